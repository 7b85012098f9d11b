#include "dataplane/host/xdp_filter.hpp"

#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <system_error>

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <fmt/core.h>

#include "config/error.hpp"
#include "dataplane/net/bytes.hpp"

namespace loadline {
namespace embedded {
// NOLINTNEXTLINE(readability-redundant-declaration): only a unity build sees the generated definition
std::string_view xdp_filter();
}  // namespace embedded

namespace {

// The values of the `addresses` map in xdp_filter.bpf.c.
enum class AddressUse : std::uint32_t { own = 1, shared = 2 };

std::array<std::uint8_t, ipv6_address_size> key_of(const IpAddress& address) {
    std::array<std::uint8_t, ipv6_address_size> key{};
    store_bytes(key.data(), address.bytes());
    return key;
}

struct Program {
    std::string name;
    std::vector<std::uint32_t> maps;
};

std::optional<Program> program_on(int interface) {
    std::uint32_t id = 0;
    if (bpf_xdp_query_id(interface, 0, &id) != 0 || id == 0) return std::nullopt;
    constexpr std::size_t most_maps = 8;  // our program has four
    std::vector<std::uint32_t> maps(most_maps);
    bpf_prog_info info{};
    info.nr_map_ids = static_cast<std::uint32_t>(maps.size());
    info.map_ids = reinterpret_cast<std::uintptr_t>(maps.data());
    std::uint32_t size = sizeof info;
    const Descriptor program{bpf_prog_get_fd_by_id(id)};
    // A program that we may not inspect has no name, and so is somebody else's.
    if (bpf_obj_get_info_by_fd(program.get(), &info, &size) != 0) return Program{};
    maps.resize(std::min<std::size_t>(maps.size(), info.nr_map_ids));
    return Program{info.name, maps};
}

bool is_ours(const std::optional<Program>& program) {
    return program && program->name == "loadline_filter";
}

Descriptor map_named(int interface, std::string_view name) {
    for (const std::uint32_t id : program_on(interface).value_or(Program{}).maps) {
        Descriptor map{bpf_map_get_fd_by_id(id)};
        bpf_map_info info{};
        std::uint32_t size = sizeof info;
        if (bpf_obj_get_info_by_fd(map.get(), &info, &size) == 0 && info.name == name) return map;
    }
    throw RunError(Code::xdp_failed,
                   "the XDP program's maps cannot be opened; run as root, or drop the xdp: prefix");
}

// An abstract socket is per network namespace, and vanishes with its process however that ends.
Descriptor take_lock(const HostInterface& interface) {
    Descriptor lock{socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0)};
    sockaddr_un address{AF_UNIX};
    fmt::format("loadline-xdp-{}", interface.index).copy(address.sun_path + 1, sizeof address.sun_path - 1);
    if (bind(lock.get(), reinterpret_cast<sockaddr*>(&address), sizeof address) != 0) {
        throw RunError(
            Code::device_busy,
            fmt::format("another loadline uses XDP on {}; stop it, or drop the xdp: prefix", interface.name));
    }
    return lock;
}

}  // namespace

XdpFilter::XdpFilter(const HostInterface& interface)
    : interface_(interface.index),
      lock_(take_lock(interface)),
      object_(memfd_create("xdp_filter", MFD_CLOEXEC)) {
    static_cast<void>(libbpf_set_print(nullptr));  // returns the previous printer
    const std::optional<Program> program = program_on(interface_);
    if (is_ours(program)) {
        if (bpf_xdp_detach(interface_, 0, nullptr) != 0) {
            throw RunError(Code::xdp_failed,
                           fmt::format("a stale XDP program stays on {0}; run: ip link set {0} xdp off",
                                       interface.name));
        }
    } else if (program) {
        throw RunError(
            Code::device_busy,
            fmt::format("{0} has another XDP program; drop the xdp: prefix, or run: ip link set {0} xdp off",
                        interface.name));
    }
    const std::string_view object = embedded::xdp_filter();
    if (write(object_.get(), object.data(), object.size()) != static_cast<ssize_t>(object.size()))
        throw std::bad_alloc{};
}

XdpFilter::~XdpFilter() {
    // A program that stays passes all to the host once its sockets have closed, and the next run removes it.
    if (is_ours(program_on(interface_))) static_cast<void>(bpf_xdp_detach(interface_, 0, nullptr));
}

std::string XdpFilter::object_path() const {
    return fmt::format("/proc/self/fd/{}", object_.get());
}

void XdpFilter::add_addresses(const std::vector<IpAddress>& addresses, bool shared_with_host) {
    ports_ = map_named(interface_, "ports");
    addresses_ = map_named(interface_, "addresses");
    const AddressUse use = shared_with_host ? AddressUse::shared : AddressUse::own;
    for (const IpAddress& address : addresses) {
        if (bpf_map_update_elem(addresses_.get(), key_of(address).data(), &use, BPF_ANY) == 0) continue;
        const std::string cause = std::generic_category().message(errno);
        throw RunError(Code::xdp_failed,
                       fmt::format("XDP cannot take the address {} ({}); use fewer, or drop the xdp: prefix",
                                   to_string(address), cause));
    }
}

// In the `macs` map, the all-nodes group matches only router advertisements.
void XdpFilter::add_macs(std::span<const Mac> macs, bool with_advertisements) const {
    const Descriptor map = map_named(interface_, "macs");
    std::vector<Mac> keys{macs.begin(), macs.end()};
    if (with_advertisements) keys.push_back({0x33, 0x33, 0, 0, 0, 1});
    const std::uint32_t value = 1;
    for (const Mac& key : keys) {
        if (bpf_map_update_elem(map.get(), key.data(), &value, BPF_ANY) == 0) continue;
        throw RunError(Code::xdp_failed,
                       fmt::format("XDP cannot take the MAC address {} ({}); drop the xdp: prefix",
                                   to_string(key), std::generic_category().message(errno)));
    }
}

// Errors are ignored: the map has room for every subscriber's address, and a missing one needs no deleting.
void XdpFilter::set_address(const IpAddress& address, bool ours) {
    const AddressUse use = AddressUse::own;
    if (ours) {
        static_cast<void>(bpf_map_update_elem(addresses_.get(), key_of(address).data(), &use, BPF_ANY));
    } else {
        static_cast<void>(bpf_map_delete_elem(addresses_.get(), key_of(address).data()));
    }
}

void XdpFilter::set_port(std::uint16_t port, bool ours) {
    const std::uint32_t key = port;
    const std::uint32_t value = ours ? 1 : 0;
    // The map is an array with a place for every port, so this needs no room.
    static_cast<void>(bpf_map_update_elem(ports_.get(), &key, &value, BPF_ANY));
}

}  // namespace loadline
