#include "tests/support/model_bng.hpp"

#include "control/protocol/wire.hpp"
#include "control/stack/access/dhcp6_message.hpp"
#include "control/stack/access/dhcp_message.hpp"
#include "dataplane/port/mbuf.hpp"
#include "dataplane/port/tx_pool.hpp"

namespace loadline::testing {
namespace {

IpAddress ipv4_of(unsigned index) {
    return parse_address("198.18.1.1").plus(index);
}

// Each has a /64 of its own.
IpAddress ipv6_prefix_of(unsigned index) {
    Buffer bytes = buffer_of(parse_address("2001:2:0:1::").bytes());
    store_be<std::uint16_t>(&bytes[6], static_cast<std::uint16_t>(index + 1));
    return IpAddress{bytes};
}

}  // namespace

Envelope ModelBng::envelope_to(const Attachment& client) const {
    return {.source_mac = info().mac,
            .destination_mac = client.mac,
            .vlans = client.vlans,
            .session = client.session};
}

void ModelBng::emit(Bytes frame) {
    rte_mbuf* buffer = pool().copy_of(frame);
    if (buffer != nullptr) wire_.queue(0).send({&buffer, 1}, now_);
}

std::size_t ModelBng::receive(std::span<Arrival, burst_size> arrivals, Instant now) {
    now_ = now;
    if (now >= next_tick_) {
        next_tick_ = now + 250ms;
        std::erase_if(sessions, [](const auto& each) { return each.second.ppp.has_ended; });
        for (auto& [id, session] : sessions) {
            session.ppp.tick(now);
            if (policy.sends_echoes) session.ppp.send_echo();
        }
    }
    for (std::size_t count = burst_size; count == burst_size;) {
        count = wire_.queue(0).receive(arrivals, now);
        for (const Arrival& arrival : arrivals.first(count)) {
            const MutableBytes bytes = bytes_of(arrival.frame);
            if (!take(bytes)) {
                rte_pktmbuf_free(arrival.frame);
                continue;
            }
            const Frame frame = parse_frame(bytes);
            const auto cut = static_cast<std::size_t>(frame.network - bytes.data()) - ethernet_header_size;
            std::memmove(&bytes[cut], bytes.data(), ethernet_header::type);
            store_be<std::uint16_t>(&bytes[cut + ethernet_header::type],
                                    frame.v6 ? ether_type::ipv6 : ether_type::ipv4);
            TxPool::tag(arrival.frame).shape = 0;
            if (rte_pktmbuf_adj(arrival.frame, static_cast<std::uint16_t>(cut)) != nullptr)
                passed_.push_back(arrival);
        }
    }
    const std::size_t count = std::min(passed_.size(), burst_size);
    std::copy_n(passed_.begin(), count, arrivals.begin());
    passed_.erase(passed_.begin(), passed_.begin() + static_cast<std::ptrdiff_t>(count));
    return count;
}

std::size_t ModelBng::send(std::span<rte_mbuf*> frames, Instant now) {
    now_ = now;
    for (rte_mbuf* buffer : frames) {
        const Frame frame = parse_frame(bytes_of(buffer));
        if (frame.transport == nullptr) throw std::logic_error("the server sent a frame that has no ports");
        const Client& client = clients_.at(load_raw<Mac>(bytes_of(buffer).data()));
        Envelope envelope = envelope_to(client.attachment);
        envelope.source = {frame.source(), frame.source_port()};
        envelope.destination = {frame.destination(), frame.destination_port()};
        if (forwards(client, frame.v6, envelope.session)) emit(make_udp_frame(envelope, frame.udp_payload()));
    }
    pool().put_back(frames);
    return frames.size();
}

bool ModelBng::forwards(const Client& client, bool v6, std::uint16_t session) {
    if (session != 0) return sessions.contains(session) && sessions.at(session).ppp.carries(v6);
    const Mac& mac = client.attachment.mac;
    return v6 ? client.uses_slaac || leases6.contains(mac) : leases.contains(mac);
}

bool ModelBng::take(Bytes bytes) {
    const Frame frame = parse_frame(bytes);
    const auto mac = load_raw<Mac>(&bytes[ethernet_header::source]);
    const Client fresh{{mac, VlanTags::from_key(frame.circuit.vlans)},
                       static_cast<unsigned>(clients_.size())};
    const auto [entry, is_new] = clients_.try_emplace(mac, fresh);
    if (is_new) first_frames.push_back(now_);
    Client& client = entry->second;
    if (frame.kind != Frame::Kind::pppoe) client.attachment.session = frame.circuit.session;
    const bool is_udp = frame.kind == Frame::Kind::udp;
    if (frame.kind == Frame::Kind::arp) {
        on_arp(client, frame);
    } else if (is_udp && frame.destination_port() > Dhcp6Message::server_port) {
        return forwards(client, frame.v6, frame.circuit.session);
    } else if (!policy.answers) {
        return false;
    } else if (frame.kind == Frame::Kind::pppoe) {
        on_pppoe(client, decode_pppoe(frame, bytes).value());
    } else if (is_udp && !frame.v6) {
        on_dhcp(client, frame.udp_payload());
    } else if (is_udp) {
        on_dhcp6(client, frame);
    } else if (frame.kind == Frame::Kind::icmp && frame.v6) {
        on_icmp6(client, frame);
    }
    return false;
}

// Each request makes a session, even a repeated one.
void ModelBng::on_pppoe(Client& client, const PppoePacket& packet) {
    Attachment back{client.attachment.mac, client.attachment.vlans};
    if (packet.code == pppoe_code::initiation && sessions.size() < policy.pool) {
        Buffer tags = buffer_of(packet.payload);
        append(tags, OptionList{{{pppoe_tag::cookie, buffer_of(back.mac)}}}.written(pppoe_tags));
        emit(make_pppoe_frame(envelope_to(back), pppoe_code::offer, tags));
    } else if (packet.code == pppoe_code::request &&
               OptionList::read(packet.payload, pppoe_tags).value().has(pppoe_tag::cookie, back.mac)) {
        ++last_session_;
        back.session = last_session_;
        emit(make_pppoe_frame(envelope_to(back), pppoe_code::confirmation, packet.payload));
        const auto send = [this, back](const PppPacket& ppp) {
            emit(make_pppoe_frame(envelope_to(back), 0, encode(ppp)));
        };
        const ModelPpp::Config config{policy.authentication, policy.password, ipv4_of(client.index),
                                      policy.has_ipv6};
        sessions.emplace(back.session, Session{back, {config, send, now_}});
    } else if (packet.code == pppoe_code::termination) {
        sessions.erase(packet.session);
    } else if (packet.code == pppoe_header::session_data && sessions.contains(packet.session)) {
        sessions.at(packet.session).ppp.on_packet(decode_ppp(packet.payload).value(), now_);
    }
}

void ModelBng::end_sessions() {
    for (const auto& [id, session] : sessions)
        emit(make_pppoe_frame(envelope_to(session.client), pppoe_code::termination, {}));
    sessions.clear();
}

void ModelBng::on_dhcp(const Client& client, Bytes payload) {
    using Type = DhcpMessage::Type;
    const DhcpMessage asked = decode_dhcp(payload).value();
    if (asked.type == Type::release) leases.erase(asked.client);
    if (asked.type == Type::release || client.index >= policy.pool) return;
    const bool renews = !asked.held.is_unspecified();
    DhcpMessage answer{.type = asked.type == Type::discover ? Type::offer : Type::ack,
                       .transaction = asked.transaction,
                       .offered = ipv4_of(client.index),
                       .client = asked.client};
    if (renews && !leases.contains(asked.client)) answer.type = Type::nak;
    if (answer.type == Type::ack) leases.insert(asked.client);
    if (answer.type == Type::ack && renews) ++renewals;
    const IpAddress router = parse_address("198.18.255.254");
    answer.options = {{{54, buffer_of(router.bytes())},
                       {3, buffer_of(router.bytes())},
                       {1, {255, 255, 255, 255}},
                       {51, big_endian(policy.lease_s)}}};
    Envelope envelope = envelope_to(client.attachment);
    if (answer.type == Type::nak) envelope.destination_mac = broadcast_mac;
    envelope.source = {router, DhcpMessage::server_port};
    envelope.destination = {answer.offered, DhcpMessage::client_port};
    emit(make_udp_frame(envelope, encode(answer)));
}

void ModelBng::on_dhcp6(const Client& client, const Frame& frame) {
    using Type = Dhcp6Message::Type;
    const Dhcp6Message asked = decode_dhcp6(frame.udp_payload()).value();
    const Mac& mac = client.attachment.mac;
    const bool renews = asked.type == Type::renew || asked.type == Type::rebind;
    Association given{
        .type = policy.delegates ? dhcp6_option::prefix_association : dhcp6_option::address_association,
        .valid = policy.lease_s};
    if (client.index < policy.pool && (!renews || leases6.contains(mac)))
        given.granted = policy.delegates ? Prefix{ipv6_prefix_of(client.index), 64}
                                         : Prefix{ipv6_prefix_of(client.index).plus(client.index + 1), 128};
    if (asked.type == Type::request) leases6.insert(mac);
    if (asked.type == Type::release) leases6.erase(mac);
    if (renews && given.granted) ++renewals;
    Dhcp6Message answer{
        asked.type == Type::solicit ? Type::advertise : Type::reply, asked.transaction, {{option_of(given)}}};
    if (renews && !given.granted) {
        const Buffer no_binding{0, 3};
        append(answer.options.all.front().value,
               OptionList{{{dhcp6_option::status, no_binding}}}.written({.field_size = 2}));
    }
    answer.options.add(dhcp6_option::client, asked.options.find(dhcp6_option::client).value());
    answer.options.add(dhcp6_option::server, buffer_of("bng"));
    Envelope envelope = envelope_to(client.attachment);
    envelope.source = {parse_address("fe80::1"), Dhcp6Message::server_port};
    envelope.destination = {frame.source(), Dhcp6Message::client_port};
    emit(make_udp_frame(envelope, encode(answer)));
}

// RFC 4861 4.2, 4.4 and 4.6.2.
void ModelBng::on_icmp6(Client& client, const Frame& frame) {
    WireWriter message;
    if (frame.transport[0] == 133) {
        if (client.uses_slaac && !leases6.contains(client.attachment.mac)) ++renewals;
        client.uses_slaac = true;
        message(std::array<std::uint8_t, 6>{134}, static_cast<std::uint16_t>(policy.lease_s),
                std::uint64_t{0});
        message(std::array<std::uint8_t, 4>{3, 4, 64, 0xC0}, policy.lease_s, policy.lease_s,
                std::uint32_t{0});
        append(message.bytes, ipv6_prefix_of(client.index).bytes());
    } else if (frame.transport[0] == 135) {
        message(std::array<std::uint8_t, 8>{136, 0, 0, 0, 0xE0});
        append(message.bytes, {frame.transport + 8, 16});
    } else {
        return;
    }
    Envelope envelope = envelope_to(client.attachment);
    envelope.source = {parse_address("fe80::1")};
    envelope.destination = {frame.source()};
    envelope.hop_limit = 255;
    emit(make_icmp_frame(envelope, message.bytes));
}

void ModelBng::on_arp(const Client& client, const Frame& frame) {
    const Envelope envelope = envelope_to(client.attachment);
    Buffer reply(envelope.tagged_header_size() + arp_packet::size);
    std::uint8_t* arp = write_tagged_header(reply.data(), envelope, ether_type::arp);
    store_bytes(arp, {frame.network, arp_packet::size});
    arp[arp_packet::operation + 1] = 2;
    store_raw(arp + arp_packet::sender_mac, info().mac);
    std::swap_ranges(arp + arp_packet::sender, arp + arp_packet::sender + 4, arp + arp_packet::target);
    emit(reply);
}

AccessLab::AccessLab(const std::string& flags, const BngPolicy& policy, bool v6)
    : lab(flags + " --far-vlan 0 --far-address " + (v6 ? "2001:2::1/64" : "198.18.0.1/24"),
          {.server_port = [&](Port& wire) -> Port& { return bng.emplace(wire, policy); }}) {}

std::vector<CapacityResult> AccessLab::run_all() {
    for (unsigned client = 0; client < lab.settings.host.clients; ++client) lab.start("", client);
    lab.finish();
    std::ranges::sort(lab.results, {},
                      [](const CapacityResult& result) { return result.subscriber.value().number; });
    return lab.results;
}

SessionCounts AccessLab::settle() {
    const SessionTable& sessions = lab.client_network().sessions();
    while (!sessions.progress().is_settled && lab.elapsed() < 10min) lab.pass(100ms);
    return sessions.progress();
}

void AccessLab::release() {
    lab.client_network().sessions().release();
    while (lab.client_network().sessions().progress().holding != 0 && lab.elapsed() < 10min) lab.pass(100ms);
    lab.pass(5s);
}

}  // namespace loadline::testing
