#include "engine.hpp"

#include <numeric>
#include <utility>

#include "core/support/checks.hpp"

namespace ewaldbd {
namespace {

constexpr std::size_t chunk_beads = NeighbourChunk<double>::max_beads;

/// A collision that throws a bead this many σ has wrecked the chains around it.
constexpr double longest_kick = 10;

/// Copies the table's rows to where a step can read them, and points the table there.
Shared<double> own_rows(RadialTable& table, const Request& request) {
    Shared<double> rows(table.rows, table.rows + 2 * table.nodes, request.device);
    table.rows = rows.data();
    return rows;
}

/// It points into the model.
Interactions interactions_of(const Model& model, bool has_bonds) {
    Interactions all;
    for (std::size_t i = 0; has_bonds && i < model.springs.size(); ++i)
        all.bonds.push_back(radial_of(model.springs[i]));
    const auto add = [&](const PairLaw& law) {
        const auto energy = [&law](double r) {
            double factor, value = 0;
            if (law.acts())
                law.evaluate(r * r, factor, value);
            return value;
        };
        all.pairs.push_back({energy, law.acts() ? law.cutoff() : 1});
    };
    if (model.typed)
        std::for_each(model.typed->laws().begin(), model.typed->laws().end(), add);
    else
        add(model.pair);
    all.bonded_pairs = all.pairs;
    for (const Bend& bend : model.bends)
        all.bending = std::max(all.bending, bend.strength);
    return all;
}

} // namespace

Engine::Engine(Configuration start, Model model, const StepSettings& settings,
               const FlowField& flow, const Request& request, int threads, Beads beads,
               Fixture fixture)
    : configuration_(std::move(start)), model_(std::move(model)), spring_laws_(request.device),
      spring_of_bond_(model_.spring_of_bond.begin(), model_.spring_of_bond.end(), request.device),
      settings_(settings),
      stepper_(request, threads, std::move(beads), history_, std::move(fixture)),
      bond_factors_(configuration_.bonds.size(), request.device), bond_begins_(request.device),
      bond_ends_(request.device), gaussian_(model_.gaussian, model_.pair.cutoff()),
      lists_(std::size_t(stepper_.mobility.threads())) {
    rows_.push_back(own_rows(model_.pair.table, request));
    for (Spring& spring : model_.springs)
        rows_.push_back(own_rows(spring.table, request));
    spring_laws_.assign(model_.springs.begin(), model_.springs.end());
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
        c.bond_scale = std::min(c.bond_scale, bond.range.scale);
    if (c.box.xy != 0) // perhaps a restart, whose state is still to come: the first step checks
        history_.flow.adopt(flow);
    else
        history_.flow.set(flow, c.box);
    list_bonds_by_bead();
    std::vector<std::array<std::uint32_t, 2>> ends;
    for (const Bond& bond : c.bonds)
        ends.push_back({bond.a, bond.b});
    settings_.branching = branching_of(ends, std::vector<bool>(n, true), {});
    settings_.interactions =
        std::make_shared<Interactions>(interactions_of(model_, !c.bonds.empty()));
    stepper_.prepare(c, settings_);
    if (model_.has_pairs() && model_.pair.wca.sigma > 0 && !stepper_.guards())
        settings_.longest_move = longest_kick * model_.pair.wca.sigma;
    pair_forces_.zeros(4 * (n + 1));
    partial_totals_.resize(std::max(
        {std::size_t(1), blocks_of(n, chunk_beads), blocks_of(c.bonds.size(), ThreadPool::piece)}));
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
    return {configuration_.bonds.data(),
            bond_factors_.data(),
            bond_begins_.data(),
            bond_ends_.data(),
            {spring_laws_.data(), spring_of_bond_.empty() ? nullptr : spring_of_bond_.data()}};
}

void Engine::compute_bonds(Wanted wanted) {
    Configuration& c = configuration_;
    const Springs laws = springs().laws;
    const StretchBond stretch{
        c.bonds.data(), bond_factors_.data(), c.positions.data(), c.images.data(), c.box, laws};
    const Loops loops = stepper_.mobility.loops();
    const bool broken = loops.count(c.bonds.size(), stretch);
    if (wanted == Wanted::totals && !loops.device)
        loops.pool.pieces(c.bonds.size(), [&](std::size_t first, std::size_t last) {
            Totals& totals = partial_totals_[first / ThreadPool::piece];
            for (std::size_t i = first; i < last; ++i) {
                const Vec3 d = c.bonds[i].vector;
                add_to_totals(laws[i].energy(dot(d, d)), bond_factors_[i], d, totals.data());
            }
        });
    for (std::size_t i = 0; broken && i < c.bonds.size(); ++i)
        if (const Bond& bond = c.bonds[i]; laws[i].is_broken(dot(bond.vector, bond.vector)))
            throw std::invalid_argument(
                text("The bond between particles ", bond.a, " and ", bond.b, " is ",
                     norm(bond.vector), " long, and the limit is ",
                     norm(bond.vector) > bond.range.offset ? bond.range.high() : bond.range.low(),
                     ". Raise b, or check the positions and their images."));
}

void Engine::compute_pairs(Wanted wanted) {
    const Configuration& c = configuration_;
    const std::size_t n = c.positions.size();
    ThreadPool& pool = stepper_.mobility.pool();
    const auto& typed = model_.typed;
    const auto totals = [&](std::size_t chunk) {
        return wanted == Wanted::totals ? partial_totals_[chunk].data() : nullptr;
    };
    const Kernels<double>& kernels = stepper_.mobility.instructions().full;
    if (!cells_.build(pool, {c.box, c.positions.data(), n, 1, nullptr,
                             typed ? typed->cutoff() : model_.pair.cutoff()}))
        require_finite("position", c.positions.data(), stepper_.mobility.beads().ids.data(), n,
                       farthest_position);
    pool.run(blocks_of(n, chunk_beads), [&](std::size_t chunk, int thread) {
        auto& lists = lists_[std::size_t(thread)];
        std::uint32_t beads[chunk_beads], lengths[chunk_beads];
        const std::size_t first = chunk * chunk_beads, count = std::min(chunk_beads, n - first);
        lists.search(kernels, cells_, first, count);
        if (typed)
            typed->among_ordinary(cells_, lists, first, count, pair_forces_.data(), totals(chunk));
        else
            kernels.pair_forces(lists.arrange(kernels.lanes, beads, lengths), lists.quads(),
                                model_.pair, pair_forces_.data(), totals(chunk));
    });
    if (typed)
        typed->with_large(c.box, cells_, pair_forces_.data(), totals(0));
}

void Engine::compute_forces(Wanted wanted) {
    const Stopwatch watch(stepper_.mobility.timings.forces);
    Configuration& c = configuration_;
    const bool pairs = model_.has_pairs();
    has_totals_ = wanted == Wanted::totals;
    if (has_totals_)
        std::fill(partial_totals_.begin(), partial_totals_.end(), Totals{});
    compute_bonds(wanted);
    const BeadSprings all = springs();
    if (Device* device = stepper_.mobility.loops().device)
        return device->forces(
            {c.box, c.forces.size(), c.positions.data(), c.forces.data(), all, model_.pair},
            has_totals_ ? &totals_ : nullptr);
    if (pairs)
        compute_pairs(wanted);
    stepper_.mobility.pool().pieces(c.forces.size(), [&](std::size_t first, std::size_t last) {
        for (std::size_t i = first; i < last; ++i) {
            const double* quad = &pair_forces_[pairs ? 4 * std::size_t(cells_.rank(i)) : 0];
            c.forces[i] = all.added_to({quad[0], quad[1], quad[2]}, i);
        }
    });
    add_bending(model_.bends, c, has_totals_ ? partial_totals_[0].data() : nullptr);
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
    const auto as_gaussian = [&, &mobility = stepper_.mobility] {
        const Stopwatch watch(mobility.timings.forces);
        return model_.gaussian.width > 0 && !mobility.loops().device &&
               gaussian_.forces(c, mobility);
    };
    if (model_.pair.acts() && (as_gaussian() || stepper_.pair_forces(model_.pair, c, settings_))) {
        const Stopwatch watch(stepper_.mobility.timings.forces);
        compute_bonds(Wanted::forces);
        stepper_.mobility.pool().pieces(c.forces.size(),
                                        [&, all = springs()](std::size_t first, std::size_t last) {
                                            for (std::size_t i = first; i < last; ++i)
                                                c.forces[i] = all.added_to(c.forces[i], i);
                                        });
        add_bending(model_.bends, c, nullptr);
    } else if (!known) {
        compute_forces(Wanted::forces);
    }
}

void Engine::restore(const std::vector<double>& state) {
    stepper_.restore(state);
    stepper_.prepare(configuration_, settings_);
}

const Shared<Vec3>& Engine::forces() {
    totals();
    return configuration_.forces;
}

std::vector<Vec3> Engine::loads() {
    totals();
    return stepper_.loads(configuration_, settings_.gamma);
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
    const Finish finish(stepper_.mobility.loops().device);
    samples.reserve(samples.size() + (stress_every ? steps / stress_every + 1 : 0));
    for (; steps > 0; --steps) {
        stepper_.mobility.pool().watch(0);
        stepper_.place(configuration_, settings_);
        compute_step_forces();
        stepper_.step(configuration_, settings_);
        ++step();
        if (stress_every && step() % stress_every == 0)
            samples.push_back(stress());
    }
}

} // namespace ewaldbd
