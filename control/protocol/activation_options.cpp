#include "control/protocol/activation_options.hpp"

#include <cmath>

#include "control/protocol/wire.hpp"

namespace loadline {
namespace {

constexpr std::size_t option_header_size = 2;
constexpr std::size_t option_type_at = 0, option_size_at = 1;
constexpr std::uint8_t criteria_type = 1;
constexpr std::uint8_t criteria_size = 16;
constexpr std::uint8_t mix_type = 2;
constexpr std::size_t share_size = 4;
constexpr std::uint8_t intent_type = 3;
constexpr std::uint8_t intent_size = 2;
constexpr std::uint8_t parameter_type = 4;
constexpr std::uint8_t ignored_flag = 1, runs_to_end_flag = 2, outlives_flag = 4, overloads_flag = 8;
constexpr std::uint8_t step_type = 5;
constexpr std::uint8_t step_size = 24;
constexpr std::uint32_t no_criterion = 0xFFFF'FFFF;
constexpr double billion = 1e9;

std::uint32_t billionths_of(std::optional<double> share) {
    return share ? static_cast<std::uint32_t>(std::llround(*share * billion)) : no_criterion;
}

std::uint32_t microseconds_of(std::optional<Duration> time) {
    return time ? saturated<std::uint32_t>(static_cast<std::uint64_t>(*time / 1us)) : no_criterion;
}

Criteria read_criteria(Bytes value) {
    std::uint32_t loss = 0;
    std::uint32_t reordering = 0;
    std::uint32_t rtt = 0;
    std::uint32_t pdv = 0;
    WireReader{value}(loss, reordering, rtt, pdv);
    Criteria criteria{.max_loss = std::min(loss / billion, 1.0)};
    if (reordering != no_criterion) criteria.max_reordering = std::min(reordering / billion, 1.0);
    if (rtt != no_criterion) criteria.max_rtt = rtt * 1us;
    if (pdv != no_criterion) criteria.max_pdv = pdv * 1us;
    return criteria;
}

SizeMix read_mix(Bytes value) {
    SizeMix mix{std::vector<SizeMix::Share>(value.size() / share_size)};
    WireReader reader{value};
    for (SizeMix::Share& share : mix.shares) reader(share.ip_size, share.weight);
    return mix;
}

// A purpose of a later release is no capacity test, so its result is left out of reports.
Intent read_intent(Bytes value) {
    const auto purpose = static_cast<Purpose>(value[0]);
    return {.purpose = is_known(purpose) ? purpose : Purpose::capacity,
            .is_ignored = (value[1] & ignored_flag) != 0 || !is_known(purpose),
            .runs_to_end = (value[1] & runs_to_end_flag) != 0,
            .outlives_outages = (value[1] & outlives_flag) != 0,
            .overloads = (value[1] & overloads_flag) != 0};
}

RateStep read_step(Bytes value) {
    std::uint64_t first = 0;
    std::uint64_t second = 0;
    std::uint32_t at_ms = 0;
    std::uint32_t packets = 0;
    WireReader{value}(first, second, at_ms, packets);
    return {.first = Rate::bps(first), .at = at_ms * 1ms, .second = Rate::bps(second), .packets = packets};
}

}  // namespace

Buffer encode(const ActivationOptions& options) {
    WireWriter writer;
    if (const auto& criteria = options.criteria) {
        writer(criteria_type, criteria_size, billionths_of(criteria->max_loss),
               billionths_of(criteria->max_reordering), microseconds_of(criteria->max_rtt),
               microseconds_of(criteria->max_pdv));
    }
    if (const auto& mix = options.mix) {
        writer(mix_type, static_cast<std::uint8_t>(mix->shares.size() * share_size));
        for (const SizeMix::Share& share : mix->shares) writer(share.ip_size, share.weight);
    }
    if (const auto& intent = options.intent) {
        writer(intent_type, intent_size, static_cast<std::uint8_t>(intent->purpose),
               static_cast<std::uint8_t>((intent->is_ignored ? ignored_flag : 0) |
                                         (intent->runs_to_end ? runs_to_end_flag : 0) |
                                         (intent->outlives_outages ? outlives_flag : 0) |
                                         (intent->overloads ? overloads_flag : 0)));
    }
    if (const auto& step = options.step) {
        writer(step_type, step_size, step->first.bits_per_second(), step->second.bits_per_second(),
               static_cast<std::uint32_t>(step->at / 1ms), step->packets);
    }
    for (std::string text : options.parameters) {
        text.resize((text.size() + 1) / 2 * 2);
        writer(parameter_type, static_cast<std::uint8_t>(text.size()));
        writer.bytes.insert(writer.bytes.end(), text.begin(), text.end());
    }
    return std::move(writer.bytes);
}

ActivationOptions decode_options(Bytes bytes) {
    ActivationOptions options;
    while (bytes.size() >= option_header_size) {
        const std::size_t size = bytes[option_size_at];
        if (bytes.size() < option_header_size + size) break;
        const Bytes value = bytes.subspan(option_header_size, size);
        if (bytes[option_type_at] == criteria_type && value.size() == criteria_size)
            options.criteria = read_criteria(value);
        if (bytes[option_type_at] == mix_type && read_mix(value).is_sound()) options.mix = read_mix(value);
        if (bytes[option_type_at] == intent_type && value.size() == intent_size)
            options.intent = read_intent(value);
        if (bytes[option_type_at] == step_type && value.size() == step_size) options.step = read_step(value);
        if (bytes[option_type_at] == parameter_type)
            options.parameters.emplace_back(value.begin(), std::ranges::find(value, 0));
        bytes = bytes.subspan(option_header_size + value.size());
    }
    return options;
}

}  // namespace loadline
