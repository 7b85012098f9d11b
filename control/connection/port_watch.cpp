#include "control/connection/port_watch.hpp"

#include "control/analysis/median.hpp"

namespace loadline {
namespace {

// The bytes that the wire adds to each frame beyond what an interface counts: preamble and inter-frame gap.
constexpr double ethernet_gap_and_preamble = 20;
// Status PDUs of other tests go the same way as this one's load, at this rate for each.
constexpr double feedback_bps = 50e3;
// The sum of the tests is level if it stays within `level_sum`. A test gave or took rate if its own rate
// moved by `traded_share`.
constexpr double level_sum = 0.03;
constexpr double traded_share = 0.15;
// Any busy interface has a shorter queue than this.
constexpr Duration standing_queue = 1ms;

Rate rate_from(double bps) {
    return Rate::bps(static_cast<std::uint64_t>(std::max(bps, 0.0)));
}

std::vector<double> rates_between(const LoadTimeline& timeline, Instant from, Instant to) {
    std::vector<double> rates;
    for (std::int64_t number = LoadTimeline::step_at(from) + 1; number < LoadTimeline::step_at(to);
         ++number) {
        const Instant start{LoadTimeline::step * number};
        rates.push_back(timeline.between(start, start + LoadTimeline::step).bytes * 8 /
                        to_seconds(LoadTimeline::step));
    }
    return rates;
}

// Tests on lines of their own leave each other alone. At one bottleneck, their sum stays while their shares
// move.
bool has_traded(const std::vector<double>& own, const std::vector<double>& all) {
    const double top = quantile(all, 1);
    std::vector<double> shares;
    std::vector<double> sums;
    for (std::size_t index = 0; index < all.size(); ++index) {
        if (all[index] < top * (1 - level_sum)) continue;
        shares.push_back(own[index]);
        sums.push_back(all[index]);
    }
    const double moved = quantile(shares, 1) - quantile(shares, 0);
    return moved > traded_share * quantile(own, 1) && moved > 3 * (top - quantile(sums, 0));
}

// Identical searches that start together keep step at one bottleneck, just as on identical lines of their
// own. One that starts a moment later climbs out of step, but is in step after a third of the test.
bool kept_step(const std::vector<double>& own, const std::vector<double>& all) {
    const double top = quantile(own, 1);
    std::vector<double> shares;
    for (std::size_t index = all.size() / 3; index < all.size(); ++index) {
        if (own[index] > top * traded_share) shares.push_back(own[index] / all[index]);
    }
    return quantile(shares, 0) > quantile(shares, 1) * (1 - traded_share);
}

bool was_unmoved(const std::vector<double>& own, const std::vector<double>& all) {
    const double level = quantile(own, 0.5);
    std::vector<double> others;
    for (std::size_t index = 0; index < all.size(); ++index) {
        if (std::abs(own[index] - level) <= level * level_sum) others.push_back(all[index] - own[index]);
    }
    return quantile(others, 1) - quantile(others, 0) > level / 2;
}

// Medians, since some drivers bring their counters up to date only once in a second or two.
void add_counters(const PortWatch& watch, Instant start, Instant from, Instant to, PortUse& use) {
    const auto& readings = watch.cable.readings;
    std::vector<double> foreign_bps;
    std::vector<double> wire_bps;
    std::vector<double> queued;
    for (std::size_t index = 1; index < readings.size(); ++index) {
        const InterfaceReading& before = readings[index - 1];
        const InterfaceReading& after = readings[index];
        const std::uint64_t drops = after.queue_drops - std::min(after.queue_drops, before.queue_drops);
        if (watch.sends && after.time > start) use.queue_drops += drops;
        if (before.time < from || after.time > to) continue;

        const auto traffic = watch.sends ? &InterfaceReading::sent : &InterfaceReading::received;
        const double bytes =
            static_cast<double>((after.*traffic).bytes) - static_cast<double>((before.*traffic).bytes);
        const double packets =
            static_cast<double>((after.*traffic).packets) - static_cast<double>((before.*traffic).packets);
        LoadTimeline::Load ours = watch.all.between(before.time, after.time);
        // What the path lost had left through this interface too.
        if (watch.sends && ours.packets > 0) {
            ours.bytes *= 1 + ours.lost / ours.packets;
            ours.packets += ours.lost;
        }
        const double seconds = to_seconds(after.time - before.time);
        foreign_bps.push_back((bytes - ours.bytes - ours.packets * watch.framing.overhead()) * 8 / seconds);
        wire_bps.push_back((bytes + packets * ethernet_gap_and_preamble) * 8 / seconds);
        const bool stood = after.queued_bytes > std::max(use.tests.bytes_in(standing_queue),
                                                         2 * static_cast<std::uint64_t>(watch.packet_size));
        queued.push_back(watch.sends && (stood || drops != 0) ? 1 : 0);
    }
    if (foreign_bps.size() < 3) return;
    use.foreign =
        rate_from(lower_median(foreign_bps) - feedback_bps * static_cast<double>(watch.connections));
    use.wire = std::max(use.wire, rate_from(lower_median(wire_bps)));
    use.queue_stood = quantile(queued, 0.6) != 0;
}

}  // namespace

PortUse PortWatch::use_between(Instant start, Instant end) const {
    const Instant earliest = std::max(start, end - (LoadTimeline::steps_kept - 8) * LoadTimeline::step);
    // The last third, as for the rate that is sustained.
    const Instant from = std::max(earliest, end - std::max<Duration>((end - start) / 3, 1500ms));
    const std::vector<double> sums = rates_between(all, from, end);
    const std::vector<double> shares = rates_between(own, from, end);
    std::vector<double> others(sums.size());
    std::ranges::transform(sums, shares, others.begin(), std::minus{});

    const std::vector<double> own_throughout = rates_between(own, earliest, end);
    const std::vector<double> all_throughout = rates_between(all, earliest, end);
    const double wire_per_byte = 1 + framing.line_overhead() / packet_size;
    PortUse use{.speed = cable.speed,
                .top = cable.speed.value_or(Rate{}) * (1 / wire_per_byte),
                .tests = rate_from(quantile(sums, 0.5)),
                .other_tests = rate_from(quantile(others, 0.5)),
                .wire = rate_from(quantile(sums, 0.5) * wire_per_byte),
                .has_traded = has_traded(own_throughout, all_throughout),
                .kept_step = kept_step(own_throughout, all_throughout),
                .was_unmoved = was_unmoved(own_throughout, all_throughout)};
    add_counters(*this, start, from, end, use);
    return use;
}

}  // namespace loadline
