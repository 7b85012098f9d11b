#include "control/analysis/unheard.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("an outage that ends a test is named, and leaves what was shown before it") {
    const CapacityResult result =
        VirtualLab{"--link rate=50M,delay=10ms,outage=8500ms:3s --direction down"}.run();
    CHECK_THAT(result.error.value().message, Contains("the path had an outage") && Contains("--timeout"));
    const Phase& phase = result.phases.at(0);
    CHECK(phase.longest_gap_s.value() == Approx(1).margin(0.06));
    CHECK(phase.has_warning(Code::outage));
    CHECK(phase.maximum.value().ip_mbps == Approx(50).margin(0.02));
    CHECK_FALSE(phase.lower_bound);
}

TEST_CASE("packets still in a queue longer than Tmax at the end are lost, and no outage") {
    VirtualLab lab{"--link rate=2M,up.buffer=1800ms --rate 6M --duration 3s --direction up"};
    const Phase phase = lab.run().phases.at(0);
    CHECK(phase.totals.lost.value() + phase.totals.received.value() == phase.totals.sent.value());
    CHECK(phase.has_warning(Code::late_packets));
    CHECK_FALSE(phase.has_warning(Code::outage));
}

TEST_CASE("an outage that ends a test is named though an earlier packet came after Tmax") {
    FlowRecord record{.receiver = ReceiverRecord{.intervals = {std::vector<IntervalRecord>(2)},
                                                 .totals = Counts{.received = 299, .lost = 1},
                                                 .anomalies = {.too_late = 1}},
                      .sender = SenderRecord{
                          .samples = {std::vector<SenderRecord::Sample>(40, {.packets = 10})}, .sent = 400}};
    count_unheard_packets(record, 1s);
    CHECK(record.receiver->outage.value().start == 1500ms);
    CHECK(record.receiver->outage.value().length == 500ms);
}

}  // namespace loadline::testing
