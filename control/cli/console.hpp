// The slow path's terminal, files and signals.
#pragma once

#include <csignal>
#include <string>
#include <vector>

#include "config/units.hpp"

namespace loadline {

// To standard output. Throws RunError if it cannot be written.
void print(std::string_view text);
// To standard error: as it is, and as a line of the log.
void show(std::string_view text);
void log_line(std::string_view text);
// Who is running this command, also by way of sudo.
std::string invoking_user();
// Logs what that user has done, to standard error and to syslog.
void log_deed(const std::string& deed);

// Checks at once that the file can be written, so that no test runs in vain, and replaces it only with a
// whole new one.
class OutputFile {
public:
    // An empty path is no file. Throws UsageError, also if it is one of the run's `other_files`.
    OutputFile(std::string path, const std::vector<std::string>& other_files);
    explicit operator bool() const { return !path_.empty(); }
    void write(std::string_view content) const;

private:
    std::string path_;
};

// Blocks SIGINT, SIGTERM and SIGHUP, for this thread and those that it starts afterwards.
class Signals {
public:
    Signals();
    // Returns the next signal, or zero after `patience`.
    int wait(Duration patience);
    // The user who sent the last signal.
    [[nodiscard]] uid_t sender() const { return last_.si_uid; }
    // Whether the signal is ignored, as SIGHUP is under nohup. wait() still returns it, since it is blocked.
    static bool is_ignored(int number);

private:
    sigset_t set_{};
    siginfo_t last_{};
};

}  // namespace loadline
