// Payloads that nothing on the path can compress or recognise.
#pragma once

#include <algorithm>
#include <memory>

#include "config/units.hpp"
#include "dataplane/net/bytes.hpp"

namespace loadline {

// Each call gives a fresh AES key stream.
class RandomFill {
public:
    RandomFill();
    ~RandomFill();
    void operator()(MutableBytes bytes);

    // Whether there is time to fill so many bytes anew. Buffers that were filled only once would repeat as
    // they are recycled, and a deduplicating link would then carry more than it can.
    bool take_time_for(std::size_t bytes, Instant now) {
        if (spent_until_ > now) return false;
        spent_until_ = std::max(spent_until_, now - longest_saving) +
                       Duration{static_cast<std::int64_t>(bytes * 8 / fresh_gbps)};
        return true;
    }

private:
    // Up to this rate every packet is fresh. Filling that much takes about a twentieth of a core.
    static constexpr std::size_t fresh_gbps = 3;
    static constexpr Duration longest_saving = 1ms;  // as far as a sender catches up

    struct Cipher;
    std::unique_ptr<Cipher> cipher_;
    Instant spent_until_{};
};

// Changes the first word so that the bytes add nothing to a checksum, as zeros would. The headers of a packet
// then need not know what it holds.
void cancel_word_sum(MutableBytes bytes);

}  // namespace loadline
