#include "control/history/store_rows.hpp"

#include <zlib.h>

#include <cstring>

#include <fmt/core.h>

#include "control/report/json.hpp"

namespace loadline {
namespace {

// A damaged size must not take all memory.
constexpr std::size_t largest_document = 1 << 30;

std::string compressed(const std::string& text) {
    uLongf size = compressBound(text.size());
    std::string bytes(size, '\0');
    const int status = compress2(reinterpret_cast<Bytef*>(bytes.data()), &size,
                                 reinterpret_cast<const Bytef*>(text.data()), text.size(), Z_BEST_SPEED);
    if (status != Z_OK) throw RunError(Code::store_failed, "a result cannot be compressed; free some memory");
    bytes.resize(size);
    return bytes;
}

Number maximum_mbps(const CapacityResult& result, Direction direction) {
    const auto phase = std::ranges::find(result.phases, direction, &Phase::direction);
    return phase != result.phases.end() && phase->maximum ? Number{phase->maximum->ip_mbps} : Number{};
}

// Of the direction's first phase, if that is a search.
bool is_lower_bound(const CapacityResult& result, Direction direction) {
    const auto phase = std::ranges::find(result.phases, direction, &Phase::direction);
    return phase != result.phases.end() && phase->phase == PhaseKind::search && phase->lower_bound;
}

void add_subscription(Database::NamedValues& row, const SubscriptionResult& subscription) {
    row.emplace_back("subscriber", subscription.name);
    row.emplace_back("subscriber_group", subscription.group);
    for (const Direction direction : directions_of(Direction::both)) {
        const PlanShare& reached = subscription.in(direction);
        row.emplace_back(word_for(direction) + "_plan_mbps", reached.plan_mbps);
        row.emplace_back(word_for(direction) + "_share", reached.share);
        row.emplace_back(word_for(direction) + "_at_least", sql_integer(reached.at_least));
    }
}

Database::NamedValues summary_row(const Result& result) {
    const ResultHead& head = head_of(result);
    const CapacityResult no_phases;
    const auto& capacity =
        std::holds_alternative<CapacityResult>(result) ? std::get<CapacityResult>(result) : no_phases;
    const auto* diagnosis = std::get_if<DiagnosisResult>(&result);
    const std::string start = head.start_time.value_or("1970-01-01");
    std::size_t warnings = 0;
    for (const Phase& phase : capacity.phases) warnings += phase.warnings.size();
    Database::NamedValues row{
        {"time_s", parse_time(start)},
        {"start_time", start},
        {"target", head.target},
        {"role", word_for(head.role)},
        {"status", word_for(head.status)},
        {"error", head.error ? word_for(head.error->code) : ""},
        {"verdict", diagnosis != nullptr ? word_or(diagnosis->verdict, "") : ""},
        {"note", head.note},
        {"ignored", sql_integer(head.ignore)},
        {"down_mbps", maximum_mbps(capacity, Direction::down)},
        {"up_mbps", maximum_mbps(capacity, Direction::up)},
        {"warnings", sql_integer(warnings)},
        {"down_lower_bound", sql_integer(is_lower_bound(capacity, Direction::down))},
        {"up_lower_bound", sql_integer(is_lower_bound(capacity, Direction::up))},
    };
    if (head.appliance) row.emplace_back("appliance", *head.appliance);
    if (head.subscription) add_subscription(row, *head.subscription);
    return row;
}

Database::NamedValues sample_row(std::int64_t id, const Sample& sample) {
    const std::string_view histogram{reinterpret_cast<const char*>(sample.histogram.data()),
                                     sample.histogram.size() * sizeof(Sample::Bin)};
    return {
        {"id", id},
        {"target", sample.target},
        {"direction", word_for(sample.direction)},
        {"dscp", sql_integer(sample.dscp)},
        {"time_s", Number{sample.time_s}},
        {"kind", sql_integer(sample.kind)},
        {"is_search", sql_integer(sample.is_search())},
        {"capacity_mbps", sample.capacity_mbps},
        {"received", sql_integer(sample.received)},
        {"lost", sql_integer(sample.lost)},
        {"errored", sql_integer(sample.errored)},
        {"least_delay_s", sample.least_delay_s},
        {"one_clock", sql_integer(sample.one_clock)},
        {"mean_above_minimum_s", Number{sample.mean_above_minimum_s}},
        {"delay_samples", sql_integer(sample.delay_samples)},
        {"histogram", Blob{histogram}},
        {"stream", sample.stream},
    };
}

// The table tells a verification from a fixed rate only in the stream's description.
PhaseKind phase_in(const SqlRow& row) {
    if (row.flag("is_search")) return PhaseKind::search;
    return row.bytes("stream").starts_with(word_for(PhaseKind::verify)) ? PhaseKind::verify
                                                                        : PhaseKind::fixed;
}

std::vector<Sample::Bin> histogram_in(std::string_view bytes) {
    std::vector<Sample::Bin> bins(bytes.size() / sizeof(Sample::Bin));
    if (!bins.empty()) std::memcpy(bins.data(), bytes.data(), bins.size() * sizeof(Sample::Bin));
    return bins;
}

}  // namespace

// Only a result with warnings can hold one.
SearchKeys unmarked_lower_bounds(SqlSource& store, std::int64_t after, std::int64_t last) {
    SearchKeys found;
    if (last <= after) return found;
    const Query documents{
        "SELECT id, size, zlib_json FROM results JOIN documents USING (id) "
        "WHERE id > $1 AND id <= $2 AND warnings > 0",
        {after, last}};
    store.each_row(documents, [&](const SqlRow& row) {
        try {
            const Result result = result_in(row);
            const auto* capacity = std::get_if<CapacityResult>(&result);
            for (const Direction direction : directions_of(Direction::both)) {
                if (capacity != nullptr && is_lower_bound(*capacity, direction))
                    found.emplace(row.integer("id"), direction);
            }
        } catch (const std::runtime_error&) {
            // A damaged document says so when it is asked for, and must not keep the others shut.
        }
    });
    return found;
}

std::int64_t insert_result(Database& database, const Result& result) {
    const std::int64_t id = database.insert("results", summary_row(result));
    const std::string json = result_json(result);
    database.insert("documents",
                    {{"id", id}, {"size", sql_integer(json.size())}, {"zlib_json", Blob{compressed(json)}}});
    const auto* capacity = std::get_if<CapacityResult>(&result);
    if (capacity == nullptr || capacity->ignore) return id;
    for (const Sample& sample : samples_of(*capacity)) database.insert("samples", sample_row(id, sample));
    return id;
}

Result result_in(const SqlRow& row) {
    uLongf size = std::min(row.count("size"), largest_document);
    std::string json(size, '\0');
    const std::string_view bytes = row.bytes("zlib_json");
    if (uncompress(reinterpret_cast<Bytef*>(json.data()), &size, reinterpret_cast<const Bytef*>(bytes.data()),
                   bytes.size()) != Z_OK) {
        throw RunError(
            Code::store_failed,
            fmt::format("result {} is damaged; restore the store from a backup", row.integer("id")));
    }
    return parse_result(json);
}

ResultSummary summary_in(const SqlRow& row) {
    return {.id = row.integer("id"),
            .start_time = to_string(row.time("time_s")),
            .target = row.text("target"),
            .role = row.text("role"),
            .status = row.text("status"),
            .error = row.text("error"),
            .verdict = row.text("verdict"),
            .note = row.text("note"),
            .ignore = row.flag("ignored"),
            .down_mbps = row.number("down_mbps"),
            .up_mbps = row.number("up_mbps"),
            .warnings = row.count("warnings"),
            .down_lower_bound = row.flag("down_lower_bound"),
            .up_lower_bound = row.flag("up_lower_bound"),
            .appliance = row.text_if_any("appliance"),
            .subscriber = row.text_if_any("subscriber"),
            .group = row.text_if_any("subscriber_group"),
            .down_plan_mbps = row.number("down_plan_mbps"),
            .up_plan_mbps = row.number("up_plan_mbps"),
            .down_share = row.number("down_share"),
            .up_share = row.number("up_share"),
            .down_at_least = row.flag("down_at_least"),
            .up_at_least = row.flag("up_at_least")};
}

Sample sample_in(const SqlRow& row) {
    return {.target = row.text("target"),
            .direction = value_for<Direction>(row.bytes("direction")).value(),
            .dscp = static_cast<unsigned>(row.count("dscp")),
            .time_s = row.number("time_s").value_or(0),
            .kind = static_cast<Sample::Kind>(row.integer("kind")),
            .phase = phase_in(row),
            .capacity_mbps = row.number("capacity_mbps"),
            .received = row.count("received"),
            .lost = row.count("lost"),
            .errored = row.count("errored"),
            .least_delay_s = row.number("least_delay_s"),
            .one_clock = row.flag("one_clock"),
            .mean_above_minimum_s = row.number("mean_above_minimum_s").value_or(0),
            .delay_samples = row.count("delay_samples"),
            .histogram = histogram_in(row.bytes("histogram")),
            .stream = row.text("stream")};
}

}  // namespace loadline
