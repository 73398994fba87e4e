#include "mobility.hpp"

#include "core/cpu/cpu_backend.hpp"
#include "core/math/rpy.hpp"
#include "core/support/buffer.hpp"
#include "core/support/checks.hpp"
#include "core/support/machine.hpp"

namespace ewaldbd {
namespace {

/// Updates between fresh estimates of the spectrum and of crowding. They cost about 1 % of a run.
constexpr int estimate_lifetime = 400;

/// A box that changes gets a plan with this much room, so that it does not need one every step.
constexpr double edge_room = 1.03, volume_room = 1.15;
/// The same for the beads' extent in an unbounded fluid; the margin is in radii.
constexpr double extent_room = 1.15, extent_margin = 4, most_spare_volume = 2;
constexpr double least_free_extent = 200;

/// With these, equal forces on melts and on cubic lattices stay within the tolerance.
constexpr double response_per_spread = 2, least_response = 0.008;
/// Such a force, askew to any lattice; and the share of the tolerance that its error may take.
constexpr Vec3 equal_force{0.48, 0.6, 0.64};
constexpr double most_probed_error = 0.5;

/// With more pairs a bead, a search of its own finds the few that interact for less.
constexpr double most_shared_pairs = 200;

/// Single precision holds a distance to 6e-8 of the box, and a hard core's force goes as its 13th
/// power.
constexpr double single_force_error = 1e-6;

constexpr std::size_t beads_per_thread = 400;

int thread_count(int wanted, const Request& request, std::size_t beads) {
    if (request.device)
        return 1;
    const bool light = request.algorithm != Algorithm::hma && request.algorithm != Algorithm::lma;
    const auto useful = int(std::max<std::size_t>(1, (light ? 1 : 4) * beads / beads_per_thread));
    return wanted > 0 ? wanted : std::min(available_threads(), useful);
}

void refuse_tiny(const Box& box, double radius) {
    const double reach = 4 * radius;
    const double boxes = (1 + reach / box.lx) * (1 + reach / box.ly) * (1 + reach / box.lz);
    if (box.periodic && boxes > max_boxes)
        throw std::invalid_argument(
            text("radius = ", radius, " in a box of ", box.lx, " × ", box.ly, " × ", box.lz,
                 " spans ", boxes, " periodic images, and the limit is ", max_boxes,
                 ". Check its units against the box's, and make it smaller or the box larger."));
}

} // namespace

Mobility::Mobility(const Request& request, int threads, Beads beads)
    : Mobility(request, std::make_shared<ThreadPool>(thread_count(threads, request, beads.size())),
               std::move(beads)) {}

Mobility::Mobility(const Request& request, const Mobility& other, Beads beads)
    : Mobility(request, other.threads_, std::move(beads)) {}

Mobility::Mobility(const Request& request, std::shared_ptr<ThreadPool> threads, Beads&& beads)
    : request_(request), beads_(std::move(beads)), device_ids_(request.device),
      instructions_(instruction_set()), threads_(std::move(threads)), pool_(*threads_) {
    if (request.device)
        device_ids_.assign(beads_.ids.begin(), beads_.ids.end());
}

bool Mobility::plan_serves(const Box& box) const {
    if (!backend_ || box.periodic != range_.box.periodic)
        return false;
    if (!box.periodic || box == range_.box)
        return true;
    for (int d = 0; d < 3; ++d) {
        const double edge = norm(box.edge(d)), most = range_.edges[std::size_t(d)];
        if (edge > most || edge < 0.5 * most)
            return false;
    }
    const double ratio = box.volume() / range_.box.volume();
    return ratio < volume_room && ratio > 1 / volume_room;
}

void Mobility::replan(const PlanRange& range) {
    Request request = request_;
    request.blocks = blocks_ && (request.algorithm == Algorithm::automatic ||
                                 request.algorithm == Algorithm::split);
    request.cutoff /= beads_.unit;
    request.preferred_max_cutoff /= beads_.unit;
    backend_.reset();
    plan_ = make_plan(request, range, beads_);
    refuse_tiny(range.box.reduced(1 / beads_.unit), beads_.unit);
    ++plans_made_;
    range_ = range;
    backend_ = request.device ? request.device->make_backend(plan_, beads_, timings)
                              : make_cpu_backend(plan_, beads_, instructions_, pool_, timings);
    age_ = 0;
}

bool Mobility::plan_for_blocks(bool blocks) {
    if (blocks == blocks_)
        return false;
    blocks_ = blocks;
    backend_.reset();
    return true;
}

void Mobility::prepare(const Box& user_box, const Vec3* positions) {
    const Box box = user_box.reduced(beads_.unit);
    if (interacting() && !box.periodic && (blocks_ || may_split_open(request_, beads_.size())))
        return follow_extent(box, positions);
    if (!interacting() || plan_serves(box))
        return;
    // A flow keeps the volume and returns to earlier shapes, so the plan goes on serving those.
    const bool changed = backend_ && range_.box.periodic;
    const bool flowing = changed && std::fabs(box.volume() / range_.box.volume() - 1) < 1e-6;
    PlanRange range{box, {}, double(beads_.total) / box.volume(), range_.response};
    for (std::size_t d = 0; d < 3; ++d) {
        const double edge = norm(box.edge(int(d))), old = range_.edges[d];
        const bool fits = flowing && edge <= old && edge >= 0.5 * old;
        range.edges[d] = fits ? old : edge * (changed ? edge_room : 1);
    }
    replan(range);
    if (box.periodic) {
        backend_->place(user_box, positions, nullptr);
        follow_crowding(user_box, positions);
    }
}

void Mobility::follow_extent(const Box& box, const Vec3* positions) {
    const Vec3 extent = (1 / beads_.unit) * bounds_of(positions, beads_.size()).first;
    const auto& edges = range_.edges;
    Vec3 roomy = extent_room * extent + Vec3{extent_margin, extent_margin, extent_margin};
    if (!may_split_open(request_, beads_.size())) { // then only the precision depends on it
        const double side = 2 * std::max({roomy.x, roomy.y, roomy.z, least_free_extent});
        roomy = {side, side, side};
    }
    if (plan_serves(box) && extent.x <= edges[0] && extent.y <= edges[1] && extent.z <= edges[2] &&
        edges[0] * edges[1] * edges[2] <= most_spare_volume * roomy.x * roomy.y * roomy.z)
        return;
    beads_.require_finite("position", positions, farthest_position * beads_.unit);
    PlanRange range{box, {roomy.x, roomy.y, roomy.z}};
    range.crowding = Crowding::of(box, positions, beads_);
    replan(range);
}

// Beads that gather in a small part of the box have more neighbours than their mean density
// gives: more error from the cutoff, more pairs than may fit, and another best cutoff.
void Mobility::follow_crowding(const Box& box, const Vec3* positions) {
    for (int round = 0;; ++round) {
        neighbours_ = backend_->sample_neighbours();
        const bool crowded = neighbours_ >= 2 * plan_.neighbours + 40;
        const bool stale = round == 0 && !range_.crowding.counts.empty() &&
                           std::fabs(std::log((neighbours_ + 20) / (plan_.neighbours + 20))) > 0.4;
        if (plan_.wave == Wave::none || !(crowded || stale) || round == 8)
            return;
        PlanRange next = range_;
        if (round == 0)
            next.crowding = Crowding::of(box.reduced(beads_.unit), positions, beads_);
        else // that counts nearest images only, which are too few in a thin box
            next.density += (neighbours_ - plan_.neighbours) /
                            (4 * pi / 3 * std::pow(plan_.splitting.cutoff, 3));
        replan(next);
        backend_->place(box, positions, nullptr);
    }
}

// Under equal forces, beads that are evenly spaced hinder each other and barely move, while the
// errors of like neighbours add up. The spread of their velocities measures both.
void Mobility::follow_order(const Box& box, const Vec3* positions) {
    Backend& b = *backend_;
    b.fill(Slot::force, equal_force);
    Operator{b, true}({Slot::force, Slot::drift});
    const double n = double(beads_.total), mean = b.dot(Slot::force, Slot::drift) / n;
    const double spread =
        std::sqrt(std::max(0.0, b.dot(Slot::drift, Slot::drift) / n - mean * mean));
    PlanRange next = range_;
    next.response = stiff_response;
    while (next.response > std::max(response_per_spread * spread, least_response))
        next.response /= std::sqrt(2.0);
    if (next.response < range_.response || next.response > 2.5 * range_.response) {
        replan(next);
        backend_->place(box, positions, nullptr);
    }
}

// Along a line, the errors of all pairs add up under equal forces, while the velocity grows only as
// log N. In an unbounded fluid the direct sum for a few beads shows that, whatever the shape.
void Mobility::follow_direct_sum(const Box& box, const Vec3* positions) {
    while (plan_.wave != Wave::none && range_.response > least_response &&
           error_under_equal_forces(positions) > most_probed_error * request_.tolerance) {
        PlanRange next = range_;
        next.response /= 2;
        replan(next);
        backend_->place(box, positions, nullptr);
    }
}

double Mobility::error_under_equal_forces(const Vec3* positions) {
    backend_->fill(Slot::force, equal_force);
    Operator{*backend_, true}({Slot::force, Slot::drift});
    probed_.resize(beads_.size());
    backend_->store(Slot::drift, 1, probed_.data());
    double error = 0, size = 0;
    for (std::size_t sample = 0; sample < beads_.samples.size(); ++sample) {
        const std::size_t i = beads_.sampled(sample);
        Vec3 exact{};
        for (std::size_t j = 0; j < beads_.size(); ++j) {
            const Vec3 d = (1 / beads_.unit) * (positions[j] - positions[i]);
            const double r = norm(d), inverse = r > 0 ? 1 / r : 0;
            const auto [f, g] = rpy<Scalar<double>>(r, inverse, beads_.radius(i), beads_.radius(j));
            exact = exact + f * equal_force + g * inverse * inverse * dot(d, equal_force) * d;
        }
        error += dot(probed_[i] - exact, probed_[i] - exact);
        size += dot(exact, exact);
    }
    return std::sqrt(error / size);
}

Route Mobility::adopt(std::vector<std::uint32_t> ids) {
    Route route(beads_.ranks, beads_.ids, ids);
    beads_.ids = std::move(ids);
    if (!beads_.equal)
        route.carry(beads_.radii);
    if (backend_)
        backend_->follow_beads();
    return route;
}

void Mobility::update(const Box& box, const Vec3* positions, const PairList* pairs) {
    if (!interacting())
        return beads_.require_finite("position", positions);
    prepare(box, positions);
    const double listed_cutoff = plan_.splitting.cutoff;
    if (age_ % estimate_lifetime == 0) {
        backend_->place(box, positions, nullptr);
        follow_crowding(box, positions);
        box.periodic ? follow_order(box, positions) : follow_direct_sum(box, positions);
        root_.forget_bounds();
        age_ = 0;
    }
    updated_ = true;
    if (age_ > 0 || pairs)
        backend_->place(box, positions, plan_.splitting.cutoff <= listed_cutoff ? pairs : nullptr);
}

bool Mobility::lends_pairs(const PairLaw& law, double reach) const {
    if (!interacting() || plan_.algorithm == Algorithm::lma || neighbours_ > most_shared_pairs)
        return false;
    const double extent = *std::max_element(range_.edges.begin(), range_.edges.end());
    const double size = law.reduced(beads_.unit).size();
    return reach <= plan_.splitting.cutoff &&
           (!plan_.single_precision || single_force_error * extent < request_.tolerance * size);
}

bool Mobility::store_forces(double unit, Vec3* forces) {
    if (!std::isfinite(backend_->dot(Slot::force, Slot::force))) // a deep overlap has overflowed
        return false;
    backend_->store(Slot::force, unit, forces);
    return true;
}

bool Mobility::pair_forces(const PairLaw& law, Vec3* forces) {
    const PairLaw reduced = law.reduced(beads_.unit);
    return lends_pairs(law, reduced.cutoff()) && backend_->pair_forces(reduced, Slot::force) &&
           store_forces(law.force_unit(beads_.unit), forces);
}

bool Mobility::held_pair_forces(const PairLaw& law, double reach, double most_reach, const Box& box,
                                const Vec3* positions, Vec3* forces) {
    // In a narrower box a pair may be listed for two of its images.
    const double least_side = 2.2 * plan_.splitting.cutoff * beads_.unit;
    if (request_.device || !lends_pairs(law, reach / beads_.unit) ||
        std::min({box.lx, box.ly, box.lz}) < least_side)
        return false;
    const double unit = backend_->load(Slot::work0, positions, "position");
    return backend_->held_pair_forces(law.reduced(unit), most_reach / beads_.unit,
                                      box.reduced(unit), Slot::work0, Slot::force) &&
           store_forces(law.force_unit(unit), forces);
}

// Slot::noise = a root × Slot::white. With the force, one pass serves Slot::drift's near part too.
void Mobility::take_root(bool with_force) {
    const Product on_force{Slot::force, Slot::drift},
        on_white{Slot::white, Slot::mobility_times_white};
    const Operator op = rooted();
    if (with_force && !op.whitened) {
        backend_->near({on_force, on_white});
        if (op.whole)
            backend_->wave(on_white, nullptr);
    } else {
        if (with_force)
            backend_->near({on_force});
        op(on_white);
    }
    root_.root(op, request_.tolerance, plan_);
    if (op.whitened)
        backend_->colour(Slot::noise);
}

void Mobility::sample_near(const NoiseKey* key) {
    if (!key)
        return backend_->near({{Slot::force, Slot::drift}});
    backend_->draw(Slot::white, *key, Stream::beads);
    take_root(true);
}

bool Mobility::sample_near_ahead(const NoiseKey& key) {
    if (!backend_->widen(true))
        return false;
    try {
        backend_->draw(Slot::white, key, Stream::beads);
        take_root(false);
    } catch (...) {
        backend_->widen(false);
        throw;
    }
    return backend_->widen(false);
}

void Mobility::free_draining(const Vec3* in, bool root, Vec3* out) {
    pool_.pieces(beads_.size(), [&](std::size_t first, std::size_t last) {
        if (beads_.equal)
            std::memmove(out + first, in + first, (last - first) * sizeof *in);
        else
            for (std::size_t i = first; i < last; ++i)
                out[i] = 1 / (root ? std::sqrt(beads_.radii[i]) : beads_.radii[i]) * in[i];
    });
}

void Mobility::apply(const Vec3* forces, Vec3* out) {
    if (!interacting()) {
        beads_.require_finite("force", forces);
        return free_draining(forces, false, out);
    }
    const double scale = backend_->load(Slot::force, forces, "force");
    Operator{*backend_, true}({Slot::force, Slot::drift});
    backend_->store(Slot::drift, scale, out);
}

void Mobility::sqrt_apply(const Vec3* w, Vec3* out) {
    if (!interacting()) {
        beads_.require_finite("w", w);
        return free_draining(w, true, out);
    }
    const double scale = backend_->load(Slot::white, w, "w");
    Lanczos().root({*backend_, true}, {Slot::white, Slot::noise}, request_.tolerance,
                   plan_.self_mobility);
    backend_->store(Slot::noise, scale, out);
}

void Mobility::polynomial_apply(const Vec3* w, Vec3* out) {
    if (!interacting())
        return sqrt_apply(w, out);
    const double scale = backend_->load(Slot::white, w, "w");
    take_root(false);
    backend_->store(Slot::noise, scale, out);
}

void Mobility::white_noise(const NoiseKey& key, Stream stream, Vec3* out) {
    if (request_.device)
        return loops().each(beads_.size(), DrawNormals{key, stream, device_ids_.data(), out});
    pool_.pieces(beads_.size(), [&](std::size_t first, std::size_t last) {
        std::uint32_t ids[ThreadPool::piece];
        float quads[4 * ThreadPool::piece];
        std::fill(std::copy(&beads_.ids[first], beads_.ids.data() + last, ids),
                  ids + round_up(last - first, max_lanes), 0);
        instructions_.single.gaussians(key, stream, ids, last - first, quads);
        for (const float* quad = quads; first < last; ++first, quad += 4)
            out[first] = {quad[0], quad[1], quad[2]};
    });
}

void Mobility::sample(const NoiseKey& key, Vec3* noise, const Vec3* forces, Vec3* drift) {
    if (!interacting()) {
        white_noise(key, Stream::beads, noise);
        free_draining(noise, true, noise);
        if (forces)
            apply(forces, drift);
        return;
    }
    Backend& b = *backend_;
    const Product on_force{Slot::force, Slot::drift},
        on_white{Slot::white, Slot::mobility_times_white};
    const double scale = forces ? b.load(Slot::force, forces, "force") : 0;
    b.draw(Slot::white, key, Stream::beads);
    take_root(forces);
    const bool whole = rooted().whole;
    if (forces || !whole)
        b.wave(forces ? on_force : on_white, whole ? nullptr : &key);
    b.store(Slot::noise, 1, noise);
    if (forces)
        b.store(Slot::drift, scale, drift);
}

void Mobility::exchange(StateStream& stream, int version) {
    PlanRange e = range_;
    Chebyshev::State r = root_.state();
    bool planned = bool(backend_);
    int age = age_;
    stream(planned, age, e.box.lx, e.box.ly, e.box.lz, e.box.xy, e.box.xz, e.box.yz, e.box.periodic,
           e.edges[0], e.edges[1], e.edges[2], e.density, e.response, r.bounds.low, r.bounds.high,
           r.bounds.mean, r.refinement, r.renewals, neighbours_);
    if (version >= 4) {
        stream(e.crowding.shortest);
        stream.list(e.crowding.counts, [&](double& count) { stream(count); });
    } else {
        e.crowding = {};
    }
    if (stream.reading() && planned && interacting()) {
        replan(e);
        root_.restore(r);
        age_ = age;
    } else if (stream.reading()) {
        backend_.reset();
    }
}

} // namespace ewaldbd
