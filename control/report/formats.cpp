#include "control/report/formats.hpp"

#include "control/report/calibration.hpp"
#include "control/report/capacity.hpp"
#include "control/report/diagnosis.hpp"
#include "control/report/json.hpp"
#include "control/report/junit.hpp"
#include "control/report/services.hpp"
#include "control/report/throughput.hpp"

namespace loadline {
namespace {

// TR-181 knows capacity tests alone, so of another result it gives only how that ended.
std::string as_tr181(const Result& result, bool indented) {
    const auto* capacity = std::get_if<CapacityResult>(&result);
    return capacity != nullptr ? result_tr181(*capacity, indented)
                               : result_tr181({head_of(result)}, indented);
}

}  // namespace

void refuse_format(Format format, std::initializer_list<Format> unfit, const std::string& subject) {
    if (std::ranges::count(unfit, format) != 0)
        throw UsageError((format == Format::tr181 ? "TR-181" : "JUnit") + (" has no " + subject) +
                         "; use --format text, json or csv");
}

std::string render(const Result& result, Format format, Place place) {
    const bool is_alone = place == Place::alone;
    switch (format) {
        case Format::json: return result_json(result, is_alone);
        case Format::tr181: return as_tr181(result, is_alone);
        case Format::junit: return result_junit(result);
        case Format::csv:
            return std::visit(
                [&](const auto& body) { return csv_table(body).csv(place != Place::later_in_stream); },
                result);
        case Format::text: break;
    }
    return std::visit([&](const auto& body) { return is_alone ? result_text(body) : result_line(body); },
                      result);
}

std::string render_html(const Result& result) {
    return std::visit([](const auto& body) { return result_html(body); }, result);
}

}  // namespace loadline
