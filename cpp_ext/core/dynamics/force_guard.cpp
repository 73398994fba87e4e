#include "force_guard.hpp"

#include "core/support/text.hpp"

namespace ewaldbd {
namespace {

/// Hydrodynamics slows the approach of touching beads, and a limited force then harms this many
/// times less. That is measured for radii from this share of a bond's scale, and fades below.
constexpr double hydrodynamic_discount = 20, discounted_radius = 0.16;

/// A start with overlaps makes fewer weighted actions than this.
constexpr double least_biasing_actions = 1000;

constexpr double steps_between_searches = 32;

} // namespace

std::string GuardShares::warning() const {
    if (!biases)
        return {};
    const std::string one =
        worst_bead ? text(", and ", worst, " for particle ", *worst_bead, " alone") : "";
    return text("The guard acts so often that it biases the results: guard_share is ", mean, one,
                ", where the limit is ", biasing_share, ".");
}

ForceGuard::ForceGuard(Mobility& mobility)
    : mobility_(mobility), records_(mobility.request().device) {}

void ForceGuard::activate() {
    if (std::exchange(active_, true))
        return;
    mobility_.loops().wait();
    records_.assign(mobility_.beads().size(), {});
}

std::size_t ForceGuard::limit(Configuration& c, const StepSettings& settings, const double* radii) {
    const Beads& beads = mobility_.beads();
    const double most = force_limit * c.bond_scale * settings.gamma / settings.dt;
    const LimitForce limit{c.forces.data(), records_.data(), radii, most, steps_ + 1};
    return beads.ranks.sum(mobility_.loops().count(beads.size(), limit));
}

double ForceGuard::force_weight(double bond_scale) const {
    const Beads& beads = mobility_.beads();
    if (mobility_.request().algorithm == Algorithm::none || beads.total == 0)
        return 1;
    const double size = beads.smallest() * beads.unit / (discounted_radius * bond_scale);
    return std::pow(hydrodynamic_discount, -std::min(size, 1.0));
}

void ForceGuard::count_step(double bond_scale) {
    if (std::fmod(++steps_, steps_between_searches) != 0)
        return;
    const Beads& beads = mobility_.beads();
    const LessGuarded less{records_.data(), force_weight(bond_scale)};
    const double least = beads.ranks.min(mobility_.loops().least(beads.size(), less));
    worst_ = std::max(0.0, -least) / steps_;
    if (worst_ <= biasing_share)
        return;
    std::size_t bead = 0;
    while (bead < beads.size() && less(bead) > least * (1 - 1e-12))
        ++bead;
    worst_bead_ = beads.ranks.min(bead < beads.size() ? beads.ids[bead] : HUGE_VAL);
}

GuardShares ForceGuard::shares(const GuardCounts& counts, double bond_scale) const {
    const double actions = force_weight(bond_scale) * double(counts.limited_forces) +
                           bond_weight * double(counts.guarded_bonds);
    GuardShares shares{counts.bead_steps ? actions / double(counts.bead_steps) : 0, worst_, {}};
    if (worst_ > biasing_share)
        shares.worst_bead = std::uint32_t(worst_bead_);
    shares.biases =
        shares.worst_bead || (actions > least_biasing_actions && shares.mean > biasing_share);
    return shares;
}

void ForceGuard::follow(const Route& route) {
    if (active_)
        route.carry(records_);
}

void ForceGuard::exchange(StateStream& stream, int version) {
    if (version >= 7) {
        stream(active_, steps_, worst_, worst_bead_);
    } else {
        active_ = false;
        steps_ = worst_ = 0;
    }
    worst_bead_ = std::clamp(worst_bead_, 0.0, double(Bond::outside));
    if (!active_)
        return;
    mobility_.loops().wait();
    records_.resize(mobility_.beads().size());
    stream.rows(records_.data());
}

} // namespace ewaldbd
