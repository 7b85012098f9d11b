#include "control/protocol/record.hpp"

#include "control/protocol/pdu.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/property.hpp"

namespace loadline::testing {

TEST_CASE("a record survives the wire, and a cut one is refused") {
    CHECK(holds([](const std::vector<std::uint32_t>& counts, std::int32_t delay) {
        FlowRecord record{ReceiverRecord{}, SenderRecord{}, ClimbEnd::delay};
        for (const std::uint32_t count : counts) {
            record.sender->samples.push_back({count, count * std::uint64_t{1250}});
            IntervalRecord& interval = record.receiver->intervals.emplace_back(IntervalRecord{1s, {count}});
            interval.delay.add(delay * 1ms);
            interval.histogram = {{delay % 1000, count}};
        }
        const Buffer bytes = encode(record, first_extensions);
        const FlowRecord back = decode_record(bytes, first_extensions).value();
        RC_ASSERT(encode(back, first_extensions) == bytes);
        RC_ASSERT(back.receiver->intervals.size() == counts.size());
        if (!counts.empty()) RC_ASSERT(back.receiver->intervals.back().delay.min == delay * 1ms);
        RC_ASSERT(!decode_record(Bytes{bytes}.first(bytes.size() - 2), first_extensions));
    }));
}

TEST_CASE("a record may end before the fields of the path's MTU") {
    const Buffer bytes =
        encode(FlowRecord{.clock_steps = 7, .path_mtu = 1492, .size_limit = 1492}, second_extensions);
    CHECK(decode_record(bytes, second_extensions).value().path_mtu == 1492U);
    const FlowRecord shorter = decode_record(Bytes{bytes}.first(5), second_extensions).value();
    CHECK(shorter.clock_steps == 7);
    CHECK_FALSE(shorter.path_mtu);
}

}  // namespace loadline::testing
