#include "engine.hpp"

#include <numeric>
#include <utility>

#include "checks.hpp"

namespace ewaldbd {
namespace {

constexpr std::size_t chunk_beads = NeighbourChunk<double>::max_beads;

/// A collision that throws a bead this many σ has wrecked the chains around it.
constexpr double longest_kick = 10;

} // namespace

Engine::Engine(Configuration start, const Model& model, const StepSettings& settings,
               const FlowField& flow, const Request& request, int threads, Beads beads)
    : configuration_(std::move(start)), model_(model), settings_(settings),
      stepper_(request, threads, std::move(beads), history_),
      bond_factors_(configuration_.bonds.size(), request.device), bond_begins_(request.device),
      bond_ends_(request.device), lists_(std::size_t(stepper_.mobility.threads())) {
    Configuration& c = configuration_;
    const std::size_t n = c.positions.size();
    const double farthest = c.box.periodic ? 1e9 * std::min({c.box.lx, c.box.ly, c.box.lz})
                                           : farthest_position * stepper_.mobility.beads().unit;
    require_finite("position", c.positions.data(), stepper_.mobility.beads().ids.data(), n,
                   farthest);
    for (std::size_t i = 0; i < n; ++i) {
        const Vec3 shift = c.box.wrap(c.positions[i]);
        c.images[i] = {c.images[i].x + std::int32_t(shift.x), c.images[i].y + std::int32_t(shift.y),
                       c.images[i].z + std::int32_t(shift.z)};
    }
    c.forces.resize(n);
    for (const Bond& bond : c.bonds)
        c.shortest_max_length = std::min(c.shortest_max_length, bond.max_length);
    history_.scheme = scheme_for(settings.scheme, c);
    if (c.box.xy != 0) // perhaps a restart, whose state is still to come: the first step checks
        history_.flow.adopt(flow);
    else
        history_.flow.set(flow, c.box);
    if (model.wca.epsilon > 0 && history_.scheme != Scheme::guarded)
        settings_.longest_move = longest_kick * model.wca.sigma;
    stepper_.mobility.prepare(c.box);
    list_bonds_by_bead();
    pair_forces_.zeros(4 * (n + 1));
    partial_totals_.resize(
        std::max(blocks_of(n, chunk_beads), blocks_of(c.bonds.size(), ThreadPool::piece)));
    compute_bonds(Wanted::forces);
}

void Engine::list_bonds_by_bead() {
    const auto& bonds = configuration_.bonds;
    const std::size_t n = configuration_.positions.size();
    bond_begins_.assign(n + 2, 0);
    for (const Bond& bond : bonds) {
        if (bond.a >= n || bond.b >= n || bond.a == bond.b)
            throw std::invalid_argument(text("A bond joins particles ", bond.a, " and ", bond.b,
                                             ": it needs two different ones below ", n, "."));
        ++bond_begins_[bond.a + 2];
        ++bond_begins_[bond.b + 2];
    }
    std::partial_sum(bond_begins_.begin(), bond_begins_.end(), bond_begins_.begin());
    bond_ends_.resize(2 * bonds.size());
    for (std::uint32_t i = 0; i < bonds.size(); ++i) {
        bond_ends_[bond_begins_[bonds[i].a + 1]++] = 2 * i;
        bond_ends_[bond_begins_[bonds[i].b + 1]++] = 2 * i + 1;
    }
}

BeadSprings Engine::springs() const {
    return {configuration_.bonds.data(), bond_factors_.data(), bond_begins_.data(),
            bond_ends_.data()};
}

void Engine::compute_bonds(Wanted wanted) {
    Configuration& c = configuration_;
    const StretchBond stretch{
        c.bonds.data(), bond_factors_.data(), c.positions.data(), c.images.data(),
        c.box,          model_.spring};
    const Loops loops = stepper_.mobility.loops();
    const bool broken = loops.count(c.bonds.size(), stretch);
    if (wanted == Wanted::totals && !loops.device)
        loops.pool.pieces(c.bonds.size(), [&](std::size_t first, std::size_t last) {
            Totals& totals = partial_totals_[first / ThreadPool::piece];
            for (std::size_t i = first; i < last; ++i) {
                const Vec3 d = c.bonds[i].vector;
                add_to_totals(model_.spring.energy(dot(d, d)), bond_factors_[i], d, totals.data());
            }
        });
    for (std::size_t i = 0; broken && i < c.bonds.size(); ++i)
        if (const Bond& bond = c.bonds[i];
            dot(bond.vector, bond.vector) * model_.spring.inverse_b >= 1)
            throw std::invalid_argument(
                text("The bond between particles ", bond.a, " and ", bond.b, " is ",
                     norm(bond.vector), " long, and the limit is ", bond.max_length,
                     ". Raise b, or check the positions and their images."));
}

void Engine::compute_pairs(Wanted wanted) {
    const Configuration& c = configuration_;
    const std::size_t n = c.positions.size();
    ThreadPool& pool = stepper_.mobility.pool();
    const Kernels<double>& kernels = stepper_.mobility.instructions().full;
    if (!cells_.build(pool, {c.box, c.positions.data(), n, 1, nullptr, model_.wca.cutoff()}))
        require_finite("position", c.positions.data(), stepper_.mobility.beads().ids.data(), n,
                       farthest_position);
    pool.run(blocks_of(n, chunk_beads), [&](std::size_t chunk, int thread) {
        auto& lists = lists_[std::size_t(thread)];
        std::uint32_t beads[chunk_beads], lengths[chunk_beads];
        lists.search(kernels, cells_, chunk * chunk_beads,
                     std::min(chunk_beads, n - chunk * chunk_beads));
        kernels.wca_forces(lists.arrange(kernels.lanes, beads, lengths), lists.quads(), model_.wca,
                           pair_forces_.data(),
                           wanted == Wanted::totals ? partial_totals_[chunk].data() : nullptr);
    });
}

void Engine::compute_forces(Wanted wanted) {
    const Stopwatch watch(stepper_.mobility.timings.forces);
    Configuration& c = configuration_;
    const bool pairs = model_.wca.epsilon > 0;
    has_totals_ = wanted == Wanted::totals;
    if (has_totals_)
        std::fill(partial_totals_.begin(), partial_totals_.end(), Totals{});
    compute_bonds(wanted);
    const BeadSprings all = springs();
    if (Device* device = stepper_.mobility.loops().device)
        return device->forces({c.box, c.forces.size(), c.positions.data(), c.forces.data(), all,
                               model_.spring, model_.wca},
                              has_totals_ ? &totals_ : nullptr);
    if (pairs)
        compute_pairs(wanted);
    stepper_.mobility.pool().pieces(c.forces.size(), [&](std::size_t first, std::size_t last) {
        for (std::size_t i = first; i < last; ++i) {
            const double* quad = &pair_forces_[pairs ? 4 * std::size_t(cells_.rank(i)) : 0];
            c.forces[i] = all.added_to({quad[0], quad[1], quad[2]}, i);
        }
    });
    if (has_totals_) {
        totals_ = {};
        for (const Totals& part : partial_totals_)
            for (std::size_t k = 0; k < part.size(); ++k)
                totals_[k] += part[k];
    }
}

// The way is chosen without regard to `has_totals_`, so that looking at a run does not change it.
void Engine::compute_step_forces() {
    Configuration& c = configuration_;
    const bool known = std::exchange(has_totals_, false);
    if (model_.wca.epsilon > 0 && stepper_.mobility.repel(model_.wca, c.forces.data())) {
        const Stopwatch watch(stepper_.mobility.timings.forces);
        compute_bonds(Wanted::forces);
        stepper_.mobility.pool().pieces(c.forces.size(),
                                        [&, all = springs()](std::size_t first, std::size_t last) {
                                            for (std::size_t i = first; i < last; ++i)
                                                c.forces[i] = all.added_to(c.forces[i], i);
                                        });
    } else if (!known) {
        compute_forces(Wanted::forces);
    }
}

const Shared<Vec3>& Engine::forces() {
    totals();
    return configuration_.forces;
}

const Totals& Engine::totals() {
    if (!has_totals_)
        compute_forces(Wanted::totals);
    return totals_;
}

double Engine::energy() {
    return totals()[0];
}

Symmetric Engine::stress() {
    const Box& box = configuration_.box;
    Symmetric stress;
    for (std::size_t k = 0; k < stress.size(); ++k)
        stress[k] = -totals()[k + 1] / (box.periodic ? box.volume() : 1);
    return history_.flow.in_laboratory(stress);
}

void Engine::advance(std::uint64_t steps, std::uint64_t stress_every,
                     std::vector<Symmetric>& samples) {
    samples.reserve(samples.size() + (stress_every ? steps / stress_every + 1 : 0));
    for (; steps > 0; --steps) {
        stepper_.mobility.update(configuration_.box, configuration_.positions.data());
        compute_step_forces();
        stepper_.step(configuration_, settings_);
        ++step();
        if (stress_every && step() % stress_every == 0)
            samples.push_back(stress());
    }
}

} // namespace ewaldbd
