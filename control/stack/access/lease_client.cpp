#include "control/stack/access/lease_client.hpp"

#include <fmt/core.h>

namespace loadline {
namespace {

// RFC 2131 3.1: after this many unanswered requests, the offer is taken to be stale.
constexpr unsigned request_tries = 4;
// RFC 2131 4.4.5: the default T1 and T2, as shares of the lease time.
constexpr double usual_renew_share = 0.5, usual_rebind_share = 0.875;
// The tries to renew, and again to rebind. They are enough that one crosses a line which a test overloads,
// and few enough to spare a server that is down.
constexpr int tries_to_keep = 64;
constexpr Duration least_wait_to_keep = 100ms;

}  // namespace

LeaseClient::LeaseClient(Uplink& uplink, const Terms& terms)
    : uplink_(uplink),
      terms_(terms),
      repeater_(uplink, [this](Instant now) { repeat(now); }),
      alarm_(uplink.alarms(), [this](Instant now) { on_alarm(now); }) {}

// RFC 2131 4.4.1 has the first request keep the offer's transaction ID, and DHCPv6 allows that.
void LeaseClient::ask(State state, Instant now, Repeater::Pace pace) {
    state_ = state;
    had_offer_ |= state == State::requesting;
    if (state != State::requesting) transaction_ = uplink_.random();
    repeater_.start(now, pace);
}

void LeaseClient::repeat(Instant now) {
    if (state_ == State::requesting && repeater_.tries() > request_tries) {
        ask(State::seeking, now);
    } else if (state_ == State::releasing && repeater_.tries() > Repeater::parting_tries) {
        stop();
    } else {
        send(now);
    }
}

// The lease runs from when it was asked for (RFC 2131 4.4.1). An infinite lease counts as 136 years.
void LeaseClient::on_grant(const Lease& lease, const Lifetimes& lifetimes, Instant now) {
    if (is_held() && lease.address != lease_.address) {
        lose(fmt::format("the {} changed it", terms_.server));
        return;
    }
    if (is_held() && state_ != State::bound) ++renewals_;
    const Instant from = std::min(repeater_.since(), now);
    const Duration valid = std::chrono::seconds{lifetimes.valid};
    const auto after = [&](std::uint32_t seconds, Duration usual) {
        return from + (seconds != 0 && seconds < lifetimes.valid ? std::chrono::seconds{seconds} : usual);
    };
    rebind_at_ = after(lifetimes.rebind, scaled(valid, usual_rebind_share));
    renew_at_ = std::min(after(lifetimes.renew, scaled(valid, usual_renew_share)), rebind_at_);
    expiry_ = from + valid;
    lease_ = lease;
    state_ = State::bound;
    repeater_.stop();
    alarm_.set(renew_at_);
    uplink_.on_change();
}

void LeaseClient::on_refusal(const std::string& reason, Instant now) {
    if (is_held()) {
        lose(fmt::format("the {} took it back ({})", terms_.server, reason));
        return;
    }
    refusal_ = reason;
    if (state_ == State::seeking) return;
    state_ = State::seeking;
    repeater_.start_after_a_wait(now);
}

void LeaseClient::on_alarm(Instant now) {
    if (now >= expiry_) {
        lose(fmt::format("it ran out, since the {} did not answer", terms_.server));
        return;
    }
    const bool rebinds = now >= rebind_at_;
    const Instant end = rebinds ? expiry_ : rebind_at_;
    const Duration wait = std::max((end - now) / tries_to_keep, least_wait_to_keep);
    alarm_.set(end);
    ask(rebinds ? State::rebinding : State::renewing, now,
        {.first = std::min(wait, Repeater::usual.first), .longest = wait});
}

void LeaseClient::probe(Instant now) {
    if (state_ == State::bound) ask(State::renewing, now);
}

void LeaseClient::lose(const std::string& how) {
    const std::string what =
        lease_.address ? "the lease of " + to_string(lease_.address->address) : "the route";
    uplink_.fail({terms_.step, {Code::lease_lost, fmt::format("{} is lost: {}; see its log", what, how)}});
    stop();
}

// A request may have been granted with the answer still on its way.
void LeaseClient::release(Instant now) {
    alarm_.set(never);
    if (is_held() || state_ == State::requesting) {
        ask(State::releasing, now, Repeater::parting);
    } else if (state_ == State::seeking) {
        stop();
    }
}

void LeaseClient::stop() {
    state_ = State::idle;
    repeater_.stop();
    alarm_.set(never);
    uplink_.on_change();
}

std::optional<Setback> LeaseClient::awaited() const {
    if (is_held()) return std::nullopt;
    Fault fault{Code::no_offer, terms_.no_offer};
    if (refusal_) {
        fault = {Code::setup_refused,
                 fmt::format("the {} refused ({}); see its log and its pool", terms_.server, *refusal_)};
    } else if (had_offer_) {
        fault = {
            Code::setup_unanswered,
            fmt::format("the {} made an offer, and did not confirm it; see its log, or lower --setup-rate",
                        terms_.server)};
    }
    return Setback{terms_.step, fault};
}

}  // namespace loadline
