// The calls by which DPDK drives a ModelNic, under the name of the real driver.
#include <map>

#include <rte_errno.h>
#include <rte_malloc.h>

#include "tests/support/driver_abi.hpp"
#include "tests/support/model_nic.hpp"

namespace loadline::testing {
namespace {

using abi::Call;
using abi::EthDev;

struct Registered {
    ModelNic* nic = nullptr;
    abi::Calls calls;
    EthDev* port = nullptr;
    EthDev* representor = nullptr;
};

std::map<std::string, Registered>& registered_models() {
    static std::map<std::string, Registered> models;
    return models;
}

ModelNic& nic_of(const EthDev* port) {
    return *static_cast<ModelNic*>(port->process_data);
}

// Each of these is a call to the firmware, the kernel or the host on one driver or another.
ModelNic& slowly(const EthDev* port, const char* call) {
    nic_of(port).note_slow_call(call);
    return nic_of(port);
}

int describe_model(EthDev* port, rte_eth_dev_info* info) {
    const DriverHabits& habits = nic_of(port).habits;
    info->max_rx_queues = habits.offered_queues;
    info->max_tx_queues = habits.offered_queues;
    info->max_mtu = habits.largest_mtu;
    info->max_rx_pktlen = habits.largest_mtu + 26U;
    info->max_mac_addrs = 1;
    info->rx_offload_capa = habits.rx_offloads;
    info->tx_offload_capa = habits.tx_offloads;
    info->rx_desc_lim = {.nb_max = habits.most_descriptors, .nb_min = 64, .nb_align = 32};
    info->tx_desc_lim = info->rx_desc_lim;
    info->hash_key_size = habits.key_size;
    info->reta_size = habits.table_size;
    info->flow_type_rss_offloads = RTE_ETH_RSS_NONFRAG_IPV4_UDP | RTE_ETH_RSS_NONFRAG_IPV6_UDP;
    return 0;
}

int configure_model(EthDev* port) {
    ModelNic& nic = nic_of(port);
    if (port->data->rx_queue_count > nic.habits.usable_queues) return -EINVAL;
    nic.conf = port->data->conf;
    if (nic.habits.mtu == DriverHabits::Mtu::by_configuration) nic.mtu = nic.conf.rxmode.mtu;
    if (const rte_eth_rss_conf& rss = nic.conf.rx_adv_conf.rss_conf;
        nic.conf.rxmode.mq_mode == RTE_ETH_MQ_RX_RSS) {
        if (rss.rss_key_len != nic.habits.key_size) return -EINVAL;
        nic.key.assign(rss.rss_key, rss.rss_key + rss.rss_key_len);
        if (nic.habits.has_other_hash) std::ranges::reverse(nic.key);
    }
    nic.rx_queues.resize(port->data->rx_queue_count);
    nic.tx_queues.resize(port->data->tx_queue_count);
    return 0;
}

void add_lifecycle(abi::Calls& calls) {
    calls.set(Call::info, describe_model);
    calls.set(Call::configure, configure_model);
    calls.set(
        Call::rx_queue_setup, +[](EthDev* port, std::uint16_t index, std::uint16_t descriptors, unsigned,
                                  const rte_eth_rxconf*, rte_mempool* pool) {
            ModelNic& nic = nic_of(port);
            nic.rx_queues.at(index) = {.nic = &nic, .pool = pool, .descriptors = descriptors};
            port->data->rx_queues[index] = &nic.rx_queues[index];
            return 0;
        });
    calls.set(
        Call::tx_queue_setup,
        +[](EthDev* port, std::uint16_t index, std::uint16_t descriptors, unsigned, const rte_eth_txconf*) {
            ModelNic& nic = nic_of(port);
            const bool schedules = (nic.conf.txmode.offloads & RTE_ETH_TX_OFFLOAD_SEND_ON_TIMESTAMP) != 0;
            if (schedules && nic.habits.launch == DriverHabits::Launch::refused) return -EINVAL;
            nic.tx_queues.at(index) = {.nic = &nic, .descriptors = descriptors};
            port->data->tx_queues[index] = &nic.tx_queues[index];
            return 0;
        });
    calls.set(
        Call::set_mtu, +[](EthDev* port, std::uint16_t mtu) {
            ModelNic& nic = nic_of(port);
            if (nic.is_started && nic.habits.mtu == DriverHabits::Mtu::by_configuration) return -EBUSY;
            nic.mtu = mtu;
            return 0;
        });
    calls.set(
        Call::start, +[](EthDev* port) {
            nic_of(port).start();
            return 0;
        });
    calls.set(
        Call::stop, +[](EthDev* port) {
            nic_of(port).stop();
            return 0;
        });
    calls.set(
        Call::close, +[](EthDev* port) {
            if (!nic_of(port).was_started) nic_of(port).stop();
            return 0;
        });
}

void add_link(abi::Calls& calls, const DriverHabits& habits) {
    calls.set(
        Call::set_link_up, +[](EthDev* port) {
            nic_of(port).is_link_turned_off = false;
            return 0;
        });
    calls.set(
        Call::link_update, +[](EthDev* port, int) {
            ModelNic& nic = slowly(port, "link_update");
            port->data->link.link_speed = nic.habits.mbps;
            port->data->link.link_status = nic.polls_without_link == 0 ? RTE_ETH_LINK_UP : RTE_ETH_LINK_DOWN;
            if (nic.polls_without_link != 0) --nic.polls_without_link;
            return 0;
        });
    if (!habits.firmware.empty()) {
        calls.set(
            Call::firmware, +[](EthDev* port, char* text, std::size_t size) {
                text[nic_of(port).habits.firmware.copy(text, size - 1)] = 0;
                return 0;
            });
    }
    if (habits.tells_fec) {
        calls.set(
            Call::get_fec, +[](EthDev* port, std::uint32_t* modes) {
                slowly(port, "fec_get");
                *modes = RTE_ETH_FEC_MODE_CAPA_MASK(RS);
                return 0;
            });
    }
    if (!habits.has_pause_calls) return;
    calls.set(
        Call::get_pause, +[](EthDev* port, rte_eth_fc_conf* settings) {
            *settings = slowly(port, "flow_ctrl_get").pause;
            return 0;
        });
    calls.set(
        Call::set_pause, +[](EthDev* port, rte_eth_fc_conf* settings) {
            ModelNic& nic = slowly(port, "flow_ctrl_set");
            if (nic.habits.refuses_pause_change) return -ENOTSUP;
            nic.pause = *settings;
            if (nic.habits.pause_resets_link) nic.polls_without_link = 3;
            return 0;
        });
}

std::vector<std::pair<std::string, std::uint64_t>> xstats_of(const ModelNic& nic) {
    std::vector<std::pair<std::string, std::uint64_t>> all{{"rx_crc_errors", 7}};
    if (!nic.habits.wire_drop_counter.empty()) all.emplace_back(nic.habits.wire_drop_counter, nic.wire_drops);
    if (!nic.habits.launch_error_counter.empty())
        all.emplace_back(nic.habits.launch_error_counter, nic.ignored_launches);
    if (!nic.habits.pause_counters.empty()) {
        all.emplace_back(nic.habits.pause_counters[0], 0);
        all.emplace_back(nic.habits.pause_counters[1], nic.pause_frames);
    }
    return all;
}

void add_counters(abi::Calls& calls) {
    calls.set(
        Call::stats, +[](EthDev* port, rte_eth_stats* stats) {
            const ModelNic& nic = slowly(port, "stats_get");
            if (nic.counters_fail) return -EIO;
            stats->imissed = nic.shown_drops();
            return 0;
        });
    calls.set(
        Call::xstat_names, +[](EthDev* port, rte_eth_xstat_name* names, unsigned room) {
            const auto all = xstats_of(slowly(port, "xstats_get_names"));
            for (std::size_t id = 0; names != nullptr && id < std::min<std::size_t>(room, all.size()); ++id)
                names[id].name[all[id].first.copy(names[id].name, sizeof names->name - 1)] = 0;
            return static_cast<int>(all.size());
        });
    calls.set(
        Call::xstats, +[](EthDev* port, rte_eth_xstat* values, unsigned room) {
            const ModelNic& nic = slowly(port, "xstats_get");
            if (nic.counters_fail) return -EIO;
            const auto all = xstats_of(nic);
            for (std::size_t id = 0; values != nullptr && id < std::min<std::size_t>(room, all.size()); ++id)
                values[id] = {id, all[id].second};
            return static_cast<int>(all.size());
        });
}

void add_clock(abi::Calls& calls, const DriverHabits& habits) {
    if (habits.read_clock != DriverHabits::Clock::nothing) {
        calls.set(
            Call::read_clock, +[](EthDev* port, std::uint64_t* ticks) {
                ModelNic& nic = slowly(port, "read_clock");
                *ticks = nic.read_ticks();
                // It has counted at the same rate, since some other time.
                if (nic.habits.read_clock == DriverHabits::Clock::another) *ticks += 3'456'789'012;
                return 0;
            });
    }
    if (!habits.needs_timesync) return;
    calls.set(
        Call::timesync_enable, +[](EthDev* port) {
            ModelNic& nic = nic_of(port);
            if (nic.is_started && (nic.conf.rxmode.offloads & RTE_ETH_RX_OFFLOAD_TIMESTAMP) == 0) return -1;
            nic.clock_runs = true;
            ++nic.clock_starts;
            return 0;
        });
    calls.set(
        Call::timesync_read, +[](EthDev* port, timespec* time) {
            const auto ticks = static_cast<std::int64_t>(slowly(port, "timesync_read_time").read_ticks());
            *time = {ticks / 1'000'000'000, ticks % 1'000'000'000};
            return 0;
        });
}

template <bool ModelNic::*mode, bool is_on>
int set_mode(EthDev* port) {
    slowly(port, "a mode").*mode = is_on;
    return 0;
}

void add_filters(abi::Calls& calls, const DriverHabits& habits) {
    if (!habits.has_modes) return;
    calls.set(Call::promiscuous_on, set_mode<&ModelNic::is_promiscuous, true>);
    calls.set(Call::promiscuous_off, set_mode<&ModelNic::is_promiscuous, false>);
    calls.set(Call::all_multicast_on, set_mode<&ModelNic::takes_all_multicast, true>);
    calls.set(Call::all_multicast_off, set_mode<&ModelNic::takes_all_multicast, false>);
    calls.set(
        Call::vlan_filter, +[](EthDev* port, std::uint16_t id, int is_on) {
            if (is_on != 0) slowly(port, "vlan_filter_set").vlans.insert(id);
            return nic_of(port).habits.vlan_entry_status;
        });
    if (habits.most_groups == 0) return;
    calls.set(
        Call::set_groups, +[](EthDev* port, rte_ether_addr* list, std::uint32_t count) {
            ModelNic& nic = slowly(port, "set_mc_addr_list");
            if (count > nic.habits.most_groups) return -ENOSPC;
            nic.groups.clear();
            for (const rte_ether_addr& group : std::span{list, count})
                nic.groups.insert(load_raw<Mac>(group.addr_bytes));
            return 0;
        });
}

// The one form that all of these drivers parse: Ethernet, IP of a version, and UDP's whole destination port.
rte_flow* create_rule(EthDev* port, const rte_flow_attr* attributes, const rte_flow_item* items,
                      const rte_flow_action* actions, rte_flow_error* error) {
    ModelNic& nic = slowly(port, "flow_create");
    const bool v6 = items[1].type == RTE_FLOW_ITEM_TYPE_IPV6;
    const bool is_parsed = attributes->ingress != 0 && items[0].type == RTE_FLOW_ITEM_TYPE_ETH &&
                           (v6 || items[1].type == RTE_FLOW_ITEM_TYPE_IPV4) &&
                           items[2].type == RTE_FLOW_ITEM_TYPE_UDP &&
                           static_cast<const rte_flow_item_udp*>(items[2].mask)->hdr.dst_port == 0xFFFF &&
                           actions[0].type == RTE_FLOW_ACTION_TYPE_QUEUE;
    const std::uint16_t queue =
        is_parsed ? static_cast<const rte_flow_action_queue*>(actions[0].conf)->index : 0;
    if (!is_parsed || !nic.is_started || nic.rules.size() >= nic.habits.most_rules ||
        queue >= nic.rx_queues.size() || (queue == 0 && nic.habits.refuses_queue_zero)) {
        static_cast<void>(
            rte_flow_error_set(error, EINVAL, RTE_FLOW_ERROR_TYPE_UNSPECIFIED, nullptr, "refused"));
        return nullptr;
    }
    const std::uint16_t udp_port =
        swap_bytes(static_cast<const rte_flow_item_udp*>(items[2].spec)->hdr.dst_port);
    return reinterpret_cast<rte_flow*>(&nic.rules.emplace_back(ModelNic::Rule{v6, udp_port, queue}));
}

void add_steering(abi::Calls& calls, const DriverHabits& habits) {
    calls.set(
        Call::query_redirection, +[](EthDev* port, rte_eth_rss_reta_entry64* groups, std::uint16_t size) {
            const ModelNic& nic = slowly(port, "reta_query");
            if (size != nic.habits.table_size) return -EINVAL;
            for (std::size_t index = 0; index < size; ++index) {
                groups[index / RTE_ETH_RETA_GROUP_SIZE].reta[index % RTE_ETH_RETA_GROUP_SIZE] =
                    static_cast<std::uint16_t>(index % nic.rx_queues.size());
            }
            return 0;
        });
    if (habits.most_rules == 0) return;
    static const abi::FlowCalls flow_calls{
        .create = create_rule, .destroy = [](EthDev* port, rte_flow* rule, rte_flow_error*) {
            slowly(port, "flow_destroy").rules.remove_if([&](const ModelNic::Rule& each) {
                return static_cast<const void*>(&each) == rule;
            });
            return 0;
        }};
    calls.set(
        Call::flow_calls, +[](EthDev*, const abi::FlowCalls** found) {
            *found = &flow_calls;
            return 0;
        });
}

EthDev* add_port(const std::string& name, Registered& model, abi::VirtualDevice* device,
                 std::uint32_t flags) {
    EthDev* port = abi::rte_eth_dev_allocate(name.c_str());
    port->process_data = model.nic;
    port->calls = &model.calls;
    port->device.back() = &device->device;
    port->receive = [](void* queue, rte_mbuf** frames, std::uint16_t request) {
        auto& own = *static_cast<ModelNic::RxQueue*>(queue);
        return own.nic->receive(own, frames, request);
    };
    port->send = [](void* queue, rte_mbuf** frames, std::uint16_t count) {
        auto& own = *static_cast<ModelNic::TxQueue*>(queue);
        return own.nic->send(own, frames, count);
    };
    port->data->flags = flags;
    // DPDK frees it with the port. A representor has an address that no frame is sent to.
    port->data->macs = static_cast<rte_ether_addr*>(rte_zmalloc(nullptr, sizeof(rte_ether_addr), 0));
    if (flags == 0) store_raw(port->data->macs->addr_bytes, model.nic->mac());
    abi::rte_eth_dev_probing_finish(port);
    return port;
}

int probe_model(abi::VirtualDevice* device) {
    const auto found = registered_models().find(device->device.name);
    if (found == registered_models().end()) return -ENODEV;
    auto& [name, model] = *found;
    const DriverHabits& habits = model.nic->habits;
    device->device.bus_info = habits.bus_info.c_str();
    add_lifecycle(model.calls);
    add_link(model.calls, habits);
    add_counters(model.calls);
    add_clock(model.calls, habits);
    add_filters(model.calls, habits);
    add_steering(model.calls, habits);
    if (habits.has_representor)
        model.representor = add_port(name + "_representor_vf0", model, device, RTE_ETH_DEV_REPRESENTOR);
    model.port = add_port(name + habits.port_suffix, model, device, 0);
    return 0;
}

int remove_model(abi::VirtualDevice* device) {
    EthDev* representor = std::exchange(registered_models().at(device->device.name).representor, nullptr);
    return representor == nullptr ? 0 : abi::rte_eth_dev_release_port(representor);
}

}  // namespace

void register_with_dpdk(ModelNic& nic) {
    if (!abi::is_known)
        throw std::runtime_error("driver_abi.hpp does not have this release of DPDK; add it there");
    // DPDK keeps them until the process has ended.
    static auto* const drivers = new std::map<std::string, abi::VirtualDriver>;
    if (const auto [entry, is_new] = drivers->try_emplace(nic.habits.driver); is_new) {
        entry->second = {.name = entry->first.c_str(), .probe = probe_model, .remove = remove_model};
        abi::rte_vdev_register(&entry->second);
    }
    registered_models()[nic.name] = {&nic};
}

void announce_reset(const ModelNic& nic) {
    EthDev* port = registered_models().at(nic.name).port;
    // It returns what the last listener did, which a driver ignores too.
    static_cast<void>(abi::rte_eth_dev_callback_process(port, RTE_ETH_EVENT_INTR_RESET, nullptr));
}

// A port that was left open goes as it would with its process. Nothing is left to hear of a failure.
void unregister_from_dpdk(const ModelNic& nic) {
    std::uint16_t id = 0;
    if (rte_eth_dev_get_port_by_name((nic.name + nic.habits.port_suffix).c_str(), &id) == 0) {
        static_cast<void>(rte_eth_dev_close(id));
        static_cast<void>(rte_eal_hotplug_remove("vdev", nic.name.c_str()));
    }
    registered_models().erase(nic.name);
}

}  // namespace loadline::testing
