// The short way for a flow's packets that bring no news: each is the next, is like one before, and is on
// time.
#pragma once

#include "config/size_mix.hpp"
#include "dataplane/load/delay_histogram.hpp"
#include "dataplane/load/likeness.hpp"
#include "dataplane/load/prefetch.hpp"

namespace loadline {

// The receiver starts a streak with its state, and takes that back before it does anything else. A packet
// that the streak refuses changes nothing in it.
class alignas(64) Streak {
public:
    // Delays are offsets from the histogram's base.
    struct State {
        Instant end = Instant::min();  // no packet is taken that arrives then or later
        Duration longest_gap{};        // between two arrivals
        Duration to_offset{};          // from a packet's arrival less its send time
        DelayHistogram* histogram = nullptr;
        std::uint64_t next_sequence = 0;
        Instant last_arrival{};
        Instant last_sent{};
        Duration least{};
        Duration most{};
        Duration sum{};
        std::uint64_t ip_bytes = 0;
    };

    // It takes no delay outside `floor` and `ceiling`.
    void start(const State& state, Duration floor, Duration ceiling) {
        state_ = state;
        floor_ = floor;
        ceiling_ = ceiling;
    }
    [[nodiscard]] bool is_on() const { return state_.end != Instant::min(); }
    const State& stop() {
        state_.end = Instant::min();
        return state_;
    }

    // It keeps the last of each size of a mix.
    void learn(const Likeness& likeness) {
        if (first_.label() == 0 || first_.label() == likeness.label()) {
            first_ = likeness;
            return;
        }
        const auto known = std::span{others_}.first(other_count_);
        if (const auto same = std::ranges::find(known, likeness.label(), &Likeness::label);
            same != known.end()) {
            *same = likeness;
        } else if (other_count_ < others_.size()) {
            others_[other_count_++] = likeness;
        } else {
            first_ = likeness;
        }
    }
    void forget() {
        first_ = {};
        other_count_ = 0;
    }

    void prefetch() const { prefetch_lines(first_.busy_part(), &state_.ip_bytes); }

    [[gnu::always_inline]] bool take(const std::uint8_t* pdu, Likeness::Label label, Instant arrival) {
        const Likeness* likeness = first_.label() == label ? &first_ : other_with(label);
        if (likeness == nullptr || !likeness->is_of(pdu)) return false;
        State& state = state_;
        const Instant sent = likeness->sent(pdu);
        if (load_be<std::uint32_t>(pdu + load_pdu::sequence) !=
                static_cast<std::uint32_t>(state.next_sequence) ||
            arrival >= state.end || arrival - state.last_arrival > state.longest_gap ||
            sent < state.last_sent) [[unlikely]] {
            return false;
        }
        const Duration offset = arrival - sent + state.to_offset;
        if (offset < state.least || offset > state.most) [[unlikely]] {
            if (offset < floor_ || offset > ceiling_) return false;
            state.least = std::min(state.least, offset);
            state.most = std::max(state.most, offset);
        }
        ++state.next_sequence;
        state.last_arrival = arrival;
        state.last_sent = sent;
        state.sum += offset;
        state.ip_bytes += likeness->ip_size();
        state.histogram->add(offset);
        return true;
    }

private:
    [[nodiscard]] const Likeness* other_with(Likeness::Label label) const {
        for (const Likeness& other : std::span{others_}.first(other_count_)) {
            if (other.label() == label) return &other;
        }
        return nullptr;
    }

    // In this order, a packet touches three cache lines.
    Duration floor_{};
    Duration ceiling_{};
    Likeness first_;
    State state_;
    std::size_t other_count_ = 0;
    std::array<Likeness, SizeMix::most_sizes - 1> others_;
};

}  // namespace loadline
