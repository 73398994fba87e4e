#include "ewald_brownian.hpp"

#include <hoomd/md/EvaluatorBondFENE.h>
#include <hoomd/md/PotentialBond.h>

#include "arrays.hpp"
#include "core/text.hpp"

namespace ewaldbd {
namespace {

using Real = hoomd::Scalar;

constexpr std::uint64_t bond_watch_interval = 100;
using FeneForce = hoomd::md::PotentialBond<hoomd::md::EvaluatorBondFENE, hoomd::BondData>;

/// HOOMD's own getter builds a Python dict, which a step must not do.
struct FeneParameters : FeneForce {
    static const auto& of(const FeneForce& force) { return force.*&FeneParameters::m_params; }
};

} // namespace

EwaldBrownian::EwaldBrownian(std::shared_ptr<hoomd::SystemDefinition> system,
                             std::shared_ptr<hoomd::ParticleGroup> group,
                             std::shared_ptr<hoomd::Integrator> integrator,
                             std::shared_ptr<hoomd::md::NeighborList> list)
    : IntegrationMethodTwoStep(system, group), integrator_(integrator) {
    if (system->getNDimensions() != 3)
        throw std::invalid_argument("EwaldBrownian was given a 2D box, and needs Lz above 0. Use a "
                                    "3D box, or hoomd.md.methods.Brownian.");
    if (system->isDomainDecomposed())
        throw std::invalid_argument(
            text("EwaldBrownian does not support MPI domain decomposition: this partition has ",
                 m_exec_conf->getNRanks(), " ranks, and the limit is 1. Use threads, or replicas ",
                 "with hoomd.communicator.Communicator(ranks_per_partition=1)."));
    if (list)
        pairs_.emplace(m_pdata, list);
}

void EwaldBrownian::configure(const Parameters& parameters,
                              const std::optional<std::vector<double>>& state) {
    const auto hydrodynamics = [](const Parameters& p) {
        return std::tie(p.radii, p.request.tolerance, p.request.algorithm, p.threads);
    };
    const auto kept = parameters_.request.device;
    const bool moved = bool(parameters.request.device) != bool(kept);
    if (parameters.request.device && !parameters.request.device->is_host() &&
        !m_exec_conf->isCUDAEnabled())
        throw std::invalid_argument("EwaldBrownian can use a GPU only on a hoomd.device.GPU.");
    if (moved || hydrodynamics(parameters) != hydrodynamics(parameters_))
        drop_stepper();
    parameters_ = parameters;
    if (!moved)
        parameters_.request.device = kept;
    synchronise();
    refuse_unsupported();
    if (state) {
        history_.flow.adopt(parameters.flow);
        stepper_->restore(*state);
    }
    history_.flow.set(parameters.flow, configuration_.box);
}

void EwaldBrownian::refuse_unsupported() {
    const std::size_t beads = configuration_.positions.size();
    if (parameters_.flow.kind != FlowKind::none && beads != m_pdata->getN())
        throw std::invalid_argument(text("A flow deforms the whole box, but the filter holds ",
                                         beads, " of ", m_pdata->getN(),
                                         " particles. Use filter.All()."));
    const auto refuse = [&](unsigned tag, const char* what) {
        if (bead_of_tag_[tag] != Bond::outside)
            throw std::invalid_argument(text("Particle ", tag, " in the filter belongs to a ", what,
                                             ", which EwaldBrownian cannot move. Leave it out of ",
                                             "the filter, or use stiff bonds."));
    };
    const auto tags = reading(m_pdata->getTags()), bodies = reading(m_pdata->getBodies());
    for (unsigned i = 0; i < m_pdata->getN(); ++i)
        if (bodies.data[i] < hoomd::MIN_FLOPPY)
            refuse(tags.data[i], "rigid body");
    const auto constraints = m_sysdef->getConstraintData();
    for (unsigned i = 0; i < constraints->getN(); ++i)
        for (unsigned tag : constraints->getMembersByIndex(i).tag)
            refuse(tag, "distance constraint");
}

void EwaldBrownian::drop_stepper() {
    if (stepper_)
        stepper_->hand_over();
    stepper_.reset();
}

void EwaldBrownian::make_stepper() {
    drop_stepper();
    const std::size_t n = m_group->getNumMembers();
    std::vector<std::uint32_t> tags(n);
    for (unsigned bead = 0; bead < n; ++bead)
        tags[bead] = m_group->getMemberTag(bead);
    const auto& memory = parameters_.request.device;
    bead_of_tag_ = Shared<std::uint32_t>(m_pdata->getRTags().size(), Bond::outside, memory);
    type_of_bead_ = Shared<std::uint32_t>(n, memory);
    shared_max_lengths_ = Shared<double>(memory);
    shared_max_lengths_copy_.clear();
    configuration_ = Configuration(memory);
    configuration_.box = to_box(m_pdata->getGlobalBox());
    types_present_.assign(m_pdata->getNTypes(), false);
    std::vector<double> radii(n);
    {
        const auto positions = reading(m_pdata->getPositions());
        const auto index = reading(m_pdata->getRTags());
        for (unsigned bead = 0; bead < n; ++bead) {
            const unsigned type = type_of(as<Real>(positions), index.data[tags[bead]]);
            if (type >= parameters_.radii.size() || !(parameters_.radii[type] > 0))
                throw std::invalid_argument(text("Particle type '", m_pdata->getNameByType(type),
                                                 "' is in the filter but has no radius. Add it to ",
                                                 "radius, or leave it out of the filter."));
            bead_of_tag_[tags[bead]] = bead;
            type_of_bead_[bead] = type;
            types_present_[type] = true;
            radii[bead] = parameters_.radii[type];
        }
    }
    Request request = parameters_.request;
    if (pairs_)
        request.preferred_max_cutoff = pairs_->longest_cutoff();
    configuration_.positions.resize(n);
    configuration_.forces.resize(n);
    configuration_.images.resize(n);
    refuse_unsupported();
    stepper_ = std::make_unique<Stepper>(request, parameters_.threads,
                                         make_beads(std::move(tags), radii.data()), history_);
}

// False if the group's members or their types are no longer those of the stepper.
bool EwaldBrownian::read_particles() {
    Configuration& c = configuration_;
    if (!stepper_ || m_group->getNumMembers() != c.positions.size() ||
        m_pdata->getRTags().size() != bead_of_tag_.size())
        return false;
    const auto members = reading(m_group->getIndexArray(), device());
    const auto tags = reading(m_pdata->getTags(), device());
    const auto positions = reading(m_pdata->getPositions(), device()),
               forces = reading(m_pdata->getNetForce(), device());
    const auto images = reading(m_pdata->getImages(), device());
    const ReadParticle<Real> changed{{members.data, tags.data, bead_of_tag_.data()},
                                     as<Real>(positions),
                                     as<Real>(forces),
                                     as<Image>(images),
                                     type_of_bead_.data(),
                                     c.positions.data(),
                                     c.forces.data(),
                                     c.images.data()};
    return !stepper_->mobility.loops().count(c.positions.size(), changed);
}

// Every step, since forces can be added and their parameters changed at any time.
void EwaldBrownian::read_max_lengths() {
    max_lengths_.assign(m_sysdef->getBondData()->getNTypes(), HUGE_VAL);
    const auto integrator = integrator_.lock();
    if (!integrator)
        return;
    for (const auto& force : integrator->getForces())
        if (const auto* fene = dynamic_cast<const FeneForce*>(force.get())) {
            const auto parameters = reading(FeneParameters::of(*fene));
            for (std::size_t type = 0; type < max_lengths_.size(); ++type)
                if (const auto& p = parameters.data[type]; p.k != 0)
                    max_lengths_[type] = std::min(max_lengths_[type], double(p.r_0 + p.delta));
        }
}

void EwaldBrownian::read_bonds() {
    Configuration& c = configuration_;
    read_max_lengths();
    const auto finite = [](double length) { return std::isfinite(length); };
    const bool needed = std::any_of(max_lengths_.begin(), max_lengths_.end(), finite) ||
                        parameters_.flow.kind == FlowKind::planar_extension;
    const auto data = m_sysdef->getBondData();
    c.bonds.resize(needed ? data->getN() : 0);
    if (max_lengths_ != shared_max_lengths_copy_) { // or a device would fetch them every step
        shared_max_lengths_copy_ = max_lengths_;
        shared_max_lengths_.assign(max_lengths_.begin(), max_lengths_.end());
    }
    const auto ends = reading(data->getMembersArray(), device());
    const auto types = reading(data->getTypeValArray(), device());
    const auto positions = reading(m_pdata->getPositions(), device());
    const auto index = reading(m_pdata->getRTags(), device());
    static_assert(sizeof *ends.data == 2 * sizeof(std::uint32_t));
    const ReadBond<Real> read{as<std::uint32_t>(ends),
                              as<std::uint32_t>(types),
                              sizeof *types.data / sizeof(std::uint32_t),
                              shared_max_lengths_.data(),
                              bead_of_tag_.data(),
                              index.data,
                              as<Real>(positions),
                              c.positions.data(),
                              c.box,
                              c.bonds.data()};
    c.shortest_max_length = stepper_->mobility.loops().least(c.bonds.size(), read);
}

void EwaldBrownian::synchronise() {
    configuration_.box = to_box(m_pdata->getGlobalBox());
    while (!read_particles())
        make_stepper();
    read_bonds();
    history_.scheme = scheme_for(parameters_.scheme, configuration_);
    Mobility& mobility = stepper_->mobility;
    mobility.prepare(configuration_.box);
    if (pairs_)
        pairs_->request(mobility.plan().splitting.cutoff * mobility.beads().unit, types_present_);
}

Stepper& EwaldBrownian::stepper() {
    synchronise();
    return *stepper_;
}

void EwaldBrownian::integrateStepOne(std::uint64_t timestep) {
    synchronise();
    StepSettings settings;
    settings.scheme = parameters_.scheme;
    settings.kT = (*parameters_.kT)(timestep);
    settings.dt = m_deltaT;
    settings.gamma =
        parameters_.gamma + 6 * pi * parameters_.viscosity * stepper_->mobility.beads().unit;
    // Two methods hold different tags, and must not share the noise of their wave vectors either.
    const Beads& beads = stepper_->mobility.beads();
    const std::uint64_t group = beads.size() ? beads.ids[0] * 0x9E3779B97F4A7C15u : 0;
    settings.key = {(m_sysdef->getSeed() | parameters_.stream << 16) ^ group, timestep};
    // HOOMD's bonds take the nearest image, which keeps their forces small even as they blow up.
    if (const Box& b = configuration_.box; m_sysdef->getBondData()->getN() > 0)
        settings.longest_move = std::max(0.5 * std::min({b.lx, b.ly, b.lz}), 10 * beads.unit);
    if (!(settings.kT >= 0 && std::isfinite(settings.kT)))
        throw std::invalid_argument(
            text("kT = ", settings.kT, " at step ", timestep,
                 ": it must be finite and at least 0. Change the variant."));
    if (!(settings.dt > 0 && std::isfinite(settings.dt)))
        throw std::invalid_argument(text(
            "dt = ", settings.dt, " is not positive and finite: set the integrator's dt above 0."));

    bool remapped = false;
    const auto step = [&](const PairList* pairs) {
        stepper_->mobility.update(configuration_.box, configuration_.positions.data(), pairs);
        remapped = stepper_->step(configuration_, settings);
    };
    if (pairs_)
        pairs_->lend(timestep, {bead_of_tag_.data(), configuration_.positions.size(), device()},
                     step);
    else
        step(nullptr);
    write_particles(settings.kT, settings.key);
    if (history_.flow.active())
        m_pdata->setGlobalBox(from_box(configuration_.box));
    if (remapped) // the one signal on which every neighbour list rebuilds
        m_pdata->notifyParticleSort();
    report();
    if (timestep % bond_watch_interval == 0 && !warned_of_bonds_ &&
        !std::isfinite(configuration_.shortest_max_length))
        watch_bonds();
}

void EwaldBrownian::watch_bonds() {
    const auto data = m_sysdef->getBondData();
    const auto ends = reading(data->getMembersArray());
    const auto positions = reading(m_pdata->getPositions());
    const auto index = reading(m_pdata->getRTags());
    const Box& box = configuration_.box;
    for (unsigned i = 0; i < data->getN() && !warned_of_bonds_; ++i) {
        const unsigned* tag = ends.data[i].tag;
        const auto &a = positions.data[index.data[tag[0]]], &b = positions.data[index.data[tag[1]]];
        const Vec3 d = box.in_brick({b.x - a.x, b.y - a.y, b.z - a.z});
        warned_of_bonds_ = std::max({std::fabs(d.x) / box.lx, std::fabs(d.y) / box.ly,
                                     std::fabs(d.z) / box.lz}) > 0.45;
        if (warned_of_bonds_)
            m_exec_conf->msg->warning()
                << text("EwaldBrownian: the bond between particles ", tag[0], " and ", tag[1],
                        " spans nearly half the box. HOOMD's bonds take the nearest image, so "
                        "their forces may be wrong. Use a larger box, FENE bonds or a weaker flow.")
                << std::endl;
    }
}

// Velocities are drawn afresh, as by HOOMD's Brownian, so that ThermodynamicQuantities reports kT.
void EwaldBrownian::write_particles(double kT, const NoiseKey& key) {
    Configuration& c = configuration_;
    Shared<Vec3>& normals = c.forces;
    stepper_->mobility.white_noise(key, Stream::velocities, normals.data());
    const auto members = reading(m_group->getIndexArray(), device());
    const auto tags = reading(m_pdata->getTags(), device());
    const auto positions = writing(m_pdata->getPositions(), device()),
               velocities = writing(m_pdata->getVelocities(), device());
    const auto images = writing(m_pdata->getImages(), device());
    const WriteParticle<Real> write{{members.data, tags.data, bead_of_tag_.data()},
                                    as<Real>(positions),
                                    as<Real>(velocities),
                                    as<Image>(images),
                                    c.positions.data(),
                                    normals.data(),
                                    c.images.data(),
                                    kT};
    stepper_->mobility.loops().each(c.positions.size(), write);
}

void EwaldBrownian::report() {
    if (announced_ != history_.scheme) {
        announced_ = history_.scheme;
        const bool fallen_back =
            parameters_.scheme == Scheme::guarded && announced_ != Scheme::guarded;
        m_exec_conf->msg->notice(fallen_back ? 1 : 2)
            << "EwaldBrownian: the scheme is '" << scheme_names[int(announced_)] << "'"
            << (fallen_back ? ", since 'guarded' needs FENEWCA bonds." : ".") << std::endl;
    }
    if (!warned_ && history_.counts.biases()) {
        warned_ = true;
        m_exec_conf->msg->warning()
            << text("EwaldBrownian: the guard has acted in ", 100 * history_.counts.share(),
                    " % of bead-steps, which biases averages. Unless the starting state had ",
                    "overlaps, lower dt = ", m_deltaT, ".")
            << std::endl;
    }
}

Symmetric EwaldBrownian::stress(std::uint64_t timestep) {
    // Forces compute their virial only under this flag, and compute again when it changes.
    struct VirialFlag {
        hoomd::ParticleData& particles;
        hoomd::PDataFlags before = particles.getFlags();
        ~VirialFlag() { particles.setFlags(before); }
    } flag{*m_pdata};
    m_pdata->setFlags(hoomd::PDataFlags(flag.before).set(hoomd::pdata_flag::pressure_tensor));

    Symmetric stress{};
    const double volume = m_pdata->getGlobalBox().getVolume();
    const unsigned count = m_group->getNumMembers();
    const auto integrator = integrator_.lock();
    for (std::size_t f = 0; integrator && f < integrator->getForces().size(); ++f) {
        hoomd::ForceCompute& force = *integrator->getForces()[f];
        force.compute(timestep);
        const auto members = reading(m_group->getIndexArray());
        const auto virial = reading(force.getVirialArray());
        const std::size_t pitch = force.getVirialArray().getPitch();
        for (std::size_t k = 0; k < stress.size(); ++k)
            for (unsigned member = 0; member < count; ++member)
                stress[k] -= virial.data[k * pitch + members.data[member]] / volume;
    }
    return history_.flow.in_laboratory(stress);
}

} // namespace ewaldbd
