#include "control/connection/far_record.hpp"

#include "control/connection/status_report.hpp"

namespace loadline {
namespace {

template <class Entry>
void prepend_log(Log<Entry>& earlier, Log<Entry>& later) {
    earlier.extend(std::move(later));
    later = std::exchange(earlier, {});
}

}  // namespace

bool has_interim_pages(const FlowSpec& spec) {
    return spec.extended && (!spec.keeps_sub_intervals() ||
                             (spec.duration > Stream{}.duration && !provokes_loss(spec.intent.purpose)));
}

std::string absurdity_of(const FlowRecord& page, const FlowSpec& spec) {
    // The load outlasts the duration by the stop handshake.
    constexpr Duration longest_tail = 1min;
    if (spec.direction == Direction::down) {
        if (page.receiver ||
            (page.sender && page.sender->samples.size() > first_sample(spec.duration + longest_tail, 1)))
            return "more than it can have sent";
        return "";
    }
    if (page.sender || (page.receiver && page.receiver->intervals.size() > spec.sub_intervals()))
        return "more than it can have received";
    if (!page.receiver) return "";
    for (const IntervalRecord& interval : page.receiver->intervals.kept) {
        std::string absurdity = absurdity_of(interval, spec.sub_interval, spec.max_rate * 2);
        if (interval.length != 0s && !absurdity.empty()) return absurdity;
    }
    return "";
}

void prepend(FlowRecord& earlier, FlowRecord& page) {
    if (earlier.receiver && page.receiver) prepend_log(earlier.receiver->intervals, page.receiver->intervals);
    if (earlier.sender && page.sender) prepend_log(earlier.sender->samples, page.sender->samples);
}

void adopt(FlowRecord far, FlowRecord& own, Direction direction) {
    own.climb_end = far.climb_end;
    own.server_port = far.server_port;
    own.clock_steps += far.clock_steps;
    own.path_mtu = least_of(own.path_mtu, far.path_mtu);
    own.size_limit = least_of(own.size_limit, far.size_limit);
    if (direction == Direction::down) {
        own.sender = std::move(far.sender);
        return;
    }
    own.finding = std::move(far.finding);
    if (far.receiver) own.receiver = std::move(far.receiver);
}

}  // namespace loadline
