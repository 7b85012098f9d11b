// How a search does on a known path: packet by packet up to 1 Gbit/s or so, and above that on a fluid model.
#pragma once

#include <functional>

#include "control/search/search.hpp"

namespace loadline::testing {

struct KnownPath {
    Rate capacity;
    Duration rtt;
    Duration buffer;
    double random_loss = 0;
    Direction direction = Direction::down;
};

struct SearchScore {
    std::vector<double> shares;  // of the deliverable rate, by sub-interval
    double maximum = 0;          // as such a share
    double loss = 0;
    double bytes_sent = 0;

    // The start of the first sub-interval within 1%.
    [[nodiscard]] std::optional<std::size_t> arrival() const;
};

SearchScore score_with_packets(const KnownPath& path, Algorithm algorithm);
SearchScore score_with_fluid(const KnownPath& path, Algorithm algorithm);

inline SearchScore score(const KnownPath& path, Algorithm algorithm, Rate packets_up_to) {
    return path.capacity <= packets_up_to ? score_with_packets(path, algorithm)
                                          : score_with_fluid(path, algorithm);
}

}  // namespace loadline::testing
