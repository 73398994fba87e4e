// Which of HOOMD's particles are beads, and which of those are fixed. An obstacle may be in the
// method's filter too, and is fixed all the same.
#pragma once

#include <hoomd/ParticleGroup.h>

#include "core/dynamics/stepper.hpp"

namespace ewaldbd {

struct Drive {
    std::vector<std::array<double, 3>> velocities; ///< of the obstacles, by type
    std::array<double, 3> pressure_gradient{};
    MeanFlow mean_flow = MeanFlow::automatic;
};

class HoomdObstacles {
  public:
    using Group = std::shared_ptr<hoomd::ParticleGroup>;

    /// `obstacles` may be null.
    HoomdObstacles(std::shared_ptr<hoomd::ParticleData> particles, Group filter, Group obstacles)
        : particles_(std::move(particles)), filter_(std::move(filter)),
          obstacles_(std::move(obstacles)) {}

    const Group& group() const { return obstacles_; }

    /// Notes the members of both groups, and returns the tags of all ranks in ascending order.
    std::vector<std::uint32_t> enlist();
    /// Without obstacles this compares only their number.
    bool are_as_enlisted() const;
    Fixture fixture(const Drive& drive, const std::uint32_t* type_of_bead) const;

    /// Gives the obstacles their positions and velocities, and no spin.
    void write(const Fixture& fixture, const Configuration& configuration) const;

    /// Of the obstacles that are in the filter and in `other`, which HOOMD takes to move and turn.
    struct Freedom {
        std::size_t translational = 0, rotational = 0;
    };
    Freedom frozen_in(hoomd::ParticleGroup& other) const;

  private:
    std::shared_ptr<hoomd::ParticleData> particles_;
    Group filter_, obstacles_;
    std::size_t filter_count_ = 0;
    std::vector<std::uint32_t> filter_tags_, fixed_tags_, tags_; ///< kept only with obstacles
};

} // namespace ewaldbd
