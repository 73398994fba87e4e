// The beads' radii, and how a plan serves any number of them at the cost of two or three.
//
// Below the wave cutoff a bead's form factor is smooth in a², so it is a blend of those of a few
// *nodes*, each with a field of its own. A few *large* beads would force a long cutoff on all. Each
// enters the wave part as a shell of points instead, and has near pairs of its own.
#pragma once

#include <cstdint>
#include <vector>

#include "core/math/box.hpp"
#include "core/ranks/ranks.hpp"

namespace ewaldbd {

constexpr std::size_t max_beads = 100'000'000;
constexpr double max_radius_ratio = 1000;
/// Every periodic image in a bead's reach is listed, so time and memory grow with the number of
/// boxes that it spans. This many is a reach of 4.5 sides of a cube.
constexpr int max_boxes = 1000;

/// One rank's beads, and then any ghosts. Radii are in units of the largest.
struct BeadList {
    std::vector<std::uint32_t> ids; ///< key the noise and name a bead in errors
    std::vector<double> radii;      ///< of each bead; empty if all are equal
    bool equal = true;              ///< on all ranks
    std::size_t ghosts = 0;

    std::size_t size() const { return ids.size() - ghosts; }
    double radius(std::size_t bead) const { return equal ? 1 : radii[bead]; }
};

/// And what stays the same from step to step, for the beads of all ranks.
struct Beads : BeadList {
    Ranks ranks;
    std::size_t total = 0;
    std::vector<double> distinct;       ///< ascending
    std::vector<double> counts;         ///< of the beads with each distinct radius
    double common = 1;                  ///< the radius that nine beads in ten do not pass
    double unit = 1;                    ///< the largest radius
    std::vector<std::uint32_t> samples; ///< the ids of a few beads, and first that of the first

    double smallest() const { return distinct.empty() ? 1 : distinct.front(); }
    /// The bead that is this sample, or size() if another rank has it.
    std::size_t sampled(std::size_t sample) const;
    /// Throws on all ranks for a value that is not finite, or has a component beyond `limit`.
    void require_finite(const char* name, const Vec3* values, double limit = HUGE_VAL) const;
};

/// Throws if a rank has more than max_beads, or if the radii differ too much. On several ranks, the
/// ids must ascend.
Beads make_beads(std::vector<std::uint32_t> ids, const double* radii, const Ranks& ranks = {});

/// The place of a radius in an ascending list that has it.
std::size_t place_of(double radius, const std::vector<double>& radii);

/// One division of the radii into ordinary and large ones, in units of the largest ordinary one.
struct Sizes {
    /// The first `ordinary_count` distinct radii are ordinary.
    Sizes(const Beads& beads, std::size_t ordinary_count);

    /// How many nodes hold the form factors to `accuracy` below this wave number.
    std::size_t node_count(double wave_cutoff, double accuracy) const;
    /// The ordinary radii themselves, if there are that few.
    std::vector<double> nodes(std::size_t count) const;

    double unit; ///< in the largest of all radii
    std::vector<double> ordinary, large;
    std::vector<double> large_as_given; ///< in the units of Beads
    double beads, ranks, large_beads = 0;
    double typical_large = 0; ///< the radius of their mean volume
};

/// The divisions that are worth pricing. The first has no large beads.
std::vector<Sizes> divisions(const Beads& beads);

} // namespace ewaldbd
