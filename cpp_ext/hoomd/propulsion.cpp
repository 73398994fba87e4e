#include "propulsion.hpp"

#include "arrays.hpp"

namespace ewaldbd {

void Propulsion::choose(const Forces& forces, const std::vector<std::size_t>& places) {
    forces_.clear();
    for (const std::size_t place : places)
        forces_.push_back(forces.at(place));
}

void Propulsion::note(const hoomd::ParticleData& particles) {
    noted_.clear();
    for (const auto& force : forces_) {
        const auto tags = reading(particles.getTags());
        const auto values = reading(force->getForceArray());
        for (unsigned i = 0; i < particles.getN(); ++i)
            if (const hoomd::Scalar4& f = values.data[i]; f.x != 0 || f.y != 0 || f.z != 0)
                noted_.push_back({tags.data[i], {f.x, f.y, f.z}});
    }
}

void Propulsion::separate(const Shared<std::uint32_t>& bead_of_tag, Stepper& stepper,
                          Configuration& c) const {
    if (noted_.empty())
        return c.slips.clear();
    stepper.mobility.loops().wait();
    c.slips.assign(c.forces.size(), {});
    for (const auto& [tag, force] : noted_) {
        const std::uint32_t bead = tag < bead_of_tag.size() ? bead_of_tag[tag] : Bond::outside;
        if (bead >= Bond::elsewhere || (stepper.obstacles && stepper.obstacles->mask()[bead]))
            continue;
        c.forces[bead] = c.forces[bead] - force;
        c.slips[bead] = c.slips[bead] + (1 / stepper.mobility.beads().radius(bead)) * force;
    }
}

} // namespace ewaldbd
