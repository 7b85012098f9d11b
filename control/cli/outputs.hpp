// Where a client's results go: standard output, and any page, summary and store that the settings name.
#pragma once

#include "config/subscriber_table.hpp"
#include "control/analysis/summary.hpp"
#include "control/cli/console.hpp"
#include "control/history/store.hpp"

namespace loadline {

class Outputs {
public:
    // Throws UsageError for a file that cannot be written.
    explicit Outputs(const Settings& settings);

    void open_store(const std::string& path) {
        store_.emplace(path, Store::Access::write, appliance_, log_line);
    }
    // Keeps a long run's result so far. A failure to do so does not end the run.
    void checkpoint(Result result);
    void add(Result result);
    // After the last result.
    void finish();

    [[nodiscard]] std::shared_ptr<const SubscriberTable> subscribers() const { return subscribers_; }
    [[nodiscard]] unsigned count() const { return count_; }
    [[nodiscard]] int status() const { return status_; }

private:
    void write_summary();

    std::string appliance_;
    std::shared_ptr<const SubscriberTable> subscribers_;
    Format format_;
    bool is_stream_;
    OutputFile page_;
    OutputFile summary_file_;
    std::string
        own_checkpoint_;  // the name of one that the user did not ask for, and so is removed at the end
    OutputFile checkpoint_;
    bool has_checkpoint_failed_ = false;
    Summariser summariser_;
    std::optional<Store> store_;
    std::vector<Result> unstored_;
    unsigned count_ = 0;
    int status_;
};

}  // namespace loadline
