#include "dataplane/load/fast_path.hpp"

namespace loadline {

void FastPath::start(const Terms& terms) {
    constexpr Duration reach{INT32_MAX};
    if (std::chrono::abs(terms.least_offset) > reach) return;
    end_ = terms.end;
    last_arrival_ = terms.last_arrival;
    last_sent_ = terms.last_sent;
    to_excess_ = terms.to_offset - terms.least_offset;
    most_excess_ =
        static_cast<std::uint32_t>((std::min(terms.most_offset, reach) - terms.least_offset).count());
    longest_gap_ = static_cast<std::uint32_t>(std::min(terms.longest_gap, reach).count());
    next_sequence_ = terms.next_sequence;
    first_logged_ = terms.next_sequence;
    least_offset_ = static_cast<std::int32_t>(terms.least_offset.count());
    histogram_ = terms.histogram;
    tally_ = {};
}

const Segment& FastPath::stop() {
    if (next_sequence_ != first_logged_) empty_log();
    end_ = Instant::min();
    return tally_;
}

// The compiler makes vector code of this loop.
void FastPath::empty_log() {
    const std::span logged =
        std::span{log_}.subspan(first_logged_ % log_size, next_sequence_ - first_logged_);
    std::array<std::int32_t, log_size> offsets;
    std::int32_t least = INT32_MAX;
    std::int32_t most = INT32_MIN;
    std::int64_t sum = 0;
    for (std::size_t i = 0; i < logged.size(); ++i) {
        const auto offset = static_cast<std::int32_t>(logged[i] + static_cast<std::uint32_t>(least_offset_));
        offsets[i] = offset;
        least = std::min(least, offset);
        most = std::max(most, offset);
        sum += offset;
    }
    const int bin = DelayHistogram::bin_of(Duration{least});
    if (bin == DelayHistogram::bin_of(Duration{most})) {
        histogram_->add_to(bin, static_cast<std::uint32_t>(logged.size()));
    } else {
        histogram_->add(offsets, logged.size());
    }
    tally_ += {.received = logged.size(),
               .ip_bytes = std::exchange(logged_bytes_, 0),
               .samples = logged.size(),
               .least = Duration{least},
               .most = Duration{most},
               .sum = Duration{sum}};
    first_logged_ = next_sequence_;
}

// The fast path keeps the latest prediction for each size.
void FastPath::learn(const HeaderPrediction& prediction, OtherSizes& room) {
    const auto same = std::ranges::find(others_, prediction.label(), &HeaderPrediction::label);
    if (same != others_.end()) {
        *same = prediction;
    } else if (first_.label() == 0 || first_.label() == prediction.label() || others_.size() == room.size()) {
        first_ = prediction;
    } else {
        others_ = std::span{room}.first(others_.size() + 1);
        others_.back() = prediction;
    }
}

}  // namespace loadline
