#include "dataplane/nic/nic_counters.hpp"

#include <glob.h>

#include <numeric>

#include <rte_dev.h>
#include <rte_ethdev.h>

namespace loadline {
namespace {

// The xstats IDs of `names`. A name that this card lacks is left out.
std::vector<std::uint64_t> counter_ids(const EthDevice& device, std::span<const std::string_view> names) {
    std::vector<std::uint64_t> ids;
    for (const std::string_view name : names) {
        std::uint64_t id = 0;
        if (!name.empty() && rte_eth_xstats_get_id_by_name(device.id(), std::string{name}.c_str(), &id) == 0)
            ids.push_back(id);
    }
    return ids;
}

bool counts_drops_for_certain(const EthDevice& device, const std::filesystem::path& sysfs) {
    const DriverTraits& traits = device.traits();
    if (traits.drops != DriverTraits::Drops::counted) return false;
    if (traits.drops_file.empty()) return true;
    const auto pattern =
        sysfs / "bus/*/devices" / rte_dev_name(device.abilities().device) / traits.drops_file;
    glob_t found{};
    const bool is_there = glob(pattern.c_str(), 0, nullptr, &found) == 0;
    globfree(&found);
    return is_there;
}

}  // namespace

// A count that lags is zero until its first report, which may hold the drops of earlier users.
NicCounters::NicCounters(const EthDevice& device, const std::filesystem::path& sysfs, Instant now)
    : device_(device),
      counts_from_(now + device.traits().drop_lag),
      is_believed_(counts_drops_for_certain(device, sysfs)),
      drop_ids_(counter_ids(device, {&device.traits().more_drops, 1})),
      pause_ids_(counter_ids(device, device.traits().pause_counters)),
      launch_error_ids_(counter_ids(device, device.traits().launch_errors)) {}

std::optional<std::uint64_t> NicCounters::sum_of(const std::vector<std::uint64_t>& ids) const {
    std::vector<std::uint64_t> values(ids.size());
    const auto count = static_cast<unsigned>(ids.size());
    if (count != 0 &&
        rte_eth_xstats_get_by_id(device_.id(), ids.data(), values.data(), count) != std::ssize(ids))
        return std::nullopt;
    return std::reduce(values.begin(), values.end());
}

// rx_nombuf is left out: it counts failed allocations, which lose nothing by themselves.
DropCount NicCounters::read_drops(Instant now) {
    const DriverTraits& traits = device_.traits();
    if (traits.drops == DriverTraits::Drops::uncounted) return {};
    rte_eth_stats statistics{};
    const bool was_read = rte_eth_stats_get(device_.id(), &statistics) == 0;
    const std::optional<std::uint64_t> more = sum_of(drop_ids_);
    if (!was_read || !more || now < counts_from_) {
        ++failures_;
        return {};
    }
    is_believed_ |= statistics.imissed != 0;
    if (!is_believed_) return {};
    return {.total = statistics.imissed + *more, .covers = now - traits.drop_lag, .failures = failures_};
}

}  // namespace loadline
