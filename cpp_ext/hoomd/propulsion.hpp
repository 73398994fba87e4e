// Forces that propel a bead but do not push the fluid, as a swimmer's. They are taken out of
// HOOMD's net force, and move their own bead alone, at F/γ.
#pragma once

#include "core/dynamics/stepper.hpp"
#include "hoomd_bonds.hpp"

namespace ewaldbd {

class Propulsion {
  public:
    /// Takes the forces at these places in the integrator's list.
    void choose(const Forces& forces, const std::vector<std::size_t>& places);

    /// Call it when HOOMD has just summed its forces. Later the particles may be sorted or turned,
    /// and a force's own array is then no longer its part of that sum.
    void note(const hoomd::ParticleData& particles);

    /// Moves what was noted from the configuration's forces to its slips. All ranks must call it.
    void separate(const Shared<std::uint32_t>& bead_of_tag, Stepper& stepper,
                  Configuration& configuration);

  private:
    struct Note {
        std::uint32_t tag;
        Vec3 force;
    };

    void follow_beads(const Shared<std::uint32_t>& bead_of_tag, const Ranks& ranks);

    Forces forces_;
    std::vector<Note> noted_;
};

} // namespace ewaldbd
