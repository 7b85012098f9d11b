#include "dataplane/load/sender.hpp"

namespace loadline {
namespace {

// A STOP can be lost, so it is repeated: twice or more in a default trial.
constexpr Duration stop_gap = 20ms;
// With no acknowledgement for this long, the whole window counts as lost.
constexpr Duration ack_timeout = 600ms;

}  // namespace

LoadSender::LoadSender(const SenderConfig& config, ReportSink& reports)
    : headers_size_(static_cast<std::uint8_t>(config.envelope.udp_headers_size() + load_pdu::header_size)),
      payload_(config.payload),
      next_sequence_(config.first_sequence),
      shaped_(config.cycle || config.window),
      config_(config),
      mix_(config.mix ? std::make_unique<MixRound>(*config.mix) : nullptr),
      reports_(reports),
      sizes_(config.envelope.source.port + 1U) {}

void LoadSender::start(std::uint32_t serial, Instant now) {
    serial_ = serial;
    heard_ = now;
    sample_.start = now;
    cycle_start_ = now;
    acked_at_ = now;
    set_schedule(config_.schedule, now + config_.first_delay);
}

void LoadSender::set_schedule(const Schedule& schedule, Instant now) {
    if (is_stopping()) return;
    if (paused_) {
        paused_ = schedule;
        return;
    }
    end_compact_pacer();
    config_.schedule = schedule;
    for (std::size_t i = 0; i < pacers_.size(); ++i) pacers_[i].set(schedule[i].gap, schedule[i].burst, now);
}

void LoadSender::send_burst(const Burst& burst, Instant now) {
    if (is_stopping()) return;
    paused_.reset();
    set_schedule({burst.train}, now);
    pacers_[0].restart_at(now);
    config_.cycle = {.packets = burst.packets, .period = longest_test};
    cycle_start_ = now;
    shaped_ = true;
    burst_.emplace();
}

void LoadSender::set_lag(Duration lag, Instant now) {
    if (is_stopping()) return;
    end_compact_pacer();
    lag_ += pacers_[0].shift(lag - lag_, now);
}

void LoadSender::set_echo(const Echo& echo) {
    end_compact_pacer();
    echo_ = echo;
    heard_ = std::max(heard_, echo.arrival);
    echo_tag_ = compact_pdu::tag_of(echo.status_time);
    if (const auto schedule = std::exchange(paused_, std::nullopt)) set_schedule(*schedule, heard_);
}

void LoadSender::on_silence(Instant now) {
    if (!config_.trickle || is_stopping()) {
        pacers_ = {};
    } else if (!paused_) {
        const Schedule schedule = config_.schedule;
        set_schedule(*config_.trickle, now);
        paused_ = schedule;
    }
}

void LoadSender::set_next_hop(const Mac& mac, std::uint32_t serial) {
    end_compact_pacer();
    config_.envelope.destination_mac = mac;
    serial_ = serial;
    ip_size_ = 0;
}

void LoadSender::stop(Instant now, TestAction action) {
    if (is_stopping()) return;
    end_compact_pacer();
    pacers_ = {};
    paused_.reset();
    shaped_ = false;
    const auto bare = static_cast<std::uint16_t>(udp_overhead(config_.envelope.v6()) + load_pdu::header_size);
    set_schedule({Train{.gap = Gap::of(stop_gap), .burst = 1, .ip_size = bare}}, now);
    action_ = action;
}

Instant LoadSender::next_due() const {
    if (compact_pacer_.is_on()) return compact_pacer_.next_due();
    Instant due = is_stopping() ? never : sample_.start + sender_interval;
    if (shaped_ && sendable_packets() == 0) return std::min(due, acked_at_ + ack_timeout);
    for (const Pacer& pacer : pacers_) due = std::min(due, pacer.next());
    return due;
}

std::uint32_t LoadSender::prepare(Instant now, std::uint32_t room) {
    end_compact_pacer();
    prepared_at_ = now;
    if (now - heard_ >= config_.timeout) [[unlikely]] {
        on_silence(now);
    }
    while (!is_stopping() && now >= sample_.start + sender_interval) close_sample();

    train_ = 0;
    for (std::size_t i = 1; i < pacers_.size(); ++i) {
        if (pacers_[i].next() < pacers_[train_].next()) train_ = i;
    }
    if (config_.schedule[train_].is_mixed) return prepare_mix(now, room);
    std::uint64_t due = pacers_[train_].due(now, sample_.skipped);
    if (shaped_) [[unlikely]] {
        // A window waits by design, so that is no shortfall.
        if (config_.window) sample_.skipped = 0;
        if (config_.window && now - acked_at_ >= ack_timeout) {
            in_flight_ = 0;
            acked_at_ = now;
        }
        due = std::min(due, sendable_packets());
    }
    if (due == 0) return 0;

    const Train& train = config_.schedule[train_];
    std::uint16_t ip_size = train.ip_size;
    if (train.min_ip_size != 0) [[unlikely]] {
        ip_size = std::uniform_int_distribution{train.min_ip_size, train.ip_size}(sizes_);
    }
    if (ip_size != ip_size_ || is_mixed_) header_.set_size(config_.envelope, ip_size, config_.payload);
    ip_size_ = ip_size;
    is_mixed_ = false;
    header_.timestamp(timestamp_at(now));
    return static_cast<std::uint32_t>(std::min<std::uint64_t>(due, room));
}

// A mix's pacer counts bytes, not packets.
[[gnu::noinline]] std::uint32_t LoadSender::prepare_mix(Instant now, std::uint32_t room) {
    const std::uint16_t largest = config_.schedule[train_].ip_size;
    if (largest != ip_size_ || !is_mixed_) mix_->set_sizes(config_.envelope, largest, config_.payload);
    ip_size_ = largest;
    is_mixed_ = true;
    std::uint64_t skipped = 0;
    const std::uint64_t due = pacers_[train_].due(now, skipped);
    if (skipped != 0) sample_.skipped += mix_->packets_in(skipped);
    if (due == 0) return 0;
    mix_->timestamp(timestamp_at(now));
    return mix_->packets_starting_in(due, room);
}

Timestamp LoadSender::timestamp_at(Instant now) const {
    const Duration held = std::max(now - heard_, Duration::zero());
    return {.time = to_wall(now, config_.wall_offset),
            .action = action_,
            .rx_stopped = held >= config_.timeout / 2,
            .status_time = echo_.status_time,
            .status_tag = echo_tag_,
            .status_errors = echo_.status_errors,
            .held = held,
            .precise_echo = config_.precise_echo};
}

// The compact pacer lasts until the sample closes, or more than the time changes in the header.
void LoadSender::start_compact_pacer() {
    const Instant now = prepared_at_;
    if (now < heard_ || paused_ || pacers_[0].next() <= now) return;
    const Instant rx_stopped = heard_ + config_.timeout / 2;
    const Instant end = std::min({sample_.start + sender_interval, now + header_.timestamp_lasts(),
                                  now < rx_stopped ? rx_stopped : heard_ + config_.timeout});
    compact_pacer_.start(now, end - now, pacers_[0], first_sequence());
}

void LoadSender::end_compact_pacer() {
    if (!compact_pacer_.is_on()) return;
    const CompactPacer::Tally tally = compact_pacer_.stop();
    const std::uint32_t packets = tally.next_number - first_sequence();
    pacers_[0].on_sent(packets);
    count({.packets = packets,
           .ip_bytes = std::uint64_t{packets} * ip_size_,
           .runs = packets,
           .lateness = tally.lateness,
           .worst_lateness = tally.worst_lateness});
}

inline void LoadSender::count(const SenderReport& sent) {
    next_sequence_ += sent.packets;
    sample_.packets += sent.packets;
    sample_.ip_bytes += sent.ip_bytes;
    sample_.runs += sent.runs;
    sample_.lateness += sent.lateness;
    sample_.worst_lateness = std::max(sample_.worst_lateness, sent.worst_lateness);
}

// One even train of one size, whose packets need no work but their header's timestamp.
bool LoadSender::is_plain() const {
    const Train& train = config_.schedule[0];
    return train_ == 0 && train.burst == 1 && train.min_ip_size == 0 && !is_mixed_ && !shaped_ &&
           !config_.header_checksum &&
           std::none_of(pacers_.begin() + 1, pacers_.end(),
                        [](const Pacer& pacer) { return pacer.running(); });
}

// STOP PDUs all carry the first unused number, so that losing one of them never shows as a gap.
void LoadSender::on_sent(std::uint32_t packets) {
    const std::uint32_t bytes = is_mixed_ ? mix_->pass(packets) : packets * ip_size_;
    const Duration lateness = prepared_at_ - pacers_[train_].next();
    pacers_[train_].on_sent(is_mixed_ ? bytes : packets);
    if (is_stopping()) return;
    count(
        {.packets = packets, .ip_bytes = bytes, .runs = 1, .lateness = lateness, .worst_lateness = lateness});
    if (shaped_) keep_shape(packets);
    if (is_plain()) start_compact_pacer();
}

std::uint64_t LoadSender::sendable_packets() const {
    const auto& window = config_.window;
    std::uint64_t limit = window ? window->packets : config_.cycle->packets;
    if (window && window->growth_step != 0) limit += next_sequence_ / window->growth_step;
    return limit - std::min(limit, in_flight_);
}

void LoadSender::keep_shape(std::uint32_t packets) {
    if (burst_ && packets != 0) {
        if (burst_->packets == 0) cycle_start_ = prepared_at_;
        burst_->packets += packets;
        burst_->span = prepared_at_ - cycle_start_;
    }
    in_flight_ += packets;
    if (config_.window && next_sequence_ - config_.first_sequence >= config_.window->packets) {
        pacers_[0].set(config_.window->gap, 1, pacers_[0].next());
    } else if (config_.cycle && sendable_packets() == 0) {
        in_flight_ = 0;
        const Duration period = config_.cycle->period;
        cycle_start_ += period;
        // Cycles that a stall passed over are skipped, so that bursts never run together.
        while (cycle_start_ + period / 2 < pacers_[0].next() - period / 2) {
            sample_.skipped += config_.cycle->packets;
            cycle_start_ += period;
        }
        pacers_[0].restart_at(cycle_start_);
    }
}

// Packets sent before an acknowledged one are no longer in flight either: they arrived or were lost.
void LoadSender::on_ack(const Frame& frame, Instant now) {
    if (!config_.window || Endpoint{frame.source(), frame.source_port()} != config_.envelope.destination)
        return;
    const std::uint32_t after_it = static_cast<std::uint32_t>(next_sequence_ - 1) -
                                   load_be<std::uint32_t>(&frame.udp_payload()[ack_pdu::sequence]);
    if (after_it >= in_flight_) return;
    in_flight_ = after_it;
    acked_at_ = now;
}

void LoadSender::close_sample() {
    reports_.push({id(), sample_});
    sample_ = {.index = sample_.index + 1, .start = sample_.start + sender_interval};
}

SenderTotals LoadSender::finish() {
    end_compact_pacer();
    return {.packets = next_sequence_ - config_.first_sequence, .burst = burst_};
}

}  // namespace loadline
