#include "control/connection/setup_codes.hpp"

#include <fmt/core.h>

namespace loadline {

Fault refusal_fault(const Setup& response, const std::string& server) {
    const auto fault = [&](Code code, const std::string& reason) {
        return Fault{code, fmt::format("{} refused the test: {}", server, reason)};
    };
    switch (response.code) {
        case SetupCode::bad_version:
            return fault(Code::bad_version,
                         fmt::format("it asks for version {}; loadline speaks 20, and in mode 1 also 8 to "
                                     "11, so change --protocol or --auth-mode, or upgrade the server",
                                     response.version));
        case SetupCode::jumbo_mismatch:
        case SetupCode::traditional_mtu_mismatch:
            return fault(Code::refused,
                         "it takes neither value of the jumbo or traditional-MTU bit; see its log");
        case SetupCode::auth_not_configured:
            return fault(Code::auth_failed, "it has no key; leave yours out");
        case SetupCode::auth_required:
            return fault(Code::auth_failed, "it needs a key; add --key or --key-file");
        case SetupCode::auth_mode_invalid:
            return fault(Code::auth_failed, "it wants another mode; change --auth-mode");
        case SetupCode::auth_failed:
            return fault(Code::auth_failed, "the key is wrong; check --key and --key-id");
        case SetupCode::auth_time:
            return fault(Code::clock_skew, fmt::format("the two clocks are over {} s apart; set both by NTP",
                                                       version_of(response.version).clock_window.count()));
        case SetupCode::bandwidth_required:
            return fault(Code::bandwidth_required, "it allocates bandwidth to each test; add --max-rate");
        case SetupCode::capacity_exceeded:
            return fault(
                Code::server_busy,
                "it does not have that much bandwidth free; lower --rate or --max-rate, or try later");
        case SetupCode::bad_multi_connection:
            return fault(Code::refused, "it does not take this many flows; lower --flows");
        case SetupCode::no_connection:
            return fault(Code::server_busy,
                         "it is full, or a test from this address or /64 is running; try later, or raise its "
                         "--tests-per-path");
        default:
            return fault(Code::refused,
                         fmt::format("unknown code {}; see its log", static_cast<unsigned>(response.code)));
    }
}

}  // namespace loadline
