// What a port is, and how its features have fared since it was opened.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "config/units.hpp"
#include "config/words.hpp"

namespace loadline {

LOADLINE_SPELT_ENUM(Fec, off, baser, rs, llrs);
// IEEE 802.3 31B: whether the port stops for the far end's PAUSE frames, and whether it sends its own.
LOADLINE_SPELT_ENUM(Pause, off, obeys, sends, both);

constexpr Pause pause_of(bool obeys, bool sends) {
    return static_cast<Pause>((obeys ? 1 : 0) + (sends ? 2 : 0));
}

// A NIC's details. Any that its driver does not report is empty.
struct Card {
    std::optional<std::string> driver, firmware;
    std::optional<Rate> speed;
    std::optional<Fec> fec;
    std::optional<Pause> pause;
};

// The host's own counters of an interface, at one moment.
struct InterfaceReading {
    struct Traffic {
        std::uint64_t bytes = 0;  // with the link's header
        std::uint64_t packets = 0;
    };
    Instant time{};
    Traffic received, sent;
    std::uint64_t queued_bytes = 0;  // queued_bytes and queue_drops are the qdisc's
    std::uint64_t queue_drops = 0;
};

// The recent traffic on a port's cable, ours and the host's.
struct CableHistory {
    std::optional<Rate> speed;               // a virtual interface may exceed this
    std::vector<InterfaceReading> readings;  // oldest first; none unless the host shares the port
};

// A feature that a port does without where it fails.
struct FeatureUse {
    bool is_asked = false;
    bool is_given_up = false;
    std::uint64_t good = 0;    // packets or bursts for which it worked
    std::uint64_t bad = 0;     // packets or bursts for which it failed
    std::uint64_t upsets = 0;  // failures that may have distorted a figure before they were noticed
    std::string_view note = "this kind of port has none";  // why it is not in use, or else how it is
};

struct PortCondition {
    std::string name;
    Card card;
    bool is_held = false;           // loadline drives the card, and the host's kernel does not
    std::string_view filter_doubt;  // follows the port's name, to say why replies may be filtered out
    std::optional<std::uint64_t> pause_frames;
    FeatureUse timestamps, scheduling, steering;
};

}  // namespace loadline
