#include "control/protocol/record.hpp"

#include <bit>
#include <cmath>
#include <protozero/buffer_string.hpp>
#include <protozero/varint.hpp>

#include "config/settings.hpp"
#include "dataplane/load/delay_histogram.hpp"

namespace loadline {
namespace {

// Above the bytes of an hour at 400 Gbit/s, and low enough that sums cannot overflow.
constexpr std::uint64_t largest_count = std::uint64_t{1} << 48;
constexpr std::uint64_t largest_total = std::uint64_t{1} << 57;  // bytes in a month at that rate
constexpr std::int64_t largest_time = std::int64_t{1} << 62;
// These three bound what a peer can make us hold: an hour has 72,000 samples, and a reason is one sentence.
constexpr std::size_t longest_list = 100'000;
constexpr std::size_t longest_text = 1000;
constexpr double largest_real = 1e24;

// In Packer and Unpacker, move() writes or reads one varint.
struct Packer {
    std::string bytes;
    bool sound = true;

    void move(std::uint64_t& value) { protozero::add_varint_to_buffer(&bytes, value); }
    static std::size_t room() { return SIZE_MAX; }
};

// Throws protozero::exception where the bytes end too soon.
struct Unpacker {
    const char* next;
    const char* end;
    bool sound = true;

    void move(std::uint64_t& value) { value = protozero::decode_varint(&next, end); }
    [[nodiscard]] std::size_t room() const {
        return std::min(static_cast<std::size_t>(end - next), longest_list);
    }
};

template <class Io>
struct Codec {
    Io io;

    void operator()(auto&... values) { (field(values), ...); }

    void bounded(auto& value, std::uint64_t most) {
        auto wide = static_cast<std::uint64_t>(value);
        io.move(wide);
        io.sound &= wide <= most;
        value = static_cast<std::remove_reference_t<decltype(value)>>(std::min(wide, most));
    }
    void field(std::uint64_t& value) { bounded(value, largest_count); }
    void field(bool& value) { bounded(value, 1); }
    void field(ClimbEnd& value) { bounded(value, static_cast<std::uint64_t>(ClimbEnd::sender)); }
    void field(Verdict& value) { bounded(value, static_cast<std::uint64_t>(Verdict::fail)); }
    void field(std::string& text) {
        std::size_t size = text.size();
        bounded(size, std::min<std::size_t>(io.room(), longest_text));
        text.resize(size);
        for (char& letter : text) bounded(reinterpret_cast<unsigned char&>(letter), 127);
    }
    void field(std::int64_t& value) {
        auto zigzag = protozero::encode_zigzag64(value);
        bounded(zigzag, 2 * static_cast<std::uint64_t>(largest_time - 1));
        value = protozero::decode_zigzag64(zigzag);
    }
    void field(double& value) {
        auto bits = std::bit_cast<std::uint64_t>(value);
        io.move(bits);
        value = std::bit_cast<double>(bits);
        io.sound &= value >= 0 && value < largest_real;
    }
    void field(Duration& value) {
        std::int64_t count = value.count();
        field(count);
        value = Duration{count};
    }
    void field(Rate& value) {
        std::uint64_t bits = value.bits_per_second();
        bounded(bits, std::uint64_t{1} << 56);
        value = Rate::bps(bits);
    }
    template <class T>
    void field(std::optional<T>& value) {
        bool present = value.has_value();
        field(present);
        if (present) field(value ? *value : value.emplace());
    }
    template <class T>
    void field(std::vector<T>& values) {
        std::size_t size = values.size();
        bounded(size, io.room());
        values.resize(io.sound ? size : 0);
        for (T& value : values) field(value);
    }

    template <class T>
    void field(Log<T>& log) {
        field(log.kept);
    }

    void field(Counts& c) {
        field(c.received);
        bounded(c.ip_bytes, largest_total);
        (*this)(c.lost, c.reordered, c.duplicated, c.errored, c.ce_marked);
    }
    void field(Anomalies& a) {
        (*this)(a.ecn_bleached, a.dscp_rewritten, a.offloaded, a.fragmented, a.too_late, a.clock_steps);
    }
    void field(DelayRange& range) {
        field(range.count);
        if (range.count == 0) return;
        (*this)(range.min, range.max, range.sum_over_min);
        io.sound &= range.min <= range.max && range.max - range.min <= 1min &&
                    range.sum_over_min <= static_cast<double>(range.count) * 60e9;
    }
    void field(IntervalRecord::Bin& bin) {
        (*this)(bin.index, bin.packets);
        io.sound &= std::abs(bin.index) < DelayHistogram::side;
    }
    void field(IntervalRecord& r) {
        (*this)(r.length, r.counts, r.delay, r.rtt, r.histogram_base, r.histogram, r.local_drops, r.stall,
                r.good_trials.count, r.good_trials.sum, r.good_trials.highest);
        io.sound &= r.local_drops <= r.counts.lost;
    }
    void field(ReceiverRecord& r) {
        Duration start = r.start.time_since_epoch();
        (*this)(r.exact, start, r.intervals, r.totals, r.local_drops, r.anomalies);
        r.start = WallTime{start};
    }
    void field(SenderRecord::Sample& s) {
        (*this)(s.packets, s.ip_bytes, s.skipped, s.stall, s.mean_lateness, s.worst_lateness);
    }
    void field(SenderRecord& r) { (*this)(r.samples, r.sent); }
    void field(ModelFinding& f) {
        (*this)(f.verdict, f.packets, f.marks, f.reordered, f.reordering_extent, f.reason, f.marked);
    }
    void field(LossRun& r) { (*this)(r.packets, r.start, r.span, r.sent_end); }
    void field(SentBurst& b) { (*this)(b.packets, b.span); }
    void field(Silence& s) { (*this)(s.start, s.length); }

    void field(PortUse& p) {
        (*this)(p.speed, p.top, p.tests, p.other_tests, p.wire, p.foreign, p.queue_drops, p.queue_stood,
                p.has_traded, p.kept_step, p.was_unmoved);
    }
    // Each arrival goes as its gap from the one before, which is shorter.
    void field(PacketTrain& train) {
        bounded(train.number, UINT32_MAX);
        bounded(train.count, PacketTrain::most_packets);
        bounded(train.follows, UINT32_MAX);
        std::uint32_t before = 0;
        for (std::uint32_t& offset : std::span{train.offsets_ns}.first(train.count)) {
            std::uint32_t gap = offset - before;
            bounded(gap, UINT32_MAX);
            offset = before + gap;
            before = offset;
        }
    }

    // For a field that the records of loadline 0.2 end without.
    void field_if_any(auto& value) {
        if (io.room() != 0) field(value);
    }

    // A reader skips whatever a later release adds at the end.
    void whole(FlowRecord& r) {
        (*this)(r.receiver, r.sender, r.climb_end, r.clock_steps, r.finding);
        if (auto& receiver = r.receiver)
            (*this)(receiver->tail, receiver->longest_gap, receiver->outage, receiver->saw_stop,
                    receiver->ended_late, receiver->buffer_limit);
        (*this)(r.path_mtu, r.size_limit);
        if (r.sender) field(r.sender->dropped);
        if (r.receiver) field(r.receiver->drops_unknown);
        field_if_any(r.server_port);
        if (r.receiver) field_if_any(r.receiver->anomalies.ecn_rewritten);
        if (r.receiver) field_if_any(r.receiver->trains);
        if (r.receiver) field_if_any(r.receiver->intervals.first);
        if (r.sender) field_if_any(r.sender->samples.first);
        if (r.sender) field_if_any(r.sender->burst);
        if (r.receiver) {
            for (IntervalRecord& interval : r.receiver->intervals.kept) field_if_any(interval.loss_runs);
        }
        for (const auto& size : {r.path_mtu, r.size_limit})
            io.sound &= !size || (*size >= least_mtu && *size <= max_packet_size);
    }
};

}  // namespace

std::size_t settled_intervals(const FlowRecord& record, Duration sub_interval, Duration tmax) {
    const std::size_t size = record.receiver ? record.receiver->intervals.size() : 0;
    const std::size_t open =
        record.unsettled + static_cast<std::size_t>((tmax + sub_interval - 1ns) / sub_interval) + 1;
    return size - std::min(size, open);
}

void forget_before(FlowRecord& record, std::size_t index, Duration sub_interval) {
    if (record.receiver) record.receiver->intervals.forget_before(index);
    if (record.sender) record.sender->samples.forget_before(first_sample(sub_interval, index));
}

Buffer encode(const FlowRecord& record) {
    Codec<Packer> codec;
    FlowRecord copy = record;
    codec.whole(copy);
    Buffer bytes{codec.io.bytes.begin(), codec.io.bytes.end()};
    bytes.resize((bytes.size() + 1) / 2 * 2);
    return bytes;
}

std::optional<FlowRecord> decode_record(Bytes bytes) {
    const auto* start = reinterpret_cast<const char*>(bytes.data());
    Codec<Unpacker> codec{{start, start + bytes.size()}};
    FlowRecord record;
    try {
        codec.whole(record);
    } catch (const protozero::exception&) {
        return std::nullopt;
    }
    return codec.io.sound ? std::optional{std::move(record)} : std::nullopt;
}

}  // namespace loadline
