#include "dataplane/port/tx_pool.hpp"

#include <sys/mman.h>

#include <fmt/core.h>
#include <rte_eal.h>
#include <rte_ether.h>

#include "dataplane/net/headers.hpp"
#include "dataplane/port/memory.hpp"

namespace loadline {
namespace {

constexpr std::string_view handler_name = "loadline_tx";
constexpr std::size_t transparent_hugepage = 2 * mebibyte;

// Other frames start in the headroom, past the tag.
constexpr std::size_t copy_offset = 64;

// Whole cache lines, of which the UDP payload at Ethernet's MTU is exactly 23. No MTU gets fewer.
constexpr std::size_t payload_room_for(std::size_t mtu) {
    const std::size_t payload = std::max<std::size_t>(mtu, RTE_ETHER_MTU) - udp_overhead(false);
    const std::size_t lines = payload / RTE_CACHE_LINE_SIZE + (mtu > RTE_ETHER_MTU ? 1 : 0);
    return lines * RTE_CACHE_LINE_SIZE;
}

constexpr unsigned element_size(std::size_t mtu) {
    return static_cast<unsigned>(sizeof(rte_mbuf) + TxPool::payload_offset + payload_room_for(mtu));
}

}  // namespace

std::size_t TxPool::memory_for(std::size_t buffers, std::size_t mtu) {
    constexpr std::size_t buffer_overhead = 2 * RTE_CACHE_LINE_SIZE;  // the mempool's header and padding
    constexpr std::size_t rounding = 2 * transparent_hugepage;        // at either end of the mapping
    return buffers * (element_size(mtu) + buffer_overhead) + rounding;
}

void TxPool::register_handler() {
    static const int index = [] {
        rte_mempool_ops handler{};
        handler_name.copy(handler.name, sizeof handler.name - 1);
        handler.alloc = [](rte_mempool* pool) {
            pool->pool_data = pool->pool_config;
            return 0;
        };
        handler.free = [](rte_mempool*) {};
        handler.enqueue = [](rte_mempool* pool, void* const* objects, unsigned count) {
            auto* self = static_cast<TxPool*>(pool->pool_data);
            const std::span buffers{reinterpret_cast<rte_mbuf* const*>(objects), count};
            if (rte_lcore_id() == self->owner_.load(std::memory_order_relaxed)) {
                self->put_back(buffers);
            } else {
                self->returned_.push(buffers);  // the ring has room for the whole pool
            }
            return 0;
        };
        // Buffers leave through take() alone.
        handler.dequeue = [](rte_mempool*, void**, unsigned) { return -ENOBUFS; };
        handler.get_count = [](const rte_mempool*) { return 0U; };
        return rte_mempool_register_ops(&handler);
    }();
    if (index >= 0) return;
    throw RunError(
        Code::dpdk_failed,
        "DPDK has no room for another mempool handler; use a build of it with fewer mempool drivers");
}

TxPool::TxPool(std::size_t buffers, std::size_t mtu, Reader reader, int socket)
    : owner_(rte_lcore_id()), returned_(buffers), payload_room_(payload_room_for(mtu)), stack_(buffers) {
    const std::string name = fmt::format("tx{}", static_cast<const void*>(this));
    pool_ = rte_mempool_create_empty(name.c_str(), static_cast<unsigned>(buffers), element_size(mtu), 0,
                                     sizeof(rte_pktmbuf_pool_private), socket,
                                     rte_eal_has_hugepages() != 0 ? 0 : RTE_MEMPOOL_F_NO_IOVA_CONTIG);
    if (pool_ == nullptr) throw out_of_memory(memory_for(buffers, mtu));
    // The mempool handler is registered, or DPDK would not have been started.
    static_cast<void>(rte_mempool_set_ops_byname(pool_, handler_name.data(), this));
    rte_pktmbuf_pool_init(pool_, nullptr);
    populate(reader);
    if (pool_->populated_size != buffers) {
        rte_mempool_free(pool_);
        throw out_of_memory(memory_for(buffers, mtu));
    }
    static_cast<void>(rte_mempool_obj_iter(pool_, rte_pktmbuf_init, nullptr));  // returns the number of mbufs
    for (rte_mbuf* buffer : stack_) tag(buffer) = {.shape = 0, .fill = 0};
}

// Without hugepages DPDK's heap is in 4 KiB pages. A pool that no device reads is then mapped here, where the
// kernel can back it with transparent hugepages, and it comes zeroed. Any failure shows in the pool's
// populated size.
void TxPool::populate(Reader reader) {
    if (rte_eal_has_hugepages() != 0 || reader == Reader::device) {
        static_cast<void>(rte_mempool_populate_default(pool_));
        for (std::size_t i = 0; i < height_; ++i) fill(stack_[i], 0);
        return;
    }
    const std::size_t stride = std::size_t{pool_->header_size} + pool_->elt_size + pool_->trailer_size;
    const std::size_t size = (stride * pool_->size / transparent_hugepage + 1) * transparent_hugepage;
    void* memory = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED) return;
    static_cast<void>(madvise(memory, size, MADV_HUGEPAGE));  // small pages are only slower
    const auto unmap = [](rte_mempool_memhdr* chunk, void* start) {
        static_cast<void>(munmap(start, chunk->len));  // a whole mapping cannot be refused
    };
    static_cast<void>(rte_mempool_populate_iova(pool_, static_cast<char*>(memory),
                                                reinterpret_cast<rte_iova_t>(memory), size, unmap, memory));
}

TxPool::~TxPool() {
    rte_mempool_free(pool_);
}

rte_mbuf* TxPool::copy_of(Bytes frame) {
    rte_mbuf* buffer = nullptr;
    if (frame.size() > payload_offset - copy_offset + payload_room_ || take({&buffer, 1}, 0) == 0)
        return nullptr;
    spoil(buffer);
    set_frame(buffer, copy_offset, frame.size());
    store_bytes(rte_pktmbuf_mtod(buffer, std::uint8_t*), frame);
    return buffer;
}

void TxPool::fill(rte_mbuf* buffer, std::uint8_t byte) const {
    std::memset(payload(buffer), byte, payload_room_);
    tag(buffer).fill = byte;
}

std::size_t TxPool::in_use() const {
    return stack_.size() - height_ - (returned_.capacity() - returned_.room());
}

}  // namespace loadline
