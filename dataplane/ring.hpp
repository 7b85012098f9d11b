// A typed rte_ring that holds its elements by value.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdlib>
#include <cstring>
#include <memory>
#include <new>
#include <span>
#include <type_traits>

#include <rte_ring.h>

namespace loadline {

enum class Producers : bool { one, many };

// One consumer. The memory is the process's own and is touched up front, so a worker never faults on it.
template <class T, Producers producers = Producers::one>
class Ring {
    static_assert(std::is_trivially_copyable_v<T> && sizeof(T[1]) % 4 == 0);

public:
    explicit Ring(std::size_t capacity) {
        const auto slots = static_cast<unsigned>(std::bit_ceil(capacity + 1));
        // C++ cannot link to rte_ring_get_memsize_elem in DPDK 24.11, whose header has no extern "C".
        const std::size_t lines =
            (std::size_t{slots} * element_size + RTE_CACHE_LINE_SIZE - 1) / RTE_CACHE_LINE_SIZE;
        const std::size_t bytes = sizeof(rte_ring) + lines * RTE_CACHE_LINE_SIZE;
        ring_.reset(static_cast<rte_ring*>(std::aligned_alloc(RTE_CACHE_LINE_SIZE, bytes)));
        if (!ring_) throw std::bad_alloc{};
        std::memset(static_cast<void*>(ring_.get()), 0, bytes);
        // DPDK refuses only a long name, or a size that is no power of two.
        static_cast<void>(
            rte_ring_init(ring_.get(), "loadline", slots, RING_F_SC_DEQ | (single ? RING_F_SP_ENQ : 0)));
    }

    // All or nothing.
    bool push(std::span<const T> items) {
        const auto count = static_cast<unsigned>(items.size());
        if constexpr (single) {
            return rte_ring_sp_enqueue_bulk_elem(ring_.get(), items.data(), element_size, count, nullptr) ==
                   count;
        } else {
            return rte_ring_mp_enqueue_bulk_elem(ring_.get(), items.data(), element_size, count, nullptr) ==
                   count;
        }
    }
    bool push(const T& item) { return push(std::span{&item, 1}); }

    // As many as there are, up to the size of `items`.
    std::size_t pop(std::span<T> items) {
        return rte_ring_sc_dequeue_burst_elem(ring_.get(), items.data(), element_size,
                                              static_cast<unsigned>(items.size()), nullptr);
    }
    bool pop(T& item) { return pop(std::span{&item, 1}) == 1; }

    [[nodiscard]] bool empty() const { return size() == 0; }
    [[nodiscard]] std::size_t room() const { return capacity() - size(); }
    [[nodiscard]] std::size_t capacity() const { return rte_ring_get_capacity(ring_.get()); }

private:
    // DPDK's own count reads the two ends as volatile, which C++ calls a race.
    [[nodiscard]] std::size_t size() const {
        const std::uint32_t taken = __atomic_load_n(&ring_->cons.tail, __ATOMIC_ACQUIRE);
        return std::min<std::size_t>(__atomic_load_n(&ring_->prod.tail, __ATOMIC_ACQUIRE) - taken,
                                     capacity());
    }

    static constexpr bool single = producers == Producers::one;
    static constexpr unsigned element_size = sizeof(T[1]);
    struct Free {
        void operator()(rte_ring* ring) const { std::free(ring); }
    };
    std::unique_ptr<rte_ring, Free> ring_;
};

}  // namespace loadline
