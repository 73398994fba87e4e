// What a block does to a coordinate that a force holds.
//
// Let the coordinate have the stiffness k, and the mobilities n and w from the near part and the
// wave part. A block of length H = mΔt/γ gives the wave noise at once, and the wave drift that
// balances it a block late. To first order in w, that raises the coordinate's variance by
//     (w/n) g(n k H),      g(x) = [2 (x − 1 + e⁻ˣ) − (1 − e⁻ˣ)²] / x².
// g rises as 2x/3, peaks at 0.38 near x = 2, and falls as 2/x. The share w/n is small only for
// beads that are close beside the cutoff, and follows from their distance. A coordinate among
// others also takes part in their slower modes, so for those g falls later, or not at all.
#pragma once

#include "coordinates.hpp"
#include "core/ewald/plan.hpp"

namespace ewaldbd {

/// One coordinate under one plan, for whichever of the radii fare worst.
class Heating {
  public:
    Heating(const Coordinate& coordinate, const Plan& plan, const Beads& beads);

    /// The relative excess of the variance, for H in units of the largest bead's friction.
    double operator()(double block) const;

    Coordinate coordinate;

  private:
    struct Mode {
        double share, rate; ///< w/n times the mode's weight, and n k
        double softening;   ///< how many times slower the modes that it stands for may be
    };

    std::vector<std::vector<Mode>> modes_; ///< for each pair of radii
};

} // namespace ewaldbd
