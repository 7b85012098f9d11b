#include "control/web/listening_socket.hpp"

#include <netdb.h>
#include <netinet/in.h>

#include <fmt/core.h>

#include "config/text.hpp"

namespace loadline {

Descriptor listen_on(const ListenAddress& address) {
    const addrinfo wanted{.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
    addrinfo* found = nullptr;
    const int status =
        getaddrinfo(address.host.c_str(), std::to_string(address.port).c_str(), &wanted, &found);
    const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> candidates{found, freeaddrinfo};
    std::string cause = gai_strerror(status);
    for (const addrinfo* each = found; each != nullptr; each = each->ai_next) {
        Descriptor listener{socket(each->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)};
        // Failures are ignored. Without SO_REUSEADDR a restart only has to wait. Clearing IPV6_V6ONLY lets
        // [::] take IPv4 too, and fails on an IPv4 socket.
        const int on = 1;
        const int off = 0;
        static_cast<void>(setsockopt(listener.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on));
        static_cast<void>(setsockopt(listener.get(), IPPROTO_IPV6, IPV6_V6ONLY, &off, sizeof off));
        if (bind(listener.get(), each->ai_addr, each->ai_addrlen) == 0 &&
            listen(listener.get(), SOMAXCONN) == 0)
            return listener;
        cause = std::generic_category().message(errno);
    }
    throw RunError(Code::listen_failed,
                   fmt::format("port {} of {} cannot be listened on ({}); free it, or change --listen",
                               address.port, printable(address.host), cause));
}

std::uint16_t port_of(const Descriptor& socket) {
    sockaddr_in6 own{};  // IPv4's has its port in the same place
    socklen_t size = sizeof own;
    static_cast<void>(getsockname(socket.get(), reinterpret_cast<sockaddr*>(&own),
                                  &size));  // cannot fail on a bound socket
    return ntohs(own.sin6_port);
}

}  // namespace loadline
