#include "control/search/loss_search.hpp"

#include <algorithm>
#include <cmath>
#include <map>

namespace loadline {
namespace {

// A load is too high once over half of up to three trials fail, so one stall of the device decides nothing.
constexpr unsigned deciding_failures = 2;
// Each step away from a bound is this many times the one before, since the first is usually enough.
constexpr double step_growth = 4;
// The first step, in units of Config::width, is a little under one, so that rounding cannot leave the bracket
// too wide.
constexpr double first_step_widths = 0.98;
constexpr double longest_step_down = 0.75;
// A queue in the tester accepts a little more than it sends on. So within this share of the tester's limit, a
// growing queue may be the tester's and not the device's.
constexpr double tester_queue_share = 0.1;
// A device may lose a few frames at any rate, as when it learns a flow. So a failed trial is ignored if one
// at twice its load or more passed, unless it lost over this many times as many frames as that one.
constexpr double same_frames = 1.5;
// A load this far over a device's limit loses more than the tester's bursts can.
constexpr double bounding_step = 1 + 2 * most_disturbed_loss;

double lost_mbps(const LossReading& reading) {
    return reading.loss * reading.offered.in_mbps();
}

}  // namespace

void LossSearch::take(const LossReading& reading) {
    Trial trial = next_trial().value();
    if (reading.offered < trial.load * (1 - config_.width)) {
        facts_.push_back({.trial = trial, .reading = reading, .was_offered = false, .number = trials_});
        trial.load = reading.offered;
    }
    if (trial.load >= lowest_rate || trial.load == config_.top)
        facts_.push_back({.trial = trial, .reading = reading, .number = trials_});
    ++trials_;
}

bool LossSearch::is_too_slow_to_tell(const Fact& fact, double goal) const {
    return fact.reading.loss > goal && std::ranges::any_of(facts_, [&](const Fact& other) {
               return other.trial.is_long == fact.trial.is_long && other.was_offered &&
                      other.reading.loss <= goal && fact.trial.load <= other.trial.load * 0.5 &&
                      lost_mbps(fact.reading) <= same_frames * lost_mbps(other.reading);
           });
}

LossSearch::Bracket LossSearch::bracket_of(double goal, bool is_long) const {
    std::map<Rate, Tally> tallies;
    for (const Fact& fact : facts_) {
        if (fact.trial.is_long != is_long || is_too_slow_to_tell(fact, goal)) continue;
        Tally& tally = tallies.try_emplace(fact.trial.load, Tally{fact.trial.load}).first->second;
        if (fact.was_offered && fact.reading.loss <= goal) {
            tally.pass = &fact;
            ++tally.passes;
            continue;
        }
        tally.failure = &fact;
        ++tally.failures;
        if (!fact.was_offered || fact.reading.is_disturbed) ++tally.tester_failures;
    }
    Bracket bracket;
    for (const auto& [load, tally] : tallies) {
        if (!tally.is_good()) {
            if (!bracket.upper) bracket.upper = tally;
            ++bracket.bad_loads;
        } else if (!bracket.upper) {
            bracket.lower = tally;
            ++bracket.good_loads;
        }
    }
    return bracket;
}

// Only the failure that is to bound the answer is worth repeating.
std::optional<Rate> LossSearch::next_load_in(const Bracket& bracket, double goal) const {
    const auto& [lower, upper, good_loads, bad_loads] = bracket;
    if (!upper) return lower && lower->load >= config_.top ? std::nullopt : std::optional{config_.top};
    if (lower ? lower->load >= upper->load * (1 - config_.width) : upper->load <= lowest_rate) {
        const bool is_decided = upper->failures >= deciding_failures && upper->failures > upper->passes;
        return is_decided ? std::nullopt : std::optional{upper->load};
    }
    const auto step_after = [&](unsigned loads) {
        return config_.width * first_step_widths * std::pow(step_growth, loads - 1);
    };
    if (lower) {
        const double middle = std::sqrt(upper->load.in_mbps() / lower->load.in_mbps());
        return lower->load * std::min(1 + step_after(good_loads), middle);
    }
    const Rate stepped = upper->load * (1 - std::min(step_after(bad_loads), longest_step_down));
    // A device that forwards next to nothing when it is flooded may still carry much.
    const Rate likely = std::max(upper->failure->reading.forwarded * (1 / (1 - goal)),
                                 upper->failure->reading.offered * config_.width);
    return std::max(std::min(stepped, likely), lowest_rate);
}

std::optional<Rate> LossSearch::devices_bound(Rate over, double goal) const {
    std::optional<Rate> least;
    for (const Fact& fact : facts_) {
        const bool is_devices = fact.was_offered && fact.reading.loss > goal && !fact.reading.is_disturbed &&
                                !is_near_testers_limit(fact.trial.load);
        if (is_devices && fact.trial.load > over)
            least = std::min(least.value_or(highest_rate), fact.trial.load);
    }
    return least;
}

// Where the tester's bursts blur the last step, a clear overload still bounds the device.
std::optional<Rate> LossSearch::next_short_load(double goal) const {
    const Bracket bracket = bracket_of(goal, false);
    if (const auto load = next_load_in(bracket, goal); load || !bracket.lower) return load;
    const Rate bound = devices_bound(bracket.lower->load, goal).value_or(Rate{});
    for (double step = bounding_step; bracket.lower->load * (step * bounding_step) < bound; step *= step) {
        const Rate load = bracket.lower->load * step;
        if (std::ranges::count(facts_, load, [](const Fact& fact) { return fact.trial.load; }) == 0)
            return load;
    }
    return std::nullopt;
}

// What fails in a short trial would fail in a long one, so only the short ones' answer needs confirming. If
// that fails, short trials cannot see the cause, and the search goes on in long ones.
std::optional<Rate> LossSearch::next_long_load(double goal) const {
    const std::optional<Tally> candidate = bracket_of(goal, false).lower;
    if (!candidate) return std::nullopt;
    const Bracket bracket = bracket_of(goal, true);
    // More long trials would only refine what the tester can do.
    if (bracket.lower && bracket.upper && bracket.lower->pass->number == bracket.upper->failure->number)
        return std::nullopt;
    if (bracket.upper && bracket.upper->load <= candidate->load) return next_load_in(bracket, goal);
    return bracket.lower && bracket.lower->load >= candidate->load ? std::nullopt
                                                                   : std::optional{candidate->load};
}

std::optional<LossSearch::Trial> LossSearch::next_trial() const {
    for (const double goal : config_.goals) {
        if (const auto load = next_short_load(goal)) return Trial{*load};
    }
    for (const double goal : config_.goals) {
        if (const auto load = config_.has_long_trials ? next_long_load(goal) : std::nullopt)
            return Trial{*load, true};
    }
    return std::nullopt;
}

bool LossSearch::is_near_testers_limit(Rate load) const {
    // A trial that fell short gives two facts. max_element finds the first, whose load was not offered.
    const Fact& most =
        *std::ranges::max_element(facts_, {}, [](const Fact& fact) { return fact.reading.offered; });
    return !most.was_offered && load >= most.reading.offered * (1 - tester_queue_share);
}

std::optional<Rate> LossSearch::least_lossy_load() const {
    const double goal = config_.goals.front();
    return devices_bound(bracket_of(goal, false).lower.value_or(Tally{}).load, goal);
}

std::optional<LossSearch::Answer> LossSearch::answer_for(double goal) const {
    const Bracket first = bracket_of(goal, false);
    const Bracket last = bracket_of(goal, config_.has_long_trials);
    if (!last.lower) return std::nullopt;
    const std::optional<Tally>& upper =
        last.upper && (!first.upper || last.upper->load < first.upper->load) ? last.upper : first.upper;
    const bool is_blurred =
        upper && (upper->tester_failures == upper->failures || is_near_testers_limit(upper->load));
    const std::optional<Rate> bound =
        upper && !is_blurred ? upper->load : devices_bound(last.lower->load, goal);
    return Answer{.rate = last.lower->pass->reading.offered,
                  .trial = last.lower->pass->number,
                  .upper = upper ? bound : std::nullopt,
                  .is_at_top = !upper,
                  .is_tester_limited =
                      is_blurred && !(bound && *bound <= last.lower->load * (bounding_step * bounding_step))};
}

}  // namespace loadline
