// Holds runs of missing packets back until late packets can no longer fill them, and then reports them.
#pragma once

#include "dataplane/load/reports.hpp"

namespace loadline {

// Heavy loss has a run for every few packets, so only the longest of those that wait are kept, and the
// latest.
class LossRuns {
public:
    LossRuns(FlowId flow, ReportSink& reports) : flow_(flow), reports_(reports) {}

    void add(const LossRunReport& report, std::uint64_t first_sequence, Instant due) {
        Waiting& latest = waiting_.back();
        Waiting& shortest = *std::ranges::min_element(waiting_.begin(), waiting_.end() - 1, {}, length_of);
        if (length_of(latest) > length_of(shortest)) shortest = latest;
        latest = {report, first_sequence, first_sequence + report.run.packets, due};
    }

    void on_late_packet(std::uint64_t sequence) {
        for (Waiting& each : waiting_) {
            if (sequence >= each.first && sequence < each.end && length_of(each) != 0)
                --each.report.run.packets;
        }
    }

    void report_until(Instant now) {
        for (Waiting& each : waiting_) {
            if (length_of(each) != 0 && each.due <= now && reports_.push({flow_, each.report})) each = {};
        }
    }

private:
    struct Waiting {
        LossRunReport report;
        std::uint64_t first = 0, end = 0;  // sequence numbers
        Instant due{};
    };
    static std::uint64_t length_of(const Waiting& waiting) { return waiting.report.run.packets; }

    FlowId flow_;
    ReportSink& reports_;
    std::array<Waiting, 16> waiting_{};
};

}  // namespace loadline
