#include "tests/fuzz/targets.hpp"

#include "config/config_file.hpp"
#include "config/link_spec.hpp"
#include "config/subscriber_file.hpp"
#include "config/text.hpp"
#include "control/connection/status_report.hpp"
#include "control/connection/stream_view.hpp"
#include "control/procedure/procedures.hpp"
#include "control/procedure/request_check.hpp"
#include "control/protocol/sending_rate.hpp"
#include "control/server/admission.hpp"
#include "control/stack/icmp.hpp"
#include "control/web/api.hpp"
#include "control/web/settings_json.hpp"
#include "tests/fuzz/access_targets.hpp"

namespace loadline::testing {
namespace {

Bytes bytes_in(std::string_view input) {
    return {reinterpret_cast<const std::uint8_t*>(input.data()), input.size()};
}

std::string text_of(const Buffer& bytes) {
    return {bytes.begin(), bytes.end()};
}

struct NoReports final : ReportSink {
    bool push(const Report& /*report*/) override { return false; }
};

// Frames follow one another, each after a byte that gives its length, into one receiver.
void frames(std::string_view input) {
    NoReports reports;
    FastPath fast_path;
    const auto receiver = std::make_unique<LoadReceiver>(
        ReceiverConfig{
            .precise_echo = input.size() % 2 == 0, .has_short_header = input.size() % 3 == 0, .traces = true},
        reports, fast_path);
    for (Instant now{1h}; !input.empty(); now += 20ms) {
        const std::string_view part = input.substr(1, static_cast<std::uint8_t>(input[0]));
        input.remove_prefix(1 + part.size());
        const Buffer bytes{part.begin(), part.end()};
        const Frame frame = parse_frame(bytes);
        if (frame.kind != Frame::Kind::udp && frame.kind != Frame::Kind::icmp) continue;
        const Integrity integrity = verify_checksums(frame);
        if (frame.kind == Frame::Kind::icmp) {
            read_icmp_error(frame);
            echo_reply(frame);
        } else if (carries_load(frame.udp_payload())) {
            // A port's buffer has room after its frame, and the fast path reads a whole header there.
            Buffer roomy = bytes;
            roomy.resize(bytes.size() + load_pdu::header_size);
            const Frame same = parse_frame(Bytes{roomy}.first(bytes.size()));
            const std::uint8_t* pdu = same.udp_payload().data();
            const auto label = static_cast<HeaderPrediction::Label>(
                bytes.size() << 8 | static_cast<std::size_t>(pdu - roomy.data()));
            if (!receiver->fast_path().take(pdu, label, now) &&
                receiver->on_load(same, {now - bytes[0] % 2 * 1ms, now}))
                receiver->expect_more_like(roomy.data(), same, label);
        } else {
            receiver->on_errored(frame, integrity, now);
        }
    }
}

void follow(const SendingRate& sending_rate) {
    if (!is_sound(sending_rate)) return;
    rate_of(sending_rate);
    literal_schedule(sending_rate, true);
}

void follow_statuses(Bytes bytes, std::uint16_t version, Algorithm algorithm) {
    const std::size_t size = encode(Status{}, version).size();
    const auto search = make_search({algorithm});
    for (Instant now{1h}; bytes.size() >= size; bytes = bytes.subspan(size)) {
        const auto status = decode_status(bytes.first(size), version);
        if (!status) break;
        follow(status->sending_rate);
        absurdity_of(read_sub_interval(*status, false), 1s, highest_rate);
        now += 250ms;
        search->on_feedback(read_trial(*status, false, 1250), now);
        if (search->rate() < lowest_rate || search->rate() > highest_rate)
            throw std::logic_error("a rate outside the table");
    }
}

void pdus(std::string_view input) {
    const Bytes bytes = bytes_in(input);
    checksum_passes(bytes);
    decode_null(bytes);
    if (const auto setup = decode_setup(bytes)) {
        default_spec(*setup, {}, {});
        if (!std::ranges::equal(encode(*setup), bytes) ||
            digest_offset(bytes) + sizeof(Digest) > bytes.size())
            throw std::logic_error("a Setup that does not read back");
    }
    if (auto activation = decode_activation(bytes)) {
        follow(activation->sending_rate);
        FlowSpec spec = read_activation(*activation, {.version = activation->version});
        is_sound(spec);
        coerce(spec, {}, {}, false, true);
        if (!is_sound(spec)) return;
        write_activation(spec, *activation);
        make_search(search_config(spec))->on_lost_status(Instant{1h});
        if (spec.load.mix)
            MixRound{*spec.load.mix}.set_sizes({}, static_cast<std::uint16_t>(spec.packet_size()),
                                               spec.load.payload);
        SenderConfig config;
        if (spec.model && spec.model->top_rate(spec.packet_size()) > Rate{})
            shape(*spec.model, config, spec.packet_size());
    }
    for (const Version& version : versions) {
        for (const Algorithm algorithm : {Algorithm::fast, Algorithm::c})
            follow_statuses(bytes, version.number, algorithm);
    }
}

void extensions(std::string_view input) {
    decode_chunk(bytes_in(input));
    const auto record = decode_record(bytes_in(input));
    if (!record) return;
    Outcome outcome;
    outcome.record = *record;
    outcome.activated = true;
    static_cast<void>(StreamView{{&outcome, &outcome}, {}, {}}.summary());
}

void units(std::string_view input) {
    using Text = std::string_view;
    static const std::vector<void (*)(Text)> parsers{
        [](Text text) { to_string(parse_rate(text)); },
        [](Text text) { to_string(parse_duration(text)); },
        [](Text text) { parse_ratio(text); },
        [](Text text) { parse_count(text); },
        [](Text text) { to_string(parse_time(text)); },
        [](Text text) { to_string(parse_prefix(text)); },
        [](Text text) { parse_host_port(text); },
        [](Text text) { parse_mac(text); },
        [](Text text) { parse_mix(text).interleaved().resize(0); },
        [](Text text) { parse_vlan_range(text); }};
    for (const auto parser : parsers) feed({parser}, input);
}

std::vector<std::string> frame_seeds() {
    Buffer load(40);
    store_be<std::uint16_t>(load.data(), load_pdu::id);
    load[7] = 1;
    load[9] = 40;
    Buffer compact(compact_pdu::header_size);
    store_be<std::uint16_t>(compact.data(), compact_pdu::id);
    std::vector<std::string> seeds;
    for (const char* address : {"198.18.0.1", "2001:2::1"}) {
        const Envelope envelope{.source = {parse_address(address)}, .destination = {parse_address(address)}};
        Envelope in_session = envelope;
        in_session.session = 1;
        const Buffer udp = make_udp_frame(envelope, load);
        Buffer error{3, 4, 0, 0, 0, 0, 5, 0};
        error.insert(error.end(), udp.begin() + ethernet_header_size, udp.end());
        for (const Buffer& frame : {udp, make_icmp_frame(envelope, error), make_udp_frame(in_session, load),
                                    make_udp_frame(envelope, compact)}) {
            const std::string one = static_cast<char>(frame.size()) + text_of(frame);
            seeds.push_back(one + one + one + one);
        }
    }
    return seeds;
}

std::vector<std::string> pdu_seeds() {
    Activation activation;
    const ModelStream stream{.test = ModelTest::slowstart,
                             .target_window = 11,
                             .packets = 11,
                             .target_rtt = 50ms,
                             .headway = 50ms,
                             .peak = Rate::mbps(9),
                             .run_length = 363};
    FlowSpec spec{{.name = "voice", .model = stream, .priority = 5}};
    spec.extended = true;
    write_activation(spec, activation);
    std::vector<std::string> seeds{text_of(encode(activation))};
    Activation mixed;
    spec.model.reset();
    spec.load.mix = parse_mix("imix");
    write_activation(spec, mixed);
    seeds.push_back(text_of(encode(mixed)));
    for (const Version& version : versions) {
        const std::string status = text_of(encode(
            Status{.variation = {1, 1, 9, 9}, .trial_us = 50'000, .datagrams = 9, .payload_bytes = 9000},
            version.number));
        seeds.push_back(text_of(encode(Setup{.version = version.number})));
        seeds.push_back(text_of(encode(Activation{.version = version.number})));
        seeds.push_back(status + status + status + status + status + status);
    }
    return seeds;
}

std::string record_seed() {
    const IntervalRecord interval{.length = 1s,
                                  .counts = {5, 5000},
                                  .delay = {5, 1ms, 2ms, 9},
                                  .rtt = {1, 1ms, 1ms},
                                  .histogram_base = 1ms,
                                  .histogram = {{0, 4}, {900, 1}}};
    return text_of(encode(FlowRecord{ReceiverRecord{true, {}, {{interval, interval}}, Counts{}},
                                     SenderRecord{{{{5, 5000}}}, 10}, ClimbEnd::loss}));
}

std::map<std::string, FuzzTarget> all_targets() {
    std::map<std::string, FuzzTarget> targets{
        {"frames", {frames, frame_seeds()}},
        {"pdus", {pdus, pdu_seeds()}},
        {"extensions", {extensions, {record_seed(), text_of(encode(RecordChunk{}))}}},
        {"units",
         {units,
          {"10 Gbps", "1.5ms", "0.1%", "0x2e", "2026-12-21T10:00:00.5Z", "198.18.0.1/24", "[2001:2::1]:9",
           "fe80::1%eth0", "02:00:00:00:00:01", "1-500", "46:7,576:4"}}},
        {"links",
         {[](std::string_view text) {
              // That key would open any file that the fuzzer names.
              if (lower_case(text).find("trace") == std::string::npos) parse_link_spec(text);
          },
          {"rate=1G,delay=1ms,buffer=64p,loss=1%,turbo=2G:4s,policer=1M:9p,clock=1000000:5:32,seed=1",
           "lte,up.lanes=30%:4ms+9%:1ms,codel=5ms:1s,down.tcp=2:9ms,cross=1M,outage=1s:1s,loss=1%:9p,pause="
           "off"}}},
        {"traces",
         {[](std::string_view text) { static_cast<void>(RateTrace{text}.most_bytes_in(1s)); },
          {"# lte\n0\n1\n1\n7.5\n"}}},
        {"keys",
         {[](std::string_view text) { parse_key_lines(decode_text(text)); },
          {"# keys\r\n1, abc\n2,d # e\n", std::string{"\xFF\xFE"
                                                      "1\0,\0a\0",
                                                      8}}}},
        {"subscribers",
         {[](std::string_view text) { parse_subscribers(decode_text(text), "f"); },
          {"prefix,name,down,up,group\n198.18.0.0/24,\"a, \"\"b\"\"\",1G,50M,north\n2001:2::/56,c,,,\n",
           "sep=;\nTitle\nName;Prefix;Down (Mbit/s);Up\n=\"01\";198.18.0.1;2,5;1M\n"}}},
        {"configuration",
         {[](std::string_view text) {
              check_own_requests(read_configuration(decode_text(text), "f"), {}, {});
          },
          {"test: {rate: 1G, flows: 2}\nport:\n  vlan: [1, 2]\nkeys:\n  - {id: 1, key: a, send_from: "
           "2026-01-01}\nschedules:\n  - {name: a, every: 1h, servers: b}\n"}}},
        {"requests",
         {[](std::string_view text) {
              check_request(prepared(settings_for(parse_test_order(std::string{text}), {})), {}, {});
          },
          {R"({"servers": ["a:1"], "duration": "5s", "flows": 2, "verify": true})"}}},
    };
    targets.merge(access_targets());
    return targets;
}

}  // namespace

const std::map<std::string, FuzzTarget>& fuzz_targets() {
    static const std::map<std::string, FuzzTarget> targets = all_targets();
    return targets;
}

void feed(const FuzzTarget& target, std::string_view input) {
    try {
        target.parse(input);
    } catch (const UsageError& error) {
        if (std::string_view{error.what()}.empty()) throw std::logic_error("a refusal with no message");
    }
}

}  // namespace loadline::testing
