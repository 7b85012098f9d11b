// One search for all flows of a test. They mostly share one bottleneck, where searches of their own would
// each see a few packets, and take the others' probes for the line's doing.
#pragma once

#include <list>

#include "control/search/search.hpp"

namespace loadline {

// The search works on the mean flow, so flows may come and go. A flow that meets a tighter bottleneck than
// the others, as on a bundle of links, sends only a share of its rate.
class JointSearch : public std::enable_shared_from_this<JointSearch> {
public:
    // One flow's part. The first to join gives the settings of all.
    std::unique_ptr<Search> join(const SearchConfig& config);

private:
    class Member;
    struct Flow {
        double share = 1;               // of the search's rate
        double kept = 1;                // of that share, after this round's own loss
        std::optional<Feedback> trial;  // in the open round
        Instant heard{};
        unsigned backoffs = 0;  // while its Status PDUs are overdue
        double missed = 0;      // the packets that were due since its last one
    };

    void report(Flow& flow, const Feedback& trial, Instant now);
    void close_round(Instant now);
    void set_aside_own_loss();
    [[nodiscard]] Feedback mean_trial(Instant now) const;
    void shift_shares(const Feedback& mean);
    [[nodiscard]] bool is_round_open() const;
    [[nodiscard]] bool has_starving_flow() const;

    std::unique_ptr<Search> search_;
    Duration trial_{};
    Rate floor_;
    std::list<Flow> flows_;
};

}  // namespace loadline
