#include "propulsion.hpp"

#include "arrays.hpp"

namespace ewaldbd {
namespace {

/// Particles may have been removed since a tag was noted.
std::uint32_t bead_of(const Shared<std::uint32_t>& bead_of_tag, std::uint32_t tag) {
    return tag < bead_of_tag.size() ? bead_of_tag[tag] : Bond::outside;
}

} // namespace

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

// A sort or a load balancer may migrate a bead between the sum and the step. Few do, so all ranks
// hear of them.
void Propulsion::follow_beads(const Shared<std::uint32_t>& bead_of_tag, const Ranks& ranks) {
    const auto stays = [&](const Note& note) {
        return bead_of(bead_of_tag, note.tag) != Bond::elsewhere;
    };
    const auto first = std::stable_partition(noted_.begin(), noted_.end(), stays);
    const std::vector<Note> migrants = ranks.gather(std::vector<Note>(first, noted_.end()));
    noted_.erase(first, noted_.end());
    std::copy_if(migrants.begin(), migrants.end(), std::back_inserter(noted_), stays);
}

void Propulsion::separate(const Shared<std::uint32_t>& bead_of_tag, Stepper& stepper,
                          Configuration& c) {
    if (const Ranks& ranks = stepper.mobility.beads().ranks; !ranks.alone() && !forces_.empty())
        follow_beads(bead_of_tag, ranks);
    if (noted_.empty())
        return c.slips.clear();
    stepper.mobility.loops().wait();
    c.slips.assign(c.forces.size(), {});
    for (const auto& [tag, force] : noted_) {
        const std::uint32_t bead = bead_of(bead_of_tag, tag);
        if (bead >= Bond::elsewhere || (stepper.obstacles && stepper.obstacles->mask()[bead]))
            continue;
        c.forces[bead] = c.forces[bead] - force;
        c.slips[bead] = c.slips[bead] + (1 / stepper.mobility.beads().radius(bead)) * force;
    }
}

} // namespace ewaldbd
