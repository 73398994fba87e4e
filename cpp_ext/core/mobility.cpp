#include "mobility.hpp"

#include "buffer.hpp"
#include "checks.hpp"
#include "cpu/cpu_backend.hpp"
#include "machine.hpp"

namespace ewaldbd {
namespace {

/// Updates between fresh estimates of the spectrum and of crowding. They cost about 1 % of a run.
constexpr int estimate_lifetime = 400;

/// A box that changes gets a plan with this much room, so that it does not need one every step.
constexpr double edge_room = 1.03, volume_room = 1.15;

/// With these, equal forces on melts and on cubic lattices stay within the tolerance.
constexpr double response_per_spread = 2, least_response = 0.008;

/// With more pairs a bead, a search of its own finds the few that repel for less.
constexpr double most_shared_pairs = 200;

/// Single precision holds a distance to 6e-8 of the box, and WCA's force goes as its 13th power.
constexpr double single_force_error = 1e-6;

constexpr std::size_t beads_per_thread = 400;

int thread_count(int wanted, const Request& request, std::size_t beads) {
    if (request.device)
        return 1;
    const bool light = request.algorithm != Algorithm::hma && request.algorithm != Algorithm::lma;
    const auto useful = int(std::max<std::size_t>(1, (light ? 1 : 4) * beads / beads_per_thread));
    return wanted > 0 ? wanted : std::min(available_threads(), useful);
}

} // namespace

Beads make_beads(std::vector<std::uint32_t> ids, const double* radii) {
    if (ids.size() > max_beads)
        throw std::invalid_argument(
            text("There are ", ids.size(), " beads, and the limit is ", max_beads, ". Use fewer."));
    Beads beads;
    beads.ids = std::move(ids);
    auto& distinct = beads.radii;
    for (const double* a = radii; a < radii + beads.size(); ++a) {
        if (std::find(distinct.begin(), distinct.end(), *a) != distinct.end())
            continue;
        if (distinct.size() == max_species)
            throw std::invalid_argument(
                text("radius has more than ", max_species, " distinct values (particle ",
                     beads.ids[std::size_t(a - radii)], " brings ", *a, "), and the limit is ",
                     max_species, ". Round the radii to fewer classes."));
        distinct.push_back(*a);
    }
    std::sort(distinct.begin(), distinct.end());
    for (const double* a = radii; a < radii + beads.size(); ++a)
        beads.species.push_back(
            std::uint8_t(std::find(distinct.begin(), distinct.end(), *a) - distinct.begin()));
    beads.unit = distinct.empty() ? 1 : distinct.back();
    for (double& a : distinct)
        a /= beads.unit;
    return beads;
}

Mobility::Mobility(const Request& request, int threads, Beads beads)
    : request_(request), beads_(std::move(beads)), device_ids_(request.device),
      instructions_(instruction_set()), pool_(thread_count(threads, request, beads_.size())) {
    if (request.device)
        device_ids_.assign(beads_.ids.begin(), beads_.ids.end());
}

bool Mobility::plan_serves(const Box& box) const {
    if (!backend_ || box.periodic != envelope_.box.periodic)
        return false;
    if (!box.periodic || box == envelope_.box)
        return true;
    for (int d = 0; d < 3; ++d) {
        const double edge = norm(box.edge(d)), most = envelope_.edges[std::size_t(d)];
        if (edge > most || edge < 0.5 * most)
            return false;
    }
    const double ratio = box.volume() / envelope_.box.volume();
    return ratio < volume_room && ratio > 1 / volume_room;
}

void Mobility::replan(const Envelope& envelope) {
    Request request = request_;
    request.cutoff /= beads_.unit;
    request.preferred_max_cutoff /= beads_.unit;
    backend_.reset();
    plan_ = make_plan(request, envelope, beads_.size(), beads_.radii);
    envelope_ = envelope;
    backend_ = request.device ? request.device->make_backend(plan_, beads_, timings)
                              : make_cpu_backend(plan_, beads_, instructions_, pool_, timings);
    age_ = 0;
}

void Mobility::prepare(const Box& user_box) {
    const Box box = user_box.reduced(beads_.unit);
    if (!interacting() || plan_serves(box))
        return;
    // A flow keeps the volume and returns to earlier shapes, so the plan goes on serving those.
    const bool changed = backend_ && envelope_.box.periodic;
    const bool flowing = changed && std::fabs(box.volume() / envelope_.box.volume() - 1) < 1e-6;
    Envelope envelope{box, {}, double(beads_.size()) / box.volume(), envelope_.response};
    for (std::size_t d = 0; d < 3; ++d) {
        const double edge = norm(box.edge(int(d))), old = envelope_.edges[d];
        const bool fits = flowing && edge <= old && edge >= 0.5 * old;
        envelope.edges[d] = fits ? old : edge * (changed ? edge_room : 1);
    }
    replan(envelope);
}

// Beads that gather in a small part of the box have more neighbours than their mean density
// gives: more error from the cutoff, and more pairs than may fit.
void Mobility::follow_crowding(const Box& box, const Vec3* positions) {
    for (int round = 0;; ++round) {
        neighbours_ = backend_->sample_neighbours();
        if (!box.periodic || neighbours_ < 2 * plan_.neighbours + 40 || round == 8)
            return;
        Envelope denser = envelope_;
        denser.density *= (neighbours_ - 1) / (plan_.neighbours - 1);
        replan(denser);
        backend_->place(box, positions, nullptr);
    }
}

// Under equal forces, beads that are evenly spaced hinder each other and barely move, while the
// errors of like neighbours add up. The spread of their velocities measures both.
void Mobility::follow_order(const Box& box, const Vec3* positions) {
    if (!box.periodic)
        return;
    Backend& b = *backend_;
    b.fill(Slot::force, {0.48, 0.6, 0.64});
    Operator{b, true}({Slot::force, Slot::drift});
    const double n = double(beads_.size()), mean = b.dot(Slot::force, Slot::drift) / n;
    const double spread =
        std::sqrt(std::max(0.0, b.dot(Slot::drift, Slot::drift) / n - mean * mean));
    Envelope next = envelope_;
    next.response = stiff_response;
    while (next.response > std::max(response_per_spread * spread, least_response))
        next.response /= std::sqrt(2.0);
    if (next.response < envelope_.response || next.response > 2.5 * envelope_.response) {
        replan(next);
        backend_->place(box, positions, nullptr);
    }
}

void Mobility::update(const Box& box, const Vec3* positions, const PairList* pairs) {
    if (!interacting())
        return require_finite("position", positions, beads_.ids.data(), beads_.size());
    prepare(box);
    const double listed_cutoff = plan_.splitting.cutoff;
    if (age_ % estimate_lifetime == 0) {
        backend_->place(box, positions, nullptr);
        follow_crowding(box, positions);
        follow_order(box, positions);
        root_.forget_bounds();
        age_ = 0;
    }
    if (age_++ > 0 || pairs)
        backend_->place(box, positions, plan_.splitting.cutoff <= listed_cutoff ? pairs : nullptr);
}

bool Mobility::repel(const Wca& wca, Vec3* forces) {
    if (!interacting() || plan_.algorithm == Algorithm::lma || neighbours_ > most_shared_pairs)
        return false;
    const Wca reduced{1, wca.sigma / beads_.unit};
    const double extent = *std::max_element(envelope_.edges.begin(), envelope_.edges.end());
    const bool resolved =
        !plan_.single_precision || single_force_error * extent < request_.tolerance * reduced.sigma;
    if (!resolved || reduced.cutoff() > plan_.splitting.cutoff ||
        !backend_->repel(reduced, Slot::force))
        return false;
    if (!std::isfinite(backend_->dot(Slot::force, Slot::force))) // a deep overlap has overflowed
        return false;
    backend_->store(Slot::force, wca.epsilon / beads_.unit, forces);
    return true;
}

void Mobility::free_draining(const Vec3* in, double power, Vec3* out) {
    double factors[max_species];
    for (std::size_t s = 0; s < beads_.radii.size(); ++s)
        factors[s] = std::pow(beads_.radii[s], -power);
    pool_.pieces(beads_.size(), [&](std::size_t first, std::size_t last) {
        for (std::size_t i = first; i < last; ++i)
            out[i] = factors[beads_.species[i]] * in[i];
    });
}

void Mobility::apply(const Vec3* forces, Vec3* out) {
    if (!interacting()) {
        require_finite("force", forces, beads_.ids.data(), beads_.size());
        return free_draining(forces, 1, out);
    }
    const double scale = backend_->load(Slot::force, forces, "force");
    Operator{*backend_, true}({Slot::force, Slot::drift});
    backend_->store(Slot::drift, scale, out);
}

void Mobility::sqrt_apply(const Vec3* w, Vec3* out) {
    if (!interacting()) {
        require_finite("w", w, beads_.ids.data(), beads_.size());
        return free_draining(w, 0.5, out);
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
    rooted()({Slot::white, Slot::image});
    root_.root(rooted(), request_.tolerance, plan_);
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
        free_draining(noise, 0.5, noise);
        if (forces)
            apply(forces, drift);
        return;
    }
    Backend& b = *backend_;
    const Product on_force{Slot::force, Slot::drift}, on_white{Slot::white, Slot::image};
    const double scale = forces ? b.load(Slot::force, forces, "force") : 0;
    b.draw(Slot::white, key, Stream::beads);
    if (forces)
        b.near({on_force, on_white});
    else
        b.near({on_white});
    const Operator op = rooted();
    if (op.whole)
        b.wave(on_white, nullptr);
    root_.root(op, request_.tolerance, plan_);
    if (forces || !op.whole)
        b.wave(forces ? on_force : on_white, op.whole ? nullptr : &key);
    b.store(Slot::noise, 1, noise);
    if (forces)
        b.store(Slot::drift, scale, drift);
}

void Mobility::exchange(StateStream& stream) {
    Envelope e = envelope_;
    Chebyshev::State r = root_.state();
    bool planned = bool(backend_);
    int age = age_;
    stream(planned, age, e.box.lx, e.box.ly, e.box.lz, e.box.xy, e.box.xz, e.box.yz, e.box.periodic,
           e.edges[0], e.edges[1], e.edges[2], e.density, e.response, r.bounds.low, r.bounds.high,
           r.bounds.mean, r.refinement, r.renewals, neighbours_);
    if (stream.reading() && planned && interacting()) {
        replan(e);
        root_.restore(r);
        age_ = age;
    }
}

} // namespace ewaldbd
