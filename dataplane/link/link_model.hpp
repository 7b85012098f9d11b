// One direction of the emulated link as arithmetic: what becomes of each packet, and when it arrives.
#pragma once

#include <array>
#include <random>
#include <vector>

#include "config/link_spec.hpp"

namespace loadline {

// The link's own count of what it did, as a witness for the measuring code.
struct LinkCounts {
    std::uint64_t offered = 0;
    std::uint64_t overflowed = 0;  // by the buffer or the policer
    std::uint64_t lost = 0;
    std::uint64_t reordered = 0;
    std::uint64_t duplicated = 0;
    std::uint64_t corrupted = 0;
};

// A packet passes the policer, the bottleneck's tail-drop queue, at most one impairment, and the delay.
class LinkModel {
public:
    enum class Outcome : std::uint8_t { delivered, dropped, reordered, duplicated, corrupted };
    struct Fate {
        Instant arrival{};
        Outcome outcome = Outcome::dropped;
        bool congested = false;  // waited long enough to be marked CE
    };

    // Each of `lines` subscribers has a bottleneck of its own.
    LinkModel(const LinkSpec& spec, std::uint64_t stream, std::size_t lines = 1);

    // `now` never decreases.
    Fate pass(std::uint32_t ip_size, Instant now, std::size_t line = 0) {
        ++counts_.offered;
        Fate fate{now, Outcome::delivered};
        if (spec_.policer && !police(lines_[line], ip_size, now)) return overflow();
        if (spec_.rate && !enqueue(lines_[line], ip_size, now, fate)) return overflow();
        fate.arrival += spec_.delay;
        // Frames of many lines are sorted by time alone, so no two of a line may share one.
        if (lines_.size() > 1)
            fate.arrival = lines_[line].last_given = std::max(fate.arrival, lines_[line].last_given + 1ns);
        if (impaired_) impair(lines_[line], fate);
        return fate;
    }

    void start_turbo(Instant now) { turbo_end_ = spec_.turbo ? now + spec_.turbo->time : now; }
    void set_rate(Rate rate);
    std::uint64_t random() { return random_(); }

    [[nodiscard]] const LinkCounts& counts() const { return counts_; }

private:
    // Times on a line are in 2^-24 ns, so that rounding stays under a part per million at 400 Gbit/s.
    __extension__ using Fine = __int128;
    static constexpr int fine_bits = 24;
    static constexpr Fine fine(Duration time) { return Fine{time.count()} * (1 << fine_bits); }
    static std::int64_t per_byte(Rate rate);

    struct Line {
        Fine free_at = 0;
        Fine tokens_spent_until = 0;
        Instant last_given{};
        Instant last_arrival{};  // before jitter and reordering
        Duration jitter{};
        Duration jitter_goal{};
        std::array<Instant, 8> held{};  // the arrivals of held packets that none has overtaken yet
    };

    bool enqueue(Line& line, std::uint32_t ip_size, Instant now, Fate& fate) {
        const Fine time = fine(now.time_since_epoch());
        const Fine start = std::max(line.free_at, time - fine(spec_.burst));
        const std::int64_t cost = start < fine(turbo_end_.time_since_epoch()) ? turbo_per_byte_ : per_byte_;
        largest_ = std::max(largest_, ip_size);
        const Fine limit =
            spec_.buffer_packets ? Fine{cost} * largest_ * *spec_.buffer_packets : fine(spec_.buffer);
        if (start - time > limit) return false;
        line.free_at = start + Fine{cost} * ip_size;
        fate.arrival = std::max(now, Instant{Duration{static_cast<std::int64_t>(line.free_at >> fine_bits)}});
        fate.congested = spec_.mark && start - time > fine(*spec_.mark);
        return true;
    }

    Fate overflow() {
        ++counts_.overflowed;
        return {};
    }

    bool police(Line& line, std::uint32_t ip_size, Instant now);
    void impair(Line& line, Fate& fate);
    void count_overtaken(Line& line, const Fate& fate);
    double uniform() { return static_cast<double>(random_() >> 11) * 0x1p-53; }

    LinkSpec spec_;
    bool impaired_;
    std::int64_t per_byte_;
    std::int64_t turbo_per_byte_;
    std::int64_t policer_per_byte_;
    std::uint32_t largest_ = 0;
    Instant turbo_end_{};
    std::vector<Line> lines_;
    std::mt19937_64 random_;
    LinkCounts counts_;
};

}  // namespace loadline
