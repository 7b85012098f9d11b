// The search's estimates, which unlike Rate and Duration can be fractional or negative.
#pragma once

#include <algorithm>

#include "config/units.hpp"

namespace loadline::fast {

using Seconds = std::chrono::duration<double>;

template <class Unit>
struct Quantity {
    double value = 0;

    constexpr auto operator<=>(const Quantity&) const = default;
    constexpr Quantity operator+(Quantity other) const { return {value + other.value}; }
    constexpr Quantity operator-(Quantity other) const { return {value - other.value}; }
    constexpr Quantity operator*(double factor) const { return {value * factor}; }
    constexpr Quantity operator/(double divisor) const { return {value / divisor}; }
    constexpr double operator/(Quantity other) const { return value / other.value; }
    constexpr void operator+=(Quantity other) { value += other.value; }
};

using Bits = Quantity<struct Bit>;
using BitRate = Quantity<struct BitPerSecond>;

constexpr Bits operator*(BitRate rate, Seconds time) {
    return {rate.value * time.count()};
}
constexpr BitRate operator/(Bits bits, Seconds time) {
    return {bits.value / time.count()};
}
constexpr Seconds operator/(Bits bits, BitRate rate) {
    return Seconds{bits.value / rate.value};
}

constexpr BitRate bit_rate(Rate rate) {
    return {static_cast<double>(rate.bits_per_second())};
}
constexpr Duration rounded(Seconds time) {
    return from_seconds(time.count());
}
constexpr Seconds positive_part(Seconds time) {
    return std::max(time, Seconds{});
}

}  // namespace loadline::fast
