#include "dataplane/port/memory.hpp"

#include <sys/mman.h>
#include <sys/resource.h>

#include <algorithm>
#include <bit>
#include <fstream>
#include <limits>
#include <optional>

#include <fmt/core.h>

namespace loadline {
namespace {

// The number after the word `key` in a file, or its first number if there is no key.
std::optional<std::size_t> number_in(const std::filesystem::path& path, std::string_view key = {}) {
    std::ifstream file(path);
    std::string word;
    while (file && word != key) file >> word;
    std::size_t number = 0;
    return file >> number ? std::optional{number} : std::nullopt;
}

std::size_t headroom(std::size_t limit, std::size_t used) {
    return limit > used ? limit - used : 0;
}

std::size_t cgroup_headroom() {
    std::size_t least = std::numeric_limits<std::size_t>::max();
    std::ifstream groups("/proc/self/cgroup");
    for (std::string line; std::getline(groups, line);) {
        const bool unified = line.starts_with("0::");
        if (!unified && line.find(":memory:") == std::string::npos) continue;
        const std::filesystem::path root = unified ? "/sys/fs/cgroup" : "/sys/fs/cgroup/memory";
        for (std::filesystem::path group = line.substr(line.find('/') + 1);; group = group.parent_path()) {
            if (const auto limit =
                    number_in(root / group / (unified ? "memory.max" : "memory.limit_in_bytes"))) {
                const auto used = number_in(root / group / "memory.stat", unified ? "anon" : "total_rss");
                least = std::min(least, headroom(*limit, used.value_or(0)));
            }
            if (group.empty()) break;
        }
    }
    return least;
}

}  // namespace

std::size_t available_memory() {
    std::size_t least = cgroup_headroom();
    if (const auto kibibytes = number_in("/proc/meminfo", "MemAvailable:"))
        least = std::min(least, *kibibytes * 1024);
    for (const auto& [resource, key] : {std::pair{RLIMIT_AS, "VmSize:"}, std::pair{RLIMIT_DATA, "VmData:"}}) {
        if (rlimit limit{}; getrlimit(resource, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY) {
            least = std::min(
                least, headroom(limit.rlim_cur, number_in("/proc/self/status", key).value_or(0) * 1024));
        }
    }
    return least;
}

std::map<std::size_t, std::size_t> free_hugepages(const std::filesystem::path& pools) {
    constexpr std::string_view prefix = "hugepages-";
    std::map<std::size_t, std::size_t> bytes_by_size;
    std::error_code ignored;
    for (const auto& pool : std::filesystem::directory_iterator(pools, ignored)) {
        const std::string name = pool.path().filename();
        if (!name.starts_with(prefix)) continue;
        const std::size_t page = std::strtoull(&name[prefix.size()], nullptr, 10) * 1024;
        const std::size_t pages = headroom(number_in(pool.path() / "free_hugepages").value_or(0),
                                           number_in(pool.path() / "resv_hugepages").value_or(0));
        if (page * pages != 0) bytes_by_size[page] = page * pages;
    }
    return bytes_by_size;
}

std::size_t free_hugepage_memory() {
    std::size_t total = 0;
    for (const auto& [page, bytes] : free_hugepages()) {
        const int flags =
            MAP_PRIVATE | MAP_ANONYMOUS | MAP_HUGETLB | std::countr_zero(page) << MAP_HUGE_SHIFT;
        void* trial = mmap(nullptr, page, PROT_READ, flags, -1, 0);
        if (trial == MAP_FAILED) continue;
        static_cast<void>(munmap(trial, page));  // a whole mapping cannot be refused
        total += bytes;
    }
    return total;
}

RunError out_of_memory(std::size_t needed) {
    return {Code::out_of_memory,
            fmt::format(
                "too little memory: this run needs {} MiB more and {} MiB are available; free some or raise "
                "the limit, or on an emulated link lower the rate, delay or buffer",
                needed / mebibyte, available_memory() / mebibyte)};
}

}  // namespace loadline
