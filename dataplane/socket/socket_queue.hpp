// One worker's share of a socket port, and when that worker may sleep.
#pragma once

#include "dataplane/socket/nap_rule.hpp"
#include "dataplane/socket/socket_reader.hpp"
#include "dataplane/socket/socket_writer.hpp"

namespace loadline {

class SocketQueue final : public PortQueue {
public:
    // The kernel copies what is sent, so a few bursts of buffers are enough. A peer may send jumbo packets
    // whatever our MTU.
    static constexpr std::size_t buffers = 512;
    static constexpr std::size_t buffer_mtu = max_packet_size + ip_header_size(true);

    SocketQueue(const SocketTable& sockets, std::size_t worker, const Clock& clock)
        : pool_(buffers, buffer_mtu), reader_(sockets, worker, pool_, clock), writer_(sockets, worker) {}

    std::size_t receive(std::span<Arrival, burst_size> arrivals, Instant now) override;
    std::size_t send(std::span<rte_mbuf*> frames, Instant now) override;
    TxPool& pool() override { return pool_; }
    [[nodiscard]] bool can_rest() const override { return true; }
    Instant rest(Instant now, Instant until) override;

    [[nodiscard]] SocketReader& reader() { return reader_; }
    // Once this has risen, the worker holds no socket that left the table before.
    [[nodiscard]] std::uint64_t turns() const { return turns_; }

private:
    TxPool pool_;
    SocketReader reader_;
    SocketWriter writer_;
    NapRule nap_rule_;
    std::atomic<std::uint64_t> turns_ = 0;
    bool is_drained_ = true;
    Duration tick_{};        // the least rest after what was last sent
    bool has_sent_ = false;  // since the worker last slept
};

}  // namespace loadline
