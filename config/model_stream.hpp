// The bursts or the window of one model-based test, and what its verdict goes by (RFC 8337 6 and 8).
#pragma once

#include "config/choices.hpp"
#include "config/units.hpp"

namespace loadline {

struct ModelStream {
    static constexpr std::uint32_t largest_window = 1 << 20;

    ModelTest test = ModelTest::paced_full_rate;
    std::uint32_t target_window = 0;
    std::uint32_t packets = 0;  // in a burst, or in the first window
    Duration target_rtt{};
    Duration headway{};  // between the starts of bursts
    Rate peak;  // inside a slowstart burst; the least inside another; or the most that a window may reach
    double run_length = 0;

    [[nodiscard]] bool is_scan() const {
        return test >= ModelTest::congestion_avoidance && test <= ModelTest::duplex_self_interference;
    }
    [[nodiscard]] bool is_windowed() const { return is_scan() || test == ModelTest::windowed_full_rate; }
    [[nodiscard]] bool uses_sprt() const { return !is_scan() && test != ModelTest::slowstart_aqm; }
    [[nodiscard]] bool is_back_to_back() const { return test >= ModelTest::sender_rate_bursts; }
    [[nodiscard]] bool is_bursty() const { return test == ModelTest::slowstart || is_back_to_back(); }
    [[nodiscard]] bool needs_capacity() const {
        return is_scan() || test == ModelTest::slowstart || test == ModelTest::slowstart_aqm;
    }
    // These tests go on sending through loss, so they are for a laboratory or an operator.
    [[nodiscard]] bool ignores_loss() const {
        return test == ModelTest::non_excessive_loss || test == ModelTest::slowstart_aqm;
    }

    // A scanned window gains one packet in this many.
    [[nodiscard]] std::uint64_t scan_step() const { return 2 * std::uint64_t{target_window}; }
    [[nodiscard]] std::uint64_t window_at(std::uint64_t sequence) const {
        return packets + (is_scan() ? sequence / scan_step() : 0);
    }

    // The stream's highest mean rate, which a server's admission control uses.
    [[nodiscard]] Rate top_rate(unsigned ip_size) const {
        if (is_windowed() || test == ModelTest::slowstart_aqm) return peak;
        return Rate::of(std::uint64_t{packets} * ip_size, headway);
    }
};

}  // namespace loadline
