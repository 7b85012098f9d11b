// The client's side of pulling the server's record: which chunks to ask for, and putting them together.
#pragma once

#include <map>
#include <utility>

#include "control/protocol/pdu.hpp"
#include "control/protocol/record.hpp"

namespace loadline {

class RecordFetch {
public:
    // The offsets to ask for at the start, and after a silence.
    std::vector<std::uint32_t> missing() {
        asked_ = 0;
        window_ = first_window;
        return take(window_);
    }

    // Returns whether the chunk was news.
    bool add(const RecordChunk& chunk) {
        const bool fits = chunk.total <= max_record_size && chunk.total == total_.value_or(chunk.total) &&
                          chunk.offset % chunk_size == 0 && chunk.offset < chunk.total &&
                          chunk.data.size() == std::min(chunk_size, chunk.total - chunk.offset);
        if (!fits) return false;
        total_ = chunk.total;
        return chunks_.emplace(chunk.offset, chunk.data).second;
    }

    // Those to ask for after a chunk that was news. As in TCP's slow start, they double in each round trip.
    std::vector<std::uint32_t> next() {
        if (window_ == widest_window) return take(1);
        ++window_;
        return take(2);
    }

    [[nodiscard]] bool is_whole() const { return total_ && chunks_.size() * chunk_size >= *total_; }

    [[nodiscard]] std::optional<FlowRecord> record() const {
        Buffer bytes;
        for (const auto& [offset, data] : chunks_) bytes.insert(bytes.end(), data.begin(), data.end());
        return decode_record(bytes);
    }

private:
    static constexpr std::uint32_t chunk_size = RecordChunk::max_data_size;
    static constexpr std::uint32_t first_window = 4;
    static constexpr std::uint32_t widest_window = 128;

    std::vector<std::uint32_t> take(std::size_t count) {
        std::vector<std::uint32_t> offsets;
        for (; offsets.size() < count && asked_ < total_.value_or(first_window * chunk_size);
             asked_ += chunk_size) {
            if (!chunks_.contains(asked_)) offsets.push_back(asked_);
        }
        return offsets;
    }

    std::map<std::uint32_t, Buffer> chunks_;
    std::optional<std::uint32_t> total_;
    std::uint32_t asked_ = 0;
    std::uint32_t window_ = first_window;
};

}  // namespace loadline
