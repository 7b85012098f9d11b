// Cross traffic in an emulated line's queue: a constant stream, and downloads that act as TCP does.
#pragma once

#include <random>
#include <vector>

#include "dataplane/link/bottleneck.hpp"

namespace loadline {

// The packets exist only as arithmetic. A download is RFC 5681's congestion avoidance: its window grows by a
// packet in each round trip, and halves once for each window that had a loss.
class CrossTraffic {
public:
    static constexpr std::uint32_t packet_size = 1500;

    CrossTraffic(const LineSpec& spec, std::uint64_t seed);

    // Puts in the queue all that is sent up to `now`.
    void run_until(Instant now, Bottleneck& queue);

    // These replace run_until() for a queue that tells a packet's fate only later. Flow 0 is the constant
    // stream.
    [[nodiscard]] bool was_idle(Instant now) const;
    void wake(Instant now);
    [[nodiscard]] Instant next_event() const { return std::min(next_constant(), next_ack()); }
    // Handles the next event, and calls `send(flow, time)` for each packet that it sets off.
    void step(const auto& send) {
        const Instant time = next_event();
        if (time == next_constant()) {
            send(0, time);
            draw_constant();
            return;
        }
        const std::uint32_t download = take_ack();
        while (opens_window(downloads_[download])) send(download + 1, time);
    }
    void on_passage(std::uint32_t flow, Instant sent, const Bottleneck::Passage& passage);

    [[nodiscard]] std::uint64_t delivered() const { return delivered_; }

private:
    struct Download {
        double window = 0;
        std::uint32_t in_flight = 0;
        Instant halved_at{};
    };
    // A download learns of one packet's fate.
    struct Ack {
        Instant time;
        Instant sent;
        std::uint32_t download;
        bool lost;
    };

    void start(Instant now);
    void draw_constant();
    std::uint32_t take_ack();
    bool opens_window(Download& download);
    void expect(const Ack& ack);
    [[nodiscard]] Instant next_constant() const;
    [[nodiscard]] Instant next_ack() const;
    Fine draw(Fine most);

    const LineSpec* spec_;
    Instant ran_until_{};
    Fine constant_gap_;
    Fine constant_slot_ = 0;
    Fine constant_due_ = 0;
    std::uint64_t filling_window_ = 0;  // the packets that fill the downloads' path and the buffer
    std::vector<Download> downloads_;
    std::vector<Ack> acks_;        // a ring, in the order of time
    std::uint64_t in_flight_ = 0;  // summed over all downloads, and no more than the ring holds
    std::uint64_t acks_added_ = 0;
    std::uint64_t acks_taken_ = 0;
    Instant last_ack_{};
    std::uint64_t delivered_ = 0;
    std::minstd_rand random_;
};

}  // namespace loadline
