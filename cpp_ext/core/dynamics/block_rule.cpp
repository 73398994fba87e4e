#include "block_rule.hpp"

#include "core/support/text.hpp"

namespace ewaldbd {
namespace {

// docs/validation.md has the bias that these limits leave.
/// A free bead's thermal step over a block, √(2 kT m Δt/γ), in its radii.
constexpr double longest_thermal_step = 0.4;
/// At a given spacing, a smaller bead moves faster but couples as much more weakly. So the smallest
/// beads count as having this share of their springs' range, but no more than this many times their
/// radius, nor more than most other beads.
constexpr double radii_per_bond = 5.8, most_allowance = 2;
/// So that the bias vanishes with Δt. Longer blocks would save little.
constexpr int most_steps = 32;
/// The viscosity feels the wave part's lag more than sizes do, at any rate of strain.
constexpr double share_in_flow = 0.75;
constexpr double most_phase = 0.2;

/// The near part changes along a bond. A soft one shrinks by about (0.8 s/r)², for the thermal step
/// s while that part is held; and one between overlapping beads turns by about s/√(a r) radians.
constexpr double most_bond_step = 0.085, most_turn = 0.3;

/// The heating of a bond's length, of a contact and of an angle; and the error in a size that
/// follows from it, through a bond's ⟨r²⟩ or the population of a well.
constexpr double most_bond_heat = 0.08, most_contact_heat = 0.09, most_bend_heat = 0.04;
constexpr double most_size_error = 0.01;

/// kT is rounded to this many values in a factor of e, so that a ramp seldom needs a new answer.
constexpr double temperatures = 16;

/// A first limit is soon lifted, since a start may have caused it. One that comes back stays for
/// this many times the steps that it took to find, and longer each time. Failing blocks are then a
/// small share of any run.
constexpr double wait_per_trial = 16, longest_trial = 2000, least_wait = 256, most_wait = 1 << 20;

constexpr const char* names[] = {
    "none",       "scheme",        "mobility_interval", "algorithm",     "obstacles",
    "tolerance",  "nlist",         "first_release",     "cold",          "thermal_step",
    "flow",       "most_steps",    "unknown_force",     "outside_force", "short_spring",
    "stiff_bond", "stiff_contact", "stiff_angle",       "barrier",       "wave_drift",
    "hot_bead",   "fast_bead",     "temperature"};
static_assert(std::size(names) == BlockLimit::causes);

int steps_in(double time, double dt) {
    return int(std::clamp(time / dt * (1 + 1e-9), 1.0, double(longest_interval)));
}

} // namespace

const char* BlockLimit::name() const {
    return names[cause];
}

std::string BlockLimit::reason(const Interactions* interactions) const {
    const auto bead = std::uint32_t(detail);
    switch (cause) {
    case scheme:
        return "the scheme that was asked for has no blocks";
    case interval:
        return "mobility_interval says so";
    case algorithm:
        return "blocks need algorithm 'auto' or 'split'";
    case obstacles:
        return "blocks do not hold among obstacles";
    case tolerance:
        return "the tolerance asks for more than blocks give";
    case shared_list:
        return "blocks cannot take their pairs from nlist";
    case first_release:
        return "the run began in a release that had no blocks";
    case cold:
        return "at kT = 0 no thermal step says how long the mobility holds";
    case thermal_step:
        return "the mobility changes as the beads diffuse";
    case flow:
        return "the mobility changes in the flow";
    case most_steps:
        return "longer blocks would save little";
    case unknown_force:
        return text(interactions ? interactions->unknown : "a force",
                    " may hold a bead stiffly, and blocks would heat that bead");
    case outside_force:
        return "particles outside the filter may hold a bead stiffly, and blocks would heat that "
               "bead";
    case short_spring:
        return text("bonds of length ", detail, " are short beside the radius");
    case stiff_bond:
        return text("longer blocks would heat the bonds of length ", detail);
    case stiff_contact:
        return text("longer blocks would heat the beads that touch at a distance of ", detail);
    case stiff_angle:
        return text("longer blocks would heat the angles between bonds of length ", detail);
    case barrier:
        return text("longer blocks would drive beads out of the well at a distance of ", detail);
    case wave_drift:
        return "the fluid's long waves carry too much of the forces, as in a melt or a strong "
               "field";
    case hot_bead:
        return text("the fluid's long waves carry too much of the force on particle ", bead);
    case fast_bead:
        return text("particle ", bead, " moves too far in a block");
    case temperature:
        return "kT changes too quickly";
    default:
        return "no step has been prepared";
    }
}

BlockLimit limit_of_motion(const StepSettings& settings, const Beads& beads, double bond_scale,
                           const FlowField& flow) {
    if (!(settings.kT > 0) || beads.total == 0)
        return {1, BlockLimit::cold};
    const double spaced =
        std::isfinite(bond_scale) ? bond_scale / (radii_per_bond * beads.unit) : 0;
    const double radius = std::clamp(spaced, beads.smallest(),
                                     std::min(beads.common, most_allowance * beads.smallest()));
    const double reach = longest_thermal_step * radius * beads.unit;
    const double time = reach * reach * settings.gamma * radius / (2 * settings.kT);
    BlockLimit limit{steps_in(time, settings.dt), BlockLimit::thermal_step};
    if (const double rate = flow.peak_rate(); rate > 0)
        limit.tighten(
            {steps_in(std::min(share_in_flow * time, most_block_strain / rate), settings.dt),
             BlockLimit::flow});
    if (flow.frequency > 0)
        limit.tighten({steps_in(most_phase / flow.frequency, settings.dt), BlockLimit::flow});
    if (settings.interval == 0)
        limit.tighten({most_steps, BlockLimit::most_steps});
    return limit;
}

// A force from outside has no second bead for the wave part to move along, so w/n is about 0.6.
BlockLimit limit_of_unknown(const StepSettings& settings) {
    const Interactions* const known = settings.interactions.get();
    if (known && !known->unknown.empty())
        return {1, BlockLimit::unknown_force};
    if (known && settings.has_outsiders &&
        !(known->bonds.empty() && known->pairs.empty() && known->bending == 0))
        return {1, BlockLimit::outside_force};
    return {};
}

BlockLimit ForceLimit::operator()(const StepSettings& settings, const Mobility& mobility,
                                  int most) {
    if (!settings.interactions || most == 1) {
        most_ = 0;
        fails_.reset();
        return {};
    }
    const double kT = std::exp(std::round(temperatures * std::log(settings.kT)) / temperatures);
    const double h = settings.dt / settings.gamma;
    if (settings.interactions != interactions_ || kT != kT_ || mobility.plans_made() != plan_) {
        interactions_ = settings.interactions;
        kT_ = kT;
        plan_ = mobility.plans_made();
        most_ = 0;
        heatings_.clear();
        for (const Coordinate& coordinate : coordinates_of(*interactions_, kT))
            heatings_.emplace_back(coordinate, mobility.plan(), mobility.beads());
    }
    if (most != most_ || h != h_) {
        most_ = most;
        h_ = h;
        limit_ = {};
        fails_.reset();
        for (int steps = most; steps > 1; --steps) {
            const BlockLimit own = of_block(steps, mobility.beads());
            fails_[std::size_t(steps)] = own.steps < steps;
            if (own.steps < steps && steps == most)
                limit_ = own;
        }
        if (limit_.steps < most)
            limit_.steps = holding(most);
    }
    return limit_;
}

int ForceLimit::holding(int steps) const {
    while (fails_[std::size_t(steps)])
        --steps;
    return steps;
}

BlockLimit ForceLimit::of_block(int steps, const Beads& beads) const {
    const double block = steps * h_;
    for (const Heating& heating : heatings_) {
        const Coordinate& c = heating.coordinate;
        const auto fails = [&](BlockLimit::Cause cause) {
            return BlockLimit{steps - 1, cause, c.length};
        };
        const double heat = heating(block);
        if (heat * c.barrier > most_size_error)
            return fails(BlockLimit::barrier);
        if (c.kind == Coordinate::contact && heat > most_contact_heat)
            return fails(BlockLimit::stiff_contact);
        if (c.kind == Coordinate::bend && heat > most_bend_heat)
            return fails(BlockLimit::stiff_angle);
        if (c.kind != Coordinate::bond)
            continue;
        const double r = c.length / beads.unit, overlapping = std::max(r / 2, beads.smallest());
        const double square =
            2 * kT_ * h_ / (beads.unit * beads.unit); // of the largest bead's step
        if ((steps - 1) * square / beads.smallest() * c.swelling >
                std::pow(most_bond_step * r, 2) ||
            (r < 2 && steps * square / overlapping > most_turn * most_turn * overlapping * r))
            return fails(BlockLimit::short_spring);
        if (heat > most_bond_heat || heat * c.swelling > most_size_error)
            return fails(BlockLimit::stiff_bond);
    }
    return {};
}

void Setback::impose(BlockLimit::Cause cause, double detail) {
    if (wait_ == 0) {
        const bool again = patience_ > 0 && trial_ < std::max(patience_, longest_trial);
        const double longer =
            std::max(4 * patience_, wait_per_trial * std::min(trial_, longest_trial));
        patience_ = again ? std::min(longer, most_wait) : least_wait;
    }
    wait_ = patience_;
    trial_ = 0;
    limit_ = {1, cause, detail};
}

void Setback::count_step() {
    ++trial_;
    if (wait_ > 0 && --wait_ == 0) {
        limit_ = {};
        trial_ = 0;
    }
}

void Setback::exchange(StateStream& stream) {
    double cause = limit_.cause;
    stream(cause, limit_.detail, wait_, trial_, patience_);
    if (!(cause >= 0 && cause < BlockLimit::causes && limit_.detail >= 0 && wait_ >= 0 &&
          wait_ == std::floor(wait_))) {
        *this = {};
        throw std::invalid_argument("The state has a limit that cannot exist: it is damaged.");
    }
    limit_.steps = wait_ > 0 ? 1 : longest_interval;
    limit_.cause = BlockLimit::Cause(int(cause));
}

} // namespace ewaldbd
