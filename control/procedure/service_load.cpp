#include "control/procedure/service_load.hpp"

#include <map>

#include <fmt/core.h>

#include "config/service_order.hpp"
#include "config/text.hpp"

namespace loadline {
namespace {

// Feedback takes from a service's rate, so it comes less often than in a search.
constexpr Duration service_trial = 200ms;
// The requests and the pages of the far end's record, for both directions, in a second.
constexpr unsigned page_bytes = 900;
constexpr unsigned least_frames_per_s = 8;
constexpr const char* one_rate_name = "load";

SizeMix mix_of(const std::string& emix, Framing framing, unsigned mtu, bool v6) {
    std::map<unsigned, unsigned> weights;
    for (const unsigned frame : emix_frames(emix, mtu + framing.overhead()))
        ++weights[std::max(frame - framing.overhead(), least_compact_size(v6))];
    SizeMix mix;
    for (const auto& [size, weight] : weights)
        mix.shares.push_back({static_cast<std::uint16_t>(size), static_cast<std::uint16_t>(weight)});
    return mix;
}

Service service_at_one_rate(const TestSettings& test, Framing framing) {
    const double size = test.load.mean_size();
    return {.name = one_rate_name,
            .direction = test.direction,
            .dscp = test.dscp,
            .cir = test.rate.value_or(lowest_rate) * ((size + framing.overhead()) / size),
            .max_loss = test.names_max_loss ? Number{test.criteria.max_loss} : Number{},
            .max_jitter = test.criteria.max_pdv};
}

void give_tags(PortSettings& port, const std::vector<Service>& services) {
    if (!port.vlans.empty()) return;
    std::optional<VlanRange> range;
    for (const Service& service : services) {
        if (!service.vlan && !service.priority && !service.yellow_priority && !service.yellow_dei) continue;
        const auto id = static_cast<std::uint16_t>(service.vlan.value_or(0));
        range = range ? VlanRange{std::min(range->first, id), std::max(range->last, id)} : VlanRange{id, id};
    }
    if (range) port.vlans = {*range};
}

void check_plan(const ServicePlan& plan, const PortSettings& port, unsigned mtu, bool v6) {
    const Service& service = plan.service;
    const unsigned overhead = plan.framing().overhead();
    const unsigned least_frame = least_compact_size(v6) + overhead;
    if (service.frame_size && *service.frame_size < least_frame)
        throw UsageError(
            fmt::format("with these headers a frame has {} bytes or more; raise frame_size", least_frame));
    if (plan.stream(*service.cir).load.largest_size().value_or(0) > mtu)
        throw UsageError(fmt::format(
            "the port's frames have at most {} bytes; use smaller ones, or raise --mtu", mtu + overhead));
    if (plan.committed_load(true) < plan.least_load())
        throw UsageError("its rate gives too few frames a second; use smaller frames");
    if (service.vlan && (service.vlan < port.vlans.back().first || service.vlan > port.vlans.back().last))
        throw UsageError(
            fmt::format("the port has no VLAN {}; widen --vlan, or leave it out", *service.vlan));
    if (service.vlan && port.subscribes())
        throw UsageError(
            "a DHCP lease or a PPPoE session has only one VLAN; give it as --vlan, and leave out vlan");
    if (!service.vlan && !port.vlans.empty() && port.vlans.back().first != port.vlans.back().last)
        throw UsageError("it has no vlan, and the port has several; give it one");
}

}  // namespace

ServicePlan::ServicePlan(Service given, const TestSettings& test, Framing framing, unsigned mtu, bool v6)
    : service(std::move(given)), base_(test.stream()), framing_(framing), v6_(v6) {
    base_.name = service.name;
    base_.direction = service.direction;
    base_.dscp = service.dscp;
    base_.vlan = service.vlan;
    base_.priority = service.priority;
    base_.search.trial = service_trial;
    base_.strictness = Strictness::exact;
    base_.intent.outlives_outages = true;
    base_.criteria = {};
    if (!service.emix.empty()) {
        base_.load.packet_size.reset();
        base_.load.mix = mix_of(service.emix, framing, mtu, v6);
    } else if (service.frame_size) {
        base_.load.mix.reset();
        base_.load.packet_size = *service.frame_size - framing.overhead();
    }
}

Stream ServicePlan::stream(Rate information_rate, Colour colour) const {
    Stream stream = base_;
    stream.rate = information_rate * (base_.load.mean_size() / mean_frame());
    if (colour == Colour::green) return stream;
    stream.name = "yellow";
    if (service.name == stream.name) stream.name = "yellow frames";
    stream.dscp = service.yellow_dscp.value_or(service.dscp);
    if (service.yellow_priority) stream.priority = service.yellow_priority;
    stream.drop_eligible = service.yellow_dei;
    return stream;
}

Rate ServicePlan::committed_load(bool runs_both_ways) const {
    const auto status_frame =
        encode(Status{}, newest_protocol).size() + udp_overhead(v6_) + framing_.overhead();
    return service.cir.value() - Rate::of(page_bytes, 1s) -
           Rate::of(runs_both_ways ? status_frame : 0, service_trial);
}

Rate ServicePlan::least_load() const {
    const unsigned largest = base_.load.largest_size().value_or(default_packet_size) + framing_.overhead();
    return std::max(Rate::of(std::uint64_t{least_frames_per_s} * largest, 1s), lowest_flow_rate * 1.5);
}

ServiceProfile ServicePlan::profile() const {
    return {.direction = service.direction,
            .dscp = service.dscp,
            .vlan = service.vlan,
            .priority = service.priority,
            .frames = !service.emix.empty() ? service.emix : fmt::format("{:.0f}", mean_frame()),
            .cir_mbps = service.cir.value().in_mbps(),
            .eir_mbps = service.eir.in_mbps(),
            .cbs_bytes = service.cbs,
            .ebs_bytes = service.ebs,
            .colour_aware = service.is_colour_aware()};
}

std::vector<ServicePlan> plans_for(const ServiceSettings& services, const TestSettings& test, Framing framing,
                                   unsigned mtu, bool v6) {
    std::vector<ServicePlan> plans;
    for (const StreamOrder& entry : services.listed) {
        for (Service service : services_in(entry, test.direction)) {
            if (service.emix.empty())
                service.frame_size = service.frame_size.value_or(Service::default_frame_size);
            plans.emplace_back(service, test, framing, mtu, v6);
        }
    }
    if (!services.listed.empty()) return plans;
    for (const Direction direction : directions_of(test.direction)) {
        const TestSettings own = test.towards(direction);
        plans.emplace_back(service_at_one_rate(own, framing), own, framing, mtu, v6);
    }
    return plans;
}

void prepare_services(Settings& settings, Duration default_duration) {
    // Y.1564's bursts are the fastest load.
    constexpr double most_overload = 4;
    TestSettings& test = settings.test;
    HostSettings& host = settings.host;
    if (!test.names_duration) test.duration = default_duration;
    if (test.direction == Direction::both) test.direction = Direction::duplex;
    host.clients = 1;
    std::vector<Service> services;
    for (const StreamOrder& entry : settings.services.listed)
        std::ranges::copy(services_in(entry, test.direction), std::back_inserter(services));
    if (services.empty()) return;
    give_tags(host.port, services);
    if (!host.far_port.device.empty()) give_tags(host.far_port, services);
    for (const ServicePlan& plan : plans_for(settings.services, test, framing_of(host.port),
                                             host.port.mtu.value_or(ethernet_mtu), false)) {
        const Stream most = plan.stream(plan.service.peak_rate() *
                                        (settings.procedure == ProcedureKind::y1564 ? most_overload : 1));
        StreamOrder& entry = test.listed_streams.emplace_back();
        entry.name = plan.service.name;
        entry.order = {{"direction", {word_for(most.direction)}},
                       {"rate", {to_string(std::clamp(*most.rate, lowest_fixed_rate, highest_rate))}}};
        if (most.load.mix) entry.order.push_back({"mix", {to_string(*most.load.mix)}});
        if (!most.load.mix)
            entry.order.push_back(
                {"packet_size",
                 {std::to_string(std::clamp(*most.load.packet_size, min_packet_size, max_packet_size))}});
        if (most.vlan) entry.order.push_back({"vlan", {std::to_string(*most.vlan)}});
    }
}

void check_services(const Settings& settings, unsigned mtu, bool v6) {
    const PortSettings& port = settings.host.port;
    const std::vector<ServicePlan> plans =
        plans_for(settings.services, settings.test, framing_of(port), mtu, v6);
    if (plans.empty()) throw UsageError("no service runs in that direction; leave out --direction");
    for (const ServicePlan& plan : plans) {
        with_place(
            settings.services.listed.empty() ? "--rate" : "the service " + printable(plan.service.name),
            [&] { check_plan(plan, port, mtu, v6); });
    }
}

Pace pace_of(const Stream& stream) {
    const double size = stream.load.mean_size();
    const double flow_share = 1.0 / stream.flows.value();
    const Rate rate = (stream.step ? stream.step->second : stream.rate.value()) * flow_share;
    const double packet_s = size * 8e-6 / rate.in_mbps();
    return {.packet_s = packet_s,
            .longest_s = packet_s * stream.load.largest_size().value_or(default_packet_size) / size,
            .trickle_s = size * 8e-6 / trickle_of(stream.rate.value() * flow_share, size).in_mbps()};
}

}  // namespace loadline
