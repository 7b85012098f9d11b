#include "control/web/http_guard.hpp"

#include <gnutls/x509.h>

#include <cstring>

#include <fmt/core.h>

#include "config/text.hpp"

namespace loadline {
namespace {

// Even as hex digits, 64 bits that cannot be guessed over a network.
constexpr std::size_t shortest_token = 16;

std::string host_of(const std::string& authority) {
    return authority.starts_with('[') ? authority.substr(1, authority.find(']') - 1)
                                      : authority.substr(0, authority.find(':'));
}

std::string token_of(const std::string& text, const std::string& file) {
    std::string token = file.empty() ? text : std::string{trimmed(read_text_file(file))};
    with_place("the token", [&] { require_known_letters(token); });
    if ((!token.empty() || !file.empty()) && token.size() < shortest_token) {
        throw UsageError(
            fmt::format("the token is under {} characters; make one with: loadline keygen --token-file FILE",
                        shortest_token));
    }
    return token;
}

bool bears(const RequestHead& head, const std::string& token) {
    const std::string given{trimmed(head.header("Authorization").value_or(""))};
    const std::string wanted = "Bearer " + token;
    return !token.empty() && given.size() == wanted.size() &&
           gnutls_memcmp(given.data(), wanted.data(), wanted.size()) == 0;
}

// GnuTLS 3.7 checks that a key matches its certificate only for RSA and ECDSA.
bool has_foreign_edwards_key(gnutls_certificate_credentials_t credentials) {
    gnutls_x509_privkey_t key = nullptr;
    if (gnutls_certificate_get_x509_key(credentials, 0, &key) < 0) return false;
    const std::shared_ptr<gnutls_x509_privkey_int> held{key, gnutls_x509_privkey_deinit};
    const int kind = gnutls_x509_privkey_get_pk_algorithm(key);
    if (kind != GNUTLS_PK_EDDSA_ED25519 && kind != GNUTLS_PK_EDDSA_ED448) return false;
    gnutls_datum_t point{};
    gnutls_datum_t certificate{};
    if (gnutls_x509_privkey_export_ecc_raw(key, nullptr, &point, nullptr, nullptr) < 0) return true;
    const std::shared_ptr<unsigned char> owned{point.data, gnutls_free};
    return gnutls_certificate_get_crt_raw(credentials, 0, 0, &certificate) < 0 ||
           memmem(certificate.data, certificate.size, point.data, point.size) == nullptr;
}

std::shared_ptr<gnutls_certificate_credentials_st> certificate_of(const HttpSettings& settings) {
    if (!settings.uses_tls()) return nullptr;
    gnutls_certificate_credentials_t made = nullptr;
    if (gnutls_certificate_allocate_credentials(&made) < 0) throw std::bad_alloc{};
    std::shared_ptr<gnutls_certificate_credentials_st> certificate{made, gnutls_certificate_free_credentials};
    int status = gnutls_certificate_set_x509_key_file(made, settings.tls_certificate.c_str(),
                                                      settings.tls_key.c_str(), GNUTLS_X509_FMT_PEM);
    if (status >= 0 && has_foreign_edwards_key(made)) status = GNUTLS_E_CERTIFICATE_KEY_MISMATCH;
    if (status >= 0) return certificate;
    throw UsageError(fmt::format(
        "TLS cannot start ({}); give --tls-certificate and its --tls-key, both readable and in PEM",
        gnutls_strerror(status)));
}

std::optional<ApiReply> refusal_of_body(const RequestHead& head) {
    const bool posts = head.method == "POST" || head.method == "PUT" || head.method == "PATCH";
    const std::optional<std::string> length = head.header("Content-Length");
    if (head.header("Transfer-Encoding") || head.header("Content-Encoding") || (posts && !length))
        return error_reply(411, Code::length_required, "send a plain body with a Content-Length, such as {}");
    if (length && std::strtoull(length->c_str(), nullptr, 10) > HttpGuard::most_body_bytes)
        return error_reply(413, Code::too_large,
                           fmt::format("a body has at most {} bytes", HttpGuard::most_body_bytes));
    if (posts && !lower_case(head.header("Content-Type").value_or("")).starts_with("application/json"))
        return error_reply(415, Code::wrong_type, "send the header 'Content-Type: application/json'");
    return std::nullopt;
}

}  // namespace

std::optional<ListenAddress> listen_address(const HttpSettings& settings) {
    const std::string& listen = settings.listen;
    if (lower_case(listen) == "off") return std::nullopt;
    const std::size_t colon = listen.rfind(':');
    const bool has_port = colon != std::string::npos && colon > 0 && !listen.ends_with(']');
    const std::uint64_t port = has_port ? parse_count(listen.substr(colon + 1)) : UINT64_MAX;
    if (port > UINT16_MAX || host_of(listen).empty())
        throw UsageError("--listen takes HOST:PORT, like 127.0.0.1:9946, or off");
    return ListenAddress{host_of(listen), static_cast<std::uint16_t>(port)};
}

HttpGuard::HttpGuard(const HttpSettings& settings)
    : token_(token_of(settings.token, settings.token_file)),
      read_token_(token_of("", settings.read_token_file)),
      certificate_(certificate_of(settings)) {
    if (!token_.empty() && token_ == read_token_)
        throw UsageError(
            "the two tokens are the same; make another with: loadline keygen --read-token-file FILE");
    const std::string host = host_of(settings.listen);
    if (is_loopback_name(host)) return;
    if (token_.empty() && read_token_.empty())
        throw UsageError(fmt::format("listening on {} needs a token; add --token-file", printable(host)));
    if (!certificate_ && !settings.allow_plain_http) {
        throw UsageError(
            fmt::format("on {}, tokens and results would cross the network in the clear; add "
                        "--tls-certificate and --tls-key, or --allow-plain-http",
                        printable(host)));
    }
}

Clearance HttpGuard::identify(const RequestHead& head) const {
    if (bears(head, token_)) return {.caller = "the token's holder at " + head.peer.address};
    const bool has_token = !token_.empty() || !read_token_.empty();
    if (bears(head, read_token_)) {
        if (head.method == "GET" || head.method == "HEAD") return {};
        return {error_reply(403, Code::forbidden, "this token can only read; use the one of --token-file")};
    }
    // The page at / holds no data, and asks for the token.
    if (has_token && (head.path == "/" || head.path == "/healthz")) return {};
    // Guards against DNS rebinding: a page could point its own name at 127.0.0.1, and so become our origin.
    const bool names_loopback = is_loopback_name(host_of(head.header("Host").value_or("")));
    if (token_.empty() && names_loopback && head.peer.is_on_loopback) {
        if (head.path == "/healthz" || head.path == "/metrics") return {};
        if (head.peer.user && is_trusted_user(*head.peer.user))
            return {.caller = describe_user(*head.peer.user)};
    }
    if (has_token)
        return {error_reply(401, Code::unauthorized,
                            "the token is missing or wrong; send the header 'Authorization: Bearer TOKEN'")};
    if (!names_loopback)
        return {error_reply(403, Code::wrong_host,
                            "without a token, only localhost is served; use that name, or set http.token")};
    return {error_reply(403, Code::forbidden,
                        "without a token, only the server's own user, its group and root are served; join "
                        "that group, or set http.token_file")};
}

Clearance HttpGuard::clear(const RequestHead& head) const {
    if (head.size > most_head_bytes) {
        return {
            error_reply(431, Code::too_large,
                        fmt::format("a request's line and headers have at most {} bytes", most_head_bytes))};
    }
    const std::string host = head.header("Host").value_or("");
    if (const auto origin = head.header("Origin");
        origin && origin != "http://" + host && origin != "https://" + host) {
        return {error_reply(403, Code::wrong_origin,
                            "pages from another origin are not served; use the dashboard at /")};
    }
    Clearance clearance = identify(head);
    if (!clearance.refusal) clearance.refusal = refusal_of_body(head);
    return clearance;
}

}  // namespace loadline
