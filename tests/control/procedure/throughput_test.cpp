#include "control/procedure/throughput.hpp"

#include "control/report/formats.hpp"
#include "control/report/json.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {
namespace {

const std::string brief_throughput = "--procedure throughput --trial-time 500ms --final-time 2s ";

ThroughputResult throughput_of(VirtualLab& lab) {
    lab.start();
    return lab.finish<ThroughputResult>();
}

}  // namespace

TEST_CASE("throughput finds a limit in packets and one in bits, whatever the buffer") {
    const std::string flags = GENERATE("buffer=2ms --direction both", "buffer=500ms --direction down",
                                       "buffer=20p --direction up --flows 3");
    CAPTURE(flags);
    VirtualLab lab{brief_throughput + "--line-rate 100M --link rate=40M,pps=12000,delay=2ms," + flags};
    const ThroughputResult result = throughput_of(lab);
    REQUIRE(error_code(result) == std::nullopt);
    std::set<unsigned> sizes;
    for (const SizeThroughput& size : result.sizes) {
        CAPTURE(size.frame_size, size.direction);
        sizes.insert(size.frame_size);
        const double limit = std::min(12000.0, 40e6 / 8 / (size.frame_size - 18));
        CHECK(size.lossless_fps.value() == Approx(limit).epsilon(0.005));
        CHECK(size.partial_fps.value() == Approx(limit / 0.995).epsilon(0.005));
        CHECK(size.line_fps.value() == Approx(100e6 / 8 / (size.frame_size + 20)));
        CHECK(size.lossless->line_share.value() == Approx(*size.lossless_fps / *size.line_fps));
        CHECK(size.lossless->latency.min_s.value() ==
              Approx(0.002 + 1.5 / limit).margin(0.51 / limit));  // its own turn, after at most one other
        CHECK_FALSE(size.lossless->lower_bound);
    }
    CHECK(sizes == std::set<unsigned>{64, 128, 256, 512, 1024, 1280, 1518});
    CHECK(result_json(parse_result(result_json(result))) == result_json(result));
}

TEST_CASE("frames have the size that was asked for, with their tags, and every view has their rate") {
    VirtualLab lab{brief_throughput + "--link rate=3680k --vlan 5 --frame-sizes 68 --direction down"};
    std::set<std::size_t> lengths;
    lab.tap(Direction::down, [&](Crossing& crossing) {
        if (carries_load(crossing.payload) && crossing.payload[load_pdu::action] == 0)
            lengths.insert(crossing.bytes.size() + 4);
        return true;
    });
    const ThroughputResult result = throughput_of(lab);
    CHECK(lengths == std::set<std::size_t>{68});
    for (const Format format : {Format::text, Format::json, Format::csv})
        CHECK_THAT(render(result, format), Contains("10000"));
    CHECK_THAT(render(result, Format::text), Contains("100.00%"));
    CHECK_THAT(render_html(result), Contains(R"([[68,10000]]" data-name="Theoretical")"));
    CHECK_THAT(render(result, Format::csv), Contains(",down,10000,10000,"));
    CHECK_THAT(render_html(result), Contains(R"([[68,10000]]" data-name="No loss")"));
}

TEST_CASE("a deep buffer does not pass for throughput, however short the trials asked for") {
    VirtualLab lab{
        "--procedure throughput --trial-time 100ms --final-time 100ms --link rate=1M,buffer=500ms "
        "--line-rate 2M --frame-sizes 512 --direction down"};
    CHECK(throughput_of(lab).sizes.at(0).lossless.value().ip_mbps == Approx(1).epsilon(0.02));
}

TEST_CASE("in duplex the figure is what both directions carry at once") {
    const std::string link = GENERATE("shared=40M", "down.rate=40M,up.rate=20M");
    VirtualLab lab{brief_throughput + "--link " + link +
                   " --line-rate 100M --frame-sizes 1018 --direction duplex"};
    CHECK(throughput_of(lab).sizes.at(0).lossless_fps.value() == Approx(2500).epsilon(0.007));
}

TEST_CASE("a rate that --max-rate or the tester's port held back is a lower bound") {
    VirtualLab capped{brief_throughput +
                      "--link rate=100M --max-rate 8M --frame-sizes 1018 --direction down"};
    CHECK(throughput_of(capped).sizes.at(0).lossless.value().lower_bound);

    // A worker that runs once in 2 ms can send only what was due in the last of them.
    VirtualLab slow{brief_throughput + "--link rate=100M,buffer=50ms --frame-sizes 1018 --direction up"};
    slow.quantum = 2ms;
    slow.start("--procedure throughput --trial-time 500ms --final-time 1s --frame-sizes 1018 --direction up");
    const SizeThroughput size = slow.finish<ThroughputResult>().sizes.at(0);
    CHECK(size.lossless.value().lower_bound);
    CHECK(size.lossless->ip_mbps <= 50.5);
    CHECK(size.partial_fps == size.lossless_fps);
}

TEST_CASE("a size that does not cross is told as that, and the others are measured") {
    VirtualLab lab{brief_throughput + "--link rate=10M --frame-sizes 1518,512 --direction up"};
    lab.tap(Direction::up, [](Crossing& crossing) { return crossing.frame.ip_size < 1400; });
    const ThroughputResult result = throughput_of(lab);
    CHECK(result.sizes.at(0).error.value().code == Code::packet_too_big);
    CHECK(result.sizes.at(0).lossless_fps == std::nullopt);
    CHECK(result.sizes.at(1).lossless.value().ip_mbps == Approx(10));
    CHECK_FALSE(result.has_passed());
}

TEST_CASE("between two clocks the latency is the round trip") {
    VirtualLab lab{"--link down.delay=3ms,up.delay=4ms"};
    lab.start(brief_throughput + "--servers 198.18.0.1 --max-rate 1M --frame-sizes 64 --direction down");
    const Latency latency = lab.finish<ThroughputResult>().sizes.at(0).lossless.value().latency;
    CHECK(latency.round_trip);
    CHECK(latency.mean_s.value() == Approx(0.007).margin(5e-5));
}

TEST_CASE("a result states the length that its trials had") {
    VirtualLab lab{
        "--procedure throughput --link rate=2M --frame-sizes 512 --direction down --trial-time 100ms "
        "--final-time 200ms"};
    lab.start();
    CHECK(lab.finish<ThroughputResult>().ordered().final_time == 500ms);
}

TEST_CASE("feedback that waits in the other direction's queue is no sign of a small MTU") {
    const std::string buffer = GENERATE("300ms", "900ms");
    VirtualLab lab{
        brief_throughput +
        "--line-rate 100M --frame-sizes 1518 --direction duplex --link rate=5M,delay=5ms,buffer=" + buffer};
    CHECK(throughput_of(lab).sizes.at(0).lossless.value().ip_mbps == Approx(5).epsilon(0.02));
}

TEST_CASE("a rate passes only as far as the tester kept it up") {
    VirtualLab lab{brief_throughput +
                   "--link rate=10M,buffer=40ms --line-rate 20M --frame-sizes 1018 --direction down"};
    lab.start();
    // Each stall lets the device's queue drain.
    for (int stall = 0; stall < 300; ++stall) {
        lab.pass(370ms);
        lab.pause(lab.server_network(), 30ms);
    }
    CHECK(lab.finish<ThroughputResult>().sizes.at(0).lossless.value().ip_mbps <= 10);
}

TEST_CASE("a trial whose counts did not come is run again, and is no loss") {
    VirtualLab lab{brief_throughput + "--link rate=10M --frame-sizes 1018 --direction down"};
    Duration silent_until = 3s;
    lab.tap(Direction::down, [&](Crossing& crossing) {
        return crossing.id() != RecordChunk::id || crossing.time > silent_until;
    });
    CHECK(throughput_of(lab).sizes.at(0).trials == 2);
    silent_until = Duration::max();
    CHECK(error_code(throughput_of(lab)) == Code::far_end_missing);
}

TEST_CASE("a device that drops the first frames of each flow has its rate at 0.5% loss") {
    VirtualLab lab{brief_throughput +
                   "--link pps=10000,rate=1G,delay=1ms --line-rate 100M --frame-sizes 128 --direction down"};
    lab.tap(Direction::down,
            [](Crossing& crossing) { return crossing.load_sequence() == 0 || crossing.load_sequence() > 2; });
    const SizeThroughput size = throughput_of(lab).sizes.at(0);
    CHECK_FALSE(size.lossless_fps);
    CHECK(size.partial_fps.value() == Approx(10'000).epsilon(0.01));
}

TEST_CASE("a size with no figure at all does not pass") {
    VirtualLab lab{brief_throughput + "--link rate=10M,loss=5% --frame-sizes 128 --direction down"};
    CHECK_FALSE(throughput_of(lab).has_passed());
}

TEST_CASE("a device's limit has its upper bound, though the tester's bursts blur the last step") {
    VirtualLab lab{brief_throughput +
                   "--link pps=10000,rate=1G,buffer=9p --line-rate 100M --frame-sizes 64 --direction down"};
    lab.start();
    for (int turn = 0; turn < 2000; ++turn) {
        lab.pass(49ms);
        lab.pause(lab.server_network(), 900us);
    }
    const auto result = lab.finish<ThroughputResult>();
    const SizeThroughput& size = result.sizes.at(0);
    CHECK(size.partial_fps.value() == Approx(9800).margin(300));
    CHECK(size.partial->upper_fps.value() == Approx(10'600).margin(600));
    CHECK_FALSE(size.partial->lower_bound);
}

}  // namespace loadline::testing
