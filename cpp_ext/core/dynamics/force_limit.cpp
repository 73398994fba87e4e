#include "force_limit.hpp"

namespace ewaldbd {
namespace {

// docs/validation.md has the bias that these limits leave.
/// The near part changes along a bond. A soft one shrinks by about (0.8 s/r)², for the thermal step
/// s while that part is held; and one between overlapping beads turns by about s/√(a r) radians.
constexpr double most_bond_step = 0.085, most_turn = 0.3;
/// That turn lengthens a fairly stiff bond, by about its square times the swelling.
constexpr double most_turn_swelling = 0.005, stiff_swelling = 0.15;

/// The heating of a bond's length, of a contact, of an angle and of a stiff chain's worst wave; and
/// the error in a size that follows from it, through a bond's ⟨r²⟩ or the population of a well.
constexpr double most_bond_heat = 0.08, most_contact_heat = 0.09, most_bend_heat = 0.04,
                 most_wave_heat = 0.1, most_size_error = 0.01;

/// kT is rounded to this many values in a factor of e, and the findings for so many are kept.
constexpr double temperatures = 16;
constexpr std::size_t kept_temperatures = 256;

bool is_short(const Coordinate& bond, int steps, double kT, double h, const Beads& beads) {
    const double r = bond.length / beads.unit, overlapping = std::max(r / 2, beads.smallest());
    const double square = 2 * kT * h / (beads.unit * beads.unit); // of the largest bead's step
    const double held = (steps - 1) * square / beads.smallest();
    const double turn2 = r < 2 ? steps * square / (overlapping * overlapping * r) : 0;
    return held * bond.swelling > std::pow(most_bond_step * r, 2) ||
           turn2 > most_turn * most_turn ||
           turn2 * std::min(bond.swelling, stiff_swelling) > most_turn_swelling;
}

BlockLimit::Cause failure(const Heating& heating, int steps, double kT, double h,
                          const Beads& beads) {
    const Coordinate& c = heating.coordinate;
    const double heat = heating.of_coordinate(steps * h);
    const bool hot_waves = heating.of_waves(steps * h) > most_wave_heat;
    if (heat * c.barrier > most_size_error)
        return BlockLimit::barrier;
    if (c.kind == Coordinate::bend)
        return heat > most_bend_heat || hot_waves ? BlockLimit::stiff_angle : BlockLimit::none;
    if (c.kind != Coordinate::bond)
        return heat > most_contact_heat ? BlockLimit::stiff_contact : BlockLimit::none;
    if (is_short(c, steps, kT, h, beads))
        return BlockLimit::short_spring;
    return heat > most_bond_heat || heat * c.swelling > most_size_error || hot_waves
               ? BlockLimit::stiff_bond
               : BlockLimit::none;
}

} // namespace

void ForceLimit::follow(const Mobility& mobility) {
    if (plan_ == mobility.plans_made())
        return;
    plan_ = mobility.plans_made();
    const Plan& plan = mobility.plan();
    splitting_ = plan.wave == Wave::none ? Splitting{} : plan.splitting;
    const double reach = splitting_.cutoff * mobility.beads().unit;
    density_ = reach > 0 ? (plan.neighbours - 1) / (4 * pi / 3 * reach * reach * reach) : 0;
    pair_mobility_.reset();
}

BlockLimit ForceLimit::operator()(const StepSettings& settings, const Beads& beads, int most) {
    if (!settings.interactions || plan_ == unplanned || most == 1 || !(settings.kT > 0))
        return {};
    if (!pair_mobility_ || settings.interactions != interactions_ ||
        findings_.size() > kept_temperatures)
        findings_.clear();
    interactions_ = settings.interactions;
    if (!pair_mobility_)
        pair_mobility_.emplace(splitting_);

    const double kT = std::exp(std::round(temperatures * std::log(settings.kT)) / temperatures);
    const auto [place, is_new] = findings_.try_emplace(kT);
    Findings& found = place->second;
    if (is_new)
        for (const Coordinate& coordinate : coordinates_of(*interactions_, kT, density_))
            found.heatings.emplace_back(coordinate, *pair_mobility_, beads.smallest(), beads.unit);
    if (const double h = settings.dt / settings.gamma; std::exchange(found.h, h) != h)
        found.verdicts.clear();
    found.verdicts.resize(std::max(found.verdicts.size(), std::size_t(most) + 1));

    const auto verdict = [&](int steps) {
        auto& kept = found.verdicts[std::size_t(steps)];
        for (auto one = found.heatings.begin(); !kept && one != found.heatings.end(); ++one)
            if (const auto cause = failure(*one, steps, kT, found.h, beads))
                kept = {steps - 1, cause, one->coordinate.length};
        return *(kept = kept.value_or(BlockLimit{}));
    };
    BlockLimit limit = verdict(most);
    while (limit.cause && limit.steps > 1 && verdict(limit.steps).cause)
        --limit.steps;
    return limit;
}

void ForceLimit::exchange(StateStream& stream) {
    bool planned = plan_ != unplanned;
    Splitting s = splitting_;
    stream(planned, s.cutoff, s.wave_cutoff, density_);
    stream.list(s.screen, [&](double& term) { stream(term); });
    if (!stream.reading())
        return;
    const double bandwidth = s.wave_cutoff * (s.cutoff + 1);
    if (s.wave_cutoff != 0 &&
        !(s.cutoff > 0 && bandwidth > 0 && bandwidth < 1e4 && !s.screen.empty()))
        throw std::invalid_argument("The state has a wave part that cannot exist: it is damaged.");
    s.positive = true;
    splitting_ = s;
    plan_ = planned ? restored : unplanned;
    pair_mobility_.reset();
}

} // namespace ewaldbd
