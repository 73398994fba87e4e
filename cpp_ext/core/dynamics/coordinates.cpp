#include "coordinates.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <tuple>

namespace ewaldbd {
namespace {

constexpr std::size_t points = 400;
/// Distances that cost this many kT more than the best have no weight.
constexpr double unreached = 25;
/// Lengths and stiffnesses whose logarithms round alike at this spacing count as the same.
constexpr double alike = 0.02;

/// A bond with several wells, or with walls this many times stiffer than its spread suggests, is a
/// contact too.
constexpr double hard_wall = 30;

/// Neighbours keep this many times the radius of a bead's own volume away.
constexpr double hole_radii = 1.4;

/// A distance that a bond of unlimited range does not reach, in any units.
double natural_reach(const Radial& law, double kT) {
    double r = 1e-30, least = HUGE_VAL;
    for (; r < 1e30; r *= 2) {
        const double energy = law.energy(r);
        if (energy > least + unreached * kT)
            break;
        least = std::fmin(least, energy);
    }
    return r;
}

/// An energy in kT, at evenly spaced distances that cover all that have weight.
struct Profile {
    Profile(const Radial& law, double kT) {
        double low = 0, high = std::isfinite(law.reach) ? law.reach : natural_reach(law, kT);
        for (int zoom = 0; zoom < 12; ++zoom) {
            first = low + (spacing = (high - low) / points) / 2;
            for (std::size_t i = 0; i < points; ++i) {
                const double energy = law.energy(r(i)) / kT;
                u[i] = std::isfinite(energy) ? energy : HUGE_VAL;
            }
            least = *std::min_element(u, u + points);
            std::size_t from = 0, to = points - 1;
            while (from < to && u[from] > least + unreached)
                ++from;
            while (from < to && u[to] > least + unreached)
                --to;
            if (to - from > points / 2)
                break;
            low = std::max(low, r(from) - spacing);
            high = std::min(high, r(to) + spacing);
        }
    }

    double r(std::size_t i) const { return first + double(i) * spacing; }
    double weight(std::size_t i) const { return r(i) * r(i) * std::exp(least - u[i]); }

    template <class Value> double mean(const Value& value) const {
        double sum = 0, total = 0;
        for (std::size_t i = 0; i < points; ++i)
            if (const double w = weight(i); w > 0) {
                sum += w * value(i);
                total += w;
            }
        return sum / total;
    }

    /// The highest climb from a well to a lower place, or to the far end if that is `open`.
    double barrier(bool open) const {
        const std::size_t best = std::size_t(std::min_element(u, u + points) - u);
        double highest = open ? *std::max_element(u + best, u + points) - least : 0;
        for (const std::ptrdiff_t way : {-1, 1}) {
            double top = least;
            for (std::size_t i = best; i < points; i += std::size_t(way))
                if (top = std::max(top, u[i]); u[i] < top - 1e-6 && u[i] < least + unreached)
                    highest = std::max(highest, top - (open ? u[i] : least));
        }
        return std::min(highest, unreached);
    }

    double u[points], first, spacing, least;
};

std::optional<Coordinate> bond_of(const Radial& law, double kT) {
    const Profile p(law, kT);
    if (!std::isfinite(p.least))
        return {};
    const auto square = [&](std::size_t i) { return p.r(i) * p.r(i); };
    const double length = p.mean([&](std::size_t i) { return p.r(i); }), r2 = p.mean(square);
    const double variance = p.mean([&](std::size_t i) { return std::pow(p.r(i) - length, 2); });
    const double swelling =
        p.mean([&](std::size_t i) { return (square(i) / r2 - 1) * (p.u[i] - p.least); });
    // A spring of no length has a third of ⟨r²⟩ along each axis, which is more than its length's.
    const double along = variance + std::pow(swelling, 4) * (r2 / 3 - variance);
    return Coordinate{Coordinate::bond, std::sqrt(r2), kT / std::max(variance, along),
                      std::fabs(swelling), p.barrier(false)};
}

/// Its length is where the force fluctuates most.
std::optional<Coordinate> contact_of(const Radial& law, double kT) {
    const Profile p(law, kT);
    double total = 0, length = 0, stiffness = 0;
    for (std::size_t i = 1; i + 1 < points; ++i) {
        const double slope = p.u[i + 1] - p.u[i - 1], bend = p.u[i + 1] - 2 * p.u[i] + p.u[i - 1];
        if (!std::isfinite(slope) || !std::isfinite(bend))
            continue;
        const double weight = p.weight(i) * slope * slope;
        total += weight;
        length += weight * p.r(i);
        stiffness += weight * std::fabs(bend) * kT / (p.spacing * p.spacing);
    }
    if (!(total > 0))
        return {};
    return Coordinate{Coordinate::contact, length / total, stiffness / total, 0, p.barrier(true)};
}

/// Its stiffness is the mean of ∇²U/3 over even neighbours, which is the force at their edge.
std::optional<Coordinate> cage_of(const Radial& law, double density) {
    const double r = hole_radii * std::cbrt(3 / (4 * pi * density)), step = 0.01 * r;
    if (!(r + step < law.reach))
        return {};
    const double force = (law.energy(r - step) - law.energy(r + step)) / (2 * step);
    const double stiffness = 4 * pi / 3 * density * r * r * (std::isfinite(force) ? force : 1e100);
    return stiffness > 0 ? std::optional(Coordinate{Coordinate::cage, r, stiffness}) : std::nullopt;
}

/// The pair force that lets bonded beads come closest. Wider ones are contacts in their own right.
const Radial* narrowest(const std::vector<Radial>& pairs, double kT) {
    const Radial* found = nullptr;
    double least = HUGE_VAL;
    for (const Radial& pair : pairs) {
        const auto contact = contact_of(pair, kT);
        if (const double length = contact ? contact->length : 0; length < least)
            std::tie(least, found) = std::pair(length, &pair);
    }
    return found;
}

} // namespace

std::vector<Coordinate> coordinates_of(const Interactions& interactions, double kT,
                                       double density) {
    std::vector<Coordinate> all, walls;
    const Radial* const core = narrowest(interactions.bonded_pairs, kT);
    for (const Radial& spring : interactions.bonds) {
        const auto energy = [&](double r) {
            return spring.energy(r) + (core ? core->energy(std::min(r, core->reach)) : 0);
        };
        const auto bond = bond_of({energy, spring.reach}, kT);
        if (!bond)
            continue;
        all.push_back(*bond);
        auto wall = contact_of({energy, spring.reach}, kT);
        if (wall && (bond->barrier > 0 || wall->stiffness > hard_wall * bond->stiffness)) {
            wall->barrier = bond->barrier;
            walls.push_back(*wall);
        }
    }
    for (std::size_t i = 0, bonds = all.size(); interactions.bending > 0 && i < bonds; ++i) {
        const double length = all[i].length, k = std::max(interactions.bending / kT, 1e-3);
        const double alignment = all[i].alignment = 1 / std::tanh(k) - 1 / k;
        all.push_back(
            {Coordinate::bend, length, interactions.bending / (length * length), 0, 0, alignment});
    }
    all.insert(all.end(), walls.begin(), walls.end());
    for (const Radial& pair : interactions.pairs)
        for (const auto& one : {contact_of(pair, kT), cage_of(pair, density)})
            if (one)
                all.push_back(*one);

    const auto key = [](const Coordinate& c) {
        const auto rounded = [](double x) { return std::round(std::log(x) / alike); };
        return std::tuple(c.kind, rounded(c.length), rounded(c.stiffness), rounded(1 + c.barrier));
    };
    std::stable_sort(all.begin(), all.end(), [&](auto& a, auto& b) { return key(a) < key(b); });
    const auto same = [&](auto& a, auto& b) { return key(a) == key(b); };
    all.erase(std::unique(all.begin(), all.end(), same), all.end());
    return all;
}

} // namespace ewaldbd
