#include "chebyshev.hpp"

#include <algorithm>
#include <stdexcept>

#include "core/support/text.hpp"

namespace ewaldbd {
namespace {

constexpr std::size_t most_terms = 400, most_nodes = 4 * most_terms, edge_samples = 10;
constexpr double bulk_start = 0.1; // of the mean eigenvalue
constexpr int polynomial_attempts = 4;

} // namespace

Chebyshev::Chebyshev() {
    coefficients_.reserve(most_terms);
    samples_.reserve(most_nodes + edge_samples);
}

void Chebyshev::restore(const State& state) {
    state_ = state;
    fitted_ = false;
}

void Chebyshev::fit(double tolerance, const Plan& plan) {
    const Spectrum& bounds = state_.bounds;
    tolerance *= 0.45 * std::pow(0.25, state_.refinement);
    const double bulk = bulk_start * std::min(bounds.mean, 1.0) * std::pow(0.25, state_.refinement);
    fitted_ = true;
    for (double from = bulk; from > 1e-7 * bounds.high; from *= 0.7)
        if (fit_from(std::max(from, bounds.low), tolerance, plan))
            return;
    coefficients_.clear();
}

// False if the polynomial that suits [from, high] is too poor on [low, from].
bool Chebyshev::fit_from(double from, double tolerance, const Plan& plan) {
    const double low = state_.bounds.low, high = state_.bounds.high, mean = state_.bounds.mean;
    const double expected = -0.5 * std::log(tolerance) * std::sqrt(high / from) + 8;
    const auto nodes = std::size_t(std::min(2 * expected, double(most_nodes)));
    from_ = from;
    samples_.clear();
    const auto add = [&](double eigenvalue, double scale) {
        const double t = (2 * eigenvalue - from - high) / (high - from);
        samples_.push_back({eigenvalue, std::sqrt(eigenvalue), tolerance * scale, t, 1, t, 0});
    };
    const double typical = std::min(plan.self_mobility, 2.5 * mean);
    const double norm = std::max(plan.parents == unwhitened ? plan.longest_wave : 0, 0.9 * high);
    const auto add_bulk = [&](double x) { add(x, std::max(x, typical)); };
    for (std::size_t i = 0; i < nodes; ++i)
        add_bulk(from +
                 (high - from) * 0.5 * (1 + std::cos(pi * (double(i) + 0.5) / double(nodes))));
    add_bulk(from);
    add_bulk(high);
    const std::size_t bulk = samples_.size();
    for (int i = 0; i < 8 && low < from; ++i)
        add(low + (from - low) * i / 8, norm);

    const auto good = [](const Sample& s) {
        return std::fabs(s.sum * s.sum - s.eigenvalue) <= s.allowed;
    };
    coefficients_.clear();
    while (coefficients_.size() < std::min(most_terms, nodes)) {
        double c = 0;
        for (std::size_t i = 0; i < nodes; ++i)
            c += samples_[i].root * samples_[i].current;
        coefficients_.push_back(c * (coefficients_.empty() ? 1 : 2) / double(nodes));
        for (Sample& s : samples_) {
            s.sum += coefficients_.back() * s.current;
            s.previous = 2 * s.t * s.current - s.previous;
            std::swap(s.previous, s.current);
        }
        if (coefficients_.size() > 1 && std::all_of(&samples_[0], &samples_[0] + bulk, good))
            return std::all_of(samples_.begin() + long(bulk), samples_.end(), good);
    }
    coefficients_.clear();
    return true;
}

// Clenshaw's recurrence in Y = scale × op + offset, whose first product is already at hand.
void Chebyshev::apply(const Operator& op) {
    const double high = state_.bounds.high;
    const double scale = 2 / (high - from_), offset = -(high + from_) / (high - from_);
    Term b1{coefficients_.back(), Slot::white}, b2{0, Slot::white};
    Term product{b1.factor, Slot::mobility_times_white};
    for (std::size_t k = coefficients_.size() - 1; k-- > 0;) {
        const double twice = k ? 2 : 1;
        const Slot out = k == 0 ? Slot::noise : k % 2 ? Slot::work0 : Slot::work1;
        op.backend.combine(out, {{coefficients_[k], Slot::white},
                                 {twice * scale * product.factor, product.slot},
                                 {twice * offset * b1.factor, b1.slot},
                                 {-b2.factor, b2.slot}});
        b2 = b1;
        b1 = {1, out};
        product = {1, Slot::work2};
        if (k)
            op({out, Slot::work2});
    }
}

void Chebyshev::root(const Operator& op, double tolerance, const Plan& plan) {
    Backend& b = op.backend;
    if (state_.bounds.mean == 0) {
        b.draw(Slot::noise, {}, Stream::probe);
        restore({lanczos_.bounds(op, Slot::noise), 0, state_.renewals + 1});
    }
    const double dissipation = b.dot(Slot::white, Slot::mobility_times_white);
    for (int attempt = 0;; ++attempt) {
        if (!fitted_)
            fit(tolerance, plan);
        const bool polynomial = !coefficients_.empty() && attempt < polynomial_attempts;
        if (polynomial)
            apply(op);
        terms_ = polynomial
                     ? int(coefficients_.size())
                     : lanczos_.root(op, {Slot::white, Slot::noise}, tolerance, plan.self_mobility);
        const double fluctuation = b.dot(Slot::noise, Slot::noise);
        error_ = std::sqrt(std::fabs(fluctuation - dissipation) / std::fabs(dissipation));
        if (error_ * error_ <= tolerance)
            return;
        if (!polynomial)
            throw std::runtime_error(
                text("The noise misses the fluctuation-dissipation relation by ", error_ * error_,
                     ", over tolerance = ", tolerance, ". Try algorithm = 'split'."));

        // Either the spectrum has left the bounds, or this w leans on the polynomial's worst part.
        State next = state_;
        if (attempt == 0) {
            const Spectrum now = lanczos_.bounds(op, Slot::white);
            next.bounds = {std::min(now.low, next.bounds.low), std::max(now.high, next.bounds.high),
                           now.mean};
            ++next.renewals;
        } else {
            ++next.refinement;
        }
        restore(next);
    }
}

} // namespace ewaldbd
