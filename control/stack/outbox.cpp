#include "control/stack/outbox.hpp"

namespace loadline {
namespace {

// A PDU held for longer has been retransmitted by its sender.
constexpr Duration longest_hold = 400ms;
constexpr std::size_t most_held = max_connections;

}  // namespace

Envelope Outbox::envelope(const Route& route, const Mac& next_hop) const {
    Envelope envelope = stations_[route.station].attachment().envelope_to(next_hop);
    envelope.source = route.local;
    envelope.destination = route.remote;
    envelope.traffic_class = route.traffic_class;
    envelope.vlans.priority = static_cast<std::uint8_t>(route.priority.value_or(envelope.vlans.priority));
    envelope.vlans.drop_eligible = route.drop_eligible;
    envelope.hop_limit = config_.hop_limit;
    return envelope;
}

void Outbox::add(const Route& route, Buffer pdu, const Seal& seal, WireTime status_time) {
    batch_.push_back({route, std::move(pdu), seal, status_time});
}

void Outbox::flush(Authenticator& authenticator, Instant now) {
    while (!held_.empty() && now - held_.front().posted > longest_hold) held_.pop_front();
    if (batch_.empty()) return;
    std::vector<Authenticator::Job> jobs;
    for (Letter& letter : batch_) {
        if (letter.seal.key) jobs.push_back({letter.pdu, &*letter.seal.key});
    }
    authenticator.sign(jobs);
    for (Letter& letter : batch_) {
        if (letter.seal.checksum) fill_checksum(letter.pdu);
        letter.posted = now;
        if (const auto mac = mac_for(letter.route, now)) {
            transmit(letter, *mac);
        } else if (held_.size() < most_held) {
            held_.push_back(std::move(letter));
        }
    }
    batch_.clear();
}

void Outbox::transmit(const Letter& letter, const Mac& next_hop) const {
    config_.transmit(letter.route.local.port, letter.status_time,
                     make_udp_frame(envelope(letter.route, next_hop), letter.pdu));
}

std::optional<IpAddress> Outbox::next_hop(const Route& route) {
    const Station& station = stations_[route.station];
    if (route.heard_from) return station.next_hop(route);
    Hop& hop = hops_[route.local.port];
    if (!hop.address) hop.address = station.next_hop(route);
    return hop.address;
}

std::optional<Mac> Outbox::mac_for(const Route& route, Instant now) {
    return stations_[route.station].mac_for(route, next_hop(route), now);
}

Envelope Outbox::follow(const Route& route, Instant now) {
    const Mac mac = mac_for(route, now).value_or(Mac{});
    hops_[route.local.port] = {next_hop(route), route.station};
    return envelope(route, mac);
}

void Outbox::forget(FlowId flow) {
    hops_.erase(flow);
    std::erase_if(held_, [&](const Letter& letter) { return letter.route.local.port == flow; });
}

void Outbox::on_resolved(unsigned station, const IpAddress& address, const Mac& mac) {
    for (const auto& [flow, hop] : hops_) {
        if (hop.follower == station && hop.address == address) config_.redirect(flow, mac);
    }
    std::erase_if(held_, [&](const Letter& letter) {
        if (letter.route.station != station || next_hop(letter.route) != address) return false;
        transmit(letter, mac);
        return true;
    });
}

}  // namespace loadline
