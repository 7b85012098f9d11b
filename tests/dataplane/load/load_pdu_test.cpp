#include "dataplane/load/load_pdu.hpp"

#include "dataplane/load/header_template.hpp"
#include "tests/support/catch.hpp"

namespace loadline::testing {

TEST_CASE("a compact time is read across the wrap of its 40 bits") {
    const Duration sent{(std::int64_t{1} << 60) - 5};
    HeaderTemplate header;
    header.set_size({}, min_packet_size, Payload::zeros);
    header.timestamp({.time = WallTime{sent}});
    Buffer tail(HeaderTemplate::tail_size);
    header.write_tail(tail.data() + tail.size(), 0, false);
    const Bytes pdu = Bytes{tail}.last(load_pdu::header_size);
    for (const Duration error : {-8min, 0min, 8min})
        CHECK(compact_pdu::read_time(pdu.data(), Instant{sent + error}) == Instant{sent});
}

}  // namespace loadline::testing
