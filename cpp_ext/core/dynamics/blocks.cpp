#include "blocks.hpp"

namespace ewaldbd {
namespace {

/// The most of a block's wave noise that waits for the next. It spares stiff bonds heat that the
/// lagging drift cannot take out, but slows early motion, so forces that persist get none.
constexpr double deferred_noise = 0.1;

/// Blocks gain a step in this many.
constexpr int steps_to_grow = 16;
/// The wave part's drift lags behind the forces, so it must stay below its noise, in mean squares.
/// A drift that feeds on its own lag, or that external forces drive, passes this.
constexpr double most_wave_drift = 0.5, drift_blocks = 8;
/// The same for each bead. The work of the wave drift on it is about 2 kT Σ w/n over its stiff
/// modes, and bonds are about 10 % too hot at 1 kT. This finds what no single force shows:
/// dense clumps, taut chains and strong pulls. The most of N running means grows by chance, as this
/// much × ln N.
constexpr double most_wave_work = 1, work_by_chance = 0.11, work_cap = 30, work_blocks = 128;
/// The steps of a block scale one wave noise by their own √kT, which loses variance if kT varies.
constexpr double most_lost_noise = 0.02, noise_blocks = 16;
/// No bead passes this many thermal steps of a block by chance.
constexpr double farthest_move = 8;
/// Running means reach back over about this many beads × blocks.
constexpr double mean_beads = 300;

/// The margin of a held pair, in thermal steps of two free beads against each other. Neighbours
/// move together through the fluid, so about one pair in 10⁹ at its edge crosses it.
constexpr double skin_deviations = 5;

} // namespace

Blocks::Blocks(Mobility& mobility, Setback& setback, bool interrupted)
    : mobility_(mobility), setback_(setback), interrupted_(interrupted),
      wave_work_(mobility.beads().size(), mobility.request().device),
      start_(mobility.request().device), owed_(mobility.request().device),
      deferred_(mobility.request().device) {}

void Blocks::interrupt() {
    taken_ = calm_ = 0;
    length_ = 1;
    interrupted_ = true;
    owes_ = false;
}

void Blocks::start_afresh() {
    interrupt();
    forget_watches();
    persistence_ = 1;
}

void Blocks::follow(const Route& route) {
    if (taken_ == 0 && !owes_)
        return route.carry(wave_work_);
    // Within a block, the back end has owed_.
    route.carry(taken_ > 0 ? start_ : owed_, deferred_, wave_work_);
    owed_.resize(deferred_.size());
}

double Blocks::thermal_step(double kT, int steps) const {
    return std::sqrt(2 * kT * h_ * steps / mobility_.beads().smallest());
}

double Blocks::deferred_share() const {
    return length_ > 1 ? deferred_noise * std::max(0.0, 1 - 2 * persistence_) : 0;
}

void Blocks::load_exactly(Slot slot, const Vec3* values) {
    Backend& b = mobility_.backend();
    b.combine(slot, {{b.load(slot, values, "state"), slot}});
}

void Blocks::place(const Configuration& c, const StepSettings& settings, int longest,
                   ForceLimit& of_forces) {
    const double h = settings.dt / settings.gamma;
    if (sum_kT_ == 0) { // as after a state of version 6
        sum_kT_ = taken_ * settings.kT;
        sum_root_kT_ = taken_ * std::sqrt(settings.kT);
    }
    if (taken_ > 0 && (h != h_ || length_ > (settings.interval > 0 ? 1 : 2) * longest)) {
        if (h == h_ && settings.interval == 0 && settings.kT * taken_ > 2 * sum_kT_)
            setback_.impose(settings, BlockLimit::temperature);
        interrupt();
    }
    if (taken_ > 0)
        return;
    sum_kT_ = sum_root_kT_ = 0;
    calm_ = std::min(calm_, steps_to_grow * longest);
    const bool ruled = settings.interval == 0 || interrupted_;
    int length = ruled ? std::clamp(1 + calm_ / steps_to_grow, 1, longest) : longest;
    if (settings.interval == 0 && interrupted_) // blocks may never get to grow
        length = std::min(length, of_forces(settings, mobility_.beads(), length).steps);
    if (ruled && length > length_ + 1) // a stiff force persists over a smaller share of it
        persistence_ *= double(length_) / length;
    length_ = length;
    h_ = h;
    box_ = c.box;
    affine_ = {};
    start_.resize(c.positions.size());
    owed_.resize(c.positions.size());
    deferred_.resize(c.positions.size());
    mobility_.loops().each(start_.size(), CopyVector{c.positions.data(), start_.data()});
    mobility_.update(c.box, c.positions.data());
}

bool Blocks::pair_forces(const PairLaw& law, const Configuration& c, const StepSettings& settings,
                         bool flows, Vec3* forces) {
    const Matrix3& a = affine_;
    const double strain =
        distance(a, diagonal({a.x.x, a.y.y, a.z.z})) +
        std::max({std::fabs(a.x.x - 1), std::fabs(a.y.y - 1), std::fabs(a.z.z - 1)});
    const auto reach = [&](int steps, double stretch) {
        return (law.cutoff() + skin_deviations * thermal_step(settings.kT, 2 * steps)) *
               (1 + stretch);
    };
    const double now = reach(taken_, strain),
                 most = reach(length_ - 1, flows ? 2 * most_block_strain : 0);
    return now <= most &&
           mobility_.held_pair_forces(law, now, most, c.box, c.positions.data(), forces);
}

// Slot::first_push holds h F, in radii.
void Blocks::begin(const StepSettings& settings) {
    Backend& b = mobility_.backend();
    const double foreseen = length_ > 1 ? persistence_ : 1;
    if (owes_)
        load_exactly(Slot::owed, owed_.data());
    else
        b.fill(Slot::owed, {});
    b.combine(Slot::push, {{1.0 / length_, Slot::owed}, {foreseen, Slot::first_push}});
    key_ = settings.key;
    sum_waves();
}

void Blocks::sum_waves() {
    Backend& b = mobility_.backend();
    ahead_from_ = -1;
    b.fill(Slot::wave_drift, {});
    b.fill(Slot::noise, {});
    b.wave({Slot::push, Slot::wave_drift}, &key_);
    b.combine(Slot::fresh_noise, {{std::sqrt(length_), Slot::noise}});
    if (owes_)
        load_exactly(Slot::wave_noise, deferred_.data());
    else
        b.fill(Slot::wave_noise, {});
    b.combine(Slot::wave_noise, {{1, Slot::wave_noise}, {1 - deferred_share(), Slot::fresh_noise}});
}

// The steps of a block share one matrix, so one pass over it serves the noise of several.
bool Blocks::noise_is_ahead() {
    const int first = taken_ - taken_ % wide_vectors;
    if (ahead_from_ != first && 2 * (length_ - first) >= wide_vectors &&
        mobility_.sample_near_ahead({key_.seed, key_.step + std::uint64_t(first)}))
        ahead_from_ = first;
    return ahead_from_ == first;
}

void Blocks::sample(const StepSettings& settings, const Vec3* forces, Vec3* drift, Vec3* noise) {
    Backend& b = mobility_.backend();
    const double scale = b.load(Slot::force, forces, "force");
    const double to_radii = scale * h_ / mobility_.beads().unit;
    if (taken_ == 0) {
        b.combine(Slot::first_push, {{to_radii, Slot::force}});
        begin(settings);
    }
    const bool ahead = noise && noise_is_ahead();
    mobility_.sample_near(noise && !ahead ? &settings.key : nullptr);
    b.combine(Slot::owed, {{1, Slot::owed}, {to_radii, Slot::force}}); // nothing stops it now
    if (ahead)
        b.take_noise(taken_ % wide_vectors);
    b.combine(Slot::drift, {{to_radii, Slot::drift}, {1, Slot::wave_drift}});
    b.store(Slot::drift, mobility_.beads().unit / h_, drift);
    if (!noise)
        return;
    b.combine(Slot::noise, {{1, Slot::noise}, {1.0 / length_, Slot::wave_noise}});
    b.store(Slot::noise, 1, noise);
}

void Blocks::advance(const Configuration& c, const StepSettings& settings,
                     const Deformation& change) {
    affine_ = change.affine * affine_;
    ++calm_;
    sum_kT_ += settings.kT;
    sum_root_kT_ += std::sqrt(settings.kT);
    if (change.remapped && change.turned) { // all that is held is in the old frame
        taken_ = 0;
        owes_ = false;
    } else if (++taken_ == length_) {
        finish(c, settings);
    }
}

void Blocks::finish(const Configuration& c, const StepSettings& settings) {
    Backend& b = mobility_.backend();
    const double m = length_, n = double(mobility_.beads().total), gain = n / (n + mean_beads);
    taken_ = 0;
    owes_ = length_ > 1;
    if (!owes_)
        return;
    if (const BlockLimit limit = failure(c); limit.steps < length_) {
        setback_.impose(settings, limit.cause, limit.detail);
        forget_watches();
    }
    b.combine(Slot::owed, {{1, Slot::owed}, {-m, Slot::push}});
    b.store(Slot::owed, 1, owed_.data());
    b.store(Slot::fresh_noise, deferred_share(), deferred_.data());
    if (const double first = m * b.dot(Slot::first_push, Slot::first_push); first > 0)
        persistence_ =
            std::clamp(persistence_ + gain * b.dot(Slot::owed, Slot::first_push) / first, 0.0, 1.0);
}

// What the block that has just ended shows. It takes owed_ and deferred_ as scratch.
BlockLimit Blocks::failure(const Configuration& c) {
    if (!(sum_kT_ > 0))
        return {};
    Backend& b = mobility_.backend();
    const Beads& beads = mobility_.beads();
    const double m = length_, n = double(beads.total), kT = sum_kT_ / m;
    const auto any = [&](const auto& test) {
        return beads.ranks.any(mobility_.loops().count(beads.size(), test));
    };

    lost_noise_ += (1 - sum_root_kT_ * sum_root_kT_ / (m * sum_kT_) - lost_noise_) / noise_blocks;
    if (lost_noise_ > most_lost_noise)
        return {1, BlockLimit::temperature};

    const double thermal = kT * h_ / (beads.unit * beads.unit);
    const double noise = 2 * thermal * b.dot(Slot::fresh_noise, Slot::fresh_noise);
    const double drift = m * m * b.dot(Slot::wave_drift, Slot::wave_drift);
    if (noise > 0)
        wave_drift_ += n / (n + mean_beads) / drift_blocks *
                       (std::min(drift / noise, 10 * most_wave_drift) - wave_drift_);
    if (wave_drift_ > most_wave_drift)
        return {1, BlockLimit::wave_drift};

    b.store(Slot::push, 1, owed_.data());
    b.store(Slot::wave_drift, 1, deferred_.data());
    const double most = most_wave_work + work_by_chance * std::log(n);
    const WaveWork work{owed_.data(), deferred_.data(), wave_work_.data(),
                        m / thermal,  1 / work_blocks,  work_cap,
                        most};
    if (any(work))
        return {1, BlockLimit::hot_bead,
                first_bead([&](std::size_t i) { return wave_work_[i] > most; })};

    const MovedFar moved_far{c.positions.data(), start_.data(), c.box, affine_,
                             farthest_move * thermal_step(kT, length_)};
    return any(moved_far) ? BlockLimit{1, BlockLimit::fast_bead, first_bead(moved_far)}
                          : BlockLimit{};
}

// The least id of a bead that passes the test.
double Blocks::first_bead(const std::function<bool(std::size_t)>& test) {
    const Beads& beads = mobility_.beads();
    std::size_t bead = 0;
    while (bead < beads.size() && !test(bead))
        ++bead;
    return beads.ranks.min(bead < beads.size() ? beads.ids[bead] : Bond::outside);
}

void Blocks::forget_watches() {
    wave_drift_ = lost_noise_ = 0;
    mobility_.loops().wait();
    std::fill(wave_work_.begin(), wave_work_.end(), 0);
}

void Blocks::exchange(StateStream& stream, int version) {
    auto seed_high = std::uint32_t(key_.seed >> 32), seed_low = std::uint32_t(key_.seed);
    stream(length_, taken_, calm_, interrupted_, owes_, h_, persistence_, wave_drift_, seed_high,
           seed_low, key_.step, box_.lx, box_.ly, box_.lz, box_.xy, box_.xz, box_.yz, box_.periodic,
           affine_.x.x, affine_.x.y, affine_.y.x, affine_.y.y);
    if (version >= 5)
        stream(affine_.x.z, affine_.y.z, affine_.z.x, affine_.z.y, affine_.z.z);
    mobility_.loops().wait();
    if (version >= 7) {
        stream(lost_noise_, sum_kT_, sum_root_kT_);
        stream.rows(wave_work_.data());
    } else {
        forget_watches();
        sum_kT_ = sum_root_kT_ = 0;
    }
    key_.seed = std::uint64_t(seed_high) << 32 | seed_low;
    if (taken_ < 0 || taken_ >= length_ || length_ > longest_interval) {
        interrupt();
        throw std::invalid_argument("The state has a block that cannot exist: it is damaged.");
    }
    if (taken_ == 0 && !owes_)
        return;
    const auto vectors = [&](Shared<Vec3>& values) {
        mobility_.loops().wait();
        values.resize(mobility_.beads().size());
        stream.rows(values.data());
    };
    if (owes_)
        vectors(deferred_);
    deferred_.resize(mobility_.beads().size());
    if (taken_ == 0)
        return vectors(owed_);

    // Other settings may have no plan that can hold the block, which then ends.
    const bool held = mobility_.splits_in(box_);
    vectors(start_);
    if (stream.reading() && held)
        mobility_.backend().place(box_, start_.data(), nullptr);
    for (const Slot slot : {Slot::owed, Slot::push, Slot::first_push}) {
        if (!stream.reading())
            mobility_.backend().store(slot, 1, owed_.data());
        vectors(owed_);
        if (stream.reading() && held)
            load_exactly(slot, owed_.data());
    }
    if (stream.reading())
        held ? sum_waves() : interrupt();
}

} // namespace ewaldbd
