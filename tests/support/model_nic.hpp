// A NIC with a driver's habits, on one end of the emulated link. model_driver.cpp gives it to DPDK as a
// device.
#pragma once

#include <deque>
#include <list>
#include <set>

#include "dataplane/nic/timestamps.hpp"
#include "tests/support/driver_habits.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

class ModelNic {
public:
    struct RxQueue {
        ModelNic* nic = nullptr;
        rte_mempool* pool = nullptr;
        std::size_t descriptors = 0;
        std::size_t position = 0;  // in its ring
        std::deque<rte_mbuf*> frames;
        Instant last_mailbox_call{};
    };
    struct TxQueue {
        struct Descriptor {
            rte_mbuf* frame = nullptr;  // none for a wait
            Instant time{};
        };
        ModelNic* nic = nullptr;
        std::size_t descriptors = 0;
        std::deque<Descriptor> ring;
    };
    struct Rule {
        bool v6 = false;
        std::uint16_t udp_port = 0;
        std::uint16_t queue = 0;
    };

    // DPDK can probe it as `name` for as long as it lives.
    ModelNic(DriverHabits own_habits, Port& wire, ManualClock& clock);
    ModelNic(const ModelNic&) = delete;
    ModelNic& operator=(const ModelNic&) = delete;
    ~ModelNic();

    // Moves frames between the wire and the rings. Returns when it next has work.
    Instant run();

    // What its driver calls.
    std::uint16_t receive(RxQueue& queue, rte_mbuf** frames, std::uint16_t request);
    std::uint16_t send(TxQueue& queue, rte_mbuf** frames, std::uint16_t count);
    void start();
    void stop();
    void note_slow_call(const char* call);
    [[nodiscard]] std::uint64_t ticks_at(Instant time) const;
    // Which takes a moment.
    std::uint64_t read_ticks();
    [[nodiscard]] std::uint64_t shown_drops() const;
    [[nodiscard]] Mac mac() const { return wire_.info().mac; }
    [[nodiscard]] Instant now() const { return clock_.time; }

    DriverHabits habits;
    std::string name;

    // As its driver has set it.
    rte_eth_conf conf{};
    std::vector<std::uint8_t> key;
    std::deque<RxQueue> rx_queues;
    std::deque<TxQueue> tx_queues;
    unsigned mtu = ethernet_mtu;
    rte_eth_fc_conf pause{.high_water = 900, .low_water = 700, .mode = habits.pause};
    bool is_started = false;
    bool was_started = false;
    bool started_with_link = false;
    bool is_link_turned_off = false;
    bool is_promiscuous = false;
    bool takes_all_multicast = false;
    std::set<Mac> groups;
    std::set<unsigned> vlans;
    std::list<Rule> rules;
    bool clock_runs = !habits.needs_timesync;
    unsigned polls_without_link = 0;

    // What a test can do to it.
    bool counters_fail = false;
    bool is_on_an_lcore = false;  // whoever calls now is a worker or the control lcore
    Duration clock_offset = 1'700'000'000s;

    // What it has seen.
    std::set<std::string> slow_calls_on_lcores;
    std::uint64_t ring_drops = 0;
    std::uint64_t wire_drops = 0;
    std::uint64_t pause_frames = 0;
    std::uint64_t waits = 0;
    std::uint64_t ignored_launches = 0;
    unsigned clock_starts = 0;
    Duration longest_wait{};

private:
    void take(const Arrival& arrival);
    [[nodiscard]] bool passes_filters(Bytes bytes) const;
    [[nodiscard]] std::size_t queue_for(const Frame& frame) const;
    void transmit(rte_mbuf* frame, Instant time);
    Instant drain(TxQueue& queue);

    Port& wire_;
    ManualClock& clock_;
    TimestampField field_;
    Instant refreshed_{};
    std::uint64_t refreshed_drops_ = 0;
};

void register_with_dpdk(ModelNic& nic);
// As iavf_handle_pf_event_msg does, which in 22.11 leaves the link up.
void announce_reset(const ModelNic& nic);
void unregister_from_dpdk(const ModelNic& nic);

}  // namespace loadline::testing
