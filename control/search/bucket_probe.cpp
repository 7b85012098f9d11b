#include "control/search/bucket_probe.hpp"

#include <algorithm>

namespace loadline {
namespace {

// Bursts run at the first multiple of the rate. If the depth reads short, a slower line behind the policer
// may have dropped them, so they run again at the second.
constexpr double fast_burst = 4, gentle_burst = 1.25, slowest_burst = 1.02;
// A short burst has this many times the expected depth in excess of the rate. It grows until it empties the
// bucket, which shows as the loss of over a tenth of that excess.
constexpr double excess_depths = 2, growth = 4, largest_scale = 16, emptying_loss = 0.1;
constexpr double long_burst_factor = 5;
constexpr Duration longest_burst = 20s;
constexpr unsigned most_stalls = 3;

}  // namespace

BucketProbe::BucketProbe(Config config)
    : config_(config),
      peak_(std::min(config.top, config.rate * fast_burst)),
      is_done_(peak_ < config.rate * slowest_burst) {}

double BucketProbe::least_passing(double depth, unsigned frame_size) {
    return depth * 0.97 - 3.0 * frame_size;
}

std::optional<BucketProbe::Burst> BucketProbe::next_burst() const {
    if (is_done_) return std::nullopt;
    const double excess = excess_depths * scale_ * config_.depth + 8.0 * config_.frame_size;
    const double bytes = excess / (1 - config_.rate / peak_) * (short_burst_ ? long_burst_factor : 1);
    const auto most_bytes = static_cast<double>(peak_.bytes_in(longest_burst)) / (short_burst_ ? 1 : 2);
    return Burst{peak_, static_cast<std::uint32_t>(std::min(bytes, most_bytes) / config_.frame_size)};
}

double BucketProbe::passed_bytes(const Reading& reading) const {
    return (static_cast<double>(reading.sent) - static_cast<double>(reading.lost)) * config_.frame_size;
}

void BucketProbe::take(const Reading& reading) {
    // In a long stall the bucket overflows, and those tokens are missing from the sum.
    const bool has_stalled = static_cast<double>(config_.rate.bytes_in(reading.stall)) > config_.depth / 4;
    if (has_stalled) ++stalls_;
    if (has_stalled && stalls_ < most_stalls) return;
    const double at_rate = static_cast<double>(config_.rate.bytes_in(reading.span));
    if (short_burst_) {
        const double span_s = to_seconds(short_burst_->span);
        const double bytes_per_s =
            (passed_bytes(reading) - passed_bytes(*short_burst_)) / (to_seconds(reading.span) - span_s);
        // A burst leaves less than a frame of tokens, so half a frame on average.
        conclude({passed_bytes(*short_burst_) - bytes_per_s * span_s + config_.frame_size / 2.0});
    } else if (static_cast<double>(reading.lost) >
               emptying_loss * static_cast<double>(reading.sent) * (1 - config_.rate / peak_)) {
        short_burst_ = reading;
    } else if (scale_ < largest_scale) {
        scale_ *= growth;
    } else {
        conclude({.depth = passed_bytes(reading) - at_rate, .is_lower_bound = true});
    }
}

double BucketProbe::surplus(const Answer& answer) const {
    const double expected = config_.depth - config_.committed_depth * (1 - answer.committed_share);
    return answer.depth - least_passing(expected, config_.frame_size);
}

void BucketProbe::conclude(Answer answer) {
    answer.depth = std::max(answer.depth, 0.0);
    answer.is_disturbed = stalls_ >= most_stalls;
    answer.committed_share = config_.committed_share(peak_);
    if (!answer_ || surplus(answer) > surplus(*answer_) + 2.0 * config_.frame_size) answer_ = answer;
    const Rate gentle = config_.rate * gentle_burst;
    is_done_ = surplus(*answer_) >= 0 || peak_ <= gentle;
    if (is_done_) return;
    peak_ = gentle;
    scale_ = 1;
    stalls_ = 0;
    short_burst_.reset();
}

}  // namespace loadline
