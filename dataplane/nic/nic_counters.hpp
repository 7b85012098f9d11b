// A device's stats and xstats. A read can take a mailbox call or a dump of all counters, and can fail.
#pragma once

#include <filesystem>

#include "dataplane/nic/eth_device.hpp"
#include "dataplane/port/port.hpp"

namespace loadline {

class NicCounters {
public:
    // For a device that started at `now`.
    NicCounters(const EthDevice& device, const std::filesystem::path& sysfs, Instant now);

    // `now` is when the call began.
    DropCount read_drops(Instant now);
    // Received and sent.
    [[nodiscard]] std::optional<std::uint64_t> read_pause_frames() const {
        return pause_ids_.empty() ? std::nullopt : sum_of(pause_ids_);
    }
    [[nodiscard]] std::optional<std::uint64_t> read_launch_errors() const {
        return sum_of(launch_error_ids_);
    }

private:
    // The sum of some xstats; nothing if the driver fails.
    [[nodiscard]] std::optional<std::uint64_t> sum_of(const std::vector<std::uint64_t>& ids) const;

    const EthDevice& device_;
    Instant counts_from_;
    bool is_believed_;
    std::vector<std::uint64_t> drop_ids_;
    std::vector<std::uint64_t> pause_ids_;
    std::vector<std::uint64_t> launch_error_ids_;
    std::uint64_t failures_ = 0;
};

}  // namespace loadline
