// What a host knows of its forces, for the rule that says whether a block holds. No force is
// computed from this.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "core/math/potentials.hpp"

namespace ewaldbd {

/// The energy of two beads at a distance from 0 to `reach`. It is not finite where they cannot be.
struct Radial {
    std::function<double(double)> energy;
    double reach; ///< may be infinite for a bond
};

inline Radial radial_of(const Spring& spring) {
    const auto energy = [spring](double r) {
        return spring.is_broken(r * r) ? HUGE_VAL : spring.energy(r * r);
    };
    return {energy,
            spring.inverse_b > 0 ? spring.rest + 1 / std::sqrt(spring.inverse_b) : HUGE_VAL};
}

struct Interactions {
    /// The sum of all forces on each type of bond, and on each pair of types. A pair's energy is
    /// that of `reach` from there on.
    std::vector<Radial> bonds, pairs;
    /// Of those of the pair forces that bonded beads feel too. Empty if some feel none.
    std::vector<Radial> bonded_pairs;
    double bending = 0; ///< the greatest U″ of an angle
    /// The name of a force that is none of these and may be stiff, if there is one.
    std::string unknown;
};

} // namespace ewaldbd
