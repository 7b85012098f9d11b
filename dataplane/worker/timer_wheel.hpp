// A timer wheel: orders flows by their next deadline, at a cost that does not grow with their number.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <functional>
#include <span>
#include <utility>
#include <vector>

#include "config/units.hpp"

namespace loadline {

// Flows derive from this. Each slot of the wheel is one too, in a circular list with its flows.
struct TimerNode {
    TimerNode* next = nullptr;
    TimerNode* previous = nullptr;

    [[nodiscard]] bool is_scheduled() const { return next != nullptr; }
};

// Deadlines are rounded up to 2^tick_bits ns. One beyond the wheel's span comes up early, and its owner
// schedules it again.
template <class Flow, int tick_bits>
class TimerWheel {
public:
    TimerWheel() {
        for (TimerNode& slot : slots_) slot = {.next = &slot, .previous = &slot};
    }
    TimerWheel(const TimerWheel&) = delete;
    TimerWheel& operator=(const TimerWheel&) = delete;

    // A deadline in the past goes behind all that is due, so that flows which are behind take turns.
    void schedule(Flow& flow, Instant deadline, Instant now) {
        cancel(flow);
        const auto its_deadline = [&](const Flow* /*flow*/) { return deadline; };
        if (deadline != never) insert(std::array{&flow}, its_deadline, now);
    }

    // Schedules several flows that are not scheduled, and have deadlines.
    [[gnu::always_inline]] void insert(std::span<Flow* const> flows, const auto& deadline_of, Instant now) {
        if (size_ == 0) cursor_ = tick_of(now);
        size_ += flows.size();
        const std::int64_t first = cursor_;
        TimerNode* const slots = slots_.data();
        for (Flow* flow : flows) {
            const Instant deadline = std::invoke(deadline_of, flow);
            const std::int64_t tick = deadline <= now ? tick_of(now) : tick_of(deadline - 1ns) + 1;
            const std::size_t slot = slot_of(std::clamp(tick, first, first + span - 1));
            TimerNode& node = *flow;
            TimerNode* const last = std::exchange(slots[slot].previous, &node);
            node.next = &slots[slot];
            last->next = &node;
            node.previous = last;
            if (last == &slots[slot]) occupied_[slot / word_bits] |= bit_of(slot);
        }
    }

    void cancel(Flow& flow) {
        TimerNode& node = flow;
        if (node.next == nullptr) return;
        join(*node.previous, *node.next);
        node.next = nullptr;
        --size_;
    }

    // The flow that has been due longest, if any is.
    Flow* peek_due(Instant now) {
        if (size_ == 0) return nullptr;
        const std::int64_t last = tick_of(now);
        const std::int64_t tick = first_occupied(last);
        cursor_ = std::max(cursor_, std::min(tick, last));
        return tick > last ? nullptr : static_cast<Flow*>(slots_[slot_of(tick)].next);
    }

    Flow* pop_due(Instant now) {
        Flow* flow = peek_due(now);
        if (flow != nullptr) cancel(*flow);
        return flow;
    }

    // Takes the flows that have been due longest, and hands each to `visit` until it returns false. `visit`
    // must not schedule any. A slot's list is cut once, and not mended after each flow.
    [[gnu::always_inline]] void take_due(Instant now, const auto& visit) {
        for (bool wants_more = true; wants_more;) {
            TimerNode* node = peek_due(now);
            if (node == nullptr) return;
            TimerNode& slot = slots_[slot_of(cursor_)];
            prefetch_coming();
            do {
                TimerNode* const taken = node;
                node = std::exchange(taken->next, nullptr);
                --size_;
                wants_more = visit(static_cast<Flow&>(*taken));
            } while (wants_more && node != &slot);
            join(slot, *node);
        }
    }

    [[nodiscard]] Instant next_deadline() const {
        return size_ == 0 ? never : Instant{Duration{first_occupied(cursor_ + span) << tick_bits}};
    }

private:
    // 8 ms of a sender's ticks, and a second of a receiver's.
    static constexpr std::int64_t span = 1 << 14;
    static constexpr unsigned word_bits = 64;

    static std::int64_t tick_of(Instant time) { return time.time_since_epoch().count() >> tick_bits; }
    static std::size_t slot_of(std::int64_t tick) { return static_cast<std::size_t>(tick & (span - 1)); }
    static std::uint64_t bit_of(std::size_t slot) { return std::uint64_t{1} << slot % word_bits; }

    // A list is read one cache miss after another. So the lists of coming ticks are prefetched side by side,
    // from both ends, and further in as they near. GCC drops a call that only prefetches, unless it is
    // inlined.
    [[gnu::always_inline]] void prefetch_coming() const {
        const auto in_ticks = [this](std::int64_t ticks) -> const TimerNode& {
            return slots_[slot_of(cursor_ + ticks)];
        };
        __builtin_prefetch(in_ticks(9).next);
        __builtin_prefetch(in_ticks(9).previous);
        __builtin_prefetch(in_ticks(6).next->next);
        __builtin_prefetch(in_ticks(6).previous->previous);
        __builtin_prefetch(in_ticks(3).next->next->next);
        __builtin_prefetch(in_ticks(3).previous->previous->previous);
    }

    // Unlinks every node between `before` and `after`. Only a slot with no flow is joined to itself.
    void join(TimerNode& before, TimerNode& after) {
        before.next = &after;
        after.previous = &before;
        if (&before != &after) return;
        const auto slot = static_cast<std::size_t>(&before - slots_.data());
        occupied_[slot / word_bits] &= ~bit_of(slot);
    }

    // The first tick from the cursor on that has a flow, or some tick after `last`.
    [[nodiscard]] std::int64_t first_occupied(std::int64_t last) const {
        std::int64_t tick = cursor_;
        for (; tick <= last; tick = (tick | (word_bits - 1)) + 1) {
            const std::size_t slot = slot_of(tick);
            if (const std::uint64_t bits = occupied_[slot / word_bits] >> slot % word_bits)
                return tick + std::countr_zero(bits);
        }
        return tick;
    }

    std::int64_t cursor_ = 0;  // no flow is scheduled before this tick
    std::size_t size_ = 0;
    std::vector<TimerNode> slots_ = std::vector<TimerNode>(span);
    std::array<std::uint64_t, span / word_bits> occupied_{};
};

}  // namespace loadline
