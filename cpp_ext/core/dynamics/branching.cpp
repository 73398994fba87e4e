#include "branching.hpp"

#include <algorithm>
#include <numeric>

namespace ewaldbd {

Branching branching_of(const std::vector<std::array<std::uint32_t, 2>>& bonds,
                       const std::vector<bool>& owns, const Ranks& ranks) {
    std::vector<std::uint8_t> counts(bonds.empty() ? 0 : owns.size());
    std::vector<std::uint32_t> points;
    for (const auto& bond : bonds)
        for (const std::uint32_t id : bond)
            if (owns[id] && counts[id] < 3 && ++counts[id] == 3)
                points.push_back(id);
    points = ranks.gather(std::move(points));
    if (points.empty())
        return Branching::none;
    std::sort(points.begin(), points.end());

    std::vector<std::array<std::size_t, 2>> links;
    for (const auto& [a, b] : bonds)
        if (owns[a] && counts[a] == 3 && find_id(points, b) < points.size())
            links.push_back({find_id(points, a), find_id(points, b)});
    std::vector<std::size_t> roots(points.size());
    std::iota(roots.begin(), roots.end(), 0);
    const auto root = [&](std::size_t i) {
        while (roots[i] != i)
            i = roots[i] = roots[roots[i]];
        return i;
    };
    for (const auto& [a, b] : ranks.gather(std::move(links))) {
        if (root(a) == root(b))
            return Branching::network;
        roots[root(a)] = root(b);
    }
    return Branching::branched;
}

} // namespace ewaldbd
