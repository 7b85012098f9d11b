// The table of subscribers: each prefix with its subscriber and their plan.
#pragma once

#include <vector>

#include "config/address.hpp"
#include "config/units.hpp"

namespace loadline {

struct Subscription {
    IpAddress network;
    unsigned length = 0;  // the prefix length
    std::string name;
    std::string group;
    Rate down, up;  // zero where the plan gives none

    std::string id{};  // empty where the file has none

    // What tells one subscriber from another.
    [[nodiscard]] const std::string& identity() const { return id.empty() ? name : id; }
    bool operator==(const Subscription&) const = default;
};

class SubscriberTable {
public:
    SubscriberTable() = default;
    // No two rows have the same prefix.
    explicit SubscriberTable(std::vector<Subscription> rows);

    // Longest-prefix match. Null if no prefix holds the address.
    [[nodiscard]] const Subscription* find(const IpAddress& address) const;
    // The prefixes that cover all addresses for which find() gives this identity. None overlaps another.
    [[nodiscard]] std::vector<Prefix> networks_of(const std::string& identity) const;
    [[nodiscard]] const std::vector<Subscription>& rows() const { return rows_; }

    static auto key_of(const Subscription& row) { return std::pair{row.length, row.network}; }

private:
    std::vector<Subscription> rows_;  // by their keys
    std::vector<unsigned> lengths_;   // the prefix lengths in use, longest first
};

}  // namespace loadline
