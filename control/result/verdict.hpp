// Whether a test met what was asked of it, and each thing that was asked.
#pragma once

#include <optional>
#include <string>

#include "config/choices.hpp"

namespace loadline {

// The numbers of the first three are on the wire.
LOADLINE_SPELT_ENUM(Verdict, inconclusive, pass, fail, unavailable);

// One failure condemns the whole, and a pass needs every part.
constexpr Verdict worse_of(Verdict one, Verdict other) {
    if (one == Verdict::fail || other == Verdict::fail) return Verdict::fail;
    return one == Verdict::pass && other == Verdict::pass ? Verdict::pass : Verdict::inconclusive;
}

enum class Unit : std::uint8_t { mbps, seconds, ratio, marks, bytes, frames };
inline const Words& words_of(Unit /*type*/) {
    static const Words words{"Mbit/s", "s", "ratio", "marks", "bytes", "frames"};
    return words;
}

LOADLINE_SPELT_ENUM(Bound, at_least, at_most);

struct Check {
    std::string name;
    std::optional<std::string> stream;  // its name, if the test listed its streams
    Direction direction = Direction::down;
    std::optional<double> limit;
    std::optional<double> measured;
    Unit unit = Unit::mbps;
    Verdict verdict = Verdict::inconclusive;
    std::string reason;               // unless it passed: the cause, and what to do
    std::optional<std::string> step;  // of a service's test, or a frame size
    std::optional<Bound> bound;       // if empty, a minimum for a rate, and a maximum for anything else

    [[nodiscard]] bool is_minimum() const { return bound ? bound == Bound::at_least : unit == Unit::mbps; }
};

}  // namespace loadline
