// Durations, instants and bit rates as types, and their spelling in flags and files.
#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>

namespace loadline {

using namespace std::chrono_literals;

__extension__ using Wide = unsigned __int128;

using Duration = std::chrono::nanoseconds;

// A point on the one monotonic timeline that all threads share, real or virtual.
using Instant = std::chrono::time_point<std::chrono::steady_clock, Duration>;
inline constexpr Instant never = Instant::max();

// UTC, for the wire and for reports. Nothing is measured with it.
using WallTime = std::chrono::time_point<std::chrono::system_clock, Duration>;

constexpr WallTime to_wall(Instant instant, Duration wall_offset) {
    return WallTime{instant.time_since_epoch() + wall_offset};
}
constexpr double to_seconds(Duration duration) {
    return static_cast<double>(duration.count()) / 1e9;
}
constexpr Duration from_seconds(double seconds) {
    return std::chrono::round<Duration>(std::chrono::duration<double>{seconds});
}
constexpr Duration scaled(Duration duration, double factor) {
    return from_seconds(to_seconds(duration) * factor);
}

// Zero if `whole` is zero.
constexpr double share_of(std::uint64_t part, std::uint64_t whole) {
    return whole == 0 ? 0 : static_cast<double>(part) / static_cast<double>(whole);
}

// How fast the clocks of two hosts can drift apart: two crystals of 50 ppm.
inline constexpr double clock_drift = 1e-4;

// IP-layer bits per second.
class Rate {
public:
    constexpr Rate() = default;
    static constexpr Rate bps(std::uint64_t bits) { return Rate{bits}; }
    static constexpr Rate kbps(std::uint64_t kilobits) { return Rate{kilobits * 1'000}; }
    static constexpr Rate mbps(std::uint64_t megabits) { return Rate{megabits * 1'000'000}; }
    static constexpr Rate gbps(std::uint64_t gigabits) { return Rate{gigabits * 1'000'000'000}; }

    // The rate of `bytes` in `time`. Zero for an empty time; saturates where a peer's figures are absurd.
    static constexpr Rate of(std::uint64_t bytes, Duration time) {
        if (time <= Duration::zero()) return {};
        const Wide bits = Wide{bytes} * 8'000'000'000U / static_cast<std::uint64_t>(time.count());
        return Rate{bits > ceiling ? ceiling : static_cast<std::uint64_t>(bits)};
    }

    [[nodiscard]] constexpr std::uint64_t bits_per_second() const { return bits_; }
    [[nodiscard]] constexpr double in_mbps() const { return static_cast<double>(bits_) / 1e6; }
    [[nodiscard]] constexpr std::uint64_t bytes_in(Duration time) const {
        return static_cast<std::uint64_t>(Wide{bits_} * static_cast<std::uint64_t>(time.count()) /
                                          8'000'000'000U);
    }

    constexpr auto operator<=>(const Rate&) const = default;
    constexpr Rate operator+(Rate other) const { return Rate{bits_ + other.bits_}; }
    constexpr Rate operator-(Rate other) const { return Rate{bits_ > other.bits_ ? bits_ - other.bits_ : 0}; }
    constexpr Rate operator*(double factor) const {
        return Rate{static_cast<std::uint64_t>(static_cast<double>(bits_) * factor)};
    }
    constexpr double operator/(Rate other) const {
        return static_cast<double>(bits_) / static_cast<double>(other.bits_);
    }

private:
    // Far above any line, and low enough that a sum of 255 flows cannot wrap.
    static constexpr std::uint64_t ceiling = std::uint64_t{1} << 56;
    constexpr explicit Rate(std::uint64_t bits) : bits_(bits) {}
    std::uint64_t bits_ = 0;
};

inline constexpr Rate lowest_rate = Rate::kbps(500);
// Ten packets of the default size in a second, which keep a stop timer from running out.
inline constexpr Rate lowest_fixed_rate = Rate::kbps(100);
inline constexpr Rate highest_rate = Rate::gbps(400);

// Each parser ignores letter case and outer blanks, and throws UsageError with the accepted forms.
Rate parse_rate(std::string_view text);            // 950M, 10 Gbps, 10000 Mbit/s
Duration parse_duration(std::string_view text);    // 100us, 1.5 ms, 10s, 5min, 2h, 7d
double parse_ratio(std::string_view text);         // 0.1%
std::uint64_t parse_count(std::string_view text);  // 1250, 0x2e
std::uint64_t parse_bytes(std::string_view text);  // 64000, 64k, 64 kB, 1 MiB
bool parse_switch(std::string_view text);          // true, no, on
WallTime parse_time(std::string_view text);        // 2026-12-21, 2026-12-21T10:00:00Z

std::string to_string(Rate rate);
std::string to_string(Duration duration);
std::string to_string(WallTime time);  // RFC 3339 in UTC, to the microsecond

}  // namespace loadline
