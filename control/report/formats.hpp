// Any result in any format. Each function returns a whole document.
#pragma once

#include "control/result/result.hpp"

namespace loadline {

// Where results form a stream, each is one line of text or JSON, and only the first has a CSV header.
enum class Place : std::uint8_t { alone, first_in_stream, later_in_stream };

std::string render(const Result& result, Format format, Place place = Place::alone);
std::string render_html(const Result& result);

// Throws UsageError if `format` is one of those that have no form for the subject.
void refuse_format(Format format, std::initializer_list<Format> unfit, const std::string& subject);

}  // namespace loadline
