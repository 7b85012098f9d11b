// A sender's place in the round of its mix of sizes, with a header for each size.
#pragma once

#include <algorithm>

#include "config/size_mix.hpp"
#include "dataplane/load/header_template.hpp"

namespace loadline {

// Only its constructor allocates.
class MixRound {
public:
    static constexpr std::uint32_t longest_run = 64;

    explicit MixRound(const SizeMix& mix) : mix_(mix), headers_(mix.shares.size()) {
        const std::vector<std::uint8_t> round = mix.interleaved();
        length_ = round.size();
        for (std::size_t place = 0; place < length_ + longest_run; ++place)
            turns_.push_back(round[place % length_]);
        bytes_before_.resize(turns_.size() + 1);
    }

    void set_sizes(const Envelope& envelope, std::uint16_t largest, Payload payload) {
        for (std::size_t index = 0; index < headers_.size(); ++index)
            headers_[index].set_size(envelope, std::min(mix_.shares[index].ip_size, largest), payload);
        for (std::size_t place = 0; place < turns_.size(); ++place)
            bytes_before_[place + 1] = bytes_before_[place] + headers_[turns_[place]].ip_size();
    }
    void timestamp(const Timestamp& timestamp) {
        for (HeaderTemplate& header : headers_) header.timestamp(timestamp);
    }

    // The shares whose sizes the next packets have, and a header for each share.
    [[nodiscard]] std::span<const std::uint8_t, longest_run> next_shares() const {
        return std::span{turns_}.subspan(place_).first<longest_run>();
    }
    [[nodiscard]] std::span<const HeaderTemplate> headers() const { return headers_; }

    // How many of the next packets, up to `room`, have their first byte among the next `bytes`.
    [[nodiscard]] std::uint32_t packets_starting_in(std::uint64_t bytes, std::uint32_t room) const {
        const std::uint64_t* first = &bytes_before_[place_];
        return static_cast<std::uint32_t>(
            std::lower_bound(first, first + std::min(room, longest_run), *first + bytes) - first);
    }
    // How many packets hold `bytes`, on average.
    [[nodiscard]] std::uint64_t packets_in(std::uint64_t bytes) const {
        return bytes * length_ / bytes_before_[length_];
    }

    // Moves on by `packets`, and returns their bytes.
    std::uint32_t pass(std::uint32_t packets) {
        const std::uint64_t bytes = bytes_before_[place_ + packets] - bytes_before_[place_];
        place_ = (place_ + packets) % length_;
        return static_cast<std::uint32_t>(bytes);
    }

private:
    SizeMix mix_;
    std::vector<HeaderTemplate> headers_;
    // A round and then a longest run, so that no run has to wrap.
    std::vector<std::uint8_t> turns_;
    std::vector<std::uint64_t> bytes_before_;
    std::size_t length_ = 0;
    std::size_t place_ = 0;
};

}  // namespace loadline
