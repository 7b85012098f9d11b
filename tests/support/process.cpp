#include "tests/support/process.hpp"

#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <sstream>
#include <thread>

#include <fmt/core.h>

namespace loadline::testing {
namespace {

std::string json_from(const std::string& command) {
    Process process{command + " --format json"};
    process.wait();
    return process.output();
}

std::string variable(const char* name, const char* fallback) {
    const char* value = std::getenv(name);
    return value != nullptr ? value : fallback;
}

}  // namespace

bool eventually(Duration patience, const std::function<bool()>& condition) {
    for (const Instant deadline = std::chrono::steady_clock::now() + patience; !condition();
         std::this_thread::sleep_for(10ms)) {
        if (std::chrono::steady_clock::now() > deadline) return false;
    }
    return true;
}

TemporaryFolder::TemporaryFolder() {
    std::string name = std::filesystem::temp_directory_path() / "loadline-XXXXXX";
    if (mkdtemp(name.data()) == nullptr) throw std::runtime_error("no temporary folder");
    path_ = name;
}

TemporaryFolder::~TemporaryFolder() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
}

std::string TemporaryFolder::write(const std::string& name, std::string_view content) const {
    std::filesystem::create_directories((path_ / name).parent_path());
    std::ofstream{path_ / name, std::ios::binary} << content;
    return path_ / name;
}

std::string content_of(const std::string& path) {
    std::ostringstream content;
    content << std::ifstream{path, std::ios::binary}.rdbuf();
    return content.str();
}

Process::Process(const std::string& command) : command_(command) {
    const std::string script =
        fmt::format("exec </dev/null >{} 2>{}; exec {}", folder_ / "out", folder_ / "err", command);
    id_ = fork();
    if (id_ < 0) throw std::runtime_error("cannot fork");
    if (id_ != 0) return;
    // If either call fails, the exit status says so.
    if (prctl(PR_SET_PDEATHSIG, SIGKILL) == 0)
        static_cast<void>(execl("/bin/sh", "sh", "-c", script.c_str(), nullptr));
    _exit(127);
}

Process::~Process() {
    if (status_) return;
    signal(SIGTERM);
    if (eventually(5s, [&] { return waitpid(id_, nullptr, WNOHANG) == id_; })) return;
    signal(SIGKILL);
    static_cast<void>(waitpid(id_, nullptr, 0));  // only to leave no zombie
}

int Process::wait(Duration patience) {
    int status = 0;
    if (status_) return *status_;
    if (!eventually(patience, [&] { return waitpid(id_, &status, WNOHANG) == id_; })) {
        throw std::runtime_error(command_ + " did not end: " + errors());
    }
    status_ = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
    return *status_;
}

void Process::wait_for(std::string_view words, Duration patience) const {
    if (eventually(patience, [&] { return contains(errors(), words) || contains(output(), words); })) return;
    throw std::runtime_error(
        fmt::format("{} never said '{}': {}{}", command_, words, errors(), output().substr(0, 2000)));
}

Duration Process::cpu_time() const {
    clockid_t clock{};
    timespec time{};
    if (clock_getcpuclockid(id_, &clock) != 0 || clock_gettime(clock, &time) != 0)
        throw std::runtime_error(command_ + " has ended");
    return std::chrono::seconds{time.tv_sec} + Duration{time.tv_nsec};
}

std::size_t Process::memory(const std::string& name) const {
    const std::string status = content_of(fmt::format("/proc/{}/status", id_));
    return std::stoul(status.substr(status.find(name + ":") + name.size() + 1));
}

std::string shell(const std::string& command) {
    Process process{command};
    if (process.wait() != 0)
        throw std::runtime_error(command + " failed: " + process.errors() + process.output());
    return process.output();
}

CapacityResult parse_capacity(std::string_view json) {
    return std::get<CapacityResult>(parse_result(json));
}

CapacityResult measure(const std::string& command) {
    return parse_capacity(json_from(command));
}

DiagnosisResult measure_diagnosis(const std::string& command) {
    return std::get<DiagnosisResult>(parse_result(json_from(command)));
}

std::string required_variable(const char* name) {
    const char* value = std::getenv(name);
    if (value == nullptr) throw std::runtime_error(std::string{name} + " is not set");
    return value;
}

std::string program() {
    return variable("LOADLINE", "build/loadline");
}

std::string source(const std::string& path) {
    return variable("LOADLINE_SOURCE", ".") + "/" + path;
}

Unprivileged::Unprivileged() {
    shell(fmt::format("install {} {}", testing::program(), folder_ / "loadline"));
    shell("chmod 755 " + folder_ / "");
}

std::uint64_t number_after(const std::string& text, const std::string& word) {
    return std::stoull(text.substr(text.find(word) + word.size()));
}

KernelLab::KernelLab(unsigned mtu) : name(fmt::format("loadline{}", getpid())) {
    shell(fmt::format("{} up {} {}", source("scripts/lab"), name, mtu));
}

KernelLab::~KernelLab() {
    Process{source("scripts/lab") + " down " + name}.wait();
}

double KernelLab::shape(unsigned megabits, unsigned packet_size) const {
    shell(fmt::format("{} shape {} {}", source("scripts/lab"), name, megabits));
    return megabits * static_cast<double>(packet_size) / (packet_size + 14);
}

void KernelLab::turn_offloads_on() const {
    for (const std::string& ethtool : {edge + "ethtool -K edge", router + "ethtool -K to-edge",
                                       router + "ethtool -K to-home", home + "ethtool -K home"})
        shell(ethtool + " tx on gso on tx-udp-segmentation on");
}

void KernelLab::filter(const std::string& rules, const std::string& hook) const {
    shell(fmt::format("{}nft 'flush ruleset; table inet lab {{ chain path {{ type {} priority 0; {}; }}; }}'",
                      router, hook, rules));
}

}  // namespace loadline::testing
