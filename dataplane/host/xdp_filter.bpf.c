// Sends loadline's frames to its AF_XDP sockets, and leaves all else to the host.
#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/in.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

// All traffic to an own address is ours. On a shared one, only that of the ports in `ports` is.
enum { own = 1, shared = 2 };

struct {
    __uint(type, BPF_MAP_TYPE_XSKMAP);
    __uint(max_entries, 256);
    __type(key, __u32);
    __type(value, __u32);
} xsks_map SEC(".maps");

// IPv4 addresses fill the first four bytes of the key.
struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(max_entries, 16384);
    __type(key, __u8[16]);
    __type(value, __u32);
} addresses SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, 65536);
    __type(key, __u32);
    __type(value, __u32);
} ports SEC(".maps");

static __always_inline __u32 use_of(const __u8* address, int v6, const __u8* end) {
    __u8 key[16] = {0};
    if (v6 && address + 16 <= end) __builtin_memcpy(key, address, 16);
    if (!v6 && address + 4 <= end) __builtin_memcpy(key, address, 4);
    const __u32* use = bpf_map_lookup_elem(&addresses, key);
    return use ? *use : 0;
}

static __always_inline int is_our_port(const __u8* port, const __u8* end) {
    if (port + 2 > end) return 0;
    const __u32 key = port[0] << 8 | port[1];
    const __u32* claimed = bpf_map_lookup_elem(&ports, &key);
    return claimed && *claimed;
}

static __always_inline int takes_ipv4(const __u8* ip, const __u8* end) {
    const __u32 use = use_of(ip + 16, 0, end);
    if (use != shared || ip + 30 + 8 > end) return use == own;
    if (ip[0] != 0x45 || (ip[6] & 0x1F) != 0 || ip[7] != 0) return 0;
    if (ip[9] == IPPROTO_UDP) return is_our_port(ip + 22, end);
    // An ICMP error that quotes one of our datagrams.
    return ip[9] == IPPROTO_ICMP && (ip[20] == 3 || ip[20] == 11) && ip[37] == IPPROTO_UDP &&
           is_our_port(ip + 48, end);
}

static __always_inline int takes_ipv6(const __u8* ip, const __u8* end) {
    const __u32 use = use_of(ip + 24, 1, end);
    if (use == own || ip + 56 > end) return use == own;
    if (ip[6] == IPPROTO_UDP) return use == shared && is_our_port(ip + 42, end);
    if (ip[6] != 58) return 0;
    if (ip[40] == 135) return use_of(ip + 48, 1, end) == own;
    return use == shared && ip[40] < 4 && ip[54] == IPPROTO_UDP && is_our_port(ip + 88, end);
}

SEC("xdp")
int loadline_filter(struct xdp_md* context) {
    const __u8* end = (const __u8*)(long)context->data_end;
    const __u8* at = (const __u8*)(long)context->data + 12;
    __u16 type = 0;
#pragma unroll
    for (int tags = 0; tags < 3; ++tags) {
        if (at + 2 > end) return XDP_PASS;
        type = at[0] << 8 | at[1];
        if (type != ETH_P_8021Q && type != ETH_P_8021AD) break;
        at += 4;
    }
    at += 2;
    const int ours = type == ETH_P_IP     ? takes_ipv4(at, end)
                     : type == ETH_P_IPV6 ? takes_ipv6(at, end)
                                          : type == ETH_P_ARP && use_of(at + 24, 0, end) == own;
    return ours ? bpf_redirect_map(&xsks_map, context->rx_queue_index, XDP_PASS) : XDP_PASS;
}
