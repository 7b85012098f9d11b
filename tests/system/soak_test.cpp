// Thousands of tests with seeded random faults, against one server.

#include <map>
#include <random>
#include <set>

#include <fmt/core.h>

#include "tests/support/catch.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {
namespace {

// Seeded choices.
class Dice {
public:
    bool one_in(unsigned cases) { return below(cases) == 0; }
    unsigned below(unsigned limit) { return static_cast<unsigned>(random_() % limit); }
    Duration up_to(Duration most) { return below(static_cast<unsigned>(most / 1ms)) * Duration{1ms}; }
    const char* one_of(std::initializer_list<const char*> choices) {
        return *(choices.begin() + random_() % choices.size());
    }

private:
    std::seed_seq seed_{9097};
    std::mt19937 random_{seed_};
};

// Each client's path loses datagrams and may be cut. It also times how long load outlasts its feedback.
class FaultyPaths {
public:
    FaultyPaths(VirtualLab& lab, Dice& dice) : dice_(dice) {
        for (const Direction direction : {Direction::down, Direction::up})
            lab.tap(direction, [this, direction](Crossing& crossing) { return pass(direction, crossing); });
    }

    void draw(const IpAddress& client, Duration now) {
        const auto sometimes_soon = [&] {
            return dice_.one_in(10) ? now + dice_.up_to(1500ms) : Duration::max();
        };
        paths_[key_of(client)] = {.loss_percent = dice_.one_in(3) ? dice_.below(30) : 0,
                                  .down_cut_from = sometimes_soon(),
                                  .up_cut_from = sometimes_soon()};
    }

    [[nodiscard]] Duration worst_overrun() const { return worst_overrun_; }

private:
    struct Faults {
        unsigned loss_percent = 0;
        Duration down_cut_from{};
        Duration up_cut_from{};
    };

    // Tests are not optimised, and comparing addresses for each packet took a tenth of the soak.
    static std::uint64_t key_of(const IpAddress& ipv4, std::uint16_t port = 0) {
        return std::uint64_t{load_raw<std::uint32_t>(ipv4.bytes().data())} << 16 | port;
    }

    bool pass(Direction direction, const Crossing& crossing) {
        const Frame& frame = crossing.frame;
        const bool is_down = direction == Direction::down;
        const Faults& path = paths_[key_of(is_down ? frame.destination() : frame.source())];
        const bool passes = crossing.time < (is_down ? path.down_cut_from : path.up_cut_from) &&
                            dice_.below(100) >= path.loss_percent;
        if (crossing.id() == Status::id && passes)
            fed_[key_of(frame.destination(), frame.destination_port())] = crossing.time;
        if (crossing.id() == load_pdu::id && crossing.payload[load_pdu::action] == 0) {
            Duration& last = fed_[key_of(frame.source(), frame.source_port())];
            if (crossing.load_sequence() == 1) last = crossing.time;
            worst_overrun_ = std::max(worst_overrun_, crossing.time - last - 1s);
        }
        return passes;
    }

    Dice& dice_;
    std::unordered_map<std::uint64_t, Faults> paths_;
    // By the sender's endpoint: when feedback last set out for it, or its load began.
    std::unordered_map<std::uint64_t, Duration> fed_;
    Duration worst_overrun_{};
};

std::string random_test(Dice& dice) {
    std::string flags = "--duration 2s --max-rate 3M --direction ";
    flags += dice.one_of({"down", "up"});
    if (dice.one_in(3)) {
        flags += dice.one_of({" --protocol 8", " --protocol 9", " --protocol 10", " --protocol 11"});
        flags += dice.one_of({"", " --key k"});
    } else {
        flags += dice.one_of({"", " --key k", " --key k --auth-mode 2"});
    }
    flags += dice.one_of({"", " --rate 1M", " --algorithm B", " --algorithm C", " --flows 2"});
    flags += dice.one_of({"", "", " --extensions false"});
    return flags;
}

// One test is interrupted, and the host may stall or have its clock stepped.
void disturb(VirtualLab& lab, Dice& dice, ControlLoop::RunId victim) {
    lab.pass(dice.up_to(2s));
    lab.control_loop.interrupt(victim);
    PortNetwork& end = dice.one_in(2) ? lab.client_network() : lab.server_network();
    if (dice.one_in(2)) lab.pause(end, dice.up_to(1500ms));
    if (dice.one_in(4)) lab.clock.offset += dice.below(17) * 1s - 8s;
}

}  // namespace

TEST_CASE("10,000 tests with random faults leak nothing, and never overrun a stop timer") {
    constexpr unsigned clients = 100;
    const int rounds = std::getenv("LOADLINE_SHORT_SOAK") != nullptr ? 5 : 100;
    const std::string server = "--key k --no-auth --allow-fixed-rate --setups-per-source 1000";
    VirtualLab lab{fmt::format("--link rate=4M,delay=3ms,buffer=20ms --clients {}", clients), server};
    lab.quantum = 500us;
    Dice dice;
    FaultyPaths paths{lab, dice};

    std::map<std::string, unsigned> endings;
    std::set<Count> versions_completed;
    for (int round = 0; round < rounds; ++round) {
        // Version 8 cannot state a bandwidth, so it is served only while none is shared out.
        const Settings limits =
            settings_from(server + (round % 2 == 0 ? "" : " --max-down 400M --max-up 400M"));
        lab.server().reconfigure(limits, load_keys(limits.auth));
        const Duration began = lab.elapsed();
        ControlLoop::RunId last = 0;
        for (unsigned client = 0; client < clients; ++client) {
            paths.draw(parse_address("198.18.1.1").plus(client), began);
            const std::string flags = random_test(dice);
            last = lab.start(flags, client, dice.up_to(100ms));
        }
        disturb(lab, dice, last - dice.below(clients));
        lab.finish();
        // The handshake's 3 s, the test's 2, a client's own 2 and 1, and the wait for the record. An OB-UDPST
        // upstream test may have had a handshake before that.
        REQUIRE(lab.elapsed() - began < 15s);
        lab.pass(10s);
        REQUIRE(lab.is_clean());
        for (const CapacityResult& result : lab.results) {
            ++endings[result.error ? word_for(result.error->code) : "complete"];
            if (!result.error) versions_completed.insert(result.protocol);
            for (const Phase& phase : result.phases)
                REQUIRE(phase.highest.value_or(SubInterval{}).ip_mbps <= 4.02);
        }
        lab.forget_results();
    }
    // Feedback takes the link's delay and queue to arrive.
    CHECK(paths.worst_overrun() <= 25ms);
    CHECK(endings["complete"] > static_cast<unsigned>(rounds) * clients / 2);
    CHECK(endings.size() >= 6);
    CHECK(versions_completed.size() == 5);
    for (const auto& [code, count] : endings) std::printf("%s: %u\n", code.c_str(), count);
}

}  // namespace loadline::testing
