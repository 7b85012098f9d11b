#include "control/procedure/phase_run.hpp"

namespace loadline {

PhaseRun::PhaseRun(Network& network, Request& request, const PhaseOrder& order, Alarm& alarm, Instant now)
    : until_stable_(std::ranges::all_of(order.streams, &Stream::until_stable)) {
    const bool is_duplex = std::ranges::any_of(order.streams, [&](const Stream& stream) {
        return stream.direction != order.streams.front().direction;
    });
    unsigned connections = 0;
    for (const Stream& stream : order.streams) connections += stream.flows.value();
    // Zero is no identifier.
    const auto first_ident = network.random() % (UINT16_MAX + 1 - max_streams) + max_streams;
    for (const Stream& stream : order.streams) {
        const auto ident = static_cast<std::uint16_t>(first_ident ^ streams_.size());
        streams_.emplace_back(network, request, stream, StreamRun::Place{ident, connections, is_duplex},
                              alarm, now);
    }
}

void PhaseRun::advance(Instant now) {
    bool are_set_up = true;
    for (StreamRun& stream : streams_) are_set_up &= stream.is_set_up(now);
    if (are_set_up) {
        for (StreamRun& stream : streams_) stream.advance(now);
    }
    const auto failed =
        std::ranges::find_if(streams_, [](const StreamRun& stream) { return stream.error().has_value(); });
    if (failed != streams_.end()) abort(*failed->error(), now);
    if (until_stable_) end_if_stable(now);
}

// A stream that went on alone would no longer meet the others' load.
void PhaseRun::end_if_stable(Instant now) {
    const std::size_t passed = std::ranges::min_element(streams_, {}, &StreamRun::progress)->progress();
    if (!stability_.is_due(passed) || !std::ranges::all_of(streams_, &StreamRun::may_end_early)) return;
    for (StreamRun& stream : streams_) stream.end_as_stable(now);
}

// A stream that has failed is ending already.
void PhaseRun::abort(const Fault& fault, Instant now) {
    for (StreamRun& stream : streams_) {
        if (!stream.error()) stream.abort(fault, now);
    }
}

void PhaseRun::show_progress(const PhaseObserver& observer) {
    for (StreamRun& stream : streams_) {
        stream.show_progress(observer);
        if (!stream.is_done()) return;
    }
}

PhaseOutcome PhaseRun::outcome() const {
    PhaseOutcome outcome;
    for (const StreamRun& stream : streams_) stream.add_to(outcome);
    return outcome;
}

}  // namespace loadline
