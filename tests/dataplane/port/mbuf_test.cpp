#include "dataplane/port/mbuf.hpp"

#include "dataplane/port/tx_pool.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("each frame of a burst goes back to its own pool, once nobody else has it") {
    start_dpdk();
    TxPool pool{512, ethernet_mtu};
    TxPool other{512, ethernet_mtu};
    const Buffer bytes(100);
    std::array frames{pool.copy_of(bytes), pool.copy_of(bytes), pool.copy_of(bytes)};
    SECTION("of one pool") {
        free_frames(frames);
    }
    SECTION("of two pools") {
        std::array mixed{frames[0], other.copy_of(bytes), frames[1], frames[2]};
        free_frames(mixed);
    }
    SECTION("one is shared") {
        rte_mbuf_refcnt_update(frames[1], 1);
        free_frames(frames);
        REQUIRE(pool.in_use() == 1);
        free_frames(std::span{frames}.subspan(1, 1));
    }
    SECTION("one has two segments") {
        REQUIRE(rte_pktmbuf_chain(frames[1], frames[2]) == 0);
        free_frames(std::span{frames}.first(2));
    }
    CHECK(pool.in_use() == 0);
    CHECK(other.in_use() == 0);
}

}  // namespace loadline::testing
