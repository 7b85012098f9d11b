// A sleep that a stop token can interrupt.
#pragma once

#include <condition_variable>
#include <mutex>
#include <stop_token>

#include "config/units.hpp"

namespace loadline {

inline void sleep_unless_stopped(const std::stop_token& stop, Duration time) {
    std::mutex mutex;
    std::unique_lock lock(mutex);
    std::condition_variable_any{}.wait_for(lock, stop, time, [] { return false; });
}

}  // namespace loadline
