// Entries by their number, of which the oldest can be forgotten.
#pragma once

#include <algorithm>
#include <vector>

namespace loadline {

template <class Entry>
struct Log {
    std::vector<Entry> kept;
    std::size_t first = 0;  // the number of the oldest that is kept

    // Includes the entries that were forgotten.
    [[nodiscard]] std::size_t size() const { return first + kept.size(); }
    [[nodiscard]] bool has(std::size_t number) const { return number >= first && number < size(); }
    [[nodiscard]] Entry& operator[](std::size_t number) { return kept.at(number - first); }
    [[nodiscard]] const Entry& operator[](std::size_t number) const { return kept.at(number - first); }

    // Any entries that are skipped stay blank.
    void put(std::size_t number, Entry entry) {
        if (number < first) return;
        kept.resize(std::max(kept.size(), number + 1 - first));
        (*this)[number] = std::move(entry);
    }

    void forget_before(std::size_t number) {
        const std::size_t count = std::clamp(number, first, size()) - first;
        kept.erase(kept.begin(), kept.begin() + static_cast<std::ptrdiff_t>(count));
        first += count;
    }

    // The kept entries from one number up to another.
    [[nodiscard]] Log part(std::size_t from, std::size_t to) const {
        Log copy{.first = std::clamp(from, first, size())};
        for (std::size_t number = copy.first; number < std::min(to, size()); ++number)
            copy.kept.push_back((*this)[number]);
        return copy;
    }

    // A later part replaces what it overlaps. After a gap, all that came before it is forgotten.
    void extend(Log later) {
        if (later.first > size()) *this = {.first = later.first};
        for (std::size_t number = later.first; number < later.size(); ++number)
            put(number, std::move(later[number]));
    }
};

}  // namespace loadline
