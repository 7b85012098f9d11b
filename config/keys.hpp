// The table of shared keys (RFC 9946 5.4), and OB-UDPST's key file.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "config/units.hpp"

namespace loadline {

inline constexpr std::size_t max_key_length = 64;  // one block of SHA-256, which HMAC takes unhashed

// The start and the end are both inclusive.
struct Lifetime {
    WallTime start = WallTime::min();
    WallTime end = WallTime::max();
    [[nodiscard]] bool contains(WallTime time) const { return start <= time && time <= end; }
};

struct Key {
    std::uint8_t id = 0;
    std::string secret;
    std::string name;
    bool is_operator = false;  // may run fixed rates, and is free of the limits on consumers
    bool needs_id = false;     // is not tried for the versions that name no key
    Lifetime send;
    Lifetime accept;
};

class KeyTable {
public:
    // Throws UsageError if the key is unusable, or shares its ID with another at the same time.
    void add(Key key);

    [[nodiscard]] bool empty() const { return keys_.empty(); }
    [[nodiscard]] std::size_t size() const { return keys_.size(); }
    [[nodiscard]] bool knows(std::uint8_t id) const;
    [[nodiscard]] const Key* accepted(std::uint8_t id, WallTime now) const;
    // The keys to try for a request that names none. Consumers' keys come first, so that a secret which is in
    // the table twice does not make an operator.
    [[nodiscard]] std::vector<const Key*> accepted_without_id(WallTime now) const;

    // The key that a client signs with: of those valid now, with `id` if one is given, the one whose send
    // lifetime began last. Throws UsageError if there is none, or a tie.
    [[nodiscard]] const Key& for_sending(std::optional<unsigned> id, WallTime now) const;

private:
    std::vector<Key> keys_;
};

// Lines of `ID,key` with # comments, also as a spreadsheet saves them. Errors name the line and never quote
// it, since it may hold a key.
std::vector<Key> parse_key_lines(std::string_view text);

}  // namespace loadline
