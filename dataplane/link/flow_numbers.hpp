// Tells a client's flows apart on the emulated link, for a LAG or for fair queueing.
#pragma once

#include <vector>

#include "config/link_spec.hpp"
#include "dataplane/load/reports.hpp"

namespace loadline {

// A flow is known by its client's UDP port. Flows of load are numbered in the order in which they start, so
// that a test can tell how they are spread. Any other packet is hashed.
class FlowNumbers {
public:
    FlowNumbers(const LineSpec& spec, std::size_t clients, std::uint64_t seed)
        : spec_(&spec),
          seed_(seed),
          numbers_(spec.tells_flows_apart() ? udp_port_count : 0),
          counts_(clients) {}

    std::uint32_t number_of(std::uint16_t port, std::size_t client, bool is_load) {
        if (!is_load) return hash_of(port);
        if (numbers_[port] == 0) {
            ++counts_[client];
            numbers_[port] = counts_[client];
        }
        return numbers_[port] - 1;
    }

    [[nodiscard]] std::size_t member_of(std::uint16_t port, std::uint32_t number) const {
        return spec_->deal.empty() ? hash_of(port) % spec_->members
                                   : spec_->deal[number % spec_->deal.size()];
    }

private:
    // Fibonacci hashing.
    [[nodiscard]] std::uint32_t hash_of(std::uint16_t port) const {
        return static_cast<std::uint32_t>((port + seed_) * 0x9E37'79B9'7F4A'7C15 >> 40);
    }

    const LineSpec* spec_;
    std::uint64_t seed_;
    std::vector<std::uint32_t> numbers_;  // from 1
    std::vector<std::uint32_t> counts_;
};

}  // namespace loadline
