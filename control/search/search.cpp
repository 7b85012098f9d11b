#include "control/search/search.hpp"

#include "control/search/fast_search.hpp"
#include "control/search/row_search.hpp"

namespace loadline {
namespace {

class FixedRate final : public Search {
public:
    explicit FixedRate(Rate rate) : rate_(rate) {}
    void on_feedback(const Feedback& /*trial*/, Instant /*now*/) override {}
    void on_lost_status(Instant /*now*/) override {}
    [[nodiscard]] Rate rate() const override { return rate_; }
    [[nodiscard]] ClimbEnd climb_end() const override { return ClimbEnd::none; }

private:
    Rate rate_;
};

}  // namespace

std::unique_ptr<Search> make_search(const SearchConfig& config) {
    switch (config.algorithm) {
        case Algorithm::fixed: return std::make_unique<FixedRate>(config.start);
        case Algorithm::fast: return std::make_unique<FastSearch>(config);
        case Algorithm::b:
        case Algorithm::c: break;
    }
    return std::make_unique<RowSearch>(config);
}

TrialClass classify(const Feedback& trial, const SearchSettings& settings) {
    const std::uint64_t errors =
        trial.lost + (settings.count_reordering ? trial.reordered + trial.duplicated : 0);
    const auto delay = settings.delay_source == DelaySource::rtt ? trial.rtt_variation : trial.mean_variation;
    if (errors > settings.sequence_errors) return {.bad = ClimbEnd::loss};
    if (delay && *delay > settings.upper_threshold) return {.bad = ClimbEnd::delay};
    const double marked_share = share_of(trial.ce_marked, trial.received);
    if (exceeds_ce_threshold(marked_share, settings.ce_threshold)) return {.bad = ClimbEnd::ce_marks};
    return {.good = delay && *delay < settings.low_threshold};
}

}  // namespace loadline
