#include "config/labels.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "config/text.hpp"

namespace loadline {

LabelSet parse_labels(const std::vector<std::string>& texts) {
    constexpr std::size_t most_labels = 32;
    constexpr std::size_t longest_label = 256;
    if (texts.size() > most_labels)
        throw UsageError(fmt::format("a test has at most {} labels; leave some out", most_labels));

    LabelSet labels;
    for (const std::string_view text : texts) {
        if (text.size() > longest_label)
            throw UsageError(fmt::format("a label is too long; use at most {} bytes", longest_label));
        const std::size_t equals = std::min(text.find('='), text.size());
        const std::string name = valid_utf8(trimmed(text.substr(0, equals)));
        if (name.empty() || equals == text.size())
            throw UsageError(
                fmt::format("'{}' is not NAME=TEXT; write it like customer=ACME", printable(text)));
        // A store keeps one label on each line.
        if (text.find_first_of("\r\n") != std::string_view::npos)
            throw UsageError(
                fmt::format("the label {} has a line end in it; keep it to one line", printable(name)));
        if (!labels.emplace(name, valid_utf8(trimmed(text.substr(equals + 1)))).second)
            throw UsageError(fmt::format("the label {} is given twice; keep one", printable(name)));
    }
    return labels;
}

std::vector<std::string> spelt_labels(const LabelSet& labels) {
    std::vector<std::string> texts;
    for (const auto& [name, text] : labels) texts.push_back(name + "=" + text);
    return texts;
}

}  // namespace loadline
