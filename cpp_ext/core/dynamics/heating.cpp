#include "heating.hpp"

#include <algorithm>

namespace ewaldbd {
namespace {

constexpr double peak_of_g = 2;
/// A bond or a bend may be one of many along a straight piece of chain, which has this many beads.
/// Bonds stretch together like those of a rod if the second many in a row are straight.
constexpr int straight_beads = 12, straight_bonds = 4;
/// Measured on Kremer-Grest chains: a bond of a flexible one is heated as if it were up to this
/// many times softer, and one of a stiff chain this many times as much as the first order gives.
constexpr double flexible_softening = 3, chain_feedback = 1.35;
/// Beads that are farther apart than this many cutoffs have no near part.
constexpr double far_cutoffs = 4;

double g(double x) {
    const double relaxed = -std::expm1(-x);
    return x < 1e-4 ? 2 * x / 3 : (2 * (x - relaxed) - relaxed * relaxed) / (x * x);
}

void add(MobilityParts& sum, double factor, MobilityParts other) {
    sum.whole += factor * other.whole;
    sum.wave += factor * other.wave;
}

MobilityParts of_distance(const PairMobility& mobility, double r, double a, double b) {
    MobilityParts sum = mobility(0, a, a, true);
    add(sum, 1, mobility(0, b, b, true));
    add(sum, -2, mobility(r, a, b, true));
    return sum;
}

/// Of a wave with this phase from bead to bead.
MobilityParts of_chain(const PairMobility& mobility, double r, double a, double phase, bool along) {
    MobilityParts sum = mobility(0, a, a, false);
    for (int j = 1; j < straight_beads; ++j)
        add(sum, 2 * (1 - double(j) / straight_beads) * std::cos(j * phase),
            mobility(j * r, a, a, along));
    return sum;
}

} // namespace

PairMobility::PairMobility(const Splitting& splitting) : far_(far_cutoffs * splitting.cutoff + 2) {
    if (splitting.wave_cutoff > 0)
        wave_.emplace(splitting, far_, 2);
}

MobilityParts PairMobility::operator()(double r, double a, double b, bool along) const {
    const auto whole = rpy<Scalar<double>>(r, 1 / std::max(r, 1e-12), a, b);
    const double all = whole.f + along * whole.g;
    if (!wave_ || r > far_)
        return {all, wave_ ? all : 0};
    const auto wave = (*wave_)(r, a, b);
    return {all, wave.f + along * r * r * wave.g};
}

Heating::Heating(const Coordinate& c, const PairMobility& mobility, double smallest, double unit)
    : coordinate(c) {
    const double r = c.length / unit;
    const bool along = c.kind != Coordinate::bend;
    const double in_chain = along ? std::pow(c.alignment, straight_bonds) : 1;
    for (const auto& [a, b] : {std::pair(smallest, smallest), {smallest, 1}, {1, 1}}) {
        auto& modes = modes_.emplace_back();
        const auto add_mode = [&](MobilityParts parts, double stiffness, double weight) -> Mode& {
            const double wave = std::max(parts.wave, 0.0);
            const double near = std::max(parts.whole - wave, 1e-3 * wave + 1e-300);
            return modes.emplace_back(Mode{wave / near, near * stiffness, weight, 1, 0});
        };
        const MobilityParts own =
            c.kind == Coordinate::cage ? mobility(0, b, b, true) : of_distance(mobility, r, a, b);
        add_mode(own, c.stiffness, 1 - in_chain).softening =
            c.kind == Coordinate::bond ? flexible_softening : HUGE_VAL;
        for (int q = 0; in_chain > 0 && q < straight_beads; ++q) {
            const double phase = pi * (q + 0.5) / straight_beads, gain = 2 - 2 * std::cos(phase);
            add_mode(of_chain(mobility, r, b, phase, along),
                     c.stiffness * gain * (along ? 1 : gain),
                     in_chain * chain_feedback / straight_beads)
                .coherence = std::pow(c.alignment, 2 * pi / phase);
        }
        if (smallest == 1)
            break;
    }
}

double Heating::of_coordinate(double block) const {
    double worst = 0;
    for (const auto& modes : modes_) {
        double sum = 0;
        for (const Mode& mode : modes) {
            const double x = mode.rate * block;
            sum += mode.weight * mode.share * g(std::clamp(peak_of_g, x / mode.softening, x));
        }
        worst = std::max(worst, sum);
    }
    return worst;
}

double Heating::of_waves(double block) const {
    double worst = 0;
    for (const auto& modes : modes_)
        for (const Mode& mode : modes)
            worst = std::max(worst, mode.coherence * mode.share * g(mode.rate * block));
    return worst;
}

} // namespace ewaldbd
