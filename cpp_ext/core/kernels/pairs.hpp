// Real space: finding pairs, computing their blocks, and applying them.
#pragma once

#include "simd.hpp"

namespace ewaldbd {
namespace {

template <class Real> struct PairKernels {
    using S = Simd<Real>;
    using V = typename S::V;
    using Quad = typename S::Quad;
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
                             const Real* traits, char* blocks, const PairForces<Real>* forces,
                             ClosePairs* close) {
        if (close)
            build<Law::later>(slices, quads, table, traits, blocks, {}, close);
        else if (!forces)
            build<Law::none>(slices, quads, table, traits, blocks, {}, close);
        else if (forces->law.table.nodes)
            build<Law::table>(slices, quads, table, traits, blocks, *forces, close);
        else
            build<Law::formula>(slices, quads, table, traits, blocks, *forces, close);
    }

    static void multiply_blocks(const Slices& slices, const char* blocks, const Real* in,
                                Real* out) {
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
                add_product(f, e, v, u);
            }
            put(slices, s, u, out);
        }
    }

    /// A quad of lanes holds one pair's four vectors here, so nothing is transposed.
    static void multiply_wide(const Slices& slices, const char* blocks, const Real* in, Real* out) {
        static_assert(wide_vectors == 4);
        for (std::size_t s = 0; s < slices.count; blocks += slices.lengths[s++] * block) {
            wide_half<0>(slices, s, blocks, in, out);
            wide_half<2>(slices, s, blocks, in, out);
        }
    }

    enum class Law { none, later, formula, table };

    template <Law kind>
    static EWALDBD_INLINE void evaluate(const PairLaw& law, V r2, V& factor, V& energy) {
        if constexpr (kind == Law::formula)
            return law.wca.template evaluate<Real>(r2, factor, energy);
        // Two rows of the table are one quad.
        const RadialTable& table = law.table;
        const V r = S::sqrt(r2), last = S::all(Real(table.nodes - 1.001));
        V place = r * Real(1 / table.spacing), rows[4];
        place = place < last ? place : last;
        const Int node = S::whole(place);
        if constexpr (S::single) {
            Real narrowed[4 * lanes];
            for (int l = 0; l < lanes; ++l)
                store(narrowed + 4 * l,
                      __builtin_convertvector(
                          load<typename Simd<double>::Quad>(table.rows + 2 * node[l]), Quad));
            S::gather(narrowed, [](int l) { return 4 * l; }, rows);
        } else {
            S::gather(table.rows, [&](int l) { return 2 * node[l]; }, rows);
        }
        const V share = place - S::real(node);
        factor = r > Real(0) ? (rows[0] + share * (rows[2] - rows[0])) / r : V{};
        energy = rows[1] + share * (rows[3] - rows[1]);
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

    static EWALDBD_INLINE void put(const Slices& slices, std::size_t s, const V (&u)[3],
                                   Real* out) {
        const std::uint32_t* beads = slices.beads + s * lanes;
        S::scatter(u[0], u[1], u[2], [&](int l, auto quad) { store(out + beads[l], quad); });
    }

  private:
    static constexpr std::size_t prefetch_distance = 2048;

    static EWALDBD_INLINE void add_product(V f, const V* e, const V* v, V* u) {
        using Unsigned =
            typename VectorOf<std::make_unsigned_t<typename Scalar<Real>::Bits>, lanes>::type;
        const V along = V(Unsigned(e[0] * v[0] + e[1] * v[1] + e[2] * v[2]) ^
                          (Unsigned(f) << (8 * sizeof(Real) - 1)));
        for (int c = 0; c < 3; ++c)
            u[c] = (u[c] + f * v[c]) + along * e[c];
    }

    /// Two lanes of each quad of a slice: more would not fit the registers.
    template <int q>
    static EWALDBD_INLINE void wide_half(const Slices& slices, std::size_t s, const char* blocks,
                                         const Real* in, Real* out) {
        V u[2][3] = {};
        const std::size_t ahead = slices.lengths[s] * block;
        for (const char* end = blocks + ahead; blocks < end; blocks += block) {
            for (std::size_t line = 32 * q; line < block; line += 128)
                __builtin_prefetch(blocks + ahead + line);
            const auto other = [&](int l) {
                return 3 * std::size_t(load<std::uint32_t>(blocks + 4 * sizeof(V) + 4 * l));
            };
            const auto add = [&](auto half) {
                constexpr int lane = q + decltype(half)::value;
                V e[3], v[3];
                for (int c = 0; c < 3; ++c) {
                    e[c] = S::template fill_quads<lane>(load<V>(blocks + (c + 1) * sizeof(V)));
                    v[c] = S::join(in + wide_vectors * c, other, lane);
                }
                add_product(S::template fill_quads<lane>(load<V>(blocks)), e, v, u[lane - q]);
            };
            add(std::integral_constant<int, 0>{});
            add(std::integral_constant<int, 1>{});
        }
        for (int l = 0; l < lanes; l += 4)
            for (int half = 0; half < 2; ++half)
                for (int c = 0; c < 3; ++c)
                    store(out + 3 * std::size_t(slices.beads[s * lanes + l + q + half]) + 4 * c,
                          load<Quad>(reinterpret_cast<const Real*>(&u[half][c]) + l));
    }

    template <Law kind>
    static void build(const Slices& slices, const Real* quads, const NearTable<Real>& shared,
                      const Real* traits, char* blocks, PairForces<Real> forces,
                      ClosePairs* close) {
        constexpr bool acts = kind == Law::formula || kind == Law::table;
        const NearTable<Real> table = shared;
        const double reach = close ? close->reach : forces.law.cutoff();
        const Real reach2 = Real(reach * reach);
        for (std::size_t s = 0; s < slices.count; ++s) {
            V force[3] = {};
            std::uint32_t* const list = close ? close->list + close->size : nullptr;
            std::uint32_t listed = 0;
            V ours[4] = {};
            if (traits)
                S::gather(traits, [&](int l) { return slices.beads[s * lanes + l]; }, ours);
            each_pair(slices, s, quads, [&](const V(&d)[3], Int own, Int other, Bits live) {
                const V square = d[0] * d[0] + d[1] * d[1] + d[2] * d[2];
                const Bits distinct = live & S::widen(own != other); // own images cancel in pairs
                if constexpr (kind == Law::later)
                    listed += S::keep_less(square, distinct ? S::all(reach2) : V{},
                                           other | S::iota(), INT32_MAX, list + 1 + listed);
                if constexpr (acts) {
                    V factor, energy;
                    evaluate<kind>(forces.law, square, factor, energy);
                    factor = (distinct & (square < reach2)) ? factor : V{};
                    for (int c = 0; c < 3; ++c)
                        force[c] += factor * d[c];
                }
                const V r2 = square + Real(tiny_square), inverse = S::rsqrt(r2);
                PairTensor<V> tensor;
                if (traits) {
                    V theirs[4];
                    S::gather(traits, [&](int l) { return 4 * (other[l] >> 4); }, theirs);
                    tensor = blended_near_part<S>(table, ours[0], theirs[0], r2, inverse);
                    live &= (ours[0] > Real(0)) & (theirs[0] > Real(0));
                } else {
                    tensor = near_part<S>(table, 0, 0, r2, inverse);
                }
                tensor = {live ? tensor.f : V{}, live ? tensor.g : V{}};
                const Bits negative = tensor.g < Real(0);
                const V length = S::sqrt(negative ? -tensor.g : tensor.g) * inverse;
                store(blocks, (S::bits(tensor.f) & ~1) | (negative & 1));
                for (int c = 0; c < 3; ++c)
                    store(blocks + (c + 1) * sizeof(V), d[c] * length);
                store(blocks + 4 * sizeof(V), (other >> 4) * 4);
                blocks += block;
            });
            if constexpr (acts)
                put(slices, s, force, forces.forces);
            if constexpr (kind == Law::later) {
                list[0] = listed;
                store(list + 1 + listed, Int{});
                close->size += 1 + (listed + lanes - 1) / lanes * lanes;
            }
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
};

} // namespace
} // namespace ewaldbd
