#include "control/stack/access/access_session.hpp"

#include "control/stack/access/dhcp6_client.hpp"
#include "control/stack/access/dhcp_client.hpp"
#include "control/stack/access/pppoe_client.hpp"
#include "control/stack/access/router_discovery.hpp"

namespace loadline {

std::string numbered(std::string pattern, unsigned number) {
    constexpr std::string_view mark = "{n}";
    for (std::size_t at = pattern.find(mark); at != std::string::npos; at = pattern.find(mark, at))
        pattern.replace(at, mark.size(), std::to_string(number));
    return pattern;
}

AccessSession::AccessSession(const PortSettings& settings, unsigned number, unsigned mtu,
                             Attachment& attachment, Alarms& alarms, Hooks hooks)
    : settings_(settings),
      number_(number),
      mtu_(mtu),
      attachment_(attachment),
      alarms_(alarms),
      hooks_(std::move(hooks)),
      review_(alarms, [this](Instant now) { review(now); }) {}

bool AccessSession::has_ipv6() const {
    return std::ranges::any_of(settings_.leasings, gives_ipv6);
}

void AccessSession::make_protocols() {
    const auto has = [&](Leasing leasing) { return std::ranges::count(settings_.leasings, leasing) != 0; };
    Uplink& uplink = *this;
    protocols_.clear();
    if (settings_.pppoe) {
        const PppConfig config{
            .account = {numbered(settings_.pppoe_user, number_), numbered(settings_.pppoe_password, number_)},
            .mru = pppoe_mtu(mtu_),
            .has_ipv4 = has(Leasing::dhcp),
            .has_ipv6 = has_ipv6()};
        protocols_.push_back(std::make_unique<PppoeClient>(uplink, settings_.pppoe_service, config));
    } else if (has(Leasing::dhcp)) {
        protocols_.push_back(std::make_unique<DhcpClient>(uplink));
    }
    // A PPPoE session needs no router's address, since it is point-to-point.
    const bool knows_router = settings_.pppoe || std::ranges::any_of(settings_.gateways, &IpAddress::is_v6);
    if (has(Leasing::slaac) || (has(Leasing::dhcp6) && !knows_router))
        protocols_.push_back(std::make_unique<RouterDiscovery>(uplink, has(Leasing::slaac)));
    if (has(Leasing::dhcp6)) protocols_.push_back(std::make_unique<Dhcp6Client>(uplink));
}

void AccessSession::start(Instant now) {
    interface_id_ = interface_id_of(attachment_.mac);
    make_protocols();
    started_ = 0;
    state_ = State::setting_up;
    releases_ = false;
    setback_.reset();
    record_ = {};
    start_ = now;
    review(now);
}

void AccessSession::release(Instant now) {
    releases_ = true;
    review(now);
}

void AccessSession::fail(Setback setback) {
    if (!setback_ && !releases_) setback_ = std::move(setback);
    on_change();
}

void AccessSession::review(Instant now) {
    review_.set(never);
    if (state_ == State::setting_up && !setback_ && !releases_) go_on_setting_up(now);
    if (setback_) {
        state_ = State::failed;
        releases_ = true;
    }
    if (releases_) go_on_releasing(now);
    hooks_.changed(now);
}

void AccessSession::go_on_setting_up(Instant now) {
    const Instant deadline = start_ + settings_.setup_timeout;
    const std::optional<Setback> awaited = started_ == 0 ? std::nullopt : protocols_[started_ - 1]->awaited();
    if (awaited && now >= deadline) {
        setback_ = awaited;
    } else if (awaited || started_ < protocols_.size()) {
        review_.set(deadline);
        if (awaited) return;
        ++started_;
        protocols_[started_ - 1]->start(now);
    } else {
        state_ = State::up;
        record_.setup_s = to_seconds(now - start_);
        if (attachment_.session != 0) record_.pppoe_session = attachment_.session;
        for (const Prefix& prefix : holdings().addresses) {
            if (!prefix.address.is_link_local()) record_.addresses.push_back(to_string(prefix.address));
        }
    }
}

// Releases in reverse order, so that a lease's release still has its PPPoE session to travel in.
void AccessSession::go_on_releasing(Instant now) {
    for (std::size_t end = started_; end > 0; --end) {
        AccessProtocol& protocol = *protocols_[end - 1];
        protocol.release(now);
        if (!protocol.is_idle()) return;
    }
}

bool AccessSession::holds_nothing() const {
    return std::ranges::all_of(protocols_, &AccessProtocol::is_idle);
}

void AccessSession::on_frame(const Frame& frame, Bytes bytes, Instant now) {
    for (const auto& protocol : protocols_) protocol->on_frame(frame, bytes, now);
}

void AccessSession::on_heard(Heard what, Instant now) {
    for (const auto& protocol : protocols_) protocol->on_heard(what, now);
}

void AccessSession::probe(Instant now) {
    for (const auto& protocol : protocols_) protocol->probe(now);
}

// An IPv6 address implies no subnet: the on-link prefixes are those that the router advertises (RFC 5942).
AccessSession::Holdings AccessSession::holdings() const {
    Holdings all{.gateways = settings_.gateways};
    std::vector<Prefix> on_link;
    for (const auto& protocol : protocols_) {
        const Lease lease = protocol->lease();
        if (lease.address) all.addresses.push_back(*lease.address);
        const auto is_of_its_version = [&](const IpAddress& given) {
            return given.is_v6() == lease.gateway->is_v6();
        };
        if (lease.gateway && std::ranges::none_of(all.gateways, is_of_its_version))
            all.gateways.push_back(*lease.gateway);
        if (lease.mtu >= least_mtu) all.mtu = std::min(all.mtu.value_or(*lease.mtu), *lease.mtu);
        on_link.insert(on_link.end(), lease.on_link.begin(), lease.on_link.end());
    }
    for (Prefix& own : all.addresses) {
        for (const Prefix& prefix : on_link) {
            if (prefix.contains(own.address)) own.length = std::min(own.length, prefix.length);
        }
        // PPPoE is point-to-point, so every peer is at the session's other end.
        if (settings_.pppoe) own.length = 0;
    }
    if (has_ipv6() && !holds_nothing())
        all.addresses.insert(all.addresses.begin(),
                             {link_local_address(interface_id_), interface_prefix_length});
    return all;
}

std::optional<Fault> AccessSession::fault(Instant now) const {
    if (setback_) return setback_->fault;
    if (state_ != State::up || releases_)
        return Fault{Code::no_route, "the subscriber is not up; try again once it is"};
    for (const auto& protocol : protocols_) {
        if (auto silence = protocol->silence(now)) return silence;
    }
    return std::nullopt;
}

void AccessSession::describe(AccessSessionResult& result) const {
    if (!settings_.pppoe_user.empty()) result.pppoe_user = numbered(settings_.pppoe_user, number_);
    result.pppoe_session = record_.pppoe_session;
    result.addresses = record_.addresses;
    result.setup_s = record_.setup_s;
    if (setback_ && !record_.setup_s) result.failed_step = setback_->step;
    for (const auto& protocol : protocols_) result.renewals += protocol->renewals();
}

}  // namespace loadline
