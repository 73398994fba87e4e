// Real space: finding pairs, computing their blocks, and applying them.
#pragma once

#include "simd.hpp"

namespace ewaldbd {
namespace {

template <class Real> struct PairKernels {
    using S = Simd<Real>;
    using V = typename S::V;
    using Int = typename S::Int;
    using Bits = typename S::Bits;
    static constexpr int lanes = S::lanes;
    static constexpr std::size_t block = block_bytes<Real>(lanes);

    static bool search(const Cells<Real>& cells, const std::uint32_t* centres, std::size_t count,
                       std::uint32_t* list, std::size_t capacity, std::uint32_t* begins) {
        const int rows = cells.span * cells.span;
        const V cutoff2 = S::all(cells.cutoff * cells.cutoff);
        const Real *const xs = cells.x, *const ys = cells.y, *const zs = cells.z;
        const std::uint32_t* const start = cells.start;
        std::size_t size = 0;
        for (std::size_t first = 0; first < count; first += lanes) {
            V centre[4];
            S::gather(cells.quads, [&](int l) { return centres[first + l]; }, centre);
            Int low[max_span * max_span], high[max_span * max_span];
            windows(cells, centre, low, high);
            for (int l = 0; l < lanes && first + l < count; ++l) {
                begins[first + l] = std::uint32_t(size);
                const V x = S::all(centre[0][l]), y = S::all(centre[1][l]),
                        z = S::all(centre[2][l]);
                for (int row = 0; row < rows; ++row) {
                    std::size_t j = start[low[row][l]];
                    const std::size_t end = start[high[row][l]];
                    if (size + (end - j) + lanes > capacity)
                        return false;
                    do {
                        const V dx = load<V>(xs + j) - x, dy = load<V>(ys + j) - y,
                                dz = load<V>(zs + j) - z;
                        size += S::keep_less(dx * dx + dy * dy + dz * dz, cutoff2,
                                             S::iota() * 4 + std::int32_t(4 * j),
                                             std::int32_t(4 * end), list + size);
                    } while ((j += lanes) < end);
                }
            }
        }
        begins[count] = std::uint32_t(size);
        return true;
    }

    static void build_blocks(const Slices& slices, const Real* quads, const NearTable<Real>& table,
                             char* blocks, const Repulsion<Real>* repulsion) {
        if (repulsion)
            build<true>(slices, quads, table, blocks, *repulsion);
        else
            build<false>(slices, quads, table, blocks, {});
    }

    static void multiply_blocks(const Slices& slices, const char* blocks, const Real* in,
                                Real* out) {
        constexpr int sign_bit = 8 * sizeof(Real) - 1;
        using Unsigned =
            typename VectorOf<std::make_unsigned_t<typename Scalar<Real>::Bits>, lanes>::type;
        for (std::size_t s = 0; s < slices.count; ++s) {
            V u[3] = {};
            for (std::uint32_t k = slices.lengths[s]; k > 0; --k, blocks += block) {
                for (std::size_t line = 0; line < block; line += 64)
                    __builtin_prefetch(blocks + prefetch_distance + line);
                V v[4], e[3];
                S::gather(
                    in, [&](int l) { return load<std::uint32_t>(blocks + 4 * sizeof(V) + 4 * l); },
                    v);
                const V f = load<V>(blocks);
                for (int c = 0; c < 3; ++c)
                    e[c] = load<V>(blocks + (c + 1) * sizeof(V));
                const V along = V(Unsigned(e[0] * v[0] + e[1] * v[1] + e[2] * v[2]) ^
                                  (Unsigned(f) << sign_bit));
                // Clearing the borrowed bit keeps padding from being a slow subnormal number.
                const V diagonal = S::from_bits(S::bits(f) & ~1);
                for (int c = 0; c < 3; ++c)
                    u[c] = (u[c] + diagonal * v[c]) + along * e[c];
            }
            put(slices, s, u, out);
        }
    }

    static void wca_forces(const Slices& slices, const Real* quads, const Wca& shared, Real* out,
                           double* totals) {
        const Wca wca = shared;
        V sums[7] = {};
        for (std::size_t s = 0; s < slices.count; ++s) {
            V force[3] = {};
            each_pair(slices, s, quads, [&](const V(&d)[3], Int own, Int other, Bits live) {
                V factor, energy;
                const V r2 = d[0] * d[0] + d[1] * d[1] + d[2] * d[2];
                live &= ~(S::widen(own == other) & (r2 == Real(0)));
                wca.evaluate(r2, factor, energy);
                factor = live ? factor : V{};
                for (int c = 0; c < 3; ++c)
                    force[c] += factor * d[c];
                if (totals) {
                    sums[0] += live ? energy : V{};
                    for (int a = 0, n = 1; a < 3; ++a)
                        for (int b = a; b < 3; ++b)
                            sums[n++] += factor * d[a] * d[b];
                }
            });
            put(slices, s, force, out);
        }
        for (int n = 0; totals && n < 7; ++n)
            totals[n] += S::sum(sums[n]) / 2; // each pair was met from both ends
    }

  private:
    static constexpr std::size_t prefetch_distance = 2048;

    template <bool repels>
    static void build(const Slices& slices, const Real* quads, const NearTable<Real>& shared,
                      char* blocks, Repulsion<Real> repulsion) {
        const NearTable<Real> table = shared;
        const Real reach2 = Real(repulsion.wca.cutoff() * repulsion.wca.cutoff());
        for (std::size_t s = 0; s < slices.count; ++s) {
            V force[3] = {};
            each_pair(slices, s, quads, [&](const V(&d)[3], Int own, Int other, Bits live) {
                const V square = d[0] * d[0] + d[1] * d[1] + d[2] * d[2];
                if constexpr (repels) { // a bead's own images cancel in pairs
                    V factor, energy;
                    repulsion.wca.template evaluate<Real>(square, factor, energy);
                    factor = live & S::widen(own != other) & (square < reach2) ? factor : V{};
                    for (int c = 0; c < 3; ++c)
                        force[c] += factor * d[c];
                }
                const V r2 = square + Real(tiny_square), inverse = S::rsqrt(r2);
                auto tensor =
                    table.species == 1
                        ? near_part<S>(table, 0, 0, r2, inverse)
                        : mixed_near_part(table, (own & 15) * 16 + (other & 15), r2, inverse);
                tensor = {live ? tensor.f : V{}, live ? tensor.g : V{}};
                const Bits negative = tensor.g < Real(0);
                const V length = S::sqrt(negative ? -tensor.g : tensor.g) * inverse;
                store(blocks, (S::bits(tensor.f) & ~1) | (negative & 1));
                for (int c = 0; c < 3; ++c)
                    store(blocks + (c + 1) * sizeof(V), d[c] * length);
                store(blocks + 4 * sizeof(V), (other >> 4) * 4);
                blocks += block;
            });
            if constexpr (repels)
                put(slices, s, force, repulsion.forces);
        }
    }

    /// For each row that a sphere can touch, the cells that it does touch.
    static EWALDBD_INLINE void windows(const Cells<Real>& cells, const V (&centre)[4], Int* low,
                                       Int* high) {
        Int first[3];
        V gap2[3][max_span];
        for (int d = 1; d < 3; ++d) {
            const V at = centre[d] - cells.origin[d];
            first[d] = S::whole((at - cells.cutoff) * (1 / cells.width[d]));
            for (int n = 0; n < cells.span; ++n) {
                const V above = S::real(first[d] + n) * cells.width[d] - at;
                const V gap = S::max(S::max(above, -above - cells.width[d]), V{});
                gap2[d][n] = gap * gap;
            }
        }
        const Real per_bin = 1 / cells.width[0];
        const V x = (centre[0] - cells.origin[0]) * per_bin;
        for (int nz = 0; nz < cells.span; ++nz)
            for (int ny = 0; ny < cells.span; ++ny) {
                const V left = cells.cutoff * cells.cutoff - gap2[2][nz] - gap2[1][ny];
                const V half = S::sqrt(S::max(left, V{})) * per_bin;
                const Int row = ((first[2] + nz) * cells.rows + first[1] + ny) * cells.bins;
                const Int begin = row + S::whole(x - half);
                *low++ = begin;
                *high++ = S::narrow(left > Real(0)) ? row + S::whole(x + half) + 1 : begin;
            }
    }

    /// Calls visit(r_i − r_j, i's label, j's label, which lanes have a pair) down a slice's lists.
    template <class Visit>
    static EWALDBD_INLINE void each_pair(const Slices& slices, std::size_t s, const Real* quads,
                                         Visit visit) {
        V centre[4];
        S::gather(quads, [&](int l) { return slices.centres[s * lanes + l]; }, centre);
        const Int own = S::narrow(S::bits(centre[3]));
        const Bits sizes = S::widen(load<Int>(slices.sizes + s * lanes));
        const std::uint32_t *const begins = slices.begins + s * lanes, *list = slices.list;
        for (std::int32_t k = 0, length = std::int32_t(slices.lengths[s]); k < length;
             ++k, ++list) {
            V point[4];
            S::gather(quads, [&](int l) { return list[begins[l]]; }, point);
            const Bits live = sizes > k;
            V d[3];
            for (int c = 0; c < 3; ++c)
                d[c] = live ? centre[c] - point[c] : V{};
            visit(d, own, S::narrow(S::bits(point[3])), live);
        }
    }

    /// Evaluates the table once for each pair of species among the lanes.
    static PairTensor<V> mixed_near_part(const NearTable<Real>& table, Int kinds, V r2, V inverse) {
        PairTensor<V> tensor{};
        for (int l = 0; l < lanes; ++l) {
            const int kind = kinds[l];
            if (kind < 0)
                continue;
            const auto part = near_part<S>(table, kind / 16, kind % 16, r2, inverse);
            const Bits same = S::widen(kinds == kind);
            tensor = {same ? part.f : tensor.f, same ? part.g : tensor.g};
            kinds |= kinds == kind;
        }
        return tensor;
    }

    static EWALDBD_INLINE void put(const Slices& slices, std::size_t s, const V (&u)[3],
                                   Real* out) {
        const std::uint32_t* beads = slices.beads + s * lanes;
        S::scatter(u[0], u[1], u[2], [&](int l, auto quad) { store(out + beads[l], quad); });
    }
};

} // namespace
} // namespace ewaldbd
