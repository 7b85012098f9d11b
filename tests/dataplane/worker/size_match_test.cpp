#include "dataplane/worker/size_match.hpp"

#include <set>

#include "tests/support/catch.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("each buffer is used once, and changes its size only if no packet has the old one") {
    start_dpdk();
    TxPool pool{1024, ethernet_mtu};
    const std::size_t count = GENERATE(as<std::size_t>{}, 0, 1, 37, burst_size);
    std::vector<rte_mbuf*> buffers(count);
    REQUIRE(pool.take(buffers) == count);
    std::map<rte_mbuf*, std::uint8_t> before;
    std::array<std::uint8_t, burst_size> shares{};
    std::array<int, 4> surplus{};
    for (std::size_t place = 0; place < count; ++place) {
        // The fourth share is of an earlier mix.
        const auto held = static_cast<std::uint8_t>(place * 7 / 3 % 4);
        TxPool::tag(buffers[place]).share = held;
        before[buffers[place]] = held;
        shares.at(place) = static_cast<std::uint8_t>(place * place % 5 % 3);
        ++surplus.at(held);
        --surplus.at(shares.at(place));
    }
    match_sizes(buffers, shares, 3);
    int changed = 0;
    for (std::size_t place = 0; place < count; ++place) {
        CHECK(TxPool::tag(buffers[place]).share == shares.at(place));
        changed += before.at(buffers[place]) != shares.at(place) ? 1 : 0;
    }
    CHECK(std::set(buffers.begin(), buffers.end()).size() == count);
    for (const int spare : surplus) changed -= std::max(spare, 0);
    CHECK(changed == 0);
}

}  // namespace loadline::testing
