#include "stepper.hpp"

#include <numeric>
#include <utility>

#include "checks.hpp"

namespace ewaldbd {
namespace {

constexpr int state_version = 1;
constexpr int most_bond_sweeps = 1000;

/// The share of limited bead-steps at which the mean squared bond length is off by about 1 %. A
/// shortened bond is a cruder change, and counts for more.
constexpr double biasing_share = 4e-3, bond_weight = 10;

std::string advice(const StepSettings& settings) {
    return text("Try dt = ", settings.dt / 4, " instead of ", settings.dt,
                ", and check the starting state for overlaps.");
}

} // namespace

double GuardCounts::share() const {
    return bead_steps ? double(limited_forces + guarded_bonds) / double(bead_steps) : 0;
}

bool GuardCounts::biases() const {
    const double weighted = double(limited_forces) + bond_weight * double(guarded_bonds);
    return weighted > 1000 && weighted > biasing_share * double(bead_steps);
}

Scheme scheme_for(Scheme wanted, const Configuration& configuration) {
    if (wanted == Scheme::euler || wanted == Scheme::averaged)
        return wanted;
    return std::isfinite(configuration.shortest_max_length) ? Scheme::guarded : Scheme::averaged;
}

Stepper::Stepper(const Request& request, int threads, Beads beads, History& history)
    : mobility(request, threads, std::move(beads)), history(history),
      moves_(mobility.beads().size(), request.device), noise_(moves_), stored_noise_(moves_),
      species_(mobility.beads().species.begin(), mobility.beads().species.end(), request.device),
      roots_(moves_.size()) {
    const std::vector<Vec3> inherited = std::exchange(history.noise_by_id, {});
    has_stored_noise_ = !inherited.empty();
    for (std::size_t i = 0; has_stored_noise_ && i < moves_.size(); ++i)
        if (const std::uint32_t id = mobility.beads().ids[i]; id < inherited.size())
            stored_noise_[i] = inherited[id];
}

void Stepper::hand_over() {
    const auto& ids = mobility.beads().ids;
    if (!has_stored_noise_ || ids.empty())
        return;
    history.noise_by_id.assign(*std::max_element(ids.begin(), ids.end()) + std::size_t(1), {});
    for (std::size_t i = 0; i < ids.size(); ++i)
        history.noise_by_id[ids[i]] = stored_noise_[i];
}

bool Stepper::step(Configuration& c, const StepSettings& settings) {
    history.scheme = scheme_for(settings.scheme, c);
    if (history.scheme == Scheme::guarded)
        limit_forces(c, settings);
    displace(c, settings);
    Flow flow = history.flow;
    const Deformation change = flow.advance(c.box, settings.dt);
    keep_bonds(c, settings, change);

    history.flow = flow;
    history.counts.bead_steps += moves_.size();
    has_stored_noise_ = settings.kT > 0;
    noise_.swap(stored_noise_);
    move(c, change);
    if (change.remapped && flow.field().kind == FlowKind::planar_extension)
        recentre_molecules(c);
    return change.remapped;
}

void Stepper::limit_forces(Configuration& c, const StepSettings& settings) {
    const Beads& beads = mobility.beads();
    const double most = force_limit * c.shortest_max_length * settings.gamma / settings.dt;
    LimitForce limit{c.forces.data(), species_.data(), {}};
    for (std::size_t s = 0; s < beads.radii.size(); ++s)
        limit.most[s] = most * beads.radii[s];
    history.counts.limited_forces += mobility.loops().count(beads.size(), limit);
}

void Stepper::displace(const Configuration& c, const StepSettings& settings) {
    const double h = settings.dt / settings.gamma, amplitude = std::sqrt(2 * settings.kT * h);
    const double old_share = history.scheme == Scheme::euler ? 0 : 0.5;
    if (amplitude > 0 && old_share > 0 && !has_stored_noise_)
        mobility.sample({settings.key.seed, settings.key.step, true}, stored_noise_.data());
    if (amplitude > 0)
        mobility.sample(settings.key, noise_.data(), c.forces.data(), moves_.data());
    else
        mobility.apply(c.forces.data(), moves_.data());

    const Box& b = c.box;
    const double extent = b.periodic ? std::max({b.lx, b.ly, b.lz}) : 1e4 * mobility.beads().unit;
    const double longest =
        std::min(settings.longest_move, std::max(extent, 1000 * mobility.beads().unit));
    const double now = amplitude * (1 - old_share), before = amplitude * old_share;
    const Displace blown{moves_.data(), noise_.data(), stored_noise_.data(), h, now,
                         before,        longest};
    if (mobility.loops().count(moves_.size(), blown)) {
        const auto shorter = [](Vec3 u, Vec3 v) { return dot(u, u) < dot(v, v); };
        const auto worst = std::max_element(moves_.begin(), moves_.end(), shorter);
        throw std::runtime_error(text("Step ", settings.key.step, " blew up: particle ",
                                      mobility.beads().ids[std::size_t(worst - moves_.begin())],
                                      " would move by ", norm(*worst), ", and the limit is ",
                                      longest, ". ", advice(settings)));
    }
}

// Short bonds form a convex set, so shortening them one by one, a little past the limit, ends.
void Stepper::keep_bonds(const Configuration& c, const StepSettings& settings,
                         const Deformation& change) {
    if (!std::isfinite(c.shortest_max_length))
        return;
    const double gap =
        bond_gap(std::sqrt(2 * settings.kT * settings.dt / settings.gamma), c.shortest_max_length);
    const Loops loops = mobility.loops();
    const std::size_t n = c.bonds.size();
    OverlongBond overlong{c.bonds.data(), moves_.data(), change.affine, change.rotation, gap};
    if (!loops.count(n, overlong))
        return;

    for (int sweep = 0; history.scheme == Scheme::guarded && sweep < most_bond_sweeps; ++sweep) {
        std::size_t i = loops.first(0, n, overlong);
        if (i == n)
            return;
        for (; i < n; i = loops.first(i + 1, n, overlong)) {
            loops.each(1, ShortenBond{overlong, i});
            history.counts.guarded_bonds += sweep == 0;
        }
    }
    const auto name = [&](std::uint32_t i) {
        return i == Bond::outside ? "one outside the filter" : text(mobility.beads().ids[i]);
    };
    overlong.gap = 0;
    if (const std::size_t i = loops.first(0, n, overlong); i < n) {
        const Bond& bond = c.bonds[i];
        throw std::runtime_error(
            text("Step ", settings.key.step, " blew up: the bond between ", "particles ",
                 name(bond.a), " and ", name(bond.b), " would be ", norm(overlong.after(bond)),
                 " long, and the limit is ", bond.max_length, ". ", advice(settings)));
    }
}

void Stepper::move(Configuration& c, const Deformation& change) {
    const bool flowing = history.flow.active();
    c.box = change.box;
    mobility.loops().each(moves_.size(),
                          MoveBead{c.positions.data(), c.images.data(), stored_noise_.data(),
                                   moves_.data(), change, flowing});
    if (flowing && !c.box.periodic && !moves_.empty()) { // or the flow would carry the beads away
        const Vec3 sum = std::accumulate(c.positions.begin(), c.positions.end(), Vec3{});
        for (Vec3& r : c.positions)
            r = r - (1 / double(moves_.size())) * sum;
    }
}

// Extension separates molecules exponentially, so their images would soon overflow. Counting each
// bead's images from its molecule's first bead keeps molecules whole and the numbers small.
void Stepper::recentre_molecules(Configuration& c) {
    std::iota(roots_.begin(), roots_.end(), 0);
    const auto root = [&](std::uint32_t i) {
        while (roots_[i] != i)
            i = roots_[i] = roots_[roots_[i]];
        return i;
    };
    for (const Bond& bond : c.bonds) {
        if (bond.a == Bond::outside || bond.b == Bond::outside)
            continue;
        const std::uint32_t a = root(bond.a), b = root(bond.b);
        roots_[std::max(a, b)] = std::min(a, b);
    }
    for (auto i = std::uint32_t(roots_.size()); i-- > 0;) {
        const Image first = c.images[root(i)];
        c.images[i].x -= first.x;
        c.images[i].y -= first.y;
    }
}

void Stepper::exchange(StateStream& stream) {
    int version = state_version;
    std::size_t beads = moves_.size();
    stream(version, beads);
    if (version != state_version)
        throw std::invalid_argument(text("The state has format version ", version, ", and this ",
                                         "release reads up to ", state_version, ". Upgrade it."));
    if (beads != moves_.size())
        throw std::invalid_argument(text("The state is for ", beads, " beads, not ", moves_.size(),
                                         ". Restore it with the system it was saved from."));
    GuardCounts& counts = history.counts;
    stream(counts.bead_steps, counts.limited_forces, counts.guarded_bonds, has_stored_noise_);
    history.flow.exchange(stream);
    mobility.exchange(stream);
    for (Vec3& v : stored_noise_)
        stream(v.x, v.y, v.z);
}

std::vector<double> Stepper::save() {
    StateStream stream;
    exchange(stream);
    return stream.take();
}

void Stepper::restore(const std::vector<double>& state) {
    if (!std::all_of(state.begin(), state.end(), [](double x) { return std::isfinite(x); }))
        throw std::invalid_argument("The state has a value that is not finite: it is damaged.");
    StateStream stream(state.data(), state.data() + state.size());
    exchange(stream);
}

} // namespace ewaldbd
