// Pair forces whose law depends on the two beads' types.
#pragma once

#include "core/cpu/neighbour_chunk.hpp"
#include "core/device.hpp"

namespace ewaldbd {

class TypedPairs {
  public:
    /// `law_of` has a row and a column for each of `types`, and names one of `laws`.
    TypedPairs(std::vector<PairLaw> laws, std::size_t types, std::vector<std::uint32_t> law_of,
               std::vector<std::uint32_t> type_of)
        : laws_(std::move(laws)), types_(types), law_of_(std::move(law_of)),
          type_of_(std::move(type_of)), is_large_(types) {
        rows_.reserve(laws_.size());
        for (PairLaw& law : laws_)
            law.table.rows =
                rows_.emplace_back(law.table.rows, law.table.rows + 2 * law.table.nodes).data();
        std::vector<double> own;
        for (const std::uint32_t type : type_of_)
            if (between(type, type).cutoff() > 0) // obstacles have no law among themselves
                own.push_back(between(type, type).cutoff());
        if (own.empty())
            throw std::invalid_argument("typed_pairs needs a law between beads of one type.");
        const auto median = own.begin() + long(own.size() / 2);
        std::nth_element(own.begin(), median, own.end());
        for (std::size_t a = 0; a < types_; ++a)
            is_large_[a] = between(a, a).cutoff() > large_ratio * *median;
        for (std::size_t a = 0; a < types_; ++a)
            for (std::size_t b = 0; b < types_; ++b)
                if (!is_large_[a] && !is_large_[b])
                    cutoff_ = std::max(cutoff_, between(a, b).cutoff());
        for (std::uint32_t bead = 0; bead < type_of_.size(); ++bead)
            if (is_large_[type_of_[bead]])
                large_.push_back(bead);
    }
    TypedPairs(TypedPairs&&) = default; // a copy's tables would point into the original

    const std::vector<PairLaw>& laws() const { return laws_; }

    /// Of the cell list: large beads look farther by themselves.
    double cutoff() const { return cutoff_; }

    /// Sets the force quads of a chunk's beads from the ordinary ones. `totals` may be null.
    void among_ordinary(const CellList<double>& cells, const NeighbourChunk<double>& lists,
                        std::size_t first, std::size_t count, double* forces,
                        double* totals) const {
        std::fill_n(forces + 4 * first, 4 * count, 0);
        for (std::size_t rank = first; rank < first + count; ++rank) {
            const std::uint32_t own = type_of_[cells.bead(rank)];
            const Vec3 here = cells.place(rank);
            lists.each(rank - first, [&](const double* point) {
                const auto other = std::size_t(Scalar<double>::bits(point[3]) >> 4);
                const std::uint32_t theirs = type_of_[cells.bead(other)];
                if (!is_large_[own] && !is_large_[theirs])
                    add(between(own, theirs), here - Vec3{point[0], point[1], point[2]},
                        other == rank, forces + 4 * rank, totals);
            });
        }
    }

    /// Then adds the pairs that have a large bead.
    void with_large(const Box& box, const CellList<double>& cells, double* forces,
                    double* totals) const {
        for (const std::uint32_t bead : large_) {
            const std::size_t rank = cells.rank(bead), own = type_of_[bead];
            double reach = 0;
            for (std::size_t type = 0; type < types_; ++type)
                reach = std::max(reach, between(own, type).cutoff());
            cells.each_within(box, rank, reach, [&](std::size_t other, Vec3 d) {
                const std::uint32_t theirs = type_of_[cells.bead(other)];
                add(between(own, theirs), d, other == rank, forces + 4 * rank, totals);
                if (!is_large_[theirs])
                    add(between(own, theirs), -1 * d, false, forces + 4 * other, totals);
            });
        }
    }

  private:
    static constexpr double large_ratio = 1.5; ///< of a type's own cutoff to the median

    const PairLaw& between(std::size_t a, std::size_t b) const {
        return laws_[law_of_[a * types_ + b]];
    }

    /// One end of a pair. A bead meets its images, but not itself.
    static void add(const PairLaw& law, Vec3 d, bool same_bead, double* force, double* totals) {
        const double r2 = dot(d, d);
        if (!(r2 < law.cutoff() * law.cutoff()) || (same_bead && r2 == 0))
            return;
        double factor, energy;
        law.evaluate(r2, factor, energy);
        force[0] += factor * d.x;
        force[1] += factor * d.y;
        force[2] += factor * d.z;
        if (totals)
            add_to_totals(energy / 2, factor / 2, d, totals);
    }

    std::vector<PairLaw> laws_;
    std::vector<std::vector<double>> rows_;
    std::size_t types_;
    std::vector<std::uint32_t> law_of_, type_of_, large_;
    std::vector<char> is_large_;
    double cutoff_ = 0;
};

} // namespace ewaldbd
