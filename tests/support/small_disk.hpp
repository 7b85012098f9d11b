// A file system that a test can fill. It needs root.
#pragma once

#include <sys/mount.h>

#include "tests/support/process.hpp"

namespace loadline::testing {

class SmallDisk {
public:
    explicit SmallDisk(unsigned mebibytes) {
        shell("mount -t tmpfs -o size=" + std::to_string(mebibytes) + "m small " + folder / "");
    }
    SmallDisk(const SmallDisk&) = delete;
    SmallDisk& operator=(const SmallDisk&) = delete;
    ~SmallDisk() { static_cast<void>(umount2((folder / "").c_str(), MNT_DETACH)); }  // it is mounted

    void fill() const { Process{"cat /dev/zero >>" + folder / "filler"}.wait(); }
    void empty() const { std::filesystem::remove(folder / "filler"); }

    const TemporaryFolder folder;
};

}  // namespace loadline::testing
