#include "dataplane/host/host_traffic.hpp"

#include <deque>
#include <fstream>

#include <fmt/core.h>

#include "config/text.hpp"

namespace loadline {
namespace {

// An IPv4 route's line starts with its interface, and an IPv6 route's ends in it. Link-local and multicast
// routes do not count, since every interface that is up has them.
bool has_route(const std::string& name, const std::filesystem::path& root) {
    std::ifstream ipv4{root / "proc/net/route"};
    for (std::string line; std::getline(ipv4, line);) {
        if (line.starts_with(name + "\t")) return true;
    }
    std::ifstream ipv6{root / "proc/net/ipv6_route"};
    for (std::string line; std::getline(ipv6, line);) {
        if (line.ends_with(" " + name) && !line.starts_with("fe80") && !line.starts_with("ff")) return true;
    }
    return false;
}

std::optional<std::string> own_traffic(const std::string& name, const std::vector<HostInterface>& interfaces,
                                       const std::filesystem::path& root) {
    if (const auto own = std::ranges::find(interfaces, name, &HostInterface::name); own != interfaces.end()) {
        for (const Prefix& prefix : own->addresses) {
            if (!prefix.address.is_link_local())
                return fmt::format("{} has the address {}", printable(name), to_string(prefix.address));
        }
        // /proc shows only IPv4's main table.
        if (own->index != 0 && HostNetwork{}.has_ipv4_route(own->index))
            return printable(name) + " has routes";
    }
    if (has_route(name, root)) return printable(name) + " has routes";
    std::error_code ignored;
    if (std::filesystem::exists(root / "sys/class/net" / name / "brport", ignored))
        return printable(name) + " is a port of a bridge";
    return std::nullopt;
}

}  // namespace

std::optional<std::string> host_traffic_on(const std::string& name,
                                           const std::vector<HostInterface>& interfaces,
                                           const std::filesystem::path& root) {
    constexpr std::string_view upper = "upper_";
    for (std::deque<std::string> names{name}; !names.empty(); names.pop_front()) {
        if (auto traffic = own_traffic(names.front(), interfaces, root)) return traffic;
        std::error_code ignored;
        for (const auto& entry :
             std::filesystem::directory_iterator(root / "sys/class/net" / names.front(), ignored)) {
            const std::string link = entry.path().filename();
            if (link.starts_with(upper)) names.push_back(link.substr(upper.size()));
        }
    }
    return std::nullopt;
}

}  // namespace loadline
