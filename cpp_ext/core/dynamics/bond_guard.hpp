// Keeps a step's moves from taking a bond out of its range.
#pragma once

#include "configuration.hpp"

namespace ewaldbd {

struct BondGuard {
    /// Changes the moves of `out_of_range` until all bonds hold, if it `acts`, and returns how many
    /// it has restored. Throws if a bond would break.
    std::size_t keep(const Configuration& configuration, Shared<Vec3>& moves,
                     BondOutOfRange out_of_range) const;

    const Beads& beads;
    const Loops loops;
    const StepSettings& settings;
    const bool acts;
    GuardRecord* const records; ///< of each bead, if it acts
};

/// The end of a message about a step that blew up.
std::string blow_up_advice(const StepSettings& settings);

} // namespace ewaldbd
