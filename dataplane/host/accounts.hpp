// This host's users, and which of them is at the other end of a local connection.
#pragma once

#include <sys/types.h>

#include <optional>
#include <string>

#include "config/address.hpp"

namespace loadline {

// Like "user root (uid 0)".
std::string describe_user(uid_t user);
// Root, this process's own user, or a member of its group.
bool is_trusted_user(uid_t user);

struct TcpPeer {
    std::string address;
    bool is_on_loopback = false;
    std::optional<uid_t> user;  // only on loopback, while a process still holds the peer's socket
};

TcpPeer peer_of(int connected_socket);

}  // namespace loadline
