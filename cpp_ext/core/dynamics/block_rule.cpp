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

/// A first setback is soon lifted, since a start may have caused it. One that comes back within the
/// longest trial stays for this many times the steps that it took to find, and longer each time.
/// Failing blocks are then a small share of any run.
constexpr double wait_per_trial = 16, longest_trial = 50000, least_wait = 256, most_wait = 1 << 22;

/// Angles that are stiffer than this many kT may brace a branched molecule into a solid body.
constexpr double bracing = 2;
/// A core has this many kT at a quarter of its reach.
constexpr double core_energy = 20;

constexpr const char* names[] = {
    "none",         "scheme",     "mobility_interval", "algorithm",     "obstacles",
    "tolerance",    "nlist",      "first_release",     "cold",          "thermal_step",
    "flow",         "most_steps", "unknown_force",     "outside_force", "network",
    "short_spring", "stiff_bond", "stiff_contact",     "stiff_angle",   "barrier",
    "wave_drift",   "hot_bead",   "fast_bead",         "temperature"};
static_assert(std::size(names) == BlockLimit::causes);

/// Whether branched molecules may be solid bodies, or may have no cores to keep their beads apart.
/// Deep in such a crowd, the near part changes too quickly to be held.
bool is_compact(const Interactions& known, double kT) {
    const auto has_core = [&](const Radial& pair) {
        return pair.energy(pair.reach / 4) - pair.energy(pair.reach) > core_energy * kT;
    };
    return known.bending > bracing * kT || known.pairs.empty() ||
           !std::all_of(known.pairs.begin(), known.pairs.end(), has_core);
}

int steps_in(double time, double dt) {
    return int(std::clamp(time / dt * (1 + 1e-9), 1.0, double(longest_interval)));
}

} // namespace

const char* BlockLimit::name() const {
    return names[cause];
}

std::string BlockLimit::reason(const Interactions* interactions) const {
    const auto bead = std::uint32_t(std::min(detail, double(Bond::outside)));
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
    case network:
        return "blocks would distort a network, or a branched molecule that is stiff or has no "
               "hard cores";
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
        return "the fluid's long waves carried too much of the forces, as in a melt or a strong "
               "field";
    case hot_bead:
        return text("the fluid's long waves carried too much of the force on particle ", bead);
    case fast_bead:
        return text("particle ", bead, " moved too far in a block");
    case temperature:
        return "kT or the forces have changed too lately, or too often";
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

// A force from outside has no second bead for the wave part to move along, so w/n is about 0.6. So
// it is for the modes of a solid body, whose work is shared among too many beads to be seen.
BlockLimit limit_of_unknown(const StepSettings& settings) {
    const Interactions* const known = settings.interactions.get();
    if (settings.branching == Branching::network ||
        (settings.branching == Branching::branched && known && known->unknown.empty() &&
         is_compact(*known, settings.kT)))
        return {1, BlockLimit::network};
    if (known && !known->unknown.empty())
        return {1, BlockLimit::unknown_force};
    if (known && settings.has_outsiders &&
        !(known->bonds.empty() && known->pairs.empty() && known->bending == 0))
        return {1, BlockLimit::outside_force};
    return {};
}

BlockLimit Setback::limit(const StepSettings& settings) const {
    return wait_ > 0 && interval_ == settings.interval ? BlockLimit{1, cause_, detail_}
                                                       : BlockLimit{};
}

std::string Setback::last() const {
    return patience_ > 0 ? BlockLimit{1, cause_, detail_}.reason(nullptr) : "";
}

void Setback::impose(const StepSettings& settings, BlockLimit::Cause cause, double detail) {
    if (limit(settings).cause)
        return;
    const bool again = patience_ > 0 && interval_ == settings.interval && trial_ < longest_trial;
    const double longer = std::min(std::max(4 * patience_, wait_per_trial * trial_), most_wait);
    wait_ = patience_ = again ? longer : least_wait;
    trial_ = 0;
    cause_ = cause;
    detail_ = detail;
    interval_ = settings.interval;
}

// Blocks of a given interval go on, so the finding stands.
void Setback::count_step() {
    if (wait_ == 0)
        ++trial_;
    else if (interval_ == 0)
        --wait_;
}

void Setback::exchange(StateStream& stream) {
    double cause = cause_;
    stream(cause, detail_, interval_, wait_, trial_, patience_);
    if (!(cause >= 0 && cause < BlockLimit::causes && detail_ >= 0 && detail_ <= Bond::outside &&
          wait_ >= 0 && wait_ == std::floor(wait_))) {
        *this = {};
        throw std::invalid_argument("The state has a limit that cannot exist: it is damaged.");
    }
    cause_ = BlockLimit::Cause(int(cause));
}

} // namespace ewaldbd
