// The built-in engine: bead-spring chains with optional WCA, and nothing more.
#pragma once

#include "cpu/neighbour_chunk.hpp"
#include "stepper.hpp"

namespace ewaldbd {

struct Model {
    Spring spring;
    Wca wca; ///< off when epsilon is 0
};

class Engine {
  public:
    /// Bonds follow positions and images, so they may be longer than half the box. `start` is in
    /// the memory of the request's device.
    Engine(Configuration start, const Model& model, const StepSettings& settings,
           const FlowField& flow, const Request& request, int threads, Beads beads);

    /// Appends the stress to `samples` at each step whose number is a multiple of `stress_every`.
    void advance(std::uint64_t steps, std::uint64_t stress_every, std::vector<Symmetric>& samples);

    /// −(1/V) Σ r_ij F_ij, in the laboratory's frame.
    Symmetric stress();
    double energy();

    /// In double precision and without the guard's limit, whatever a step uses.
    const Shared<Vec3>& forces();

    /// Its forces are scratch: see `forces`.
    const Configuration& configuration() const { return configuration_; }
    std::uint64_t& step() { return settings_.key.step; }
    Stepper& stepper() { return stepper_; }

  private:
    enum class Wanted { forces, totals };

    void list_bonds_by_bead();
    BeadSprings springs() const;
    void compute_step_forces();
    void compute_forces(Wanted wanted);
    void compute_bonds(Wanted wanted);
    void compute_pairs(Wanted wanted);
    const Totals& totals();

    Configuration configuration_;
    const Model model_;
    StepSettings settings_;
    History history_;
    Stepper stepper_;

    Shared<double> bond_factors_;
    Shared<std::uint32_t> bond_begins_, bond_ends_; ///< 2 × bond + which end, by bead
    CellList<double> cells_;
    std::vector<NeighbourChunk<double>> lists_;
    Buffer<double> pair_forces_;
    std::vector<Totals> partial_totals_;
    Totals totals_{};
    bool has_totals_ = false;
};

} // namespace ewaldbd
