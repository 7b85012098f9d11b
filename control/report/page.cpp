#include "control/report/page.hpp"

#include <array>

#include <fmt/core.h>

namespace loadline {
namespace {

// Names and labels travel as attributes, so the page's script never parses text of ours.
std::string html_of(const Plot& plot) {
    constexpr std::array styles{"line", "steps", "bars", "points"};
    std::string series;
    for (const Plot::Series& each : plot.series) {
        if (each.points.empty()) continue;
        std::string points;
        for (const auto& [x, y] : each.points)
            points += fmt::format("{}[{:.12g},{:.9g}]", points.empty() ? "" : ",", x, y);
        series += fmt::format(R"(<data value="[{}]" data-name="{}" data-style="{}"></data>)", points,
                              html_escaped(each.name), styles.at(static_cast<std::size_t>(each.style)));
    }
    if (series.empty()) return "";
    return fmt::format(
        R"(<figure data-x="{}" data-y="{}"{}><figcaption>{}</figcaption><div class=plot><canvas></canvas></div>{}</figure>)",
        html_escaped(plot.x_label), html_escaped(plot.y_label),
        std::string{plot.x_is_time ? " data-time" : ""} + (plot.is_percent ? " data-percent" : ""),
        html_escaped(plot.title), series);
}

}  // namespace

Page::Page(const std::string& title, const std::string& subtitle)
    : title_(html_escaped(title)),
      body_(fmt::format("<header><h1>{}</h1><p>{}</p></header>\n", title_, html_escaped(subtitle))) {}

void Page::verdict(Tone tone, const std::string& headline, const std::vector<std::string>& lines) {
    constexpr std::array classes{"good", "doubtful", "bad"};
    body_ += fmt::format("<section class='verdict {}'><h2>{}</h2>",
                         classes.at(static_cast<std::size_t>(tone)), html_escaped(headline));
    for (const std::string& line : lines) body_ += "<p>" + html_escaped(line) + "</p>";
    body_ += "</section>\n";
}

void Page::labels(const LabelSet& labels) {
    Table rows{{"Label", ""}, {}, 2};
    for (const auto& [name, text] : labels) rows.rows.push_back({name, text});
    if (!labels.empty()) table(rows);
}

void Page::heading(const std::string& text) {
    body_ += "<h2>" + html_escaped(text) + "</h2>\n";
}

void Page::folded_table(const std::string& summary, const Table& table) {
    body_ += "<details><summary>" + html_escaped(summary) + "</summary>" + table.html() + "</details>\n";
}

void Page::facts(const std::string& title, const Table::NamedCells& cells) {
    heading(title);
    body_ += "<dl class=facts>";
    for (const auto& [name, text] : cells)
        body_ += fmt::format("<div><dt>{}</dt><dd>{}</dd></div>", html_escaped(name), html_escaped(text));
    body_ += "</dl>\n";
}

void Page::paragraphs(const std::vector<std::string>& lines) {
    for (const std::string& line : lines) body_ += "<p class=note>" + html_escaped(line) + "</p>\n";
}

void Page::place_to_sign() {
    body_ += "<section class=sign><h2>Sign-off</h2>";
    for (const char* role : {"Tested by", "Accepted by"})
        body_ += fmt::format("<div><span>{}</span><span>Signature</span><span>Date</span></div>", role);
    body_ += "</section>\n";
}

void Page::plots(const std::vector<Plot>& plots) {
    body_ += "<div class=plots>";
    for (const Plot& plot : plots) body_ += html_of(plot) + "\n";
    body_ += "</div>\n";
}

std::string Page::html() const {
    return fmt::format(
        "<!doctype html>\n<html lang=en><meta charset=utf-8><meta name=viewport "
        "content='width=device-width,initial-scale=1'>\n"
        "<link rel=icon "
        "href=data:,><title>{}</title>\n<style>{}</style>\n<main>\n{}</main>\n<script>{}</"
        "script>\n<script>{}</script>\n</html>\n",
        title_, embedded::style_css(), body_, embedded::chart_js(), embedded::plots_js());
}

}  // namespace loadline
