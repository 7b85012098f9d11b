// The views of a summary of many clients. Each function returns a whole document.
#pragma once

#include "control/result/summary.hpp"

namespace loadline {

// TR-181 has no names for it, so that format gives JSON.
std::string render(const Summary& summary, Format format);
std::string render_html(const Summary& summary);

}  // namespace loadline
