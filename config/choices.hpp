// The settings that are one of a few words.
#pragma once

#include <array>

#include "config/words.hpp"

namespace loadline {

LOADLINE_SPELT_ENUM(ProcedureKind, capacity, diagnosis, calibration, throughput, rfc2544, y1564, soak);
LOADLINE_SPELT_ENUM(Direction, down, up, both, duplex);          // both: in turn; duplex: at once
LOADLINE_SPELT_ENUM(Payload, zeros, ones, alternating, random);  // the numbers are on the wire
LOADLINE_SPELT_ENUM(Format, text, json, tr181, csv, junit);
// What carries a port's packets: the kernel's sockets, DPDK on a Linux interface, DPDK alone, or the emulated
// link.
LOADLINE_SPELT_ENUM(Datapath, udp, af_packet, af_xdp, dpdk, emulated);
// How a port obtains an address. In a PPPoE session, IPCP stands in for DHCP.
LOADLINE_SPELT_ENUM(Leasing, dhcp, dhcp6, slaac);
constexpr bool gives_ipv6(Leasing leasing) {
    return leasing != Leasing::dhcp;
}
// Why load is sent, as a loadline server is told. The numbers are on the wire.
LOADLINE_SPELT_ENUM(Purpose, capacity, verification, diagnosis, calibration, throughput, soak, y1564,
                    rfc2544);

constexpr Purpose purpose_of(ProcedureKind procedure) {
    constexpr std::array purposes{Purpose::capacity,   Purpose::diagnosis, Purpose::calibration,
                                  Purpose::throughput, Purpose::rfc2544,   Purpose::y1564,
                                  Purpose::soak};
    static_assert(purposes.size() == count_of(ProcedureKind{}));
    return purposes.at(static_cast<std::size_t>(procedure));
}

// Such load says nothing of a line's own loss or capacity.
constexpr bool provokes_loss(Purpose purpose) {
    return purpose != Purpose::capacity && purpose != Purpose::verification;
}

constexpr bool runs_services(ProcedureKind procedure) {
    return procedure == ProcedureKind::y1564 || procedure == ProcedureKind::soak;
}
constexpr bool runs_trials(ProcedureKind procedure) {
    return procedure == ProcedureKind::throughput || procedure == ProcedureKind::rfc2544;
}

// RFC 2544 26, in its order.
LOADLINE_SPELT_ENUM(Benchmark, throughput, latency, frame_loss, back_to_back, recovery, reset);
LOADLINE_SPELT_ENUM(Timing, periodic, poisson);
LOADLINE_SPELT_ENUM(Namesakes, keep, erase);
LOADLINE_SPELT_ENUM(Policy, any, on, off);
LOADLINE_SPELT_ENUM(TcpModel, reference, queueless);
// RFC 8337 8, in its order. The numbers are on the wire.
LOADLINE_SPELT_ENUM(ModelTest, paced_full_rate, windowed_full_rate, background, congestion_avoidance,
                    bufferbloat, non_excessive_loss, duplex_self_interference, slowstart, slowstart_aqm,
                    sender_rate_bursts, sustained_bursts);

// The numbers are on the wire.
enum class Algorithm : std::uint8_t { fast, b, c, fixed };
inline const Words& words_of(Algorithm /*type*/) {
    static const Words words{"fast", "B", "C", "fixed"};
    return words;
}

enum class DelaySource : std::uint8_t { rtt, one_way };
inline const Words& words_of(DelaySource /*type*/) {
    static const Words words{"rtt", "one-way"};
    return words;
}

// The numbers are the codepoints.
enum class Ecn : std::uint8_t { not_ect, ect1, ect0 };
inline const Words& words_of(Ecn /*type*/) {
    static const Words words{"off", "ect1", "ect0"};
    return words;
}

enum class Timestamps : std::uint8_t { automatic, nic, software, emulated, kernel };
inline const Words& words_of(Timestamps /*type*/) {
    static const Words words{"auto", "nic", "software", "emulated", "kernel"};
    return words;
}

// The TPID of the outer of two VLAN tags.
enum class OuterTag : std::uint8_t { service, customer };
inline const Words& words_of(OuterTag /*type*/) {
    static const Words words{"0x88a8", "0x8100"};
    return words;
}

enum class Profile : std::uint8_t { rfc9097, tr471_1 };
inline const Words& words_of(Profile /*type*/) {
    static const Words words{"rfc9097", "tr471-1"};
    return words;
}

// The directions that load crosses.
inline std::vector<Direction> directions_of(Direction asked) {
    return asked >= Direction::both ? std::vector{Direction::down, Direction::up} : std::vector{asked};
}

// The direction of each phase, in the order in which they run.
inline std::vector<Direction> turns_of(Direction asked) {
    return asked == Direction::both ? directions_of(asked) : std::vector{asked};
}

}  // namespace loadline
