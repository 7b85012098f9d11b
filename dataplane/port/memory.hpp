// How much memory this process may still take, and the error when it is not enough.
#pragma once

#include <cstddef>

#include "config/error.hpp"

namespace loadline {

inline constexpr std::size_t mebibyte = 1 << 20;

// The least that the kernel, the process's cgroup and its address-space limit allow.
std::size_t available_memory();

// In the default page size's pool, and only if this process may map them.
std::size_t free_hugepage_memory();

RunError out_of_memory(std::size_t needed);

}  // namespace loadline
