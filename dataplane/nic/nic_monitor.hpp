// Polls a running device's link, counters and clock, so that no lcore has to ask the driver.
#pragma once

#include <atomic>

#include "dataplane/clock.hpp"
#include "dataplane/latest.hpp"
#include "dataplane/nic/eth_config.hpp"
#include "dataplane/nic/link_settings.hpp"
#include "dataplane/nic/nic_counters.hpp"
#include "dataplane/nic/timestamps.hpp"

namespace loadline {

class NicMonitor {
public:
    static constexpr Duration period = PortTimestamps::period;

    struct Sight {
        LinkState link;
        std::optional<Fec> fec;
        std::optional<Pause> pause;
        DropCount drops;
        std::optional<std::uint64_t> pause_frames;
        bool has_missed_launches = false;
    };

    // For a device that has just started. `timestamps` is null if it has none.
    NicMonitor(const EthDevice& device, const EthConfig& config, const Clock& clock,
               PortTimestamps* timestamps);
    NicMonitor(const NicMonitor&) = delete;
    NicMonitor& operator=(const NicMonitor&) = delete;
    ~NicMonitor();

    // Once each period, from one thread.
    void look();
    // Like look(), but also reads the settings that are otherwise read only now and then.
    void look_at_all();
    // From any thread.
    [[nodiscard]] Sight last_sight() const { return published_.get(); }

private:
    [[nodiscard]] std::optional<std::uint64_t> read_ticks() const;
    [[nodiscard]] std::optional<ClockReading> read_clock() const;
    void start_clock() const;
    void look_at_link();
    void look_at_settings();

    const EthDevice& device_;
    const EthConfig& config_;
    const Clock& clock_;
    PortTimestamps* timestamps_;
    NicCounters counters_;
    std::atomic<bool> was_reset_ = false;  // by its host or its firmware, which stops its queues for good
    bool was_down_ = true;
    Instant settings_due_{};
    Sight sight_;
    Latest<Sight> published_;
};

}  // namespace loadline
