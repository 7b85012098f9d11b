// Who may ask what over HTTP: local users, the bearer tokens, TLS, the guards against other origins, and the
// limits of size.
#pragma once

#include <functional>
#include <memory>

#include "control/web/api.hpp"
#include "dataplane/host/accounts.hpp"

struct gnutls_certificate_credentials_st;

namespace loadline {

struct ListenAddress {
    std::string host;
    std::uint16_t port = 0;
};

// Nothing for `off`. Throws UsageError.
std::optional<ListenAddress> listen_address(const HttpSettings& settings);

// A request, before its body.
struct RequestHead {
    std::string_view method, path;
    std::size_t size = 0;
    std::function<std::optional<std::string>(const char* name)> header;
    TcpPeer peer;
};

struct Clearance {
    std::optional<ApiReply> refusal;
    std::string caller{};  // for the log
};

// A guard reads the token and certificate files once, so a reload makes a new guard.
class HttpGuard {
public:
    static constexpr std::size_t most_head_bytes = 16 << 10;
    static constexpr std::size_t most_body_bytes = 64 << 10;

    // Throws UsageError if no listener could run by these settings.
    explicit HttpGuard(const HttpSettings& settings);

    [[nodiscard]] Clearance clear(const RequestHead& head) const;
    // Null without TLS.
    [[nodiscard]] gnutls_certificate_credentials_st* certificate() const { return certificate_.get(); }

private:
    [[nodiscard]] Clearance identify(const RequestHead& head) const;

    std::string token_;
    std::string read_token_;
    std::shared_ptr<gnutls_certificate_credentials_st> certificate_;
};

}  // namespace loadline
