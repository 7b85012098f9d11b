#include "config/settings.hpp"

#include <sys/utsname.h>

#include <fmt/core.h>

#include "config/error.hpp"
#include "config/stream_order.hpp"
#include "config/text.hpp"

namespace loadline {

TestSettings TestSettings::towards(Direction way, const std::optional<std::string>& stream) const {
    if (const auto entry = std::ranges::find(listed_streams, stream, &StreamOrder::name);
        entry != listed_streams.end())
        return with_stream(*this, *entry).towards(way);
    TestSettings own = *this;
    own.direction = way;
    own.up = {};
    own.up_rate.reset();
    if (way != Direction::up) return own;
    const auto take = [](auto& member, const auto& value) {
        if (value) member = *value;
    };
    take(own.rate, up.rate);
    take(own.rate, up_rate);
    take(own.max_rate, up.max_rate);
    take(own.expect, up.expect);
    take(own.criteria.max_loss, up.max_loss);
    take(own.criteria.max_reordering, up.max_reordering);
    take(own.criteria.max_rtt, up.max_rtt);
    take(own.criteria.max_pdv, up.max_pdv);
    return own;
}

std::vector<TestSettings> TestSettings::by_stream() const {
    std::vector<TestSettings> all;
    const auto add = [&](const TestSettings& test) {
        for (const Direction way : directions_of(test.direction)) all.push_back(test.towards(way));
    };
    if (listed_streams.empty()) add(*this);
    for (const StreamOrder& entry : listed_streams) add(with_stream(*this, entry));
    return all;
}

Stream TestSettings::stream() const {
    Stream own = static_cast<const Stream&>(*this);
    own.flows = flow_count();
    own.intent.is_ignored = ignore;
    return own;
}

std::vector<Stream> TestSettings::streams(Direction turn) const {
    std::vector<Stream> all;
    for (const Direction way : directions_of(turn)) all.push_back(towards(way).stream());
    return all;
}

unsigned TestSettings::connection_count() const {
    if (!runs_all_at_once()) return flow_count();
    unsigned count = 0;
    for (const TestSettings& each : by_stream()) count += each.flow_count();
    return count;
}

std::optional<unsigned> TestSettings::largest_size() const {
    std::optional<unsigned> largest;
    for (const TestSettings& each : by_stream()) largest = std::max(largest, each.load.largest_size());
    return largest;
}

bool TestSettings::is_judged() const {
    if (!listed_streams.empty()) return std::ranges::any_of(by_stream(), &TestSettings::is_judged);
    return expect || (rate && has_limits());
}

bool TestSettings::has_limits() const {
    const bool limits_loss = names_max_loss && std::min(criteria.max_loss, up.max_loss.value_or(1)) < 1;
    return limits_loss || criteria.max_rtt || criteria.max_pdv || criteria.max_reordering;
}

void use_profile(TestSettings& test, Profile profile) {
    const TestSettings standard;
    const bool tr471 = profile == Profile::tr471_1;
    test.profile = profile;
    test.algorithm = tr471 ? Algorithm::b : standard.algorithm;
    test.search.sequence_errors = tr471 ? 0 : standard.search.sequence_errors;
    test.search.bad_reports = tr471 ? 2 : standard.search.bad_reports;
    test.search.count_reordering = tr471;
    test.timeout = tr471 ? 5s : standard.timeout;
    test.preamble = tr471 ? 2s : standard.preamble;
    test.jumbo = !tr471;
}

std::string appliance_name(const StoreSettings& store) {
    if (!store.appliance.empty()) return valid_utf8(store.appliance);
    utsname host{};
    static_cast<void>(uname(&host));  // uname fails only for a bad pointer
    return valid_utf8(host.nodename);
}

KeyTable load_keys(const AuthSettings& auth) {
    KeyTable table;
    for (const Key& key : auth.keys) table.add(key);
    if (!auth.key.empty()) {
        table.add({.id = static_cast<std::uint8_t>(auth.key_id.value_or(0)), .secret = auth.key});
    }
    if (!auth.key_file.empty()) {
        const std::string text = read_text_file(auth.key_file);
        with_place(printable(auth.key_file), [&] {
            for (Key& key : parse_key_lines(text)) table.add(std::move(key));
        });
    }
    return table;
}

}  // namespace loadline
