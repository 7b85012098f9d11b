// Objects of one type, packed into transparent hugepages.
#pragma once

#include <sys/mman.h>

#include <cstdlib>
#include <memory>
#include <vector>

namespace loadline {

// With thousands of flows on the ordinary heap, nearly every packet would miss the TLB. Memory is reused, and
// given back only at the end.
template <class T>
class Slab {
public:
    struct Recycler {
        Slab* slab;
        void operator()(T* object) const {
            std::destroy_at(object);
            slab->free_.push_back(object);
        }
    };
    // A pointer must not outlive the slab.
    using Pointer = std::unique_ptr<T, Recycler>;

    template <class... Arguments>
    Pointer make(Arguments&&... arguments) {
        if (free_.empty()) grow();
        T* object = std::construct_at(free_.back(), std::forward<Arguments>(arguments)...);
        free_.pop_back();
        return {object, {this}};
    }

private:
    static constexpr std::size_t page = 2 << 20;
    static constexpr std::size_t line = 64;
    // An odd number of cache lines, or the hot lines of all objects would map to the same few cache sets.
    static constexpr std::size_t stride = ((sizeof(T) + line - 1) / line | 1) * line;
    static_assert(alignof(T) <= line);

    void grow() {
        auto* objects = static_cast<std::byte*>(std::aligned_alloc(page, page));
        if (objects == nullptr) throw std::bad_alloc{};
        pages_.emplace_back(objects, std::free);
        // Without hugepages it is only slower.
        static_cast<void>(madvise(objects, page, MADV_HUGEPAGE));
        for (std::size_t count = page / stride; count > 0; --count)
            free_.push_back(reinterpret_cast<T*>(objects + (count - 1) * stride));
    }

    std::vector<std::unique_ptr<void, decltype(&std::free)>> pages_;
    std::vector<T*> free_;
};

}  // namespace loadline
