#include "tests/support/hard_lines.hpp"

#include <algorithm>
#include <cmath>
#include <random>
#include <set>
#include <sstream>

#include <fmt/core.h>

namespace loadline::testing {
namespace {

enum class Habit : std::uint8_t {
    long_rtt,
    flows,
    jitter,
    lanes,
    reordering,
    random_loss,
    loss_bursts,
    codel,
    grants,
    pauses,
    outage,
    constant_cross,
    tcp_cross,
    trace,
    policer,
    lag,
    compressor,
    flow_queues,
    deep_bucket,
    shared_uplink,
    count
};
using Habits = std::set<Habit>;

constexpr std::array habit_names{
    "long RTT", "2-24 flows", "jitter",     "lanes",       "reordering",     "random loss",  "loss in bursts",
    "CoDel",    "grants",     "pauses",     "outage",      "constant cross", "TCP cross",    "trace",
    "policer",  "LAG",        "compressor", "flow queues", "deep bucket",    "shared uplink"};
constexpr std::array other_kinds{"clean", "1-10 Gbit/s", "presets", "two combined", "three to five combined"};
constexpr int test_seconds = 10;

// The standard's distributions differ between libraries, and a seed must give the same lines with each.
class Dice {
public:
    explicit Dice(std::uint64_t seed) : random_(seed) {}

    double between(double low, double high) {
        return low + (high - low) * static_cast<double>(random_() >> 11) * 0x1p-53;
    }
    double log_between(double low, double high) { return std::exp(between(std::log(low), std::log(high))); }
    unsigned up_to(std::size_t count) { return static_cast<unsigned>(random_() % count); }

private:
    std::mt19937_64 random_;
};

// A policer has no queue for others to share or to manage, and a trace has its own pauses and its own load.
bool can_combine(const Habits& habits, Habit habit) {
    const Habits of_a_queue{Habit::codel,       Habit::pauses, Habit::constant_cross,
                            Habit::tcp_cross,   Habit::trace,  Habit::flow_queues,
                            Habit::deep_bucket, Habit::lag,    Habit::compressor};
    Habits all = habits;
    all.insert(habit);
    const auto both = [&](Habit one, Habit other) { return all.contains(one) && all.contains(other); };
    // The members of a LAG would each have all of the trace, and a bucket is a steady shaper's.
    const bool is_misplaced = both(Habit::lag, Habit::trace) || both(Habit::deep_bucket, Habit::trace) ||
                              both(Habit::deep_bucket, Habit::pauses);
    return !is_misplaced && !both(Habit::random_loss, Habit::loss_bursts) &&
           std::ranges::none_of(of_a_queue, [&](Habit each) {
               return both(each, Habit::policer) || (each != Habit::trace && each != Habit::codel &&
                                                     each != Habit::flow_queues && both(each, Habit::trace));
           });
}

Habits draw_habits(Dice& dice, std::size_t count) {
    Habits habits;
    while (habits.size() < count) {
        const auto habit = static_cast<Habit>(dice.up_to(habit_names.size()));
        if (can_combine(habits, habit)) habits.insert(habit);
    }
    return habits;
}

// Every 100 to 600 ms the rate takes a new level, between a third of `mbps` and twice that.
std::string draw_trace(Dice& dice, double mbps) {
    std::string text;
    double chances = 0;
    for (int now_ms = 1; now_ms < (test_seconds + 2) * 1000;) {
        const double per_ms = mbps * dice.log_between(1.0 / 3, 2) / 12;
        for (const int end_ms = now_ms + static_cast<int>(dice.between(100, 600)); now_ms < end_ms;
             ++now_ms) {
            chances += per_ms * dice.between(0, 2);
            const auto whole = static_cast<int>(chances);
            chances -= whole;
            for (int chance = 0; chance < whole; ++chance) text += fmt::format("{}\n", now_ms);
        }
    }
    return text;
}

std::string draw_bottleneck(Dice& dice, const Habits& habits, double mbps, HardLine& line) {
    const std::string load = word_for(line.direction);
    if (habits.contains(Habit::policer))
        return fmt::format("policer={:.3f}M:{:.0f}p", mbps, 10 + mbps * dice.log_between(0.1, 2));
    double buffer_ms = dice.log_between(2, 200);
    std::string keys = fmt::format("rate={:.3f}M", mbps);
    if (habits.contains(Habit::trace)) {
        line.trace = draw_trace(dice, std::min(mbps, 100.0));
        buffer_ms = dice.log_between(150, 500);
    }
    if (habits.contains(Habit::codel)) {
        keys += fmt::format(",codel={:.0f}ms", dice.between(5, 20));
        buffer_ms = std::max(buffer_ms, 100.0);
    }
    if (habits.contains(Habit::pauses)) {
        // A buffer that cannot hold a pause loses that share at any rate, so such a line has no Maximum.
        const double pause_ms = dice.log_between(10, 100);
        keys += fmt::format(",pause={:.0f}ms:{:.0f}ms", pause_ms, pause_ms * dice.log_between(5, 30));
        buffer_ms = std::max(buffer_ms, 2 * pause_ms);
    }
    if (habits.contains(Habit::flow_queues)) keys += ",fq=on";
    if (habits.contains(Habit::deep_bucket)) {
        // No test can tell a bucket that outlasts it from a faster line, so this one lasts 3 s at most.
        const double peak = dice.log_between(1.5, 8);
        keys += fmt::format(",peak={:.3f}M,burst={:.0f}ms", mbps * peak,
                            (peak - 1) * dice.log_between(200, 3000));
    }
    if (habits.contains(Habit::constant_cross))
        keys += fmt::format(",{}.cross={:.3f}M", load, mbps * dice.between(0.05, 0.5));
    if (habits.contains(Habit::tcp_cross))
        keys += fmt::format(",{}.tcp={}:{:.0f}ms", load, 1 + dice.up_to(2), dice.log_between(10, 100));
    // No real queue is shorter than a few packets.
    return keys + fmt::format(",buffer={:.1f}ms", std::max(buffer_ms, 40 / mbps));
}

std::string draw_impairments(Dice& dice, const Habits& habits) {
    std::string keys;
    const auto add = [&](Habit habit, const char* form, std::initializer_list<double> values) {
        if (habits.contains(habit))
            keys += fmt::format(fmt::runtime(form), *values.begin(), *(values.end() - 1));
    };
    add(Habit::jitter, ",jitter={:.1f}ms", {dice.log_between(1, 50)});
    add(Habit::lanes, ",lanes={:.0f}%:{:.1f}ms", {dice.between(20, 60), dice.log_between(1, 30)});
    add(Habit::reordering, ",reorder={:.1f}%", {dice.log_between(1, 25)});
    add(Habit::random_loss, ",loss={:.3f}%", {dice.log_between(0.02, 1)});
    add(Habit::loss_bursts, dice.up_to(2) == 0 ? ",loss={:.3f}%:{:.0f}p" : ",loss={:.3f}%:{:.0f}ms",
        {dice.log_between(0.05, 1), dice.log_between(2, 30)});
    add(Habit::grants, ",grant={:.2f}ms", {dice.log_between(0.25, 20)});
    add(Habit::outage, ",outage={:.0f}ms:{:.0f}ms", {dice.between(1000, 9000), dice.log_between(50, 700)});
    return keys;
}

// The flows reach every member, and all but a few of them may take the first.
std::string draw_lag(Dice& dice, HardLine& line) {
    line.flows = 1 + dice.up_to(8);
    std::string keys = fmt::format(",lag={}", line.flows);
    for (unsigned others = 1 + dice.up_to(3); others > 0; --others) {
        const unsigned flows = 1 + dice.up_to(3);
        keys += fmt::format(":{}", flows);
        line.flows += flows;
    }
    return keys;
}

void draw_link(Dice& dice, const Habits& habits, double mbps, HardLine& line) {
    const double rtt_ms =
        habits.contains(Habit::long_rtt) ? dice.between(100, 600) : dice.log_between(1, 100);
    if (habits.contains(Habit::flows)) line.flows = 2 + dice.up_to(max_flows - 1);
    line.link = draw_bottleneck(dice, habits, habits.contains(Habit::lag) ? mbps / 2 : mbps, line);
    if (habits.contains(Habit::lag)) line.link += draw_lag(dice, line);
    if (habits.contains(Habit::compressor)) line.link += ",compress=on";
    if (habits.contains(Habit::shared_uplink)) {
        line.clients = 2 + dice.up_to(3);
        line.link += fmt::format(",uplink={:.3f}M:{:.0f}ms", mbps * dice.between(1, 1.2 * line.clients),
                                 dice.log_between(5, 100));
    }
    line.link += fmt::format(",delay={:.2f}ms", rtt_ms / 2);
    line.link += draw_impairments(dice, habits);
}

double overlap(double start, double end, double other_start, double other_end) {
    return std::max(std::min(end, other_end) - std::max(start, other_start), 0.0);
}

// What leaves the bottleneck in the second from `start`, if it is kept busy.
double served_mbps(const LineSpec& line, double start) {
    if (line.trace) {
        const std::int64_t chances = line.trace->chances_before(from_seconds(start + 1)) -
                                     line.trace->chances_before(from_seconds(start));
        return static_cast<double>(chances) * RateTrace::bytes_per_chance * 8e-6;
    }
    double active = 1;
    if (line.pause) {
        const double period = to_seconds(line.pause->period);
        for (int count = 1; count * period < start + 1 + period; ++count)
            active -=
                overlap(start, start + 1, count * period - to_seconds(line.pause->length), count * period);
    }
    return (line.rate ? *line.rate : line.policer.value().rate).in_mbps() * active;
}

}  // namespace

std::size_t line_kinds() {
    return habit_names.size() + other_kinds.size();
}

HardLine draw_line(std::uint64_t seed, std::size_t number) {
    Dice dice{seed * 1'000'003 + number};
    const std::size_t kind = number % line_kinds();
    HardLine line{.direction = dice.up_to(2) == 0 ? Direction::down : Direction::up};
    line.kind = kind < habit_names.size() ? habit_names.at(kind) : other_kinds.at(kind - habit_names.size());
    const double mbps = dice.log_between(5, 1000);
    if (line.kind == "flow queues") {
        Habits habits{Habit::flow_queues};
        if (dice.up_to(3) != 0) habits.insert(dice.up_to(2) == 0 ? Habit::constant_cross : Habit::tcp_cross);
        draw_link(dice, habits, mbps, line);
    } else if (kind < habit_names.size()) {
        draw_link(dice, {static_cast<Habit>(kind)}, mbps, line);
    } else if (line.kind == "clean") {
        draw_link(dice, {}, mbps, line);
    } else if (line.kind == "1-10 Gbit/s") {
        line.packet_size = max_packet_size;
        draw_link(dice, draw_habits(dice, dice.up_to(2)), dice.log_between(1000, 10'000), line);
    } else if (line.kind == "presets") {
        line.link = std::array{"fibre", "cable", "dsl-bonded", "lte", "satellite"}.at(dice.up_to(5));
    } else {
        draw_link(dice, draw_habits(dice, line.kind == "two combined" ? 2 : 3 + dice.up_to(3)), mbps, line);
    }
    line.link += fmt::format(",seed={}", 1 + dice.up_to(1'000'000));
    return line;
}

std::vector<HardLine> cut_trace(const std::string& text) {
    constexpr long length_ms = (test_seconds + 2) * 1000;
    constexpr long longest_gap_ms = 800;
    constexpr long least_chances = length_ms / 12;
    std::vector<HardLine> lines;
    std::istringstream times{text};
    std::string trace;
    long start_ms = 0;
    long last_ms = 0;
    long gap_ms = 0;
    for (long time_ms = 0; times >> time_ms; last_ms = time_ms) {
        gap_ms = std::max(gap_ms, time_ms - last_ms);
        if (time_ms - start_ms >= length_ms) {
            if (gap_ms <= longest_gap_ms && std::ranges::count(trace, '\n') >= least_chances)
                lines.push_back({.kind = "recorded", .link = "delay=20ms,down.buffer=300ms", .trace = trace});
            trace.clear();
            start_ms = time_ms;
            gap_ms = 0;
        }
        trace += fmt::format("{}\n", time_ms - start_ms + 1);
    }
    return lines;
}

Truth truth_of(const LinkSpec& link, Direction direction, unsigned packet_size) {
    const LineSpec& line = link.line(direction);
    const double settled = std::max(2.0, 8 * to_seconds(link.down.delay + link.up.delay));
    // The first sub-interval starts when the first packet leaves.
    const double origin = line.trace ? to_seconds(line.trace->time_of((packet_size - 1) / 1500)) : 0;
    Truth truth{.is_idle_and_steady = !line.cross && !line.tcp && !line.trace && !line.pause &&
                                      !line.outage && !line.peak && !line.uplink};
    for (int second = 0; second < test_seconds; ++second) {
        const double start = origin + second;
        double mbps = served_mbps(line, start) * static_cast<double>(line.members);
        if (line.uplink) mbps = std::min(mbps, line.uplink->rate.in_mbps());
        mbps *= 1 - line.loss;
        if (line.outage) {
            const double from = to_seconds(line.outage->start);
            mbps *= 1 - overlap(start, start + 1, from, from + to_seconds(line.outage->length));
        }
        truth.most_mbps = std::max(truth.most_mbps, mbps);
        if (second >= settled) truth.mbps = std::max(truth.mbps, mbps);
    }
    truth.tolerance = line.trace ? 0.07 : 0.02;
    return truth;
}

}  // namespace loadline::testing
