// The multirate scheme's blocks: several steps for one mobility, D = N + W.
//
// A block of m steps holds the near part N, and evaluates the wave part W once. With h = Δt/γ,
//     each step drifts by  h N·F + W·P,  and its noise is  √N·w + η/√m,  with cov η = W.
// The push P is the impulse Σ hF that W has not yet been given, plus β times the impulse that the
// present force would give over the block, all over m. Whatever β foresees wrongly is owed to the
// next block, so W gets every impulse exactly once, and a stiff force cannot act as false noise.
// A small share of η waits for the next block too.
#pragma once

#include "force_limit.hpp"

namespace ewaldbd {

class Blocks {
  public:
    /// `interrupted`: whether these beads take over from others in mid-run. A block that fails
    /// leaves its limit in `setback`.
    Blocks(Mobility& mobility, Setback& setback, bool interrupted);

    /// Brings the mobility to the configuration, unless a block still holds it. A new one has up to
    /// `longest` steps, which `of_forces` allows.
    void place(const Configuration& configuration, const StepSettings& settings, int longest,
               ForceLimit& of_forces);

    /// Sets the forces of a law from the pairs of the block's start, if those surely include all
    /// that now interact.
    bool pair_forces(const PairLaw& law, const Configuration& configuration,
                     const StepSettings& settings, bool flows, Vec3* forces);

    /// What Mobility::sample gives a single step. `noise` may be null.
    void sample(const StepSettings& settings, const Vec3* forces, Vec3* drift, Vec3* noise);

    /// The step was taken, and has left this configuration.
    void advance(const Configuration& configuration, const StepSettings& settings,
                 const Deformation& change);

    /// Something else has moved the beads. Blocks start again from one step, so that the noise
    /// which is lost with a block stays a small share, however often this happens.
    void interrupt();

    /// That, and forgets what earlier blocks have shown. A state of single steps has none of it.
    void start_afresh();

    /// Beads have migrated. The block goes on.
    void follow(const Route& route);

    bool holds() const { return taken_ > 0; }
    int length() const { return length_; }
    void exchange(StateStream& stream, int version);

  private:
    void begin(const StepSettings& settings);
    void sum_waves();
    bool noise_is_ahead();
    void finish(const Configuration& configuration, const StepSettings& settings);
    BlockLimit failure(const Configuration& configuration);
    double first_bead(const std::function<bool(std::size_t)>& test);
    void forget_watches();
    void load_exactly(Slot slot, const Vec3* values);
    double deferred_share() const;
    double thermal_step(double kT, int steps) const;

    Mobility& mobility_;
    Setback& setback_;
    int length_ = 1, taken_ = 0;
    int calm_ = 0;        ///< steps that count towards longer blocks
    int ahead_from_ = -1; ///< the first step whose near noise the back end holds
    bool interrupted_, owes_ = false;
    double h_ = 0;
    double persistence_ = 1; ///< β: the mean force over a block, regressed on its first
    double wave_drift_ = 0;  ///< its square over the wave noise's, as a running mean
    double lost_noise_ = 0;  ///< the share of the wave noise that a varying kT costs, likewise
    double sum_kT_ = 0, sum_root_kT_ = 0; ///< over this block's steps
    NoiseKey key_;                        ///< of the block's wave noise
    Box box_;                             ///< at the block's start
    Matrix3 affine_;                      ///< of the flow since then
    Shared<double> wave_work_;            ///< on each bead, in kT, as a running mean
    Shared<Vec3> start_;
    Shared<Vec3> owed_, deferred_; ///< the impulse and the wave noise that the last block left
};

} // namespace ewaldbd
