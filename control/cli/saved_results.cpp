// The verbs `show` and `compare`, which read results that were saved as JSON.
#include "config/text.hpp"
#include "control/cli/console.hpp"
#include "control/cli/verbs.hpp"
#include "control/report/comparison.hpp"
#include "control/report/formats.hpp"
#include "control/report/json.hpp"

namespace loadline {
namespace {

Result read_result(const std::string& path) {
    constexpr std::size_t most_mebibytes = 256;
    const std::string json = read_text_file(path, most_mebibytes);
    return with_place(printable(path), [&] {
        if (is_from_later_release(json)) throw UsageError("it is from a later loadline; upgrade this one");
        Result result = parse_result(json);
        if (!head_of(result).start_time && !head_of(result).error)
            throw UsageError("this is not one test's result; save one with --format json");
        return result;
    });
}

}  // namespace

int run_show(const Settings& settings, const Arguments& arguments) {
    if (arguments.files.size() != 1)
        throw UsageError("show takes one file; give it like: loadline show result.json");
    const OutputFile page{settings.output.html, arguments.files};
    const Result result = read_result(arguments.files.front());
    print(render(result, settings.output.format));
    if (const auto& error = head_of(result).error) show("loadline: " + printable(error->message) + "\n");
    if (page) page.write(render_html(result));
    return exit_status::done;
}

int run_compare(const Settings& settings, const Arguments& arguments) {
    refuse_format(settings.output.format, {Format::tr181}, "comparison");
    if (arguments.files.size() != 2)
        throw UsageError("compare takes two files; give them like: loadline compare old.json new.json");
    const Result before = read_result(arguments.files.front());
    const Comparison comparison =
        compare(before, read_result(arguments.files.back()), settings.compare.tolerance);
    print(render(comparison, settings.output.format));
    return comparison.verdict == Verdict::pass ? exit_status::done : exit_status::not_passed;
}

}  // namespace loadline
