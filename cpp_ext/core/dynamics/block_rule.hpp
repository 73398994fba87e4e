// How many steps may share one mobility, and why no more. There are three kinds of limit:
//   - the beads must not move so far that the mobility changes;
//   - no force that the host knows of may be heated: see force_limit.hpp;
//   - blocks that were seen to fail give way to single steps, and are tried again ever more rarely.
#pragma once

#include "configuration.hpp"
#include "core/mobility.hpp"

namespace ewaldbd {

constexpr int longest_interval = 1000;
constexpr double most_block_strain = 0.04;

struct BlockLimit {
    /// Stored states name these by number, so new ones go last.
    enum Cause {
        none,
        scheme,
        interval,
        algorithm,
        obstacles,
        tolerance,
        shared_list,
        first_release,
        cold,
        thermal_step,
        flow,
        most_steps,
        unknown_force,
        outside_force,
        network,
        short_spring,
        stiff_bond,
        stiff_contact,
        stiff_angle,
        barrier,
        wave_drift,
        hot_bead,
        fast_bead,
        temperature,
        causes
    };

    int steps = longest_interval;
    Cause cause = none;
    double detail = 0; ///< a length, or a bead's id

    /// Takes the other's place if that is shorter.
    void tighten(const BlockLimit& other) { *this = other.steps < steps ? other : *this; }
    const char* name() const;
    /// A clause, to follow "since".
    std::string reason(const Interactions* interactions) const;
};

/// For the motion of the beads, by diffusion and in the flow.
BlockLimit limit_of_motion(const StepSettings& settings, const Beads& beads, double bond_scale,
                           const FlowField& flow);

/// For forces whose effect cannot be foreseen.
BlockLimit limit_of_unknown(const StepSettings& settings);

/// Single steps for a while, after blocks have failed. It holds for one setting of the interval.
class Setback {
  public:
    BlockLimit limit(const StepSettings& settings) const;
    /// The reason for the last one, even if that has been lifted. Empty if there was none.
    std::string last() const;
    void impose(const StepSettings& settings, BlockLimit::Cause cause, double detail = 0);
    void count_step();
    void exchange(StateStream& stream);

  private:
    BlockLimit::Cause cause_ = BlockLimit::none;
    double detail_ = 0, interval_ = 0;
    double wait_ = 0;     ///< steps until it is lifted
    double trial_ = 0;    ///< steps since then
    double patience_ = 0; ///< the last wait
};

} // namespace ewaldbd
