// Medians and quantiles without interpolation, so that each is one of the given values.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

namespace loadline {

// With an even count, this takes the lower of the two in the middle. There must be a figure.
template <class Figure>
Figure lower_median(std::vector<Figure> figures) {
    const auto middle = figures.begin() + (std::ssize(figures) - 1) / 2;
    std::ranges::nth_element(figures, middle);
    return *middle;
}

// By the nearest rank, so that the median of an even count is the upper one. Zero if there are no values.
inline double quantile(std::vector<double> values, double share) {
    if (values.empty()) return 0;
    const auto place = values.begin() + std::lround(share * static_cast<double>(values.size() - 1));
    std::ranges::nth_element(values, place);
    return *place;
}

}  // namespace loadline
