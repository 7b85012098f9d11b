#include "control/analysis/plan_share.hpp"

namespace loadline {
namespace {

// Plans are sold for large packets. With smaller ones, framing or a limit on packets takes its toll.
constexpr double least_fair_packet_size = 1000;

std::vector<std::string> client_addresses(const Result& result) {
    const ResultHead& head = head_of(result);
    if (head.role == Role::server) return {head.target};
    const auto* capacity = std::get_if<CapacityResult>(&result);
    if (capacity != nullptr && !capacity->phases.empty() && !capacity->phases[0].flows.empty())
        return {capacity->phases[0].flows[0].client};
    return head.subscriber ? head.subscriber->addresses : std::vector<std::string>{};
}

// Of an address, an endpoint or a prefix, as a result spells them.
std::optional<IpAddress> address_in(std::string_view text) {
    try {
        return read_address(parse_host_port(text.substr(0, text.find('/'))).host);
    } catch (const UsageError&) {
        return std::nullopt;
    }
}

bool may_be_limited_by_us(const CapacityResult& result, const Phase& search) {
    constexpr std::array our_doubts{Code::tester_limited,       Code::socket_overflow, Code::drops_unknown,
                                    Code::near_calibrated_rate, Code::pause_frames,    Code::flows_failed,
                                    Code::approximate_sum,      Code::fragments,       Code::peer_offloads};
    const bool is_fair = !search.duplex && search.dscp == 0 && !result.has_several_clients() &&
                         (search.path_mtu || search.mean_packet_size() >= least_fair_packet_size);
    const bool was_cut_short = result.error && &search == &result.phases.back();
    return search.lower_bound || !is_fair || was_cut_short ||
           std::ranges::any_of(our_doubts, [&](Code code) { return search.has_warning(code); });
}

PlanShare share_in(const Result& result, Direction direction, Rate plan) {
    if (plan == Rate{}) return {};
    PlanShare reached{.plan_mbps = plan.in_mbps()};
    const auto* capacity = std::get_if<CapacityResult>(&result);
    if (capacity == nullptr || (capacity->error && capacity->error->code == Code::inconsistent_result))
        return reached;
    const auto phase = std::ranges::find(capacity->phases, direction, &Phase::direction);
    if (phase == capacity->phases.end() || phase->phase != PhaseKind::search) return reached;
    reached.at_least = !phase->maximum;
    if (!phase->maximum) return reached;
    reached.share = phase->maximum->ip_mbps / plan.in_mbps();
    reached.at_least = may_be_limited_by_us(*capacity, *phase);
    return reached;
}

}  // namespace

void attribute(Result& result, const std::string& appliance, const SubscriberTable& subscribers) {
    ResultHead& head = head_of(result);
    head.appliance = appliance;
    for (const std::string& text : client_addresses(result)) {
        const std::optional<IpAddress> address = address_in(text);
        const Subscription* found = address ? subscribers.find(*address) : nullptr;
        if (found == nullptr) continue;
        head.subscription = {.name = found->name,
                             .group = found->group,
                             .prefix = to_string(Prefix{found->network, found->length}),
                             .down = share_in(result, Direction::down, found->down),
                             .up = share_in(result, Direction::up, found->up)};
        return;
    }
}

}  // namespace loadline
