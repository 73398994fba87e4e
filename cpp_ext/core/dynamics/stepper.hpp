// One step of Brownian dynamics, for both engines:
//     r' = r + κ·r Δt + (Δt/γ) D·F + √(2 kT Δt/γ) ξ
// "euler" takes ξ = B·w. "averaged" takes the mean of that and the last step's stored ξ
// (Leimkuhler and Matthews). "guarded" adds two rare interventions that keep stiff chains whole.
// "multirate" is "guarded" with one mobility for several steps: see blocks.hpp. Fixed beads change
// D, and add a drift: see obstacles.hpp. On several ranks, each has a stepper for its own beads,
// and all call it alike.
#pragma once

#include <map>

#include "blocks.hpp"
#include "core/obstacles/obstacles.hpp"
#include "force_guard.hpp"

namespace ewaldbd {

/// What outlives a change of the beads or of the hydrodynamic settings.
struct History {
    Flow flow;
    GuardCounts counts;
    Scheme scheme = Scheme::averaged; ///< the one that runs
    bool single_rate = false; ///< whether the run began in a release whose "auto" had no blocks
    Setback setback;
    /// The steps that a release with a looser rule for blocks took, before this one went on.
    std::uint64_t loose_steps = 0;
    /// The stored noise of beads that no stepper holds now, by id. A bead that comes back goes on
    /// with it: a fresh draw would cost it half a step of diffusion on each stay.
    std::map<std::uint32_t, Vec3> waiting_noise;
};

class Stepper {
  public:
    Stepper(const Request& request, int threads, Beads beads, History& history,
            Fixture fixture = {});

    /// Sets the scheme that runs, and plans for it. Guarding needs bonds of a limited range, and
    /// blocks need "split" or "auto" and no obstacles: the next best scheme stands in.
    void prepare(const Configuration& configuration, const StepSettings& settings);
    bool guards() const { return guards_; }
    GuardShares guard_shares() const { return guard_.shares(history.counts, bond_scale_); }
    /// What keeps blocks from being longer, and that as a sentence.
    const BlockLimit& block_limit() const { return limit_; }
    std::string block_reason() const;
    /// Whether the interval that was asked for is more than holds; and that as a sentence, if so.
    bool breaks_rule() const { return broken_.cause != BlockLimit::none; }
    std::string block_warning() const;
    /// Where the loops can read them; null if all are 1.
    const double* radii() const { return radii_.empty() ? nullptr : radii_.data(); }

    /// Begins a step: brings the mobility to the configuration, unless a block holds it.
    void place(const Configuration& configuration, const StepSettings& settings,
               const PairList* pairs = nullptr);

    /// Sets the forces of a law from the mobility's pairs, where those serve.
    bool pair_forces(const PairLaw& law, Configuration& configuration,
                     const StepSettings& settings);

    /// Ends the step: moves the configuration, and limits its forces if guarded. If it throws,
    /// nothing has moved; and after the watcher's exception, the same step can be taken again.
    /// Returns what the flow did.
    Deformation step(Configuration& configuration, const StepSettings& settings);

    /// Leaves the stored noise in the history, for a successor.
    void hand_over();

    /// Beads have migrated, and this rank now has these. All that is kept of a bead goes with it,
    /// and so does its position in the configuration. Returns the way that they took.
    Route adopt(std::vector<std::uint32_t> ids, Configuration& configuration);

    /// Something else has changed the box or the positions.
    void interrupt();
    /// The steps of the present block.
    int interval() const { return mobility.plans_for_blocks() ? blocks_.length() : 1; }

    /// As the mobility sees it: unwrapped, if the fluid is unbounded while the box is not.
    const Configuration& in_fluid(const Configuration& configuration);

    /// Of Obstacles::loads; none without obstacles.
    std::vector<Vec3> loads(const Configuration& configuration, double gamma);

    /// The state of all beads: on the first rank, or `everywhere`.
    std::vector<double> save(const Configuration& configuration, bool everywhere = false);
    /// Takes the first rank's.
    void restore(const std::vector<double>& state);

    Mobility mobility;
    History& history;
    std::optional<Obstacles> obstacles;

  private:
    const Ranks& ranks() const { return mobility.beads().ranks; }
    std::size_t count() const { return mobility.beads().size(); }
    void take_waiting_noise();
    double fingerprint(const Configuration& configuration) const;
    bool choose_blocks(const Configuration& configuration, const StepSettings& settings);
    void plan(const Configuration& configuration, bool blocks);
    BlockLimit refusal(const StepSettings& settings) const;
    void complete_stored_noise(const NoiseKey& key);
    void sample(Configuration& configuration, const StepSettings& settings);
    Increment increment(const Configuration& configuration, const StepSettings& settings) const;
    void displace(const Configuration& configuration, const StepSettings& settings);
    void keep_bonds(const Configuration& configuration, const StepSettings& settings,
                    const Deformation& change);
    void move(Configuration& configuration, const Deformation& change);
    void recentre_molecules(Configuration& configuration);
    void exchange(StateStream& stream);
    void exchange_membership(StateStream& stream);

    Blocks blocks_;
    ForceLimit of_forces_;
    ForceGuard guard_;
    BlockLimit limit_, broken_; ///< the second is the rule's, if the interval breaks it
    std::shared_ptr<const Interactions> interactions_;
    /// After `restore`, the next step checks that it has the configuration that was saved.
    double fingerprint_ = 0;
    bool unchecked_ = false;
    bool guards_ = false;
    double bond_scale_ = HUGE_VAL;
    Shared<Vec3> moves_, noise_, stored_noise_;
    Shared<double> radii_;
    Configuration unwrapped_;
    std::vector<std::uint32_t> roots_;
    std::vector<std::uint8_t> has_noise_; ///< for each bead, while only some have stored noise
    bool has_stored_noise_ = false, has_newcomers_ = false;
};

} // namespace ewaldbd
