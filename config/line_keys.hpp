// The keys of --link that describe one direction, and how each is read.
#pragma once

#include <array>
#include <map>

#include "config/link_spec.hpp"
#include "config/words.hpp"

namespace loadline {

// Keys are read in this order, and `tcp` needs `delay`.
LOADLINE_SPELT_ENUM(LineKey, buffer, burst, codel, corrupt, cross, delay, duplicate, grant, jitter, lanes,
                    loss, mark, outage, pause, policer, pps, rate, reorder, tcp, trace, turbo);

// Each key that was given, with its text.
using LineKeys = std::map<LineKey, std::string>;

// Those that mean nothing without a `rate` or a `trace`.
inline constexpr std::array bottleneck_keys{LineKey::buffer, LineKey::burst, LineKey::codel,
                                            LineKey::cross,  LineKey::mark,  LineKey::pause,
                                            LineKey::pps,    LineKey::tcp,   LineKey::turbo};

// Throws UsageError for a value that cannot be read, and for keys that do not fit together.
LineSpec read_line_keys(const LineKeys& keys);
LinkSpec::Medium read_medium(std::string_view text);

}  // namespace loadline
