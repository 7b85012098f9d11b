// A self-contained HTML page, with its style, its plots and Chart.js inside it.
#pragma once

#include "config/labels.hpp"
#include "control/report/table.hpp"

namespace loadline {

namespace embedded {
std::string_view chart_js();
std::string_view plots_js();
std::string_view style_css();
}  // namespace embedded

struct Plot {
    enum class Style : std::uint8_t { line, steps, bars, points };
    struct Series {
        std::string name;
        Style style = Style::line;
        std::vector<std::pair<double, double>> points{};
    };
    std::string title;
    std::string x_label;
    std::string y_label;
    std::vector<Series> series;
    bool x_is_time = false;   // seconds since 1970
    bool is_percent = false;  // both axes run from 0 to 100
};

// Every string that it is given is text, and never markup.
class Page {
public:
    enum class Tone : std::uint8_t { good, doubtful, bad };

    Page(const std::string& title, const std::string& subtitle);

    void verdict(Tone tone, const std::string& headline, const std::vector<std::string>& lines);
    void labels(const LabelSet& labels);
    void heading(const std::string& text);
    void table(const Table& table) { body_ += table.html(); }
    void folded_table(const std::string& summary, const Table& table);
    void facts(const std::string& title, const Table::NamedCells& cells);
    void paragraphs(const std::vector<std::string>& lines);
    void place_to_sign();
    void plots(const std::vector<Plot>& plots);

    [[nodiscard]] std::string html() const;

private:
    std::string title_;
    std::string body_;
};

}  // namespace loadline
