// The stepper on real MPI ranks, against the same stepper on one, whose physics Python tests.
//
//     mpiexec -n 6 rank_tests 3 2 1       on that grid of domains
//     mpiexec -n 2 rank_tests 2 1 1 fail  one rank fails while the other works on
#include <cstdlib>

#include "mpi/mpi_network.hpp"
#include "rank_host.hpp"

namespace {

using namespace ewaldbd;

Ranks ranks;
DomainGrid grid;
int passed = 0, failed = 0;

void check(bool holds, const std::string& what) {
    holds = !ranks.any(!holds);
    ++(holds ? passed : failed);
    if (!holds && ranks.rank() == 0)
        std::printf("FAILED: %s\n", what.c_str());
}

struct Case {
    const char* name;
    Scheme scheme = Scheme::multirate;
    Request request = tight();
    System system = random_chains(400, {25, 24, 26, 0, 0, 0, true}, 1);
    FlowField flow{};
    double dt = 0.05, kT = 1;
    std::shared_ptr<const Interactions> interactions{};
    int steps = 7, interval = 3, threads = 1;

    static Request tight() {
        Request request;
        request.tolerance = 1e-5; // which takes double precision
        request.algorithm = Algorithm::split;
        request.wave = Wave::grid;
        request.parents = unwhitened;
        return request;
    }

    StepSettings settings() const {
        StepSettings s;
        s.scheme = scheme;
        s.interval = scheme == Scheme::multirate ? interval : 0;
        s.dt = dt;
        s.kT = kT;
        s.gamma = 4;
        s.interactions = interactions;
        s.key.seed = 5;
        return s;
    }
    Host shared() const { return {system, request, settings(), flow, ranks, grid, threads}; }
    Host alone() const { return {system, request, settings(), flow, {}, {}}; }
};

/// Both have moved alike, to rounding, and have indeed moved.
void compare(const Case& test, const Host& one, const Host& many) {
    double error = 0, move = 0;
    for (std::size_t i = 0; i < test.system.positions.size(); ++i) {
        error = std::fmax(error, norm(one.system.unwrapped(i) - many.system.unwrapped(i)));
        move = std::fmax(move, norm(one.system.unwrapped(i) - test.system.unwrapped(i)));
    }
    const double allowed = one.stepper->mobility.plan().single_precision ? 1e-4 : 1e-10;
    check(error < allowed && move > 0.05, text(test.name, ": off by ", error, " in ", move));
    const GuardCounts &a = one.history.counts, &b = many.history.counts;
    check(std::tie(a.bead_steps, a.limited_forces, a.guarded_bonds) ==
              std::tie(b.bead_steps, b.limited_forces, b.guarded_bonds),
          text(test.name, ": the guard's counts"));
    check(one.stepper->guard_shares().warning() == many.stepper->guard_shares().warning() &&
              one.stepper->block_reason() == many.stepper->block_reason(),
          text(test.name, ": the worst bead"));
}

/// `change` makes the case, and `shows` says that it reached what it is meant to test.
template <class Change, class Shows> void same(const char* name, Change change, Shows shows) {
    Case test{name};
    change(test);
    Host one = test.alone(), many = test.shared();
    one.advance(test.steps);
    many.advance(test.steps);
    compare(test, one, many);
    check(shows(many.stepper->mobility.plan(), many), text(name, ": it misses its aim"));
}

#define CHANGE(...) [](Case& t) { __VA_ARGS__; }
#define SHOWS(...)                                                                                 \
    []([[maybe_unused]] const Plan& plan, [[maybe_unused]] const Host& host) { return __VA_ARGS__; }

void trajectories() {
    same("euler", CHANGE(t.scheme = Scheme::euler, t.dt = 0.01, t.steps = 3),
         SHOWS(host.history.scheme == Scheme::euler));
    same("averaged", CHANGE(t.scheme = Scheme::averaged, t.dt = 0.02, t.steps = 3),
         SHOWS(host.history.scheme == Scheme::averaged));
    same("blocks on threads", CHANGE(t.threads = 2),
         SHOWS(host.stepper->interval() == 3 && plan.wave == Wave::grid));
    // Forces that do not persist over a block make it defer some of its noise.
    same("hot blocks", CHANGE(t.dt = 1, t.kT = 8, t.interval = 8, t.steps = 26),
         SHOWS(host.stepper->interval() == 8));
    same("single precision", CHANGE(t.request.tolerance = 1e-3), SHOWS(plan.single_precision));
    same(
        "a busy guard",
        CHANGE(t.request.algorithm = Algorithm::none, t.scheme = Scheme::guarded, t.dt = 1.5),
        SHOWS(host.history.counts.guarded_bonds > 300 && host.history.counts.limited_forces > 300));
    same("a busy guard among unequal radii",
         CHANGE(t.request.algorithm = Algorithm::none, t.scheme = Scheme::guarded, t.dt = 1.5,
                t.system = random_chains(100, t.system.box, 1), t.steps = 32;
                for (std::size_t i = 0; i < 100; ++i) t.system.radii[i] -= 0.004 * double(i)),
         SHOWS(host.stepper->guard_shares().worst_bead.has_value()));
    same("whitened noise", CHANGE(t.request.parents = most_parents, t.steps = 4),
         SHOWS(plan.parents > 0));
    same("unequal radii",
         CHANGE(for (std::size_t i = 0; i < 400; ++i) t.system.radii[i] -= 1e-3 * double(i);
                t.steps = 4),
         SHOWS(plan.nodes > 1));
    same("large beads",
         CHANGE(t.system.radii[0] = t.system.radii[200] = 7, t.request.parents = most_parents,
                t.request.tolerance = 1e-3, t.steps = 4),
         SHOWS(plan.large.radii.size() == 1));
    same("a sheared box that flips",
         CHANGE(t.system = random_chains(400, {34, 20, 22, 0.75, 0.3, -0.2, true}, 1),
                t.flow = {FlowKind::shear, 1}),
         SHOWS(host.system.box.xy < 0));
    same("empty domains",
         CHANGE(t.system = random_chains(40, {60, 60, 60, 0, 0, 0, true}, 0.1),
                t.request.tolerance = 1e-3),
         SHOWS(ranks.any(host.stepper->mobility.beads().size() == 0)));
    same("a cutoff beyond the box",
         CHANGE(t.system = random_chains(30, {20, 20, 20, 0, 0, 0, true}, 1), t.request.cutoff = 24,
                t.request.wave = Wave::direct),
         SHOWS(plan.splitting.cutoff * 0.8 > 20));
    same("hma",
         CHANGE(t.request = {}, t.request.algorithm = Algorithm::hma, t.scheme = Scheme::guarded,
                t.steps = 2),
         SHOWS(plan.algorithm == Algorithm::hma));
}

/// Within a block and after one, from all ranks to one and back.
void restarts() {
    const Case test{"a restart"};
    Host whole = test.alone(), first = test.shared();
    whole.advance(9);
    first.advance(4);
    const std::vector<double> state = first.save();
    check(state.empty() == (ranks.rank() > 0), "only the first rank holds the state");

    Case later = test;
    later.system = first.system;
    Host second = later.alone();
    second.settings.key.step = 4;
    second.stepper->restore(ranks.gather(state));
    second.advance(2);

    later.system = second.system;
    Host third = later.shared();
    third.settings.key.step = 6;
    third.stepper->restore(ranks.rank() == 0 ? second.save() : std::vector<double>{});
    third.advance(1);
    third.stepper->restore(third.save());
    third.advance(2);
    compare(test, whole, third);
}

/// One bead is pulled so hard that blocks fail, and the run restarts before that and after it.
void setbacks() {
    Case test{"a setback"};
    test.system = random_chains(100, test.system.box, 1);
    test.interval = 0;
    test.dt = 0.004;
    test.interactions =
        std::make_shared<Interactions>(Interactions{{radial_of({})}, {}, {}, 0, {}});
    Host one = test.alone(), many = test.shared();
    one.extra_force = many.extra_force = {900, 0, 0};
    for (int piece = 0; piece < 4; ++piece) {
        one.advance(19);
        many.advance(19);
        many.stepper->restore(many.save());
    }
    one.advance(1);
    many.advance(1);
    compare(test, one, many);
    check(many.stepper->block_limit().cause >= BlockLimit::wave_drift,
          text("a setback: ", many.stepper->block_reason()));
}

/// Beads leave the filter with their noise, and come back to it with others that have none.
void membership() {
    Case test{"a filter that changes", Scheme::guarded};
    test.request.algorithm = Algorithm::none;
    Host one = test.alone(), many = test.shared();
    for (Host* host : {&one, &many})
        for (const std::size_t members : {303, 152, 252, 400}) {
            host->remake(members);
            host->stepper->restore(host->save());
            host->advance(2);
        }
    compare(test, one, many);
}

/// Seeded: any beads go from any ranks to any others, and back.
void routes() {
    std::mt19937 random(2);
    for (int round = 0; round < 8; ++round) {
        std::vector<std::uint32_t> held, wanted, places;
        std::uint32_t id = 0, place = 0;
        for (int bead = 0; bead < 40 * round; ++bead, ++place) {
            id += 1 + random() % (bead % 50 ? 3 : 1000000);
            const auto from = int(random() % unsigned(ranks.size()));
            const int to = random() % 3 ? from : int(random() % unsigned(ranks.size()));
            if (from == ranks.rank()) {
                held.push_back(id);
                places.push_back(place);
            }
            if (to == ranks.rank())
                wanted.push_back(id);
        }
        const Route route(ranks, held, wanted);
        std::vector<std::uint32_t> values = held, back(held.size());
        route.carry(values);
        route.reversed().copy(values.data(), back.data());
        check(values == wanted && back == held, text("route ", round));
        check(places_among_all(ranks, held) == places, text("places ", round));
    }
}

template <class Body> void all_throw(const char* words, const Body& body) {
    std::string message = "nothing";
    try {
        body();
    } catch (const std::exception& error) {
        message = error.what();
    }
    check(message.find(words) != std::string::npos, text("expected '", words, "', not ", message));
}

void errors() {
    Case test{"errors", Scheme::averaged};
    for (const Algorithm algorithm : {Algorithm::split, Algorithm::none}) {
        test.request.algorithm = algorithm;
        Host host = test.shared();
        host.extra_force.x = NAN;
        all_throw("The force of particle 1199 ", [&] { host.advance(1); });
        host.extra_force.x = 1e9;
        all_throw("blew up: particle 1199 ", [&] { host.advance(1); });
        host.extra_force.x = 1e3;
        all_throw("blew up: the bond between particles ", [&] { host.advance(1); });
        all_throw("cut short", [&] { host.stepper->restore({6, 400}); });
        host.system.positions[7].y = NAN;
        all_throw("The position of particle 23 ", [&] { host.advance(1); });
    }
    all_throw("something else", [&] { ranks.expect_all(ranks.rank() == 1 ? "read" : "write"); });
    all_throw("differ in kT", [&] { ranks.require_alike("kT", {1.0 + (ranks.rank() == 1)}); });
    test.flow = {FlowKind::planar_extension, 0.1};
    test.system.box = {25, 25, 25, 0, 0, 0, true};
    all_throw("Extensional flow", [&] { test.shared().advance(1); });
    test.request.open = true;
    all_throw("periodic = False", [&] { test.shared(); });
}

} // namespace

int main(int count, char** arguments) {
    MPI_Init(&count, &arguments);
    int rank;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    for (int d = 0; d < 3; ++d)
        grid.counts[std::size_t(d)] = std::atoi(arguments[d + 1]);
    const bool fails = count > 4;
    ranks = Ranks(
        std::make_shared<MpiNetwork>(MPI_COMM_WORLD, grid.neighbours(rank), fails ? 0.2 : 300));
    if (fails)
        ranks.together([&] {
            if (rank == 1)
                throw std::runtime_error("Out of memory.");
            ranks.any(true);
        });
    routes();
    trajectories();
    restarts();
    setbacks();
    membership();
    errors();
    if (rank == 0)
        std::printf("%d passed, %d failed\n", passed, failed);
    ranks = {};
    MPI_Finalize();
    return failed != 0;
}
