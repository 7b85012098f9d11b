#include "dataplane/link/emulated_link.hpp"

#include <algorithm>

#include "dataplane/link/delay_line.hpp"
#include "dataplane/link/emulated_timestamps.hpp"
#include "dataplane/link/flow_numbers.hpp"
#include "dataplane/link/meters.hpp"
#include "dataplane/load/load_pdu.hpp"
#include "dataplane/net/frame.hpp"
#include "dataplane/port/mbuf.hpp"
#include "dataplane/port/tx_pool.hpp"

namespace loadline {
namespace {

// A link with no limit of any kind gets buffers for the rate that loadline is built for.
constexpr Rate unlimited_link_rate = Rate::gbps(100);
// About 100 MB, which cover a stall of 6 ms at 100 Gbit/s.
constexpr std::size_t most_stall_buffers = 60'000;
// For the pool's reserve, and for buffers on their way back to the pool.
constexpr std::size_t spare_buffers = 4096;

// Gives write access to a frame, and leaves its checksums for the receiver to verify.
MutableBytes tamper_with(rte_mbuf* frame) {
    TxPool::spoil(frame);
    frame->ol_flags = 0;
    return bytes_of(frame);
}

// The compressor saves each word of 8 bytes that repeats the one before it.
std::uint32_t repeated_bytes(Bytes payload) {
    constexpr std::uint32_t word = 8;
    std::uint32_t saved = 0;
    for (std::size_t at = word; at + word <= payload.size(); at += word)
        saved +=
            load_raw<std::uint64_t>(&payload[at]) == load_raw<std::uint64_t>(&payload[at - word]) ? word : 0;
    return saved;
}

std::uint32_t last_word(const IpAddress& address) {
    return load_be<std::uint32_t>(address.bytes().last(4).data());
}

}  // namespace

std::size_t LinkConfig::buffers_for(Direction direction, std::optional<Rate> rate,
                                    unsigned packet_size) const {
    const LineSpec& line = spec.line(direction);
    Rate line_rate = line.rate.value_or(line.policer ? line.policer->rate : unlimited_link_rate);
    if (line.turbo) line_rate = std::max(line_rate, line.turbo->rate);
    const std::size_t queues = lines * line.members;
    const Rate carried = line.rate ? line.peak.value_or(line_rate) : rate.value_or(line_rate);
    const auto packets_of = [&](std::uint64_t bytes) { return bytes * queues / packet_size + queues; };
    const auto packets_in = [&](Duration time) {
        return packets_of(line.trace ? line.trace->most_bytes_in(time) : carried.bytes_in(time));
    };
    const std::size_t buffered =
        line.buffer_packets ? *line.buffer_packets * queues : packets_of(line_rate.bytes_in(line.buffer));
    const std::size_t queued =
        (line.rate ? buffered * (line.priorities.size() + 1) : 0) +
        (line.uplink ? line.uplink->rate.bytes_in(line.uplink->buffer) / packet_size : 0);
    Duration slowest_lane{};
    for (const LineSpec::WorkQueue& lane : line.lanes) slowest_lane = std::max(slowest_lane, lane.delay);
    const std::size_t held = packets_in(line.grant + line.delay + line.jitter + slowest_lane) + queued;
    return held + static_cast<std::size_t>(static_cast<double>(held) * line.duplicate) +
           std::min<std::size_t>(packets_in(covered_stall), most_stall_buffers) + spare_buffers;
}

std::size_t LinkConfig::memory() const {
    return TxPool::memory_for(down_buffers, mtu) + TxPool::memory_for(up_buffers, mtu);
}

// One direction. The sending worker owns all of it but the far end of the delay line.
class EmulatedLink::Wire {
public:
    Wire(const LinkConfig& config, Direction direction, PhaseStarts& phase_starts, SharedMedium* medium,
         Instant now)
        : pool(direction == Direction::down ? config.down_buffers : config.up_buffers, config.mtu),
          model(config.spec, direction, config.lines * config.spec.line(direction).members),
          line(direction == Direction::down ? config.down_buffers : config.up_buffers,
               config.spec.line(direction).may_reorder(),
               config.lines * config.spec.line(direction).members > 1),
          config_(config),
          spec_(config_.spec.line(direction)),
          direction_(direction),
          follows_phases_(config.spec.down.follows_phases() || config.spec.up.follows_phases()),
          looks_inside_(config.lines > 1 || follows_phases_ || spec_.tells_flows_apart() ||
                        spec_.compresses || spec_.uplink || !spec_.priorities.empty() ||
                        !spec_.meters.empty()),
          phase_starts_(phase_starts),
          medium_(medium),
          flows_(spec_, config.lines, config.spec.seed),
          meters_(config.lines, Meters{spec_.meters}) {
        if (spec_.uplink) uplink_.emplace(*spec_.uplink, now);
    }

    void send(std::span<rte_mbuf*> frames, Instant now) {
        for (rte_mbuf* frame : frames) pass(frame, now);
        line.flush();
    }

    // With several queues, waiting frames move on only as the sending worker polls.
    void serve_until(Instant now) {
        if (!spec_.has_several_queues()) return;
        model.serve_until(now, deliver_later_);
        line.flush();
    }
    [[nodiscard]] Instant next_service() const {
        return spec_.has_several_queues() ? model.next_service() : never;
    }

    TxPool pool;
    LinkModel model;
    DelayLine line;
    Tap tap;

private:
    // Where a frame goes, and what it takes of the line.
    struct Way {
        std::uint32_t size = 0;
        std::size_t client = 0;
        std::size_t line = 0;
        std::uint32_t flow = 0;
        bool is_red = false;
    };

    void pass(rte_mbuf* frame, Instant now) {
        if (frame->ol_flags != checksums_good) frame->ol_flags = checksums_good;
        std::optional<Instant> entered = now;
        if (tap && !tap(tamper_with(frame), now)) entered.reset();
        if (medium_ != nullptr && entered) entered = medium_->enter(ip_size_of(frame), now);
        const Way way = looks_inside_ && entered ? inspect(frame, *entered) : Way{.size = ip_size_of(frame)};
        if (uplink_ && entered && way.client < spec_.behind_uplink)
            entered = uplink_->enter(ip_size_of(frame), *entered);

        if (!entered || way.is_red) {
            pool.put_back({&frame, 1});
        } else if (spec_.has_several_queues()) {
            model.enqueue({.frame = frame,
                           .ip_size = way.size,
                           .flow = way.flow % FairQueue::own_flows,
                           .entered = *entered},
                          way.line, deliver_later_);
        } else {
            deliver(frame, model.pass(way.size, *entered, way.line));
        }
    }

    [[gnu::always_inline]] void deliver(rte_mbuf* frame, const LinkModel::Fate& fate) {
        if (fate.outcome == LinkModel::Outcome::dropped) {
            pool.put_back({&frame, 1});
            return;
        }
        if (fate.congested) mark(frame);
        if (fate.outcome == LinkModel::Outcome::corrupted) corrupt(frame);

        rte_mbuf* copy =
            fate.outcome == LinkModel::Outcome::duplicated ? pool.copy_of(bytes_of(frame)) : nullptr;
        line.add({frame, fate.arrival}, !fate.held);
        if (copy != nullptr) line.add({copy, fate.arrival}, !fate.held);
    }

    static std::uint32_t ip_size_of(rte_mbuf* frame) {
        const Bytes bytes = bytes_of(frame);
        std::size_t header = ethernet_header_size;
        while (header + vlan_tag_size <= bytes.size() &&
               ether_type::is_tag(ether_type_before(&bytes[header]))) {
            header += vlan_tag_size;
        }
        if (header <= bytes.size() && ether_type_before(bytes.data() + header) == ether_type::pppoe_session)
            header += pppoe_overhead;
        return static_cast<std::uint32_t>(bytes.size() - std::min(header, bytes.size()));
    }

    Way inspect(rte_mbuf* buffer, Instant now) {
        Way way{.size = ip_size_of(buffer)};
        const Frame frame = parse_frame(bytes_of(buffer));
        if (frame.kind != Frame::Kind::udp) return way;
        const bool is_down = direction_ == Direction::down;
        const IpAddress client = is_down ? frame.destination() : frame.source();
        way.client = (last_word(client) - last_word(config_.first_client)) % config_.lines;
        way.line = way.client * spec_.members;
        if (spec_.tells_flows_apart()) {
            const std::uint16_t port = is_down ? frame.destination_port() : frame.source_port();
            way.flow = flows_.number_of(port, way.client, carries_load(frame.udp_payload()));
            way.line += flows_.member_of(port, way.flow);
        }
        const unsigned dscp = dscp_of(frame.traffic_class);
        if (const auto& ranks = spec_.priorities; !ranks.empty())
            way.flow = static_cast<std::uint32_t>(std::ranges::find(ranks, dscp) - ranks.begin());
        way.is_red = !meters_[way.client].pass(static_cast<std::uint32_t>(bytes_of(buffer).size() + fcs_size),
                                               dscp, now);
        if (spec_.compresses) way.size -= repeated_bytes(frame.udp_payload());
        if (follows_phases_) follow_phase(frame.udp_payload(), way, now);
        return way;
    }

    void follow_phase(Bytes payload, const Way& way, Instant now) {
        std::atomic<Instant>& start = phase_starts_[way.client];
        if (carries_load(payload) && load_be<std::uint32_t>(&payload[load_pdu::sequence]) == 1)
            start.store(now, std::memory_order_relaxed);
        const Instant origin = start.load(std::memory_order_relaxed);
        if (origin != Instant{}) model.start_phase(origin, now, way.line);
    }

    static void mark(rte_mbuf* buffer) {
        const Frame frame = parse_frame(bytes_of(buffer));
        if (frame.kind != Frame::Kind::udp || (frame.traffic_class & ecn_mask) == 0) return;
        const MutableBytes bytes = tamper_with(buffer);
        set_traffic_class(bytes.data() + (frame.network - bytes.data()), frame.traffic_class | ecn_ce);
    }

    // Flips one bit of the UDP payload. A frame damaged further out would be dropped on the way, which is
    // loss.
    void corrupt(rte_mbuf* buffer) {
        const Frame frame = parse_frame(bytes_of(buffer));
        if (frame.kind != Frame::Kind::udp || frame.udp_payload().empty()) return;
        const MutableBytes payload = tamper_with(buffer).last(frame.udp_payload().size());
        const std::uint64_t bit = model.random() % (payload.size() * 8);
        payload[bit / 8] ^= static_cast<std::uint8_t>(1U << bit % 8);
    }

    LinkConfig config_;
    const LineSpec& spec_;
    Direction direction_;
    bool follows_phases_;
    bool looks_inside_;
    PhaseStarts& phase_starts_;
    SharedMedium* medium_;
    std::optional<SharedMedium> uplink_;
    FlowNumbers flows_;
    std::vector<Meters> meters_;  // one for each client
    LinkModel::Deliver deliver_later_ = [this](void* frame, const LinkModel::Fate& fate) {
        deliver(static_cast<rte_mbuf*>(frame), fate);
    };
};

class EmulatedLink::End final : public Port, PortQueue {
public:
    End(PortInfo info, Wire& outgoing, Wire& incoming, const LinkSpec& spec, const Clock& clock)
        : info_(std::move(info)), outgoing_(outgoing), incoming_(incoming) {
        if (spec.clock) timestamps_.emplace(*spec.clock, clock);
    }

    Duration maintain() override { return timestamps_ ? timestamps_->maintain() : Duration::max(); }

    PortCondition condition(const IpAddress& /*peer*/) override {
        const FeatureUse unasked{.note = "the emulated link has exact times, unless it is given a clock"};
        PortCondition condition{.name = info_.name, .timestamps = unasked, .scheduling = unasked};
        if (timestamps_) timestamps_->describe(condition);
        return condition;
    }

    [[nodiscard]] const PortInfo& info() const override { return info_; }
    PortQueue& queue(std::size_t /*index*/) override { return *this; }

private:
    std::size_t receive(std::span<Arrival, burst_size> arrivals, Instant now) override {
        outgoing_.serve_until(now);
        const std::size_t count = incoming_.line.take(arrivals, now);
        if (timestamps_) timestamps_->on_received(arrivals.first(count), now);
        return count;
    }
    std::size_t send(std::span<rte_mbuf*> frames, Instant now) override {
        outgoing_.send(frames, timestamps_ ? timestamps_->launch_of(frames, now) : now);
        return frames.size();
    }
    [[nodiscard]] bool schedules() const override { return timestamps_ && timestamps_->schedules(); }
    TxPool& pool() override { return outgoing_.pool; }
    Instant next_arrival() override {
        return std::min(incoming_.line.next_arrival(), outgoing_.next_service());
    }

    PortInfo info_;
    Wire& outgoing_;
    Wire& incoming_;
    std::optional<EmulatedTimestamps> timestamps_;
};

EmulatedLink::EmulatedLink(const LinkConfig& config, const Clock& clock)
    : phase_starts_(config.lines),
      medium_(config.spec.shared ? std::make_unique<SharedMedium>(*config.spec.shared, clock.now())
                                 : nullptr),
      wires_{std::make_unique<Wire>(config, Direction::down, phase_starts_, medium_.get(), clock.now()),
             std::make_unique<Wire>(config, Direction::up, phase_starts_, medium_.get(), clock.now())} {
    const auto info = [&](std::uint8_t number) {
        return PortInfo{.name = "emulated link",
                        .datapath = Datapath::emulated,
                        .mac = {locally_administered_bit, 0, 0, 0, 0, number},
                        .mtu = config.mtu,
                        .timestamps = Timestamps::emulated};
    };
    server_ = std::make_unique<End>(info(1), wire(Direction::down), wire(Direction::up), config.spec, clock);
    client_ = std::make_unique<End>(info(2), wire(Direction::up), wire(Direction::down), config.spec, clock);
}

EmulatedLink::~EmulatedLink() = default;

Port& EmulatedLink::client_port() {
    return *client_;
}

Port& EmulatedLink::server_port() {
    return *server_;
}

LinkModel& EmulatedLink::model(Direction direction) {
    return wire(direction).model;
}

void EmulatedLink::set_tap(Direction direction, Tap tap) {
    wire(direction).tap = std::move(tap);
}

}  // namespace loadline
