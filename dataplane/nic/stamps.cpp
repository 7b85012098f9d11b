#include "dataplane/nic/stamps.hpp"

#include <rte_mbuf.h>
#include <rte_mbuf_dyn.h>

#include "config/error.hpp"

namespace loadline {
namespace {

// A frame is stamped at the wire, a little before a poll can see it, and the fit is not perfect.
constexpr Duration tolerance = 200us;
// A packet is a useful reading of the clock only if two polls this close bracket it.
constexpr Duration tight_bracket = 20us;
// Stamps are in use while ten are believed for each that is not. It takes more packets than that to tell.
constexpr std::uint64_t believed_per_unbelieved = 10;
constexpr std::uint64_t least_judged_stamps = 16;
// One packet off the clock's line may be chance. Two in a row show that stamps follow another clock.
constexpr unsigned telling_disagreements = 2;

}  // namespace

StampField::StampField() {
    if (rte_mbuf_dyn_rx_timestamp_register(&offset, &received) != 0 ||
        rte_mbuf_dyn_tx_timestamp_register(&offset, &launch) != 0) {
        throw RunError(Code::dpdk_failed, "mbufs have no room for a timestamp; use --timestamps software");
    }
}

void QueueStamps::stamp(std::span<Arrival> arrivals, Instant now) {
    while (!fits_.empty()) fits_.pop(fit_);
    const std::uint64_t near = is_fitted() && !arrivals.empty() ? fit_.ticks_at(now) : 0;
    std::uint64_t believed = 0;
    for (Arrival& arrival : arrivals) {
        arrival.time = unstamped;
        if ((arrival.frame->ol_flags & field_.received) == 0) continue;
        const std::uint64_t ticks = field_.in(arrival.frame);
        if (now - read_at_ >= PortStamps::period / 2 && now - empty_at_ <= tight_bracket) [[unlikely]] {
            read_at_ = now;
            readings_.push({.ticks = ticks, .before = empty_at_, .after = now});
        }
        const Instant time = fit_.time_of(ticks, near);
        if (is_fitted() && time >= empty_at_ - tolerance && time <= now + tolerance) {
            arrival.time = time;
            ++believed;
        }
    }
    believed_.add(believed);
    unbelieved_.add(arrivals.size() - believed);
    if (arrivals.size() < burst_size) empty_at_ = now;
}

bool QueueStamps::schedule(std::span<rte_mbuf*> frames, Instant launch) {
    for (rte_mbuf* frame : frames) frame->ol_flags &= ~field_.launch;
    if (!is_fitted() || frames.empty()) return false;
    field_.in(frames.front()) = fit_.ticks_at(launch);
    frames.front()->ol_flags |= field_.launch;
    return true;
}

PortStamps::PortStamps(std::size_t queues) {
    while (queues_.size() < queues) queues_.push_back(std::make_unique<QueueStamps>());
}

void PortStamps::refit(std::optional<ClockReading> reading) {
    if (reading) from_readings_.add(*reading);
    std::uint64_t believed = 0;
    std::uint64_t unbelieved = 0;
    for (const auto& queue : queues_) {
        believed += queue->believed_.value();
        unbelieved += queue->unbelieved_.value();
        for (ClockReading packet; queue->readings_.pop(packet);) {
            if (packet.before <= last_packet_reading_) continue;
            last_packet_reading_ = packet.after;
            from_packets_.add(packet);
            const auto& fit = from_readings_.fit();
            const bool agrees =
                fit && std::chrono::abs(fit->time_of(packet.ticks, fit->ticks_at(packet.after)) -
                                        packet.after) < tolerance;
            disagreements_ = agrees ? 0 : disagreements_ + 1;
        }
    }
    if (believed + unbelieved >= believed_ + unbelieved_ + least_judged_stamps) {
        in_use_ = believed - believed_ >= believed_per_unbelieved * (unbelieved - unbelieved_);
        believed_ = believed;
        unbelieved_ = unbelieved;
    }
    const bool trusts_readings = from_readings_.fit() && disagreements_ < telling_disagreements;
    const auto& fit = trusts_readings ? from_readings_.fit() : from_packets_.fit();
    for (const auto& queue : queues_) queue->fits_.push(fit.value_or(ClockFit{}));
}

}  // namespace loadline
