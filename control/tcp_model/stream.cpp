#include "control/tcp_model/stream.hpp"

#include "control/tcp_model/model.hpp"

namespace loadline {
namespace {

constexpr std::uint32_t slowstart_group = 4;  // RFC 8337 6.1
// Slowstart's peak is a little over twice the capacity.
constexpr double highest_peak_gain = 2.5;

}  // namespace

bool is_sound(const ModelStream& model) {
    return is_known(model.test) && model.target_window >= 2 &&
           model.target_window <= ModelStream::largest_window && model.packets >= 1 &&
           model.packets <= ModelStream::largest_window && model.target_rtt > 0s && model.headway > 0s &&
           model.headway <= Gap::longest && model.peak > Rate{} &&
           model.peak <= highest_rate * highest_peak_gain && model.run_length > Sprt::least_run_length;
}

void shape(const ModelStream& model, SenderConfig& config, unsigned ip_size) {
    const auto size = static_cast<std::uint16_t>(ip_size);
    const Rate mean = Rate::of(std::uint64_t{model.packets} * ip_size, model.headway);
    if (model.test == ModelTest::slowstart || model.test == ModelTest::slowstart_aqm) {
        config.schedule = {
            Train{Gap::of(std::uint64_t{slowstart_group} * ip_size, model.peak), slowstart_group, size}};
        if (model.test == ModelTest::slowstart) config.cycle = {model.packets, model.headway};
    } else if (model.is_bursty()) {
        config.schedule = {Train{Gap::of(model.headway), model.packets, size}};
    } else {
        config.schedule = even_schedule(model.is_windowed() ? std::min(mean, model.peak) : mean, size);
        if (model.is_windowed())
            config.window = {model.packets, model.is_scan() ? model.scan_step() : 0,
                             Gap::of(ip_size, model.peak)};
    }
}

}  // namespace loadline
