// dpdk-testpmd as a baseline. It has one forwarding core, which works only between start() and stop().
#pragma once

#include <fcntl.h>

#include <thread>

#include <fmt/core.h>

#include "dataplane/host/descriptor.hpp"
#include "tests/support/process.hpp"

namespace loadline::bench {

class Testpmd {
public:
    struct Job {
        std::string device;
        std::string mode;
        unsigned cpu = 0;
        std::size_t frame_size = 0;  // without the FCS
    };

    // No other burst from 32 to 512 is faster, and with no cache it is a third slower.
    explicit Testpmd(const Job& job)
        : orders_(open_pipe(folder_ / "orders")),
          process_(fmt::format("stdbuf -oL dpdk-testpmd --lcores 0@{0},1@{0} --no-huge -m 256 --no-shconf "
                               "--no-pci --no-telemetry "
                               "--vdev {1} -- -i --forward-mode={2} --txpkts={3} --burst=64 --mbcache=512 "
                               "--total-num-mbufs=8192 "
                               "--no-mlockall <{4}",
                               job.cpu, job.device, job.mode, job.frame_size, folder_ / "orders")) {
        process_.wait_for("Done");
    }

    void start() { order("start", "TX threshold"); }
    void stop() { order("stop", "Done."); }

    // In millions of packets a second, over `time` from now. The counter is Rx-pps or Tx-pps.
    double rate(const std::string& counter, Duration time) {
        order("show port stats 0", "Tx-bps");
        std::this_thread::sleep_for(time);
        return static_cast<double>(
                   testing::number_after(order("show port stats 0", "Tx-bps"), counter + ":")) /
               1e6;
    }

private:
    static Descriptor open_pipe(const std::string& path) {
        testing::shell("mkfifo " + path);
        return Descriptor{open(path.c_str(), O_RDWR | O_CLOEXEC)};
    }

    // Returns its answer, which is whole once it has `last_words`.
    std::string order(const std::string& command, std::string_view last_words) {
        const std::size_t before = process_.output().size();
        const auto answer = [&] { return process_.output().substr(before); };
        const std::string line = command + "\n";
        if (write(orders_.get(), line.data(), line.size()) != std::ssize(line) ||
            !testing::eventually(20s, [&] { return testing::contains(answer(), last_words); }))
            throw std::runtime_error("dpdk-testpmd did not answer " + command + ": " + answer());
        return answer();
    }

    testing::TemporaryFolder folder_;
    Descriptor orders_;
    testing::Process process_;
};

}  // namespace loadline::bench
