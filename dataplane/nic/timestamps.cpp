#include "dataplane/nic/timestamps.hpp"

#include <rte_mbuf.h>
#include <rte_mbuf_dyn.h>

#include "config/error.hpp"

namespace loadline {
namespace {

// A frame is timestamped at the wire, a little before a poll can see it, and the fit is not perfect.
constexpr Duration tolerance = 200us;
// A packet is a useful reading of the clock only if two polls this close bracket it.
constexpr Duration tight_bracket = 20us;
// Timestamps are in use while ten are believed for each that is not. It takes more packets than that to tell.
constexpr std::uint64_t believed_per_unbelieved = 10;
constexpr std::uint64_t least_checked_timestamps = 16;
// One packet off the clock's line may be chance. Two in a row show that timestamps follow another clock.
constexpr unsigned telling_disagreements = 2;
// Feedback comes each 50 ms, and in this many periods with no packet a fit drifts by no more than
// microseconds.
constexpr unsigned confirmation_periods = 20;

bool agree(const ClockFit& one, const ClockFit& other) {
    const auto apart = static_cast<std::int64_t>(one.ticks_at(other.time) - other.ticks);
    return std::abs(static_cast<double>(apart)) * other.ns_per_tick < static_cast<double>(tolerance.count());
}

}  // namespace

TimestampField::TimestampField() {
    if (rte_mbuf_dyn_rx_timestamp_register(&offset, &received) != 0 ||
        rte_mbuf_dyn_tx_timestamp_register(&offset, &launch) != 0) {
        throw RunError(Code::dpdk_failed, "mbufs have no room for a timestamp; use --timestamps software");
    }
}

void QueueTimestamps::timestamp(std::span<Arrival> arrivals, Instant polled, Instant now) {
    for (News news; !news_.empty() && news_.pop(news);) {
        fit_ = news.fit;
        is_confirmed_ = news.is_confirmed;
    }
    const std::uint64_t near = is_fitted() && !arrivals.empty() ? fit_.ticks_at(now) : 0;
    std::uint64_t believed = 0;
    std::uint64_t last_believed = 0;
    for (Arrival& arrival : arrivals) {
        arrival.time = untimed;
        if ((arrival.frame->ol_flags & field_.received) == 0) continue;
        const std::uint64_t ticks = field_.in(arrival.frame);
        if (now - read_at_ >= PortTimestamps::period / 2 && now - empty_at_ <= tight_bracket) [[unlikely]] {
            read_at_ = now;
            readings_.push({.ticks = ticks, .before = empty_at_, .after = now});
        }
        const Instant time = fit_.time_of(ticks, near);
        if (is_fitted() && time >= empty_at_ - tolerance && time <= now + tolerance) {
            arrival.time = time;
            last_believed = ticks;
            ++believed;
        }
    }
    if (const auto ahead = static_cast<std::int64_t>(last_believed - near);
        believed != 0 && ahead == static_cast<std::int32_t>(ahead))
        whole_.add();
    believed_.add(believed);
    unbelieved_.add(arrivals.size() - believed);
    if (arrivals.size() < burst_size) empty_at_ = polled;
}

void QueueTimestamps::mark(rte_mbuf* frame, Instant launch) const {
    field_.in(frame) = fit_.ticks_at(launch);
    frame->ol_flags |= field_.launch;
}

void QueueTimestamps::unmark(std::span<rte_mbuf*> frames) const {
    for (rte_mbuf* frame : frames) frame->ol_flags &= ~field_.launch;
}

PortTimestamps::PortTimestamps(std::size_t queues) {
    while (queues_.size() < queues) queues_.push_back(std::make_unique<QueueTimestamps>());
}

void PortTimestamps::take_packet_readings() {
    for (const auto& queue : queues_) {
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
}

FeatureUse PortTimestamps::use() const {
    FeatureUse use{.is_asked = true, .note = ""};
    for (const auto& queue : queues_) {
        use.good += queue->believed_.value();
        use.bad += queue->unbelieved_.value();
    }
    return use;
}

void PortTimestamps::check_timestamps() {
    const FeatureUse so_far = use();
    const std::uint64_t believed = so_far.good;
    const std::uint64_t unbelieved = so_far.bad;
    if (believed + unbelieved < believed_ + unbelieved_ + least_checked_timestamps) return;
    in_use_ = believed - believed_ >= believed_per_unbelieved * (unbelieved - unbelieved_);
    believed_ = believed;
    unbelieved_ = unbelieved;
}

// The timestamps that workers have matched since the last period were matched against the previous fit.
void PortTimestamps::confirm(const std::optional<ClockFit>& fit, bool has_stepped) {
    std::uint64_t whole = 0;
    for (const auto& queue : queues_) whole += queue->whole_.value();
    if (has_stepped || !fit || !fit_ || !agree(*fit, *fit_)) {
        if (confirmed_periods_ != 0) steps_.add();
        confirmed_periods_ = 0;
    } else if (whole != whole_) {
        confirmed_periods_ = confirmation_periods;
    } else if (confirmed_periods_ != 0) {
        --confirmed_periods_;
    }
    whole_ = whole;
    fit_ = fit;
}

void PortTimestamps::refit(std::optional<ClockReading> reading) {
    const bool had_line = from_readings_.fit().has_value();
    if (reading) from_readings_.add(*reading);
    take_packet_readings();
    check_timestamps();
    const bool trusts_readings = from_readings_.fit() && disagreements_ < telling_disagreements;
    confirm(trusts_readings ? from_readings_.fit() : from_packets_.fit(), had_line && !from_readings_.fit());
    for (const auto& queue : queues_) queue->news_.push({fit_.value_or(ClockFit{}), confirmed_periods_ != 0});
}

}  // namespace loadline
