// Sends gratuitous ARP and unsolicited Neighbour Advertisements for a port's addresses when it starts and
// when its link comes back, since a router may have cached another MAC for them.
#pragma once

#include "control/stack/neighbours.hpp"

namespace loadline {

class Announcer {
public:
    struct Address {
        Neighbours* neighbours = nullptr;  // the station's neighbour table
        IpAddress own;
    };

    Announcer(Port& port, std::vector<Address> addresses, Alarms& alarms)
        : port_(port),
          addresses_(std::move(addresses)),
          alarm_(alarms, [this](Instant now) { on_alarm(now); }) {
        if (!addresses_.empty()) alarm_.set(Instant::min());
    }

private:
    static constexpr Duration link_period = 250ms;
    // A switch may not forward at first, so each is announced thrice (RFC 4861 7.2.6), a second apart.
    static constexpr unsigned rounds = 3;
    static constexpr Duration round_gap = 1s;
    // Thousands of announcements at once would overflow a router's queue to its CPU.
    static constexpr std::size_t batch = 16;
    static constexpr Duration batch_gap = 2ms;

    void on_alarm(Instant now) {
        if (next_ == 0) watch_link(now);
        if (rounds_left_ != 0 && now >= round_start_) announce_batch(now);
        alarm_.set(now + (next_ != 0 ? batch_gap : link_period));
    }

    void watch_link(Instant now) {
        const bool is_up = port_.link_up();
        if (is_up != was_up_) {
            rounds_left_ = is_up ? rounds : 0;
            round_start_ = now;
        }
        was_up_ = is_up;
    }

    void announce_batch(Instant now) {
        const std::size_t end = std::min(next_ + batch, addresses_.size());
        for (; next_ < end; ++next_) addresses_[next_].neighbours->announce(addresses_[next_].own);
        if (next_ < addresses_.size()) return;
        next_ = 0;
        --rounds_left_;
        round_start_ = now + round_gap;
    }

    Port& port_;
    std::vector<Address> addresses_;
    bool was_up_ = false;
    unsigned rounds_left_ = 0;
    Instant round_start_{};
    std::size_t next_ = 0;  // in this round
    Alarm alarm_;
};

}  // namespace loadline
