#include "ewald_brownian.hpp"

#include <hoomd/md/IntegratorTwoStep.h>

#include "arrays.hpp"
#include "core/support/text.hpp"
#include "virial.hpp"

namespace ewaldbd {
namespace {

using Real = hoomd::Scalar;

constexpr std::uint64_t bond_watch_interval = 100;

/// Frictions by type may differ by this much from those of one viscosity: they are typed by hand.
constexpr double friction_slack = 1e-3;

/// Tilt narrows a sheared square box to 0.89 of its side.
constexpr double tilt_allowance = 1.15;

/// Beads touch, or nearly so, within this many of the least radius.
constexpr double touching = 4;

const Forces& forces_of(const std::shared_ptr<hoomd::Integrator>& integrator) {
    static const Forces none;
    return integrator ? integrator->getForces() : none;
}

void refuse_flat(const hoomd::SystemDefinition& system) {
    if (system.getNDimensions() != 3)
        throw std::invalid_argument("EwaldBrownian was given a 2D box, and needs Lz above 0. Use a "
                                    "3D box, or hoomd.md.methods.Brownian.");
}

} // namespace

EwaldBrownian::EwaldBrownian(std::shared_ptr<hoomd::SystemDefinition> system,
                             std::shared_ptr<hoomd::ParticleGroup> group,
                             std::shared_ptr<hoomd::ParticleGroup> obstacles,
                             std::shared_ptr<hoomd::Integrator> integrator,
                             std::shared_ptr<hoomd::md::NeighborList> list,
                             std::shared_ptr<Placement> placement, Survey survey, Describe describe)
    : IntegrationMethodTwoStep(system, group), integrator_(integrator), domains_(system),
      obstacles_(m_pdata, group, std::move(obstacles)), placement_(std::move(placement)),
      survey_(std::move(survey)), describe_(std::move(describe)) {
    refuse_flat(*system);
    if (m_exec_conf->isCUDAEnabled())
        refuse_on_ranks(ranks(), "A GPU", "use the CPU");
    if (obstacles_.group())
        refuse_on_ranks(ranks(), "A system with obstacles", "leave them out");
    if (list)
        refuse_on_ranks(ranks(), "The nlist of EwaldBrownian", "omit it, which is faster too");
    if (list)
        pairs_.emplace(m_pdata, list);
}

void EwaldBrownian::configure(const Parameters& parameters,
                              std::optional<std::vector<double>> state) {
    if (stepping_)
        throw std::runtime_error("EwaldBrownian cannot be changed in the midst of a step. Let the "
                                 "signal's handler set a flag, and change it between runs.");
    ranks().expect_all("set a parameter of the method");
    const Parameters& p = parameters;
    std::vector<double> plan = p.radii;
    plan.insert(plan.end(),
                {double(p.by_diameter), p.request.tolerance, double(p.request.algorithm),
                 double(p.request.open), double(p.scheme), double(p.interval), double(p.flow.kind),
                 p.flow.strength, p.flow.frequency, double(p.flow.begin), double(p.flow.end),
                 double(p.stream)});
    ranks().together([&] {
        ranks().require_alike("radius, tolerance, algorithm, scheme, flow or stream", plan);
        if (ranks().any(state.has_value()) && !state)
            state.emplace(); // only the first rank's is read
    });

    const Parameters before = parameters_;
    const Flow flow = history_.flow;
    const Placement placement = *placement_;
    std::optional<std::vector<double>> memory;
    if (stepper_ && (state || !keeps_hydrodynamics(parameters)))
        ranks().together([&] { memory = stepper_->save(configuration_); });
    try {
        ranks().together([&] { apply(parameters, std::move(state)); });
    } catch (const std::exception&) {
        history_.flow = flow;
        *placement_ = placement;
        try {
            if (before.kT)
                ranks().together([&] { apply(before, std::move(memory)); });
        } catch (const std::invalid_argument&) { // the system has changed: the next run says how
        }
        throw;
    }
}

bool EwaldBrownian::keeps_hydrodynamics(const Parameters& parameters) const {
    const auto hydrodynamics = [](const Parameters& p) {
        return std::tie(p.radii, p.by_diameter, p.request.open, p.request.tolerance,
                        p.request.algorithm, p.drive.velocities, p.drive.pressure_gradient,
                        p.drive.mean_flow);
    };
    return bool(parameters.request.device) == bool(parameters_.request.device) &&
           hydrodynamics(parameters) == hydrodynamics(parameters_);
}

void EwaldBrownian::apply(const Parameters& parameters, std::optional<std::vector<double>> state) {
    const auto kept = parameters_.request.device;
    const bool moved = bool(parameters.request.device) != bool(kept);
    if (parameters.request.device && !parameters.request.device->is_host() &&
        !m_exec_conf->isCUDAEnabled())
        throw std::invalid_argument("EwaldBrownian can use a GPU only on a hoomd.device.GPU.");
    const bool same = keeps_hydrodynamics(parameters);
    if (same && parameters.threads != parameters_.threads && stepper_ && !state)
        state = save(); // threads change no result
    if (!same || parameters.threads != parameters_.threads)
        drop_stepper();
    parameters_ = parameters;
    if (!moved)
        parameters_.request.device = kept;
    rotational_gammas_ = Shared<Vec3>(parameters_.request.device);
    for (const auto& [x, y, z] : parameters.rotational_gammas)
        rotational_gammas_.push_back({x, y, z});
    synchronise();
    ranks().together([&] { refuse_unsupported(); });
    if (state) {
        history_.flow.adopt(parameters.flow);
        stepper_->restore(*state);
        const Flow& flow = history_.flow;
        if ((flow.strain() != 0 || distance(flow.pose().frame()) > 0) &&
            !placement_->describes(configuration_.box))
            *placement_ = flow.placement(configuration_.box);
    }
    place_flow();
    prepare_as_last_run();
}

void EwaldBrownian::place_flow() {
    history_.flow.follow(*placement_, configuration_.box);
    history_.flow.set(parameters_.flow, configuration_.box);
}

void EwaldBrownian::refuse_unsupported() {
    const std::size_t beads = ranks().sum(configuration_.positions.size());
    if (parameters_.flow.kind != FlowKind::none && beads != m_pdata->getNGlobal())
        throw std::invalid_argument(text("A flow deforms the whole box, but the filter holds ",
                                         beads, " of ", m_pdata->getNGlobal(),
                                         " particles. Use filter.All()."));
    const auto refuse = [&](unsigned tag, const char* what, const char* also) {
        if (bead_of_tag_[tag] != Bond::outside)
            throw std::invalid_argument(text("Particle ", tag, " in the filter belongs to a ", what,
                                             ", which EwaldBrownian cannot move. Leave it out of ",
                                             "the filter, or use stiff bonds.", also));
    };
    const auto tags = reading(m_pdata->getTags()), bodies = reading(m_pdata->getBodies());
    for (unsigned i = 0; i < m_pdata->getN(); ++i)
        if (bodies.data[i] < hoomd::MIN_FLOPPY)
            refuse(tags.data[i], "rigid body",
                   " If particles.body only numbers molecules, set it to -1.");
    const auto constraints = m_sysdef->getConstraintData();
    for (unsigned i = 0; i < constraints->getN(); ++i)
        for (unsigned tag : constraints->getMembersByIndex(i).tag)
            refuse(tag, "distance constraint", "");
}

void EwaldBrownian::drop_stepper() {
    if (stepper_)
        stepper_->hand_over();
    stepper_.reset();
}

std::vector<double> EwaldBrownian::read_radii(const std::vector<std::uint32_t>& tags) {
    radii_.assign(m_pdata->getNTypes(), 0);
    least_radii_.assign(m_pdata->getNTypes(), HUGE_VAL);
    const auto positions = reading(m_pdata->getPositions());
    const auto diameters = reading(m_pdata->getDiameters());
    const auto index = reading(m_pdata->getRTags());
    std::vector<double> radii(tags.size());
    for (unsigned bead = 0; bead < tags.size(); ++bead) {
        const unsigned i = index.data[tags[bead]], type = type_of(as<Real>(positions), i);
        if (type >= parameters_.radii.size() || !(parameters_.radii[type] > 0))
            throw std::invalid_argument(
                text("Particle type '", m_pdata->getNameByType(type), "' is in the filter",
                     obstacles_.group() ? " or an obstacle," : "", " but has no radius. Add it to ",
                     "radius, or leave it out of the filter."));
        const double a = radii[bead] =
            parameters_.by_diameter ? 0.5 * diameters.data[i] : parameters_.radii[type];
        if (!(a > 0 && std::isfinite(a)))
            throw std::invalid_argument(
                text("Particle ", tags[bead], " has diameter = ", 2 * a,
                     ", and radius = 'diameter' needs a finite one above 0. ",
                     "Set it, or leave the particle out of the filter."));
        type_of_bead_[bead] = type;
        radii_[type] = std::max(radii_[type], a);
        least_radii_[type] = std::min(least_radii_[type], a);
    }
    return radii;
}

bool EwaldBrownian::diameters_hold() const {
    const Beads& beads = stepper_->mobility.beads();
    const auto diameters = reading(m_pdata->getDiameters());
    const auto index = reading(m_pdata->getRTags());
    for (std::size_t bead = 0; bead < beads.size(); ++bead)
        if (0.5 * diameters.data[index.data[beads.ids[bead]]] / beads.unit != beads.radius(bead))
            return false;
    return true;
}

// Returns the tags of this rank's beads.
std::vector<std::uint32_t> EwaldBrownian::number_beads() {
    const std::vector<std::uint32_t> all = obstacles_.enlist();
    bead_of_tag_ = Shared<std::uint32_t>(m_pdata->getRTags().size(), Bond::outside,
                                         parameters_.request.device);
    const auto index = reading(m_pdata->getRTags());
    std::vector<std::uint32_t> own;
    for (const std::uint32_t tag : all) {
        const bool here = index.data[tag] < m_pdata->getN();
        bead_of_tag_[tag] = here ? std::uint32_t(own.size()) : Bond::elsewhere;
        if (here)
            own.push_back(tag);
    }
    return own;
}

void EwaldBrownian::make_stepper() {
    drop_stepper();
    std::vector<std::uint32_t> tags = number_beads();
    const std::size_t n = tags.size();
    const auto& memory = parameters_.request.device;
    type_of_bead_ = Shared<std::uint32_t>(n, memory);
    bonds_.emplace(m_sysdef, ranks(), memory);
    surveyed_ = false;
    configuration_ = Configuration(memory);
    configuration_.box = to_box(m_pdata->getGlobalBox());
    configuration_.wrapped_edges = domains_.wrapped_edges();
    std::vector<double> radii;
    ranks().together([&] { radii = read_radii(tags); });
    types_present_.clear();
    for (std::size_t type = 0; type < radii_.size(); ++type) {
        radii_[type] = ranks().max(radii_[type]);
        least_radii_[type] = ranks().min(least_radii_[type]);
        types_present_.push_back(radii_[type] > 0);
    }
    Request request = parameters_.request;
    if (pairs_)
        request.preferred_max_cutoff = pairs_->longest_cutoff();
    configuration_.positions.resize(n);
    configuration_.forces.resize(n);
    configuration_.images.resize(n);
    ranks().together([&] { refuse_unsupported(); });
    stepper_ = std::make_unique<Stepper>(
        request, parameters_.threads, make_beads(std::move(tags), radii.data(), ranks()), history_,
        obstacles_.fixture(parameters_.drive, type_of_bead_.data()));
}

// False if the group's members or their types are no longer those of the stepper.
bool EwaldBrownian::read_particles() {
    if (!stepper_ || m_pdata->getRTags().size() != bead_of_tag_.size() ||
        !obstacles_.are_as_enlisted() ||
        !domains_.follow(*m_group, *stepper_, configuration_, bead_of_tag_, type_of_bead_))
        return false;
    return read_members(*m_group) && (!obstacles_.group() || read_members(*obstacles_.group()));
}

bool EwaldBrownian::read_members(hoomd::ParticleGroup& group) {
    Configuration& c = configuration_;
    const std::size_t count = group.getNumMembers();
    const auto members = reading(group.getIndexArray(), device());
    const auto tags = reading(m_pdata->getTags(), device());
    const auto positions = reading(m_pdata->getPositions(), device()),
               forces = reading(m_pdata->getNetForce(), device());
    const auto images = reading(m_pdata->getImages(), device());
    ReadParticle<Real> changed{{members.data, tags.data, bead_of_tag_.data()},
                               as<Real>(positions),
                               as<Real>(forces),
                               as<Image>(images),
                               type_of_bead_.data(),
                               c.positions.data(),
                               c.forces.data(),
                               c.images.data(),
                               true,
                               ranks().alone() ? Box{} : c.box};
    const Loops loops = stepper_->mobility.loops();
    if (!ranks().any(loops.count(count, changed)))
        return true;
    disturbed_ = true;
    if (history_.counts.bead_steps > 0)
        stepper_->interrupt();
    changed.strict = false;
    return !ranks().any(loops.count(count, changed));
}

void EwaldBrownian::synchronise() {
    const Box was = std::exchange(configuration_.box, to_box(m_pdata->getGlobalBox()));
    if (stepper_ && history_.counts.bead_steps > 0 && !(was == configuration_.box))
        stepper_->interrupt();
    while (!read_particles() || (parameters_.by_diameter && ranks().any(!diameters_hold())))
        make_stepper();
    propulsion_.separate(bead_of_tag_, *stepper_, configuration_);
    const auto integrator = integrator_.lock();
    bonds_->read(forces_of(integrator), parameters_.flow.stretches(), bead_of_tag_.data(),
                 stepper_->mobility.loops(), configuration_);
    if (!ranks().alone())
        bonds_->share(configuration_);
}

// Blocks must be able to find their pairs again after a restart, so they use no shared list.
void EwaldBrownian::prepare(const StepSettings& settings) {
    stepper_->prepare(configuration_, settings);
    const Mobility& mobility = stepper_->mobility;
    const double cutoff = mobility.plan().splitting.cutoff * mobility.beads().unit;
    if (pairs_)
        pairs_->request(history_.scheme == Scheme::multirate ? 0 : cutoff, types_present_);
}

// Frictions by type are checked only when a run starts, so until then the last run's stand in.
void EwaldBrownian::prepare_as_last_run() {
    last_settings_.scheme = parameters_.scheme;
    last_settings_.interval = parameters_.interval;
    last_settings_.shares_pairs = bool(pairs_);
    if (last_settings_.dt > 0)
        prepare(last_settings_);
}

Stepper& EwaldBrownian::stepper() {
    if (!stepping_ && ranks().alone()) { // in a step, a signal's handler asks
        synchronise();
        prepare_as_last_run();
    }
    if (!stepper_)
        throw std::runtime_error("EwaldBrownian has refused this system: mend it, and run again.");
    return *stepper_;
}

std::vector<double> EwaldBrownian::save(bool everywhere, bool current) {
    std::vector<double> state;
    ranks().expect_all("read the method's state");
    ranks().together([&] {
        if (current && !ranks().alone()) {
            synchronise();
            prepare_as_last_run();
        }
        state = stepper().save(configuration_, everywhere);
    });
    return state;
}

std::pair<double, double> EwaldBrownian::radius_range() const {
    return {*std::min_element(least_radii_.begin(), least_radii_.end()),
            *std::max_element(radii_.begin(), radii_.end())};
}

std::optional<unsigned> EwaldBrownian::largest_type() const {
    std::optional<unsigned> largest;
    for (unsigned type = 0; type < types_present_.size(); ++type)
        if (types_present_[type] && (!largest || radii_[type] > radii_[*largest]))
            largest = type;
    return largest;
}

// That of the largest bead. Frictions by type are checked only now, since a script sets them one by
// one, and only for the types in the group.
double EwaldBrownian::friction() const {
    const auto largest = largest_type();
    if (parameters_.viscosity > 0 || !largest)
        return 6 * pi * (largest ? parameters_.viscosity : 1) * stepper_->mobility.beads().unit;
    const auto &gammas = parameters_.gammas, &radii = radii_;
    const double gamma = gammas[*largest], radius = radii[*largest];
    for (unsigned type = 0; type < types_present_.size(); ++type) {
        if (least_radii_[type] < (1 - friction_slack) * radii[type])
            throw std::invalid_argument(
                text("The diameters of type '", m_pdata->getNameByType(type), "' range from ",
                     2 * least_radii_[type], " to ", 2 * radii[type],
                     ", so one gamma = 6πηa cannot hold ", "for all: give viscosity instead."));
        const double fitting = radius * gammas[type] / gamma;
        if (!types_present_[type] || std::fabs(radii[type] / fitting - 1) <= friction_slack)
            continue;
        const std::string a = m_pdata->getNameByType(*largest), b = m_pdata->getNameByType(type);
        throw std::invalid_argument(text(
            "Type '", a, "' has gamma = ", gamma, " and radius = ", radius, ", and type '", b,
            "' has gamma = ", gammas[type], " and radius = ", radii[type], ", but in one solvent ",
            "gamma = 6πηa. To keep the frictions, write radius={'", a, "': ", radius, ", '", b,
            "': ", fitting, "}. To keep the radii, give viscosity=", gamma / (6 * pi * radius),
            " instead of gamma."));
    }
    return gamma;
}

StepSettings EwaldBrownian::unchecked_settings_at(std::uint64_t timestep) const {
    StepSettings settings;
    settings.scheme = parameters_.scheme;
    settings.interval = parameters_.interval;
    settings.shares_pairs = bool(pairs_);
    settings.interactions = interactions_;
    settings.branching = branching_;
    settings.has_outsiders = has_outsiders();
    settings.kT = (*parameters_.kT)(timestep);
    settings.dt = m_deltaT;
    settings.gamma = friction();
    settings.least_width = 2 * tilt_allowance * std::max(list_reach_, bonds_->longest());
    // Two methods hold different tags, and must not share the noise of their wave vectors either.
    const Beads& beads = stepper_->mobility.beads();
    const std::uint64_t group = beads.total ? beads.samples[0] * 0x9E3779B97F4A7C15u : 0;
    settings.key = {(m_sysdef->getSeed() | parameters_.stream << 16) ^ group, timestep};
    // HOOMD's bonds take the nearest image, which keeps their forces small even as they blow up.
    if (const Box& b = configuration_.box; m_sysdef->getBondData()->getNGlobal() > 0)
        settings.longest_move = std::max(0.5 * std::min({b.lx, b.ly, b.lz}), 10 * beads.unit);
    return settings;
}

StepSettings EwaldBrownian::settings_at(std::uint64_t timestep) const {
    const StepSettings settings = unchecked_settings_at(timestep);
    if (!(settings.kT >= 0 && std::isfinite(settings.kT)))
        throw std::invalid_argument(
            text("kT = ", settings.kT, " at step ", timestep,
                 ": it must be finite and at least 0. Change the variant."));
    if (!(settings.dt > 0 && std::isfinite(settings.dt)))
        throw std::invalid_argument(text(
            "dt = ", settings.dt, " is not positive and finite: set the integrator's dt above 0."));
    return settings;
}

// HOOMD calls this after each step, and once before a run: a method has no other hook for that.
void EwaldBrownian::includeRATTLEForce(std::uint64_t timestep) {
    domains_.note_forces();
    if (!std::exchange(stepped_, false))
        ranks().together([&] { begin_run(timestep); });
    propulsion_.note(*m_pdata);
}

bool EwaldBrownian::has_outsiders() const {
    return stepper_->mobility.beads().total < m_pdata->getNGlobal();
}

void EwaldBrownian::describe_forces(std::uint64_t timestep, bool afresh) {
    const auto integrator = integrator_.lock();
    const Forces& forces = forces_of(integrator);
    const auto same = [](const auto& force, const void* was) { return force.get() == was; };
    if (!afresh && (describe_every_ == 0 || timestep % describe_every_ != 0) &&
        std::equal(forces.begin(), forces.end(), described_.begin(), described_.end(), same))
        return;
    described_.clear();
    for (const auto& force : forces)
        described_.push_back(force.get());
    branching_ = bonds_->branching();
    const auto types =
        has_outsiders() ? std::vector<bool>(types_present_.size(), true) : types_present_;
    std::vector<std::size_t> force_free;
    std::tie(interactions_, describe_every_, force_free) =
        describe_(types, branching_ != Branching::network);
    propulsion_.choose(forces, force_free);
}

void EwaldBrownian::begin_run(std::uint64_t timestep) {
    refuse_flat(*m_sysdef);
    if (const auto integrator = integrator_.lock()) // HOOMD passes dt on only at the first step
        setDeltaT(integrator->getDeltaT());
    synchronise();
    ranks().together([&] { refuse_unsupported(); });
    describe_forces(timestep, true);
    disturbed_ = false; // HOOMD has just communicated
    if (parameters_.request.open)
        bonds_->require_whole(bead_of_tag_.data(), configuration_);
    place_flow();
    const StepSettings settings = unchecked_settings_at(timestep);
    ranks().require_alike("kT, dt or the friction", {settings.kT, settings.dt, settings.gamma});
    prepare(last_settings_ = settings);
    list_reach_ = survey_();
    surveyed_ = true;
    warned_of_interval_ = stepper_->breaks_rule(); // the survey has said so
    box_left_ = configuration_.box;
    report_extent();
}

void EwaldBrownian::refuse_other_box_change(std::uint64_t timestep) {
    if (parameters_.flow.strength == 0 || configuration_.box == box_left_)
        return;
    const auto listed = [](const Box& b) {
        return text("[", b.lx, ", ", b.ly, ", ", b.lz, ", ", b.xy, ", ", b.xz, ", ", b.yz, "]");
    };
    throw std::invalid_argument(
        text("At step ", timestep, ", something other than the flow changed the box, from ",
             listed(box_left_), " to ", listed(configuration_.box), ". A flow must deform the box ",
             "alone: remove the BoxResize, or whatever else changes the box, or set flow=None."));
}

// An updater or an earlier method may have moved particles without their ghosts, which the guard
// needs.
void EwaldBrownian::synchronise_on_ranks(hoomd::Integrator& integrator, bool is_first,
                                         std::uint64_t timestep) {
    synchronise();
    enum Ghosts { current, behind, wanting };
    const bool moved = (std::exchange(disturbed_, false) || !is_first) && bonds_->uses_ghosts();
    const bool wants = bonds_->lacks_ghosts() || domains_.has_lost_forces();
    const auto ghosts = Ghosts(int(ranks().max(wants ? wanting : moved ? behind : current)));
    if (ghosts == current)
        return;
    domains_.refresh_ghosts(ghosts == wanting, timestep);
    if (domains_.recover_forces(integrator, timestep))
        propulsion_.note(*m_pdata);
    synchronise();
}

void EwaldBrownian::integrateStepOne(std::uint64_t timestep) {
    const auto integrator =
        std::static_pointer_cast<hoomd::md::IntegratorTwoStep>(integrator_.lock());
    const bool is_first = integrator && integrator->getIntegrationMethods()[0].get() == this;
    ranks().together([&] {
        ranks().alone() ? synchronise() : synchronise_on_ranks(*integrator, is_first, timestep);
        describe_forces(timestep, !surveyed_);
        if (!std::exchange(surveyed_, true))
            ranks().together([&] { list_reach_ = survey_(); });
        // A method before this one has moved its particles already, and would move them again. And
        // ranks can stop only between steps.
        stepper_->mobility.pool().rest_watch(ranks().alone() && is_first);
        stepping_ = true;
        try {
            take_step(timestep);
        } catch (...) {
            stepping_ = false;
            throw;
        }
        stepping_ = false;
    });
}

void EwaldBrownian::take_step(std::uint64_t timestep) {
    refuse_other_box_change(timestep);
    const StepSettings settings = last_settings_ = settings_at(timestep);
    prepare(settings);

    Finish finish(device());
    Deformation change;
    const auto step = [&](const PairList* pairs) {
        stepper_->place(configuration_, settings, pairs);
        change = stepper_->step(configuration_, settings);
    };
    if (pairs_)
        pairs_->lend(timestep, {bead_of_tag_.data(), configuration_.positions.size(), device()},
                     step);
    else
        step(nullptr);
    write_particles(settings.kT, settings.key);
    if (stepper_->obstacles)
        obstacles_.write(stepper_->obstacles->fixture(), configuration_);
    turn_particles(settings, change);
    finish.now();
    if (history_.flow.active())
        m_pdata->setGlobalBox(from_box(configuration_.box));
    configuration_.box = box_left_ = to_box(m_pdata->getGlobalBox());
    if (history_.flow.active())
        *placement_ = history_.flow.placement(box_left_);
    report(timestep);
    if (change.remapped) {
        domains_.send_home();
        m_pdata->notifyParticleSort(); // the one signal on which every neighbour list rebuilds
    }
}

// Velocities are drawn afresh, as by HOOMD's Brownian, so that ThermodynamicQuantities reports kT.
void EwaldBrownian::write_particles(double kT, const NoiseKey& key) {
    Configuration& c = configuration_;
    Shared<Vec3>& normals = c.forces;
    stepper_->mobility.white_noise(key, Stream::velocities, normals.data());
    const std::size_t count = m_group->getNumMembers();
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
    stepper_->mobility.loops().each(count, write);
}

void EwaldBrownian::turn_particles(const StepSettings& settings, const Deformation& change) {
    if (!m_aniso && !change.turned)
        return;
    const std::size_t count = m_group->getNumMembers();
    const auto members = reading(m_group->getIndexArray(), device());
    const auto tags = reading(m_pdata->getTags(), device());
    const auto positions = reading(m_pdata->getPositions(), device()),
               torques = reading(m_pdata->getNetTorqueArray(), device());
    const auto inertias = reading(m_pdata->getMomentsOfInertiaArray(), device());
    const auto orientations = writing(m_pdata->getOrientationArray(), device()),
               momenta = writing(m_pdata->getAngularMomentumArray(), device());
    const TurnParticle<Real> turn{{members.data, tags.data, bead_of_tag_.data()},
                                  as<Real>(positions),
                                  as<Real>(torques),
                                  as<Real>(inertias),
                                  as<Real>(orientations),
                                  as<Real>(momenta),
                                  m_aniso ? rotational_gammas_.data() : nullptr,
                                  settings.key,
                                  settings.kT,
                                  settings.dt,
                                  change.fluid_rotation,
                                  quaternion_of(change.rotation),
                                  stepper_->radii(),
                                  4 * settings.gamma / 3 *
                                      std::pow(stepper_->mobility.beads().unit, 2),
                                  stepper_->obstacles ? stepper_->obstacles->mask() : nullptr};
    stepper_->mobility.loops().each(count, turn);
}

void EwaldBrownian::report(std::uint64_t timestep) {
    const BlockLimit& limit = stepper_->block_limit();
    const bool falls_back = limit.steps == 1 && limit.cause >= BlockLimit::unknown_force;
    if (announced_ != history_.scheme || (falls_back && !announced_limits_[limit.cause])) {
        announced_ = history_.scheme;
        announced_limits_[limit.cause] = true;
        const Scheme wanted = parameters_.interval > 1 ? Scheme::multirate : parameters_.scheme;
        const bool denied = wanted != Scheme::automatic && announced_ != wanted;
        m_exec_conf->msg->notice(denied ? 1 : 2)
            << "EwaldBrownian: the scheme is '" << scheme_names[int(announced_)] << "'"
            << (denied && wanted == Scheme::guarded
                    ? ", since 'guarded' needs FENEWCA or Tether bonds."
                : denied || falls_back ? ". " + stepper_->block_reason()
                                       : ".")
            << std::endl;
    }
    if (!warned_of_interval_ && stepper_->breaks_rule()) {
        warned_of_interval_ = true;
        m_exec_conf->msg->warning() << "EwaldBrownian: " << stepper_->block_warning() << std::endl;
    }
    if (const GuardShares shares = stepper_->guard_shares(); !warned_ && shares.biases) {
        warned_ = true;
        m_exec_conf->msg->warning()
            << text("EwaldBrownian: ", shares.warning(), " Unless the starting state had ",
                    "overlaps, lower dt = ", m_deltaT, ".")
            << std::endl;
    }
    if (const double turn = history_.flow.take_forced_turn(); turn != 0)
        m_exec_conf->msg->warning()
            << text("EwaldBrownian: at step ", timestep, " the sample is turned by ",
                    std::remainder(turn * 180 / pi, 360), " degrees in the laboratory's ",
                    "frame, since the periodic box that the last flow left cannot hold this one ",
                    "otherwise. The steady state is right, but the transient from here on is not. ",
                    "Start each flow from a sample at rest to measure that.")
            << std::endl;
    if (timestep % bond_watch_interval != 0)
        return;
    report_extent();
    if (warned_of_bonds_)
        return;
    if (const auto tags = bonds_->nearly_folded(configuration_.box)) {
        warned_of_bonds_ = true;
        m_exec_conf->msg->warning()
            << text("EwaldBrownian: the bond between particles ", (*tags)[0], " and ", (*tags)[1],
                    " spans nearly half the box. HOOMD's bonds take the nearest image, so "
                    "their forces may be wrong. Use a larger box, FENE bonds or a weaker flow.")
            << std::endl;
    }
}

// Particles that touch through the box's faces are about a box apart in an unbounded fluid.
void EwaldBrownian::report_extent() {
    if (!parameters_.request.open || warned_of_extent_ || configuration_.positions.size() < 2)
        return;
    const auto& positions = stepper_->in_fluid(configuration_).positions;
    const Vec3 extent = bounds_of(positions.data(), positions.size()).first;
    const Box& b = configuration_.box;
    const Beads& beads = stepper_->mobility.beads();
    const double reach = std::max(list_reach_, touching * beads.smallest() * beads.unit);
    warned_of_extent_ = std::min({b.lx - extent.x, b.ly - extent.y, b.lz - extent.z}) < reach;
    if (warned_of_extent_)
        m_exec_conf->msg->warning()
            << text("EwaldBrownian: the particles span ", extent.x, " × ", extent.y, " × ",
                    extent.z,
                    ", nearly the box or more. The fluid is unbounded and sees position + image, "
                    "but HOOMD's pair forces act between periodic images. If molecules are meant "
                    "to touch, set particles.image so that they do. Otherwise use a larger box.")
            << std::endl;
}

hoomd::PDataFlags EwaldBrownian::getRequestedPDataFlags() {
    hoomd::PDataFlags flags;
    const auto integrator = integrator_.lock();
    for (const auto& force : forces_of(integrator))
        if (is_custom(*force))
            flags.set(hoomd::pdata_flag::pressure_tensor);
    return flags;
}

hoomd::Scalar EwaldBrownian::getTranslationalDOF(std::shared_ptr<hoomd::ParticleGroup> query) {
    return IntegrationMethodTwoStep::getTranslationalDOF(query) -
           hoomd::Scalar(obstacles_.frozen_in(*query).translational);
}

hoomd::Scalar EwaldBrownian::getRotationalDOF(std::shared_ptr<hoomd::ParticleGroup> query) {
    return IntegrationMethodTwoStep::getRotationalDOF(query) -
           hoomd::Scalar(obstacles_.frozen_in(*query).rotational);
}

std::vector<Vec3> EwaldBrownian::loads() {
    if (stepping_)
        throw std::runtime_error("The force on the obstacles is not known in the midst of a step. "
                                 "Let the signal's handler set a flag, and read it between runs.");
    Stepper& own = stepper();
    return own.loads(configuration_, friction());
}

std::vector<std::array<std::uint32_t, 2>> EwaldBrownian::obstacles() {
    const Stepper& own = stepper();
    std::vector<std::array<std::uint32_t, 2>> rows;
    if (own.obstacles)
        for (const std::uint32_t bead : own.obstacles->fixture().beads)
            rows.push_back({own.mobility.beads().ids[bead], type_of_bead_[bead]});
    return rows;
}

void EwaldBrownian::set_integrator(std::shared_ptr<hoomd::Integrator> integrator) {
    integrator_ = integrator;
    // A run sets the flags only after its first forces, which would then be evaluated twice.
    m_pdata->setFlags(m_pdata->getFlags() | getRequestedPDataFlags());
}

std::pair<Symmetric, std::vector<std::size_t>> EwaldBrownian::stress(std::uint64_t timestep) {
    Symmetric stress{};
    std::vector<std::size_t> lacking;
    const double volume = m_pdata->getGlobalBox().getVolume();
    const auto integrator = integrator_.lock();
    const Forces& forces = forces_of(integrator);
    ranks().expect_all("read the stress");
    const auto is_stale = [](const auto& force) { return predates_sort(*force); };
    if (!ranks().alone() && ranks().any(std::any_of(forces.begin(), forces.end(), is_stale)))
        domains_.refresh_ghosts(true, timestep); // a new snapshot has none
    for (std::size_t f = 0; f < forces.size(); ++f) {
        const auto virial = virial_of(*forces[f], *m_pdata, timestep, ranks());
        if (!virial)
            lacking.push_back(f);
        for (std::size_t k = 0; virial && k < stress.size(); ++k)
            stress[k] -= (*virial)[k] / volume;
    }
    return {history_.flow.in_laboratory(stress), lacking};
}

} // namespace ewaldbd
