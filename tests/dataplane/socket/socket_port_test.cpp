// The port against the kernel, on a loopback address alone.
#include "dataplane/socket/socket_port.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {
namespace {

class LoopedPort {
public:
    // The analyser does not see the port's constructor, and so takes its members for unset.
    // NOLINTNEXTLINE(clang-analyzer-optin.cplusplus.UninitializedObject)
    explicit LoopedPort(bool uses_gso)
        : port_(SocketConfig{.addresses = {address_}, .max_hops = 64, .uses_gso = uses_gso}, clock_) {}

    std::uint16_t claim_any() {
        do {
            ++last_port_;
        } while (!port_.claim(last_port_));
        return last_port_;
    }
    [[nodiscard]] Envelope between(std::uint16_t from, std::uint16_t to) const {
        return {.source = {address_, from}, .destination = {address_, to}, .traffic_class = 0xBA};
    }

    // A burst of Load PDUs numbered from `first`.
    void send_burst(const Envelope& envelope, std::uint32_t first, std::size_t count = burst_size,
                    std::uint16_t pdu_size = 1222) {
        std::vector<rte_mbuf*> frames;
        Buffer pdu(pdu_size);
        store_be<std::uint16_t>(pdu.data(), load_pdu::id);
        store_be<std::uint16_t>(&pdu[load_pdu::payload_size], pdu_size);
        for (std::uint32_t sequence = first; frames.size() < count; ++sequence) {
            store_be<std::uint32_t>(&pdu[load_pdu::sequence], sequence);
            frames.push_back(port_.queue(0).pool().copy_of(make_udp_frame(envelope, pdu)));
        }
        REQUIRE(port_.queue(0).send(frames, Instant{1h}) == count);
    }

    // Until nothing has come for a while.
    std::vector<Buffer> receive_all() {
        std::vector<Buffer> frames;
        std::array<Arrival, burst_size> arrivals;
        for (Instant last = clock_.now(); clock_.now() - last < 200ms;
             port_.queue(0).rest(clock_.now(), clock_.now() + 1ms)) {
            for (const Arrival& arrival :
                 std::span{arrivals}.first(port_.queue(0).receive(arrivals, clock_.now()))) {
                const auto* start = rte_pktmbuf_mtod(arrival.frame, const std::uint8_t*);
                frames.emplace_back(start, start + arrival.frame->data_len);
                rte_pktmbuf_free(arrival.frame);
                last = clock_.now();
            }
        }
        return frames;
    }

    // Takes what has come, as a worker does. Returns whether the rest that follows ends of itself, as a nap
    // does.
    bool naps_after_receiving() {
        std::array<Arrival, burst_size> arrivals;
        while (const std::size_t count = port_.queue(0).receive(arrivals, clock_.now())) {
            for (const Arrival& arrival : std::span{arrivals}.first(count)) rte_pktmbuf_free(arrival.frame);
        }
        const Instant now = clock_.now();
        return port_.queue(0).rest(now, now + 2ms) < now + 2ms;
    }

    SocketPort* operator->() { return &port_; }

private:
    HostClock clock_;
    IpAddress address_ = parse_address("127.0.0.1");
    SocketPort port_;
    std::uint16_t last_port_ = 20'000;
};

}  // namespace

TEST_CASE("the same frames come out of a socket with GSO batches and without") {
    start_dpdk();
    LoopedPort port{GENERATE(true, false)};
    const std::uint16_t from = port.claim_any();
    const std::uint16_t to = port.claim_any();
    port.send_burst(port.between(from, to), 1);
    port.send_burst(port.between(from, to), 65);
    const std::vector<Buffer> frames = port.receive_all();
    REQUIRE(frames.size() == 128);
    std::uint32_t expected = 0;
    for (const Buffer& bytes : frames) {
        const Frame frame = parse_frame(bytes);
        ++expected;
        REQUIRE(frame.kind == Frame::Kind::udp);
        CHECK(std::tuple{frame.source_port(), frame.destination_port(), frame.ip_size, frame.traffic_class} ==
              std::tuple{from, to, 1250U, 0xBA});
        CHECK(load_be<std::uint32_t>(&frame.udp_payload()[load_pdu::sequence]) == expected);
    }
}

TEST_CASE("every packet that a full socket dropped is a local drop") {
    start_dpdk();
    LoopedPort port{GENERATE(true, false)};
    const std::uint16_t from = port.claim_any();
    const std::uint16_t to = port.claim_any();
    constexpr std::uint32_t sent = 400 * burst_size;  // twice what the largest buffer holds
    for (std::uint32_t first = 1; first < sent; first += burst_size)
        port.send_burst(port.between(from, to), first);
    std::size_t received = port.receive_all().size();
    port.send_burst(port.between(from, to), sent + 1);
    received += port.receive_all().size();
    CHECK(received < sent);
    CHECK(port->local_drops_at(to) == sent + burst_size - received);
    CHECK(port->local_drops_at(from) == 0U);
}

TEST_CASE("a receiver naps only while a nap's load leaves two thirds of its socket free") {
    start_dpdk();
    const auto pdu_size = GENERATE(as<std::uint16_t>{}, 1222, 2048, 4000, 8972);
    CAPTURE(pdu_size);
    LoopedPort sender{false};
    const std::uint16_t from = sender.claim_any();
    const auto send = [&](LoopedPort& receiver, std::size_t count) {
        const Envelope envelope = sender.between(from, receiver.claim_any());
        for (std::size_t sent = 0; sent < count; ++sent) sender.send_burst(envelope, 1, 1, pdu_size);
    };
    const auto naps_after = [&](std::size_t count) {
        LoopedPort receiver{false};
        send(receiver, count);
        return receiver.naps_after_receiving();
    };
    LoopedPort filled{false};
    send(filled, 2 * wanted_socket_buffer / pdu_size);
    const std::size_t held_by_kernel = filled.receive_all().size();
    CHECK(naps_after(held_by_kernel / 8));
    CHECK_FALSE(naps_after(held_by_kernel * 2 / 5));
    CHECK_FALSE(naps_after(0));
}

TEST_CASE("a socket that expects load hears only that peer, and is never used again") {
    start_dpdk();
    LoopedPort port{true};
    const std::uint16_t peer = port.claim_any();
    const std::uint16_t other = port.claim_any();
    const std::uint16_t to = port.claim_any();
    const auto heard_from = [&](std::uint16_t from) {
        port.send_burst(port.between(from, to), 1);
        return std::ranges::count(port.receive_all(), Frame::Kind::udp,
                                  [](const Buffer& bytes) { return parse_frame(bytes).kind; });
    };
    const Envelope load = port.between(peer, to);
    port->expect_load(load.destination, load.source);
    CHECK(heard_from(peer) == 64);
    CHECK(heard_from(other) == 0);
    port->release(to);
    CHECK_FALSE(port->claim(to));
    port->release(other);
    CHECK(port->claim(other));
}

}  // namespace loadline::testing
