// The keys of --link that describe one direction, and how each is read.
#pragma once

#include <array>
#include <map>

#include "config/link_spec.hpp"
#include "config/words.hpp"

namespace loadline {

// Keys are read in this order, and `tcp` needs `delay`.
LOADLINE_SPELT_ENUM(LineKey, behind, buffer, burst, codel, compress, corrupt, cross, delay, duplicate, fq,
                    grant, jitter, lag, lanes, loss, mark, meter, outage, pause, peak, policer, pps, priority,
                    rate, reorder, tcp, trace, turbo, uplink);

// Each key that was given, with its text.
using LineKeys = std::map<LineKey, std::string>;

// The keys that mean nothing without a `rate` or a `trace`.
inline constexpr std::array bottleneck_keys{
    LineKey::buffer, LineKey::burst,    LineKey::codel, LineKey::compress, LineKey::cross,
    LineKey::fq,     LineKey::lag,      LineKey::mark,  LineKey::pause,    LineKey::peak,
    LineKey::pps,    LineKey::priority, LineKey::tcp,   LineKey::turbo};

// Throws UsageError for a value that cannot be read, and for keys that do not fit together.
LineSpec read_line_keys(const LineKeys& keys);
SharedQueue read_medium(std::string_view text);

}  // namespace loadline
