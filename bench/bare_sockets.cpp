#include "bench/bare_sockets.hpp"

#include <arpa/inet.h>
#include <fcntl.h>
#include <netinet/udp.h>

#include <future>
#include <thread>

#include "config/settings.hpp"
#include "dataplane/host/descriptor.hpp"
#include "dataplane/net/headers.hpp"
#include "dataplane/port/eal.hpp"

namespace loadline::bench {
namespace {

constexpr std::uint16_t discard_port = 9;
constexpr int bare_payload_size = default_packet_size - udp_overhead(false);
constexpr std::size_t bare_gso_batch_size = std::size_t{52} * bare_payload_size;

void require_success(int status) {
    if (status != 0) throw std::system_error(errno, std::generic_category(), "the bare loop");
}

template <class Value>
void set_option(const Descriptor& socket, int level, int name, Value value) {
    require_success(setsockopt(socket.get(), level, name, &value, sizeof value));
}

double bare_loop_here(Duration time) {
    const sockaddr_in address{AF_INET, htons(discard_port), {htonl(INADDR_LOOPBACK)}};
    const Descriptor in{socket(AF_INET, SOCK_DGRAM, 0)};
    const Descriptor out{socket(AF_INET, SOCK_DGRAM, 0)};
    require_success(bind(in.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address));
    require_success(connect(out.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address));
    set_option(in, IPPROTO_UDP, UDP_GRO, 1);
    set_option(in, SOL_SOCKET, SO_RCVBUFFORCE, 4 << 20);
    set_option(out, IPPROTO_UDP, UDP_SEGMENT, bare_payload_size);

    const CpuSet cpus = allowed_cpus();
    const std::jthread sender{[&](const std::stop_token& stop) {
        run_on({cpus.front()});
        const std::vector<char> gso_batch(bare_gso_batch_size);
        // What is not sent is not counted.
        while (!stop.stop_requested())
            static_cast<void>(send(out.get(), gso_batch.data(), gso_batch.size(), 0));
    }};
    run_on({cpus.back()});
    std::vector<char> gso_batch(UINT16_MAX);
    double bytes = 0;
    for (const Instant end = std::chrono::steady_clock::now() + time; std::chrono::steady_clock::now() < end;)
        bytes +=
            static_cast<double>(std::max<ssize_t>(recv(in.get(), gso_batch.data(), gso_batch.size(), 0), 0));
    return bytes / bare_payload_size * default_packet_size * 8e-9 / to_seconds(time);
}

}  // namespace

void enter_namespace(const std::string& name) {
    require_success(
        setns(Descriptor{open(("/run/netns/" + name).c_str(), O_RDONLY | O_CLOEXEC)}.get(), CLONE_NEWNET));
}

double bare_loopback_gbps(const std::string& name_of_namespace, Duration time) {
    const auto on_its_own_thread = [&] {
        enter_namespace(name_of_namespace);
        return bare_loop_here(time);
    };
    return std::async(std::launch::async, on_its_own_thread).get();
}

}  // namespace loadline::bench
