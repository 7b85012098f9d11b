#include "dataplane/link/emulated_link.hpp"

#include <algorithm>

#include "dataplane/link/delay_line.hpp"
#include "dataplane/link/emulated_stamps.hpp"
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
// For the pool's reserve, and for those on their way back to it.
constexpr std::size_t spare_buffers = 4096;

// Gives write access to a frame, and leaves its checksums for the receiver to verify.
MutableBytes tamper_with(rte_mbuf* frame) {
    TxPool::spoil(frame);
    frame->ol_flags = 0;
    return bytes_of(frame);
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
    const Rate carried = line.rate ? line_rate : rate.value_or(line_rate);
    const auto packets_of = [&](std::uint64_t bytes) { return bytes * lines / packet_size + lines; };
    const auto packets_in = [&](Duration time) {
        return packets_of(line.trace ? line.trace->most_bytes_in(time) : carried.bytes_in(time));
    };
    const std::size_t buffered =
        line.buffer_packets ? *line.buffer_packets * lines : packets_of(carried.bytes_in(line.buffer));
    const std::size_t queued = line.rate ? buffered : 0;
    Duration slowest_lane{};
    for (const LineSpec::Lane& lane : line.lanes) slowest_lane = std::max(slowest_lane, lane.delay);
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
    Wire(const LinkConfig& config, Direction direction, PhaseStarts& phase_starts, SharedMedium* medium)
        : pool(direction == Direction::down ? config.down_buffers : config.up_buffers, config.mtu),
          model(config.spec, direction, config.lines),
          line(direction == Direction::down ? config.down_buffers : config.up_buffers,
               config.spec.line(direction).may_reorder(), config.lines > 1),
          config_(config),
          direction_(direction),
          follows_phases_(config.spec.down.follows_phases() || config.spec.up.follows_phases()),
          phase_starts_(phase_starts),
          medium_(medium) {}

    void send(std::span<rte_mbuf*> frames, Instant now) {
        for (rte_mbuf* frame : frames) pass(frame, now);
        line.flush();
    }

    TxPool pool;
    LinkModel model;
    DelayLine line;
    Tap tap;

private:
    void pass(rte_mbuf* frame, Instant now) {
        if (frame->ol_flags != checksums_good) frame->ol_flags = checksums_good;
        std::optional<Instant> entered = now;
        if (tap && !tap(tamper_with(frame), now)) entered.reset();
        if (medium_ != nullptr && entered) entered = medium_->enter(ip_size_of(frame), now);
        if (!entered) {
            pool.put_back({&frame, 1});
            return;
        }
        now = *entered;

        const bool looks_inside = config_.lines > 1 || follows_phases_;
        const LinkModel::Fate fate =
            model.pass(ip_size_of(frame), now, looks_inside ? inspect(frame, now) : 0);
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

    // Returns the subscriber's line.
    std::size_t inspect(rte_mbuf* buffer, Instant now) {
        const Frame frame = parse_frame(bytes_of(buffer));
        if (frame.kind != Frame::Kind::udp) return 0;
        const IpAddress client = direction_ == Direction::down ? frame.destination() : frame.source();
        const std::size_t index = (last_word(client) - last_word(config_.first_client)) % config_.lines;
        if (follows_phases_) follow_phase(frame.udp_payload(), index, now);
        return index;
    }

    void follow_phase(Bytes payload, std::size_t index, Instant now) {
        std::atomic<Instant>& start = phase_starts_[index];
        if (carries_load(payload) && load_be<std::uint32_t>(&payload[load_pdu::sequence]) == 1)
            start.store(now, std::memory_order_relaxed);
        const Instant origin = start.load(std::memory_order_relaxed);
        if (origin != Instant{}) model.start_phase(origin, now, index);
    }

    static void mark(rte_mbuf* buffer) {
        const Frame frame = parse_frame(bytes_of(buffer));
        if (frame.kind != Frame::Kind::udp || (frame.traffic_class & ecn_mask) == 0) return;
        const MutableBytes bytes = tamper_with(buffer);
        set_traffic_class(bytes.data() + (frame.network - bytes.data()), frame.traffic_class | ecn_ce);
    }

    // One bit of the UDP payload. A frame damaged further out would be dropped on the way, which is loss.
    void corrupt(rte_mbuf* buffer) {
        const Frame frame = parse_frame(bytes_of(buffer));
        if (frame.kind != Frame::Kind::udp || frame.udp_payload().empty()) return;
        const MutableBytes payload = tamper_with(buffer).last(frame.udp_payload().size());
        const std::uint64_t bit = model.random() % (payload.size() * 8);
        payload[bit / 8] ^= static_cast<std::uint8_t>(1U << bit % 8);
    }

    LinkConfig config_;
    Direction direction_;
    bool follows_phases_;
    PhaseStarts& phase_starts_;
    SharedMedium* medium_;
};

class EmulatedLink::End final : public Port, PortQueue {
public:
    End(PortInfo info, Wire& outgoing, Wire& incoming, const LinkSpec& spec, const Clock& clock)
        : info_(std::move(info)), outgoing_(outgoing), incoming_(incoming) {
        if (spec.clock) stamps_.emplace(*spec.clock, clock);
    }

    Duration maintain() override { return stamps_ ? stamps_->maintain() : Duration::max(); }

    PortCondition condition(const IpAddress& /*peer*/) override {
        const FeatureUse unasked{.note = "the link's times are exact without the key clock"};
        PortCondition condition{.name = info_.name, .stamps = unasked, .scheduling = unasked};
        if (stamps_) stamps_->describe(condition);
        return condition;
    }

    [[nodiscard]] const PortInfo& info() const override { return info_; }
    PortQueue& queue(std::size_t /*index*/) override { return *this; }

private:
    std::size_t receive(std::span<Arrival, burst_size> arrivals, Instant now) override {
        const std::size_t count = incoming_.line.take(arrivals, now);
        if (stamps_) stamps_->on_received(arrivals.first(count), now);
        return count;
    }
    std::size_t send(std::span<rte_mbuf*> frames, Instant now) override {
        outgoing_.send(frames, stamps_ ? stamps_->launch_of(frames, now) : now);
        return frames.size();
    }
    [[nodiscard]] bool schedules() const override { return stamps_ && stamps_->schedules(); }
    TxPool& pool() override { return outgoing_.pool; }
    Instant next_arrival() override { return incoming_.line.next_arrival(); }

    PortInfo info_;
    Wire& outgoing_;
    Wire& incoming_;
    std::optional<EmulatedStamps> stamps_;
};

EmulatedLink::EmulatedLink(const LinkConfig& config, const Clock& clock)
    : phase_starts_(config.lines),
      medium_(config.spec.shared ? std::make_unique<SharedMedium>(*config.spec.shared, clock.now())
                                 : nullptr),
      wires_{std::make_unique<Wire>(config, Direction::down, phase_starts_, medium_.get()),
             std::make_unique<Wire>(config, Direction::up, phase_starts_, medium_.get())} {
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
