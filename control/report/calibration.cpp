#include "control/report/calibration.hpp"

#include <fmt/core.h>

#include "config/text.hpp"
#include "control/report/head.hpp"
#include "control/report/json.hpp"
#include "control/report/page.hpp"
#include "control/report/ports.hpp"
#include "control/report/verdict.hpp"

namespace loadline {
namespace {

// Empty for a calibration that never opened its ports, or that an earlier release made.
Table feature_table(const CalibrationResult& result) {
    Table table{{"Feature", "Port", "Outcome", "Note"}, {}, 4};
    if (result.ports.empty()) return table;
    const auto add = [&](const char* name, const std::string& port, const FeatureReport& feature) {
        table.rows.push_back({name, port, word_for(feature.state), feature.note});
    };
    for (const auto& [name, feature] : {std::pair{"timestamps", &PortReport::stamps},
                                        {"scheduled sending", &PortReport::scheduling},
                                        {"steering", &PortReport::steering}}) {
        for (std::size_t index = 0; index < result.ports.size(); ++index)
            add(name, index == 0 ? "near" : "far", result.ports[index].*feature);
    }
    add("jumbo frames", "both", result.jumbo_frames);
    return table;
}

// Empty if every size has its rate.
std::string lossy_sizes_remark(const CalibrationResult& result) {
    std::vector<std::string> sizes;
    for (const SizeLimits& size : result.sizes) {
        if (!size.ip_mbps) sizes.push_back(whole(size.packet_size));
    }
    if (sizes.empty()) return "";
    return fmt::format("No rate was free of loss at {} bytes. Check the cable, and that the CPUs are idle.",
                       joined(sizes, ", "));
}

Table limits_table(const CalibrationResult& result) {
    Table table{{"IP bytes", "Loss-free Mpps", "Loss-free IP Mbit/s", "Pacing error us", "Worst us",
                 "Delay floor us", "Noise us", "Longest stall us", "Spread %"},
                {},
                0};
    const auto microseconds = [](Number seconds) { return decimal(seconds ? *seconds * 1e6 : seconds, 2); };
    for (const SizeLimits& size : result.sizes) {
        table.rows.push_back({whole(size.packet_size), decimal(size.mpps, 3), decimal(size.ip_mbps, 0),
                              microseconds(size.pacing_error_mean_s), microseconds(size.pacing_error_max_s),
                              microseconds(size.delay_floor_s), microseconds(size.delay_noise_s),
                              microseconds(size.longest_stall_s),
                              decimal(size.spread ? *size.spread * 100 : size.spread, 1)});
    }
    return table;
}

}  // namespace

Table csv_table(const CalibrationResult& result) {
    Table table = limits_table(result);
    table.add_columns(port_cells(result));
    return table;
}

std::string result_text(const CalibrationResult& result) {
    const Table features = feature_table(result);
    const std::string remark = lossy_sizes_remark(result);
    return labels_text(result.labels) + (result.labels.empty() ? "" : "\n") + limits_table(result).text() +
           (remark.empty() ? "" : remark + "\n") + (features.rows.empty() ? "" : "\n" + features.text()) +
           ports_and_warnings_text(result);
}

std::string result_line(const CalibrationResult& result) {
    std::string figures;
    for (const SizeLimits& size : result.sizes)
        figures += fmt::format("; {} bytes {} Mbit/s", size.packet_size, decimal(size.ip_mbps, 0));
    return log_line_of(result, result.target, figures);
}

std::string result_html(const CalibrationResult& result) {
    const auto series = [&](const char* name, Number SizeLimits::*field, double scale) {
        Plot::Series made{name};
        for (const SizeLimits& size : result.sizes) {
            if (const Number value = size.*field) made.points.emplace_back(size.packet_size, *value * scale);
        }
        if (made.points.size() == 1) made.style = Plot::Style::points;
        return made;
    };
    Page page{"Calibration", result.target + " at " + result.start_time.value_or("") + ", " +
                                 word_or(result.timestamps, "no") + " timestamps"};
    if (result.error)
        page.verdict(Page::Tone::bad, "The calibration did not finish", {result.error->message});
    if (const std::string remark = lossy_sizes_remark(result); !remark.empty())
        page.verdict(Page::Tone::bad, "Some sizes have no figure", {remark});
    page.labels(result.labels);
    page.table(limits_table(result));
    page.plots({{"Loss-free bit rate", "IP bytes", "Gbit/s", {series("Rate", &SizeLimits::ip_mbps, 1e-3)}},
                {"Loss-free packet rate", "IP bytes", "Mpps", {series("Rate", &SizeLimits::mpps, 1)}},
                {"Timing",
                 "IP bytes",
                 "microseconds",
                 {series("Delay floor", &SizeLimits::delay_floor_s, 1e6),
                  series("Delay noise", &SizeLimits::delay_noise_s, 1e6),
                  series("Mean pacing error", &SizeLimits::pacing_error_mean_s, 1e6)}}});
    if (const Table features = feature_table(result); !features.rows.empty()) page.table(features);
    add_ports(page, result);
    add_closing(page, result.parameters);
    return page.html();
}

CalibrationResult parse_calibration(std::string_view json, const std::string& name) {
    const auto refusal = [&](const char* why) {
        return UsageError(
            fmt::format("{} {}; make one with: loadline calibrate --calibration FILE", printable(name), why));
    };
    if (is_from_later_release(json)) throw refusal("is from a later loadline");
    Result result;
    try {
        result = parse_result(json);
    } catch (const UsageError&) {
        throw refusal("is not a calibration");
    }
    const auto* calibration = std::get_if<CalibrationResult>(&result);
    if (calibration == nullptr || calibration->sizes.empty() ||
        std::ranges::count(calibration->sizes, 0U, &SizeLimits::packet_size) != 0)
        throw refusal("is not a calibration");
    return *calibration;
}

}  // namespace loadline
