// How much loss and queue the search may cause: by the criteria, and by a budget for the whole test.
#pragma once

#include "control/search/fast/model/path_model.hpp"

namespace loadline::fast {

class LossBudget {
public:
    // How much of the budget is left, counting the random loss that is still to come.
    enum class Level : std::uint8_t {
        ample,
        low,  // too little for competitive mode, which loses much before feedback comes
        spent,
    };

    LossBudget(const SearchConfig& config, const PathModel& path) : config_(config), path_(path) {}

    void spend(const Reading& trial, BitRate capacity, Instant now);

    [[nodiscard]] bool is_spent() const { return level_ == Level::spent; }
    // The criteria leave next to no loss or queue, so the rate must stay just under the capacity.
    [[nodiscard]] bool is_strict() const;
    [[nodiscard]] bool affords_overload() const { return level_ == Level::ample && !is_strict(); }
    // The share by which to overload a line for a whole sub-interval, at most.
    [[nodiscard]] double overload() const;
    [[nodiscard]] Seconds longest_queue() const;
    // A time that is sure to hold a whole sub-interval, wherever it starts.
    [[nodiscard]] Seconds whole_sub_interval() const;

private:
    const SearchConfig& config_;
    const PathModel& path_;
    Instant end_ = never;
    double packets_ = 0;
    double lost_ = 0;
    Level level_ = Level::ample;
};

}  // namespace loadline::fast
