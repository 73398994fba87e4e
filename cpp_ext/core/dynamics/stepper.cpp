#include "stepper.hpp"

#include <numeric>
#include <utility>

#include "bond_guard.hpp"
#include "core/support/checks.hpp"

namespace ewaldbd {
namespace {

/// Version 1 ends with the stored noise. Version 2 adds beads that have entered or left the filter,
/// version 3 the block, version 4 the crowding that the plan was made for, version 5 flows
/// that mix shear with extension or turn the box out of the plane, version 6 obstacles, and
/// version 7 what the block rule and the guard have seen.
constexpr int state_version = 7;

/// A tighter tolerance asks for more than blocks give, so "auto" takes single steps.
constexpr double least_tolerance_for_blocks = 1e-4;

/// The forces may hold under a new plan for blocks, once the box or the crowding has changed.
constexpr std::uint64_t steps_between_trials = 1 << 16;

/// Positions that went through a file in single precision are still the same.
constexpr double fingerprint_rounding = 1e-5;

} // namespace

Stepper::Stepper(const Request& request, int threads, Beads beads, History& history,
                 Fixture fixture)
    : mobility(fixture.beads.empty() ? request : among_obstacles(request), threads,
               std::move(beads)),
      history(history), blocks_(mobility, history.setback, history.counts.bead_steps > 0),
      guard_(mobility), moves_(count(), request.device), noise_(moves_), stored_noise_(moves_),
      radii_(mobility.beads().radii.begin(), mobility.beads().radii.end(), request.device),
      roots_(count()) {
    if (request.open)
        refuse_on_ranks(ranks(), "periodic = False", "use a periodic fluid");
    if (request.device)
        refuse_on_ranks(ranks(), "A GPU", "use the CPU");
    if (ranks().any(!fixture.beads.empty()))
        refuse_on_ranks(ranks(), "A system with obstacles", "leave them out");
    if (!fixture.beads.empty())
        obstacles.emplace(mobility, request, std::move(fixture));
    else if (fixture.drives())
        throw std::invalid_argument("A pressure_gradient needs obstacles to hold the fluid back, "
                                    "and there are none. Add a wall, or leave it out.");
    if (ranks().any(!history.waiting_noise.empty()))
        take_waiting_noise();
}

void Stepper::take_waiting_noise() {
    std::vector<std::uint32_t> ids;
    std::vector<Vec3> noise;
    for (const auto& [id, value] : history.waiting_noise) {
        ids.push_back(id);
        noise.push_back(value);
    }
    const Route route(ranks(), ids, mobility.beads().ids);
    std::vector<std::uint8_t> taken(ids.size(), true);
    has_noise_.assign(count(), false);
    route.copy(noise.data(), stored_noise_.data());
    route.copy(taken.data(), has_noise_.data());
    taken.assign(ids.size(), false);
    route.reversed().copy(has_noise_.data(), taken.data());
    for (std::size_t i = 0; i < ids.size(); ++i)
        if (taken[i])
            history.waiting_noise.erase(ids[i]);
    const auto served = std::size_t(ranks().sum(std::count(taken.begin(), taken.end(), 1)));
    has_stored_noise_ = served > 0;
    has_newcomers_ = has_stored_noise_ && served < mobility.beads().total;
}

void Stepper::hand_over() {
    const auto& ids = mobility.beads().ids;
    for (std::uint32_t i = 0; has_stored_noise_ && i < ids.size(); ++i)
        if (!has_newcomers_ || has_noise_[i])
            history.waiting_noise[ids[i]] = stored_noise_[i];
}

Route Stepper::adopt(std::vector<std::uint32_t> ids, Configuration& c) {
    Route route = mobility.adopt(std::move(ids));
    route.carry(stored_noise_, c.positions);
    if (has_newcomers_)
        route.carry(has_noise_);
    blocks_.follow(route);
    guard_.follow(route);
    radii_.assign(mobility.beads().radii.begin(), mobility.beads().radii.end());
    for (Shared<Vec3>* values : {&moves_, &noise_, &c.forces})
        values->resize(count());
    c.images.resize(count());
    return route;
}

double Stepper::fingerprint(const Configuration& c) const {
    const std::vector<std::uint32_t> places = places_among_all(ranks(), mobility.beads().ids);
    const Box& b = c.box;
    double sum = ranks().rank() ? 0 : b.lx + 2 * b.ly + 3 * b.lz + 5 * b.xy + 7 * b.xz + 11 * b.yz;
    for (std::size_t i = 0; i < places.size(); ++i) {
        Vec3 r = c.positions[i];
        b.wrap(r, Vec3{1, 1, 1} - c.wrapped_edges);
        sum += double(1 + places[i] % 13) * dot(r, {1, 2, 3});
    }
    return ranks().sum(sum);
}

// Blocks are not even tried.
BlockLimit Stepper::refusal(const StepSettings& settings) const {
    const Request& request = mobility.request();
    const bool automatic = settings.scheme == Scheme::automatic;
    if (!automatic && settings.scheme != Scheme::multirate)
        return {1, BlockLimit::scheme};
    if (obstacles)
        return {1, BlockLimit::obstacles};
    if (request.algorithm != Algorithm::automatic && request.algorithm != Algorithm::split)
        return {1, BlockLimit::algorithm};
    if (mobility.beads().total == 0)
        return {1, BlockLimit::none};
    if (automatic && settings.interval == 1)
        return {1, BlockLimit::interval};
    if (!automatic || settings.interval > 0)
        return {};
    if (history.single_rate)
        return {1, BlockLimit::first_release};
    if (settings.shares_pairs)
        return {1, BlockLimit::shared_list};
    if (request.tolerance < least_tolerance_for_blocks)
        return {1, BlockLimit::tolerance};
    return {};
}

std::string Stepper::block_reason() const {
    const std::string reason = limit_.reason(interactions_.get());
    return limit_.steps == 1
               ? text("Each step has a mobility of its own, since ", reason, ".")
               : text("Up to ", limit_.steps, " steps share a mobility, since ", reason, ".");
}

std::string Stepper::block_warning() const {
    if (!breaks_rule())
        return {};
    return text("mobility_interval = ", limit_.steps, " is more than the ", broken_.steps,
                " that holds here, since ", broken_.reason(interactions_.get()),
                ". Averages and rates may be wrong: leave mobility_interval out.");
}

void Stepper::prepare(const Configuration& c, const StepSettings& settings) {
    const bool plain = settings.scheme == Scheme::euler || settings.scheme == Scheme::averaged;
    if (obstacles && history.flow.active())
        throw std::invalid_argument("A flow deforms the whole box, and would carry the obstacles "
                                    "along. Give them a velocity, or give a pressure_gradient.");
    if (const Flow& flow = history.flow;
        flow.field().stretches() || (flow.active() && distance(flow.pose().frame()) > 0))
        refuse_on_ranks(ranks(), "Extensional flow, or any flow after it,", "use shear from rest");
    bond_scale_ = c.bond_scale;
    guards_ = !plain && std::isfinite(c.bond_scale);
    if (guards_)
        guard_.activate();
    interactions_ = settings.interactions;
    history.scheme = choose_blocks(c, settings) ? Scheme::multirate
                     : guards_                  ? Scheme::guarded
                     : plain                    ? settings.scheme
                                                : Scheme::averaged;
}

// Returns whether the scheme is "multirate". It keeps that name while the forces or a setback allow
// no blocks, but then takes the plan and the steps of the others, which cost less.
bool Stepper::choose_blocks(const Configuration& c, const StepSettings& settings) {
    const Beads& beads = mobility.beads();
    const bool chosen = settings.interval > 0, had_blocks = mobility.plans_for_blocks();
    const BlockLimit refused = refusal(settings), setback = history.setback.limit(settings);
    BlockLimit known = limit_of_motion(settings, beads, c.bond_scale, history.flow.field());
    const bool multirate =
        refused.steps > 1 && (chosen || known.steps > 1 || settings.scheme == Scheme::multirate);
    known.tighten(limit_of_unknown(settings));
    const auto rule = [&] {
        BlockLimit limit = known;
        if (multirate)
            limit.tighten(of_forces_(
                settings, beads, chosen ? std::min(known.steps, settings.interval) : known.steps));
        limit.tighten(setback);
        return limit;
    };
    if (had_blocks)
        of_forces_.follow(mobility);
    plan(c, multirate && (chosen || rule().steps > 1));
    if (mobility.plans_for_blocks()) {
        of_forces_.follow(mobility);
        if (!chosen && rule().steps == 1)
            plan(c, false);
    }
    const BlockLimit limit = rule();
    limit_ = refused.steps == 1 ? refused
             : chosen           ? BlockLimit{settings.interval, BlockLimit::interval}
                                : limit;
    broken_ = limit.steps < limit_.steps ? limit : BlockLimit{};
    // Or each cycle of kT would make two plans.
    if (had_blocks && !mobility.plans_for_blocks() && refused.steps > 1 &&
        history.counts.bead_steps > 0)
        history.setback.impose(settings, BlockLimit::temperature);
    return multirate;
}

void Stepper::plan(const Configuration& c, bool blocks) {
    if (mobility.plan_for_blocks(blocks) && history.counts.bead_steps > 0)
        blocks_.start_afresh();
    if (blocks_.holds())
        return;
    const Configuration& fluid = in_fluid(c);
    if (obstacles)
        obstacles->prepare(fluid.box, fluid.positions.data());
    mobility.prepare(fluid.box, fluid.positions.data());
}

const Configuration& Stepper::in_fluid(const Configuration& c) {
    if (!mobility.request().open)
        return c;
    unwrapped_.positions.resize(c.positions.size());
    for (std::size_t i = 0; i < c.positions.size(); ++i) {
        const Image n = c.images[i];
        unwrapped_.positions[i] = c.positions[i] + c.box.translation(n.x, n.y, n.z);
    }
    return unwrapped_;
}

void Stepper::interrupt() {
    if (!unchecked_)
        blocks_.interrupt();
}

void Stepper::place(const Configuration& c, const StepSettings& settings, const PairList* pairs) {
    if (std::exchange(unchecked_, false)) {
        mobility.loops().wait();
        const double rounding = fingerprint_rounding * std::sqrt(double(mobility.beads().total)) *
                                std::max({c.box.lx, c.box.ly, c.box.lz});
        if (!(std::fabs(fingerprint(c) - fingerprint_) <= rounding))
            blocks_.interrupt();
    }
    prepare(c, settings);
    const Configuration& fluid = in_fluid(c);
    if (mobility.plans_for_blocks())
        blocks_.place(fluid, settings, limit_.steps, of_forces_);
    else
        mobility.update(fluid.box, fluid.positions.data(), pairs);
}

bool Stepper::pair_forces(const PairLaw& law, Configuration& c, const StepSettings& settings) {
    return mobility.plans_for_blocks()
               ? blocks_.pair_forces(law, c, settings, history.flow.active(), c.forces.data())
               : mobility.pair_forces(law, c.forces.data());
}

Deformation Stepper::step(Configuration& c, const StepSettings& settings) {
    Flow flow = history.flow;
    Deformation change;
    if (obstacles)
        obstacles->zero(c.forces.data());
    const std::size_t limited = guards_ ? guard_.limit(c, settings, radii()) : 0;
    sample(c, settings);
    if (obstacles) {
        obstacles->correct(increment(c, settings), moves_.data());
        obstacles->count_step();
    }
    history.counts.limited_forces += limited;
    mobility.count_update();
    try {
        displace(c, settings);
        change = flow.advance(c.box, settings.key.step, settings.dt, settings.least_width);
        keep_bonds(c, settings, change);
    } catch (...) {
        blocks_.interrupt(); // it has counted this step's impulse
        throw;
    }

    history.flow = flow;
    history.counts.bead_steps +=
        mobility.beads().total - (obstacles ? obstacles->fixture().beads.size() : 0);
    has_stored_noise_ = settings.kT > 0;
    has_newcomers_ = false;
    noise_.swap(stored_noise_);
    move(c, change);
    if (change.remapped && flow.field().stretches())
        recentre_molecules(c);
    if (guards_)
        guard_.count_step(bond_scale_);
    history.setback.count_step();
    if (settings.key.step % steps_between_trials == steps_between_trials - 1)
        of_forces_.forget();
    if (mobility.plans_for_blocks())
        blocks_.advance(in_fluid(c), settings, change);
    return change;
}

void Stepper::complete_stored_noise(const NoiseKey& key) {
    if (has_stored_noise_ && !has_newcomers_)
        return;
    mobility.sample({key.seed, key.step, true},
                    (has_stored_noise_ ? noise_ : stored_noise_).data());
    mobility.loops().wait();
    for (std::size_t i = 0; has_newcomers_ && i < count(); ++i)
        if (!has_noise_[i])
            stored_noise_[i] = noise_[i];
}

void Stepper::sample(Configuration& c, const StepSettings& settings) {
    // A null vector asks for less work, and a rank without beads must do all that the others do.
    noise_.reserve(1);
    c.forces.reserve(1);
    const bool noisy = settings.kT > 0;
    if (noisy && history.scheme != Scheme::euler)
        complete_stored_noise(settings.key);
    if (mobility.plans_for_blocks())
        blocks_.sample(settings, c.forces.data(), moves_.data(), noisy ? noise_.data() : nullptr);
    else if (noisy)
        mobility.sample(settings.key, noise_.data(), c.forces.data(), moves_.data());
    else
        mobility.apply(c.forces.data(), moves_.data());
}

Increment Stepper::increment(const Configuration& c, const StepSettings& settings) const {
    const double h = settings.dt / settings.gamma, amplitude = std::sqrt(2 * settings.kT * h);
    const double old_share = history.scheme == Scheme::euler ? 0 : 0.5;
    const Configuration& fluid = mobility.request().open ? unwrapped_ : c;
    return {fluid.box,
            fluid.positions.data(),
            c.forces.data(),
            noise_.data(),
            stored_noise_.data(),
            settings.dt,
            h,
            amplitude * (1 - old_share),
            amplitude * old_share};
}

void Stepper::displace(const Configuration& c, const StepSettings& settings) {
    const Increment s = increment(c, settings);
    const Box& b = c.box;
    const double extent = b.periodic ? std::max({b.lx, b.ly, b.lz}) : 1e4 * mobility.beads().unit;
    const double longest =
        std::min(settings.longest_move, std::max(extent, 1000 * mobility.beads().unit));
    const Displace blown{
        moves_.data(), s.noise,  s.stored, s.h,
        s.now,         s.before, longest,  c.slips.empty() ? nullptr : c.slips.data()};
    if (ranks().any(mobility.loops().count(count(), blown))) {
        const auto length = [](Vec3 v) { return is_finite(v) ? norm(v) : HUGE_VAL; };
        const auto shorter = [&](Vec3 u, Vec3 v) { return length(u) < length(v); };
        const auto worst =
            std::max_element(moves_.begin(), moves_.begin() + long(count()), shorter);
        const double own = count() ? length(*worst) : -1, most = ranks().max(own);
        ranks().together([&] {
            if (own == most)
                throw std::runtime_error(text(
                    "Step ", settings.key.step, " blew up: particle ",
                    mobility.beads().ids[std::size_t(worst - moves_.begin())], " would move by ",
                    norm(*worst), ", and the limit is ", longest, ". ", blow_up_advice(settings)));
        });
    }
    if (obstacles)
        obstacles->carry(settings.dt, moves_.data());
}

void Stepper::keep_bonds(const Configuration& c, const StepSettings& settings,
                         const Deformation& change) {
    if (!std::isfinite(c.bond_scale))
        return;
    const double gap =
        bond_gap(std::sqrt(2 * settings.kT * settings.dt / settings.gamma), c.bond_scale);
    const BondGuard guard{mobility.beads(), mobility.loops(), settings, guards_, guard_.records()};
    history.counts.guarded_bonds +=
        guard.keep(c, moves_,
                   {c.bonds.data(), moves_.data(), change.affine, change.rotation, gap,
                    obstacles ? obstacles->mask() : nullptr, radii()});
}

void Stepper::move(Configuration& c, const Deformation& change) {
    const bool flowing = history.flow.active();
    c.box = change.box;
    mobility.loops().each(count(),
                          MoveBead{c.positions.data(), c.images.data(), stored_noise_.data(),
                                   moves_.data(), change, flowing, c.wrapped_edges});
    if (flowing && !c.box.periodic && !moves_.empty()) { // or the flow would carry the beads away
        const Vec3 sum = std::accumulate(c.positions.begin(), c.positions.end(), Vec3{});
        for (Vec3& r : c.positions)
            r = r - (1 / double(moves_.size())) * sum;
    }
}

// Extension separates molecules exponentially, so their images would soon overflow. Counting each
// bead's images from its molecule's first bead keeps molecules whole and the numbers small.
// An unbounded fluid sees the images, so there all beads count as one molecule.
void Stepper::recentre_molecules(Configuration& c) {
    mobility.loops().wait();
    std::iota(roots_.begin(), roots_.end(), 0);
    if (mobility.request().open)
        std::fill(roots_.begin(), roots_.end(), 0);
    const auto root = [&](std::uint32_t i) {
        while (roots_[i] != i)
            i = roots_[i] = roots_[roots_[i]];
        return i;
    };
    for (const Bond& bond : c.bonds) {
        if (bond.a == Bond::outside || bond.b == Bond::outside)
            continue;
        const std::uint32_t a = root(bond.a), b = root(bond.b);
        roots_[std::max(a, b)] = std::min(a, b);
    }
    for (auto i = std::uint32_t(roots_.size()); i-- > 0;) {
        const Image first = c.images[root(i)];
        c.images[i].x -= first.x;
        c.images[i].y -= first.y;
        c.images[i].z -= history.flow.field().kind == FlowKind::uniaxial_extension ? first.z : 0;
    }
}

void Stepper::exchange(StateStream& stream) {
    int version = state_version;
    const std::size_t total = mobility.beads().total;
    std::size_t beads = total;
    stream(version, beads);
    if (version < 1 || version > state_version)
        throw std::invalid_argument(text("The state has format version ", version, ", and this ",
                                         "release reads up to ", state_version, ". Upgrade it."));
    if (beads != total)
        throw std::invalid_argument(text("The state is for ", beads, " beads, not ", total,
                                         ". Restore it with the system it was saved from."));
    GuardCounts& counts = history.counts;
    stream(counts.bead_steps, counts.limited_forces, counts.guarded_bonds, has_stored_noise_);
    history.flow.exchange(stream, version);
    bool blocks = version >= 3 && mobility.plans_for_blocks();
    if (version >= 3)
        stream(blocks, history.single_rate, fingerprint_);
    else
        history.single_rate = true;
    if (stream.reading()) {
        blocks_.start_afresh();
        mobility.plan_for_blocks(blocks);
    }
    mobility.exchange(stream, version);
    stream.rows(stored_noise_.data());
    if (stream.reading()) {
        has_newcomers_ = false;
        history.waiting_noise.clear();
    }
    if (version >= 2)
        exchange_membership(stream);
    if (blocks)
        blocks_.exchange(stream, version);
    bool obstructed = version >= 6 && obstacles;
    if (version >= 6)
        stream(obstructed);
    if (obstructed && !obstacles)
        throw std::invalid_argument("The state is for a system with obstacles, and this one has "
                                    "none. Restore it with the system it was saved from.");
    if (obstructed)
        obstacles->exchange(stream, version);
    guard_.exchange(stream, version);
    if (version >= 7) {
        history.setback.exchange(stream);
        of_forces_.exchange(stream);
        stream(history.loose_steps);
    } else {
        history.setback = {};
        of_forces_.forget();
        history.loose_steps = blocks && total > 0 ? counts.bead_steps / total : 0;
    }
}

void Stepper::exchange_membership(StateStream& stream) {
    struct Waiting {
        std::uint32_t id;
        Vec3 noise;
    };
    const std::vector<std::uint32_t>& places = stream.places();
    std::vector<std::uint32_t> newcomers;
    for (std::size_t i = 0; has_newcomers_ && i < places.size(); ++i)
        if (!has_noise_[i])
            newcomers.push_back(places[i]);
    std::vector<Waiting> waiting;
    for (const auto& [id, noise] : history.waiting_noise)
        waiting.push_back({id, noise});
    newcomers = ranks().gather(std::move(newcomers));
    waiting = ranks().gather(std::move(waiting));
    std::sort(newcomers.begin(), newcomers.end());
    std::sort(waiting.begin(), waiting.end(), [](auto& a, auto& b) { return a.id < b.id; });

    stream.list(newcomers, [&](std::uint32_t& i) { stream(i); });
    stream.list(waiting,
                [&](Waiting& one) { stream(one.id, one.noise.x, one.noise.y, one.noise.z); });
    if (!stream.reading())
        return;
    has_noise_.assign(count(), true);
    for (const std::uint32_t place : newcomers) {
        if (place >= mobility.beads().total)
            throw std::invalid_argument(
                "The state names a bead that does not exist: it is damaged.");
        if (const std::size_t bead = find_id(places, place); bead < count())
            has_noise_[bead] = false;
    }
    has_newcomers_ = !newcomers.empty();
    for (std::size_t i = 0; ranks().rank() == 0 && i < waiting.size(); ++i)
        history.waiting_noise[waiting[i].id] = waiting[i].noise;
}

std::vector<Vec3> Stepper::loads(const Configuration& c, double gamma) {
    const Configuration& fluid = in_fluid(c);
    return obstacles ? obstacles->loads(fluid.box, fluid.positions.data(), c.forces.data(), gamma)
                     : std::vector<Vec3>{};
}

std::vector<double> Stepper::save(const Configuration& c, bool everywhere) {
    const Finish finish(mobility.loops().device);
    mobility.loops().wait();
    if (!unchecked_)
        fingerprint_ = fingerprint(c);
    StateStream stream(ranks(), mobility.beads().ids, everywhere || ranks().rank() == 0);
    exchange(stream);
    return stream.take();
}

void Stepper::restore(const std::vector<double>& state) {
    if (ranks().any(
            !std::all_of(state.begin(), state.end(), [](double x) { return std::isfinite(x); })))
        throw std::invalid_argument("The state has a value that is not finite: it is damaged.");
    const Finish finish(mobility.loops().device);
    StateStream stream(ranks(), mobility.beads().ids, state);
    try {
        exchange(stream);
        stream.require_end();
    } catch (...) {
        blocks_.interrupt();
        throw;
    }
    unchecked_ = true;
}

} // namespace ewaldbd
