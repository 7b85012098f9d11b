#include "control/stack/access/session_table.hpp"

namespace loadline {
namespace {

// The control lcore wakes about this late, which must not lower the pace. More would make a burst.
constexpr Duration turn_slack = 2ms;
// A refused password stays refused, and a concentrator may lock out a client that insists.
constexpr Duration retry_pause = 10s;

}  // namespace

SessionTable::SessionTable(unsigned per_second, bool persists, Alarms& alarms)
    : gap_(Duration{1s} / per_second),
      persists_(persists),
      alarm_(alarms, [this](Instant now) { take_turns(now); }) {}

void SessionTable::add(AccessSession& session) {
    turns_.push_back({entries_.size()});
    entries_.push_back({&session});
    show();
    alarm_.set(Instant::min());
}

void SessionTable::release() {
    if (progress_.is_leaving) return;
    progress_.is_leaving = true;
    show();
    turns_.clear();
    for (std::size_t index = 0; index < entries_.size(); ++index) {
        if (entries_[index].is_holding) turns_.push_back({index});
    }
    alarm_.set(Instant::min());
}

void SessionTable::take_turns(Instant now) {
    if (next_turn_ < now - turn_slack) next_turn_ = now;
    for (; !turns_.empty() && std::max(next_turn_, turns_.front().earliest) <= now; next_turn_ += gap_) {
        Entry& entry = entries_[turns_.front().index];
        turns_.pop_front();
        entry.is_queued = false;
        if (progress_.is_leaving) {
            entry.session->release(now);
        } else {
            entry.session->start(now);
        }
    }
    if (!turns_.empty()) alarm_.set(std::max(next_turn_, turns_.front().earliest));
}

void SessionTable::count(const Entry& entry, int sign) {
    const auto add_if = [&](bool condition, std::uint16_t& number) {
        if (condition) number = static_cast<std::uint16_t>(number + sign);
    };
    add_if(entry.state == AccessSession::State::up, progress_.up);
    add_if(entry.state == AccessSession::State::failed, progress_.failed);
    add_if(entry.is_holding, progress_.holding);
}

void SessionTable::show() {
    progress_.is_settled = settled_ == entries_.size();
    shown_ = progress_;
}

bool SessionTable::on_change(std::size_t index, Instant now) {
    Entry& entry = entries_[index];
    const bool is_new_state = entry.state != entry.session->state();
    count(entry, -1);
    entry.state = entry.session->state();
    entry.is_holding = !entry.session->holds_nothing();
    count(entry, 1);
    if (entry.state >= AccessSession::State::up && !entry.has_settled) {
        entry.has_settled = true;
        ++settled_;
    }
    show();
    if (persists_ && !progress_.is_leaving && entry.state == AccessSession::State::failed &&
        !entry.is_holding && !entry.is_queued) {
        entry.is_queued = true;
        turns_.push_back({index, now + retry_pause});
        alarm_.set_no_later_than(now + retry_pause);
    }
    return is_new_state && entry.state >= AccessSession::State::up;
}

}  // namespace loadline
