// A test that this appliance runs as the client, and how far it has come.
#pragma once

#include "control/result/progress.hpp"

namespace loadline {

struct OwnTest {
    struct LiveStream {
        Phase phase;         // its heading, and the sub-intervals so far
        double start_s = 0;  // the time that earlier phases were to take
    };
    static constexpr std::size_t steps_kept = 100;

    std::uint64_t id = 0;
    std::string target;
    std::optional<Ending> ending;  // nothing while it runs
    std::optional<Fault> error;
    std::optional<Verdict> verdict;
    std::vector<Check> checks;
    std::vector<LiveStream> streams;
    std::vector<ProgressStep> steps;  // the latest
    std::optional<RunningTotals> totals;
    std::vector<Event> events;  // the latest
    std::optional<std::int64_t> result_id;
    std::vector<IpAddress> servers;

    void take(const StreamStart& start) {
        const double start_s =
            streams.empty() ? 0
                            : streams.back().start_s + (start.is_first ? streams.back().phase.duration_s : 0);
        streams.push_back({start.heading, start_s});
    }
    void take(const StreamInterval& news) {
        const auto own = std::find_if(streams.rbegin(), streams.rend(), [&](const LiveStream& each) {
            return each.phase.stream == news.stream && each.phase.direction == news.direction;
        });
        if (own != streams.rend()) own->phase.sub_intervals.push_back(news.interval);
    }
    void take(const RunningTotals& news) { totals = news; }
    void take(const Event& event) {
        if (events.size() == steps_kept) events.erase(events.begin());
        events.push_back(event);
    }
    void take(const ProgressStep& step) {
        if (!steps.empty() && !steps.back().outcome) steps.pop_back();
        if (steps.size() == steps_kept) steps.erase(steps.begin());
        steps.push_back(step);
    }
};

}  // namespace loadline
