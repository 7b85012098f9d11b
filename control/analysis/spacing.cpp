#include "control/analysis/spacing.hpp"

#include <map>

#include "control/analysis/median.hpp"

namespace loadline {
namespace {

// Nearly all bytes of other traffic come in packets of this size.
constexpr double foreign_packet_size = 1500;
constexpr int most_foreign_in_a_gap = 6;
// Two gaps are even if they differ by less than `even_gaps` of a foreign packet's time. Their ratio is
// telling if whole foreign packets explain it to within `telling_gaps`.
constexpr double even_gaps = 0.2;
constexpr double telling_gaps = 0.006;
constexpr double least_telling_pairs = 6;
// Jitter alone puts under a tenth of the uneven pairs of gaps in a telling ratio.
constexpr double telling_share = 0.3;
// With a smaller share of telling pairs, the shortest gaps are jitter's, and do not give the line's rate.
constexpr double plain_share = 0.6;
// Each foreign packet makes two pairs uneven. Sampling can miss half, so this share of the pairs may be 1% of
// the line.
constexpr double notable_pairs = 0.01;
constexpr double notable_share = 0.02;
// Beyond this share of uneven pairs, the gaps are not the bottleneck's.
constexpr double most_uneven_pairs = 0.06;
constexpr double mostly = 0.6;
// Gaps under this share of a packet's time are not the bottleneck's either: a grant releases such bunches.
constexpr double bunched_gaps = 0.6;
// On a line that is less full than this, foreign packets need not disturb ours.
constexpr double nearly_full = 0.96;

struct Arrival {
    double time_ns;
    double since_ns;  // if packets are missing before it, they may have crossed at any time from this on
};

// Each period's arrivals of all flows, for as long as those of every flow are known.
std::map<std::uint32_t, std::vector<Arrival>> merged_trains(std::span<const MeasuredFlow> flows) {
    std::map<std::uint32_t, std::vector<Arrival>> periods;
    std::map<std::uint32_t, double> known_ns;
    for (const MeasuredFlow& flow : flows) {
        if (!flow.record->receiver) continue;
        for (const PacketTrain& train : flow.record->receiver->trains) {
            double before_ns = 0;
            for (std::uint32_t index = 0; index < train.count; ++index) {
                const double time_ns = train.offsets_ns.at(index);
                periods[train.number].push_back(
                    {time_ns, (train.follows >> index & 1) != 0 ? time_ns : before_ns});
                before_ns = time_ns;
            }
            double& known = known_ns.try_emplace(train.number, INFINITY).first->second;
            if (train.count == PacketTrain::most_packets) known = std::min(known, before_ns);
        }
    }
    for (auto& [number, arrivals] : periods) {
        std::erase_if(arrivals,
                      [known = known_ns[number]](const Arrival& each) { return each.time_ns > known; });
        std::ranges::sort(arrivals, {}, &Arrival::time_ns);
    }
    return periods;
}

// Neighbouring gaps are compared, since jitter and a change of rate stretch both alike.
class GapCensus {
public:
    explicit GapCensus(double packet_size) : foreign_(foreign_packet_size / packet_size) {}

    // Without a queue the gaps also hold the sender's pauses, so only gaps of one foreign packet count.
    void add_train(std::span<const Arrival> arrivals, bool has_queue) {
        most_foreign_ = has_queue ? most_foreign_in_a_gap : 1;
        double unsure_from_ns = INFINITY;
        Number later_ns;
        bool is_later_sure = false;
        for (std::size_t end = arrivals.size(); end > 1; --end) {
            const std::size_t index = end - 1;
            if (arrivals[index].since_ns < arrivals[index].time_ns)
                unsure_from_ns = std::min(unsure_from_ns, arrivals[index].since_ns);
            const double gap_ns = arrivals[index].time_ns - arrivals[index - 1].time_ns;
            const bool is_sure = arrivals[index].time_ns <= unsure_from_ns;
            if (is_sure && is_later_sure) {
                add_pair(std::min(gap_ns, *later_ns), std::max(gap_ns, *later_ns));
            } else if (is_sure && later_ns) {
                add_pair_with_loss(gap_ns, *later_ns);
            }
            later_ns = gap_ns;
            is_later_sure = is_sure;
        }
    }

    [[nodiscard]] std::optional<OtherTraffic> finding(double packet_bits, double level_mbps) const {
        constexpr auto spacing = OtherTraffic::Evidence::spacing;
        if (telling_ >= std::max({least_telling_pairs, notable_pairs * pairs_, uneven_ * telling_share})) {
            const double line_mbps = packet_bits / quantile(own_gaps_ns_, 0.5) * 1e3;
            const bool is_told = static_cast<double>(own_gaps_ns_.size()) >= telling_ / 4;
            if (is_told && line_mbps < level_mbps * (1 + notable_share)) return std::nullopt;
            return OtherTraffic{.evidence = spacing,
                                .seen = true,
                                .ip_mbps = is_told && telling_ >= plain_share * uneven_
                                               ? Number{line_mbps - level_mbps}
                                               : Number{}};
        }
        const bool are_bunched = gaps_ns_ < bunched_gaps * pairs_ * packet_bits / level_mbps * 1e3;
        if (pairs_ == 0 || uneven_ > most_uneven_pairs * pairs_ || are_bunched) return std::nullopt;
        // The rule of three: an event not seen in n tries can still have a probability of 3/n.
        return OtherTraffic{.evidence = spacing, .unseen_share = foreign_ * (uneven_ / 2 + 3) / pairs_};
    }

    [[nodiscard]] bool is_mostly_uneven() const { return uneven_ > mostly * pairs_; }

private:
    // A gap is the time of one packet of ours, and of those of others that came before it.
    void add_pair(double short_ns, double long_ns) {
        ++pairs_;
        gaps_ns_ += short_ns;
        if (long_ns < short_ns * (1 + even_gaps * foreign_)) return;
        ++uneven_;
        for (int fewer = 0; fewer < most_foreign_; ++fewer) {
            const double own_ns = short_ns / (1 + foreign_ * fewer);
            const double more = std::round((long_ns / own_ns - 1) / foreign_);
            const bool fits = std::abs(own_ns * (1 + foreign_ * more) / long_ns - 1) <= telling_gaps;
            if (!fits || more > (fewer == 0 ? most_foreign_ : fewer + 1)) continue;
            ++telling_;
            if (fewer == 0) own_gaps_ns_.push_back(own_ns);
            return;
        }
    }

    // At a full queue packets of others take the place of some of ours. Those lost later leave whole gaps.
    void add_pair_with_loss(double own_ns, double long_ns) {
        const double ratio = long_ns / own_ns;
        const double foreign_packets = std::round((ratio - 1) / foreign_);
        const bool fits = std::abs((1 + foreign_ * foreign_packets) / ratio - 1) <= telling_gaps;
        if (!fits || foreign_packets < 1 || foreign_packets > most_foreign_in_a_gap ||
            std::abs(ratio - std::round(ratio)) <= even_gaps / 2)
            return;
        ++pairs_;
        gaps_ns_ += own_ns;
        uneven_ += foreign_packets;
        telling_ += foreign_packets;
        own_gaps_ns_.push_back(own_ns);
    }

    double foreign_;  // a foreign packet's size over ours
    int most_foreign_ = 1;
    double pairs_ = 0;
    double gaps_ns_ = 0;
    double uneven_ = 0;
    double telling_ = 0;
    std::vector<double> own_gaps_ns_;
};

}  // namespace

std::optional<OtherTraffic> traffic_by_spacing(const Phase& phase, const PhaseTrials& trials,
                                               std::span<const MeasuredFlow> flows, double level_mbps) {
    GapCensus census{static_cast<double>(phase.packet_size)};
    for (const auto& [number, arrivals] : merged_trains(flows)) {
        const double time_s = to_seconds(PacketTrain::period) * number - trials.preamble_s;
        const std::size_t index = time_s < 0 ? trials.all.size() : trials.index_at(time_s);
        if (index == trials.all.size()) continue;
        const TrialRecord& trial = trials.all[index];
        const double packet_bits = phase.packet_size * 8.0;
        const bool has_queue = trial.least_delay_s >= trials.least_queue_at(time_s);
        if (has_queue || trial.bits + packet_bits >= nearly_full * level_mbps * 1e6 * trial.seconds)
            census.add_train(arrivals, has_queue);
    }
    // The members of a LAG each keep their own time, and their gaps may fall in any ratio.
    if (flows.size() > 1 && census.is_mostly_uneven()) return std::nullopt;
    return census.finding(phase.packet_size * 8.0, level_mbps);
}

}  // namespace loadline
