#include "tests/support/search_trial.hpp"

#include <deque>

#include <fmt/core.h>

#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

std::optional<std::size_t> SearchScore::arrival() const {
    const auto found = std::ranges::find_if(shares, [](double share) { return std::abs(share - 1) <= 0.01; });
    return found == shares.end() ? std::nullopt
                                 : std::optional{static_cast<std::size_t>(found - shares.begin())};
}

SearchScore score_with_packets(const KnownPath& path, Algorithm algorithm) {
    VirtualLab lab{
        fmt::format("--link rate={}bps,delay={}ns,buffer={}ns,loss={}% --direction {} --algorithm {}",
                    path.capacity.bits_per_second(), path.rtt.count() / 2, path.buffer.count(),
                    path.random_loss * 100, word_for(path.direction), word_for(algorithm)),
        VirtualLab::never_paused()};
    lab.quantum = 50us;
    const Phase phase = lab.run().phases.at(0);
    const double deliverable = path.capacity.in_mbps() * (1 - path.random_loss);
    SearchScore score;
    for (const SubInterval& interval : phase.sub_intervals)
        score.shares.push_back(interval.ip_mbps / deliverable);
    score.maximum = phase.maximum.value_or(SubInterval{}).ip_mbps / deliverable;
    score.bytes_sent = static_cast<double>(phase.totals.sent.value()) * default_packet_size;
    score.loss =
        static_cast<double>(phase.totals.lost.value()) / static_cast<double>(phase.totals.sent.value());
    return score;
}

// A queue of bytes at the receiver's end, in steps of 0.1 ms. A new rate reaches it one round trip after the
// trial that prompted it, and delays are rounded to milliseconds as on the wire.
SearchScore score_with_fluid(const KnownPath& path, Algorithm algorithm) {
    constexpr Duration step = 100us;
    const auto bytes_per_step = [&](Rate rate) {
        return static_cast<double>(rate.bits_per_second()) / 8 * to_seconds(step);
    };
    const auto packets = [](double bytes) {
        return static_cast<std::uint64_t>(std::llround(bytes / default_packet_size));
    };
    const auto search = make_search({algorithm});
    const double service = bytes_per_step(path.capacity);
    const double room = service * static_cast<double>(path.buffer / step);
    std::deque<Rate> in_flight(static_cast<std::size_t>(path.rtt / step), search->rate());
    struct Tally {
        double received = 0;
        double lost = 0;
    } trial, second;
    DelayRange delay;
    SearchScore score;
    double queue = 0;
    for (Duration time = step; time <= 10s; time += step) {
        in_flight.push_back(search->rate());
        const double offered = bytes_per_step(in_flight.front());
        in_flight.pop_front();
        const double served = std::min(queue + offered, service);
        const double lost = std::max(queue + offered - served - room, 0.0) + served * path.random_loss;
        queue = std::min(queue + offered - served, room);
        delay.add(scaled(step, queue / service));
        for (Tally* tally : {&trial, &second})
            *tally = {tally->received + served * (1 - path.random_loss), tally->lost + lost};
        score.bytes_sent += offered;
        score.loss += lost;
        if (time % 50ms == 0s) {
            using std::chrono::milliseconds;
            using std::chrono::round;
            const Feedback feedback{.length = 50ms,
                                    .received = packets(trial.received),
                                    .ip_bytes = static_cast<std::uint64_t>(trial.received),
                                    .lost = packets(trial.lost),
                                    .min_rtt = round<milliseconds>(path.rtt),
                                    .rtt_variation = round<milliseconds>(delay.mean()),
                                    .least_variation = round<milliseconds>(delay.min),
                                    .mean_variation = delay.mean(),
                                    .most_variation = round<milliseconds>(delay.max)};
            search->on_feedback(feedback, Instant{time});
            trial = {};
            delay = {};
        }
        if (time % 1s == 0s) {
            score.shares.push_back(second.received / (service * (1s / step) * (1 - path.random_loss)));
            if (second.lost <= 0.05 * (second.lost + second.received))
                score.maximum = std::max(score.maximum, score.shares.back());
            second = {};
        }
    }
    score.loss /= score.bytes_sent;
    return score;
}

}  // namespace loadline::testing
