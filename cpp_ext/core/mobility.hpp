// The RPY mobility D of a set of beads, scaled so that the largest bead alone has mobility 1.
#pragma once

#include "core/kernels/dispatch.hpp"
#include "core/noise/chebyshev.hpp"
#include "core/ranks/route.hpp"
#include "core/ranks/state.hpp"
#include "core/support/thread_pool.hpp"
#include "device.hpp"

namespace ewaldbd {

class Mobility {
  public:
    /// The request's lengths are in the user's units. `threads` may be 0, for as many as pay. If
    /// the request names a device, all bead vectors given here must be in its memory.
    Mobility(const Request& request, int threads, Beads beads);
    /// One that runs on the threads of another.
    Mobility(const Request& request, const Mobility& other, Beads beads);

    /// Makes a new plan if the box, or the beads in an open one, have outgrown the old one.
    /// `update` does this too.
    void prepare(const Box& box, const Vec3* positions);

    /// Whether plans are to suit several steps for one update, and so be "split". True if that is a
    /// change, after which the beads must be placed again.
    bool plan_for_blocks(bool blocks);
    bool plans_for_blocks() const { return blocks_; }

    /// Beads have migrated, and this rank now has these. Returns the way that they took.
    Route adopt(std::vector<std::uint32_t> ids);

    /// Moves the beads. Estimates that hold for a while are kept unless `forget` was called.
    void update(const Box& box, const Vec3* positions, const PairList* pairs = nullptr);
    void forget() { age_ = 0; }
    /// The last update was used. One that is not, as in a step that was stopped, ages no estimate.
    void count_update() { age_ += std::exchange(updated_, false); }

    /// Sets the forces of any law from the pairs that `update` found, which saves a second search.
    /// False, with `forces` untouched, where those pairs would not give them within the tolerance.
    bool pair_forces(const PairLaw& law, Vec3* forces);

    /// The same for beads that have moved since, if pairs that were within `reach` are enough.
    /// No call before the next `update` needs more than `most_reach`.
    bool held_pair_forces(const PairLaw& law, double reach, double most_reach, const Box& box,
                          const Vec3* positions, Vec3* forces);

    /// For whoever takes the two parts of a "split" plan at different rates.
    bool splits_in(const Box& box) const {
        return plan_serves(box.reduced(beads_.unit)) &&
               (plan_.algorithm == Algorithm::split || !box.periodic);
    }
    Backend& backend() { return *backend_; }
    /// Slot::drift = near part × Slot::force. With a key, Slot::noise gets that covariance.
    void sample_near(const NoiseKey* key);
    /// The near noise of `wide_vectors` steps from the key's, in one pass, for Backend::take_noise.
    /// False if the back end cannot.
    bool sample_near_ahead(const NoiseKey& key);

    /// D·F
    void apply(const Vec3* forces, Vec3* out);

    /// √D·w
    void sqrt_apply(const Vec3* w, Vec3* out);

    /// A Gaussian vector with covariance D; and D·F too, unless `forces` is null.
    void sample(const NoiseKey& key, Vec3* noise, const Vec3* forces = nullptr,
                Vec3* drift = nullptr);

    /// Fixman's polynomial, of the near part or of D as `sample` uses it, times a given w.
    void polynomial_apply(const Vec3* w, Vec3* out);

    /// Three standard normal numbers for each bead.
    void white_noise(const NoiseKey& key, Stream stream, Vec3* out);

    void exchange(StateStream& stream, int version);

    const Request& request() const { return request_; }
    const Plan& plan() const { return plan_; }
    int plans_made() const { return plans_made_; }
    const Beads& beads() const { return beads_; }
    const Chebyshev& root() const { return root_; }
    const InstructionSet& instructions() const { return instructions_; }
    double neighbours() const { return neighbours_; }
    ThreadPool& pool() { return pool_; }
    Loops loops() { return {pool_, request_.device.get()}; }
    int threads() const { return pool_.size(); }
    Timings timings;

  private:
    Mobility(const Request& request, std::shared_ptr<ThreadPool> threads, Beads&& beads);

    bool interacting() const { return request_.algorithm != Algorithm::none && beads_.total > 0; }
    bool plan_serves(const Box& box) const;
    bool lends_pairs(const PairLaw& law, double reach) const;
    bool store_forces(double unit, Vec3* forces);
    void replan(const PlanRange& range);
    void follow_crowding(const Box& box, const Vec3* positions);
    void follow_order(const Box& box, const Vec3* positions);
    void follow_direct_sum(const Box& box, const Vec3* positions);
    double error_under_equal_forces(const Vec3* positions);
    void follow_extent(const Box& box, const Vec3* positions);
    Operator rooted() const {
        return {*backend_, plan_.algorithm != Algorithm::split, plan_.parents != unwhitened};
    }
    void take_root(bool with_force);
    void free_draining(const Vec3* in, bool root, Vec3* out);

    const Request request_;
    Beads beads_;
    Shared<std::uint32_t> device_ids_;
    const InstructionSet& instructions_;
    const std::shared_ptr<ThreadPool> threads_;
    ThreadPool& pool_;
    PlanRange range_;
    Plan plan_;
    std::unique_ptr<Backend> backend_;
    Chebyshev root_;
    std::vector<Vec3> probed_; ///< D·F under equal forces, in an unbounded fluid
    bool blocks_ = false, updated_ = false;
    int plans_made_ = 0;
    int age_ = 0; ///< updates since the estimates were made
    double neighbours_ = 0;
};

} // namespace ewaldbd
