#include "control/cli/reload.hpp"

#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include <cstring>
#include <memory>

#include <fmt/core.h>

#include "control/cli/console.hpp"
#include "control/cli/verbs.hpp"
#include "dataplane/host/accounts.hpp"

namespace loadline {
namespace {

constexpr std::string_view reload_taken = "taken";

sockaddr_un reload_address() {
    const char* folder = std::getenv("RUNTIME_DIRECTORY");
    sockaddr_un address{.sun_family = AF_UNIX};
    fmt::format("{}/reload", folder != nullptr ? folder : "/run/loadline")
        .copy(address.sun_path, sizeof address.sun_path - 1);
    return address;
}

}  // namespace

ReloadSocket::ReloadSocket() {
    if (std::getenv("RUNTIME_DIRECTORY") == nullptr) return;
    const sockaddr_un address = reload_address();
    static_cast<void>(unlink(address.sun_path));  // a killed server may have left its socket
    socket_ = Descriptor{socket(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)};
    if (fchmod(socket_.get(), S_IRUSR | S_IWUSR) != 0 ||
        bind(socket_.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0 ||
        listen(socket_.get(), SOMAXCONN) != 0)
        log_line(fmt::format("going on without {}, so only SIGHUP reloads: {}", address.sun_path,
                             std::strerror(errno)));
}

std::optional<ReloadSocket::Request> ReloadSocket::next_request() {
    const auto caller =
        std::make_shared<Descriptor>(socket_ ? accept4(socket_.get(), nullptr, nullptr, SOCK_CLOEXEC) : -1);
    ucred peer{};
    socklen_t size = sizeof peer;
    if (!*caller || getsockopt(caller->get(), SOL_SOCKET, SO_PEERCRED, &peer, &size) != 0)
        return std::nullopt;
    return Request{describe_user(peer.uid), [caller](const std::string& failure) {
                       const std::string_view text = failure.empty() ? reload_taken : failure;
                       static_cast<void>(send(caller->get(), text.data(), text.size(),
                                              MSG_NOSIGNAL | MSG_DONTWAIT));  // the caller may have gone
                   }};
}

int run_reload(const Settings& /*settings*/, const Arguments& /*arguments*/) {
    const sockaddr_un address = reload_address();
    const Descriptor service{socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0)};
    if (connect(service.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
        throw RunError(Code::no_response, fmt::format("the service is not at {} ({}); run this as root, or "
                                                      "send SIGHUP to a server that was started by hand",
                                                      address.sun_path, std::strerror(errno)));
    }
    std::string answer(64 << 10, '\0');
    answer.resize(
        static_cast<std::size_t>(std::max<ssize_t>(recv(service.get(), answer.data(), answer.size(), 0), 0)));
    if (answer.empty())
        throw RunError(Code::no_response, "the service ended before it had reloaded; see its log");
    if (answer != reload_taken) throw UsageError(answer);
    return exit_status::done;
}

}  // namespace loadline
