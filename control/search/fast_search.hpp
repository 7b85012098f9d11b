// loadline's own search (TR-471 R-15). docs/method.md describes it.
#pragma once

#include <deque>

#include "control/search/search.hpp"

namespace loadline {

// A full bottleneck delivers exactly its capacity, so the received rate is the answer as soon as it stops
// following the offered rate. The search climbs until then, probes in small steps to be sure, and cruises a
// hair above what it found, probing again twice a second.
class FastSearch final : public Search {
public:
    explicit FastSearch(const SearchConfig& config);

    void on_feedback(const Feedback& trial, Instant now) override;
    void on_lost_status(Instant now) override;
    [[nodiscard]] Rate rate() const override { return offers_.back().rate; }
    [[nodiscard]] ClimbEnd climb_end() const override;

private:
    enum class State : std::uint8_t { climbing, probing, cruising };
    struct Offer {
        Instant from;
        Rate rate;
    };
    // A trial beside what was offered during it.
    struct Observation {
        Rate received;
        Rate offered;
        std::uint64_t packets = 0;
        std::uint64_t lost = 0;
        Duration queue{};
        ClimbEnd congestion = ClimbEnd::none;
        Instant first_sent{};
    };

    // One cruise, and its trials that met no queue.
    struct Leg {
        Rate first_capacity;
        std::uint64_t packets = 0;
        std::uint64_t lost = 0;
        [[nodiscard]] double loss() const {
            return static_cast<double>(lost) / static_cast<double>(packets + 1);
        }
    };

    Observation observe(const Feedback& trial, Instant now);
    [[nodiscard]] Rate offered_between(Instant from, Instant to) const;
    [[nodiscard]] double random_loss() const;
    void learn_random_loss(const Observation& trial);
    void learn_from_cruise();

    void climb(const Observation& trial, Instant now);
    void probe(const Observation& trial, Instant now);
    void cruise(const Observation& trial, Instant now);
    void start_probe(double step, Instant now);
    void start_cruise(Instant now);
    void estimate_capacity(const Observation& trial);
    void offer(Rate rate, Instant now);

    SearchConfig config_;
    State state_ = State::climbing;
    Instant entered_{};
    std::deque<Offer> offers_;
    Duration rtt_{};
    Duration delay_floor_{};  // delay that draining did not remove, so no queue of ours
    Duration deepest_queue_{};
    Rate capacity_;  // as received
    std::deque<Rate> full_trials_;
    double step_ = 0;
    bool unopposed_ =
        false;          // the last probe was not followed, and nothing since has shown a full bottleneck
    double noise_ = 0;  // the usual change in received rate from one trial to the next
    Observation last_;
    std::deque<Observation> unconfirmed_;  // trials of the climb, not yet known to be below the capacity
    std::uint64_t clear_packets_ = 0;      // sent in trials known to be below it
    std::uint64_t clear_losses_ = 0;
    Leg leg_;
    Leg last_leg_;  // if the rate sank through it
    ClimbEnd climb_end_ = ClimbEnd::none;
};

}  // namespace loadline
