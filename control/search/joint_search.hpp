// One search for the flows of a test that share a bottleneck. Searches of their own would each see a few
// packets, and take the others' probes for the line's doing.
#pragma once

#include <list>
#include <memory>

#include "control/search/search.hpp"

namespace loadline {

// The search works on the mean flow, so flows may come and go. All start in one. Those that have room while
// others queue or lose, as on another member of a LAG, leave for a search of their own.
class JointSearch : public std::enable_shared_from_this<JointSearch> {
public:
    // One flow's part. The first to join gives the settings of all.
    std::unique_ptr<Search> join(const SearchConfig& config);

private:
    class Member;
    struct Flow {
        Member* member = nullptr;
        std::optional<Feedback> trial;  // in the open round
        Instant heard{};
        unsigned backoffs = 0;     // while its Status PDUs are overdue
        double missed = 0;         // the packets that were due since its last one
        double delay_s = 0;        // an EWMA of its mean delay variation
        unsigned calm_rounds = 0;  // consecutive rounds with far less queue than another flow
        double spared_rounds = 0;  // rounds in which only other flows queued and lost
        double packets = 0;        // `packets` and `lost` decay in each round
        double lost = 0;
        bool lost_little = false;  // in the last round
    };

    void report(Flow& flow, const Feedback& trial, Instant now);
    void close_round(Instant now);
    [[nodiscard]] Feedback mean_trial(Instant now) const;
    void note_round(const Feedback& mean);
    void part_flows_with_room(Instant now, Duration round_trip);
    [[nodiscard]] double own_delivered_bps() const;
    // For a search that starts now, with what is left of the test.
    [[nodiscard]] SearchConfig config_from(Rate start, Instant now) const;
    bool rejoins(Instant now);
    [[nodiscard]] bool is_round_open() const;
    [[nodiscard]] bool has_starving_flow() const;

    SearchConfig config_;
    std::unique_ptr<Search> search_;
    Instant start_ = never;
    std::list<Flow> flows_;
    std::shared_ptr<double> delivered_bps_ = std::make_shared<double>();  // the whole test's recent rate
    std::weak_ptr<JointSearch> parted_;
    double most_delivered_bps_ = 0;
    unsigned held_rounds_ = 0;
    double doubt_ = 1;

    // While its flows have yet to show that they gained by leaving the search that they came from.
    std::weak_ptr<JointSearch> origin_;
    double delivered_before_bps_ = 0;
    double own_before_bps_ = 0;
    Instant probation_end_{};
};

}  // namespace loadline
