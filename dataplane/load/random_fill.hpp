// Payloads that nothing on the path can compress or recognise.
#pragma once

#include <memory>

#include "dataplane/net/bytes.hpp"

namespace loadline {

// Each call gives a fresh AES key stream. Buffers filled once would repeat as they are recycled, and a
// deduplicating link would then carry more than it can.
class RandomFill {
public:
    RandomFill();
    ~RandomFill();
    void operator()(MutableBytes bytes);

private:
    struct Cipher;
    std::unique_ptr<Cipher> cipher_;
};

}  // namespace loadline
