#include "control/protocol/sending_rate.hpp"

#include "dataplane/net/frame.hpp"

namespace loadline {
namespace {

constexpr std::uint32_t overhead = udp_overhead(false);
// Deployed senders run their two transmitters at these intervals. Under 1 Mbit/s a millisecond may not hold
// even the shortest packet, so the second then takes two.
constexpr std::uint32_t first_tick_us = 100;
constexpr std::uint32_t second_tick_us = 1000;
constexpr std::uint32_t slow_tick_us = 2000;
// A burst of so many 1250-byte packets in each first tick is 10 Gbit/s.
constexpr std::uint32_t max_burst = 100;
constexpr std::uint32_t max_payload = 9000 - overhead;  // what a jumbo frame holds
constexpr std::uint32_t max_interval_us = 1'000'000;
// The least payload that still holds a Load header once an IPv6 sender has taken 20 bytes off.
constexpr std::uint32_t least_payload = 52;

Duration microseconds(std::uint32_t count) {
    return std::chrono::microseconds{count};
}

std::uint32_t size_of(std::uint32_t payload) {
    return payload & ~SendingRate::random_size;
}

Rate rate_of(std::uint32_t interval_us, std::uint32_t payload, std::uint32_t burst) {
    if (payload == 0) return {};
    const bool random = (payload & SendingRate::random_size) != 0;
    const std::uint64_t mean = random ? (std::uint64_t{size_of(payload)} + least_payload) / 2 : payload;
    return Rate::of((mean + overhead) * burst, microseconds(interval_us));
}

// As many whole packets of `rate` as fit one interval. The interval shortens, by a tenth at a time, until a
// burst is within bounds.
SendingRate::Transmitter whole_packets(Rate rate, std::uint32_t interval_us, std::uint32_t ip_size) {
    const auto packets = [&] { return rate.bytes_in(microseconds(interval_us)) / ip_size; };
    while (packets() > max_burst && interval_us > 1) interval_us -= std::max(interval_us / 10, 1U);
    if (packets() == 0) return {};
    return {.interval_us = interval_us,
            .payload = ip_size - overhead,
            .burst = static_cast<std::uint32_t>(std::min<std::uint64_t>(packets(), max_burst))};
}

Rate left_by(const SendingRate::Transmitter& transmitter, Rate rate) {
    return rate - rate_of(transmitter.interval_us, transmitter.payload, transmitter.burst);
}

Train train_of(std::uint32_t interval_us, std::uint32_t payload, std::uint32_t burst, bool v6) {
    if (interval_us == 0 || payload == 0) return {};
    const auto least = static_cast<std::uint32_t>(udp_overhead(v6) + load_pdu::header_size);
    const auto size = static_cast<std::uint16_t>(std::max(size_of(payload) + overhead, least));
    const bool random = (payload & SendingRate::random_size) != 0 && size > least_payload + overhead;
    return {.gap = Gap::of(microseconds(interval_us)),
            .burst = burst,
            .ip_size = size,
            .min_ip_size = static_cast<std::uint16_t>(random ? least_payload + overhead : 0)};
}

}  // namespace

SendingRate sending_rate_on_ticks(Rate rate, unsigned ip_size) {
    SendingRate result;
    if (rate < lowest_rate) {
        const std::uint64_t ticks =
            ip_size * 8'000'000ULL / std::max<std::uint64_t>(rate.bits_per_second(), 1) / first_tick_us;
        const auto interval_us =
            static_cast<std::uint32_t>(std::min<std::uint64_t>(ticks * first_tick_us, max_interval_us));
        result.second = {.interval_us = interval_us, .payload = ip_size - overhead, .burst = 1};
        return result;
    }
    result.first = whole_packets(rate, first_tick_us, ip_size);
    rate = left_by(result.first, rate);
    const std::uint32_t interval_us =
        result.first.burst == 0 && rate < Rate::mbps(1) ? slow_tick_us : second_tick_us;
    result.second = whole_packets(rate, interval_us, ip_size);
    if (result.second.burst == 0) result.second.interval_us = interval_us;
    const std::uint64_t rest = left_by(result.second, rate).bytes_in(microseconds(result.second.interval_us));
    if (rest >= least_payload + overhead) {
        result.add_on = static_cast<std::uint32_t>(std::min<std::uint64_t>(rest, ip_size)) - overhead;
    }
    if (result.second.burst == 0 && result.add_on == 0) result.second = {};
    return result;
}

SendingRate trickle(unsigned ip_size) {
    constexpr std::uint32_t interval_us = 50'000;
    return {.second = {.interval_us = interval_us},
            .add_on = SendingRate::random_size | (ip_size - overhead)};
}

SendingRate exact_sending_rate(Rate rate, unsigned ip_size) {
    SendingRate result;
    result.first = whole_packets(rate, first_tick_us, ip_size);
    const Rate rest = left_by(result.first, rate);
    const std::uint64_t burst = std::min<std::uint64_t>(rest.bytes_in(1s) / ip_size, max_burst);
    if (burst == 0) return result;
    const std::uint64_t bits = rest.bits_per_second();
    const std::uint64_t interval_us =
        std::max<std::uint64_t>((burst * ip_size * 8'000'000 + bits / 2) / bits, 1);
    result.second = {.interval_us = static_cast<std::uint32_t>(interval_us),
                     .payload = ip_size - overhead,
                     .burst = static_cast<std::uint32_t>(burst)};
    return result;
}

bool is_sound(const SendingRate& sending_rate) {
    const auto sound = [](const SendingRate::Transmitter& each) {
        return each.burst <= max_burst && size_of(each.payload) <= max_payload &&
               each.interval_us <= max_interval_us;
    };
    return sound(sending_rate.first) && sound(sending_rate.second) &&
           size_of(sending_rate.add_on) <= max_payload;
}

Rate rate_of(const SendingRate& sending_rate) {
    const auto& [first, second, add_on] = sending_rate;
    return rate_of(first.interval_us, first.payload, first.burst) +
           rate_of(second.interval_us, second.payload, second.burst) + rate_of(second.interval_us, add_on, 1);
}

unsigned largest_packet(const SendingRate& sending_rate) {
    const auto& [first, second, add_on] = sending_rate;
    return std::max({size_of(first.payload), size_of(second.payload), size_of(add_on)}) + overhead;
}

bool has_random_size(const SendingRate& sending_rate) {
    const auto& [first, second, add_on] = sending_rate;
    return ((first.payload | second.payload | add_on) & SendingRate::random_size) != 0;
}

Schedule literal_schedule(const SendingRate& sending_rate, bool v6) {
    const auto& [first, second, add_on] = sending_rate;
    return {train_of(first.interval_us, first.payload, first.burst, v6),
            train_of(second.interval_us, second.payload, second.burst, v6),
            train_of(second.interval_us, add_on, 1, v6)};
}

}  // namespace loadline
