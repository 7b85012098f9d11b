// The soak: its events, its seconds and its verdict, against what a tap on the link dropped.
#include <malloc.h>

#include <fmt/core.h>

#include "control/report/formats.hpp"
#include "control/report/json.hpp"
#include "tests/support/services.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {
namespace {

// Cuts both directions for a time, and counts the load that each lost.
struct LineCut {
    LineCut(VirtualLab& lab, Duration start, Duration length) {
        for (const Direction direction : directions_of(Direction::both)) {
            lab.tap(direction, [=, this](Crossing& crossing) {
                const bool is_cut = crossing.time >= start && crossing.time < start + length;
                if (is_cut && crossing.id() == load_pdu::id && crossing.payload[load_pdu::action] == 0)
                    ++lost[direction];
                return !is_cut;
            });
        }
    }
    std::map<Direction, std::uint64_t> lost;
};

ServiceResult soak(VirtualLab& lab) {
    lab.quantum = 100us;
    lab.start();
    return lab.finish<ServiceResult>();
}

}  // namespace

TEST_CASE("an outage is timed to a packet's spacing, in each direction, and held against its limit") {
    const auto [length, verdict] = GENERATE(table<Duration, Verdict>(
        {{20ms, Verdict::pass}, {47ms, Verdict::pass}, {53ms, Verdict::fail}, {10s, Verdict::fail}}));
    VirtualLab lab{"--procedure soak --link rate=100M,delay=3ms --rate 10M --duration 30s --max-outage 50ms"};
    LineCut cut{lab, 4970ms, length};
    const ServiceResult result = soak(lab);
    INFO(result_text(result));
    CHECK(result.verdict == verdict);
    REQUIRE(result.events.size() == 2);
    for (const Event& event : result.events) {
        CHECK(event.kind == EventKind::outage);
        CHECK(event.lost == cut.lost[event.direction]);
        CHECK(event.duration_s.value() == Approx(to_seconds(length)).margin(event.resolution_s.value()));
        CHECK(*event.resolution_s == Approx(length < 1s ? 0.001 : 0.1));
        CHECK(to_seconds(parse_time(event.time) - parse_time(result.start_time.value())) ==
              Approx(4.97).margin(0.02));
    }
    lab.pass(1s);
    CHECK(lab.is_clean());
}

TEST_CASE("nine seconds of outage are loss, and ten are unavailable time") {
    const int seconds = GENERATE(9, 10, 100);
    VirtualLab lab{
        "--procedure soak --link rate=100M,delay=1ms --rate 1M --duration 200s --min-availability 96%"};
    const LineCut cut{lab, 20200ms, seconds * 1s};
    const ServiceResult result = soak(lab);
    INFO(result_text(result));
    for (const ServiceStep& step : result.services.at(0).steps) {
        CHECK(step.seconds.measured == 200);
        CHECK(step.seconds.errored == static_cast<unsigned>(seconds) + 1);
        CHECK(step.seconds.severely_errored == static_cast<unsigned>(seconds));
        CHECK(step.seconds.unavailable == static_cast<unsigned>(seconds < 10 ? 0 : seconds));
        if (seconds < 10) CHECK(step.loss_ratio.value() == Approx(9.0 / 200).epsilon(0.02));
    }
    CHECK(result.verdict == (seconds < 10 ? Verdict::pass : Verdict::fail));
}

TEST_CASE("an outage that lasts to the end, or that no limit on loss covers, does not pass") {
    const Duration length = GENERATE(as<Duration>{}, 12s, 1h);
    VirtualLab lab{
        "--procedure soak --link rate=100M --rate 1M --direction down --duration 40s --max-loss 5%"};
    const LineCut cut{lab, 10s, length};
    const ServiceResult result = soak(lab);
    INFO(result_text(result));
    CHECK(result.verdict == Verdict::fail);
    CHECK(events_of(result, EventKind::outage).at(0).duration_s.value() ==
          Approx(length == 1h ? 30 : 12).margin(0.2));
}

TEST_CASE("a stall of the tester is never an outage") {
    const bool is_client = GENERATE(true, false);
    const Duration length = GENERATE(as<Duration>{}, 300ms, 4s);
    VirtualLab lab{"--procedure soak --link rate=100M,delay=1ms --rate 2M --duration 15s --max-outage 50ms"};
    lab.start();
    lab.pass(3500ms);
    lab.pause(is_client ? lab.client_network() : lab.server_network(), length);
    const auto result = lab.finish<ServiceResult>();
    INFO(result_text(result));
    CHECK(events_of(result, EventKind::outage).empty());
    CHECK(result.verdict == Verdict::inconclusive);
    for (const ServiceStep& step : result.services.at(0).steps) CHECK(step.seconds.severely_errored == 0);
}

TEST_CASE("packets that only came late are reordering, and scattered loss is no outage") {
    VirtualLab lab{
        "--procedure soak --link rate=100M,lanes=90%:30ms --rate 10M --direction down --duration 8s"};
    lab.tap(Direction::down, [](Crossing& crossing) {
        return crossing.load_sequence() / 100 != 45 || crossing.load_sequence() % 10 != 0;
    });
    const ServiceResult result = soak(lab);
    INFO(result_text(result));
    CHECK_FALSE(result.verdict);
    CHECK(events_of(result, EventKind::outage).empty());
    CHECK(events_of(result, EventKind::reordering).size() == 1);
    CHECK(events_of(result, EventKind::loss).at(0).lost == 10U);
}

TEST_CASE("a soak's result reads back whole, and its text stays text") {
    VirtualLab lab{"--procedure soak --link rate=100M --service name=<b>,cir=1M,max_loss=1% --duration 5s"};
    const LineCut cut{lab, 2s, 30ms};
    const Result result = soak(lab);
    CHECK(result_json(parse_result(result_json(result))) == result_json(result));
    CHECK_THAT(result_json(result), Catch::Contains(R"("kind":"soak")"));
    CHECK_THAT(render_html(result), !Catch::Contains("<b> down") && Catch::Contains("&#60;b&#62; down"));
}

TEST_CASE("a soak of seven days ends with the memory that it had after a minute", "[grid][week]") {
    VirtualLab lab{
        "--procedure soak --link rate=100M --rate 100k --direction down --duration 7d --max-loss 0%"};
    lab.quantum = 100ms;
    lab.start();
    const auto heap_bytes = [&] {
        lab.progress.clear();
        lab.progress.shrink_to_fit();
        return mallinfo2().uordblks + mallinfo2().hblkhd;
    };
    lab.pass(1min);
    const std::size_t early = heap_bytes();
    lab.pass(7 * 24h - 2min);
    CHECK(heap_bytes() < early + (64 << 10));
    const auto result = lab.finish<ServiceResult>();
    CHECK(result.services.at(0).steps.at(0).seconds.measured == 604'800);
    CHECK(result.services[0].steps[0].lost == 0U);
}

}  // namespace loadline::testing
