// Sorts beads, and every image of them within the cutoff of the box, into cells.
//
// The beads are first moved into the upright brick of Box::in_brick, so the cells are Cartesian
// and not periodic, whatever the tilt and however small the box. The sort is stable.
#pragma once

#include <array>

#include "../buffer.hpp"
#include "../kernels/kernels.hpp"
#include "../math/cell_input.hpp"
#include "../thread_pool.hpp"

namespace ewaldbd {

template <class Real> class CellList {
  public:
    /// False if a position is not finite, or is too far away to resolve.
    bool build(ThreadPool& pool, const CellInput& input);

    const Cells<Real>& cells() const { return cells_; }
    std::size_t size() const { return count_; }

    /// Sorted beads are numbered by rank.
    std::uint32_t bead(std::size_t rank) const { return beads_[rank]; }
    std::uint32_t rank(std::size_t bead) const { return ranks_[bead]; }

    /// 4 × the point of each rank, padded to whole vectors.
    const std::uint32_t* centres() const { return centres_.data(); }
    const Real* position(std::size_t rank) const { return quads_.data() + centres_[rank]; }

  private:
    struct Point {
        Real r[3];
        std::uint32_t bead;
    };

    bool gather_beads(ThreadPool& pool, const CellInput& input, Vec3& extent);
    void add_images(const Box& box, int edge, double cutoff);
    void choose_cells(Vec3 extent, double cutoff);
    void sort(ThreadPool& pool, const std::uint8_t* species);

    std::size_t count_ = 0, points_ = 0, cell_count_ = 0;
    int layers_ = 0;
    Cells<Real> cells_{};
    Buffer<Point> unsorted_;
    Buffer<std::uint32_t> cell_of_, order_, start_, beads_, ranks_, centres_;
    Buffer<Real> quads_;
    std::array<Buffer<Real>, 3> coordinates_;
};

} // namespace ewaldbd
