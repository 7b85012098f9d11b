#include "config/subscriber_table.hpp"

#include <algorithm>

namespace loadline {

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

}  // namespace loadline
