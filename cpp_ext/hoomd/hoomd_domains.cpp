#include "hoomd_domains.hpp"

#include "arrays.hpp"

#ifdef ENABLE_MPI
#include <hoomd/Communicator.h>

#include "mpi/mpi_network.hpp"
#endif

namespace ewaldbd {

#ifdef ENABLE_MPI
namespace {

struct Inside : hoomd::Communicator {
    /// The next migration then asks the neighbours anew which rank has each end of a bond.
    static void forget_bonded_ranks(hoomd::Communicator& c) {
        for (const auto changed : {&Inside::m_bonds_changed, &Inside::m_angles_changed,
                                   &Inside::m_dihedrals_changed, &Inside::m_impropers_changed,
                                   &Inside::m_constraints_changed, &Inside::m_pairs_changed,
                                   &Inside::m_meshbonds_changed, &Inside::m_meshtriangles_changed})
            c.*changed = true;
    }
};

Ranks ranks_with_neighbours(hoomd::SystemDefinition& system) {
    if (!system.isDomainDecomposed())
        return {};
    const auto communicator = system.getCommunicator().lock();
    const auto near = reading(communicator->getUniqueNeighbors());
    return ranks_of(*system.getParticleData()->getExecConf()->getMPIConfig(),
                    {near.data, near.data + communicator->getNUniqueNeighbors()});
}

} // namespace

Ranks ranks_of(const hoomd::MPIConfiguration& partition, std::vector<int> neighbours) {
    if (partition.getNRanks() == 1)
        return {};
    return Ranks(std::make_shared<MpiNetwork>(partition.getCommunicator(), std::move(neighbours)));
}

// A particle that has been wrapped may cross all domains along an edge, and then come back.
void HoomdDomains::send_home() const {
    if (ranks.alone())
        return;
    const auto communicator = system_->getCommunicator().lock();
    const hoomd::Index3D& grid =
        system_->getParticleData()->getDomainDecomposition()->getDomainIndexer();
    for (unsigned hop = 0; hop < std::max({grid.getW(), grid.getH(), grid.getD()}); ++hop)
        communicator->migrateParticles();
    Inside::forget_bonded_ranks(*communicator);
    communicator->forceMigrate();
}

void HoomdDomains::refresh_ghosts(bool anew, std::uint64_t timestep) const {
    const auto communicator = system_->getCommunicator().lock();
    if (anew) {
        send_home();
        communicator->communicate(timestep);
    } else {
        communicator->beginUpdateGhosts(timestep);
        communicator->finishUpdateGhosts(timestep);
    }
}
#else
namespace {

Ranks ranks_with_neighbours(hoomd::SystemDefinition&) {
    return {};
}

} // namespace

Ranks ranks_of(const hoomd::MPIConfiguration&, std::vector<int>) {
    return {};
}
void HoomdDomains::send_home() const {}
void HoomdDomains::refresh_ghosts(bool, std::uint64_t) const {}
#endif

HoomdDomains::HoomdDomains(std::shared_ptr<hoomd::SystemDefinition> system)
    : ranks(ranks_with_neighbours(*system)), system_(std::move(system)) {}

bool HoomdDomains::recover_forces(hoomd::Integrator& integrator, std::uint64_t timestep) const {
    struct Inside : hoomd::Integrator {
        static auto compute() { return &Inside::computeNetForce; }
    };
    const bool lost = ranks.any(has_lost_forces());
    if (lost)
        (integrator.*Inside::compute())(timestep);
    return lost;
}

Vec3 HoomdDomains::wrapped_edges() const {
    const auto periodic = system_->getParticleData()->getBox().getPeriodic();
    return {double(periodic.x), double(periodic.y), double(periodic.z)};
}

bool HoomdDomains::follow(hoomd::ParticleGroup& group, Stepper& stepper, Configuration& c,
                          Shared<std::uint32_t>& bead_of_tag,
                          Shared<std::uint32_t>& type_of_bead) const {
    if (ranks.alone())
        return true;
    const auto particles = system_->getParticleData();
    const std::size_t count = group.getNumMembers();
    const auto members = reading(group.getIndexArray());
    const auto tags = reading(particles->getTags()), index = reading(particles->getRTags());
    enum Change { none, migration, membership };
    Change change = none;
    std::vector<std::uint32_t> arrivals;
    for (std::size_t member = 0; member < count; ++member) {
        const std::uint32_t tag = tags.data[members.data[member]];
        if (bead_of_tag[tag] < Bond::elsewhere)
            continue;
        arrivals.push_back(tag);
        change = std::max(change, bead_of_tag[tag] == Bond::outside ? membership : migration);
    }
    if (const double most = ranks.max(change); most != double(migration))
        return most == double(none);

    std::sort(arrivals.begin(), arrivals.end());
    std::vector<std::uint32_t> ids;
    ids.reserve(count);
    auto next = arrivals.begin();
    const unsigned here = particles->getN();
    for (const std::uint32_t tag : stepper.mobility.beads().ids) {
        for (; next != arrivals.end() && *next < tag; ++next)
            ids.push_back(*next);
        if (index.data[tag] < here)
            ids.push_back(tag);
        else
            bead_of_tag[tag] = Bond::elsewhere;
    }
    ids.insert(ids.end(), next, arrivals.end());
    for (std::uint32_t bead = 0; bead < ids.size(); ++bead)
        bead_of_tag[ids[bead]] = bead;
    stepper.adopt(std::move(ids), c).carry(type_of_bead);
    return true;
}

} // namespace ewaldbd
