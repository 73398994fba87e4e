// The integrator's forces as Python describes them, in the form that the block rule reads.
#pragma once

#include <algorithm>
#include <tuple>

#include "core/dynamics/interactions.hpp"

namespace ewaldbd {

/// FENE or harmonic in r − rest, and a WCA core in the same: k, the span or ∞, rest, ε and σ.
using SpringTerm = std::tuple<double, double, double, double, double>;
/// The least and the greatest distance, and energies evenly spaced from one to the other. There is
/// a wall at the first, and the energy stays level beyond the last.
using TableTerm = std::tuple<double, double, std::vector<double>>;
using DescribedBond = std::pair<std::vector<SpringTerm>, std::vector<TableTerm>>;

inline double energy_of(const TableTerm& term, double r) {
    const auto& [low, high, values] = term;
    if (r < low)
        return HUGE_VAL;
    if (r >= high)
        return values.back();
    // A parabola through three nodes, so that the curvature is right too. Beside a steep wall it
    // would dip into a well that is not there.
    const double place = (r - low) / (high - low) * double(values.size() - 1);
    const auto node = std::clamp<std::size_t>(std::size_t(place + 0.5), 1, values.size() - 2);
    const double t = place - double(node), *const v = &values[node];
    const double parabola = v[0] + t * (v[1] - v[-1]) / 2 + t * t * (v[1] - 2 * v[0] + v[-1]) / 2;
    return std::max(parabola, std::min({v[-1], v[0], v[1]}));
}

inline double energy_of(const SpringTerm& term, double r) {
    const auto& [stiffness, span, rest, epsilon, sigma] = term;
    const Spring spring{stiffness, 1 / (span * span), rest};
    double factor, core = 0;
    if (const Wca wca{epsilon, sigma}; epsilon * sigma > 0 && r - rest < wca.cutoff()) {
        if (r <= rest)
            return HUGE_VAL;
        wca.evaluate((r - rest) * (r - rest), factor, core);
    }
    return spring.is_broken(r * r) ? HUGE_VAL : spring.energy(r * r) + core;
}

template <class Term> double sum_of(const std::vector<Term>& terms, double r) {
    double sum = 0;
    for (const Term& term : terms)
        sum += energy_of(term, r);
    return sum;
}

inline Radial radial_of(const DescribedBond& bond) {
    double reach = HUGE_VAL;
    for (const SpringTerm& term : bond.first)
        reach = std::min(reach, std::get<1>(term) + std::get<2>(term));
    for (const TableTerm& term : bond.second)
        reach = std::min(reach, std::get<1>(term));
    return {[bond](double r) { return sum_of(bond.first, r) + sum_of(bond.second, r); }, reach};
}

inline Radial radial_of(const std::vector<TableTerm>& pair) {
    double reach = pair.empty() ? 1 : 0;
    for (const TableTerm& term : pair)
        reach = std::max(reach, std::get<1>(term));
    return {[pair](double r) { return sum_of(pair, r); }, reach};
}

template <class Described> std::vector<Radial> radials_of(const std::vector<Described>& all) {
    std::vector<Radial> radials;
    for (const Described& one : all)
        radials.push_back(radial_of(one));
    return radials;
}

} // namespace ewaldbd
