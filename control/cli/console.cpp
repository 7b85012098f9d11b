#include "control/cli/console.hpp"

#include <syslog.h>
#include <unistd.h>

#include <cstring>
#include <filesystem>
#include <fstream>

#include <spdlog/sinks/stdout_sinks.h>
#include <spdlog/spdlog.h>

#include "config/error.hpp"
#include "config/text.hpp"
#include "dataplane/host/accounts.hpp"
#include "dataplane/host/private_file.hpp"

namespace loadline {

namespace fs = std::filesystem;

void print(std::string_view text) {
    if (std::fwrite(text.data(), 1, text.size(), stdout) == text.size() && std::fflush(stdout) == 0) return;
    throw RunError(
        Code::output_failed,
        fmt::format("standard output cannot be written ({}); check where it leads", std::strerror(errno)));
}

void show(std::string_view text) {
    // There is nowhere to report that standard error failed.
    static_cast<void>(std::fwrite(text.data(), 1, text.size(), stderr));
}

void log_line(std::string_view text) {
    static const auto logger = [] {
        auto made = spdlog::stderr_logger_mt("loadline");
        made->set_pattern("%Y-%m-%dT%H:%M:%S.%eZ %v", spdlog::pattern_time_type::utc);
        return made;
    }();
    logger->info(printable(text));
}

std::string invoking_user() {
    const char* sudoer = std::getenv("SUDO_USER");
    return describe_user(getuid()) + (sudoer != nullptr ? std::string{" for "} + sudoer : "");
}

void log_deed(const std::string& deed) {
    const std::string line = printable(invoking_user() + " " + deed);
    log_line(line);
    syslog(LOG_USER | LOG_NOTICE, "%s", line.c_str());
}

OutputFile::OutputFile(std::string path, const std::vector<std::string>& other_files)
    : path_(std::move(path)) {
    if (path_.empty()) return;
    std::error_code ignored;
    for (const std::string& other : other_files) {
        if (other == path_ || fs::equivalent(other, path_, ignored))
            throw UsageError(printable(path_) + " has another use in this run; name another file");
    }
    const fs::path place = fs::exists(path_, ignored) ? fs::path{path_} : fs::absolute(path_).parent_path();
    const bool is_folder = fs::is_directory(path_, ignored);
    if (!is_folder && access(place.c_str(), W_OK) == 0) return;
    throw UsageError(fmt::format("{} cannot be written ({}); name another file", printable(path_),
                                 std::strerror(is_folder ? EISDIR : errno)));
}

// A device, pipe or link is written in place, since renaming would replace it.
void OutputFile::write(std::string_view content) const {
    std::error_code error;
    const fs::file_status status = fs::symlink_status(path_, error);
    try {
        if (!fs::exists(status) || fs::is_regular_file(status)) {
            DraftFile draft{path_};
            draft.write(content);
            draft.commit();
            return;
        }
        if (fs::is_symlink(status))
            create_private_file(fs::path{path_}.parent_path() / fs::read_symlink(path_));
        if (!(std::ofstream{path_, std::ios::binary} << content << std::flush))
            throw std::system_error(errno, std::generic_category());
    } catch (const std::system_error& failure) {
        throw RunError(Code::output_failed,
                       fmt::format("{} cannot be written ({}); free some space, or name another file",
                                   printable(path_), failure.code().message()));
    }
}

Signals::Signals() {
    // These fail only for a signal or an action that does not exist.
    static_cast<void>(sigemptyset(&set_));
    for (const int number : {SIGINT, SIGTERM, SIGHUP}) static_cast<void>(sigaddset(&set_, number));
    static_cast<void>(pthread_sigmask(SIG_BLOCK, &set_, nullptr));
    // SIGPIPE from a closed output would kill us before leases are released and a port's settings restored.
    static_cast<void>(std::signal(SIGPIPE, SIG_IGN));
}

int Signals::wait(Duration patience) {
    const timespec time{patience / 1s, (patience % 1s).count()};
    return std::max(sigtimedwait(&set_, &last_, &time), 0);
}

bool Signals::is_ignored(int number) {
    struct sigaction action {};
    return sigaction(number, nullptr, &action) == 0 && action.sa_handler == SIG_IGN;
}

}  // namespace loadline
