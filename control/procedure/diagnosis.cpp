#include "control/procedure/diagnosis.hpp"

#include <fmt/core.h>

#include "control/analysis/invariants.hpp"
#include "control/analysis/validity.hpp"
#include "control/analysis/verdict.hpp"

namespace loadline {
namespace {

// The short survey is enough for the fast search on a clean line. A long round trip slows the climb, and may
// need the long one.
constexpr Duration short_survey_time = 2s;
constexpr Duration long_survey_time = 10s;
constexpr Duration survey_sub_interval = 500ms;
// How far under the truth a search that filled the line may read.
constexpr double survey_error = 0.02;
// Short, so that a stream stops soon after it is decided.
constexpr Duration model_trial = 20ms;

// A verdict is void if the stream did not cross in its own class, or arrived in fragments.
void heed_path(const Phase& phase, unsigned dscp, DiagnosticTest& entry) {
    const auto void_it = [&](const std::string& why) {
        entry.verdict = Verdict::inconclusive;
        entry.reason = "a precondition is unmet: " + why;
    };
    if (phase.dscp != dscp) void_it("the server does not allow this DSCP; see its --max-dscp");
    for (const Fault& warning : phase.warnings) {
        if (warning.code == Code::fragments)
            void_it("the stream arrived in IP fragments; lower --target-mtu");
        if (warning.code == Code::dscp_rewritten) void_it(warning.message);
        if (warning.code == Code::ecn_bleached) entry.reason += "; " + warning.message;
    }
}

}  // namespace

DiagnosisResult preview_of_diagnosis(const Settings& settings) {
    const Suite suite{settings.diagnose, settings.test.flow_count()};
    DiagnosisResult plan{{.parameters = parameters_of(settings, {"diagnose"})}};
    plan.model = suite.model();
    for (const Direction direction : directions_of(settings.test.direction)) {
        for (const ModelTest test : suite.tests()) plan.tests.push_back(suite.entry(test, direction));
    }
    return plan;
}

void Diagnosis::prepare(Settings& settings) {
    settings.host.clients = 1;
    settings.test.load.packet_size = settings.diagnose.target_mtu;
}

Diagnosis::Diagnosis(const Request& request, const PortInfo& port, const FarEnd::Abilities& far_end)
    : test_(request.test),
      packet_size_(request.diagnose.target_mtu),
      far_end_(far_end),
      suite_(request.diagnose, test_.flow_count()),
      survey_time_(short_survey_time) {
    for (const Direction direction : directions_of(test_.direction)) {
        for (const ModelTest test : suite_.tests()) steps_.push_back({.direction = direction, .test = test});
    }
    // A port tells its speed only once it is open, which is after the request was checked.
    try {
        suite_.check_fits(top_rate(port, packet_size_));
    } catch (const UsageError& refusal) {
        fail({Code::usage, refusal.what()});
    }
}

std::optional<PhaseOrder> Diagnosis::next_phase() {
    while (!steps_.empty()) {
        is_surveying_ = !error() && needs_survey();
        begin_step({.name = is_surveying_ ? "survey" : word_for(steps_.front().test),
                    .direction = steps_.front().direction,
                    .share_done = share_of(entries_.size(), entries_.size() + steps_.size())});
        if (is_surveying_) return survey_order();
        const ModelStream stream = suite_.stream(steps_.front().test, survey_);
        const std::optional<Obstacle> obstacle = obstacle_to(stream);
        if (!obstacle) return test_order(stream);
        skip(*obstacle);
    }
    return std::nullopt;
}

// The survey also shows whether the far end is a loadline.
bool Diagnosis::needs_survey() const {
    const auto needs_it = [&](ModelTest test) {
        return suite_.stream(test).needs_capacity() || suite_.stream(test).is_windowed();
    };
    const Direction direction = steps_.front().direction;
    if (surveyed_ == direction || (peer_is_standard_ && direction == Direction::down)) return false;
    return !far_end_.counts_exactly || std::ranges::any_of(suite_.tests(), needs_it);
}

std::optional<Diagnosis::Obstacle> Diagnosis::obstacle_to(const ModelStream& stream) const {
    if (error()) return Obstacle{Verdict::inconclusive, "it did not run: " + error()->message};
    if (peer_is_standard_ &&
        (steps_.front().direction == Direction::down || stream.is_windowed() || stream.ignores_loss()))
        return Obstacle{Verdict::unavailable, "unavailable: it needs a loadline at the far end"};
    if ((stream.needs_capacity() || stream.is_windowed()) && !survey_)
        return Obstacle{Verdict::inconclusive,
                        "a precondition is unmet: the survey found no capacity that can be trusted"};
    return std::nullopt;
}

Stream Diagnosis::blank_stream() const {
    Stream stream = test_.towards(steps_.front().direction).stream();
    stream.strictness = Strictness::lenient;
    return stream;
}

PhaseOrder Diagnosis::survey_order() const {
    Stream stream = blank_stream();
    stream.duration = survey_time_;
    stream.sub_interval = survey_sub_interval;
    stream.criteria.max_loss = 1;
    return {{stream}};
}

PhaseOrder Diagnosis::test_order(const ModelStream& model) const {
    Stream stream = blank_stream();
    stream.model = model;
    stream.max_rate.reset();
    stream.duration = suite_.budget(model.test);
    stream.search.trial = model_trial;
    stream.rate = std::min(model.top_rate(packet_size_) * test_.flow_count(), highest_rate);
    return {{stream}};
}

Duration Diagnosis::take(PhaseOutcome outcome) {
    if (!outcome.error) outcome.error = inconsistency_of(outcome.phases.at(0));
    if (is_surveying_ && outcome.error) {
        end_step({.error = outcome.error->code});
        survey_.reset();
        fail(*outcome.error);
    } else if (is_surveying_) {
        end_step({.carried_mbps = outcome.phases.at(0).sustained_mbps});
        take_survey(outcome.phases.at(0));
    } else if (outcome.error) {
        take_failed_test(*outcome.error);
    } else {
        take_test(outcome.phases.at(0), outcome.findings);
    }
    return test_.flow_count() == 1 ? usual_pause
                                   : std::max(usual_pause, far_end_.pause_for(test_.flow_count()));
}

void Diagnosis::take_survey(const Phase& phase) {
    surveyed_ = steps_.front().direction;
    survey_.reset();
    peer_is_standard_ = !std::ranges::all_of(phase.flows, &FlowResult::extensions);
    const Number rtt = least_of(phase.sub_intervals, &SubInterval::rtt_min_s);
    // The port's own speed is the most that any stream will meet.
    const bool at_port_speed = phase.has_warning(Code::rate_limit) && !test_.max_rate;
    const auto is_in_the_way = [&](Code cause) {
        return effect_of(cause).validity == Validity::lower_bound &&
               !(at_port_speed && cause == Code::rate_limit);
    };
    if (phase.highest && rtt && std::ranges::none_of(phase.causes, is_in_the_way))
        survey_ = {.capacity = Rate::mbps(1) * phase.highest->ip_mbps, .rtt = from_seconds(*rtt)};
    const bool needs_more_time =
        phase.has_warning(Code::still_rising) || phase.has_warning(Code::lower_bound);
    if (needs_more_time && survey_time_ < long_survey_time) {
        survey_time_ = long_survey_time;
        surveyed_.reset();
    }
}

// Only an operator may ignore loss, and the other tests can go on without that one.
void Diagnosis::take_failed_test(const Fault& fault) {
    if (fault.code == Code::fixed_rate_refused && suite_.stream(steps_.front().test).ignores_loss()) {
        skip({Verdict::unavailable,
              "unavailable: it ignores loss, which takes a local path or an operator's key"});
        return;
    }
    fail(fault);
    skip({Verdict::inconclusive, "it did not finish: " + fault.message});
}

void Diagnosis::take_test(const Phase& phase, const std::vector<ModelFinding>& findings) {
    DiagnosticTest entry = blank_entry();
    entry.verdict = Verdict::pass;
    for (const ModelFinding& finding : findings) {
        const Verdict verdict = worse_of(*entry.verdict, finding.verdict);
        if (verdict != entry.verdict || entry.reason.empty()) {
            entry.reason = finding.reason;
            entry.marked = finding.marked;
        }
        entry.verdict = verdict;
        entry.packets = entry.packets.value_or(0) + finding.packets;
        entry.marks = entry.marks.value_or(0) + finding.marks;
        entry.reordered = entry.reordered.value_or(0) + finding.reordered;
        if (!peer_is_standard_)
            entry.reordering_extent = std::max(entry.reordering_extent, Count{finding.reordering_extent});
    }
    heed_capacity(entry);
    heed_path(phase, test_.dscp, entry);
    record(std::move(entry));
}

// RFC 8337 5.2: the path needs the IP capacity for the stream. A shaper's burst or a deep buffer can carry a
// short test through a path that has not.
void Diagnosis::heed_capacity(DiagnosticTest& entry) const {
    const ModelStream stream = suite_.stream(entry.name, survey_);
    if (!survey_ || surveyed_ != entry.direction || !stream.uses_sprt() || entry.verdict == Verdict::fail)
        return;
    const Rate needed = stream.is_windowed() ? Rate::mbps(1) * suite_.model().ip_mbps
                                             : stream.top_rate(packet_size_) * test_.flow_count();
    const Rate one_packet = Rate::of(packet_size_, survey_sub_interval);
    if (survey_->capacity * (1 + survey_error) + one_packet >= needed) return;
    entry.verdict = Verdict::fail;
    entry.reason = fmt::format("the path carries {:.2f} Mbit/s, and the stream needs {:.2f}",
                               survey_->capacity.in_mbps(), needed.in_mbps());
}

DiagnosticTest Diagnosis::blank_entry() const {
    return suite_.entry(steps_.front().test, steps_.front().direction, survey_);
}

void Diagnosis::skip(const Obstacle& obstacle) {
    DiagnosticTest entry = blank_entry();
    entry.verdict = obstacle.verdict;
    entry.reason = obstacle.reason;
    record(std::move(entry));
}

void Diagnosis::record(DiagnosticTest entry) {
    end_step({.verdict = entry.verdict});
    entries_.push_back(std::move(entry));
    steps_.pop_front();
}

// Unavailable tests do not affect the verdict, but it is inconclusive if no test ran.
Result Diagnosis::conclude(ResultHead head) {
    DiagnosisResult result{std::move(head)};
    result.model = suite_.model();
    result.tests = std::move(entries_);
    result.checks = checks_of(result);
    result.verdict = verdict_on(result.checks).value_or(Verdict::inconclusive);
    void_if_inconsistent(result);
    return result;
}

}  // namespace loadline
