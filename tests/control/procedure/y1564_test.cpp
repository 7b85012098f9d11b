// Service activation, on emulated lines whose profiles and queues are known.
#include <random>

#include <fmt/core.h>

#include "tests/support/services.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {
namespace {

ServiceResult activate(const std::string& flags, Duration quantum = 20us) {
    VirtualLab lab{"--procedure y1564 " + flags, VirtualLab::never_paused()};
    lab.quantum = quantum;
    lab.start();
    auto result = lab.finish<ServiceResult>();
    REQUIRE(error_code(result) == std::nullopt);
    return result;
}

const char* const triple_play =
    " --step-time 1s --duration 3s"
    " --service name=voice,dscp=46,frame_size=218,cir=1M,max_loss=0.1%,max_delay=8ms,max_jitter=3ms"
    " --service name=video,dscp=34,frame_size=1400,cir=8M,direction=down,max_loss=0.1%"
    " --service name=data,emix=abceg,cir=12M/3M,max_loss=25%";

// A service as it is ordered, a line as it is built, and the verdict that arithmetic gives.
struct DrawnService {
    std::string flags;
    Verdict verdict = Verdict::pass;
};

DrawnService draw_service(unsigned number) {
    enum class Flaw : std::uint8_t {
        low_cir,
        high_policer,
        no_policer,
        small_cbs,
        small_ebs,
        delay,
        jitter,
        loss,
        slow_line,
        none
    };
    std::mt19937 random{number};
    const auto between = [&](double low, double high) {
        return low + (high - low) * share_of(random(), UINT32_MAX);
    };
    const Flaw flaw =
        number % 2 == 0 ? Flaw::none : static_cast<Flaw>(number / 2 % static_cast<unsigned>(Flaw::none));
    const auto if_flawed = [&](Flaw which, double low, double high) {
        return flaw == which ? between(low, high) : 1;
    };
    const double cir = between(1, 3);
    const double eir = flaw == Flaw::small_ebs || random() % 2 == 0 ? cir * between(0.3, 1) : 0;
    const double cbs = between(16, 24);
    const double ebs = between(16, 24);
    const bool is_aware = eir != 0 && random() % 2 == 0;
    const double delay_ms = between(1, 20);

    const double set_cir = cir * if_flawed(Flaw::high_policer, 1.2, 1.6) * if_flawed(Flaw::low_cir, 0.3, 0.8);
    std::string meter =
        fmt::format("10:{:.4f}M:{:.0f}", set_cir, 1e3 * cbs * if_flawed(Flaw::small_cbs, 0.3, 0.6));
    if (eir != 0 && flaw != Flaw::low_cir)
        meter += fmt::format(":{:.4f}M:{:.0f}{}", eir * if_flawed(Flaw::high_policer, 1.2, 1.6),
                             1e3 * ebs * if_flawed(Flaw::small_ebs, 0.3, 0.6), is_aware ? ":12" : "");
    std::string link =
        fmt::format("rate={:.3f}M,buffer=40ms,delay={:.2f}ms,seed={}",
                    flaw == Flaw::slow_line ? cir * between(0.5, 0.85) : 50, delay_ms, number + 1);
    if (flaw != Flaw::no_policer) link += ",meter=" + meter;
    if (flaw == Flaw::jitter) link += ",jitter=8ms";
    if (flaw == Flaw::loss) link += ",loss=2%";

    std::string service = fmt::format(
        "name=s,dscp=10,cir={:.4f}M,cbs={:.0f},policing=true,max_loss=0.1%,max_jitter=2ms,max_delay={:.2f}ms,"
        "{}",
        cir, 1e3 * cbs, flaw == Flaw::delay ? delay_ms * 0.9 : delay_ms + 1,
        std::array{"frame_size=512", "frame_size=1518", "emix=abceg", "frame_size=256"}.at(random() % 4));
    if (eir != 0)
        service +=
            fmt::format(",eir={:.4f}M,ebs={:.0f}{}", eir, 1e3 * ebs, is_aware ? ",yellow_dscp=12" : "");
    // An overload must outlast the buckets that were ordered, or it may have drawn on them alone.
    const unsigned step_s = flaw == Flaw::high_policer || flaw == Flaw::no_policer ? 8 : 3;
    return {fmt::format("--link {} --service {} --direction {} --step-time {}s --duration 2s", link, service,
                        random() % 2 == 0 ? "down" : "up", step_s),
            flaw == Flaw::none ? Verdict::pass : Verdict::fail};
}

void check_drawn_services(unsigned first, unsigned end) {
    for (unsigned number = first; number < end; ++number) {
        const DrawnService drawn = draw_service(number);
        const ServiceResult result = activate(drawn.flags, 100us);
        CAPTURE(number, drawn.flags);
        INFO(result_text(result).substr(0, 1200));
        CHECK(result.verdict == drawn.verdict);
    }
}

}  // namespace

TEST_CASE("voice, video and data pass with a priority queue, and voice fails without one") {
    const bool has_priorities = GENERATE(true, false);
    const ServiceResult result = activate(std::string{"--link rate=19M,delay=2ms,buffer=30ms"} +
                                          (has_priorities ? ",priority=46:34" : "") + triple_play);
    INFO(result_text(result));
    const ServiceReport& voice = service_named(result, "voice");
    CHECK(step_of(voice, StepKind::cir).verdict == Verdict::pass);
    CHECK(voice.verdict == (has_priorities ? Verdict::pass : Verdict::fail));
    CHECK(result.verdict == voice.verdict);
    CHECK(step_of(voice, StepKind::performance, Direction::up).verdict == Verdict::pass);
}

TEST_CASE("a service's frames and the tester's feedback together keep to the CIR, for any length of time") {
    const ServiceResult result = activate(
        "--link rate=100M,delay=3ms,jitter=1ms,meter=any:500k:4k --vlan 7 --step-time 1s --duration 2min "
        "--service name=s,cir=500k,frame_size=128,max_loss=0%",
        200us);
    INFO(result_text(result));
    CHECK(result.verdict == Verdict::pass);
    const ServiceStep& step = step_of(result.services.at(0), StepKind::performance);
    CHECK(step.ir_mbps.value() > 0.48);
    CHECK(step.line_mbps.value() == Approx(*step.ir_mbps * 148 / 128));
}

TEST_CASE("a policer's rates and buckets are measured, colour-blind and colour-aware") {
    const bool is_aware = GENERATE(false, true);
    const ServiceResult result =
        activate(fmt::format("--link rate=200M,delay=1ms,meter=10:20M:100k:10M:60k{} --direction down "
                             "--step-time 3s --duration 1s "
                             "--service name=s,dscp=10,cir=20M,eir=10M,cbs=64k,ebs=48k,policing=true{}",
                             is_aware ? ":12" : "", is_aware ? ",yellow_dscp=12" : ""));
    INFO(result_text(result));
    const ServiceReport& service = result.services.at(0);
    CHECK(result.verdict == Verdict::pass);
    CHECK(step_of(service, StepKind::policing).policed_ir_mbps.value() ==
          Approx(is_aware ? 10 : 30).epsilon(0.005));
    CHECK(static_cast<double>(step_of(service, StepKind::cbs).burst_bytes.value()) ==
          Approx(100'000).epsilon(0.03));
    CHECK(static_cast<double>(step_of(service, StepKind::ebs).burst_bytes.value()) ==
          Approx(60'000).epsilon(0.03));
}

TEST_CASE("a service whose frames the path drops fails, and the others go on") {
    VirtualLab lab{
        "--procedure y1564 --link rate=50M --step-time 1s --duration 2s --service name=a,dscp=46,cir=1M "
        "--service name=b,cir=1M"};
    lab.tap(Direction::down, [](Crossing& crossing) { return crossing.ip()[1] != 46 << 2; });
    lab.start();
    const auto result = lab.finish<ServiceResult>();
    INFO(result_text(result));
    CHECK(service_named(result, "a").verdict == Verdict::fail);
    CHECK(step_of(service_named(result, "b"), StepKind::performance).lost == 0U);
}

TEST_CASE("each service has its own tags, and yellow frames their DEI bit") {
    VirtualLab lab{
        "--procedure y1564 --link rate=50M --direction down --step-time 1s --duration 1s "
        "--service name=a,vlan=100,priority=5,cir=1M,eir=1M,yellow_dei=true --service "
        "name=b,vlan=102,cir=1M"};
    std::set<unsigned> tags;
    lab.tap(Direction::down, [&](Crossing& crossing) {
        if (crossing.id() == load_pdu::id) tags.insert(load_be<std::uint16_t>(&crossing.bytes[14]));
        return true;
    });
    lab.start();
    CHECK(lab.finish<ServiceResult>().verdict == Verdict::pass);
    CHECK(tags == std::set<unsigned>{102, 5 << 13 | 100, 5 << 13 | 1 << 12 | 100});
}

TEST_CASE("only an operator may try a policer") {
    VirtualLab lab{
        "--procedure y1564 --link rate=50M --step-time 1s --duration 1s --service "
        "name=a,cir=1M,policing=true",
        "--no-auth --allow-fixed-rate"};
    lab.start();
    const auto result = lab.finish<ServiceResult>();
    CHECK(result.services.at(0).steps.size() == 8);
    CHECK_THAT(result.error.value().message, Catch::Contains("overloads on purpose; use an operator's key"));
    CHECK(result.verdict == Verdict::inconclusive);
}

TEST_CASE("drawn services with right and wrong profiles get the verdict of arithmetic") {
    check_drawn_services(0, 54);
}

TEST_CASE("a thousand drawn services get the verdict of arithmetic", "[grid]") {
    check_drawn_services(54, 1000);
}

}  // namespace loadline::testing
