#include "control/analysis/plan_share.hpp"

#include "control/analysis/validity.hpp"

namespace loadline {
namespace {

// A search that ends this far under its Maximum did not keep to it.
constexpr double boost = 0.02;

std::vector<std::string> client_addresses(const Result& result) {
    const ResultHead& head = head_of(result);
    if (head.role == Role::server) return {head.target};
    const auto* capacity = std::get_if<CapacityResult>(&result);
    if (capacity != nullptr && !capacity->phases.empty() && !capacity->phases[0].flows.empty())
        return {capacity->phases[0].flows[0].client};
    return head.subscriber ? head.subscriber->addresses : std::vector<std::string>{};
}

// Reads an address, an endpoint or a prefix, as a result spells them.
std::optional<IpAddress> address_in(std::string_view text) {
    try {
        return read_address(parse_host_port(text.substr(0, text.find('/'))).host);
    } catch (const UsageError&) {
        return std::nullopt;
    }
}

PlanShare share_in(const Result& result, Direction direction, Rate plan) {
    if (plan == Rate{}) return {};
    PlanShare reached{.plan_mbps = plan.in_mbps()};
    const auto* capacity = std::get_if<CapacityResult>(&result);
    if (capacity == nullptr || (capacity->error && capacity->error->code == Code::inconsistent_result))
        return reached;
    const Phase* search = capacity->main_phase(direction);
    if (search == nullptr || search->phase != PhaseKind::search) return reached;
    // On a slow line, algorithm B's own overload can keep every second from being a Maximum.
    const bool is_sustained_surer = search->sustained_mbps && search->sustained_validity == Validity::valid &&
                                    (!search->maximum || search->validity != Validity::valid ||
                                     search->sustained_mbps < search->maximum->ip_mbps * (1 - boost));
    reached.at_least = true;
    if (!search->maximum && !is_sustained_surer) return reached;

    reached.share =
        (is_sustained_surer ? search->sustained_mbps.value() : search->maximum->ip_mbps) / plan.in_mbps();
    reached.at_least = (!is_sustained_surer && search->validity != Validity::valid) ||
                       !is_as_plans_are_sold(*search) || blamed_on(*search, Blame::order);
    return reached;
}

}  // namespace

const Subscription* subscription_at(std::string_view client, const SubscriberTable& subscribers) {
    const std::optional<IpAddress> address = address_in(client);
    return address ? subscribers.find(*address) : nullptr;
}

const Subscription* subscription_of(const Result& result, const SubscriberTable& subscribers) {
    for (const std::string& client : client_addresses(result)) {
        if (const Subscription* found = subscription_at(client, subscribers)) return found;
    }
    return nullptr;
}

void attribute(Result& result, const std::string& appliance, const SubscriberTable& subscribers) {
    ResultHead& head = head_of(result);
    head.appliance = appliance;
    const Subscription* found = subscription_of(result, subscribers);
    if (found == nullptr) return;
    head.subscription = {.id = found->id.empty() ? std::nullopt : std::optional{found->id},
                         .name = found->name,
                         .group = found->group,
                         .prefix = to_string(Prefix{found->network, found->length}),
                         .down = share_in(result, Direction::down, found->down),
                         .up = share_in(result, Direction::up, found->up)};
}

}  // namespace loadline
