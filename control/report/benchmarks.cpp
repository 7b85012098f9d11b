#include "control/report/benchmarks.hpp"

#include <fmt/core.h>

namespace loadline {
namespace {

std::string at_least(bool is_lower_bound, const std::string& figure) {
    return (is_lower_bound ? "at least " : "") + figure;
}

}  // namespace

std::vector<Table> benchmark_tables(const ThroughputResult& result) {
    Table latency{{result.one_clock ? "Latency" : "Round trip", "Frame bytes", "Frames/s", "Min ms", "Mean",
                   "99.9%", "Max", "Trials"}};
    Table loss{{"Frame loss", "Frame bytes", "Of line rate", "Frames/s", "Lost"}};
    Table bursts{{"Back to back", "Frame bytes", "Frames", "Min", "Max", "Std dev", "Burst frames/s",
                  "Buffer ms", "Buffer frames"}};
    Table recovery{{"Recovery", "Frame bytes", "Overload frames/s", "Mean ms", "Resolution ms", "Trials"}};
    Table reset{{"Reset", "Frame bytes", "Frames/s", "Time ms", "Resolution ms", "Lost"}};
    for (const SizeThroughput& size : result.sizes) {
        const auto add = [&](Table& table, Table::Row cells) {
            cells.insert(cells.begin(), {word_for(size.direction), whole(size.frame_size)});
            table.rows.push_back(std::move(cells));
        };
        if (const auto& own = size.latency)
            add(latency, {decimal(own->offered_fps, 0), milliseconds(own->min_s), milliseconds(own->mean_s),
                          milliseconds(own->p999_s), milliseconds(own->max_s), whole(own->repeats_s.size())});
        for (const FrameLossPoint& point : size.frame_loss)
            add(loss, {decimal(point.line_share * 100, 1) + "%", decimal(point.offered_fps, 0),
                       percent(point.loss_ratio)});
        if (const auto& own = size.back_to_back)
            add(bursts,
                {at_least(own->lower_bound, decimal(own->frames, 0)), decimal(own->min_frames, 0),
                 decimal(own->max_frames, 0), decimal(own->stddev_frames, 1), decimal(own->burst_fps, 0),
                 milliseconds(own->buffer_s), decimal(own->buffer_frames, 0)});
        if (const auto& own = size.recovery)
            add(recovery,
                {decimal(own->offered_fps, 0), at_least(own->lower_bound, milliseconds(own->time_s)),
                 milliseconds(own->resolution_s), whole(own->repeats_s.size())});
        if (const auto& own = size.reset)
            add(reset, {decimal(own->offered_fps, 0), at_least(own->lower_bound, milliseconds(own->time_s)),
                        milliseconds(own->resolution_s), whole(own->lost)});
    }
    std::vector<Table> tables{latency, loss, bursts, recovery, reset};
    std::erase_if(tables, [](const Table& table) { return table.rows.empty(); });
    return tables;
}

std::vector<std::string> omissions(const ThroughputResult& result) {
    std::vector<std::string> lines;
    for (const SizeThroughput& size : result.sizes) {
        for (const Omission& each : size.omitted)
            lines.push_back(fmt::format("{} bytes {} has no {}: {}.", size.frame_size,
                                        word_for(size.direction), word_for(each.test), each.reason));
    }
    return lines;
}

Table trial_table(const ThroughputResult& result) {
    Table table{{"Test", "Direction", "Frame bytes", "Frames/s", "Length s", "Burst frames", "Sent", "Lost",
                 "Loss", "Error"},
                {},
                2};
    for (const SizeThroughput& size : result.sizes) {
        for (const TrialEntry& trial : size.trial_log)
            table.rows.push_back({word_for(trial.test), word_for(size.direction), whole(size.frame_size),
                                  decimal(trial.offered_fps, 0), exact(trial.duration_s),
                                  whole(trial.burst_frames), whole(trial.sent), whole(trial.lost),
                                  percent(trial.loss_ratio), word_or(trial.error, "-")});
    }
    return table;
}

Plot frame_loss_plot(const ThroughputResult& result, Direction direction) {
    Plot plot{.title = "Frame loss, " + word_for(direction),
              .x_label = "% of the line rate",
              .y_label = "% lost",
              .is_percent = true};
    for (const SizeThroughput& size : result.sizes) {
        if (size.direction != direction) continue;
        Plot::Series& series =
            plot.series.emplace_back(Plot::Series{fmt::format("{} bytes", size.frame_size)});
        for (const FrameLossPoint& point : size.frame_loss)
            series.points.emplace_back(100 * point.line_share, 100 * point.loss_ratio);
        std::ranges::sort(series.points);
    }
    return plot;
}

Table::NamedCells benchmark_cells(const SizeThroughput& size) {
    return {
        {"latency_mean_s", size.latency ? exact(size.latency->mean_s) : ""},
        {"frame_loss_at_line_rate", size.frame_loss.empty() ? "" : exact(size.frame_loss.front().loss_ratio)},
        {"back_to_back_frames", size.back_to_back ? exact(size.back_to_back->frames) : ""},
        {"buffer_s", size.back_to_back ? exact(size.back_to_back->buffer_s) : ""},
        {"recovery_s", size.recovery ? exact(size.recovery->time_s) : ""},
        {"reset_s", size.reset ? exact(size.reset->time_s) : ""}};
}

}  // namespace loadline
