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

    // Whether there is time to fill the first of so many payloads anew. If not, all of them leave as they
    // are. Buffers that were filled only once would repeat as they are recycled, and a deduplicating link
    // would then carry more than it can.
    bool take_time_for(std::size_t payloads, std::size_t size, Instant now) {
        const bool has_time = spent_until_ <= now;
        const Duration cost{size * 8 * (has_time ? 1 : payloads) / (has_time ? fresh_gbps : stale_gbps)};
        spent_until_ = std::clamp(spent_until_, now - longest_saving, now + longest_saving) + cost;
        return has_time;
    }

private:
    // Every payload is refilled up to fresh_gbps, and none from stale_gbps on, where the buffers are out of
    // the cache: refilling 3 of 100 Gbit/s took a fifth of the sender's core.
    static constexpr std::size_t fresh_gbps = 3;
    static constexpr std::size_t stale_gbps = 40;
    static constexpr Duration longest_saving = 1ms;  // as far as a sender catches up

    struct Cipher;
    std::unique_ptr<Cipher> cipher_;
    Instant spent_until_{};
};

// Changes the first word so that the bytes add nothing to a checksum, as zeros would. The headers of a packet
// then need not know what it holds.
void cancel_word_sum(MutableBytes bytes);

}  // namespace loadline
