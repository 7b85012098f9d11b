// One direction of the emulated link by itself, to hold against arithmetic. At 10 Mbit/s a packet takes 1 ms.
#pragma once

#include <algorithm>
#include <functional>

#include "dataplane/link/link_model.hpp"

namespace loadline::testing {

struct Probe {
    Duration sent;
    std::optional<Duration> arrived;
    [[nodiscard]] Duration delay() const { return arrived.value() - sent; }
};

// Sends 1250-byte packets at an even gap, from the start of a phase.
class ProbedLine {
public:
    explicit ProbedLine(const std::string& spec) : model(parse_link_spec(spec), Direction::down) {
        model.start_phase(origin, origin);
    }

    std::vector<Probe> send(Duration gap, Duration length) {
        std::vector<Probe> probes;
        for (const Duration end = time_ + length; time_ < end; time_ += gap) {
            const LinkModel::Fate fate = model.pass(1250, origin + time_);
            const bool dropped = fate.outcome == LinkModel::Outcome::dropped;
            probes.push_back({time_, dropped ? std::nullopt : std::optional{fate.arrival - origin}});
        }
        return probes;
    }

    // Each flow at its own gap, through a queue for each. Returns the Mbit/s that arrived of each.
    std::vector<double> send_flows(const std::vector<Duration>& gaps, Duration length) {
        std::vector<double> mbps(gaps.size());
        const auto deliver = [&](void* sum, const LinkModel::Fate& fate) {
            if (fate.outcome != LinkModel::Outcome::dropped)
                *static_cast<double*>(sum) += 0.01 / to_seconds(length);
        };
        for (const Duration end = time_ + length; time_ < end; time_ += 50us) {
            for (std::uint32_t flow = 0; flow < gaps.size(); ++flow) {
                if (time_ % gaps[flow] == 0s)
                    model.enqueue(
                        {.frame = &mbps[flow], .ip_size = 1250, .flow = flow, .entered = origin + time_}, 0,
                        deliver);
            }
        }
        model.serve_until(origin + time_ + 1s, deliver);
        return mbps;
    }

    static constexpr Instant origin{100s};
    LinkModel model;

private:
    Duration time_{};
};

inline double share_of(const std::vector<Probe>& probes, const std::function<bool(const Probe&)>& holds) {
    return static_cast<double>(std::ranges::count_if(probes, holds)) / static_cast<double>(probes.size());
}

inline double lost_share(const std::vector<Probe>& probes) {
    return share_of(probes, [](const Probe& probe) { return !probe.arrived; });
}

inline std::vector<double> lost_at_ms(const std::vector<Probe>& probes) {
    std::vector<double> times;
    for (const Probe& probe : probes) {
        if (!probe.arrived) times.push_back(to_seconds(probe.sent) * 1e3);
    }
    return times;
}

}  // namespace loadline::testing
