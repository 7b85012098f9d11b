#include "control/protocol/pdu.hpp"

#include "control/connection/status_report.hpp"
#include "control/protocol/auth.hpp"
#include "control/protocol/sending_rate.hpp"
#include "tests/support/captures.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/property.hpp"

namespace loadline::testing {
namespace {

// Through whichever codec takes it.
std::optional<Buffer> recoded(Bytes pdu, std::uint16_t version) {
    if (const auto setup = decode_setup(pdu)) return encode(*setup);
    if (const auto null = decode_null(pdu)) return encode(*null);
    if (const auto activation = decode_activation(pdu)) return encode(*activation);
    if (const auto status = decode_status(pdu, version)) return encode(*status, version);
    if (const auto chunk = decode_chunk(pdu)) return encode(*chunk);
    return std::nullopt;
}

}  // namespace

TEST_CASE("captured PDUs decode, verify and encode again byte for byte") {
    Authenticator authenticator;
    std::size_t verified = 0;
    for (const Capture& capture : captures) {
        Buffer pdu = from_hex(capture.hex);
        const std::uint16_t id = id_of(pdu);
        if (id == load_pdu::id) continue;
        CAPTURE(capture.test, capture.hex);
        const auto version = static_cast<std::uint16_t>(std::stoi(std::string{capture.test.substr(1)}));
        const bool legacy = version < 20;
        CHECK(recoded(pdu, version) == pdu);
        if (version >= 11) CHECK(checksum_passes(pdu));

        const Trailer first =
            decode_setup(
                captured(capture.test == "v11-down-open" ? "v20-down-open" : capture.test, Setup::id))
                .value()
                .trailer;
        if (first.mode == 0 || id == Status::id ||
            (legacy && (id != Setup::id || capture.sender != "client")))
            continue;
        const ConnectionKeys keys = authenticator.connection_keys("example-key", first.time);
        const HmacKey key = legacy                       ? authenticator.key_from("example-key")
                            : capture.sender == "client" ? keys.client
                                                         : keys.server;
        Buffer copy = pdu;
        Authenticator::Job job{copy, &key};
        authenticator.verify({&job, 1});
        CHECK(job.authentic);
        authenticator.sign({&job, 1});
        if (capture.test.find("checksum") != std::string_view::npos) fill_checksum(copy);
        CHECK(copy == pdu);
        copy[5] ^= 1;
        authenticator.verify({&job, 1});
        CHECK_FALSE(job.authentic);
        ++verified;
    }
    CHECK(verified == 14);
}

TEST_CASE("the fields of the oldest versions' captured PDUs read as their sizes say") {
    const Setup response =
        decode_setup(from_hex("ace1000802010000b40501016b2972db" + std::string(64, '0'))).value();
    CHECK(std::tuple{response.version, response.code, response.test_port, response.flags,
                     response.trailer.time} ==
          std::tuple{8, SetupCode::accepted, 0xB405, Setup::jumbo, 0x6B2972DBU});
    // Row 1 is a payload of 97 bytes in each millisecond.
    const Status status = decode_status(captured("v9-up-auth", Status::id), 9).value();
    CHECK(rate_of(status.sending_rate) == Rate::mbps(1));
    CHECK(status.sub_interval.payload_bytes == status.sub_interval.datagrams * 97);
    CHECK(status.payload_bytes == status.datagrams * 97);
    CHECK(status.sub_interval.length_us == Approx(1e6).epsilon(0.02));
    CHECK(status.trial_us == Approx(50'000).epsilon(0.02));
    CHECK_FALSE(decode_status(captured("v9-up-auth", Status::id), 10));
}

TEST_CASE("the fields of captured PDUs read as they were set") {
    const Activation activation = decode_activation(captured("v11-up-auth", Activation::id)).value();
    CHECK(std::tuple{activation.low_threshold_ms, activation.upper_threshold_ms, activation.trial_ms,
                     activation.duration_s} == std::tuple{30, 90, 50, 5});
    CHECK(activation.sub_interval_ms == 1000);
    const IntervalRecord current =
        read_sub_interval(decode_status(captured("v20-up-auth", Status::id), newest_protocol).value(), false);
    CHECK(current.counts.ip_bytes == 0x317b + 20 * 28);
    CHECK(current.length == 0xf4756us);
    const Status legacy = decode_status(captured("v11-up-auth", Status::id), 11).value();
    CHECK(std::tuple{legacy.sub_interval.payload_bytes, legacy.trial_us, legacy.payload_bytes} ==
          std::tuple{0x2ca2U, 0xc3b7U, 0x83U});
}

TEST_CASE("each codec keeps every byte that is not reserved, and takes only its own size") {
    struct Form {
        std::uint16_t id, version;
        std::size_t size;
        std::vector<std::pair<std::size_t, std::size_t>> reserved;
    };
    const Form form = GENERATE(
        Form{Setup::id, 20, 56, {}}, Form{NullRequest::id, 20, 48, {{5, 2}}},
        Form{Activation::id, 20, 104, {{14, 1}, {58, 2}, {62, 1}}},
        Form{Activation::id, 20, 144, {{14, 1}, {58, 2}, {62, 1}}},
        Form{Activation::id, 11, 60, {{27, 1}, {56, 2}}}, Form{Status::id, 20, 204, {{137, 3}, {160, 3}}},
        Form{Status::id, 11, 168, {{44, 4}, {100, 4}, {145, 1}}}, Form{RecordChunk::id, 1, 76, {}});
    CHECK(holds([&] {
        Buffer pdu =
            *rc::gen::container<Buffer>(form.size, rc::gen::resize(100, rc::gen::arbitrary<std::uint8_t>()));
        store_be<std::uint16_t>(pdu.data(), form.id);
        if (form.id == Activation::id) store_be<std::uint16_t>(&pdu[2], form.version);
        for (const auto& [at, size] : form.reserved) std::fill_n(&pdu[at], size, 0);
        RC_ASSERT(recoded(pdu, form.version).value() == pdu);
        pdu.pop_back();
        RC_ASSERT(!recoded(pdu, form.version));
    }));
}

}  // namespace loadline::testing
