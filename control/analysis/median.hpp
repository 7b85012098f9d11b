// A median that is one of the figures.
#pragma once

#include <algorithm>
#include <vector>

namespace loadline {

// Of an even count, the lower of the two in the middle. There is at least one figure.
template <class Figure>
Figure lower_median(std::vector<Figure> figures) {
    const auto middle = figures.begin() + (std::ssize(figures) - 1) / 2;
    std::ranges::nth_element(figures, middle);
    return *middle;
}

}  // namespace loadline
