// How `loadline reload` asks the service for a reload, and hears whether it was taken.
#pragma once

#include <functional>
#include <optional>
#include <string>

#include "dataplane/host/descriptor.hpp"

namespace loadline {

// A Unix socket in the service's systemd runtime directory, open only to its user and root. With no such
// directory it does nothing.
class ReloadSocket {
public:
    struct Request {
        std::string caller;
        std::function<void(const std::string& failure)> answer;  // `failure` is empty if the reload succeeded
    };

    ReloadSocket();
    // Returns at once if no request has come.
    std::optional<Request> next_request();

private:
    Descriptor socket_;
};

}  // namespace loadline
