// Every reason for which a server refuses a request: a counter for each, and a rate-limited log.
#pragma once

#include <array>
#include <functional>
#include <string>
#include <utility>

#include "control/connection/token_bucket.hpp"
#include "dataplane/worker/counters.hpp"

namespace loadline {

LOADLINE_SPELT_ENUM(Refusal, malformed, flood, bad_version, auth_required, auth_mode, unknown_key,
                    expired_key, wrong_key, clock_skew, replay, size_bits, bad_flows, setup_rate, path_busy,
                    connections, bandwidth_required, bandwidth, fixed_rate, bad_parameter, path_fault);

class Refusals {
public:
    explicit Refusals(std::function<void(std::string)> log) : log_(std::move(log)) {}

    // `explain` is called only if the line is logged.
    void note(Refusal reason, Instant now, const auto& explain) {
        Entry& entry = entries_[static_cast<std::size_t>(reason)];
        entry.count.add();
        if (!entry.lines.take(lines_per_reason, now)) {
            ++entry.unlogged;
            return;
        }
        const std::uint64_t unlogged = std::exchange(entry.unlogged, 0);
        log_(word_for(reason) + ": " + explain() +
             (unlogged == 0 ? "" : " (and " + std::to_string(unlogged) + " more since the last such line)"));
    }

    // From any thread.
    [[nodiscard]] std::uint64_t operator[](Refusal reason) const {
        return entries_[static_cast<std::size_t>(reason)].count.value();
    }

private:
    // Enough to show a pattern, and too few for a flood to fill a disk.
    static constexpr Budget lines_per_reason{.burst = 3, .period = 30s};

    struct Entry {
        Counter count;
        TokenBucket lines;
        std::uint64_t unlogged = 0;
    };
    std::function<void(std::string)> log_;
    std::array<Entry, count_of(Refusal{})> entries_;
};

}  // namespace loadline
