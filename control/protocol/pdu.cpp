#include "control/protocol/pdu.hpp"

#include "control/protocol/wire.hpp"
#include "dataplane/net/checksum.hpp"

namespace loadline {
namespace {

constexpr std::size_t pdu_id_size = 2;
constexpr std::size_t pdu_checksum_size = 2;
// docs/protocol.md has the layouts of the extensions.
constexpr std::size_t extended_activation_size = 144;
constexpr std::size_t model_activation_size = 180;
constexpr std::size_t extension_flags_at = 66;
constexpr std::size_t chunk_overhead = 15 + Trailer::size;
constexpr std::size_t current_status_size = 204;
constexpr std::size_t padded_status_size = 168;
constexpr std::size_t padded_status_checksum_at = 146;
// Where OB-UDPST 9 puts the ECN fields and the checksum of an unsigned Status PDU, in the digest's place.
constexpr std::size_t trial_marks_at = 8, sub_interval_marks_at = 12, bleached_at = 17,
                      digest_checksum_at = 18;

void fields_or_reserved(auto& io, bool has_them, auto&... values) {
    if (has_them) {
        io(values...);
    } else {
        io.reserved((sizeof values + ...));
    }
}

void fields(auto& io, Trailer& trailer) {
    io(trailer.mode, trailer.time, trailer.digest, trailer.key_id, trailer.reserved, trailer.checksum);
}

void fields(auto& io, SendingRate& rate) {
    for (auto* each : {&rate.first, &rate.second}) io(each->interval_us, each->payload, each->burst);
    io(rate.add_on);
}

void fields(auto& io, Setup& pdu) {
    io(pdu.version);
    if (pdu.layout != SetupLayout::single_connection) io(pdu.index, pdu.count, pdu.ident);
    io(pdu.command, pdu.code, pdu.bandwidth, pdu.test_port, pdu.flags);
    if (pdu.layout == SetupLayout::with_key_id) {
        fields(io, pdu.trailer);
    } else {
        io(pdu.trailer.mode, pdu.trailer.time, pdu.trailer.digest);
    }
}

void fields(auto& io, NullRequest& pdu) {
    io(pdu.version, pdu.command);
    io.reserved(2);
    fields(io, pdu.trailer);
}

void fields(auto& io, ActivationExtension& block) {
    io(block.version, block.algorithm, block.payload, block.flags, block.packet_size, block.timeout_ms,
       block.tmax_ms, block.tmax_rtt_ms, block.duration_ms, block.rate, block.max_rate, block.high_speed);
}

void fields(auto& io, StreamExtension& block) {
    io(block.test);
    io.reserved(3);
    io(block.target_window, block.packets, block.target_rtt_ns, block.headway_ns, block.peak,
       block.run_length_thousandths);
}

void fields(auto& io, Activation& pdu) {
    io(pdu.version, pdu.command, pdu.code, pdu.low_threshold_ms, pdu.upper_threshold_ms, pdu.trial_ms,
       pdu.duration_s);
    const Version& version = version_of(pdu.version);
    if (version.has_fine_parameters) {
        io.reserved(1);
    } else {
        auto seconds = saturated<std::uint8_t>(pdu.sub_interval_ms / 1000);
        io(seconds);
        pdu.sub_interval_ms = seconds * 1000U;
    }
    io(pdu.traffic_class, pdu.row, pdu.one_way_delay, pdu.fast_step, pdu.bad_reports, pdu.sequence_errors,
       pdu.ignore_reordering);
    fields_or_reserved(io, version.has_options, pdu.flags, pdu.algorithm);
    fields_or_reserved(io, version.has_fine_parameters, pdu.ce_threshold);
    fields(io, pdu.sending_rate);
    if (!version.has_checksums) return;
    if (!version.has_fine_parameters) {
        io.reserved(2);
        io(pdu.trailer.checksum);
        return;
    }
    auto milliseconds = saturated<std::uint16_t>(pdu.sub_interval_ms);
    io(milliseconds);
    pdu.sub_interval_ms = milliseconds;
    io.reserved(2);
    io(pdu.held_sub_intervals);
    io.reserved(1);
    if (pdu.extension) fields(io, *pdu.extension);
    if (pdu.stream) fields(io, *pdu.stream);
    for (std::uint8_t& byte : pdu.options) io(byte);
    fields(io, pdu.trailer);
}

void fields(auto& io, Status::Errors& errors) {
    io(errors.lost, errors.reordered, errors.duplicated);
}

void fields(auto& io, Status::Variation& variation) {
    io(variation.min, variation.max, variation.sum, variation.count);
}

void fields(auto& io, Status::SubInterval& last, StatusLayout layout) {
    const std::size_t padding = layout == StatusLayout::padded ? 4 : 0;
    io(last.datagrams);
    io.reserved(padding);
    if (layout == StatusLayout::narrow) {
        auto bytes = saturated<std::uint32_t>(last.payload_bytes);
        io(bytes);
        last.payload_bytes = bytes;
    } else {
        io(last.payload_bytes);
    }
    io(last.length_us);
    fields(io, last.errors);
    fields(io, last.variation);
    io(last.rtt_variation_min, last.rtt_variation_max, last.accumulated_ms);
    io.reserved(padding);
}

void fields(auto& io, Status& pdu, const Version& version) {
    io(pdu.action, pdu.rx_stopped, pdu.sequence);
    fields(io, pdu.sending_rate);
    io(pdu.sub_interval_number);
    fields(io, pdu.sub_interval, version.status);
    fields(io, pdu.errors);
    io(pdu.min_delay_ms);
    fields(io, pdu.variation);
    io(pdu.min_rtt_ms, pdu.rtt_variation_ms, pdu.new_minimum);
    io.reserved(1);
    fields_or_reserved(io, version.has_checksums && !version.has_trailers, pdu.trailer.checksum);
    io(pdu.trial_us, pdu.datagrams, pdu.payload_bytes, pdu.time.seconds, pdu.time.nanoseconds);
    if (!version.has_trailers) return;
    io.reserved(3);
    fields(io, pdu.trailer);
}

// The data's length is even, so that the checksum stays on a word's edge.
void fields(auto& io, RecordChunk& pdu) {
    io(pdu.version, pdu.command, pdu.offset, pdu.total);
    for (std::uint8_t& byte : pdu.data) io(byte);
    io(pdu.page, pdu.is_interim);
    fields(io, pdu.trailer);
}

template <class Pdu>
Buffer write(Pdu pdu, auto... context) {
    WireWriter writer;
    writer.bytes.reserve(current_status_size);  // Status is by far the most frequent PDU
    writer(Pdu::id);
    fields(writer, pdu, context...);
    return std::move(writer.bytes);
}

template <class Pdu>
std::optional<Pdu> read(Bytes bytes, Pdu pdu, auto... context) {
    if (id_of(bytes) != Pdu::id) return std::nullopt;
    WireReader reader{bytes.subspan(pdu_id_size)};
    fields(reader, pdu, context...);
    return reader.read_exactly_all() ? std::optional{std::move(pdu)} : std::nullopt;
}

std::size_t checksum_offset(Bytes pdu) {
    const bool is_padded_status = id_of(pdu) == Status::id && pdu.size() == padded_status_size;
    return is_padded_status ? padded_status_checksum_at : pdu.size() - pdu_checksum_size;
}

bool has_checksum_in_digest(Bytes pdu) {
    if (id_of(pdu) != Status::id || pdu.size() != current_status_size) return false;
    Trailer trailer;
    WireReader reader{pdu.last(Trailer::size)};
    fields(reader, trailer);
    return trailer.mode != Trailer::signs_status &&
           load_raw<std::uint16_t>(&trailer.digest[digest_checksum_at]) != 0;
}

}  // namespace

Setup Setup::in(const Version& other) const {
    Setup changed = *this;
    changed.version = other.number;
    changed.layout = other.setup;
    if (!other.has_fine_parameters) {
        changed.flags &= jumbo | traditional_mtu;
        changed.test_port = 0;
    }
    if (!other.has_options) {
        changed.flags &= jumbo;
        changed.bandwidth = 0;
    }
    if (!other.has_key_id()) changed.trailer.key_id = 0;
    if (!other.has_test_id()) {
        changed.index = 0;
        changed.count = 1;
        changed.ident = 0;
    }
    return changed;
}

Status::Ecn Status::ecn() const {
    if (trailer.mode == Trailer::signs_status) return {};
    return {.trial_marks = load_be<std::uint32_t>(&trailer.digest[trial_marks_at]),
            .sub_interval_marks = load_be<std::uint32_t>(&trailer.digest[sub_interval_marks_at]),
            .bleached = (trailer.digest[bleached_at] & 1) != 0};
}

void Status::set_ecn(const Ecn& ecn) {
    store_be<std::uint32_t>(&trailer.digest[trial_marks_at], ecn.trial_marks);
    store_be<std::uint32_t>(&trailer.digest[sub_interval_marks_at], ecn.sub_interval_marks);
    trailer.digest[bleached_at] = ecn.bleached ? 1 : 0;
}

Buffer encode(const Setup& pdu) {
    return write(pdu);
}
Buffer encode(const NullRequest& pdu) {
    return write(pdu);
}
Buffer encode(const Activation& pdu) {
    return write(pdu);
}
Buffer encode(const Status& pdu, std::uint16_t version) {
    return write(pdu, version_of(version));
}
Buffer encode(const RecordChunk& pdu) {
    return write(pdu);
}

std::optional<Setup> decode_setup(Bytes bytes) {
    for (const Version& version : versions) {
        if (bytes.size() == static_cast<std::size_t>(version.setup))
            return read(bytes, Setup{.layout = version.setup});
    }
    return std::nullopt;
}
std::optional<NullRequest> decode_null(Bytes bytes) {
    return read(bytes, NullRequest{});
}

std::optional<Activation> decode_activation(Bytes bytes) {
    Activation pdu;
    if (bytes.size() < extended_activation_size) return read(bytes, pdu);
    pdu.extension.emplace();
    const bool is_flagged = (bytes[extension_flags_at] & ActivationExtension::has_stream) != 0;
    const bool has_stream = bytes.size() >= model_activation_size && is_flagged;
    const std::size_t fixed_size = has_stream ? model_activation_size : extended_activation_size;
    if (has_stream) pdu.stream.emplace();
    if (bytes.size() > fixed_size) pdu.options.resize((bytes.size() - fixed_size) / 2 * 2);
    return read(bytes, pdu);
}

std::optional<Status> decode_status(Bytes bytes, std::uint16_t version) {
    return read(bytes, Status{}, version_of(version));
}

std::optional<RecordChunk> decode_chunk(Bytes bytes) {
    const bool fits =
        bytes.size() >= chunk_overhead && bytes.size() <= chunk_overhead + RecordChunk::max_data_size;
    if (!fits || bytes.size() % 2 != 0) return std::nullopt;
    RecordChunk pdu;
    pdu.data.resize(bytes.size() - chunk_overhead);
    return read(bytes, std::move(pdu));
}

std::size_t digest_offset(Bytes pdu) {
    const bool ends_in_digest =
        id_of(pdu) == Setup::id && pdu.size() < static_cast<std::size_t>(SetupLayout::with_key_id);
    return pdu.size() - (ends_in_digest ? sizeof(Digest) : Trailer::size - Trailer::digest_offset);
}

void fill_checksum(MutableBytes pdu) {
    std::uint8_t* field = &pdu[checksum_offset(pdu)];
    store_raw<std::uint16_t>(field, 0);
    store_raw(field, checksum_field(word_sum(pdu)));
}

bool checksum_passes(Bytes pdu) {
    if (pdu.size() < pdu_checksum_size) return false;
    const bool has_checksum =
        load_raw<std::uint16_t>(&pdu[checksum_offset(pdu)]) != 0 || has_checksum_in_digest(pdu);
    return !has_checksum || sums_to_zero(word_sum(pdu));
}

}  // namespace loadline
