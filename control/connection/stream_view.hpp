// Builds a stream's entry in a result from its connections. Clients and servers both use it.
#pragma once

#include "control/analysis/sub_interval.hpp"
#include "control/connection/session.hpp"

namespace loadline {

// What a connection has to show, during its test and after.
struct Outcome {
    Session session;
    FlowRecord record;
    bool activated = false;
    // If it ended early: after so many sub-intervals, the preamble's included.
    std::optional<std::size_t> stable_after;
    std::optional<Fault> error;
    std::vector<Fault> warnings;
    bool is_over = false;  // the record will not change again
};

class StreamView {
public:
    // The spec of the first activated connection stands for all.
    StreamView(std::vector<const Outcome*> outcomes, const Stream& stream, Framing framing);

    [[nodiscard]] bool ran() const { return spec_ != nullptr; }
    // How many sub-intervals after the preamble every working flow has passed.
    [[nodiscard]] std::size_t progress() const;
    [[nodiscard]] std::optional<SubInterval> sub_interval(std::size_t index) const {
        return sub_interval_at(flows_, grid_, index);
    }
    [[nodiscard]] IntervalDetail detail(std::size_t index) const { return detail_at(flows_, grid_, index); }
    // Whether its Maximum is confirmed, with time left to save.
    [[nodiscard]] bool may_end_early() const;

    // heading() has only the name, direction and parameters; summary() has everything. Both need ran().
    [[nodiscard]] Phase heading() const;
    [[nodiscard]] Phase summary() const;
    // What each flow of a model-based test found.
    [[nodiscard]] std::vector<ModelFinding> findings() const;

private:
    [[nodiscard]] std::vector<SubInterval> sub_intervals(std::span<const MeasuredFlow> flows) const;
    [[nodiscard]] FlowResult flow_result(std::size_t index) const;
    [[nodiscard]] Phase summary_of_soak() const;
    void add_good_trials(Averages& averages) const;

    std::vector<const Outcome*> outcomes_;
    std::vector<MeasuredFlow> flows_;
    const FlowSpec* spec_ = nullptr;
    GridShape grid_;
    std::optional<Duration> mode_split_;
    bool is_until_stable_;
    std::optional<Rate> expected_;
};

}  // namespace loadline
