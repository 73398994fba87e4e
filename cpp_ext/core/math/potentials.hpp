// The built-in engine's forces. Each gives the force on bead i as `factor` × (r_i − r_j).
#pragma once

#include "scalar.hpp"

namespace ewaldbd {

/// Weeks-Chandler-Andersen: Lennard-Jones, cut and shifted at its minimum.
struct Wca {
    double epsilon = 0, sigma = 0;

    EWALDBD_INLINE double cutoff() const { return 1.122462048309373 * sigma; }

    // Inlined even under sanitizers: two instruction sets share a V, but pass it differently.
    template <class Real = double, class V>
    __attribute__((always_inline)) EWALDBD_INLINE void evaluate(V r2, V& factor, V& energy) const {
        const V inverse2 = Real(1) / r2, s2 = inverse2 * Real(sigma * sigma), s6 = s2 * s2 * s2;
        factor = Real(24 * epsilon) * s6 * (Real(2) * s6 - Real(1)) * inverse2;
        energy = Real(4 * epsilon) * s6 * (s6 - Real(1)) + Real(epsilon);
    }
};

/// A FENE spring, or a Hookean one when `inverse_b` (1/max_length²) is 0.
struct Spring {
    double stiffness = 1, inverse_b = 0;

    EWALDBD_INLINE double factor(double r2) const { return -stiffness / (1 - r2 * inverse_b); }

    EWALDBD_INLINE double energy(double r2) const {
        return 0.5 * stiffness * (inverse_b > 0 ? -std::log1p(-r2 * inverse_b) / inverse_b : r2);
    }
};

} // namespace ewaldbd
