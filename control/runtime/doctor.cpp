#include "control/runtime/doctor.hpp"

#include <linux/capability.h>
#include <sys/resource.h>

#include <fmt/core.h>

#include "config/text.hpp"
#include "dataplane/host/device_name.hpp"
#include "dataplane/port/eal.hpp"
#include "dataplane/port/memory.hpp"

namespace loadline {
namespace {

namespace fs = std::filesystem;

std::uint64_t number_in(const std::string& text, int base = 10) {
    return std::strtoull(text.c_str(), nullptr, base);
}

class Examination {
public:
    Examination(const HostSettings& host, fs::path root, Findings& findings)
        : host_(host), root_(std::move(root)), findings_(findings) {}

    void run() {
        check_cpus();
        check_named_cpus(host_.port);
        check_named_cpus(host_.far_port);
        check_clock();
        check_memory();
        check_permissions();
    }

private:
    [[nodiscard]] Finding::Level needed_for_pci() const {
        return parse_device(host_.port.device).is_pci || parse_device(host_.far_port.device).is_pci
                   ? Finding::Level::problem
                   : Finding::Level::warning;
    }

    void check_cpus() {
        const fs::path cpu = root_ / "sys/devices/system/cpu";
        const std::size_t count = parse_cpu_list(first_line(cpu / "online")).size();
        const std::size_t wanted = 1 + std::max<std::size_t>(host_.port.cpus.size(), 1) +
                                   std::max<std::size_t>(host_.far_port.cpus.size(), 1);
        findings_.add(
            "CPUs", count >= wanted, Finding::Level::warning,
            fmt::format("{} online, {} allowed to this process", count, allowed_cpus().size()),
            fmt::format("use a host with {} or more, so that the control lcore shares none with a worker",
                        wanted));
        const std::string isolated = first_line(cpu / "isolated");
        findings_.add(
            "isolation", !isolated.empty(), Finding::Level::warning,
            isolated.empty() ? "no CPU is isolated" : "CPUs " + isolated,
            fmt::format("boot with isolcpus={0} nohz_full={0} rcu_nocbs={0}, and run: taskset -c 0-{1} "
                        "loadline ... --cpus {1}",
                        count > 2 ? fmt::format("{}-{}", count - 2, count - 1) : "1",
                        std::max<std::size_t>(count, 2) - 1));
        const std::string governor = first_line(cpu / "cpu0/cpufreq/scaling_governor");
        findings_.add("frequency", governor.empty() || governor == "performance", Finding::Level::warning,
                      governor.empty() ? "not scaled here" : "governor " + governor,
                      "cpupower frequency-set -g performance");
    }

    // An isolated CPU is outside a shell's affinity mask, which taskset can widen for a test.
    void check_named_cpus(const PortSettings& port) {
        const std::string online = first_line(root_ / "sys/devices/system/cpu/online");
        for (const unsigned cpu : port.cpus) {
            const std::string check = fmt::format("CPU {}", cpu);
            if (std::ranges::count(parse_cpu_list(online), cpu) == 0) {
                findings_.add(check, false, Finding::Level::problem, "is not online",
                              "name one of " + online);
            } else if (std::ranges::count(allowed_cpus(), cpu) == 0) {
                findings_.add(check, false, Finding::Level::warning,
                              "is outside this process's affinity mask",
                              "start each test with: taskset -c " + online);
            }
        }
    }

    void check_clock() {
        const std::string flags = value_in(root_ / "proc/cpuinfo", "flags") + " ";
        const bool invariant = flags.find("constant_tsc ") != std::string::npos &&
                               flags.find("nonstop_tsc ") != std::string::npos;
        findings_.add("TSC", invariant, Finding::Level::warning, invariant ? "invariant" : "not invariant",
                      "use a newer CPU, or give the virtual machine the invtsc flag");
        const std::string file = "sys/devices/system/clocksource/clocksource0/current_clocksource";
        const std::string source = first_line(root_ / file);
        findings_.add("clock source", source == "tsc", Finding::Level::warning, source, "echo tsc >/" + file);
    }

    void check_memory() {
        std::size_t megabytes = 0;
        std::string sizes;
        for (const auto& [page, bytes] : free_hugepages(root_ / "sys/kernel/mm/hugepages")) {
            megabytes += bytes / mebibyte;
            sizes += fmt::format("{} {} MB", sizes.empty() ? ", in pages of" : " and", page / mebibyte);
        }
        findings_.add("hugepages", megabytes >= wanted_hugepage_megabytes, needed_for_pci(),
                      fmt::format("{} MB free{}", megabytes, sizes), host_setup_script() + " hugepages 1024");
        const bool iommu = has_iommu(root_ / "sys");
        findings_.add("IOMMU", iommu, Finding::Level::warning,
                      iommu ? "on" : "off, so vfio-pci cannot be used",
                      "enable it in the firmware, and boot with intel_iommu=on iommu=pt");
    }

    void check_permissions() {
        const std::uint64_t capabilities = number_in(value_in(root_ / "proc/self/status", "CapEff"), 16);
        const auto has = [&](unsigned bit) { return (capabilities >> bit & 1) != 0; };
        const bool names_interface = !host_.port.device.empty() &&
                                     !looks_like_pci_address(host_.port.device) && host_.port.device != "udp";
        const bool raw = has(CAP_NET_RAW) && has(CAP_NET_ADMIN);
        findings_.add(
            "permissions", raw, names_interface ? Finding::Level::problem : Finding::Level::warning,
            raw ? "may open Linux interfaces" : "may not open Linux interfaces",
            "run as root, or: setcap cap_net_raw,cap_net_admin,cap_ipc_lock,cap_bpf+ep PATH/loadline");
        rlimit limit{};
        const bool locks = has(CAP_IPC_LOCK) ||
                           (getrlimit(RLIMIT_MEMLOCK, &limit) == 0 && limit.rlim_cur >= 1024 * mebibyte);
        findings_.add("locked memory", locks, needed_for_pci(), locks ? "enough" : "limited",
                      "ulimit -l unlimited");
    }

    const HostSettings& host_;
    fs::path root_;
    Findings& findings_;
};

}  // namespace

void examine_host(const HostSettings& host, const fs::path& root, Findings& findings) {
    Examination{host, root, findings}.run();
}

// Opening a port takes hugepages, so those are counted first.
std::vector<Finding> examine(const HostSettings& host) {
    Findings findings;
    examine_host(host, "/", findings);
    examine_cards(host, HostNetwork{}.interfaces(), "/", findings);
    examine_slots(examine_ports(host, findings), "/", findings);
    return findings.all;
}

}  // namespace loadline
