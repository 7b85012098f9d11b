#include "config/rate_trace.hpp"

#include <algorithm>
#include <charconv>

#include <fmt/core.h>

#include "config/error.hpp"
#include "config/text.hpp"

namespace loadline {
namespace {

// Over a minute of 1 Gbit/s.
constexpr std::size_t most_trace_mebibytes = 64;
constexpr Duration longest_trace = 24h;
constexpr std::size_t longest_quote = 40;

Duration time_in(std::string_view line) {
    double milliseconds = 0;
    const char* last = line.data() + line.size();
    const auto [end, error] = std::from_chars(line.data(), last, milliseconds, std::chars_format::fixed);
    if (error != std::errc{} || end != last || !(milliseconds >= 0)) {
        throw UsageError(fmt::format("'{}' is not a time; give each line one number of ms, like 20 or 20.5",
                                     printable(line.substr(0, longest_quote))));
    }
    if (milliseconds / 1e3 > to_seconds(longest_trace))
        throw UsageError("the time is over a day; count it in ms from the start of the trace");
    return from_seconds(milliseconds / 1e3);
}

}  // namespace

RateTrace::RateTrace(std::string_view text) {
    std::size_t number = 0;
    for (const std::string_view whole : split(text, '\n')) {
        ++number;
        const std::string_view line = trimmed(whole.substr(0, whole.find('#')));
        if (line.empty()) continue;
        try {
            const Duration time = time_in(line);
            if (!times_.empty() && time < times_.back())
                throw UsageError("the time is before that of the line above; sort the lines");
            times_.push_back(time);
        } catch (const UsageError& error) {
            throw UsageError(fmt::format("line {}: {}", number, error.what()));
        }
    }
    if (times_.empty() || times_.back() == Duration::zero())
        throw UsageError(
            "it has no time after 0; give a line for each delivery opportunity, in ms from the start");
}

Duration RateTrace::time_of(std::int64_t chance) const {
    const auto count = std::ssize(times_);
    return chance / count * times_.back() + times_[static_cast<std::size_t>(chance % count)];
}

std::int64_t RateTrace::chances_before(Duration time) const {
    if (time <= Duration::zero()) return 0;
    // Delivery opportunities at the very end of a repeat do not count as before that end.
    const std::int64_t repeats = (time - 1ns) / times_.back();
    const auto next = std::ranges::lower_bound(times_, time - repeats * times_.back());
    return repeats * std::ssize(times_) + (next - times_.begin());
}

Rate RateTrace::mean_rate() const {
    return Rate::of(times_.size() * bytes_per_chance, times_.back());
}

std::uint64_t RateTrace::most_bytes_in(Duration window) const {
    std::int64_t most = 0;
    for (std::int64_t first = 0; first < std::ssize(times_); ++first)
        most = std::max(most, chances_before(time_of(first) + window) - first);
    return static_cast<std::uint64_t>(most) * bytes_per_chance;
}

RateTrace read_rate_trace(const std::string& path) {
    const std::string text = read_text_file(path, most_trace_mebibytes);
    return with_place(path, [&] { return RateTrace{text}; });
}

}  // namespace loadline
