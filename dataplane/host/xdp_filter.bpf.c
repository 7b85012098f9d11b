// Sends loadline's frames to its AF_XDP sockets, and leaves all else to the host.
#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/in6.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/udp.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

// All traffic to an own address is ours. On a shared one, only that of the ports in `ports` is.
enum { own = 1, shared = 2 };

enum { most_vlan_tags = 2 };
enum { dhcp_client_port = 68, router_advertisement = 134 };
enum { ipv4_fragment_offset = 0x1FFF };                          // RFC 791 3.1
enum { icmp_unreachable = 3, icmp_time_exceeded = 11 };          // RFC 792
enum { icmp6_time_exceeded = 3, neighbour_solicitation = 135 };  // RFC 4443 3.3 and RFC 4861 4.3

// The kernel's headers for these are private, or need a C library, which BPF has not.
struct vlan_tag {
    __be16 control;
    __be16 next_type;
};

// RFC 826, for IPv4 over Ethernet.
struct __attribute__((packed)) arp_packet {
    __be16 hardware_type;
    __be16 protocol_type;
    __u8 hardware_size;
    __u8 protocol_size;
    __be16 operation;
    __u8 sender_mac[ETH_ALEN];
    __be32 sender;
    __u8 target_mac[ETH_ALEN];
    __be32 target;
};

// RFC 2131 2, as far as the client's MAC address.
struct bootp_start {
    __u8 before_client[28];
    __u8 client[ETH_ALEN];
};

// ICMP or ICMPv6. An error's quoted packet follows it, or a neighbour solicitation's target.
struct icmp_header {
    __u8 type;
    __u8 code;
    __be16 checksum;
    __be32 rest;
};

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
    __type(key, struct in6_addr);
    __type(value, __u32);
} addresses SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, 65536);
    __type(key, __u32);
    __type(value, __u32);
} ports SEC(".maps");

// The subscribers' MAC addresses, and the all-nodes group if they need router advertisements.
struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(max_entries, 8192);
    __type(key, __u8[ETH_ALEN]);
    __type(value, __u32);
} macs SEC(".maps");

// Whether the frame holds all of `*part`. The verifier allows no read without this.
#define IS_WHOLE(part, end) ((const void*)((part) + 1) <= (end))

static __always_inline __u32 use_of(struct in6_addr key) {
    const __u32* use = bpf_map_lookup_elem(&addresses, &key);
    return use ? *use : 0;
}

static __always_inline __u32 use_of_ipv4(__be32 address) {
    return use_of((struct in6_addr){.s6_addr32 = {address}});
}

static __always_inline int is_listed(const __u8* mac) {
    __u8 key[ETH_ALEN];
    __builtin_memcpy(key, mac, sizeof key);
    return bpf_map_lookup_elem(&macs, key) != 0;
}

static __always_inline int is_our_port(__be16 port) {
    const __u32 key = bpf_ntohs(port);
    const __u32* claimed = bpf_map_lookup_elem(&ports, &key);
    return claimed && *claimed;
}

static __always_inline int is_to_us(const struct udphdr* udp, const void* end) {
    return IS_WHOLE(udp, end) && is_our_port(udp->dest);
}

// An ICMP error may quote less than the whole UDP header.
static __always_inline int is_from_us(const struct udphdr* udp, const void* end) {
    return IS_WHOLE(&udp->source, end) && is_our_port(udp->source);
}

static __always_inline int takes_ipv4(const struct iphdr* ip, const void* end) {
    if (!IS_WHOLE(ip, end)) return 0;
    const __u32 use = use_of_ipv4(ip->daddr);
    if (use != shared) return use == own;
    const int is_plain = ip->version == 4 && ip->ihl == sizeof *ip / 4;
    if (!is_plain || (bpf_ntohs(ip->frag_off) & ipv4_fragment_offset) != 0) return 0;
    if (ip->protocol == IPPROTO_UDP) return is_to_us((const void*)(ip + 1), end);

    const struct icmp_header* icmp = (const void*)(ip + 1);
    const struct iphdr* quoted = (const void*)(icmp + 1);
    if (ip->protocol != IPPROTO_ICMP || !IS_WHOLE(quoted, end)) return 0;
    const int is_error = icmp->type == icmp_unreachable || icmp->type == icmp_time_exceeded;
    return is_error && quoted->protocol == IPPROTO_UDP && is_from_us((const void*)(quoted + 1), end);
}

static __always_inline int takes_ipv6(const struct ipv6hdr* ip, const void* end) {
    if (!IS_WHOLE(ip, end)) return 0;
    const __u32 use = use_of(ip->daddr);
    if (use == own) return 1;
    if (ip->nexthdr == IPPROTO_UDP) return use == shared && is_to_us((const void*)(ip + 1), end);

    const struct icmp_header* icmp = (const void*)(ip + 1);
    if (ip->nexthdr != IPPROTO_ICMPV6 || !IS_WHOLE(icmp, end)) return 0;
    if (icmp->type == neighbour_solicitation) {
        const struct in6_addr* target = (const void*)(icmp + 1);
        return IS_WHOLE(target, end) && use_of(*target) == own;
    }
    // The first three types are the errors about a path: unreachable, too big, and time exceeded.
    const struct ipv6hdr* quoted = (const void*)(icmp + 1);
    if (use != shared || icmp->type > icmp6_time_exceeded || !IS_WHOLE(quoted, end)) return 0;
    return quoted->nexthdr == IPPROTO_UDP && is_from_us((const void*)(quoted + 1), end);
}

static __always_inline int takes_arp(const struct arp_packet* arp, const void* end) {
    return IS_WHOLE(arp, end) && use_of_ipv4(arp->target) == own;
}

static __always_inline int is_dhcp_for_us(const struct iphdr* ip, const void* end) {
    const struct udphdr* udp = (const void*)(ip + 1);
    const struct bootp_start* bootp = (const void*)(udp + 1);
    return IS_WHOLE(bootp, end) && ip->protocol == IPPROTO_UDP && udp->dest == bpf_htons(dhcp_client_port) &&
           is_listed(bootp->client);
}

static __always_inline int is_advertisement(const struct ipv6hdr* ip, const void* end) {
    const struct icmp_header* icmp = (const void*)(ip + 1);
    return IS_WHOLE(icmp, end) && ip->nexthdr == IPPROTO_ICMPV6 && icmp->type == router_advertisement;
}

static __always_inline int takes(const struct ethhdr* ethernet, const void* end) {
    if (!IS_WHOLE(ethernet, end)) return 0;
    const int is_to_group = ethernet->h_dest[0] & 1;
    const int is_to_listed = is_listed(ethernet->h_dest);
    if (is_to_listed && !is_to_group) return 1;
    __u16 type = bpf_ntohs(ethernet->h_proto);
    const void* next = ethernet + 1;
#pragma unroll
    for (int tags = 0; tags < most_vlan_tags; ++tags) {
        if (type != ETH_P_8021Q && type != ETH_P_8021AD) break;
        const struct vlan_tag* tag = next;
        if (!IS_WHOLE(tag, end)) return 0;
        type = bpf_ntohs(tag->next_type);
        next = tag + 1;
    }
    if (type == ETH_P_IP) return takes_ipv4(next, end) || (is_to_group && is_dhcp_for_us(next, end));
    if (type == ETH_P_IPV6) return takes_ipv6(next, end) || (is_to_listed && is_advertisement(next, end));
    return type == ETH_P_ARP && takes_arp(next, end);
}

SEC("xdp")
int loadline_filter(struct xdp_md* context) {
    const int ours = takes((const void*)(long)context->data, (const void*)(long)context->data_end);
    return ours ? bpf_redirect_map(&xsks_map, context->rx_queue_index, XDP_PASS) : XDP_PASS;
}
