#include "dataplane/host/interface_counters.hpp"

#include <net/if.h>

#include <netlink/netlink.h>
#include <netlink/route/link.h>
#include <netlink/route/qdisc.h>

namespace loadline {

InterfaceCounters::InterfaceCounters() : socket_(nl_socket_alloc(), nl_socket_free) {
    if (socket_ && nl_connect(socket_.get(), NETLINK_ROUTE) < 0) socket_.reset();
}

std::optional<InterfaceReading> InterfaceCounters::read(int interface_index) {
    rtnl_link* found = nullptr;
    if (!socket_ || interface_index == 0 ||
        rtnl_link_get_kernel(socket_.get(), interface_index, nullptr, &found) < 0)
        return std::nullopt;
    const std::unique_ptr<rtnl_link, decltype(&rtnl_link_put)> link{found, rtnl_link_put};
    if ((rtnl_link_get_flags(found) & IFF_LOOPBACK) != 0) return std::nullopt;
    const auto count = [&](rtnl_link_stat_id_t id) { return rtnl_link_get_stat(found, id); };
    InterfaceReading reading{.time = std::chrono::steady_clock::now(),
                             .received = {count(RTNL_LINK_RX_BYTES), count(RTNL_LINK_RX_PACKETS)},
                             .sent = {count(RTNL_LINK_TX_BYTES), count(RTNL_LINK_TX_PACKETS)}};

    nl_cache* all = nullptr;
    if (rtnl_qdisc_alloc_cache(socket_.get(), &all) < 0) return reading;
    const std::unique_ptr<nl_cache, decltype(&nl_cache_free)> cache{all, nl_cache_free};
    const std::unique_ptr<rtnl_qdisc, decltype(&rtnl_qdisc_put)> root{
        rtnl_qdisc_get_by_parent(all, interface_index, TC_H_ROOT), rtnl_qdisc_put};
    if (!root) return reading;
    reading.queued_bytes = rtnl_tc_get_stat(reinterpret_cast<rtnl_tc*>(root.get()), RTNL_TC_BACKLOG);
    reading.queue_drops = rtnl_tc_get_stat(reinterpret_cast<rtnl_tc*>(root.get()), RTNL_TC_DROPS);
    return reading;
}

}  // namespace loadline
