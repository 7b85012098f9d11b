#include "control/protocol/record.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/property.hpp"

namespace loadline::testing {

TEST_CASE("a record survives the wire, and a cut one is refused") {
    CHECK(holds([](const std::vector<std::uint32_t>& counts, std::int32_t delay) {
        FlowRecord record{ReceiverRecord{}, SenderRecord{}, ClimbEnd::delay};
        for (const std::uint32_t count : counts) {
            record.sender->samples.kept.push_back({count, count * std::uint64_t{1250}});
            IntervalRecord& interval =
                record.receiver->intervals.kept.emplace_back(IntervalRecord{1s, {count}});
            interval.delay.add(delay * 1ms);
            interval.histogram = {{delay % 1000, count}};
        }
        const Buffer bytes = encode(record);
        const FlowRecord back = decode_record(bytes).value();
        RC_ASSERT(encode(back) == bytes);
        RC_ASSERT(back.receiver->intervals.size() == counts.size());
        if (!counts.empty()) RC_ASSERT(back.receiver->intervals.kept.back().delay.min == delay * 1ms);
        RC_ASSERT(!decode_record(Bytes{bytes}.first(bytes.size() / 2)));
    }));
}

TEST_CASE("a record may end where 0.2's does, and no sooner") {
    // No receiver, sender or end of climb; 7 steps of the clock; no finding; an MTU of 1492; no limit on
    // sizes.
    const Buffer bytes{0, 0, 0, 7, 0, 1, 0xD4, 0x0B, 0};
    const FlowRecord record = decode_record(bytes).value();
    CHECK(std::pair{record.clock_steps, record.path_mtu.value()} == std::pair{7UL, 1492UL});
    CHECK_FALSE(decode_record(Bytes{bytes}.first(8)));
}

}  // namespace loadline::testing
