#include "control/history/store_rows.hpp"

#include <zlib.h>

#include <cstring>

#include <fmt/core.h>

#include "config/text.hpp"
#include "control/report/json.hpp"
#include "control/report/json_codec.hpp"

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

// A search gives its Maximum, and a fixed rate what arrived on average.
Number figure_mbps(const Phase& phase) {
    if (phase.phase != PhaseKind::search) return phase.averages.mean_ip_mbps;
    return phase.maximum ? Number{phase.maximum->ip_mbps} : Number{};
}

Figure figure_of(const Result& result) {
    if (const Purpose purpose = head_of(result).purpose; purpose != Purpose::capacity)
        return value_for<Figure>(word_for(purpose)).value();
    const auto* capacity = std::get_if<CapacityResult>(&result);
    if (capacity == nullptr || capacity->phases.empty()) return Figure::none;
    const Phase& first = capacity->phases.front();
    if (first.stream) return Figure::streams;
    if (first.phase != PhaseKind::search) return Figure::fixed_rate;
    if (first.duplex) return Figure::duplex;
    return first.has_usual_load() ? Figure::capacity : Figure::small_packets;
}

Database::NamedValues summary_row(const Result& result) {
    const ResultHead& head = head_of(result);
    const std::string start = head.start_time.value_or("1970-01-01");
    std::size_t warnings = 0;
    if (const auto* capacity = std::get_if<CapacityResult>(&result)) {
        for (const Phase& phase : capacity->phases) warnings += phase.warnings.size();
    }
    Database::NamedValues row{
        {"time_s", parse_time(start)},
        {"start_time", start},
        {"target", head.target},
        {"role", word_for(head.role)},
        {"status", word_for(head.status)},
        {"error", head.error ? word_for(head.error->code) : ""},
        {"note", head.note},
        {"ignored", sql_integer(head.ignore)},
        {"warnings", sql_integer(warnings)},
        {"labels", stored_labels(head.labels)},
    };
    std::ranges::move(validity_columns(result), std::back_inserter(row));
    if (head.appliance) row.emplace_back("appliance", *head.appliance);
    if (!head.subscription) return row;
    const std::string id = head.subscription->id.value_or(head.subscription->name);
    row.emplace_back("subscriber", id);
    if (id != head.subscription->name) row.emplace_back("subscriber_name", head.subscription->name);
    row.emplace_back("subscriber_group", head.subscription->group);
    for (const Direction direction : directions_of(Direction::both)) {
        row.emplace_back(word_for(direction) + "_plan_mbps", head.subscription->in(direction).plan_mbps);
        row.emplace_back(word_for(direction) + "_share", head.subscription->in(direction).share);
    }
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

void add_validity(const Result& result, ResultSummary& summary) {
    const ResultHead& head = head_of(result);
    summary.verdict = head.verdict;
    summary.checks = head.checks;
    summary.figure = figure_of(result);
    summary.down_at_least = head.subscription && head.subscription->down.at_least;
    summary.up_at_least = head.subscription && head.subscription->up.at_least;
    const auto* capacity = std::get_if<CapacityResult>(&result);
    const auto add = [&](Direction direction, Number& mbps, std::optional<Validity>& validity,
                         bool& is_lower_bound) {
        const Phase* phase = capacity != nullptr ? capacity->main_phase(direction) : nullptr;
        if (phase == nullptr) return;
        mbps = figure_mbps(*phase);
        validity = phase->validity;
        is_lower_bound = phase->phase == PhaseKind::search && phase->is_lower_bound();
    };
    add(Direction::down, summary.down_mbps, summary.down_validity, summary.down_lower_bound);
    add(Direction::up, summary.up_mbps, summary.up_validity, summary.up_lower_bound);
}

Database::NamedValues validity_columns(const Result& result) {
    ResultSummary own;
    add_validity(result, own);
    return {{"verdict", word_or(own.verdict, "")},
            {"checks", dump(own.checks)},
            {"figure", word_for(own.figure)},
            {"down_mbps", own.down_mbps},
            {"up_mbps", own.up_mbps},
            {"down_validity", word_or(own.down_validity, "")},
            {"up_validity", word_or(own.up_validity, "")},
            {"down_lower_bound", sql_integer(own.down_lower_bound)},
            {"up_lower_bound", sql_integer(own.up_lower_bound)},
            {"down_at_least", sql_integer(own.down_at_least)},
            {"up_at_least", sql_integer(own.up_at_least)}};
}

void revalidate(Database& database, std::int64_t id, const Result& result) {
    std::vector<std::string> columns;
    std::vector<SqlValue> values;
    for (const auto& [name, value] : validity_columns(result)) {
        columns.push_back(name + " = ?");
        values.push_back(value);
    }
    values.emplace_back(id);
    database.run("UPDATE results SET " + joined(columns, ", ") + " WHERE id = ?", values);
    const auto* capacity = std::get_if<CapacityResult>(&result);
    const std::vector<Sample> samples = capacity != nullptr ? samples_of(*capacity) : std::vector<Sample>{};
    for (std::size_t place = 0; place < samples.size(); ++place) {
        database.run(
            "UPDATE samples SET kind = ?, capacity_mbps = ? WHERE rowid = (SELECT rowid FROM samples WHERE "
            "id = ? ORDER BY rowid LIMIT 1 OFFSET ?)",
            {sql_integer(samples[place].kind), samples[place].capacity_mbps, id, sql_integer(place)});
    }
}

std::optional<Result> sound_result_in(const SqlRow& row) {
    try {
        return result_in(row);
    } catch (const std::runtime_error&) {
        return std::nullopt;
    }
}

std::int64_t insert_result(Database& database, const Result& result) {
    const std::int64_t id = database.insert("results", summary_row(result));
    // A long run's result replaces its checkpoints.
    if (const ResultHead& head = head_of(result);
        std::holds_alternative<ServiceResult>(result) && head.start_time)
        database.run(
            "DELETE FROM results WHERE target = ? AND time_s = ? AND error = 'unfinished' AND id < ?",
            {head.target, parse_time(*head.start_time), id});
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
            .verdict = value_for<Verdict>(row.bytes("verdict")),
            .checks = row.is_null("checks") ? std::vector<Check>{}
                                            : Json::parse(row.bytes("checks")).get<std::vector<Check>>(),
            .figure = value_for<Figure>(row.bytes("figure")).value_or(Figure::none),
            .down_validity = value_for<Validity>(row.bytes("down_validity")),
            .up_validity = value_for<Validity>(row.bytes("up_validity")),
            .labels = labels_in(row.bytes("labels")),
            .start_time = to_string(row.time("time_s")),
            .target = row.text("target"),
            .role = row.text("role"),
            .status = row.text("status"),
            .error = row.text("error"),
            .note = row.text("note"),
            .ignore = row.flag("ignored"),
            .excluded = row.flag("excluded"),
            .down_mbps = row.number("down_mbps"),
            .up_mbps = row.number("up_mbps"),
            .warnings = row.count("warnings"),
            .down_lower_bound = row.flag("down_lower_bound"),
            .up_lower_bound = row.flag("up_lower_bound"),
            .appliance = row.text_if_any("appliance"),
            .subscriber = row.text_if_any(row.is_null("subscriber_name") ? "subscriber" : "subscriber_name"),
            .subscriber_id = row.text_if_any("subscriber"),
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
