#include "control/search/row_search.hpp"

namespace loadline {

RowSearch::RowSearch(const SearchConfig& config)
    : settings_(config.settings),
      limit_(config.limit),
      doubles_(config.algorithm == Algorithm::c),
      top_row_(rate_table::row_for(config.limit)),
      high_speed_row_(rate_table::row_for(config.settings.high_speed)),
      row_(std::min(rate_table::row_for(config.start), top_row_)) {}

void RowSearch::on_feedback(const Feedback& trial, Instant /*now*/) {
    const TrialClass trial_class = classify(trial, settings_);
    if (trial_class.bad != ClimbEnd::none) {
        step_down(trial_class.bad);
    } else if (trial_class.good) {
        step_up();
    } else if (trial.rtt_variation && trial.mean_variation && climb_end_ == ClimbEnd::none) {
        climb_end_ = ClimbEnd::delay;
    }
}

void RowSearch::step_up() {
    if (row_ < high_speed_row_ && bad_reports_ < settings_.bad_reports) {
        if (doubles_) {
            if (doubles_next_) row_ = std::max(row_, 1U) * 2;
            doubles_next_ = !doubles_next_;
        } else {
            row_ += settings_.fast_step;
        }
        row_ = std::min(row_, high_speed_row_);
        bad_reports_ = 0;
        if (!doubles_) climb_end_ = ClimbEnd::none;
    } else {
        ++row_;
        const bool retries = count_single_step();
        if (retries) retry_after_ += retry_step;
    }
    row_ = std::min(row_, top_row_);
}

void RowSearch::step_down(ClimbEnd cause) {
    if (climb_end_ == ClimbEnd::none) climb_end_ = cause;
    ++bad_reports_;
    if (bad_reports_ == settings_.bad_reports && row_ < high_speed_row_) {
        row_ -= std::min(row_, fast_steps_back * settings_.fast_step);
    } else {
        row_ -= std::min(row_, 1U);
        count_single_step();
    }
}

// After enough single steps, algorithm C may double again. Returns whether this step was the last of them.
bool RowSearch::count_single_step() {
    if (!doubles_) return false;
    ++single_steps_;
    if (single_steps_ < retry_after_) return false;
    single_steps_ = 0;
    bad_reports_ = 0;
    return true;
}

ClimbEnd RowSearch::climb_end() const {
    return climb_end_ == ClimbEnd::none && row_ == top_row_ ? ClimbEnd::rate_limit : climb_end_;
}

}  // namespace loadline
