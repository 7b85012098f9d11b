#include "dataplane/nic/nic_clock.hpp"

namespace loadline {
namespace {

// At one reading in 50 ms, enough to average out their noise, and short enough to follow temperature.
constexpr std::size_t readings_kept = 64;
// Closer readings give no fair slope. This is under their period, so the second reading gives a fit.
constexpr Duration least_span = 20ms;
// About what it takes to read the host's clock. It keeps the weight of an exact reading finite.
constexpr Duration least_bracket = 50ns;
// Beyond this a 32-bit count of nanoseconds could have wrapped unseen.
constexpr Duration longest_gap = 2s;
// A reading this far off the line means that someone set the clock.
constexpr Duration clock_step = 200us;

Instant middle_of(const ClockReading& reading) {
    return reading.before + (reading.after - reading.before) / 2;
}

}  // namespace

void NicClock::add(ClockReading reading) {
    if (!readings_.empty()) {
        const std::uint64_t shown = reading.ticks;
        const ClockReading& last = readings_.back();
        reading.ticks = last.ticks + static_cast<std::uint32_t>(reading.ticks - last.ticks);
        const Instant predicted = fit_ ? fit_->time_of(reading.ticks, reading.ticks) : reading.before;
        const bool stepped =
            predicted < reading.before - clock_step || predicted > reading.after + clock_step;
        if (stepped || reading.after - last.before > longest_gap) {
            readings_.clear();
            reading.ticks = shown;  // a launch time needs all of the clock's bits
        }
    }
    readings_.push_back(reading);
    if (readings_.size() > readings_kept) readings_.pop_front();
    refit();
}

// Least squares, weighted by how tightly each reading is bracketed, so that one which was preempted counts
// for nothing.
void NicClock::refit() {
    fit_.reset();
    const ClockReading& origin = readings_.back();
    if (origin.before - readings_.front().after < least_span || origin.ticks == readings_.front().ticks)
        return;
    double weights = 0;
    double sum_x = 0;
    double sum_y = 0;
    double sum_xx = 0;
    double sum_xy = 0;
    for (const ClockReading& reading : readings_) {
        const double weight =
            std::pow(static_cast<double>((reading.after - reading.before + least_bracket).count()), -2);
        const auto x = -static_cast<double>(origin.ticks - reading.ticks);
        const auto y = static_cast<double>((middle_of(reading) - origin.before).count());
        weights += weight;
        sum_x += weight * x;
        sum_y += weight * y;
        sum_xx += weight * x * x;
        sum_xy += weight * x * y;
    }
    const double slope = (sum_xy - sum_x * sum_y / weights) / (sum_xx - sum_x * sum_x / weights);
    if (!(slope > 0)) return;
    const Duration intercept{std::llround((sum_y - slope * sum_x) / weights)};
    fit_ = {.ticks = origin.ticks, .time = origin.before + intercept, .ns_per_tick = slope};
}

}  // namespace loadline
