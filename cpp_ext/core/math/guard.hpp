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
/// that stays much the same for longer is steady. What was cut from it is then paid back, and only
/// what comes on top of it is limited.
struct GuardRecord {
    static constexpr double steps_to_trust = 4, longest_pause = 8, gain = 0.125, most_repaid = 0.5;

    Vec3 last{}, steady{}; ///< the last strong force, and the steady part
    double step = 0;       ///< of that force
    double streak = 0;     ///< the steps for which it has been much the same
    double owed = 0;       ///< what was cut from it in those
    double given = 0;      ///< its size once guarded
    double limited = 0, restored = 0;

    /// Sets `given` for a force above half of `most`.
    EWALDBD_INLINE void learn(Vec3 force, double most, double now) {
        const double size = norm(force), pause = now - step;
        if (pause > longest_pause)
            steady = {};
        if (pause != 1 || !(norm(force - last) < 0.5 * std::fmin(most, size)))
            streak = owed = 0;
        last = force;
        step = now;
        const bool trusted = ++streak >= steps_to_trust;
        const double limit = most + std::fmax(0.0, dot(steady, force) / size);
        if (trusted && size > limit) {
            steady = force;
            limited -= std::fmin(limited, owed > 0 ? steps_to_trust - 1 : 0);
        }
        given = trusted ? size + std::fmin(owed, most_repaid * size) : std::fmin(size, limit);
        owed = std::fmax(0.0, owed + (size - given));
        limited += given < size;
        if (trusted || dot(steady, steady) > 0)
            steady = steady + gain * (std::fmin(1.0, given / size) * force - steady);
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
