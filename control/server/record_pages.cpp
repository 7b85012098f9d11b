#include "control/server/record_pages.hpp"

#include "control/connection/record_fetch.hpp"

namespace loadline {
namespace {

// After an outage the pages catch up at this many times the pace of the test, so that they add little to its
// load.
constexpr int catch_up_pace = 4;

}  // namespace

std::optional<RecordChunk> RecordPages::answer(const RecordChunk& request, FlowRecord& record,
                                               const FlowSpec& spec) {
    const bool is_interim = request.is_interim != 0;
    const bool is_next = is_interim_ && request.page == static_cast<std::uint16_t>(page_ + 1);
    if ((request.page != page_ && !is_next) || (is_interim && !is_interim_)) return std::nullopt;
    if (is_next) confirmed_ = page_end_;
    if (is_next || is_interim != is_interim_ || bytes_.empty()) {
        page_ = request.page;
        is_interim_ = is_interim;
        bytes_ = encode(cut_page(record, spec));
    }
    if (request.offset >= bytes_.size() || request.offset % 2 != 0) return std::nullopt;
    const Bytes rest = Bytes{bytes_}.subspan(request.offset);
    const Bytes data = rest.first(std::min(rest.size(), RecordChunk::max_data_size));
    return RecordChunk{.command = RecordChunk::response,
                       .offset = request.offset,
                       .total = static_cast<std::uint32_t>(bytes_.size()),
                       .data = {data.begin(), data.end()},
                       .page = page_,
                       .is_interim = request.is_interim};
}

FlowRecord RecordPages::cut_page(FlowRecord& record, const FlowSpec& spec) {
    FlowRecord page = is_interim_ ? FlowRecord{} : record;
    const auto cut = [&](auto& log, std::size_t settled, Duration entry_time) {
        const auto most = static_cast<std::size_t>(
            catch_up_pace * std::max(RecordFetch::page_period / entry_time, std::int64_t{1}));
        if (!spec.keeps_sub_intervals()) log.forget_before(confirmed_);
        const std::size_t from = std::max(confirmed_, log.first);
        auto part = log.part(from, is_interim_ ? std::min(settled, from + most) : log.size());
        page_end_ = part.size();
        return part;
    };
    if (spec.direction == Direction::down) {
        Log<SenderRecord::Sample>& samples = record.sender.value().samples;
        page.receiver.reset();
        if (is_interim_) page.sender.emplace();
        page.sender->samples = cut(samples, samples.size(), sender_interval);
        return page;
    }
    ReceiverRecord& receiver = record.receiver.value();
    confirmed_ = std::min(confirmed_, std::exchange(record.amended_from, SIZE_MAX));
    if (is_interim_)
        page.receiver = {.exact = true, .start = receiver.start, .drops_unknown = receiver.drops_unknown};
    page.receiver->intervals =
        cut(receiver.intervals, settled_intervals(record, spec.sub_interval, spec.tmax), spec.sub_interval);
    return page;
}

}  // namespace loadline
