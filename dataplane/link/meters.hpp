// The two-rate three-colour policers of one emulated line (RFC 4115 3).
#pragma once

#include "dataplane/link/line_time.hpp"

namespace loadline {

class Meters {
public:
    explicit Meters(const std::vector<LineSpec::Meter>& specs) {
        for (const LineSpec::Meter& spec : specs) meters_.push_back({spec});
    }

    // False for a red frame. Only the first meter that takes the DSCP sees it.
    bool pass(std::uint32_t frame_size, unsigned dscp, Instant now) {
        for (auto& [spec, committed, excess] : meters_) {
            const bool is_yellow = spec.yellow_dscp == dscp;
            if (!is_yellow && spec.dscp.value_or(dscp) != dscp) continue;
            return (!is_yellow && committed.take(frame_size, spec.cir, spec.cbs, now)) ||
                   excess.take(frame_size, spec.eir, spec.ebs, now);
        }
        return true;
    }

private:
    // A token bucket, kept as the time at which it will be full again.
    struct Bucket {
        Fine full_at = 0;

        bool take(std::uint32_t bytes, Rate rate, std::uint64_t depth, Instant now) {
            if (rate == Rate{}) return false;
            const Fine per_byte = fine(8s) / rate.bits_per_second();
            const Fine time = fine(now.time_since_epoch());
            const Fine later = std::max(full_at, time) + per_byte * bytes;
            if (later - time > per_byte * depth) return false;
            full_at = later;
            return true;
        }
    };
    struct Meter {
        LineSpec::Meter spec;
        Bucket committed{}, excess{};
    };

    std::vector<Meter> meters_;
};

}  // namespace loadline
