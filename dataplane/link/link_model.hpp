// One direction of the emulated link as arithmetic: what becomes of each packet, and when it arrives.
#pragma once

#include <array>
#include <functional>
#include <random>
#include <vector>

#include "dataplane/link/cross_traffic.hpp"
#include "dataplane/link/fair_queue.hpp"

namespace loadline {

// The link's own count of what it did, as a witness for the measuring code.
struct LinkCounts {
    std::uint64_t offered = 0;
    std::uint64_t overflowed = 0;  // by the buffer, CoDel or the policer
    std::uint64_t lost = 0;        // at random, or in an outage
    std::uint64_t reordered = 0;   // by `reorder`, and not by lanes
    std::uint64_t duplicated = 0;
    std::uint64_t corrupted = 0;
};

// A packet meets the policer, the queue, the next grant, the delay, the jitter, at most one impairment, and
// its lane.
class LinkModel {
public:
    enum class Outcome : std::uint8_t { delivered, dropped, duplicated, corrupted };
    struct Fate {
        Instant arrival{};
        Outcome outcome = Outcome::dropped;
        bool congested = false;  // waited long enough to be marked CE
        bool held = false;       // later packets may arrive before it
    };

    // Each of `lines` has a bottleneck of its own. It is a subscriber's, or one member of their LAG.
    LinkModel(const LinkSpec& spec, Direction direction, std::size_t lines = 1);
    LinkModel(const LinkModel&) = delete;
    LinkModel& operator=(const LinkModel&) = delete;

    // `now` never decreases.
    Fate pass(std::uint32_t ip_size, Instant now, std::size_t index = 0) {
        Line& line = lines_[index];
        ++counts_.offered;
        if (spec_.policer && !police(line, ip_size, now)) return overflow();
        if (!line.queue) return after_queue(line, {.leaves = now});
        if (line.cross) line.cross->run_until(now, *line.queue);
        return after_queue(line, line.queue->enter(ip_size, now));
    }

    // With fair queueing, these stand in for pass(). `deliver` gets each frame's fate, once that is known.
    using Deliver = std::function<void(void* frame, const Fate&)>;
    void enqueue(const FairQueue::Packet& packet, std::size_t index, const Deliver& deliver);
    void serve_until(Instant now, const Deliver& deliver);
    [[nodiscard]] Instant next_service() const;

    // The first load of a phase left at `origin`, in either direction. Saying so again changes nothing.
    void start_phase(Instant origin, Instant now, std::size_t index = 0);
    void set_rate(Rate rate);
    void set_rate(Rate rate, std::size_t index) { lines_.at(index).queue.value().set_rate(rate); }
    std::uint64_t random() { return random_(); }

    [[nodiscard]] const LinkCounts& counts() const { return counts_; }
    // The packets of the first line's cross traffic that its queue took.
    [[nodiscard]] std::uint64_t cross_packets() const;

private:
    struct Line {
        std::optional<Bottleneck> queue;
        std::optional<FairQueue> flows;  // ahead of `queue`
        std::optional<CrossTraffic> cross;
        std::optional<Instant> phase_start;
        Fine tokens_spent_until = 0;
        Instant last_given{};
        Instant last_arrival{};  // before jitter and reordering
        Duration jitter{};
        Duration jitter_goal{};
        bool losing = false;   // in a burst of packets
        Instant next_burst{};  // the start of the present or next burst of time
        // The arrivals of held packets that none has overtaken yet. The next packet passes them, so few wait.
        std::array<Instant, 8> held{};
    };

    [[gnu::always_inline]] Fate after_queue(Line& line, const Bottleneck::Passage& passage) {
        if (passage.dropped) return overflow();
        Fate fate{.arrival = passage.leaves, .outcome = Outcome::delivered, .congested = passage.congested};
        if (spec_.grant > Duration::zero()) fate.arrival = next_grant(fate.arrival);
        fate.arrival += spec_.delay;
        // Frames that may be sorted by arrival time alone need distinct times.
        if (needs_own_times_) {
            line.last_given = std::max(fate.arrival, line.last_given + 1ns);
            fate.arrival = line.last_given;
        }
        if (impaired_) impair(line, fate);
        return fate;
    }
    void serve_until(Line& line, Instant now, const Deliver& deliver);
    void serve_one(Line& line, const Deliver& deliver);
    Fate overflow() {
        ++counts_.overflowed;
        return {};
    }

    [[nodiscard]] Instant next_grant(Instant time) const {
        return Instant{(time.time_since_epoch() + spec_.grant - 1ns) / spec_.grant * spec_.grant};
    }

    bool police(Line& line, std::uint32_t ip_size, Instant now);
    void impair(Line& line, Fate& fate);
    [[nodiscard]] bool is_in_outage(const Line& line, Instant time) const;
    bool is_in_loss_burst(Line& line, Instant time);
    void count_overtaken(Line& line, const Fate& fate);
    void pick_lane(Fate& fate);
    // The top 53 bits, which is all that a double holds.
    double uniform() { return static_cast<double>(random_() >> 11) * 0x1p-53; }

    LineSpec spec_;
    bool impaired_;
    bool needs_own_times_;
    std::int64_t policer_per_byte_;
    std::uint32_t largest_policed_ = 0;
    std::vector<Line> lines_;
    std::mt19937_64 random_;
    LinkCounts counts_;
};

}  // namespace loadline
