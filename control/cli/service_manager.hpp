// What a server tells systemd. Under any other parent, none of it does anything.
#pragma once

#include <functional>
#include <thread>

namespace loadline {

bool is_a_service();
bool prints_to_the_journal();

enum class ServiceState : std::uint8_t { ready, stopping };
void tell_systemd(ServiceState state);

// Feeds the watchdog for as long as `is_alive` says so, which may take a few seconds to answer.
std::jthread feed_watchdog(std::function<bool()> is_alive);

}  // namespace loadline
