// One core's sending, into a port that only frees the frames.
#include "bench/benchmarks.hpp"
#include "bench/harness.hpp"
#include "bench/testpmd.hpp"
#include "dataplane/link/emulated_link.hpp"
#include "dataplane/nic/eth_port.hpp"
#include "dataplane/port/eal.hpp"

namespace loadline::bench {
namespace {

// Each reading is 6 us on, so at 100 Gbit/s a turn has 60 packets due however long it takes. On the real
// clock, flows that fell behind would each send a burst, which is cheaper than a test's single packets.
class SteppingClock final : public Clock {
public:
    [[nodiscard]] Instant now() const override {
        time_ += 6us;
        return time_;
    }
    [[nodiscard]] Duration wall_offset() const override { return {}; }

private:
    mutable Instant time_{1h};
};

struct Sending {
    std::size_t flows = 1;
    std::optional<Rate> in_all{};  // flat out on the real clock, if there is none
    unsigned packet_size = default_packet_size;
    Load load = plain;
};

class NullSender {
public:
    // Those that exist at once need different numbers.
    NullSender(unsigned number, const Sending& sending)
        : clock_(sending.in_all ? static_cast<const Clock&>(stepping_) : real_),
          port_(fmt::format("net_null{},no-rx=1", number), {}, clock_),
          workers_(port_, clock_, {}, sending.flows),
          flows_(sending.flows) {
        const Rate each = sending.in_all.value_or(flat_out) * (1 / static_cast<double>(sending.flows));
        std::minstd_rand dice;
        for (std::size_t flow = 0; flow < sending.flows; ++flow) {
            SenderConfig config = sender_config(flow, each, sending.packet_size);
            config.precise_echo = true;
            // Tests start when they like, so their packets come due at unrelated times.
            config.first_delay = dice() % 1'000'000 * 1ns;
            sending.load(config);
            workers_.start_sender(config);
        }
    }

    double rate(Duration time = slice) {
        // As in a test, Status PDUs keep coming.
        const Echo echo{.status_time = {1, 1}, .arrival = clock_.now()};
        for (std::size_t flow = 0; flow < flows_; ++flow) {
            workers_.command(static_cast<FlowId>(first_port + flow), echo);
        }
        return worker_rate(workers_, workers_.channel(0).counters.sent, time);
    }

private:
    HostClock real_;
    SteppingClock stepping_;
    const Clock& clock_;
    EthPort port_;
    WorkerPool workers_;
    std::size_t flows_;
};

std::vector<Figures> figures_of(const std::vector<std::pair<const char*, Sending>>& kinds) {
    std::vector<Figures> figures;
    on_lcore(sending_lcore, [&] {
        std::vector<Contender> contenders;
        for (const auto& [name, sending] : kinds) {
            const auto sender = std::make_shared<NullSender>(contenders.size(), sending);
            contenders.push_back({name, [sender] { return sender->rate(); }});
        }
        figures = take_turns(contenders, in_slices);
    });
    return figures;
}

double share_on_time(std::span<const Instant> times) {
    double on_time = 0;
    for (std::size_t i = 1; i < times.size(); ++i)
        on_time += std::chrono::abs(times[i] - times[i - 1] - 10us) <= 2us ? 1 : 0;
    return 100 * on_time / static_cast<double>(times.size() - 1);
}

}  // namespace

void send_into_null(Findings& findings) {
    constexpr Duration turn = 100ms;  // testpmd takes some milliseconds to start and stop
    constexpr unsigned smallest = 46;
    for (const unsigned size : {default_packet_size, smallest}) {
        Testpmd testpmd{{"net_null0,no-rx=1", "txonly", allowed_cpus().front(), ethernet_header_size + size}};
        const auto theirs = [&] {
            testpmd.start();
            const double rate = testpmd.rate("Tx-pps", turn);
            testpmd.stop();
            return rate;
        };
        on_lcore(sending_lcore, [&] {
            NullSender sender{0, {.packet_size = size}};
            const auto figures = take_turns(
                {{"", [&] { return sender.rate(turn); }}, {"`dpdk-testpmd` txonly", theirs}}, in_slices);
            findings.compare(size == smallest ? Work{.name = "Send 64-byte frames", .target = 1}
                                              : Work{.name = "Send", .target = 0.75},
                             figures[0], figures[1]);
        });
    }
}

void send_many_flows(Findings& findings) {
    constexpr Rate port = Rate::gbps(100);
    const auto figures = figures_of({{"one flow", {1, port}}, {"", {2000, port}}, {"", {64, port}}});
    findings.compare({.name = "Send 2,000 flows", .target = 0.6}, figures[1], figures[0]);
    findings.compare({.name = "Send 64 flows"}, figures[2], figures[0]);
}

void send_access_loads(Findings& findings) {
    const auto figures = figures_of({{"plain", {}}, {"", {.load = in_pppoe}}, {"", {.load = as_imix}}});
    findings.compare({.name = "Send PPPoE under two tags", .target = 0.8}, figures[1], figures[0]);
    findings.compare({.name = "Send IMIX", .target = 0.8}, figures[2], figures[0]);
}

void pacing(Findings& findings) {
    const HostClock clock;
    constexpr Duration turn = 200ms;
    std::vector<Instant> times(turn / 10us);
    const auto ours = [&] {
        EmulatedLink link{{}, clock};
        WorkerPool sending{link.server_port(), clock, {}, 1};
        std::size_t count = 0;
        // The time at which each frame reaches the link, read afresh and not taken from the sender.
        link.set_tap(Direction::down, [&](MutableBytes /*frame*/, Instant /*now*/) {
            if (count < times.size()) times[count++] = clock.now();
            return false;
        });
        sending.start_sender(sender_config(0, Rate::gbps(1), default_packet_size));
        worker_rate(sending, sending.channel(0).counters.sent, turn);
        return share_on_time(std::span{times}.first(count));
    };
    // What this host's interrupts leave of a perfect schedule.
    const auto spinning = [&] {
        Instant due = clock.now();
        for (Instant& time : times) {
            due += 10us;
            time = clock.now();
            while (time < due) time = clock.now();
        }
        return share_on_time(times);
    };
    on_lcore(sending_lcore, [&] {
        const auto figures =
            take_turns({{"", ours}, {"a loop that only reads the clock", spinning}}, in_slices);
        findings.compare({.name = "Gaps within 2 µs of 10 µs", .unit = "%", .places = 3}, figures[0],
                         figures[1]);
    });
}

}  // namespace loadline::bench
