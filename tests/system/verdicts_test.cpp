// Verdicts against what the emulated link's parameters say, on lines and limits drawn at random and on a
// fleet.
#include <random>
#include <set>

#include <fmt/core.h>

#include "config/subscriber_file.hpp"
#include "control/analysis/plan_share.hpp"
#include "control/analysis/summary.hpp"
#include "control/history/plan_queries.hpp"
#include "control/history/store.hpp"
#include "control/report/summary.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {
namespace {

// A line and what is asked of it. Each limit is clearly over or clearly under what the line does.
class DrawnOrder {
public:
    explicit DrawnOrder(std::uint64_t seed) : random_(seed) {
        const double mbps = std::exp(between(std::log(5), std::log(80)));
        const double rtt_ms = between(2, 60);
        link_ = fmt::format("rate={:.3f}M,delay={:.2f}ms,buffer={:.1f}ms,seed={}", mbps, rtt_ms / 2,
                            std::max(std::exp(between(1, 5)), 60 / mbps), seed);
        const double capacity_mbps = mbps * draw_habit(mbps);
        const double expect_mbps =
            capacity_mbps * limit_factor(between(0.5, 0.96), between(1.04, 1.6), false);
        order_ = fmt::format(" --expect {:.3f}M --direction {} --duration 8s", expect_mbps,
                             one_in(2) ? "down" : "up");
        const std::array<std::string, 5> ways{"", "", " --verify", " --algorithm B",
                                              fmt::format(" --rate {:.3f}M", expect_mbps * 1.02)};
        const std::string& way = ways.at(random_() % ways.size());
        order_ += way;
        // A fixed rate within what a bucket saved is carried for as long as the test lasts.
        is_unknown |= has_credit_ && way.starts_with(" --rate") && is_broken;

        if (one_in(4)) {
            const double loss = between(0.002, 0.01);
            link_ += fmt::format(",loss={:.3f}%", 100 * loss);
            const double limit = loss * limit_factor(between(8, 12), between(0.05, 0.2), true);
            order_ += fmt::format(" --max-loss {:.4f}%", 100 * limit);
            if (way == " --verify") order_ += fmt::format(" --verify-loss {:.4f}%", 100 * limit);
        }
        if (one_in(3))
            order_ += fmt::format(" --max-rtt {:.2f}ms",
                                  limit_factor(rtt_ms + between(25, 80), rtt_ms * between(0.5, 0.9), true));
    }

    [[nodiscard]] std::string flags() const { return "--link " + link_ + order_; }

    bool is_broken = false;
    bool is_unknown = false;

private:
    double between(double low, double high) {
        return low + (high - low) * static_cast<double>(random_() >> 11) * 0x1p-53;
    }
    bool one_in(unsigned count) { return random_() % count == 0; }
    double limit_factor(double met, double broken, bool is_rare) {
        const bool breaks = one_in(is_rare ? 4 : 2);
        is_broken |= breaks;
        return breaks ? broken : met;
    }
    // Returns how many times the rate the idle line sustains.
    double draw_habit(double mbps) {
        switch (random_() % 10) {
            case 0: link_ += fmt::format(",cross={:.3f}M", mbps * between(0.1, 0.6)); break;
            case 1: link_ += fmt::format(",tcp={}:30ms", 1 + random_() % 2); break;
            case 2: link_ += fmt::format(",jitter={:.1f}ms", between(1, 5)); break;
            case 3: link_ += fmt::format(",grant={:.1f}ms", between(1, 5)); break;
            case 4: link_ += ",compress=on"; break;
            case 5:
                link_ += one_in(2) ? fmt::format(",turbo={:.3f}M:3s", mbps * 3)
                                   : fmt::format(",peak={:.3f}M,burst=4s", mbps * 3);
                has_credit_ = true;
                break;
            case 6: link_ += one_in(2) ? ",lag=1:1" : ",lag=2"; return 2;
            default: break;
        }
        return 1;
    }

    std::mt19937_64 random_;
    std::string link_;
    std::string order_;
    bool has_credit_ = false;
};

std::set<std::string> under_plan(const std::vector<CapacityResult>& results, const SubscriberTable& plans) {
    std::vector<Result> stored{results.begin(), results.end()};
    for (Result& result : stored) attribute(result, "edge", plans);
    Store store{"", Store::Access::write};
    store.add(stored);
    std::set<std::string> names;
    for (const Shortfall& line : shortfalls(store.history(), {.plan_tests = 1}))
        names.insert(line.subscriber);
    return names;
}

}  // namespace

TEST_CASE("no line passes beside a limit that it broke, and none fails that meets them all", "[grid]") {
    const char* first = std::getenv("SEED");
    const std::uint64_t first_seed = first == nullptr ? 1 : std::stoull(first);
    constexpr unsigned orders = 400;
    unsigned decided = 0;
    for (std::uint64_t seed = first_seed; seed < first_seed + orders; ++seed) {
        const DrawnOrder order{seed};
        VirtualLab lab{order.flags(), VirtualLab::never_paused()};
        lab.quantum = 100us;
        const CapacityResult result = lab.run();
        CAPTURE(order.flags(), order.is_broken);
        if (!order.is_unknown) CHECK(result.verdict != (order.is_broken ? Verdict::pass : Verdict::fail));
        for (const Check& check : result.checks) {
            if (check.verdict != Verdict::pass) continue;
            CAPTURE(check.name, check.limit, check.measured);
            CHECK((check.unit == Unit::mbps ? check.measured.value() + 0.011 >= check.limit
                                            : check.measured <= check.limit));
        }
        decided += result.verdict != Verdict::inconclusive ? 1U : 0U;
    }
    CHECK(decided >= 0.75 * orders);
}

TEST_CASE("CPEs that search with B at once, on lines of their own, still count against their plans") {
    constexpr unsigned clients = 6;
    VirtualLab lab{"--link rate=50M,delay=4ms,buffer=40ms --clients 6 --algorithm B --direction down"};
    lab.quantum = 100us;
    for (unsigned client = 0; client < clients; ++client) lab.start("", client, client * 300ms);
    lab.finish();
    lab.pass(2s);
    const SubscriberTable plans =
        parse_subscribers("198.18.1.0/24,right,50M,50M\n198.18.1.3,slow,100M,100M", "plans.csv");
    CHECK(under_plan(lab.server_results, plans) == std::set<std::string>{"slow"});
}

TEST_CASE("of 200 lines of their own and 50 behind a full uplink, exactly the slow ones are under plan",
          "[grid]") {
    const std::string direction = GENERATE("down", "up");
    CAPTURE(direction);
    constexpr unsigned clients = 250;
    VirtualLab lab{
        "--link rate=8M,delay=4ms,buffer=40ms,uplink=150M:30ms,behind=50 --clients 250 --direction " +
            direction,
        VirtualLab::never_paused()};
    lab.quantum = 100us;
    std::string table;
    std::set<std::string> slow;
    for (unsigned client = 0; client < clients; ++client) {
        const bool is_slow = client >= 50 && client % 9 == 0;
        const std::string name = fmt::format("line {}", client);
        table += fmt::format("198.18.1.{0},{1},{2}M,{2}M\n", client + 1, name, is_slow ? 16 : 5 + client % 4);
        if (is_slow) slow.insert(name);
    }
    lab.subscribers = std::make_shared<SubscriberTable>(parse_subscribers(table, "plans.csv"));
    for (unsigned client = 0; client < clients; ++client) lab.start("", client, client * 1ms);
    lab.finish();
    lab.pass(2s);
    CHECK(under_plan(lab.results, *lab.subscribers) == slow);
    CHECK(under_plan(lab.server_results, *lab.subscribers) == slow);

    Summariser summariser;
    for (const CapacityResult& result : lab.results) summariser.add(result);
    const Summary summary = summariser.summary();
    for (unsigned client = 0; client < clients; ++client) {
        CAPTURE(client);
        const Verdict own = slow.contains(fmt::format("line {}", client)) ? Verdict::fail : Verdict::pass;
        const std::optional<Verdict> verdict = summary.clients.at(client).verdict;
        // Some win enough of the uplink to pass.
        CHECK((verdict == own || (client < 50 && verdict == Verdict::inconclusive)));
    }
    for (const unsigned number : summary.directions.at(0).worst)
        CHECK(std::ranges::find(summary.clients, number, [](const ClientSummary& each) {
                  return each.subscriber.number;
              })->verdict == Verdict::fail);
    CHECK_THAT(render(summary, Format::text), Contains("FAIL"));
}

}  // namespace loadline::testing
