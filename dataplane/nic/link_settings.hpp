// A device's link state, FEC and PAUSE. Each call may ask the firmware, and take milliseconds.
#pragma once

#include <memory>

#include "dataplane/nic/eth_device.hpp"
#include "dataplane/port/condition.hpp"

struct rte_eth_fc_conf;

namespace loadline {

struct LinkState {
    bool is_up = true;
    std::optional<Rate> speed;
};

LinkState read_link(const EthDevice& device);
std::optional<Fec> read_fec(const EthDevice& device);
std::optional<Pause> read_pause(const EthDevice& device);

// With PAUSE, an overloaded link loses nothing. This object keeps PAUSE off while it lives, if the driver
// can.
class PauseOff {
public:
    // For a device with a link, since some drivers report only what was negotiated.
    explicit PauseOff(const EthDevice& device);
    PauseOff(const PauseOff&) = delete;
    PauseOff& operator=(const PauseOff&) = delete;
    ~PauseOff();

    // The link may then be negotiated anew.
    [[nodiscard]] bool has_changed() const { return found_ != nullptr; }

private:
    std::uint16_t port_id_;
    std::unique_ptr<rte_eth_fc_conf> found_;
};

}  // namespace loadline
