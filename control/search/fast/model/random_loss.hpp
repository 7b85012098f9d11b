// The loss that a path has at any load, told apart from overflow.
#pragma once

#include "control/search/fast/model/reading.hpp"

namespace loadline::fast {

// A climb does not know the random loss yet. Lines in service lose under 1%, but three times that in some
// trials, and bursts of a few packets.
inline constexpr double unknown_loss_share = 0.03;
inline constexpr double unknown_loss_burst = 3;

// A trial's loss is random only if the line had room, and that shows later, when the line carries more. So
// each trial waits in doubt until the line either carries more, or turns out to have been full.
class RandomLoss {
public:
    // The cap on the ratio. No criteria could be met at a higher loss.
    static constexpr double most = 0.25;
    // Two seconds of trials. Noise on a line comes and goes, so older loss fades.
    static constexpr std::size_t remembered_trials = 40;

    void observe(const Reading& trial);
    void on_carried(BitRate rate);
    void on_full() { doubted_.clear(); }

    [[nodiscard]] double ratio() const;
    // How many of `packets` may be lost by chance, beyond ratio().
    [[nodiscard]] double margin(double packets, double maybe_late) const;

private:
    struct Tally {
        double packets = 0;
        double lost = 0;
    };
    struct Doubted {
        Tally tally;
        BitRate proof;  // carrying more than this shows that the trial had room
    };

    Tally random_;
    std::deque<Doubted> doubted_;
};

}  // namespace loadline::fast
