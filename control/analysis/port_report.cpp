#include "control/analysis/port_report.hpp"

#include <array>

#include <fmt/core.h>

namespace loadline {
namespace {

// A handshake alone has about so many packets, and they come before any clock is fitted.
constexpr std::uint64_t least_telling_packets = 16;

struct Feature {
    FeatureUse PortCondition::*use;
    FeatureReport PortReport::*report;
    double least_share;  // the share of packets for which the feature must have worked
    const char* name;
    const char* failure;  // where the port knows no better reason
    const char* fallback;
};

constexpr std::array port_features{
    Feature{.use = &PortCondition::timestamps,
            .report = &PortReport::stamps,
            .least_share = 0.9,
            .name = "timestamping",
            .failure = "its timestamps were not plausible",
            .fallback = "arrival times were read in software"},
    // Scheduled sending starts only once a packet has confirmed the NIC's clock.
    Feature{.use = &PortCondition::scheduling,
            .report = &PortReport::scheduling,
            .least_share = 0.5,
            .name = "scheduled sending",
            .failure = "packets left at other times than were scheduled",
            .fallback = "packets were paced in software"},
    Feature{.use = &PortCondition::steering,
            .report = &PortReport::steering,
            .least_share = 0.9,
            .name = "steering",
            .failure = "packets came to other queues than it should have picked",
            .fallback = "workers passed them to one another, which is slower"},
};

FeatureReport report_feature(const Feature& feature, const FeatureUse& before, const FeatureUse& after) {
    const std::string note{after.note};
    if (!after.is_asked) return {FeatureState::unused, note};
    if (after.is_given_up) return {FeatureState::failed, note};
    if (after.upsets != before.upsets) return {FeatureState::failed, "its clock was set during the test"};
    const std::uint64_t good = after.good - std::min(after.good, before.good);
    const std::uint64_t all = good + after.bad - std::min(after.bad, before.bad);
    if (all < least_telling_packets) return {FeatureState::untried, note};
    if (static_cast<double>(good) >= feature.least_share * static_cast<double>(all))
        return {FeatureState::worked, note};
    return {FeatureState::failed, feature.failure};
}

// On an interface that the host manages, PAUSE is part of the path under test. Having it on matters there
// only if a rate is to be called lossless.
void add_pause_warning(PortReport& report, bool is_held, ProcedureKind procedure) {
    const bool seeks_lossless = procedure == ProcedureKind::calibration || runs_trials(procedure);
    const bool is_on_unseen = !report.pause_frames && report.pause.value_or(Pause::off) != Pause::off;
    if (report.pause_frames > 0U) {
        report.warnings.push_back(
            {Code::pause_frames,
             fmt::format(
                 "{} exchanged {} PAUSE frames, so overload showed as delay and not as loss; turn flow "
                 "control off at both ends of its cable",
                 report.name, *report.pause_frames)});
    } else if (is_on_unseen && is_held) {
        report.warnings.push_back(
            {Code::pause_on,
             fmt::format(
                 "PAUSE could not be turned off on {}, so overload may show as delay and not as loss; "
                 "turn flow control off at the far end of its cable",
                 report.name)});
    } else if (is_on_unseen && seeks_lossless) {
        report.warnings.push_back(
            {Code::pause_on,
             fmt::format("PAUSE is on at {}, so a rate may have been held back and not lossless; "
                         "turn it off with ethtool -A",
                         report.name)});
    }
}

}  // namespace

PortReport report_port(const PortCondition& before, const PortCondition& after, ProcedureKind procedure) {
    const Card& card = after.card;
    PortReport report{.name = after.name,
                      .driver = card.driver,
                      .firmware = card.firmware,
                      .speed_mbps = card.speed ? std::optional{card.speed->in_mbps()} : std::nullopt,
                      .fec = card.fec,
                      .pause = card.pause};
    if (before.pause_frames && after.pause_frames >= before.pause_frames)
        report.pause_frames = *after.pause_frames - *before.pause_frames;
    add_pause_warning(report, after.is_held, procedure);
    for (const Feature& feature : port_features) {
        FeatureReport& verdict = report.*feature.report;
        verdict = report_feature(feature, before.*feature.use, after.*feature.use);
        if (verdict.state != FeatureState::failed) continue;
        report.warnings.push_back(
            {Code::feature_failed, fmt::format("{} failed on {}: {}; {}", feature.name, report.name,
                                               verdict.note, feature.fallback)});
    }
    return report;
}

bool was_upset(const PortCondition& before, const PortCondition& after) {
    return after.scheduling.upsets != before.scheduling.upsets;
}

}  // namespace loadline
