#include "control/report/junit.hpp"

#include <fmt/core.h>

#include "config/text.hpp"
#include "control/report/head.hpp"
#include "control/report/verdict.hpp"

namespace loadline {
namespace {

// XML has no way to write a control character.
std::string xml_text(std::string_view text) {
    return html_escaped(printable(valid_utf8(text)));
}

class JunitSuite {
public:
    // An inconclusive check is an <error>, since CI would count <skipped> as a pass.
    void add(const JunitCase& one) {
        constexpr std::array elements{"error", "", "failure", "skipped"};
        add_case(one.name, elements.at(static_cast<std::size_t>(one.verdict)), one.message);
    }
    void add_run(const std::string& name, const std::optional<Fault>& error) {
        add_case(name, error ? "error" : "", error ? error->message : "complete");
    }
    // The run itself is a case if it failed, or if there is no other.
    void add_all(const std::vector<Check>& checks, const std::optional<Fault>& error) {
        for (const Check& check : checks)
            add({name_of(check), check.verdict,
                 check_text(check) + (check.reason.empty() ? "" : ": " + check.reason)});
        if (error || cases_.empty()) add_run("run", error);
    }

    std::string xml(const std::string& name, const std::optional<std::string>& start_time,
                    const LabelSet& labels) {
        std::string properties;
        for (const auto& [key, text] : labels)
            properties +=
                fmt::format("      <property name=\"{}\" value=\"{}\"/>\n", xml_text(key), xml_text(text));
        return fmt::format(
            "  <testsuite name=\"{}\" tests=\"{}\" failures=\"{}\" errors=\"{}\" skipped=\"{}\"{}>\n"
            "    <properties>\n{}    </properties>\n{}  </testsuite>\n",
            xml_text(name), cases_.size(), counts_["failure"], counts_["error"], counts_["skipped"],
            start_time ? fmt::format(R"( timestamp="{}")", start_time->substr(0, start_time->find('.'))) : "",
            properties, joined(cases_, ""));
    }

private:
    void add_case(const std::string& name, const std::string& element, const std::string& message) {
        ++counts_[element];
        const std::string outcome =
            element.empty() ? "" : fmt::format(R"(<{} message="{}"/>)", element, xml_text(message));
        cases_.push_back(fmt::format(
            "    <testcase classname=\"loadline\" name=\"{}\">{}<system-out>{}</system-out></testcase>\n",
            xml_text(name), outcome, xml_text(message)));
    }

    std::vector<std::string> cases_;
    std::map<std::string, unsigned> counts_;  // test cases, by their JUnit element
};

std::string junit_document(const std::string& suites) {
    return "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"loadline\">\n" + suites +
           "</testsuites>\n";
}

}  // namespace

std::string result_junit(const Result& result) {
    const ResultHead& head = head_of(result);
    JunitSuite suite;
    if (const auto* throughput = std::get_if<ThroughputResult>(&result)) {
        for (const SizeThroughput& size : throughput->sizes)
            suite.add_run(fmt::format("{} bytes {}", size.frame_size, word_for(size.direction)),
                          size.error || size.partial
                              ? size.error
                              : Fault{Code::criteria_unmet, "no rate had under 0.5% loss"});
    }
    suite.add_all(head.checks, head.error);
    return junit_document(
        suite.xml(head.target.empty() ? "loadline" : head.target, head.start_time, head.labels));
}

std::string cases_junit(const std::string& name, const std::vector<JunitCase>& cases) {
    JunitSuite suite;
    for (const JunitCase& one : cases) suite.add(one);
    return junit_document(suite.xml(name, {}, {}));
}

std::string summary_junit(const Summary& summary) {
    std::string suites;
    for (const ClientSummary& client : summary.clients) {
        JunitSuite suite;
        suite.add_all(client.checks, client.error);
        suites += suite.xml(name_of(client), summary.start_time, summary.labels);
    }
    return junit_document(suites);
}

}  // namespace loadline
