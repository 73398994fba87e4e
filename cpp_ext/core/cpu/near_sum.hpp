// The near part as a sparse matrix. Blocks are computed chunk by chunk during the first product
// after the beads move, while they are in cache, or before it by `repel`. `lma` stores none, and
// computes them every time.
#pragma once

#include <utility>

#include "neighbour_chunk.hpp"

namespace ewaldbd {

template <class Real> class NearSum {
  public:
    struct Vectors {
        const Real* in;
        Real* out;
    };

    NearSum(const Plan& plan, const Kernels<Real>& kernels, ThreadPool& pool,
            const CellList<Real>& cells)
        : plan_(plan), kernels_(kernels), pool_(pool), cells_(cells),
          series_(plan.near_series.begin(), plan.near_series.end()),
          table_(near_table(plan, series_.data())), block_(block_bytes<Real>(kernels.lanes)),
          chunk_(plan.neighbours < 100   ? 128
                 : plan.neighbours < 400 ? 64
                                         : 32),
          stored_(blocks_of(plan.beads, chunk_)), beads_(stored_.size() * chunk_),
          lengths_(beads_.size() / kernels.lanes), workers_(std::size_t(pool.size())) {
        const double blocks = 1.3 * plan.neighbours / double(kernels.lanes);
        if (plan.algorithm != Algorithm::lma)
            arena_.reserve(std::size_t(blocks * double(plan.beads + chunk_)) * block_);
    }

    /// The beads have moved.
    void reset(const Box& box, const PairList* pairs) {
        if (const std::size_t wanted = used_.exchange(0); wanted > arena_.capacity()) {
            require_memory(1.25 * double(wanted), plan_.algorithm, plan_.beads);
            arena_.renew(wanted);
        }
        std::fill(stored_.begin(), stored_.end(), nullptr);
        box_ = box;
        pairs_ = pairs;
        first_product_ = true;
        storing_ = plan_.algorithm != Algorithm::lma;
    }

    /// Computes the blocks, and WCA forces from their pairs.
    void repel(const Repulsion<Real>& repulsion, Timings& timings) {
        each_chunk(timings.near, timings.neighbours,
                   [&](std::size_t chunk, Worker& worker) { build(chunk, worker, &repulsion); });
    }

    void multiply(const Vectors* vectors, std::size_t count, Timings& timings) {
        double& seconds = std::exchange(first_product_, false) ? timings.near : timings.root;
        each_chunk(seconds, timings.neighbours, [&](std::size_t chunk, Worker& worker) {
            Slices slices{};
            slices.beads = &beads_[chunk * chunk_];
            slices.lengths = &lengths_[chunk * chunk_ / kernels_.lanes];
            slices.count = blocks_of(beads_in(chunk), kernels_.lanes);
            const char* blocks = stored_[chunk] ? stored_[chunk] : build(chunk, worker, nullptr);
            for (std::size_t v = 0; v < count; ++v)
                kernels_.multiply_blocks(slices, blocks, vectors[v].in, vectors[v].out);
        });
    }

    double sample_neighbours() {
        const std::size_t samples = std::min<std::size_t>(64, plan_.beads);
        double sum = 0;
        for (std::size_t i = 0; i < samples; ++i) {
            workers_[0].lists.search(kernels_, cells_, (2 * i + 1) * plan_.beads / (2 * samples),
                                     1);
            sum += double(workers_[0].lists.pairs());
        }
        return sum / double(samples);
    }

  private:
    struct Worker {
        NeighbourChunk<Real> lists;
        Buffer<char> blocks;
        double seconds = 0;
    };

    std::size_t beads_in(std::size_t chunk) const {
        return std::min(chunk_, plan_.beads - chunk * chunk_);
    }

    /// One pass over the matrix, whose time is shared out between the search and the rest.
    template <class Body> void each_chunk(double& rest, double& searching, const Body& body) {
        {
            const Stopwatch watch(rest);
            pool_.run(stored_.size(), [&](std::size_t chunk, int thread) {
                body(chunk, workers_[std::size_t(thread)]);
            });
        }
        for (Worker& worker : workers_) {
            const double share = std::exchange(worker.seconds, 0) / pool_.size();
            searching += share;
            rest -= share;
        }
        storing_ = false;
    }

    const char* build(std::size_t chunk, Worker& worker, const Repulsion<Real>* repulsion) {
        const std::size_t first = chunk * chunk_;
        Slices slices;
        {
            const Stopwatch watch(worker.seconds);
            if (pairs_)
                worker.lists.adopt(*pairs_, box_, cells_, first, beads_in(chunk));
            else
                worker.lists.search(kernels_, cells_, first, beads_in(chunk));
            slices = worker.lists.arrange(kernels_.lanes, &beads_[first],
                                          &lengths_[first / kernels_.lanes]);
        }
        std::size_t bytes = 0;
        for (std::size_t s = 0; s < slices.count; ++s)
            bytes += slices.lengths[s] * block_;

        // A chunk that finds the arena full goes unstored this once; `reset` then makes room.
        if (storing_)
            if (const std::size_t at = used_.fetch_add(bytes); at + bytes <= arena_.capacity())
                stored_[chunk] = arena_.data() + at;
        if (!stored_[chunk])
            worker.blocks.renew(bytes);
        char* blocks = stored_[chunk] ? stored_[chunk] : worker.blocks.data();
        kernels_.build_blocks(slices, worker.lists.quads(), table_, blocks, repulsion);
        return blocks;
    }

    const Plan& plan_;
    const Kernels<Real>& kernels_;
    ThreadPool& pool_;
    const CellList<Real>& cells_;
    const std::vector<Real> series_;
    const NearTable<Real> table_;
    const std::size_t block_, chunk_;
    std::vector<char*> stored_;
    std::vector<std::uint32_t> beads_, lengths_;
    std::vector<Worker> workers_;
    Buffer<char> arena_;
    Box box_;
    const PairList* pairs_ = nullptr;
    bool first_product_ = true, storing_ = false;
    alignas(64) std::atomic<std::size_t> used_{0};
};

} // namespace ewaldbd
