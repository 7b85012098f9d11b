// Decides a model-based test from the fate of its packets, in sending order (RFC 8337 7 and 8).
#pragma once

#include <deque>

#include "control/search/search.hpp"
#include "control/tcp_model/delivery.hpp"
#include "control/tcp_model/loss_onset.hpp"
#include "control/tcp_model/model.hpp"
#include "control/tcp_model/stream.hpp"

namespace loadline {

class ModelEvaluator {
public:
    ModelEvaluator(const ModelStream& stream, unsigned ip_size)
        : stream_(stream), ip_size_(ip_size), sprt_(stream.run_length), delivery_(stream, ip_size) {}

    // From a receiver of ours.
    void on_event(const PacketEvent& event);
    void on_trial(const TrialReport& trial);
    // From an OB-UDPST receiver, which gives counts alone. Its marks are taken to come first, which never
    // favours a pass.
    void on_counts(const Feedback& trial);
    // Some packets' fate will never be known.
    void on_evidence_lost();

    [[nodiscard]] bool has_decided() const { return decided_; }
    // Inconclusive unless has_decided().
    [[nodiscard]] ModelFinding finding() const;

private:
    // Missing or CE-marked packets that have yet to be counted, in sending order.
    struct Suspect {
        std::uint64_t first;
        std::uint64_t count;
        Instant noticed;
        Duration queue;
        bool ce;
    };

    void on_late(const PacketEvent& event);
    void settle(Instant now);
    void advance_to(std::uint64_t sequence);
    void mark(std::uint64_t sequence, Duration queue);
    void on_scan_mark(std::uint64_t sequence, Duration queue);
    void on_loss_onset(const LossOnset::Mark& onset);
    void evaluate_run(std::uint64_t first_mark);
    void watch_queue(const TrialReport& trial);
    void evaluate_excess_loss();
    [[nodiscard]] std::string why_it_failed() const;
    void decide(Verdict verdict, std::string reason);

    ModelStream stream_;
    unsigned ip_size_;
    Sprt sprt_;
    Delivery delivery_;
    LossOnset onset_finder_;
    std::optional<LossOnset::Mark> onset_;
    std::vector<std::uint64_t> scan_marks_;  // all of them, since the onset is known only some time after it
    ModelFinding finding_;
    bool decided_ = false;
    bool places_known_ = true;  // each mark's place in the stream is known
    std::deque<Suspect> suspects_;
    std::uint64_t highest_ = 0;
    std::uint64_t ce_marks_ = 0;
    Rate best_rate_;
    std::optional<std::uint64_t> queue_onset_;
    std::uint64_t trial_start_ = 0;
    Duration excess_rtt_{};
    unsigned excessive_trials_ = 0;
};

}  // namespace loadline
