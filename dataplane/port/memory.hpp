// How much memory this process may still take, and the error when it is not enough.
#pragma once

#include <cstddef>
#include <filesystem>
#include <map>

#include "config/error.hpp"

namespace loadline {

inline constexpr std::size_t mebibyte = 1 << 20;

// The least that the kernel, the process's cgroup and its address-space limit allow.
std::size_t available_memory();

// The free bytes in each size of hugepage, of the whole host or of one NUMA node.
std::map<std::size_t, std::size_t> free_hugepages(
    const std::filesystem::path& pools = "/sys/kernel/mm/hugepages");
// The free bytes in all the hugepage sizes that this process may map.
std::size_t free_hugepage_memory();

RunError out_of_memory(std::size_t needed);

}  // namespace loadline
