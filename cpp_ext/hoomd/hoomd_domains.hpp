// HOOMD's domain decomposition, as the stepper needs it. With one rank, or a HOOMD without MPI, all
// of this does nothing.
#pragma once

#include <hoomd/Integrator.h>
#include <hoomd/ParticleGroup.h>
#include <hoomd/SystemDefinition.h>

#include "core/dynamics/stepper.hpp"

namespace ewaldbd {

/// The ranks of a partition. `neighbours` is needed only for a stepper.
Ranks ranks_of(const hoomd::MPIConfiguration& partition, std::vector<int> neighbours = {});

class HoomdDomains {
  public:
    explicit HoomdDomains(std::shared_ptr<hoomd::SystemDefinition> system);

    /// Configuration::wrapped_edges
    Vec3 wrapped_edges() const;

    /// Gives the stepper the members that HOOMD now has here, and renumbers `bead_of_tag` and the
    /// types to match. False if the group has other members than the stepper.
    bool follow(hoomd::ParticleGroup& group, Stepper& stepper, Configuration& configuration,
                Shared<std::uint32_t>& bead_of_tag, Shared<std::uint32_t>& type_of_bead) const;

    /// Takes each particle to its domain, however far that is: HOOMD itself takes it only to the
    /// next. Ghosts are gone until it communicates again.
    void send_home() const;
    /// After something has moved particles: takes the ghosts along, or makes them anew.
    void refresh_ghosts(bool anew, std::uint64_t timestep) const;

    /// HOOMD has just computed the net force.
    void note_forces() { room_ = system_->getParticleData()->getMaxN(); }
    /// It zeroes that force on a rank whose arrays grow, as they may when it sorts the particles or
    /// balances the load before a step.
    bool has_lost_forces() const { return room_ != system_->getParticleData()->getMaxN(); }
    /// If any rank has, which it returns. It needs the ghosts.
    bool recover_forces(hoomd::Integrator& integrator, std::uint64_t timestep) const;

    const Ranks ranks;

  private:
    std::shared_ptr<hoomd::SystemDefinition> system_;
    unsigned room_ = 0;
};

} // namespace ewaldbd
