#include "hoomd_obstacles.hpp"

#include "arrays.hpp"

namespace ewaldbd {
namespace {

std::vector<std::uint32_t> tags_of(const HoomdObstacles::Group& group) {
    std::vector<std::uint32_t> tags(group ? group->getNumMembersGlobal() : 0);
    for (unsigned i = 0; i < tags.size(); ++i)
        tags[i] = group->getMemberTag(i);
    return tags;
}

bool has_tags(hoomd::ParticleGroup& group, const std::vector<std::uint32_t>& tags) {
    bool same = group.getNumMembersGlobal() == tags.size();
    for (unsigned i = 0; same && i < tags.size(); ++i)
        same = group.getMemberTag(i) == tags[i];
    return same;
}

} // namespace

std::vector<std::uint32_t> HoomdObstacles::enlist() {
    filter_tags_ = tags_of(filter_);
    fixed_tags_ = tags_of(obstacles_);
    filter_count_ = filter_tags_.size();
    tags_.clear();
    if (!obstacles_)
        return std::move(filter_tags_);
    std::set_union(filter_tags_.begin(), filter_tags_.end(), fixed_tags_.begin(), fixed_tags_.end(),
                   std::back_inserter(tags_));
    return tags_;
}

bool HoomdObstacles::are_as_enlisted() const {
    return obstacles_ ? has_tags(*filter_, filter_tags_) && has_tags(*obstacles_, fixed_tags_)
                      : filter_->getNumMembersGlobal() == filter_count_;
}

Fixture HoomdObstacles::fixture(const Drive& drive, const std::uint32_t* type_of_bead) const {
    const auto vector = [](const std::array<double, 3>& v) { return Vec3{v[0], v[1], v[2]}; };
    Fixture fixture{{}, {}, vector(drive.pressure_gradient), drive.mean_flow};
    for (const std::uint32_t tag : fixed_tags_) {
        const auto bead = std::lower_bound(tags_.begin(), tags_.end(), tag) - tags_.begin();
        fixture.beads.push_back(std::uint32_t(bead));
        fixture.velocities.push_back(vector(drive.velocities.at(type_of_bead[bead])));
    }
    return fixture;
}

void HoomdObstacles::write(const Fixture& fixture, const Configuration& c) const {
    const auto index = reading(particles_->getRTags());
    const auto positions = writing(particles_->getPositions()),
               velocities = writing(particles_->getVelocities()),
               spins = writing(particles_->getAngularMomentumArray());
    const auto images = writing(particles_->getImages());
    for (std::size_t k = 0; k < fixed_tags_.size(); ++k) {
        const unsigned i = index.data[fixed_tags_[k]];
        set_vector(as<hoomd::Scalar>(positions), i, c.positions[fixture.beads[k]]);
        set_vector(as<hoomd::Scalar>(velocities), i, fixture.velocities[k]);
        spins.data[i] = {};
        as<Image>(images)[i] = c.images[fixture.beads[k]];
    }
}

HoomdObstacles::Freedom HoomdObstacles::frozen_in(hoomd::ParticleGroup& other) const {
    Freedom frozen;
    for (unsigned k = 0; obstacles_ && k < obstacles_->getNumMembers(); ++k) {
        const unsigned i = obstacles_->getMemberIndex(k);
        if (!filter_->isMember(i) || !other.isMember(i))
            continue;
        const hoomd::Scalar3 inertia = reading(particles_->getMomentsOfInertiaArray()).data[i];
        frozen.translational += 3;
        frozen.rotational += (inertia.x != 0) + (inertia.y != 0) + (inertia.z != 0);
    }
    return frozen;
}

} // namespace ewaldbd
