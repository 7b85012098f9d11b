#include "dataplane/socket/socket_writer.hpp"

#include <poll.h>
#include <sys/socket.h>

#include "dataplane/load/load_pdu.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("a GSO batch holds at most 50 us of its flow, and fits one IP packet") {
    CHECK(gso_batch_length(10, 1222, 10ms) == 1);   // 100 Mbit/s, catching up after a stall
    CHECK(gso_batch_length(3, 1222, 100us) == 1);   // 300 Mbit/s
    CHECK(gso_batch_length(10, 1222, 100us) == 5);  // 1 Gbit/s
    CHECK(gso_batch_length(64, 1222, 10us) == 53);
    CHECK(gso_batch_length(64, 8972, 10us) == 7);
}

// The kernel hands a socket with UDP_GRO each GSO batch as it was sent.
TEST_CASE("only a sender that stays behind makes whole GSO batches") {
    start_dpdk();
    const IpAddress address = parse_address("127.0.0.1");
    const SocketConfig config{.addresses = {address}, .max_hops = 64};
    std::uint16_t port = 21'000;
    OpenSocket own{open_udp_socket(config, port), std::vector<SocketState>(1)};
    while (!own.descriptor) own.descriptor = open_udp_socket(config, ++port).descriptor;
    own.sends_gso = true;
    SocketTable table;
    table.set(port, &own);
    SocketWriter writer{table, 0};

    Buffer pdu(1222);
    store_be<std::uint16_t>(pdu.data(), load_pdu::id);
    TxPool pool{512, ethernet_mtu};
    std::array<rte_mbuf*, burst_size> frames{};
    for (rte_mbuf*& frame : frames)
        frame =
            pool.copy_of(make_udp_frame({.source = {address, port}, .destination = {address, port}}, pdu));
    Instant now{1h};
    const auto longest_gso_batch_of = [&](std::size_t packets) {
        now += 200us;
        REQUIRE(writer.send(std::span{frames}.first(packets), now) == packets);
        std::size_t longest = 0;
        for (std::size_t heard = 0; heard < packets;) {
            pollfd socket{.fd = own.descriptor.get(), .events = POLLIN};
            REQUIRE(poll(&socket, 1, 10'000) == 1);
            const std::size_t gso_batch =
                static_cast<std::size_t>(recv(socket.fd, nullptr, 0, MSG_TRUNC)) / pdu.size();
            longest = std::max(longest, gso_batch);
            heard += gso_batch;
        }
        return longest;
    };
    longest_gso_batch_of(1);
    for (int burst = 0; burst < 8; ++burst) CHECK(longest_gso_batch_of(64) == 16);
    CHECK(longest_gso_batch_of(64) == 53);
    longest_gso_batch_of(63);
    CHECK(longest_gso_batch_of(64) == 16);
    pool.put_back(frames);
}

}  // namespace loadline::testing
