// A port that delivers load as fast as it is asked. As a NIC would by DMA, it rewrites each frame's headers
// first.
#pragma once

#include <immintrin.h>

#include <random>

#include "bench/harness.hpp"
#include "dataplane/port/mbuf.hpp"

namespace loadline::bench {

struct Replay {
    std::size_t flows = 1;
    Duration spacing = 1ns;  // between the timestamps of a burst's frames
    bool is_timestamped = true;
    bool is_cold = false;      // the frames come from main memory
    bool is_impaired = false;  // 1% are lost, and 1% come after the four that followed them
};

class ReplayPort final : public Port, PortQueue {
public:
    // As many as an RX ring has.
    static constexpr std::size_t ring_size = 4096;

    explicit ReplayPort(const Replay& replay) : replay_(replay), script_(script_for(replay)) {
        Buffer pdu(default_packet_size - udp_overhead(false));
        store_be<std::uint16_t>(pdu.data(), load_pdu::id);
        store_be<std::uint16_t>(&pdu[load_pdu::payload_size], static_cast<std::uint16_t>(pdu.size()));
        const Buffer frame = make_udp_frame(sender_config(0, {}, 0).envelope, pdu);
        for (rte_mbuf*& each : ring_) {
            each = pool_.copy_of(frame);
            each->ol_flags = checksums_good;
        }
        pool_.put_back(ring_);
        numbers_per_lap_ = std::ranges::max(script_, {}, &Line::number).number;
    }

    [[nodiscard]] const PortInfo& info() const override { return info_; }
    PortQueue& queue(std::size_t /*index*/) override { return *this; }

    void start() { has_started_ = true; }

    // A cold port then has one ring of frames to give. Their mbufs stay in cache, since a driver writes
    // those.
    void fill_ring(Instant now) {
        pool_.take(ring_);
        for (std::size_t first = 0; first < ring_size; first += burst_size)
            write(std::span{ring_}.subspan(first, burst_size), now);
        for (const rte_mbuf* frame : ring_) {
            _mm_clflush(bytes_of(frame).data());
            _mm_clflush(bytes_of(frame).data() + RTE_CACHE_LINE_SIZE);
        }
        _mm_mfence();
        unread_ = ring_;
    }

private:
    struct Line {
        std::uint32_t ports;  // both, as in a header
        std::uint32_t number;
    };

    // It repeats, with higher numbers. Flows come in no order, and impairments in none that a CPU can learn.
    static std::vector<Line> script_for(const Replay& replay) {
        constexpr std::size_t impaired_lines = 250 * burst_size;
        constexpr std::size_t overtakers = 4;
        std::minstd_rand dice{1};  // NOLINT(cert-msc32-c,cert-msc51-cpp): every run has the same script
        std::vector<std::uint32_t> ports(replay.flows);
        std::iota(ports.begin(), ports.end(), first_port);
        std::ranges::shuffle(ports, dice);
        std::vector<Line> script;
        for (std::uint32_t number = 1;
             script.size() < (replay.is_impaired ? impaired_lines : 1) || script.size() % burst_size != 0;
             ++number) {
            if (replay.is_impaired && dice() % 100 == 0) continue;
            for (const std::uint32_t port : ports) script.push_back({swap_bytes(port << 16 | port), number});
        }
        for (auto line = script.begin(); replay.is_impaired && line + overtakers < script.end(); ++line) {
            if (dice() % 100 == 0) std::rotate(line, line + 1, line + 1 + overtakers);
        }
        return script;
    }

    void write(std::span<rte_mbuf*> burst, Instant now) {
        const WireTime sent = WireTime::from(to_wall(now, {}));
        const Line* line = &script_[next_line_];
        const std::uint32_t passed = passed_numbers_;
        for (rte_mbuf* frame : burst) {
            auto* udp = rte_pktmbuf_mtod_offset(frame, std::uint8_t*, udp_offset);
            store_raw(udp + udp_header::source_port, line->ports);
            store_be<std::uint32_t>(udp + udp_header_size + load_pdu::sequence, passed + line->number);
            load_pdu::write_time(udp + udp_header_size + load_pdu::send_time, sent);
            ++line;
        }
        next_line_ = (next_line_ + burst_size) % script_.size();
        if (next_line_ == 0) passed_numbers_ += numbers_per_lap_;
    }

    std::size_t receive(std::span<Arrival, burst_size> arrivals, Instant now) override {
        if (!has_started_) return 0;
        std::span<rte_mbuf*> burst = std::span{ring_}.first(burst_size);
        if (replay_.is_cold) {
            burst = unread_.first(burst_size);
            unread_ = unread_.subspan(burst_size);
        } else {
            pool_.take(burst);
            write(burst, now);
        }
        const Duration spacing = replay_.is_timestamped ? replay_.spacing : 0ns;
        if (!replay_.is_timestamped) now = untimed;
        for (std::size_t i = 0; i < burst_size; ++i) {
            arrivals[i] = {burst[i], now};
            now += spacing;
        }
        return burst_size;
    }
    std::size_t send(std::span<rte_mbuf*> /*frames*/, Instant /*now*/) override { return 0; }
    TxPool& pool() override { return pool_; }

    Replay replay_;
    bool has_started_ = false;
    PortInfo info_;
    TxPool pool_{2 * ring_size, ethernet_mtu};
    std::vector<rte_mbuf*> ring_ = std::vector<rte_mbuf*>(ring_size);
    std::span<rte_mbuf*> unread_;
    std::vector<Line> script_;
    std::size_t next_line_ = 0;
    std::uint32_t numbers_per_lap_ = 0;
    std::uint32_t passed_numbers_ = 0;
};

}  // namespace loadline::bench
