#include "heating.hpp"

namespace ewaldbd {
namespace {

constexpr double peak_of_g = 2;
/// A bond or a bend may be one of many along a straight piece of chain, which has this many beads.
constexpr int straight_beads = 12;
/// Measured on Kremer-Grest chains: a bond of a flexible one is heated as if it were up to this
/// many times softer, and one of a stiff chain this many times as much as the first order gives.
constexpr double flexible_softening = 3, chain_feedback = 1.35;
/// Beads that are farther apart than this many cutoffs are as good as alone.
constexpr double far_cutoffs = 4;

double g(double x) {
    const double relaxed = -std::expm1(-x);
    return x < 1e-4 ? 2 * x / 3 : (2 * (x - relaxed) - relaxed * relaxed) / (x * x);
}

/// A mobility and its wave part.
struct Parts {
    double whole = 0, wave = 0;

    void add(double factor, Parts other) {
        whole += factor * other.whole;
        wave += factor * other.wave;
    }
};

class Couplings {
  public:
    explicit Couplings(const Splitting& splitting)
        : far_(far_cutoffs * splitting.cutoff + 2), wave_(splitting, far_, 2) {}

    /// Between beads of radii a and b, along their line or across it.
    Parts operator()(double r, double a, double b, bool along) const {
        const auto whole = rpy<Scalar<double>>(r, 1 / std::max(r, 1e-12), a, b);
        const double all = whole.f + along * whole.g;
        if (r > far_)
            return {all, all};
        const auto wave = wave_(r, a, b);
        return {all, wave.f + along * r * r * wave.g};
    }

  private:
    double far_;
    WavePair wave_;
};

Parts of_pair(const Couplings& coupling, double r, double a, double b) {
    Parts sum;
    sum.add(1, coupling(0, a, a, true));
    sum.add(1, coupling(0, b, b, true));
    sum.add(-2, coupling(r, a, b, true));
    return sum;
}

/// Of a wave with this phase from bead to bead.
Parts of_chain(const Couplings& coupling, double r, double a, double phase, bool along) {
    Parts sum = coupling(0, a, a, false);
    for (int j = 1; j < straight_beads; ++j)
        sum.add(2 * (1 - double(j) / straight_beads) * std::cos(j * phase),
                coupling(j * r, a, a, along));
    return sum;
}

} // namespace

Heating::Heating(const Coordinate& c, const Plan& plan, const Beads& beads) : coordinate(c) {
    if (plan.wave == Wave::none)
        return;
    const Couplings coupling(plan.splitting);
    const double r = c.length / beads.unit, least = beads.smallest();
    const bool along = c.kind != Coordinate::bend;
    const double in_chain = along ? c.straightness : 1;
    for (const auto& [a, b] : {std::pair(least, least), {least, 1}, {1, 1}}) {
        auto& modes = modes_.emplace_back();
        const auto add = [&](double weight, Parts parts, double stiffness, double softening) {
            const double wave = std::max(parts.wave, 0.0);
            const double near = std::max(parts.whole - wave, 1e-3 * wave + 1e-300);
            modes.push_back({weight * wave / near, near * stiffness, softening});
        };
        add(1 - in_chain, of_pair(coupling, r, a, b), c.stiffness,
            c.kind == Coordinate::contact ? HUGE_VAL : flexible_softening);
        for (int q = 0; in_chain > 0 && q < straight_beads; ++q) {
            const double phase = pi * (q + 0.5) / straight_beads, gain = 2 - 2 * std::cos(phase);
            add(in_chain * chain_feedback / straight_beads, of_chain(coupling, r, b, phase, along),
                c.stiffness * gain * (along ? 1 : gain), 1);
        }
        if (beads.equal)
            break;
    }
}

double Heating::operator()(double block) const {
    double worst = 0;
    for (const auto& modes : modes_) {
        double sum = 0;
        for (const Mode& mode : modes) {
            const double x = mode.rate * block;
            sum += mode.share * g(std::clamp(peak_of_g, x / mode.softening, x));
        }
        worst = std::max(worst, sum);
    }
    return worst;
}

} // namespace ewaldbd
