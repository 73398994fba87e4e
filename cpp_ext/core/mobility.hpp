// The RPY mobility D of a set of beads, scaled so that the largest bead alone has mobility 1.
#pragma once

#include "chebyshev.hpp"
#include "device.hpp"
#include "kernels/dispatch.hpp"
#include "state.hpp"
#include "thread_pool.hpp"

namespace ewaldbd {

/// Sorts radii into species. Throws if there are more than max_species, or more than max_beads.
Beads make_beads(std::vector<std::uint32_t> ids, const double* radii);

class Mobility {
  public:
    /// The request's lengths are in the user's units. `threads` may be 0, for as many as pay. If
    /// the request names a device, all bead vectors given here must be in its memory.
    Mobility(const Request& request, int threads, Beads beads);

    /// Makes a new plan if the box has outgrown the old one. `update` does this too.
    void prepare(const Box& box);

    /// Moves the beads. Estimates that hold for a while are kept unless `forget` was called.
    void update(const Box& box, const Vec3* positions, const PairList* pairs = nullptr);
    void forget() { age_ = 0; }

    /// Sets the WCA forces from the pairs that `update` found, which saves a second search. False,
    /// with `forces` untouched, where those pairs would not give them within the tolerance.
    bool repel(const Wca& wca, Vec3* forces);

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

    void exchange(StateStream& stream);

    const Request& request() const { return request_; }
    const Plan& plan() const { return plan_; }
    const Beads& beads() const { return beads_; }
    const Chebyshev& root() const { return root_; }
    const InstructionSet& instructions() const { return instructions_; }
    double neighbours() const { return neighbours_; }
    ThreadPool& pool() { return pool_; }
    Loops loops() { return {pool_, request_.device.get()}; }
    int threads() const { return pool_.size(); }
    Timings timings;

  private:
    bool interacting() const { return request_.algorithm != Algorithm::none && beads_.size() > 0; }
    bool plan_serves(const Box& box) const;
    void replan(const Envelope& envelope);
    void follow_crowding(const Box& box, const Vec3* positions);
    void follow_order(const Box& box, const Vec3* positions);
    Operator rooted() const { return {*backend_, plan_.algorithm != Algorithm::split}; }
    void free_draining(const Vec3* in, double power, Vec3* out);

    const Request request_;
    const Beads beads_;
    Shared<std::uint32_t> device_ids_;
    const InstructionSet& instructions_;
    ThreadPool pool_;
    Envelope envelope_;
    Plan plan_;
    std::unique_ptr<Backend> backend_;
    Chebyshev root_;
    int age_ = 0; ///< updates since the estimates were made
    double neighbours_ = 0;
};

} // namespace ewaldbd
