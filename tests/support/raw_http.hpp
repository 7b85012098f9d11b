// A client that sends whatever bytes a test gives it, to a server on loopback.
#pragma once

#include <netinet/in.h>
#include <poll.h>

#include "config/units.hpp"
#include "dataplane/host/descriptor.hpp"

namespace loadline::testing {

class RawHttp {
public:
    RawHttp(const std::string& url, std::string_view bytes)
        : socket_(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
        const auto port = static_cast<std::uint16_t>(std::stoi(url.substr(url.rfind(':') + 1)));
        const sockaddr_in server{
            .sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
        if (connect(socket_.get(), reinterpret_cast<const sockaddr*>(&server), sizeof server) != 0)
            throw std::runtime_error("cannot connect to " + url);
        write(bytes);
    }

    // A server that has refused takes no more.
    void write(std::string_view bytes) const {
        static_cast<void>(send(socket_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL));
    }
    // All until the server closes, or is silent for so long.
    [[nodiscard]] std::string read(Duration patience = 5s) const {
        std::string reply;
        std::array<char, 4096> piece{};
        for (pollfd source{socket_.get(), POLLIN}; poll(&source, 1, static_cast<int>(patience / 1ms)) > 0;) {
            const ssize_t size = recv(socket_.get(), piece.data(), piece.size(), 0);
            if (size <= 0) break;
            reply.append(piece.data(), static_cast<std::size_t>(size));
        }
        return reply;
    }

    // Whether the server closes the connection within that time.
    [[nodiscard]] bool is_closed(Duration patience) const {
        pollfd source{socket_.get(), POLLRDHUP};
        return poll(&source, 1, static_cast<int>(patience / 1ms)) > 0;
    }

private:
    Descriptor socket_;
};

}  // namespace loadline::testing
