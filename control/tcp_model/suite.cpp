#include "control/tcp_model/suite.hpp"

#include <fmt/core.h>

#include "control/tcp_model/model.hpp"

namespace loadline {
namespace {

// These two tests run at a share of the target's rate, so that they add little load of their own.
constexpr double background_share = 0.1;
constexpr double sender_bursts_share = 0.5;
// Keeps the time of an absurd target within a Duration.
constexpr double longest_time_s = 1e9;
// At exactly twice the capacity, RFC 8337 8.3.1 would call the test inconclusive.
constexpr double slowstart_gain = 2.05;
constexpr double window_headroom = 1.1;
// A test's time limit, as a multiple of its time to pass with no marks. Under 0.1% of the paths at either
// hypothesis are still undecided then.
constexpr double budget_factor = 10;
constexpr Duration aqm_budget = 2s;

std::string describe(const ModelStream& stream, unsigned ip_size) {
    const auto mbps = [](Rate rate) { return fmt::format("{:.2f} Mbit/s", rate.in_mbps()); };
    if (stream.is_scan())
        return fmt::format("a window from {}, one more each {} packets", stream.packets, stream.scan_step());
    if (stream.is_windowed()) return fmt::format("a window of {}", stream.packets);
    if (stream.test == ModelTest::slowstart_aqm) return "groups of 4 at " + mbps(stream.peak);
    if (!stream.is_bursty()) return "single packets at " + mbps(stream.top_rate(ip_size));
    const std::string bursts = fmt::format("{} each {}", stream.packets, to_string(stream.headway));
    return bursts + (stream.test == ModelTest::slowstart ? ", in groups of 4 at " + mbps(stream.peak)
                                                         : ", back to back");
}

}  // namespace

Suite::Suite(const DiagnoseSettings& settings, unsigned flows) : settings_(settings), flows_(flows) {
    if (!settings.target_rate || !settings.target_rtt)
        throw UsageError(
            "a diagnosis needs a target; add --target-rate and --target-rtt, like 100M and 20ms");
    if (settings.header_overhead >= settings.target_mtu)
        throw UsageError("the header overhead fills the whole MTU; lower --header-overhead");
    if (settings.tests.empty()) throw UsageError("no test is named; leave out --tests, or name some");
    flow_rate_ = Rate::bps(settings.target_rate->bits_per_second() / flows);
    const std::uint64_t window =
        window_for(flow_rate_, *settings.target_rtt, settings.target_mtu - settings.header_overhead);
    const double run_length =
        run_length_for(window, settings.model == TcpModel::queueless) * settings.derate / settings.share;
    if (window < 2 || run_length <= Sprt::least_run_length || window > ModelStream::largest_window) {
        throw UsageError(
            fmt::format("this target has a window of {} and a run length of {:g}, and the statistics need a "
                        "window of 2 to {} and "
                        "a run length over 4; change --target-rate or --target-rtt",
                        window, run_length, ModelStream::largest_window));
    }
    ip_rate_ = Rate::of(window * settings.target_mtu, *settings.target_rtt);
    const Sprt sprt{run_length};
    model_ = {.name = settings.model,
              .window = window,
              .run_length = run_length,
              .ratio_to_reference = run_length / run_length_for(window, false),
              .flows = flows,
              .ip_mbps = ip_rate_.in_mbps() * flows,
              .h = sprt.h,
              .s = sprt.s,
              .packets_to_pass = sprt.passes_at(0)};
    check_fits(highest_rate);
    for (const ModelTest test : tests()) {
        const Duration time = time_to_pass(test).value_or(0s);
        if (time <= settings.time_limit) continue;
        throw UsageError(fmt::format(
            "{} needs {} packets and {:.1f} s to pass, and the time limit is {}; raise --time-limit, or use "
            "--flows or --derate",
            word_for(test), model_.packets_to_pass, to_seconds(time), to_string(settings.time_limit)));
    }
}

void Suite::check_fits(Rate top_rate) const {
    if (model_.ip_mbps <= top_rate.in_mbps()) return;
    throw UsageError(
        fmt::format("with its headers this target needs {:.1f} Mbit/s of IP, and the port carries {:.1f}; "
                    "lower --target-rate, or use a faster port",
                    model_.ip_mbps, top_rate.in_mbps()));
}

ModelStream Suite::stream(ModelTest test, std::optional<Survey> survey) const {
    const Duration rtt = settings_.target_rtt.value_or(0s);
    const auto window = static_cast<std::uint32_t>(model_.window);
    const Rate capacity = survey ? survey->capacity * (1.0 / flows_) : ip_rate_;
    ModelStream stream{.test = test,
                       .target_window = window,
                       .packets = window,
                       .target_rtt = rtt,
                       .headway = rtt,
                       .peak = ip_rate_,
                       .run_length = model_.run_length};
    const auto each = [&](std::uint64_t packets, double share_of_rate) {
        stream.packets =
            static_cast<std::uint32_t>(std::clamp<std::uint64_t>(packets, 1, ModelStream::largest_window));
        stream.headway = std::min(scaled(rtt, stream.packets / (window * share_of_rate)), Gap::longest);
    };
    const auto derated = static_cast<std::uint64_t>(std::ceil(window * settings_.derate_bursts));
    if (test == ModelTest::background) each(window, background_share);
    if (test == ModelTest::background && stream.headway == Gap::longest) each(1, background_share);
    if (test == ModelTest::sender_rate_bursts) each(derated, sender_bursts_share);
    if (test == ModelTest::sustained_bursts) each(derated, 1);
    if (stream.needs_capacity() || stream.is_back_to_back())
        stream.peak = std::max(capacity, ip_rate_) * slowstart_gain;
    if (stream.is_windowed()) {
        // One more than the round trip needs, for the packet whose acknowledgement is being handled.
        each(window_for(ip_rate_, survey ? survey->rtt : rtt, settings_.target_mtu) + 1, 1);
        if (!stream.is_scan()) stream.peak = ip_rate_ * window_headroom;
    }
    return stream;
}

std::optional<Duration> Suite::time_to_pass(ModelTest test) const {
    const ModelStream ordered = stream(test);
    if (ordered.is_scan() || test == ModelTest::slowstart_aqm) return std::nullopt;
    const double bursts = std::ceil(static_cast<double>(model_.packets_to_pass) / ordered.packets);
    return from_seconds(std::min(bursts * to_seconds(ordered.headway), longest_time_s));
}

Duration Suite::budget(ModelTest test) const {
    const Duration open_ended = test == ModelTest::slowstart_aqm ? aqm_budget : settings_.time_limit;
    const auto time = time_to_pass(test);
    return std::chrono::ceil<std::chrono::seconds>(
        std::min(time ? scaled(*time, budget_factor) : open_ended, settings_.time_limit));
}

DiagnosticTest Suite::entry(ModelTest test, Direction direction, std::optional<Survey> survey) const {
    DiagnosticTest entry{.name = test, .direction = direction};
    entry.stream = describe(stream(test, survey), settings_.target_mtu);
    entry.budget_s = to_seconds(budget(test));
    if (const auto time = time_to_pass(test)) {
        entry.expected_s = to_seconds(*time);
        entry.expected_bytes = model_.packets_to_pass * settings_.target_mtu * flows_;
    }
    return entry;
}

}  // namespace loadline
