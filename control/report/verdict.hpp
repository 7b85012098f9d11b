// The verdict and its checks, with which every view of a result begins.
#pragma once

#include "control/report/page.hpp"
#include "control/result/head.hpp"

namespace loadline {

// As in "voice down", or "down" for a stream with no name.
std::string stream_text(const std::optional<std::string>& stream, Direction direction);
std::string name_of(const Check& check);

std::string value_text(Number value, Unit unit);
std::string verdict_word(Verdict verdict);
// As in "FAIL: rate down is 61.80 Mbit/s, and its limit 90.00 Mbit/s."
std::string verdict_line(Verdict verdict, const std::vector<Check>& checks);
// As in "rate down is 61.80 Mbit/s, and its limit 90.00 Mbit/s".
std::string check_text(const Check& check);
// A sentence for each that did not pass.
std::vector<std::string> reasons_of(const std::vector<Check>& checks);
Table check_table(const std::vector<Check>& checks);

// For a terminal: the verdict, the checks and the labels, as far as the result has them.
std::string verdict_text(const ResultHead& head);
std::string labels_text(const LabelSet& labels);
Page::Tone tone_of(Verdict verdict);
// The verdict, the labels and the checks, with which a page begins.
void add_verdict(Page& page, const ResultHead& head);
// For CSV.
Table::NamedCells verdict_cells(const ResultHead& head);

}  // namespace loadline
