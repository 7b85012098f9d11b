// The server's record as it flows in pages, and soaks, which keep only the latest of it.
#include <malloc.h>

#include "control/procedure/udpstp_far_end.hpp"
#include "control/runtime/path.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {
namespace {

// One soak of 100 packets a second, on a far end with no procedure.
class Soak {
public:
    Soak(VirtualLab& lab, Direction direction, Duration duration)
        : far_end_(
              make_udpstp_far_end(lab.client_network(),
                                  make_request(lab.settings, path_of(lab.settings, lab.resources), {}, {}))),
          alarm_(lab.client_network().alarms(), [this](Instant now) {
              phase->advance(now);
              phase->show_progress([this](const Progress& progress) { take(progress); });
          }) {
        Stream stream = lab.settings.test.towards(direction).stream();
        stream.intent = {.purpose = Purpose::soak, .outlives_outages = true};
        stream.rate = Rate::mbps(1);
        stream.duration = duration;
        lab.quantum = 5ms;
        phase = far_end_->start({{stream}}, alarm_, lab.clock.time);
        alarm_.set(lab.clock.time);
    }

    std::unique_ptr<RunningPhase> phase;
    std::size_t told = 0, told_empty = 0, told_with_sender = 0;
    std::uint64_t received = 0, lost = 0;

private:
    void take(const Progress& progress) {
        const auto* news = std::get_if<StreamInterval>(&progress);
        if (news == nullptr) return;
        ++told;
        told_empty += news->interval.received == 0 ? 1U : 0U;
        told_with_sender += news->interval.sender_shortfall ? 1U : 0U;
        received += news->interval.received;
        lost += news->interval.lost;
    }

    std::unique_ptr<FarEnd> far_end_;
    Alarm alarm_;
};

}  // namespace

TEST_CASE("a long test's record flows while it runs, and is whole though pages are lost") {
    const Direction direction = GENERATE(Direction::down, Direction::up);
    const auto run = [&](bool loses_pages) {
        VirtualLab lab{"--link rate=20M,delay=5ms --rate 1M --duration 60s --direction " +
                       word_for(direction)};
        lab.quantum = 1ms;
        std::array<std::size_t, 2> bytes{};  // of the last page, and of the others
        unsigned chunks = 0;
        for (const Direction way : directions_of(Direction::both)) {
            lab.tap(way, [&](Crossing& crossing) {
                const std::optional<RecordChunk> chunk = decode_chunk(crossing.payload);
                if (!chunk) return crossing.load_sequence() % 50 != 7;
                ++chunks;
                bytes.at(chunk->is_interim) += chunk->data.size();
                return !loses_pages || chunks % 5 != 0;
            });
        }
        const Phase phase = lab.run().phases.at(0);
        // A second takes 70 bytes or more. Upstream the last page also has 4 kB of packet trains, in any
        // test.
        CHECK(bytes[1] > 50 * 70);
        CHECK(bytes[0] < (direction == Direction::up ? 6000 : 1500));
        REQUIRE(phase.sub_intervals.size() == 60);
        for (const SubInterval& interval : phase.sub_intervals) {
            CHECK(interval.lost == 2);
            CHECK(interval.errored == 0U);
            CHECK(interval.sender_shortfall == 0);
        }
        CHECK(phase.sender.size() >= 60 * 20);
    };
    run(false);
    run(true);
}

TEST_CASE("a soak outlives an outage with a trickle, tells each second once, and counts every packet") {
    const Direction direction = GENERATE(Direction::down, Direction::up);
    const bool cuts_feedback = GENERATE(false, true);
    CAPTURE(direction, cuts_feedback);
    VirtualLab lab{"--link rate=20M,delay=5ms"};
    std::uint64_t passed = 0;
    std::uint64_t dropped = 0;
    for (const Direction way : directions_of(Direction::both)) {
        lab.tap(way, [&, way](Crossing& crossing) {
            const bool is_cut =
                crossing.time > 20s && crossing.time < 220s && (way == direction || cuts_feedback);
            if (crossing.id() == load_pdu::id && crossing.payload[load_pdu::action] == 0)
                ++(is_cut ? dropped : passed);
            return !is_cut;
        });
    }
    const Soak soak{lab, direction, 400s};
    lab.pass(380s);
    CHECK(soak.told > 370);
    lab.pass(30s);
    REQUIRE(soak.phase->is_done());
    const PhaseOutcome outcome = soak.phase->outcome();
    REQUIRE(!outcome.error);
    CHECK(outcome.phases.at(0).totals.received == passed);
    CHECK(outcome.phases.at(0).totals.lost == dropped);
    // Up to two seconds at the full rate, and then ten packets a second.
    CHECK(dropped == Approx(2100).margin(100));
    CHECK(soak.told == 400);
    CHECK(soak.told_with_sender == 400);
    CHECK(soak.told_empty == Approx(199).margin(1));
    CHECK(soak.lost == dropped);
    CHECK(soak.received == Approx(200 * 100).margin(50));
    lab.pass(10s);
    CHECK(lab.is_clean());
}

TEST_CASE("a soak of two hours needs no more memory at its end than after a minute") {
    const Direction direction = GENERATE(Direction::down, Direction::up);
    VirtualLab lab{"--link rate=20M,delay=5ms,jitter=1ms"};
    const Soak soak{lab, direction, 2h};
    const auto heap_bytes = [] { return mallinfo2().uordblks + mallinfo2().hblkhd; };
    lab.pass(1min);
    const std::size_t early = heap_bytes();
    lab.pass(2h - 2min);
    // One record of each second would be over a megabyte.
    CHECK(heap_bytes() < early + (64 << 10));
    lab.pass(2min);
    REQUIRE(soak.phase->is_done());
    CHECK(soak.told == 7200);
    CHECK(soak.phase->outcome().phases.at(0).totals.lost == 0U);
}

TEST_CASE("only an operator may soak for longer than the server's longest test") {
    VirtualLab lab{"--link rate=20M", "--no-auth --allow-fixed-rate"};
    const Soak soak{lab, Direction::down, 66s};
    lab.pass(5s);
    REQUIRE(soak.phase->is_done());
    CHECK(soak.phase->outcome().error.value().code == Code::fixed_rate_refused);
}

TEST_CASE("a model's stream gets no soak's length by claiming its purpose") {
    FlowSpec spec;
    spec.intent.outlives_outages = true;
    spec.algorithm = Algorithm::fixed;
    spec.extended = true;
    spec.duration = 2h;
    Activation pdu;
    write_activation(spec, pdu);
    REQUIRE(read_activation(pdu, spec).outlives_outages());
    pdu.stream.emplace();
    CHECK_FALSE(read_activation(pdu, spec).outlives_outages());
    CHECK_FALSE(is_sound(read_activation(pdu, spec)));
}

}  // namespace loadline::testing
