#include "dataplane/nic/steering.hpp"

#include <numeric>
#include <random>

#include <rte_ethdev.h>
#include <rte_flow.h>
#include <rte_thash.h>

#include "dataplane/net/bytes.hpp"

namespace loadline {

std::span<std::uint8_t> rss_key(std::size_t size) {
    alignas(4) static auto key = [] {
        std::array<std::uint8_t, 256> bytes{};  // DPDK counts a key's size in one byte
        std::seed_seq seed{9946};               // any will do
        std::mt19937 random{seed};
        for (std::uint8_t& byte : bytes) byte = static_cast<std::uint8_t>(random());
        return bytes;
    }();
    return std::span{key}.first(size);
}

// rte_softrss takes the tuple as words in host order, and the key as it is.
std::uint32_t rss_hash(const Endpoint& source, const Endpoint& destination,
                       std::span<const std::uint8_t> key) {
    std::vector<std::uint32_t> words;
    for (const Bytes address : {source.address.bytes(), destination.address.bytes()}) {
        for (std::size_t at = 0; at < address.size(); at += 4)
            words.push_back(load_be<std::uint32_t>(&address[at]));
    }
    words.push_back(std::uint32_t{source.port} << 16 | destination.port);
    return rte_softrss(words.data(), static_cast<std::uint32_t>(words.size()), key.data());
}

// PPPoE gets no rte_flow rules: a card would accept them, and never match inside a session.
Steering::Steering(const EthDevice& device, const EthConfig& config, std::size_t key_size)
    : port_id_(device.id()),
      key_size_(key_size),
      wants_rules_(config.workers > 1 && device.traits().takes_rules && !config.has_pppoe),
      ports_(config.workers) {
    if (key_size != 0) read_redirection(device);
    if (wants_rules_) add_rules(config);
    if (!rules_.empty() && device.traits().rules_mean_other_hash) redirection_.clear();
}

// The RSS redirection table's size and content are the driver's choice, and are known only once the port
// runs.
void Steering::read_redirection(const EthDevice& device) {
    const rte_eth_dev_info info = device.abilities();
    if (info.reta_size == 0) return;
    constexpr std::size_t group_size = RTE_ETH_RETA_GROUP_SIZE;
    const rte_eth_rss_reta_entry64 whole_group{.mask = ~std::uint64_t{0}};
    std::vector groups((info.reta_size + group_size - 1) / group_size, whole_group);
    if (rte_eth_dev_rss_reta_query(port_id_, groups.data(), info.reta_size) != 0) return;
    for (std::size_t i = 0; i < info.reta_size; ++i)
        redirection_.push_back(groups[i / group_size].reta[i % group_size]);
}

Steering::~Steering() {
    for (rte_flow* rule : rules_) {
        rte_flow_error error{};
        static_cast<void>(
            rte_flow_destroy(port_id_, rule, &error));  // closing the device removes any that stays
    }
}

// A card keeps as many rules as it has room for.
void Steering::add_rules(const EthConfig& config) {
    std::vector<std::uint16_t> ports(config.test_ports.last - config.test_ports.first + 1U);
    std::iota(ports.begin(), ports.end(), config.test_ports.first);
    std::random_device random;
    for (std::size_t index = 0; index < std::min(ruled_ports, ports.size()); ++index) {
        std::swap(ports[index], ports[index + random() % (ports.size() - index)]);
        const std::size_t queue = index % config.workers;
        if (config.has_ipv4 && !add_rule(false, ports[index], queue)) return;
        if (config.has_ipv6 && !add_rule(true, ports[index], queue)) return;
        queue_of_port_[ports[index]] = queue;
        ports_[queue].push_back(ports[index]);
    }
}

bool Steering::add_rule(bool v6, std::uint16_t udp_port, std::size_t queue) {
    rte_flow_attr attributes{};
    attributes.ingress = 1;
    rte_flow_item_udp port{};
    rte_flow_item_udp mask{};
    port.hdr.dst_port = swap_bytes(udp_port);
    mask.hdr.dst_port = 0xFFFF;
    const std::array<rte_flow_item, 4> pattern{
        {{.type = RTE_FLOW_ITEM_TYPE_ETH},
         {.type = v6 ? RTE_FLOW_ITEM_TYPE_IPV6 : RTE_FLOW_ITEM_TYPE_IPV4},
         {.type = RTE_FLOW_ITEM_TYPE_UDP, .spec = &port, .mask = &mask},
         {.type = RTE_FLOW_ITEM_TYPE_END}}};
    const rte_flow_action_queue target{static_cast<std::uint16_t>(queue)};
    const std::array<rte_flow_action, 2> actions{
        {{.type = RTE_FLOW_ACTION_TYPE_QUEUE, .conf = &target}, {.type = RTE_FLOW_ACTION_TYPE_END}}};
    rte_flow_error error{};
    rte_flow* rule = rte_flow_create(port_id_, &attributes, pattern.data(), actions.data(), &error);
    if (rule != nullptr) rules_.push_back(rule);
    return rule != nullptr;
}

FeatureUse Steering::use() const {
    if (!queue_of_port_.empty()) return {.is_asked = true, .note = "by rules"};
    if (!redirection_.empty())
        return {.is_asked = true,
                .note = wants_rules_ ? "by the RSS hash, since rules were refused" : "by the RSS hash"};
    if (wants_rules_) return {.is_asked = true, .is_given_up = true, .note = "rules were refused"};
    return {.note = "the port has no rules and no known hash, so workers hand packets to one another"};
}

std::optional<std::size_t> Steering::ruled_queue(std::uint16_t udp_port) const {
    const auto rule = queue_of_port_.find(udp_port);
    return rule == queue_of_port_.end() ? std::nullopt : std::optional{rule->second};
}

std::optional<std::size_t> Steering::queue_for(const Endpoint& local, const Endpoint& remote) const {
    if (const auto queue = ruled_queue(local.port)) return queue;
    if (redirection_.empty()) return std::nullopt;
    return redirection_[rss_hash(remote, local, rss_key(key_size_)) % redirection_.size()];
}

}  // namespace loadline
