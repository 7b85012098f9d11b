#include "control/tcp_model/delivery.hpp"

#include <fmt/core.h>

namespace loadline {
namespace {

// Delays may be whole milliseconds.
constexpr Duration least_growth = 2ms;
// A window's packets wait for each other this long, or longer, only at a bottleneck.
constexpr Duration least_standing_queue = 500us;
// A trial's ends fall between packets.
constexpr double rate_slack = 0.99;
constexpr std::size_t parts = 4;

}  // namespace

Delivery::Delivery(const ModelStream& stream, unsigned ip_size)
    : stream_(stream),
      full_rate_(Rate::of(std::uint64_t{stream.target_window} * ip_size, stream.target_rtt)) {}

void Delivery::add(const Trial& trial) {
    if (stream_.uses_sprt()) trials_.push_back(trial);
}

std::optional<Delivery::Objection> Delivery::objection() const {
    return stream_.is_windowed() ? missed_window() : undrained_queue();
}

std::optional<Duration> Delivery::least_queue(std::size_t first, std::size_t end) const {
    std::optional<Duration> least;
    for (std::size_t index = first; index < end; ++index) {
        const auto& queue = trials_[index].least_queue;
        if (queue && (!least || queue < least)) least = queue;
    }
    return least;
}

// RFC 8337 8.5.1: the queue must empty between bursts. If it does not, its least length grows from each part
// of the test to the next, which jitter does not make it do.
std::optional<Delivery::Objection> Delivery::undrained_queue() const {
    std::array<Duration, parts> least{};
    Duration length{};
    for (const Trial& trial : trials_) length += trial.length;
    for (std::size_t part = 0; part < parts; ++part) {
        const auto queue = least_queue(trials_.size() * part / parts, trials_.size() * (part + 1) / parts);
        if (!queue) return std::nullopt;
        least.at(part) = *queue;
    }
    const Duration growth = least.back() - least.front();
    const Duration noise = least_growth + scaled(length, clock_drift);
    if (!std::ranges::is_sorted(least) || least[parts - 1] <= least[parts - 2] || growth <= noise)
        return std::nullopt;
    if (growth <= stream_.target_rtt / 4) return std::nullopt;
    return Objection{
        growth > stream_.target_rtt ? Verdict::fail : Verdict::inconclusive,
        fmt::format("the queue did not drain, and grew by {:.1f} ms; that points to too little capacity",
                    to_seconds(growth) * 1e3)};
}

// The best rate without marks over a target RTT, or over the fewest trials that span one.
Rate Delivery::best_clean_rate(std::size_t first, std::size_t end) const {
    Rate best;
    for (; first < end; ++first) {
        Duration length{};
        std::uint64_t bytes = 0;
        for (std::size_t index = first; index < trials_.size() && !trials_[index].had_marks; ++index) {
            length += trials_[index].length;
            bytes += trials_[index].ip_bytes;
            if (length < stream_.target_rtt) continue;
            best = std::max(best, Rate::of(bytes, length));
            break;
        }
    }
    return best;
}

// RFC 8337 8.1.2: a target window must arrive in a target RTT, unmarked, once in every two target windows of
// round trips. By 7.1 a miss is inconclusive, unless a queue shows that the path was the cause. The first
// trial has no packet before it, so its rate says nothing.
std::optional<Delivery::Objection> Delivery::missed_window() const {
    const Duration period = stream_.target_rtt * (2 * std::int64_t{stream_.target_window});
    std::size_t first = 1;
    Duration length{};
    for (std::size_t end = first + 1; end <= trials_.size(); ++end) {
        length += trials_[end - 1].length;
        const bool is_last = end == trials_.size();
        if (length < period && !is_last) continue;
        // What is left at the end may be too short to tell by, so the latter half of the test stands for it.
        if (length < period) first = std::max<std::size_t>(std::min(first, end / 2), 1);
        const Rate best = best_clean_rate(first, end);
        if (best < full_rate_ * rate_slack) {
            const bool queued = least_queue((first + end) / 2, end) >= least_standing_queue;
            return Objection{
                queued ? Verdict::fail : Verdict::inconclusive,
                fmt::format("the window reached only {:.2f} of the {:.2f} Mbit/s that the target needs{}",
                            best.in_mbps(), full_rate_.in_mbps(),
                            queued ? ", with a standing queue; that points to too little capacity" : "")};
        }
        first = end;
        length = {};
    }
    return std::nullopt;
}

}  // namespace loadline
