// The /sys and /proc of a host with whatever cards a test gives it.
#pragma once

#include "tests/support/process.hpp"

namespace loadline::testing {

struct MadeUpHost {
    // In a slot of its own, under 0000:00:01.0. Returns its folder, from the root.
    std::string add_card(const std::string& address, const std::string& id, const std::string& driver,
                         const std::string& interface = "") const {
        std::string folder = slot + address + "/";
        root.write(folder + "class", "0x020000\n");
        root.write(folder + "vendor", "0x" + id.substr(0, 4) + "\n");
        root.write(folder + "device", "0x" + id.substr(5) + "\n");
        std::filesystem::create_directories(root / "sys/bus/pci/devices");
        std::filesystem::create_symlink(root / (slot + address), root / ("sys/bus/pci/devices/" + address));
        std::filesystem::create_symlink("../../drivers/" + driver, root / (folder + "driver"));
        if (!interface.empty()) root.write(folder + "net/" + interface + "/mtu", "1500\n");
        return folder;
    }

    const std::string slot = "sys/devices/pci0000:00/0000:00:01.0/";
    TemporaryFolder root;
};

}  // namespace loadline::testing
