// The code of every error and warning. docs/results.md explains the errors, and docs/method.md the warnings.
#pragma once

#include "config/words.hpp"

namespace loadline {

// Stores hold these words, so none is ever removed or spelt anew.
LOADLINE_SPELT_ENUM(
    Code,
    // This host cannot run the test.
    internal, usage, out_of_memory, unsupported_cpu, crypto_failed, no_hugepages, no_permission, no_netlink,
    dpdk_failed, xdp_failed, device_failed, device_busy, port_in_use, no_free_port, no_nic_timestamps,
    tester_stalled, output_failed, store_failed, listen_failed,
    // There is no way to the server.
    unknown_host, no_route, link_down, gateway_unreachable, peer_unreachable, unreachable, port_unreachable,
    no_response, test_port_blocked,
    // A subscriber did not come up, or went down.
    no_offer, setup_unanswered, setup_refused, password_refused, pppoe_lost, lease_lost,
    // The server refused the test: the client's codes.
    auth_failed, clock_skew, bad_version, server_busy, bandwidth_required, fixed_rate_refused, refused,
    servers_disagree, peer_lacks_feature,
    // The server refused the test: the server's codes.
    fixed_rate, bandwidth, bad_parameter,
    // The load cannot cross. All but path_mtu_black_hole can be warnings too.
    path_mtu_black_hole, packet_too_big, hop_limit_exceeded, fragments, peer_offloads,
    // The test was cut short, or is void.
    load_timeout, status_timeout, stopped_by_peer, far_end_down, rate_exceeded, invalid_peer_values,
    no_sub_interval, interrupted, unfinished, skipped, inconsistent_result,
    // Warnings about the Maximum.
    tester_limited, lower_bound, still_rising, rate_limit, criteria_limited, not_repeated, criteria_unmet,
    not_verified, shared_medium, near_calibrated_rate, near_calibrated_delay, not_confirmed, too_few_flows,
    // Warnings about the path.
    outage, path_mtu, clock_step, ecn_bleached, ecn_rewritten, dscp_rewritten, late_packets, other_traffic,
    // Warnings about how the test ran.
    algorithm_changed, parameters_changed, max_rate_exceeded, flows_failed, approximate_sum, far_end_missing,
    socket_overflow, not_as_ordered,
    // Warnings about a port.
    drops_unknown, pause_on, pause_frames, feature_failed, port_contended,
    // Errors of the HTTP API alone.
    bad_request, not_found, wrong_method, wrong_host, wrong_origin, wrong_type, unauthorized, forbidden,
    length_required, too_large, path_busy, control_busy, too_busy, too_slow);

// ARP or neighbour discovery got no answer from the router, or from a peer on the link.
constexpr bool is_silent_hop(Code code) {
    return code == Code::gateway_unreachable || code == Code::peer_unreachable;
}

// The HTTP API's codes never appear in a result.
constexpr bool is_of_the_api(Code code) {
    return code >= Code::bad_request;
}

constexpr bool is_timeout(Code code) {
    return code == Code::load_timeout || code == Code::status_timeout;
}

}  // namespace loadline
