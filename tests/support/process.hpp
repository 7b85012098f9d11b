// Real processes and network namespaces, for tests in real time and for benchmarks.
#pragma once

#include <csignal>
#include <filesystem>

#include "control/report/capacity.hpp"
#include "control/report/formats.hpp"
#include "control/report/json.hpp"

namespace loadline::testing {

// Whether the condition comes true in time.
bool eventually(Duration patience, const std::function<bool()>& condition);

class TemporaryFolder {
public:
    TemporaryFolder();
    TemporaryFolder(const TemporaryFolder&) = delete;
    TemporaryFolder& operator=(const TemporaryFolder&) = delete;
    ~TemporaryFolder();

    [[nodiscard]] std::string operator/(const std::string& name) const { return path_ / name; }
    // Returns the file's path.
    std::string write(const std::string& name, std::string_view content) const;

private:
    std::filesystem::path path_;
};

std::string content_of(const std::string& path);
inline bool contains(std::string_view text, std::string_view part) {
    return text.find(part) != std::string_view::npos;
}

// One shell command, which becomes the process. It is ended with its owner.
class Process {
public:
    explicit Process(const std::string& command);
    Process(const Process&) = delete;
    Process& operator=(const Process&) = delete;
    ~Process();

    // The exit status, or 128 and the signal. Throws if it does not end in time.
    int wait(Duration patience = 90s);
    // Throws if the words do not show on either output in time.
    void wait_for(std::string_view words, Duration patience = 20s) const;
    // One that has ended takes none.
    void signal(int number) const { static_cast<void>(kill(id_, number)); }

    [[nodiscard]] pid_t id() const { return id_; }
    [[nodiscard]] std::string output() const { return content_of(folder_ / "out"); }
    [[nodiscard]] std::string errors() const { return content_of(folder_ / "err"); }
    // Its CPU time so far, in all threads.
    [[nodiscard]] Duration cpu_time() const;
    // A line of /proc/ID/status, such as VmRSS, in kB.
    [[nodiscard]] std::size_t memory(const std::string& name) const;

private:
    TemporaryFolder folder_;
    std::string command_;
    pid_t id_ = 0;
    std::optional<int> status_;
};

// The command's output. Throws unless it succeeds.
std::string shell(const std::string& command);
// Runs a command that ends in loadline's arguments, with --format json.
CapacityResult measure(const std::string& command);
DiagnosisResult measure_diagnosis(const std::string& command);
CapacityResult parse_capacity(std::string_view json);

// Throws unless the environment has it.
std::string required_variable(const char* name);

// The built program, and a path in the source tree. Both come from the environment that meson sets.
std::string program();
std::string source(const std::string& path);

// The program as the user `nobody` runs it: with no capability, and from a copy, since the build may be out
// of reach.
class Unprivileged {
public:
    Unprivileged();
    [[nodiscard]] std::string program() const {
        return "setpriv --reuid nobody --regid nogroup --clear-groups --no-new-privs " + folder_ / "loadline";
    }

private:
    TemporaryFolder folder_;
};

// The whole number after the first `word`.
std::uint64_t number_after(const std::string& text, const std::string& word);

// The namespaces of scripts/lab.
class KernelLab {
public:
    explicit KernelLab(unsigned mtu = 1500);
    KernelLab(const KernelLab&) = delete;
    KernelLab& operator=(const KernelLab&) = delete;
    ~KernelLab();

    // Returns the IP-layer capacity in Mbit/s for packets of `packet_size`.
    double shape(unsigned megabits, unsigned packet_size = default_packet_size) const;
    // As a container's veth has them.
    void turn_offloads_on() const;
    // Replaces the router's nftables rules with one chain of these, on `hook`.
    void filter(const std::string& rules, const std::string& hook = "filter hook forward") const;

    const std::string name;
    // Prefixes that run a command there.
    const std::string edge = "ip netns exec " + name + "-edge ";
    const std::string router = "ip netns exec " + name + "-router ";
    const std::string home = "ip netns exec " + name + "-home ";
};

}  // namespace loadline::testing
