// Frames other than load, copied between a worker and the control lcore.
#pragma once

#include <array>

#include "dataplane/load/load_pdu.hpp"
#include "dataplane/load/reports.hpp"
#include "dataplane/ring.hpp"

namespace loadline {

// A frame takes as many cache-line cells as it needs. Copying keeps mbufs, and so the pools, to the workers.
class FrameQueue {
public:
    static constexpr std::size_t max_frame_size = 1536;  // Ethernet's MTU, header and tags, in whole cells

    struct Label {
        Instant arrival{};     // to the control lcore
        WireTime status_time;  // from the control lcore: the spduTime of a Status PDU of `flow`
        FlowId flow = 0;
        std::uint16_t size = 0;
    };
    struct alignas(64) Item {
        Label label;
        std::array<std::uint8_t, max_frame_size> bytes;
        [[nodiscard]] Bytes frame() const { return Bytes{bytes}.first(label.size); }
    };

    explicit FrameQueue(std::size_t cells) : ring_(cells - 1) {}

    // `frame` is at most max_frame_size long.
    bool push(Label label, Bytes frame) {
        Item item;
        item.label = label;
        item.label.size = static_cast<std::uint16_t>(frame.size());
        store_bytes(item.bytes.data(), frame);
        return ring_.push(cells_of(item));
    }

    bool pop(Item& item) {
        if (!ring_.pop(*reinterpret_cast<Cell*>(&item))) return false;
        ring_.pop(cells_of(item).subspan(1));
        return true;
    }

    [[nodiscard]] bool empty() const { return ring_.empty(); }

private:
    using Cell = std::array<std::uint8_t, 64>;
    static std::span<Cell> cells_of(Item& item) {
        return {reinterpret_cast<Cell*>(&item),
                (sizeof(Label) + item.label.size + sizeof(Cell) - 1) / sizeof(Cell)};
    }

    Ring<Cell> ring_;
};

}  // namespace loadline
