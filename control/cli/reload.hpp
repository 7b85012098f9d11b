// How `loadline reload` asks the service for a reload, and hears whether it was taken.
#pragma once

#include <functional>
#include <optional>
#include <string>

#include "dataplane/host/descriptor.hpp"

namespace loadline {

// In the runtime directory that systemd gives the service, and only for its user and root. Without one it
// does nothing.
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
