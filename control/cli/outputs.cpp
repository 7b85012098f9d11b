#include "control/cli/outputs.hpp"

#include <unistd.h>

#include <fmt/core.h>

#include "config/subscriber_file.hpp"
#include "config/text.hpp"
#include "control/analysis/plan_share.hpp"
#include "control/cli/verbs.hpp"
#include "control/report/formats.hpp"
#include "control/report/head.hpp"
#include "control/report/summary.hpp"

namespace loadline {
namespace {

int status_of(const Result& result) {
    if (head_of(result).error) return exit_status::could_not_run;
    const bool has_passed = std::visit([](const auto& body) { return body.has_passed(); }, result);
    return has_passed ? exit_status::done : exit_status::not_passed;
}

std::vector<std::string> files_beside(const std::string& other_output, const Settings& settings) {
    return {other_output,
            settings.config,
            settings.auth.key_file,
            settings.store.path,
            settings.output.calibration,
            settings.store.subscribers};
}

std::string default_checkpoint(const Settings& settings) {
    if (!runs_services(settings.procedure) || !settings.output.checkpoint.empty() ||
        !settings.store.path.empty())
        return "";
    return fmt::format("loadline-{}-{}-{}.json", word_for(settings.procedure),
                       to_string(WallTime{std::chrono::system_clock::now()}).substr(0, 10), getpid());
}

std::string checkpoint_path(const Settings& settings, const std::string& fallback) {
    if (!runs_services(settings.procedure)) return "";
    // With nowhere to write, the events on the terminal are all that a kill leaves.
    if (!fallback.empty() && access(".", W_OK) != 0) {
        show(
            "loadline: this folder cannot be written, so a kill would lose the result; give --checkpoint "
            "FILE\n");
        return "";
    }
    if (!fallback.empty())
        show("Until the end, the result so far is kept in " + fallback + ", for `loadline show`.\n");
    return fallback.empty() ? settings.output.checkpoint : fallback;
}

}  // namespace

Outputs::Outputs(const Settings& settings)
    : appliance_(appliance_name(settings.store)),
      subscribers_(std::make_shared<SubscriberTable>(load_subscribers(settings.store))),
      format_(settings.output.format),
      is_stream_(settings.host.clients > 1),
      page_(settings.output.html, files_beside(settings.output.summary, settings)),
      summary_file_(settings.output.summary, files_beside(settings.output.html, settings)),
      own_checkpoint_(default_checkpoint(settings)),
      checkpoint_(checkpoint_path(settings, own_checkpoint_), files_beside(settings.output.html, settings)),
      status_(exit_status::done) {
    if (summary_file_ && !is_stream_)
        throw UsageError("a summary needs several clients; add --clients, or leave out --summary");
}

void Outputs::checkpoint(Result result) {
    attribute(result, appliance_, *subscribers_);
    try {
        if (checkpoint_) checkpoint_.write(render(result, Format::json));
        if (page_) page_.write(render_html(result));
        if (store_) store_->add({&result, 1});
        has_checkpoint_failed_ = false;
    } catch (const std::runtime_error& error) {
        if (!has_checkpoint_failed_)
            show(fmt::format("loadline: the result so far is not kept: {}\n", error.what()));
        has_checkpoint_failed_ = true;
    }
}

void Outputs::add(Result result) {
    attribute(result, appliance_, *subscribers_);
    const ResultHead& head = head_of(result);
    if (head.error && head.error->code == Code::usage) throw UsageError(head.error->message);
    const Place place = count_ == 0 ? Place::first_in_stream : Place::later_in_stream;
    ++count_;
    // JUnit has one document for all clients.
    if (!is_stream_ || format_ != Format::junit)
        print(render(result, format_, is_stream_ ? place : Place::alone));
    if (head.error && status_ != exit_status::could_not_run) {
        const bool names_it = head.subscriber && head.status == Ending::failed;
        show("loadline: " +
             (names_it ? printable(failure_of(*head.subscriber, *head.error)) : head.error->message) + "\n");
    }
    if (is_stream_) {
        summariser_.add(std::get<CapacityResult>(result));
    } else if (page_) {
        page_.write(render_html(result));
    }
    if (checkpoint_ && own_checkpoint_.empty()) checkpoint_.write(render(result, Format::json));
    if (!own_checkpoint_.empty()) static_cast<void>(unlink(own_checkpoint_.c_str()));
    status_ = std::max(status_, status_of(result));
    if (store_) unstored_.push_back(std::move(result));
}

// A program that reads the results expects nothing else among them.
void Outputs::write_summary() {
    const Summary summary = summariser_.summary();
    const auto write = format_ == Format::text ? print : show;
    write(render(summary, Format::text));
    if (format_ == Format::junit) print(render(summary, format_));
    if (summary_file_) summary_file_.write(render(summary, format_));
    if (page_) page_.write(render_html(summary));
}

// The results are on standard output already, so a failure must add nothing after them.
void Outputs::finish() {
    try {
        if (store_) store_->add(unstored_);
    } catch (const RunError& error) {
        throw RunError(Code::output_failed, error.what());
    }
    if (is_stream_) write_summary();
}

}  // namespace loadline
