// What a step does to one bead or one bond. The same bodies run on the CPU's threads and on a GPU.
#pragma once

#include "core/math/guard.hpp"
#include "core/math/potentials.hpp"
#include "core/math/random.hpp"
#include "flow.hpp"

namespace ewaldbd {

struct Bond {
    /// An end that this stepper does not move.
    static constexpr std::uint32_t outside = 0xFFFFFFFF;
    /// One that another rank moves.
    static constexpr std::uint32_t elsewhere = outside - 1;

    std::uint32_t a, b;
    BondRange range;
    Vec3 vector; ///< from a to b, now; needed only where the range is finite
};

/// True if the force, less any steady part, was above `most` times the bead's radius.
struct LimitForce {
    Vec3* forces;
    GuardRecord* records;
    const double* radii; ///< null if all are 1
    double most, step;

    EWALDBD_INLINE bool operator()(std::size_t i) const {
        const double own = radii ? most * radii[i] : most, square = dot(forces[i], forces[i]);
        if (!(square > 0.25 * own * own))
            return false;
        if (!(square < HUGE_VAL))
            return limit_force(forces[i], own);
        if (records[i].step != step)
            records[i].learn(forces[i], own, step);
        const double share = records[i].given / std::sqrt(square);
        forces[i] = share * forces[i];
        return share < 1;
    }
};

/// Minus the guard's weighted actions on a bead, beyond those that a start or chance may bring.
struct LessGuarded {
    static constexpr double forces_by_chance = 100, bonds_by_chance = 10;

    const GuardRecord* records;
    double force_weight;

    EWALDBD_INLINE double operator()(std::size_t i) const {
        return force_weight * std::fmin(0.0, forces_by_chance - records[i].limited) +
               0.5 * bond_weight * std::fmin(0.0, bonds_by_chance - records[i].restored);
    }
};

/// Turns D·F into the bead's move. True if the drift has blown up.
struct Displace {
    Vec3* moves;
    const Vec3 *noise, *stored_noise;
    double h, now, before, longest;
    const Vec3* slips = nullptr;

    EWALDBD_INLINE bool operator()(std::size_t i) const {
        const Vec3 drift = h * (slips ? moves[i] + slips[i] : moves[i]);
        moves[i] = drift + now * noise[i] + before * stored_noise[i];
        return !(dot(drift, drift) <= longest * longest);
    }
};

/// True if the moves would take the bond into the gap at either end of its range.
struct BondOutOfRange {
    const Bond* bonds;
    Vec3* moves;
    Matrix3 affine, rotation;
    double gap;
    const std::uint8_t* fixed = nullptr; ///< for each bead, if there are obstacles
    const double* radii = nullptr;       ///< null if all are 1

    EWALDBD_INLINE bool yields(std::uint32_t bead) const {
        return bead != Bond::outside && !(fixed && fixed[bead]);
    }
    EWALDBD_INLINE double radius_of(std::uint32_t bead) const {
        return radii && bead != Bond::outside ? radii[bead] : 1;
    }
    EWALDBD_INLINE Vec3 move_of(std::uint32_t bead) const {
        return bead == Bond::outside ? Vec3{} : moves[bead];
    }
    EWALDBD_INLINE Vec3 after(const Bond& bond) const {
        return affine(bond.vector) + rotation(move_of(bond.b) - move_of(bond.a));
    }
    EWALDBD_INLINE bool operator()(std::size_t i) const {
        const Bond& bond = bonds[i];
        return !bond.range.holds(after(bond), gap) && (yields(bond.a) || yields(bond.b));
    }
};

/// Takes one bond back out of the gap, as a force along it would: each end moves by its own
/// mobility. Bonds share beads, so this runs for one at a time.
struct RestoreBond {
    BondOutOfRange out_of_range;
    std::size_t index;
    GuardRecord* records; ///< null if this is not to be counted

    EWALDBD_INLINE double mobility(std::uint32_t bead) const {
        return out_of_range.yields(bead) ? 1 / out_of_range.radius_of(bead) : 0;
    }
    EWALDBD_INLINE void pull(std::uint32_t bead, Vec3 impulse) const {
        if (!out_of_range.yields(bead))
            return;
        out_of_range.moves[bead] = out_of_range.moves[bead] + mobility(bead) * impulse;
        if (records)
            ++records[bead].restored;
    }
    EWALDBD_INLINE void operator()(std::size_t) const {
        const Bond& bond = out_of_range.bonds[index];
        const Matrix3 back = out_of_range.rotation.transposed();
        const Vec3 excess = bond_excess(out_of_range.after(bond), bond.range, out_of_range.gap);
        const Vec3 impulse = 1 / (mobility(bond.a) + mobility(bond.b)) * back(excess);
        pull(bond.a, impulse);
        pull(bond.b, -1 * impulse);
    }
};

/// Moves a bead with the fluid and through it, and wraps it into the new box.
struct MoveBead {
    Vec3* positions;
    Image* images;
    Vec3* stored_noise;
    const Vec3* moves;
    Deformation change;
    bool flowing;
    Vec3 wrapped_edges;

    EWALDBD_INLINE void operator()(std::size_t i) const {
        Vec3 r = positions[i] + moves[i];
        Image& image = images[i];
        if (flowing) {
            r = change.affine(positions[i]) + change.rotation(moves[i]);
            stored_noise[i] = change.rotation(stored_noise[i]);
        }
        if (change.remapped) {
            const Vec3 n = change.images({double(image.x), double(image.y), double(image.z)});
            image = {std::int32_t(n.x), std::int32_t(n.y), std::int32_t(n.z)};
        }
        const Vec3 n = change.box.wrap(r, wrapped_edges);
        image = {image.x + std::int32_t(n.x), image.y + std::int32_t(n.y),
                 image.z + std::int32_t(n.z)};
        positions[i] = r;
    }
};

struct CopyVector {
    const Vec3* from;
    Vec3* to;

    EWALDBD_INLINE void operator()(std::size_t i) const { to[i] = from[i]; }
};

/// True if the bead is farther than `most` from where the flow alone would have taken it.
struct MovedFar {
    const Vec3 *positions, *start;
    Box box;
    Matrix3 affine;
    double most;

    EWALDBD_INLINE bool operator()(std::size_t i) const {
        const Vec3 d = box.in_brick(positions[i] - affine(start[i]));
        return dot(d, d) > most * most;
    }
};

/// Keeps a running mean of the work that the wave drift does on a bead in a block. True if that is
/// above `most`.
struct WaveWork {
    const Vec3 *pushes, *drifts;
    double* means;
    double scale, gain, cap, most;

    EWALDBD_INLINE bool operator()(std::size_t i) const {
        const double work = scale * dot(pushes[i], drifts[i]);
        means[i] += gain * (std::fmax(-cap, std::fmin(work, cap)) - means[i]);
        return means[i] > most;
    }
};

/// From bead a to bead b, by their images.
EWALDBD_INLINE Vec3 separation(const Box& box, const Vec3* positions, const Image* images,
                               std::uint32_t a, std::uint32_t b) {
    const Image m = images[a], n = images[b];
    const Vec3 d = positions[b] - positions[a];
    return box.periodic ? d + box.translation(n.x - m.x, n.y - m.y, n.z - m.z) : d;
}

/// The law of each bond.
struct Springs {
    const Spring* laws;
    const std::uint32_t* of_bond; ///< null if all have the first

    EWALDBD_INLINE const Spring& operator[](std::size_t bond) const {
        return laws[of_bond ? of_bond[bond] : 0];
    }
};

/// Sets a bond's vector and its spring's factor. True if the spring is out of its range.
struct StretchBond {
    Bond* bonds;
    double* factors;
    const Vec3* positions;
    const Image* images;
    Box box;
    Springs springs;

    EWALDBD_INLINE bool operator()(std::size_t i) const {
        const Vec3 d = bonds[i].vector = separation(box, positions, images, bonds[i].a, bonds[i].b);
        factors[i] = springs[i].factor(dot(d, d));
        return springs[i].is_broken(dot(d, d));
    }
};

/// Adds a pair's energy and its r F to seven totals: the energy, then xx, xy, xz, yy, yz, zz.
EWALDBD_INLINE void add_to_totals(double energy, double factor, Vec3 d, double* totals) {
    const double products[6] = {d.x * d.x, d.x * d.y, d.x * d.z, d.y * d.y, d.y * d.z, d.z * d.z};
    totals[0] += energy;
    for (int k = 0; k < 6; ++k)
        totals[k + 1] += factor * products[k];
}

/// The springs at each bead.
struct BeadSprings {
    const Bond* bonds;
    const double* factors;
    const std::uint32_t *begins, *ends; ///< 2 × bond + which end, by bead
    Springs laws;

    EWALDBD_INLINE Vec3 added_to(Vec3 force, std::size_t bead) const {
        for (std::uint32_t e = begins[bead]; e < begins[bead + 1]; ++e) {
            const std::uint32_t bond = ends[e] / 2;
            const double sign = 2.0 * (ends[e] % 2) - 1;
            force = force + sign * factors[bond] * bonds[bond].vector;
        }
        return force;
    }
};

/// Three standard normal numbers of one bead. Each `draw` gives others.
template <class Real>
EWALDBD_INLINE Vec3 bead_normals(const NoiseKey& key, Stream stream, std::uint32_t id,
                                 std::uint32_t draw = 0) {
    Real w[4];
    normals<Scalar<Real>>(key, stream, id, draw, w);
    return {w[0], w[1], w[2]};
}

struct DrawNormals {
    NoiseKey key;
    Stream stream;
    const std::uint32_t* ids;
    Vec3* out;

    EWALDBD_INLINE void operator()(std::size_t i) const {
        out[i] = bead_normals<float>(key, stream, ids[i]);
    }
};

} // namespace ewaldbd
