#include "control/web/http_listener.hpp"

#include <openssl/crypto.h>

#include <fmt/core.h>
#include <httplib.h>

#include "config/error.hpp"
#include "config/text.hpp"

namespace loadline {
namespace {

// Even as hex digits, 64 bits that cannot be guessed over a network.
constexpr std::size_t shortest_token = 16;

bool is_loopback(const std::string& host) {
    const auto address = read_address(host);
    if (!address) return lower_case(host) == "localhost";
    return address->is_v6() ? address == read_address("::1") : address->bytes()[0] == 127;
}

std::string host_of(const std::string& authority) {
    return authority.starts_with('[') ? authority.substr(1, authority.find(']') - 1)
                                      : authority.substr(0, authority.find(':'));
}

std::optional<ApiReply> refusal_of(const httplib::Request& request, const std::string& token) {
    const std::string host = request.get_header_value("Host");
    const std::string origin = request.get_header_value("Origin");
    const std::string given = request.get_header_value("Authorization");
    const std::string wanted = "Bearer " + token;
    // Without this, a page could point its own name at 127.0.0.1, and so become our origin.
    if (token.empty() && !is_loopback(host_of(host)))
        return error_reply(403, Code::wrong_host,
                           "without a token, only localhost is served; use that name, or set http.token");
    if (request.has_header("Origin") && origin != "http://" + host && origin != "https://" + host) {
        return error_reply(403, Code::wrong_origin,
                           "pages from another origin are not served; use the dashboard at /");
    }
    const bool is_open = token.empty() || request.path == "/" || request.path == "/healthz";
    if (!is_open &&
        (given.size() != wanted.size() || CRYPTO_memcmp(given.data(), wanted.data(), wanted.size()) != 0)) {
        return error_reply(401, Code::unauthorized,
                           "the token is missing or wrong; send the header 'Authorization: Bearer TOKEN'");
    }
    // The library bounds only a plain body of a stated length.
    const bool posts = request.method == "POST" || request.method == "PUT" || request.method == "PATCH";
    if (request.has_header("Transfer-Encoding") || request.has_header("Content-Encoding") ||
        (posts && !request.has_header("Content-Length"))) {
        return error_reply(411, Code::length_required, "send a plain body with a Content-Length, such as {}");
    }
    if (posts && !lower_case(request.get_header_value("Content-Type")).starts_with("application/json")) {
        return error_reply(415, Code::wrong_type, "send the header 'Content-Type: application/json'");
    }
    return std::nullopt;
}

void fill(httplib::Response& response, const ApiReply& reply) {
    response.status = reply.status;
    response.set_content(reply.body, reply.content_type);
    if (reply.status == 401) response.set_header("WWW-Authenticate", "Bearer");
}

std::string token_of(const HttpSettings& settings) {
    std::string token = settings.token_file.empty()
                            ? settings.token
                            : std::string{trimmed(read_text_file(settings.token_file))};
    with_place("the token", [&] { require_known_letters(token); });
    if ((!token.empty() || !settings.token_file.empty()) && token.size() < shortest_token) {
        throw UsageError(fmt::format("the token is under {} characters; make one with: openssl rand -hex 16",
                                     shortest_token));
    }
    if (const std::string host = host_of(settings.listen); token.empty() && !is_loopback(host))
        throw UsageError(fmt::format("listening on {} needs a token; add --token-file", printable(host)));
    return token;
}

int port_of(const std::string& listen) {
    const std::size_t colon = listen.rfind(':');
    const bool has_port = colon != std::string::npos && colon > 0 && !listen.ends_with(']');
    const std::uint64_t port = has_port ? parse_count(listen.substr(colon + 1)) : UINT64_MAX;
    if (port > UINT16_MAX || host_of(listen).empty())
        throw UsageError("--listen takes HOST:PORT, like 127.0.0.1:9946, or off");
    return static_cast<int>(port);
}

bool uses_tls(const HttpSettings& settings) {
    return !settings.tls_certificate.empty() || !settings.tls_key.empty();
}

std::unique_ptr<httplib::Server> server_for(const HttpSettings& settings) {
    if (!uses_tls(settings)) return std::make_unique<httplib::Server>();
    auto server =
        std::make_unique<httplib::SSLServer>(settings.tls_certificate.c_str(), settings.tls_key.c_str());
    if (!server->is_valid())
        throw UsageError(
            "TLS cannot start; give --tls-certificate and its --tls-key, both readable and in PEM");
    return server;
}

}  // namespace

std::unique_ptr<HttpListener> HttpListener::configured_by(const HttpSettings& settings) {
    return lower_case(settings.listen) == "off" ? nullptr : std::make_unique<HttpListener>(settings);
}

HttpListener::HttpListener(const HttpSettings& settings)
    : listen_(settings.listen),
      port_(port_of(listen_)),
      uses_tls_(uses_tls(settings)),
      token_(token_of(settings)),
      server_(server_for(settings)) {}

void HttpListener::bind() {
    // The default would let a second server share the port unnoticed. If this fails, a restart only has to
    // wait.
    server_->set_socket_options([](socket_t socket) {
        const int on = 1;
        static_cast<void>(setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on));
    });
    const std::string host = host_of(listen_);
    const int port = port_ == 0 ? server_->bind_to_any_port(host) : port_;
    if (port < 0 || (port_ != 0 && !server_->bind_to_port(host, port))) {
        throw RunError(
            Code::listen_failed,
            fmt::format("{} cannot be listened on; free it, or change --listen", printable(listen_)));
    }
    url_ =
        fmt::format("{}://{}:{}", uses_tls_ ? "https" : "http", listen_.substr(0, listen_.rfind(':')), port);
}

void HttpListener::start(const std::function<ApiReply(const ApiRequest&)>& handler) {
    using Handled = httplib::Server::HandlerResponse;
    server_->set_payload_max_length(max_body_bytes);
    // A refused request's body is not read, so its connection must not carry another.
    server_->set_keep_alive_max_count(1);
    server_->set_keep_alive_timeout(2);
    server_->set_default_headers(
        {{"X-Content-Type-Options", "nosniff"},
         {"Cache-Control", "no-store"},
         {"Content-Security-Policy",
          "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; "
          "connect-src 'self'; img-src data:; frame-ancestors 'none'"}});
    server_->set_pre_routing_handler([this](const httplib::Request& request, httplib::Response& response) {
        const auto refusal = refusal_of(request, token_);
        if (refusal) fill(response, *refusal);
        return refusal ? Handled::Handled : Handled::Unhandled;
    });
    const httplib::Server::Handler serve = [handler](const httplib::Request& request,
                                                     httplib::Response& response) {
        fill(response, handler({request.method, request.path, request.params, request.body}));
    };
    const std::string any = ".{0,200}";
    server_->Get(any, serve)
        .Post(any, serve)
        .Put(any, serve)
        .Patch(any, serve)
        .Delete(any, serve)
        .Options(any, serve);
    server_->set_error_handler([](const httplib::Request& /*request*/, httplib::Response& response) {
        if (!response.body.empty()) return;
        fill(response, response.status == 413
                           ? error_reply(413, Code::too_large,
                                         fmt::format("a body has at most {} bytes", max_body_bytes))
                           : error_reply(response.status, Code::bad_request,
                                         "this request cannot be served; see /api/v1/openapi.json"));
    });
    thread_ = std::thread{[this] { server_->listen_after_bind(); }};
    while (!server_->is_running()) std::this_thread::sleep_for(1ms);
}

HttpListener::~HttpListener() {
    server_->stop();
    if (thread_.joinable()) thread_.join();
}

}  // namespace loadline
