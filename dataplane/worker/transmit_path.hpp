// A worker's sending half: paces its flows' load into one TX queue, with the control lcore's frames.
#pragma once

#include "dataplane/load/random_fill.hpp"
#include "dataplane/port/tx_pool.hpp"
#include "dataplane/worker/channel.hpp"

namespace loadline {

class TransmitPath {
public:
    TransmitPath(PortQueue& queue, Channel& channel)
        : queue_(queue), pool_(queue.pool()), channel_(channel) {}

    void attach(SenderFlow& flow, Instant now);
    // Returns false if no sender here has that ID.
    bool obey(FlowId id, const FlowCommand& command, Instant now);

    void on_ack(const Frame& frame, Instant now);

    // Sends one burst of whatever load is due. Returns whether there was any.
    bool send_load(Instant now);
    // Returns whether the port took the frame.
    bool send_frame(Bytes frame, Instant now);

    [[nodiscard]] std::size_t flow_count() const { return flow_count_; }
    [[nodiscard]] Instant next_deadline() const { return wheel_.next_deadline(); }

private:
    // Part of a burst: flows with a single packet due each, then at most one flow with a run of any length.
    struct Part {
        std::span<SenderFlow* const> single_senders;
        SenderFlow* flow = nullptr;
        std::size_t run = 0;
    };

    void craft(std::span<const Part> burst, std::span<rte_mbuf*> buffers, Instant now);
    void reschedule(std::span<const Part> burst, std::size_t sent, Instant now);
    void craft_run(const LoadSender& sender, std::span<rte_mbuf*> buffers);
    void reshape(const LoadSender& sender, const HeaderTemplate& header, rte_mbuf* buffer);
    void randomise(rte_mbuf* buffer, std::size_t size);
    void renew_payloads(std::span<rte_mbuf*> buffers, Instant now);

    PortQueue& queue_;
    TxPool& pool_;
    Channel& channel_;
    TimerWheel<SenderFlow, 9> wheel_;  // a tick of about 0.5 us
    std::vector<SenderFlow*> flows_ = std::vector<SenderFlow*>(udp_port_count);
    std::size_t flow_count_ = 0;
    std::uint32_t serial_ = 0;
    bool sends_random_ = false;
    RandomFill random_fill_;
    std::array<Part, burst_size> parts_;  // scratch for the burst in hand, kept so that no turn clears it
    std::array<SenderFlow*, burst_size> single_senders_{};
};

}  // namespace loadline
