// Limits the forces of hard collisions, and keeps count of all that the guard does to each bead.
#pragma once

#include <optional>

#include "configuration.hpp"
#include "core/mobility.hpp"

namespace ewaldbd {

/// The guard shifts averages by about a percent at this share.
constexpr double biasing_share = 4e-3;

struct GuardCounts {
    std::uint64_t bead_steps = 0, limited_forces = 0, guarded_bonds = 0;
};

/// How often the guard acts in a step, with each action weighted by the harm that it does.
struct GuardShares {
    double mean = 0, worst = 0;
    std::optional<std::uint32_t> worst_bead; ///< if that one is biased
    bool biases = false;

    /// Empty unless it biases. The way out is the caller's to add.
    std::string warning() const;
};

class ForceGuard {
  public:
    explicit ForceGuard(Mobility& mobility);

    /// Makes the records, unless it has them.
    void activate();
    /// Returns the forces that it has limited on all ranks. A step that was not taken may come
    /// again.
    std::size_t limit(Configuration& configuration, const StepSettings& settings,
                      const double* radii);
    /// Null until it is active.
    GuardRecord* records() { return active_ ? records_.data() : nullptr; }
    /// A guarded step was taken.
    void count_step(double bond_scale);
    GuardShares shares(const GuardCounts& counts, double bond_scale) const;

    void follow(const Route& route);
    void exchange(StateStream& stream, int version);

  private:
    double force_weight(double bond_scale) const;

    Mobility& mobility_;
    bool active_ = false;
    Shared<GuardRecord> records_;
    double steps_ = 0, worst_ = 0, worst_bead_ = 0;
};

} // namespace ewaldbd
