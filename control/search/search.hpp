// What every rate search takes and gives. A search knows nothing but feedback, and never the capacity.
#pragma once

#include <memory>

#include "config/settings.hpp"
#include "control/result/phase.hpp"

namespace loadline {

// One trial, as a standard Status PDU tells it. Delays are whole milliseconds above their minimum.
struct Feedback {
    Duration length{};
    std::uint64_t received = 0;
    std::uint64_t ip_bytes = 0;
    std::uint64_t lost = 0;
    std::uint64_t reordered = 0;
    std::uint64_t duplicated = 0;
    std::uint64_t ce_marked = 0;
    std::optional<Duration> min_rtt;
    std::optional<Duration> rtt_variation;
    std::optional<Duration> least_variation;  // this and the next two: one-way
    std::optional<Duration> mean_variation;
    std::optional<Duration> most_variation;
    Duration min_delay{};  // the base of those three, with the clocks' offset in it
    Duration age{};        // since the trial ended, less the path's base delay
    unsigned flows = 1;    // whose trials are summed in the counts, and averaged in the bytes

    [[nodiscard]] Rate rate() const { return Rate::of(ip_bytes, length); }
};

struct SearchConfig {
    Algorithm algorithm = Algorithm::b;
    SearchSettings settings;
    Rate start = lowest_rate;
    Rate limit = highest_rate;
    Criteria criteria;
    // The rest follows from the connection's other parameters.
    Rate floor = lowest_rate;  // a slower flow would let the receiver's stop timer expire
    Duration sub_interval = 1s;
    Duration duration = 10s;  // after any preamble
    Duration tmax = 1s;
    std::size_t tests_before = 0;  // tests already running at the server when this one began
};

// What `fast` keeps of its rate for each trial in which it hears nothing, or nothing arrives. All that is
// sent into an outage is lost, and the old rate comes back with the first feedback.
inline constexpr double silence_backoff = 0.25;

class Search {
public:
    virtual ~Search() = default;

    virtual void on_feedback(const Feedback& trial, Instant now) = 0;
    // A Status PDU is overdue (RFC 9097 8.1).
    virtual void on_lost_status(Instant now) = 0;

    [[nodiscard]] virtual Rate rate() const = 0;
    [[nodiscard]] virtual ClimbEnd climb_end() const = 0;
    // The last feedback will change the rate only once the test's other flows have given theirs.
    [[nodiscard]] virtual bool awaits_other_flows() const { return false; }
};

std::unique_ptr<Search> make_search(const SearchConfig& config);

// RFC 9097 Appendix A's judgement of a trial. A bad one has its cause.
struct TrialClass {
    bool good = false;
    ClimbEnd bad = ClimbEnd::none;
};
TrialClass classify(const Feedback& trial, const SearchSettings& settings);

// A threshold counts in 255ths of the packets, from 1 for any mark. Zero is none.
inline bool exceeds_ce_threshold(double marked_share, unsigned threshold) {
    return threshold != 0 && marked_share * 255 > threshold - 1;
}

}  // namespace loadline
