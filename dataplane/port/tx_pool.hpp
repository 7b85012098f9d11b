// One worker's TX mbufs: filled once, and reused newest first.
#pragma once

#include <algorithm>
#include <atomic>
#include <vector>

#include <rte_mbuf.h>

#include "dataplane/net/bytes.hpp"
#include "dataplane/ring.hpp"

namespace loadline {

// No RX queue ever gets these buffers, so a payload stays as it was written. A tag in the headroom says what
// a buffer holds, and whoever writes anything else to it calls spoil().
//
// The pool is a DPDK mempool with its own handler. The owner works on a plain stack, which keeps the buffers
// in use few and warm however large the pool is; other threads free into a ring that the owner drains. DPDK's
// ring handler would cycle through the whole pool, and its stack handler takes a lock.
class TxPool {
public:
    struct Tag {
        std::uint64_t shape;  // identifies the headers and the mbuf's lengths; zero for none
        std::uint32_t fill;   // the byte that the payload repeats, or one of the values below
        std::uint8_t share;   // the entry of a mix whose size the buffer last had
    };
    static constexpr std::uint32_t unknown_fill = 0x100;
    // A random payload's `fill` is this plus the number of bytes at its start whose word sum is zero.
    static constexpr std::uint32_t random_fill = 0x1'0000;
    static constexpr std::size_t payload_offset = 128;

    static std::size_t memory_for(std::size_t buffers, std::size_t mtu);

    // A device reaches only the memory that DPDK has shared with it. This process reaches any.
    enum class Reader : std::uint8_t { process, device };

    // Call before DPDK starts, since the drivers that it then loads can fill the table of mempool handlers.
    static void register_handler();

    TxPool(std::size_t buffers, std::size_t mtu, Reader reader = Reader::process, int socket = SOCKET_ID_ANY);
    TxPool(const TxPool&) = delete;
    TxPool& operator=(const TxPool&) = delete;
    ~TxPool();

    // Makes the calling lcore the owner.
    void adopt() { owner_.store(rte_lcore_id(), std::memory_order_relaxed); }

    // Up to as many as `buffers` holds. A few are kept back, so that a backlog of load cannot block control.
    std::size_t take(std::span<rte_mbuf*> buffers) { return take(buffers, control_reserve); }
    void put_back(std::span<rte_mbuf* const> buffers) {
        std::copy(buffers.begin(), buffers.end(), stack_.data() + height_);
        height_ += buffers.size();
    }

    // A buffer that holds `frame`, or null if there is none or the frame is too long.
    rte_mbuf* copy_of(Bytes frame);

    [[nodiscard]] std::size_t payload_room() const { return payload_room_; }
    void fill(rte_mbuf* buffer, std::uint8_t byte) const;

    // The buffers that are neither in the pool nor on their way back to it. For the owner.
    [[nodiscard]] std::size_t in_use() const;

    // These two compute the address, and so leave the mbuf's own cache lines alone.
    static Tag& tag(rte_mbuf* buffer) { return *reinterpret_cast<Tag*>(buffer + 1); }
    static std::uint8_t* payload(rte_mbuf* buffer) {
        return reinterpret_cast<std::uint8_t*>(buffer + 1) + payload_offset;
    }
    static void spoil(rte_mbuf* buffer) { tag(buffer) = {.shape = 0, .fill = unknown_fill}; }

    // Says where in the buffer its frame lies, and clears the flags of the one before.
    static void set_frame(rte_mbuf* buffer, std::size_t offset, std::size_t size) {
        buffer->data_off = static_cast<std::uint16_t>(offset);
        buffer->data_len = static_cast<std::uint16_t>(size);
        buffer->pkt_len = static_cast<std::uint32_t>(size);
        buffer->ol_flags = 0;
    }

private:
    // Four bursts of control frames.
    static constexpr std::size_t control_reserve = 256;
    // Buffers are collected once in four bursts even with no need, so that the same few stay in use.
    static constexpr std::size_t collect_after = 256;

    std::size_t take(std::span<rte_mbuf*> buffers, std::size_t reserve) {
        taken_ += buffers.size();
        if (height_ < buffers.size() + reserve || taken_ >= collect_after) collect();
        const std::size_t count = std::min(buffers.size(), height_ - std::min(height_, reserve));
        height_ -= count;
        std::copy_n(stack_.data() + height_, count, buffers.data());
        return count;
    }
    void collect() {
        height_ += returned_.pop(std::span{stack_}.subspan(height_));
        taken_ = 0;
    }
    void populate(Reader reader);

    // Freeing threads read the first cache line, and only the owner writes the second.
    std::atomic<unsigned> owner_;
    Ring<rte_mbuf*, Producers::many> returned_;
    std::size_t payload_room_;
    rte_mempool* pool_ = nullptr;
    alignas(64) std::vector<rte_mbuf*> stack_;
    std::size_t height_ = 0;
    std::size_t taken_ = 0;
};

}  // namespace loadline
