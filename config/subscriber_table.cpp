#include "config/subscriber_table.hpp"

#include <algorithm>

namespace loadline {

namespace {

Prefix upper_half_of(const Prefix& network) {
    const std::span<const std::uint8_t> lower = network.address.bytes();
    std::vector<std::uint8_t> bytes{lower.begin(), lower.end()};
    bytes.at(network.length / 8) |= static_cast<std::uint8_t>(0x80U >> network.length % 8);
    return {IpAddress{bytes}, network.length + 1};
}

// Halves `network` until each part is one of the holes, or has none.
void add_without(const Prefix& network, std::vector<Prefix> holes, std::vector<Prefix>& parts) {
    std::erase_if(holes, [&](const Prefix& hole) {
        return hole.length < network.length || !network.contains(hole.address);
    });
    if (holes.empty()) parts.push_back(network);
    if (holes.empty() || std::ranges::count(holes, network) != 0) return;
    add_without({network.address, network.length + 1}, holes, parts);
    add_without(upper_half_of(network), std::move(holes), parts);
}

}  // namespace

SubscriberTable::SubscriberTable(std::vector<Subscription> rows) : rows_(std::move(rows)) {
    if (!std::ranges::is_sorted(rows_, {}, key_of)) std::ranges::sort(rows_, {}, key_of);
    for (auto row = rows_.rbegin(); row != rows_.rend(); ++row) {
        if (lengths_.empty() || lengths_.back() != row->length) lengths_.push_back(row->length);
    }
}

const Subscription* SubscriberTable::find(const IpAddress& address) const {
    for (const unsigned length : lengths_) {
        const std::pair key{length, address.masked(length)};
        const auto found = std::ranges::lower_bound(rows_, key, {}, key_of);
        if (found != rows_.end() && key_of(*found) == key) return &*found;
    }
    return nullptr;
}

std::vector<Prefix> SubscriberTable::networks_of(const std::string& identity) const {
    std::vector<Prefix> networks;
    for (auto own = rows_.begin(); own != rows_.end(); ++own) {
        if (own->identity() != identity) continue;
        const Prefix network{own->network, own->length};
        std::vector<Prefix> holes;
        for (auto longer = std::next(own); longer != rows_.end(); ++longer) {
            if (network.contains(longer->network)) holes.push_back({longer->network, longer->length});
        }
        add_without(network, std::move(holes), networks);
    }
    return networks;
}

}  // namespace loadline
