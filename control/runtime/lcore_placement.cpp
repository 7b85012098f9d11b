#include "control/runtime/lcore_placement.hpp"

#include <fmt/core.h>

#include "dataplane/host/pci.hpp"

namespace loadline {
namespace {

CpuSet unnamed_cpus(const Resources& resources, const CpuSet& allowed) {
    CpuSet spare = allowed;
    for (const PortLayout& layout : resources.ports) {
        for (const unsigned cpu : layout.network.stations.port.cpus) {
            if (std::ranges::find(allowed, cpu) == allowed.end()) {
                throw UsageError(
                    fmt::format("CPU {} is outside this process's affinity mask ({} to {}); change --cpus",
                                cpu, allowed.front(), allowed.back()));
            }
            std::erase(spare, cpu);
        }
    }
    return spare;
}

}  // namespace

void place_lcores(Resources& resources) {
    const CpuSet allowed = allowed_cpus();
    CpuSet spare = unnamed_cpus(resources, allowed);
    std::vector<CpuSet> lcores;
    const auto place = [&](const CpuSet& cpus) {
        const auto same = cpus.size() == 1 ? std::ranges::find(lcores, cpus) : lcores.end();
        resources.lcore_of_worker.push_back(static_cast<std::size_t>(same - lcores.begin()));
        if (same == lcores.end()) lcores.push_back(cpus);
    };
    for (const PortLayout& layout : resources.ports) {
        for (const unsigned cpu : layout.network.stations.port.cpus) place({cpu});
        if (!layout.network.stations.port.cpus.empty()) continue;
        if (layout.linux_config || layout.socket_config || spare.empty()) {
            place(spare.empty() ? CpuSet{allowed.back()} : allowed);
            continue;
        }
        const CpuSet near = layout.eth.is_pci ? cpus_near(layout.arguments) : CpuSet{};
        const auto best = std::find_first_of(spare.rbegin(), spare.rend(), near.begin(), near.end());
        const unsigned cpu = best == spare.rend() ? spare.back() : *best;
        place({cpu});
        std::erase(spare, cpu);
    }
    resources.shares_cpus = spare.empty();
    resources.eal.lcores.assign(2, spare.empty() ? allowed : spare);
    resources.eal.lcores.insert(resources.eal.lcores.end(), lcores.begin(), lcores.end());
}

}  // namespace loadline
