// Finding a DPDK device, and letting go of it.
#pragma once

#include <cstdint>
#include <string>

namespace loadline {

// A probed device, which is removed again with this.
class EthDevice {
public:
    // A PCI address or a virtual device's name, each with any arguments after a comma. Throws RunError.
    explicit EthDevice(const std::string& arguments);
    EthDevice(const EthDevice&) = delete;
    EthDevice& operator=(const EthDevice&) = delete;
    ~EthDevice() { close(); }

    [[nodiscard]] std::uint16_t id() const { return id_; }
    void close();

private:
    std::uint16_t id_ = 0;
    bool open_ = true;
};

}  // namespace loadline
