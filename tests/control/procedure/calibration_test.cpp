#include "control/report/calibration.hpp"

#include "control/report/json.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/nic_lab.hpp"

namespace loadline::testing {
namespace {

// The port's speed stands in for a tester that can send no faster.
class SlowPort final : public Port {
public:
    Port& around(Port& port) {
        port_ = &port;
        info_ = port.info();
        info_.speed = Rate::mbps(100);
        return *this;
    }
    [[nodiscard]] const PortInfo& info() const override { return info_; }
    PortQueue& queue(std::size_t index) override { return port_->queue(index); }
    PortCondition condition(const IpAddress& /*peer*/) override { return {.name = "eth1", .card = card}; }

    Card card;

private:
    Port* port_ = nullptr;
    PortInfo info_;
};

struct Bench {
    explicit Bench(const std::string& flags)
        : lab("--procedure calibration " + flags,
              {.client_port = [this](Port& end) -> Port& { return port.around(end); }}) {}

    SlowPort port;
    VirtualLab lab;
};

}  // namespace

TEST_CASE("a calibration finds a line's rate and delay for each size") {
    Bench bench{"--link rate=20M,delay=2ms,buffer=1ms"};
    bench.lab.start();
    const auto result = bench.lab.finish<CalibrationResult>();
    REQUIRE(error_code(result) == std::nullopt);
    std::vector<unsigned> sizes;
    for (const SizeLimits& limits : result.sizes) {
        CAPTURE(limits.packet_size);
        sizes.push_back(limits.packet_size);
        CHECK(limits.ip_mbps >= 19.8);
        CHECK(limits.repeats_ip_mbps.size() == 3);
        CHECK(limits.spread < 0.01);
        CHECK(limits.ip_mbps <= 20.1);
        CHECK(limits.mpps.value() == Approx(*limits.ip_mbps / 8 / limits.packet_size));
        CHECK(limits.delay_floor_s.value() == Approx(0.002 + limits.packet_size * 8 / 20e6).margin(1e-5));
    }
    CHECK(sizes == std::vector<unsigned>{60, 128, 256, 512, 1250, 1500});
    CHECK(result_json(parse_calibration(result_json(result), "a.json")) == result_json(result));
}

TEST_CASE("a calibration gives the median of its repeats, and how far they lay apart") {
    Bench bench{"--link rate=20M,buffer=1ms --packet-size 1250 --direction up"};
    // The line has another rate in each search, which ends when the full rate is offered again.
    constexpr std::array<unsigned, 4> mbps{10, 10, 16, 20};
    unsigned floods = 0;
    bench.lab.tap(Direction::up, [&](Crossing& crossing) {
        const auto activation = decode_activation(crossing.payload);
        if (activation && activation->extension.value().rate > 90'000'000) ++floods;
        bench.lab.link.model(Direction::up).set_rate(Rate::mbps(mbps.at(std::min(floods, 3U))));
        return true;
    });
    bench.lab.start();
    const SizeLimits limits = bench.lab.finish<CalibrationResult>().sizes.at(0);
    CHECK(limits.ip_mbps.value() == Approx(16).epsilon(0.01));
    CHECK(limits.spread.value() == Approx(10.0 / 16).margin(0.02));
}

TEST_CASE("a line that always loses has no loss-free rate") {
    Bench bench{"--link rate=20M,loss=20% --packet-size 256 --direction up"};
    bench.lab.start();
    const auto result = bench.lab.finish<CalibrationResult>();
    CHECK(result.sizes.at(0).ip_mbps == std::nullopt);
    CHECK(result.sizes.at(0).delay_floor_s == std::nullopt);
    CHECK_THAT(result_text(result), Contains("No rate was free of loss at 256 bytes"));
    CHECK_THAT(result_html(result), Contains("No rate was free of loss at 256 bytes"));
}

TEST_CASE("a calibration warns of PAUSE on an interface of the host's") {
    Bench bench{"--link rate=20M --packet-size 1250 --direction up --repeats 1"};
    bench.port.card.pause = GENERATE(Pause::both, Pause::off);
    bench.lab.start();
    CHECK(bench.lab.finish<CalibrationResult>().ports.at(0).warnings.size() ==
          (bench.port.card.pause == Pause::off ? 0 : 1));
}

TEST_CASE("a calibration reports its longest stall") {
    Bench bench{"--link rate=20M --packet-size 1250 --direction up"};
    bench.lab.start();
    bench.lab.pass(200ms);
    bench.lab.pause(bench.lab.client_network(), 30ms);
    CHECK(bench.lab.finish<CalibrationResult>().sizes.at(0).longest_stall_s == Approx(0.030).margin(0.002));
}

TEST_CASE("an interrupted calibration keeps the sizes that it finished") {
    Bench bench{"--link rate=20M --direction up --repeats 1"};
    const ControlLoop::RunId id = bench.lab.start();
    bench.lab.pass(6s);
    bench.lab.control_loop.interrupt(id);
    const auto result = bench.lab.finish<CalibrationResult>();
    CHECK(result.status == Ending::interrupted);
    CHECK(result.sizes.size() == 1);
}

TEST_CASE("a calibration says which features worked, and keeps its other sizes when jumbo frames fail") {
    DriverHabits near = mlx5_habits();
    near.mbps = 20;
    DriverHabits far = bnxt_habits();
    far.mbps = 20;
    NicLab lab{
        "--procedure calibration --link rate=10M,buffer=5ms --mtu 2000 --cpus 1,2 --repeats 1 "
        "--direction down",
        near, far};
    const bool jumbo_crosses = GENERATE(true, false);
    if (!jumbo_crosses) lab.near().mtu = 1500;
    lab->start();
    const auto result = lab->finish<CalibrationResult>();
    REQUIRE(error_code(result) == std::nullopt);
    CHECK(result.sizes.back().packet_size == (jumbo_crosses ? 2000 : 1500));
    CHECK(result.jumbo_frames.state == (jumbo_crosses ? FeatureState::worked : FeatureState::failed));
    CHECK(std::ranges::count(result.ports.at(0).warnings, Code::feature_failed, &Fault::code) ==
          (jumbo_crosses ? 0 : 1));
    for (const auto feature : {&PortReport::stamps, &PortReport::scheduling, &PortReport::steering}) {
        CHECK((result.ports.at(0).*feature).state == FeatureState::worked);
        CHECK((result.ports.at(1).*feature).state == FeatureState::unused);
    }
    CHECK_THAT(result_text(result),
               Contains("scheduled sending  near  worked") && Contains("never fills them in"));
}

}  // namespace loadline::testing
