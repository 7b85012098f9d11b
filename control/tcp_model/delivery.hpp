// Whether a path kept up with a full-rate stream. Marks alone cannot tell: a deep buffer can hide a lack of
// capacity for longer than the statistical test needs to pass.
#pragma once

#include <deque>

#include "control/result/model_finding.hpp"
#include "control/tcp_model/stream.hpp"

namespace loadline {

class Delivery {
public:
    struct Trial {
        Duration length{};
        std::uint64_t ip_bytes = 0;
        bool had_marks = false;
        std::optional<Duration> least_queue;
    };
    struct Objection {
        Verdict verdict = Verdict::inconclusive;
        std::string reason;
    };

    Delivery(const ModelStream& stream, unsigned ip_size);

    void add(const Trial& trial);
    // What stands against a pass.
    [[nodiscard]] std::optional<Objection> objection() const;

private:
    [[nodiscard]] std::optional<Objection> undrained_queue() const;
    [[nodiscard]] std::optional<Objection> missed_window() const;
    [[nodiscard]] Rate best_clean_rate(std::size_t first, std::size_t end) const;
    [[nodiscard]] std::optional<Duration> least_queue(std::size_t first, std::size_t end) const;

    ModelStream stream_;
    Rate full_rate_;
    std::deque<Trial> trials_;
};

}  // namespace loadline
