// UDPSTP's control and Status PDUs (RFC 9946), their forms in older versions, and loadline's extensions.
#pragma once

#include <array>
#include <optional>

#include "control/protocol/versions.hpp"
#include "dataplane/load/load_pdu.hpp"

namespace loadline {

inline constexpr std::uint8_t extension_version = 2;

using Digest = std::array<std::uint8_t, 32>;

// Ends every version 20 PDU but Load. Older versions have it, or its first three fields, in Setup alone.
struct Trailer {
    static constexpr std::size_t size = 41;
    static constexpr std::size_t digest_offset = 5;
    static constexpr std::uint8_t signs_status = 2;  // the mode in which Status PDUs have a digest too

    std::uint8_t mode = 0;
    std::uint32_t time = 0;
    Digest digest{};
    std::uint8_t key_id = 0;
    std::uint8_t reserved = 0;
    std::uint16_t checksum = 0;
    bool operator==(const Trailer&) const = default;
};

enum class SetupCode : std::uint8_t {
    none,
    accepted,
    bad_version,
    jumbo_mismatch,
    auth_not_configured,
    auth_required,
    auth_mode_invalid,
    auth_failed,
    auth_time,
    bandwidth_required,
    capacity_exceeded,
    traditional_mtu_mismatch,
    bad_multi_connection,
    no_connection,
};

struct Setup {
    static constexpr std::uint16_t id = 0xACE1;
    static constexpr std::uint8_t request = 1, response = 2;
    static constexpr std::uint16_t upstream = 0x8000, max_mbps = 0x7FFF;
    static constexpr std::uint8_t jumbo = 1, traditional_mtu = 2;
    // Two bits each. An OB-UDPST server echoes flags that it does not know, so accepting has bits of its own.
    static constexpr std::uint8_t offers_extensions = 0xA0, accepts_extensions = 0x50;
    // The stream is one of several in its test. Their identifiers differ only in the bits of `stream_mask`.
    static constexpr std::uint8_t one_of_several = 8;
    static constexpr std::uint16_t stream_mask = max_streams - 1;

    std::uint16_t version = newest_protocol;
    std::uint8_t index = 0;
    std::uint8_t count = 1;
    std::uint16_t ident = 0;
    std::uint8_t command = request;
    SetupCode code = SetupCode::none;
    std::uint16_t bandwidth = 0;
    std::uint16_t test_port = 0;  // in a request, see test_connections()
    std::uint8_t flags = 0;
    Trailer trailer;
    SetupLayout layout = version_of(version).setup;  // in a refusal of the version, that of the request
    bool operator==(const Setup&) const = default;

    [[nodiscard]] bool has(std::uint8_t bits) const { return (flags & bits) == bits; }
    // What the Setups of all streams of a test have in common.
    [[nodiscard]] std::uint16_t test_ident() const {
        return has(one_of_several) ? ident & static_cast<std::uint16_t>(~stream_mask) : ident;
    }
    // How many connections the whole test has. A request carries that number in `test_port`, unless the test
    // is one stream, or two with equally many flows.
    [[nodiscard]] unsigned test_connections() const {
        if (!has(one_of_several)) return count;
        return test_port != 0 ? test_port : 2U * count;
    }
    void set_test_connections(unsigned connections) {
        if (connections != count) flags |= one_of_several;
        if (connections != test_connections()) test_port = static_cast<std::uint16_t>(connections);
    }
    // The same request as that version has it, without the fields that it lacks.
    [[nodiscard]] Setup in(const Version& other) const;
};

// An older server ignores a Setup of any size but its own. This one, unsigned and of the newest version in an
// older layout, draws its refusal, which names its version. No server accepts it.
inline Setup version_probe(SetupLayout layout) {
    return {.layout = layout};
}
inline bool is_version_probe(const Setup& request) {
    return request.layout != SetupLayout::with_key_id && request == version_probe(request.layout);
}

struct NullRequest {
    static constexpr std::uint16_t id = 0xDEAD;
    std::uint16_t version = newest_protocol;
    std::uint8_t command = 1;
    Trailer trailer;
    bool operator==(const NullRequest&) const = default;
};

// The srStruct. Payload sizes assume IPv4.
struct SendingRate {
    static constexpr std::uint32_t random_size = 0x8000'0000;
    struct Transmitter {
        std::uint32_t interval_us = 0;
        std::uint32_t payload = 0;
        std::uint32_t burst = 0;
        bool operator==(const Transmitter&) const = default;
    };
    Transmitter first;
    Transmitter second;
    std::uint32_t add_on = 0;
    bool operator==(const SendingRate&) const = default;
};

// What an Activation between two loadlines adds before its trailer.
struct ActivationExtension {
    static constexpr std::uint8_t bursts = 1, header_checksum = 2;
    static constexpr std::uint8_t has_stream = 4;

    std::uint8_t version = extension_version;
    std::uint8_t algorithm = 0;  // as Algorithm
    std::uint8_t payload = 0;    // as Payload
    std::uint8_t flags = 0;
    std::uint16_t packet_size = 0;
    std::uint16_t timeout_ms = 0;
    std::uint16_t tmax_ms = 0;
    std::uint16_t tmax_rtt_ms = 0;
    std::uint32_t duration_ms = 0;
    std::uint64_t rate = 0;  // rate, max_rate and high_speed are in bit/s
    std::uint64_t max_rate = 0;
    std::uint64_t high_speed = 0;
    bool operator==(const ActivationExtension&) const = default;
};

// Follows the ActivationExtension in a model-based test.
struct StreamExtension {
    std::uint8_t test = 0;  // as ModelTest
    std::uint32_t target_window = 0;
    std::uint32_t packets = 0;
    std::uint32_t target_rtt_ns = 0;
    std::uint32_t headway_ns = 0;
    std::uint64_t peak = 0;  // bit/s
    std::uint64_t run_length_thousandths = 0;
    bool operator==(const StreamExtension&) const = default;
};

struct Activation {
    static constexpr std::uint16_t id = 0xACE2;
    static constexpr std::uint8_t upstream = 1, downstream = 2;
    static constexpr std::uint8_t accepted = 1, bad_parameter = 2;
    static constexpr std::uint16_t search = 0xFFFF;
    static constexpr std::uint8_t row_is_start = 1, random_payload = 2;

    std::uint16_t version = newest_protocol;
    std::uint8_t command = downstream;
    std::uint8_t code = 0;
    std::uint16_t low_threshold_ms = 0;
    std::uint16_t upper_threshold_ms = 0;
    std::uint16_t trial_ms = 0;
    std::uint16_t duration_s = 0;
    std::uint8_t traffic_class = 0;
    std::uint16_t row = search;
    std::uint8_t one_way_delay = 0;
    std::uint8_t fast_step = 0;
    std::uint16_t bad_reports = 0;
    std::uint16_t sequence_errors = 0;
    std::uint8_t ignore_reordering = 0;
    std::uint8_t flags = 0;
    std::uint8_t algorithm = 0;     // 0 is B, 1 is C
    std::uint8_t ce_threshold = 0;  // OB-UDPST 9's use of a reserved field
    SendingRate sending_rate;
    std::uint32_t sub_interval_ms = 0;
    std::uint16_t held_sub_intervals = 0;  // OB-UDPST 9's use of a reserved field
    std::optional<ActivationExtension> extension;
    std::optional<StreamExtension> stream;
    Buffer options;  // an even number of bytes
    Trailer trailer;
    bool operator==(const Activation&) const = default;
};

struct Status {
    static constexpr std::uint16_t id = 0xFEED;
    static constexpr std::uint32_t no_delay = 0xFFFF'FFFF;

    struct Errors {
        std::uint32_t lost = 0;
        std::uint32_t reordered = 0;
        std::uint32_t duplicated = 0;
        bool operator==(const Errors&) const = default;
    };
    // One-way delay above its minimum, in milliseconds.
    struct Variation {
        std::uint32_t min = no_delay;
        std::uint32_t max = 0;
        std::uint32_t sum = 0;
        std::uint32_t count = 0;
        bool operator==(const Variation&) const = default;
    };
    struct SubInterval {
        std::uint32_t datagrams = 0;
        std::uint64_t payload_bytes = 0;
        std::uint32_t length_us = 0;
        Errors errors;
        Variation variation{0};
        std::uint32_t rtt_variation_min = 0;
        std::uint32_t rtt_variation_max = 0;
        std::uint32_t accumulated_ms = 0;
        bool operator==(const SubInterval&) const = default;
    };
    // OB-UDPST 9 keeps these in the digest's place, so mode 2 has none.
    struct Ecn {
        std::uint32_t trial_marks = 0;
        std::uint32_t sub_interval_marks = 0;
        bool bleached = false;
    };

    TestAction action = TestAction::test;
    std::uint8_t rx_stopped = 0;
    std::uint32_t sequence = 0;
    SendingRate sending_rate;
    std::uint32_t sub_interval_number = 0;
    SubInterval sub_interval;
    Errors errors;
    std::int32_t min_delay_ms = 0;
    Variation variation;
    std::uint32_t min_rtt_ms = no_delay;
    std::uint32_t rtt_variation_ms = no_delay;
    std::uint8_t new_minimum = 0;
    std::uint32_t trial_us = 0;
    std::uint32_t datagrams = 0;
    std::uint32_t payload_bytes = 0;
    WireTime time;
    Trailer trailer;
    bool operator==(const Status&) const = default;

    [[nodiscard]] Ecn ecn() const;
    void set_ecn(const Ecn& ecn);
};

// Between two loadlines, the client pulls what the server measured in pages, and each page a chunk at a time.
struct RecordChunk {
    static constexpr std::uint16_t id = 0xACE3;
    static constexpr std::uint8_t request = 1, response = 2, done = 3;
    static constexpr std::size_t max_data_size = 400;  // fits the least MTU
    static constexpr std::uint8_t only_version = 1;

    std::uint8_t version = only_version;
    std::uint8_t command = request;
    std::uint32_t offset = 0;
    std::uint32_t total = 0;
    Buffer data;
    std::uint16_t page = 0;       // a request for the next says that the one before has arrived
    std::uint8_t is_interim = 0;  // the page has what is new so far; the last one has all the rest
    Trailer trailer;
    bool operator==(const RecordChunk&) const = default;
};

Buffer encode(const Setup& pdu);
Buffer encode(const NullRequest& pdu);
Buffer encode(const Activation& pdu);
Buffer encode(const Status& pdu, std::uint16_t version);
Buffer encode(const RecordChunk& pdu);

// Each gives nothing unless the ID and the size are right.
std::optional<Setup> decode_setup(Bytes bytes);
std::optional<NullRequest> decode_null(Bytes bytes);
std::optional<Activation> decode_activation(Bytes bytes);
std::optional<Status> decode_status(Bytes bytes, std::uint16_t version);
std::optional<RecordChunk> decode_chunk(Bytes bytes);

inline std::uint16_t id_of(Bytes pdu) {
    return pdu.size() < 2 ? 0 : load_be<std::uint16_t>(pdu.data());
}

// Where a PDU that can be signed has its digest.
std::size_t digest_offset(Bytes pdu);

// UDPSTP's own checksum (RFC 9946 5.6), on an encoded PDU of a version that has it. A PDU that has none
// passes.
void fill_checksum(MutableBytes pdu);
bool checksum_passes(Bytes pdu);

}  // namespace loadline
