// The longest block that heats none of the forces that the host knows of: see heating.hpp.
#pragma once

#include <map>

#include "block_rule.hpp"
#include "heating.hpp"

namespace ewaldbd {

class ForceLimit {
  public:
    /// Takes the wave part of the mobility's plan, which must be for blocks. That is kept while
    /// single steps have their own plan, so that the limit can lift when the forces allow.
    void follow(const Mobility& mobility);
    /// Until the next `follow`, there is no limit.
    void forget() { plan_ = unplanned; }

    /// The longest block up to `most` that holds. Stiff bonds are heated most by blocks of middling
    /// length, so a shorter one need not hold too.
    BlockLimit operator()(const StepSettings& settings, const Beads& beads, int most);

    void exchange(StateStream& stream);

  private:
    static constexpr int unplanned = -1, restored = -2;

    /// At one kT.
    struct Findings {
        std::vector<Heating> heatings;
        double h = 0;
        std::vector<std::optional<BlockLimit>> verdicts; ///< by the block's steps
    };

    int plan_ = unplanned;
    Splitting splitting_;
    double density_ = 0; ///< as a bead sees it, in the user's units

    // These only save time: a finding takes as long as many small steps.
    std::shared_ptr<const Interactions> interactions_;
    std::optional<PairMobility> pair_mobility_;
    std::map<double, Findings> findings_;
};

} // namespace ewaldbd
