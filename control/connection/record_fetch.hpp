// The client's side of pulling the server's record: which chunks of which page to ask for, and putting them
// together.
#pragma once

#include <map>
#include <utility>

#include "control/protocol/pdu.hpp"
#include "control/protocol/record.hpp"

namespace loadline {

class RecordFetch {
public:
    // A page then has about one chunk, so it takes less of a line than one packet of load in each
    // sub-interval does.
    static constexpr Duration page_period = 1s;

    // The load is over. Any page that is under way gives way to the last, which has all the rest.
    void turn_to_last_page() {
        is_interim_ = false;
        clear();
    }

    // What to ask for at the start of a page, and after a silence.
    std::vector<RecordChunk> missing() {
        asked_ = 0;
        window_ = first_window;
        return take(window_);
    }

    // Returns whether the chunk was new. loadline 0.2 has only the last page, and gives it no number.
    bool add(const RecordChunk& chunk) {
        const bool is_of_this_page = (chunk.is_interim != 0) == is_interim_ &&
                                     (chunk.page == page_ || (!is_interim_ && chunk.page == 0));
        const bool fits = chunk.total <= max_record_size && chunk.total == total_.value_or(chunk.total) &&
                          chunk.offset % chunk_size == 0 && chunk.offset < chunk.total &&
                          chunk.data.size() == std::min(chunk_size, chunk.total - chunk.offset);
        if (!is_of_this_page || !fits) return false;
        total_ = chunk.total;
        return chunks_.emplace(chunk.offset, chunk.data).second;
    }

    // What to ask for after a new chunk. As in TCP's slow start, the window doubles in each round trip.
    std::vector<RecordChunk> next() {
        if (window_ == widest_window) return take(1);
        ++window_;
        return take(2);
    }

    [[nodiscard]] bool is_whole() const { return total_ && chunks_.size() * chunk_size >= *total_; }

    // Decodes a page that is whole, and turns to the next. Returns nothing if it is no record.
    std::optional<FlowRecord> take_page() {
        Buffer bytes;
        for (const auto& [offset, data] : chunks_) bytes.insert(bytes.end(), data.begin(), data.end());
        ++page_;
        clear();
        return decode_record(bytes);
    }

private:
    static constexpr std::uint32_t chunk_size = RecordChunk::max_data_size;
    static constexpr std::uint32_t first_window = 4;
    static constexpr std::uint32_t widest_window = 128;

    void clear() {
        chunks_.clear();
        total_.reset();
    }

    std::vector<RecordChunk> take(std::size_t count) {
        std::vector<RecordChunk> requests;
        const std::uint32_t likely_size = is_interim_ ? chunk_size : first_window * chunk_size;
        for (; requests.size() < count && asked_ < total_.value_or(likely_size); asked_ += chunk_size) {
            if (!chunks_.contains(asked_))
                requests.push_back(
                    {.offset = asked_, .page = page_, .is_interim = static_cast<std::uint8_t>(is_interim_)});
        }
        return requests;
    }

    std::uint16_t page_ = 0;
    bool is_interim_ = true;
    std::map<std::uint32_t, Buffer> chunks_;
    std::optional<std::uint32_t> total_;
    std::uint32_t asked_ = 0;
    std::uint32_t window_ = first_window;
};

}  // namespace loadline
