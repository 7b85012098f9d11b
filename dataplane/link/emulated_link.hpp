// Two ports joined by rings, with the link's model between them.
#pragma once

#include <array>
#include <atomic>
#include <functional>
#include <memory>

#include "dataplane/clock.hpp"
#include "dataplane/link/link_model.hpp"
#include "dataplane/link/shared_medium.hpp"
#include "dataplane/net/bytes.hpp"
#include "dataplane/port/port.hpp"

namespace loadline {

struct LinkConfig {
    // The longest stall of a receiver that the link has buffers for.
    static constexpr Duration longest_borne_stall = 100ms;

    LinkSpec spec;
    unsigned mtu = 1500;
    std::size_t down_buffers = 4096;
    std::size_t up_buffers = 4096;
    std::size_t lines = 1;   // subscribers, at consecutive addresses
    IpAddress first_client;  // the address on the first line
    Duration covered_stall = longest_borne_stall;

    // The buffers that a direction needs to carry `rate`: what the link holds, and a stall of the receiver.
    [[nodiscard]] std::size_t buffers_for(Direction direction, std::optional<Rate> rate,
                                          unsigned packet_size) const;
    [[nodiscard]] std::size_t memory() const;
};

// Frames cross without a copy, as DMA would deliver them. The sending side works out each frame's fate; the
// ring is the delay line; the receiving side hands a frame over once its time has come, timestamped with that
// time. Like a NIC, the link vouches for the checksums of frames, except those that it changed.
class EmulatedLink {
public:
    // Sees each frame before the link does, may change it, and returns false to drop it.
    using Tap = std::function<bool(MutableBytes frame, Instant now)>;

    EmulatedLink(const LinkConfig& config, const Clock& clock);
    ~EmulatedLink();

    Port& client_port();
    Port& server_port();

    // For tests, from the thread that sends in that direction.
    LinkModel& model(Direction direction);
    void set_tap(Direction direction, Tap tap);

private:
    class Wire;
    class End;
    // When each line last saw a first Load PDU. The threads of both directions share them.
    using PhaseStarts = std::vector<std::atomic<Instant>>;

    Wire& wire(Direction direction) { return *wires_.at(direction == Direction::down ? 0 : 1); }

    PhaseStarts phase_starts_;
    std::unique_ptr<SharedMedium> medium_;
    std::array<std::unique_ptr<Wire>, 2> wires_;
    std::unique_ptr<End> client_;
    std::unique_ptr<End> server_;
};

}  // namespace loadline
