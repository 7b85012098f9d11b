#include "control/runtime/doctor.hpp"

#include <linux/capability.h>
#include <sys/resource.h>
#include <unistd.h>

#include <fstream>

#include <fmt/core.h>

#include "config/text.hpp"
#include "dataplane/host/pci.hpp"
#include "dataplane/port/eal.hpp"
#include "dataplane/port/memory.hpp"

namespace loadline {
namespace {

namespace fs = std::filesystem;
using Level = Finding::Level;

constexpr std::size_t wanted_hugepage_megabytes = 192;

std::string line_with(const fs::path& file, std::string_view start) {
    std::ifstream stream{file};
    for (std::string line; std::getline(stream, line);) {
        if (line.starts_with(start)) return std::string{trimmed(line.substr(line.find(':') + 1))};
    }
    return "";
}

std::uint64_t number_in(const std::string& text, int base = 10) {
    return std::strtoull(text.c_str(), nullptr, base);
}

class Examination {
public:
    Examination(const HostSettings& host, fs::path root)
        : host_(host), root_(std::move(root)), devices_(pci_network_devices(root_ / "sys")) {}

    std::vector<Finding> run() {
        check_cpus();
        check_clock();
        check_memory();
        check_permissions();
        for (const PciDevice& device : devices_) check_device(device);
        for (const PortSettings* port : {&host_.port, &host_.far_port}) {
            const bool exists =
                std::ranges::any_of(devices_, [&](const PciDevice& device) { return names(*port, device); });
            if (is_pci(*port) && !exists)
                add(printable(port->device), false, Level::problem, "no such network device",
                    "use one of the " + usable_ports(root_ / "sys"));
        }
        return findings_;
    }

private:
    static bool is_pci(const PortSettings& port) {
        return looks_like_pci_address(port.device) && !port.device.starts_with("vdev:");
    }
    static bool names(const PortSettings& port, const PciDevice& device) {
        return is_pci(port) &&
               device.address.ends_with(lower_case(port.device.substr(0, port.device.find(','))));
    }
    [[nodiscard]] Level needed_for_pci() const {
        return is_pci(host_.port) || is_pci(host_.far_port) ? Level::problem : Level::warning;
    }

    void add(const std::string& check, bool good, Level otherwise, const std::string& found,
             const std::string& remedy) {
        findings_.push_back({check, good ? Level::ok : otherwise, found, good ? "" : remedy});
    }

    void check_cpus() {
        const fs::path cpu = root_ / "sys/devices/system/cpu";
        const std::size_t count = parse_cpu_list(first_line(cpu / "online")).size();
        const std::size_t wanted = 1 + std::max<std::size_t>(host_.port.cpus.size(), 1) +
                                   std::max<std::size_t>(host_.far_port.cpus.size(), 1);
        add("CPUs", count >= wanted, Level::warning,
            fmt::format("{} online, {} allowed to this process", count, allowed_cpus().size()),
            fmt::format("use a host with {} or more, so that the control lcore shares none with a worker",
                        wanted));
        const std::string isolated = first_line(cpu / "isolated");
        add("isolation", !isolated.empty(), Level::warning,
            isolated.empty() ? "no CPU is isolated" : "CPUs " + isolated,
            fmt::format("boot with isolcpus={0} nohz_full={0} rcu_nocbs={0}, and run: taskset -c 0-{1} "
                        "loadline ... --cpus {1}",
                        count > 2 ? fmt::format("{}-{}", count - 2, count - 1) : "1",
                        std::max<std::size_t>(count, 2) - 1));
        const std::string governor = first_line(cpu / "cpu0/cpufreq/scaling_governor");
        add("frequency", governor.empty() || governor == "performance", Level::warning,
            governor.empty() ? "not scaled here" : "governor " + governor,
            "cpupower frequency-set -g performance");
    }

    void check_clock() {
        const std::string flags = line_with(root_ / "proc/cpuinfo", "flags") + " ";
        const bool invariant = flags.find("constant_tsc ") != std::string::npos &&
                               flags.find("nonstop_tsc ") != std::string::npos;
        add("TSC", invariant, Level::warning, invariant ? "invariant" : "not invariant",
            "use a newer CPU, or give the virtual machine the invtsc flag");
        const std::string file = "sys/devices/system/clocksource/clocksource0/current_clocksource";
        const std::string source = first_line(root_ / file);
        add("clock source", source == "tsc", Level::warning, source, "echo tsc >/" + file);
    }

    void check_memory() {
        std::size_t megabytes = 0;
        std::string sizes;
        for (const auto& [page, bytes] : free_hugepages(root_ / "sys/kernel/mm/hugepages")) {
            megabytes += bytes / mebibyte;
            sizes += fmt::format("{} {} MB", sizes.empty() ? ", in pages of" : " and", page / mebibyte);
        }
        add("hugepages", megabytes >= wanted_hugepage_megabytes, needed_for_pci(),
            fmt::format("{} MB free{}", megabytes, sizes), "scripts/host-setup hugepages 1024");
        const bool iommu = has_iommu(root_ / "sys");
        add("IOMMU", iommu, Level::warning, iommu ? "on" : "off, so vfio-pci cannot be used",
            "enable it in the firmware, and boot with intel_iommu=on iommu=pt");
    }

    void check_permissions() {
        const std::uint64_t capabilities = number_in(line_with(root_ / "proc/self/status", "CapEff"), 16);
        const auto has = [&](unsigned bit) { return (capabilities >> bit & 1) != 0; };
        const bool names_interface = !host_.port.device.empty() && !looks_like_pci_address(host_.port.device);
        const bool raw = has(CAP_NET_RAW) && has(CAP_NET_ADMIN);
        add("permissions", raw, names_interface ? Level::problem : Level::warning,
            raw ? "may open Linux interfaces" : "may not open Linux interfaces",
            "run as root, or: setcap cap_net_raw,cap_net_admin,cap_ipc_lock,cap_bpf+ep PATH/loadline");
        rlimit limit{};
        const bool locks = has(CAP_IPC_LOCK) ||
                           (getrlimit(RLIMIT_MEMLOCK, &limit) == 0 && limit.rlim_cur >= 1024 * mebibyte);
        add("locked memory", locks, needed_for_pci(), locks ? "enough" : "limited", "ulimit -l unlimited");
    }

    void check_device(const PciDevice& device) {
        const PortSettings* port = nullptr;
        if (names(host_.far_port, device)) port = &host_.far_port;
        if (names(host_.port, device)) port = &host_.port;
        const std::string driver = device.driver.empty() ? "no driver" : device.driver;
        add(device.address, device.is_usable(), port != nullptr ? Level::problem : Level::warning,
            fmt::format("{}, {}{}", device.id, driver,
                        device.interfaces.empty() ? "" : ", as " + joined(device.interfaces, " and ")),
            "to use it as a PCI port: " + device.bind_command(root_ / "sys"));
        if (!device.is_usable()) return;
        const fs::path at = root_ / "sys/bus/pci/devices" / device.address;
        if (device.driver == "vfio-pci") {
            std::error_code ignored;
            const fs::path group = "dev/vfio" / fs::read_symlink(at / "iommu_group", ignored).filename();
            const bool opens = access((root_ / group).c_str(), R_OK | W_OK) == 0;
            add("  access", opens, port != nullptr ? Level::problem : Level::warning, "/" + group.string(),
                "run as root, or: chown $USER /" + group.string());
        }
        if (!device.link_width.empty()) {
            add("  PCIe",
                device.link_width == device.max_link_width && device.link_speed == device.max_link_speed,
                Level::warning,
                fmt::format("x{} at {}, of x{} at {}", device.link_width, device.link_speed,
                            device.max_link_width, device.max_link_speed),
                "move the card to a wider or faster slot; lspci -vv -s " + device.address +
                    " shows the link");
        }
        const std::string list = first_line(at / "local_cpulist");
        const std::vector<unsigned> near = parse_cpu_list(list);
        const bool local = port == nullptr || std::ranges::all_of(port->cpus, [&](unsigned cpu) {
                               return std::ranges::count(near, cpu) != 0;
                           });
        add("  NUMA", local, Level::warning,
            fmt::format("node {}, with CPUs {}", std::max(device.numa_node, 0), list),
            "give --cpus from " + list);
    }

    const HostSettings& host_;
    fs::path root_;
    std::vector<PciDevice> devices_;
    std::vector<Finding> findings_;
};

}  // namespace

std::vector<Finding> examine_host(const HostSettings& host, const fs::path& root) {
    return Examination{host, root}.run();
}

}  // namespace loadline
