// How the bonds are joined, as far as the block rule cares.
#pragma once

#include <array>

#include "core/ranks/ranks.hpp"

namespace ewaldbd {

/// A branch point has three bonds or more. In a network, bonds among those close a loop.
enum class Branching { none, branched, network };

/// `bonds` has the ids of the ends of every bond that this rank owns an end of. `owns` has an entry
/// for each id.
Branching branching_of(const std::vector<std::array<std::uint32_t, 2>>& bonds,
                       const std::vector<bool>& owns, const Ranks& ranks);

} // namespace ewaldbd
