#include "dataplane/link/cross_traffic.hpp"

namespace loadline {
namespace {

// Cross traffic that no frame met for longer than this is not simulated, and starts anew.
constexpr Duration longest_idle = 2s;
constexpr double least_window = 2;  // RFC 5681 3.1
// The mean of a window that grows until it fills the path, and then halves.
constexpr double mean_window = 0.75;
// Windows overshoot the path's capacity before a loss is noticed, and none is under `least_window` however
// short the path. The ring of acknowledgements leaves room for both.
constexpr std::size_t ack_room_factor = 2;
constexpr std::size_t spare_acks_per_download = 8;

}  // namespace

CrossTraffic::CrossTraffic(const LineSpec& spec, std::uint64_t seed)
    : spec_(&spec),
      constant_gap_(spec.cross ? Fine{time_per_byte(*spec.cross)} * packet_size : 0),
      random_(static_cast<std::uint32_t>(seed)) {
    if (!spec.tcp) return;
    const std::uint64_t queued = spec.buffer_packets.value_or(spec.rate->bytes_in(spec.buffer) / packet_size);
    filling_window_ = spec.rate->bytes_in(spec.tcp->rtt) / packet_size + queued;
    downloads_.resize(spec.tcp->flows);
    acks_.resize(ack_room_factor * filling_window_ + spare_acks_per_download * downloads_.size());
}

void CrossTraffic::run_until(Instant now, Bottleneck& queue) {
    wake(now);
    while (next_event() <= now)
        step([&](std::uint32_t flow, Instant time) {
            on_passage(flow, time, queue.enter(packet_size, time));
        });
}

bool CrossTraffic::was_idle(Instant now) const {
    return now - ran_until_ > longest_idle;
}

void CrossTraffic::wake(Instant now) {
    if (was_idle(now)) start(now);
    ran_until_ = now;
}

// The downloads are long under way: each has a window in flight, whose acknowledgements come evenly.
void CrossTraffic::start(Instant now) {
    constant_slot_ = fine(now.time_since_epoch());
    constant_due_ = constant_slot_;
    acks_taken_ = acks_added_;
    last_ack_ = now;
    if (downloads_.empty()) return;
    const double share = static_cast<double>(filling_window_) / static_cast<double>(downloads_.size());
    const double window = std::max(least_window, std::floor(mean_window * share));
    std::ranges::fill(downloads_,
                      Download{.window = window, .in_flight = static_cast<std::uint32_t>(window)});
    const std::size_t packets = static_cast<std::size_t>(window) * downloads_.size();
    in_flight_ = packets;
    const Duration gap = std::max(coarse(Fine{time_per_byte(*spec_->rate)} * packet_size),
                                  spec_->tcp->rtt / static_cast<std::int64_t>(packets));
    for (std::size_t index = 0; index < packets; ++index) {
        expect({.time = now + gap * static_cast<std::int64_t>(index),
                .sent = now,
                .download = static_cast<std::uint32_t>(index % downloads_.size()),
                .lost = false});
    }
}

// Each packet has a random place in its slot. Two strictly even streams would lock in phase at a full queue,
// and one would take all of the loss.
void CrossTraffic::draw_constant() {
    constant_slot_ += constant_gap_;
    constant_due_ = constant_slot_ + draw(constant_gap_);
}

std::uint32_t CrossTraffic::take_ack() {
    const Ack ack = acks_[acks_taken_ % acks_.size()];
    ++acks_taken_;
    Download& download = downloads_[ack.download];
    --download.in_flight;
    --in_flight_;
    if (!ack.lost) {
        download.window += 1 / download.window;
    } else if (ack.sent >= download.halved_at) {
        download.window = std::max(download.window / 2, least_window);
        download.halved_at = ack.time;
    }
    return ack.download;
}

// Counts one more packet as in flight, if the window has room for it.
bool CrossTraffic::opens_window(Download& download) {
    if (download.in_flight + 1 > download.window || in_flight_ >= acks_.size()) return false;
    ++download.in_flight;
    ++in_flight_;
    return true;
}

void CrossTraffic::on_passage(std::uint32_t flow, Instant sent, const Bottleneck::Passage& passage) {
    if (!passage.dropped) ++delivered_;
    if (flow == 0) return;
    // Acknowledgements are up to a packet's time late, which keeps them out of phase with the queue.
    const Duration lateness = coarse(draw(Fine{time_per_byte(*spec_->rate)} * packet_size));
    expect({.time = passage.leaves + spec_->tcp->rtt + lateness,
            .sent = sent,
            .download = flow - 1,
            .lost = passage.dropped});
}

void CrossTraffic::expect(const Ack& ack) {
    Ack& slot = acks_[acks_added_ % acks_.size()];
    ++acks_added_;
    slot = ack;
    slot.time = std::max(ack.time, last_ack_);
    last_ack_ = slot.time;
}

Instant CrossTraffic::next_constant() const {
    return spec_->cross ? Instant{coarse(constant_due_)} : never;
}

Instant CrossTraffic::next_ack() const {
    return acks_taken_ == acks_added_ ? never : acks_[acks_taken_ % acks_.size()].time;
}

Fine CrossTraffic::draw(Fine most) {
    return most * random_() / std::minstd_rand::modulus;
}

}  // namespace loadline
