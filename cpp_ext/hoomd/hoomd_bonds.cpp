#include "hoomd_bonds.hpp"

#include <hoomd/md/EvaluatorBondFENE.h>
#include <hoomd/md/EvaluatorBondTether.h>
#include <hoomd/md/PotentialBond.h>

#include "arrays.hpp"
#include "core/support/text.hpp"

namespace ewaldbd {
namespace {

using hoomd::md::EvaluatorBondFENE;
using hoomd::md::EvaluatorBondTether;

/// A bond that reaches this share of the box may soon be taken for its shorter image.
constexpr double nearly_half = 0.45;

/// HOOMD's own getter builds a Python dict, which a step must not do.
template <class Force> struct Inside : Force {
    static const auto& parameters(const Force& force) { return force.*&Inside::m_params; }
    static auto* bonds(const Force& force) { return (force.*&Inside::m_bond_data).get(); }
};

// The spring diverges at r − delta = ±r0, and its WCA core, if it has one, at r = delta.
BondRange range_of(const EvaluatorBondFENE::param_type& p) {
    if (p.k == 0)
        return {};
    const bool has_core = p.epsilon_x_4 != 0 && p.sigma_6 != 0;
    const double r0 = std::fabs(p.r_0);
    return {r0, p.delta, std::max(0.0, p.delta - (has_core ? 0 : r0))};
}

BondRange range_of(const EvaluatorBondTether::param_type& p) {
    if (p.k_b == 0)
        return {};
    return {(p.l_max - p.l_min) / 2.0, (p.l_max + p.l_min) / 2.0, p.l_min};
}

bool is_finite(const BondRange& range) {
    return std::isfinite(range.scale);
}

} // namespace

template <class Evaluator, class Bonds>
void HoomdBonds::add_if_kind(const hoomd::ForceCompute& any) {
    using Force = hoomd::md::PotentialBond<Evaluator, Bonds>;
    const auto* force = dynamic_cast<const Force*>(&any);
    if (!force)
        return;
    Bonds* bonds = Inside<Force>::bonds(*force);
    const auto parameters = reading(Inside<Force>::parameters(*force));
    sources_.push_back({bonds, ranges_.size()});
    for (unsigned type = 0; type < bonds->getNTypes(); ++type)
        ranges_.push_back(range_of(parameters.data[type]));
}

template <class Bonds>
void HoomdBonds::list_crossings([[maybe_unused]] Bonds& bonds, [[maybe_unused]] std::size_t source,
                                [[maybe_unused]] std::size_t first,
                                [[maybe_unused]] Configuration& c) {
#ifdef ENABLE_MPI
    const auto ends = reading(bonds.getMembersArray()), owners = reading(bonds.getRanksArray());
    const auto tags = reading(bonds.getTags());
    const auto index = reading(system_->getParticleData()->getRTags());
    for (std::uint32_t i = 0, n = bonds.getN(); i < n; ++i) {
        Bond& bond = c.bonds[first + i];
        c.bond_order[first + i] = std::uint64_t(source) << 32 | tags.data[i];
        if (std::max(bond.a, bond.b) < Bond::elsewhere)
            continue;
        const unsigned* tag = ends.data[i].tag;
        last_end_ = std::max({last_end_.value_or(0), index.data[tag[0]], index.data[tag[1]]});
        const int far = bond.b == Bond::elsewhere;
        if (std::min(bond.a, bond.b) >= Bond::elsewhere)
            bond.a = bond.b = Bond::outside;
        else if (far || bond.a == Bond::elsewhere)
            c.crossings.push_back(
                {int(owners.data[i].idx[far]), std::uint32_t(first + i), tag[far]});
    }
#endif
}

void HoomdBonds::read(const Forces& forces, bool all, const std::uint32_t* bead_of_tag,
                      const Loops& loops, Configuration& c) {
    sources_.clear();
    ranges_.clear();
    for (const auto& force : forces) {
        add_if_kind<EvaluatorBondFENE, hoomd::BondData>(*force);
        add_if_kind<EvaluatorBondFENE, hoomd::MeshBondData>(*force);
        add_if_kind<EvaluatorBondTether, hoomd::BondData>(*force);
        add_if_kind<EvaluatorBondTether, hoomd::MeshBondData>(*force);
    }
    const auto is_plain = [](const Source& source) { return source.bonds.index() == 0; };
    if (all && std::none_of(sources_.begin(), sources_.end(), is_plain)) {
        sources_.push_back({system_->getBondData().get(), ranges_.size()});
        ranges_.resize(ranges_.size() + system_->getBondData()->getNTypes());
    }
    if (ranges_ != ranges_shared_last_) { // or a device would fetch them every step
        ranges_shared_last_ = ranges_;
        shared_ranges_.assign(ranges_.begin(), ranges_.end());
    }

    std::size_t count = 0;
    for (const Source& source : sources_)
        count += std::visit([](auto* bonds) { return bonds->getN(); }, source.bonds);
    c.bonds.resize(count);
    c.bond_scale = HUGE_VAL;
    const auto positions = reading(system_->getParticleData()->getPositions(), device_.get());
    const auto index = reading(system_->getParticleData()->getRTags(), device_.get());
    Bond* next = c.bonds.data();
    for (const Source& source : sources_)
        std::visit(
            [&](auto* bonds) {
                const auto ends = reading(bonds->getMembersArray(), device_.get());
                const auto types = reading(bonds->getTypeValArray(), device_.get());
                const ReadBond<hoomd::Scalar> read{as<std::uint32_t>(ends),
                                                   as<std::uint32_t>(types),
                                                   sizeof *ends.data / sizeof(std::uint32_t),
                                                   sizeof *types.data / sizeof(std::uint32_t),
                                                   shared_ranges_.data() + source.first_range,
                                                   bead_of_tag,
                                                   index.data,
                                                   as<hoomd::Scalar>(positions),
                                                   c.positions.data(),
                                                   c.box,
                                                   next};
                c.bond_scale = std::min(c.bond_scale, loops.least(bonds->getN(), read));
                next += bonds->getN();
            },
            source.bonds);
}

void HoomdBonds::share(Configuration& c) {
    c.bond_scale = ranks_.min(c.bond_scale);
    c.bond_order.resize(c.bonds.size());
    c.crossings.clear();
    last_end_.reset();
    for (std::size_t source = 0, first = 0; source < sources_.size(); ++source)
        std::visit(
            [&](auto* bonds) {
                list_crossings(*bonds, source, first, c);
                first += bonds->getN();
            },
            sources_[source].bonds);
    c.number_crossings();
}

double HoomdBonds::longest() const {
    double longest = 0;
    for (const BondRange& range : ranges_)
        longest = is_finite(range) ? std::max(longest, range.high()) : longest;
    return longest;
}

bool HoomdBonds::is_limited(unsigned type) const {
    return std::any_of(sources_.begin(), sources_.end(), [&](const Source& source) {
        return source.bonds.index() == 0 && is_finite(ranges_[source.first_range + type]);
    });
}

Branching HoomdBonds::branching() const {
    const auto data = system_->getBondData();
    const auto particles = system_->getParticleData();
    const auto ends = reading(data->getMembersArray());
    const auto tags = reading(particles->getTags());
    std::vector<std::array<std::uint32_t, 2>> bonds(data->getN());
    for (std::size_t i = 0; i < bonds.size(); ++i)
        bonds[i] = {ends.data[i].tag[0], ends.data[i].tag[1]};
    std::vector<bool> owns(particles->getRTags().size());
    for (unsigned i = 0; i < particles->getN(); ++i)
        owns[tags.data[i]] = true;
    return branching_of(bonds, owns, ranks_);
}

void HoomdBonds::require_whole(const std::uint32_t* bead_of_tag, const Configuration& c) const {
    const auto data = system_->getBondData();
    const auto ends = reading(data->getMembersArray());
    for (unsigned i = 0; i < data->getN(); ++i) {
        const unsigned* tag = ends.data[i].tag;
        const std::uint32_t a = bead_of_tag[tag[0]], b = bead_of_tag[tag[1]];
        if (a == Bond::outside || b == Bond::outside)
            continue;
        const Image m = c.images[a], n = c.images[b];
        const Vec3 d =
            c.positions[b] - c.positions[a] + c.box.translation(n.x - m.x, n.y - m.y, n.z - m.z);
        if (const double nearest = norm(c.box.in_brick(d)); norm(d) > (1 + 1e-6) * nearest)
            throw std::invalid_argument(
                text("The bond between particles ", tag[0], " and ", tag[1], " is ", nearest,
                     " long, but ", "their images put them ", norm(d),
                     " apart. With periodic=False the fluid sees ",
                     "position + image: set particles.image so that each molecule is whole."));
    }
}

std::optional<std::array<unsigned, 2>> HoomdBonds::nearly_folded(const Box& box) const {
    const auto data = system_->getBondData();
    unsigned limited_types = 0;
    for (unsigned type = 0; type < data->getNTypes(); ++type)
        limited_types += is_limited(type);
    if (limited_types == data->getNTypes())
        return {};
    std::vector<std::array<unsigned, 2>> folded;
    const auto ends = reading(data->getMembersArray());
    const auto types = reading(data->getTypeValArray());
    const auto positions = reading(system_->getParticleData()->getPositions());
    const auto index = reading(system_->getParticleData()->getRTags());
    for (unsigned i = 0; folded.empty() && i < data->getN(); ++i) {
        const unsigned* tag = ends.data[i].tag;
        if (std::max(index.data[tag[0]], index.data[tag[1]]) == hoomd::NOT_LOCAL)
            continue;
        const auto &a = positions.data[index.data[tag[0]]], &b = positions.data[index.data[tag[1]]];
        const Vec3 d = box.in_brick({b.x - a.x, b.y - a.y, b.z - a.z});
        const double share =
            std::max({std::fabs(d.x) / box.lx, std::fabs(d.y) / box.ly, std::fabs(d.z) / box.lz});
        if (share > nearly_half && !is_limited(types.data[i].type))
            folded.push_back({tag[0], tag[1]});
    }
    folded = ranks_.gather(std::move(folded));
    return folded.empty() ? std::nullopt : std::optional(folded[0]);
}

} // namespace ewaldbd
