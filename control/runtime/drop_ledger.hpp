// When a port dropped frames, so that flows can claim them against the losses of the same time.
#pragma once

#include <algorithm>
#include <deque>

#include "control/connection/network.hpp"

namespace loadline {

// A port's drop counter also counts frames of no flow. Such unclaimed drops must not excuse a later loss.
class DropLedger {
public:
    // Drops that were counted across a failed reading, or a reset of the counter, are of no known time.
    void record(const DropCount& count, Instant now) {
        const bool has_gap = count.failures != failures_;
        is_counted_ = count.total.has_value();
        if (!count.total) return;
        if (*count.total < total_ || (has_gap && *count.total != total_)) {
            blind_until_ = now;
        } else {
            add(*count.total - total_, now);
        }
        total_ = *count.total;
        failures_ = count.failures;
        covers_ = count.covers;
    }

    // Drops that were seen just now.
    void add(std::uint64_t drops, Instant now) {
        if (drops != 0) entries_.push_back({now, drops});
        while (!entries_.empty() && (entries_.front().seen < now - kept || entries_.front().drops == 0))
            entries_.pop_front();
    }

    void forget() { entries_.clear(); }

    DropClaim claim(const Missing& missing) {
        const auto [lost, since, until] = missing;
        std::uint64_t claimed = 0;
        for (auto entry = std::ranges::upper_bound(entries_, since, {}, &Entry::seen);
             entry != entries_.end() && claimed < lost; ++entry) {
            const std::uint64_t taken = std::min(entry->drops, lost - claimed);
            entry->drops -= taken;
            claimed += taken;
        }
        if (claimed == lost) return {.drops = claimed};
        if (!is_counted_ || since < blind_until_) return {.drops = claimed, .rest = DropClaim::Rest::unknown};
        return {.drops = claimed,
                .rest = covers_ < until ? DropClaim::Rest::awaited : DropClaim::Rest::not_ours};
    }

private:
    // Longer than any sub-interval.
    static constexpr Duration kept = 12s;

    struct Entry {
        Instant seen;
        std::uint64_t drops;
    };

    std::deque<Entry> entries_;
    std::uint64_t total_ = 0;
    std::uint64_t failures_ = 0;
    bool is_counted_ = true;
    Instant covers_{};
    Instant blind_until_{};
};

}  // namespace loadline
