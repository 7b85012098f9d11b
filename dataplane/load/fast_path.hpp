// The receive fast path, for packets that are in sequence, on time, and have predicted headers.
#pragma once

#include "config/size_mix.hpp"
#include "dataplane/load/delay_histogram.hpp"
#include "dataplane/load/header_prediction.hpp"
#include "dataplane/load/segment.hpp"

namespace loadline {

// A LoadReceiver starts its fast path, and stops it before doing anything else. A refused packet changes no
// state.
//
// A packet touches three of its cache lines, and nothing else of its flow. With thousands of flows TLB misses
// cost most, so fast paths are kept side by side, and delays reach the histogram 32 at a time.
class alignas(64) FastPath {
public:
    // The predictions for a mix's other sizes, which their owner keeps elsewhere.
    using OtherSizes = std::array<HeaderPrediction, SizeMix::most_sizes - 1>;

    struct Terms {
        std::uint32_t next_sequence = 0;
        Instant last_arrival{};
        Instant last_sent{};
        Instant end{};           // no packet is taken that arrives then or later
        Duration longest_gap{};  // between two arrivals
        // A delay is counted as its offset from the histogram's base. That is the arrival, less the send
        // time, plus this.
        Duration to_offset{};
        Duration least_offset{};
        Duration most_offset{};
        DelayHistogram* histogram = nullptr;
    };

    // The fast path stays off if its offsets would not fit 32 bits.
    void start(const Terms& terms);
    [[nodiscard]] bool is_on() const { return end_ != Instant::min(); }
    const Segment& stop();
    [[nodiscard]] Instant last_arrival() const { return last_arrival_; }
    [[nodiscard]] Instant last_sent() const { return last_sent_; }

    void learn(const HeaderPrediction& prediction, OtherSizes& room);
    void forget() {
        first_ = {};
        others_ = {};
    }

    [[gnu::always_inline]] void prefetch() const {
        __builtin_prefetch(reinterpret_cast<const std::uint8_t*>(&first_) + HeaderPrediction::head_size);
        __builtin_prefetch(&end_);
    }

    [[gnu::always_inline]] bool take(const std::uint8_t* pdu, HeaderPrediction::Label label,
                                     Instant arrival) {
        if (first_.label() == label) [[likely]]
            return take_as(first_, pdu, arrival);
        const auto other = std::ranges::find(others_, label, &HeaderPrediction::label);
        return other != others_.end() && take_as(*other, pdu, arrival);
    }

private:
    static constexpr std::uint32_t log_size = 32;

    [[gnu::always_inline]] bool take_as(const HeaderPrediction& prediction, const std::uint8_t* pdu,
                                        Instant arrival) {
        const auto sequence = load_be<std::uint32_t>(pdu + load_pdu::sequence);
        const Instant sent = prediction.sent(pdu);
        if (sequence != next_sequence_ || arrival >= end_ || !prediction.is_of(pdu)) [[unlikely]]
            return false;
        const auto excess = static_cast<std::uint64_t>((arrival - sent + to_excess_).count());
        if (excess > most_excess_ || sent < last_sent_ || (arrival - last_arrival_).count() > longest_gap_)
            [[unlikely]]
            return false;
        next_sequence_ = sequence + 1;
        last_arrival_ = arrival;
        last_sent_ = sent;
        logged_bytes_ += prediction.ip_size();
        log_[sequence % log_size] = static_cast<std::uint32_t>(excess);
        if (sequence % log_size == log_size - 1) [[unlikely]]
            empty_log();
        return true;
    }

    void empty_log();

    std::span<HeaderPrediction> others_;
    HeaderPrediction first_;
    Instant end_ = Instant::min();
    Instant last_arrival_{};
    Instant last_sent_{};
    Duration to_excess_{};  // a delay's excess is how far it is above the least that is accepted
    std::uint32_t most_excess_ = 0;
    std::uint32_t longest_gap_ = 0;  // in ns
    std::uint32_t next_sequence_ = 0;
    std::uint32_t logged_bytes_ = 0;
    std::array<std::uint32_t, log_size> log_{};  // excesses, by their packets' numbers

    std::uint32_t first_logged_ = 0;
    std::int32_t least_offset_ = 0;
    DelayHistogram* histogram_ = nullptr;
    Segment tally_;
};

static_assert(sizeof(FastPath) == std::size_t{6} * 64);

}  // namespace loadline
