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

#include <optional>

#include "coordinates.hpp"
#include "core/ewald/splitting.hpp"

namespace ewaldbd {

/// A mobility and its wave part.
struct MobilityParts {
    double whole = 0, wave = 0;
};

/// Of two beads in an unbounded fluid. Lengths are in units of the largest radius.
class PairMobility {
  public:
    /// Without a wave cutoff, there is no wave part.
    explicit PairMobility(const Splitting& splitting);
    /// Between beads of radii a and b, along their line or across it.
    MobilityParts operator()(double r, double a, double b, bool along) const;

  private:
    double far_;
    std::optional<WavePair> wave_;
};

/// One coordinate, for whichever of the radii fare worst. Its results are the relative excess of a
/// variance, for H in units of the largest bead's friction.
class Heating {
  public:
    /// `smallest` is the least radius over the largest, which is `unit`.
    Heating(const Coordinate& coordinate, const PairMobility& mobility, double smallest,
            double unit);

    double of_coordinate(double block) const;
    /// The worst of the waves that bend or stretch a stiff chain as a whole.
    double of_waves(double block) const;

    Coordinate coordinate;

  private:
    struct Mode {
        double share, rate; ///< w/n and n k
        double weight;      ///< in the coordinate
        double softening;   ///< how many times slower the modes that it stands for may be
        double coherence;   ///< how far a chain is straight over its wavelength
    };

    std::vector<std::vector<Mode>> modes_; ///< for each pair of radii
};

} // namespace ewaldbd
