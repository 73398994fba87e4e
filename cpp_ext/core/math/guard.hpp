// The guarded scheme's two interventions, for one bead and one bond.
#pragma once

#include "box.hpp"

namespace ewaldbd {

/// The lengths that a spring can have: from `shortest` to offset + scale. A FENE spring acts on
/// r − offset, and its scale is the most that this can be.
struct BondRange {
    double scale = HUGE_VAL, offset = 0;
    double shortest = 0; ///< 0 if the spring has no inner limit

    /// The ends of the range, less `gap` times its scale.
    EWALDBD_INLINE double high(double gap = 0) const { return offset + (1 - gap) * scale; }
    EWALDBD_INLINE double low(double gap = 0) const {
        return shortest > 0 ? shortest + gap * scale : -1;
    }
    EWALDBD_INLINE bool holds(Vec3 vector, double gap) const {
        const double r2 = dot(vector, vector), most = high(gap), least = low(gap);
        return !(r2 >= most * most) && !(least > 0 && r2 <= least * least);
    }
    bool operator==(const BondRange& o) const {
        return scale == o.scale && offset == o.offset && shortest == o.shortest;
    }
};

/// A bead's net force alone may move it this share of the smallest scale of a spring in a step.
constexpr double force_limit = 0.1;

/// No bond may come nearer to an end of its range than this share of its scale. The gap closes with
/// the thermal step √(2 kT Δt/γ), so that the guard's effect vanishes with Δt.
EWALDBD_INLINE double bond_gap(double thermal_step, double scale) {
    return std::fmin(0.01, std::fmax(0.5 * thermal_step / scale, 1e-4));
}

/// A restored bond is a cruder change than a limited force, and counts for this many.
constexpr double bond_weight = 10;

/// What the guard keeps of one bead. A collision gives way within a step or two, so a strong force
/// that stays much the same for longer is steady, and only what comes on top of it is limited.
struct GuardRecord {
    static constexpr double steps_to_trust = 4, most_trust = 8, gain = 0.125;

    Vec3 strong{};    ///< the force of the last steps in which it was strong
    double step = 0;  ///< the last of those
    double trust = 0; ///< grows with each that bears `strong` out
    double limit = 0; ///< in that step
    double limited = 0, restored = 0;

    /// Sets the limit for a force above half of `most`.
    EWALDBD_INLINE void learn(Vec3 force, double most, double now) {
        const double size = norm(force), pause = now - step;
        step = now;
        if (trust < steps_to_trust || pause > most_trust) {
            const bool same = pause == 1 && norm(force - strong) < 0.5 * std::fmin(most, size);
            trust = same ? trust + 1 : 1;
            strong = same ? strong + (1 / trust) * (force - strong) : force;
        }
        limit = most;
        if (trust >= steps_to_trust) {
            limit += std::fmax(0.0, dot(strong, force) / size);
            strong = strong + gain * (std::fmin(1.0, limit / size) * force - strong);
            trust = std::fmin(trust + (size > limit ? -1 : 1), most_trust);
        }
        limited += size > limit;
    }
};

/// Scales the force down to `most`; true if it was above that.
EWALDBD_INLINE bool limit_force(Vec3& force, double most) {
    const double square = dot(force, force);
    if (!(square > most * most) || !is_finite(force))
        return false;
    const double largest =
        std::fmax(std::fabs(force.x), std::fmax(std::fabs(force.y), std::fabs(force.z)));
    force = (1 / largest) * force;
    force = (most / norm(force)) * force;
    return true;
}

/// What is taken from a bond vector that reaches into a gap: enough to leave three gaps.
EWALDBD_INLINE Vec3 bond_excess(Vec3 vector, const BondRange& range, double gap) {
    const double length = norm(vector);
    const double wanted = length > range.low(3 * gap) ? range.high(3 * gap) : range.low(3 * gap);
    return length > 0 ? (1 - wanted / length) * vector : Vec3{-wanted, 0, 0};
}

} // namespace ewaldbd
