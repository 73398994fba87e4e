"""What HOOMD's forces tell the block rule, and what the rule tells the user."""

from itertools import groupby

import numpy as np
import pytest
from agreement import assert_mean
from set_ups import (
    constant,
    dumbbells,
    harmonic,
    hoomd,
    integrate,
    method,
    scattered,
    simulation,
    told,
    unwrapped,
)

from hoomd_ewaldbd import build_system, make_engine

pytestmark = pytest.mark.hoomd

WCA_CUTOFF = 2 ** (1 / 6)


def pair(kind, cutoff, **params):
    force = getattr(hoomd.md.pair, kind)(hoomd.md.nlist.Cell(0.4), default_r_cut=cutoff)
    force.params.default = params
    return force


def fene():
    force = hoomd.md.bond.FENEWCA()
    force.params.default = {"k": 30, "r0": 1.5, "epsilon": 1, "sigma": 1, "delta": 0}
    return force


def wall():
    force = hoomd.md.external.wall.Gaussian([hoomd.wall.Plane((0, 0, -14), (0, 0, 1))])
    force.params.default = {"epsilon": 1, "sigma": 1, "r_cut": 3}
    return force


def limit_under(*forces, **options):
    sim = dumbbells(500, 30, 0.97)
    made = integrate(sim, 8e-4, method(1.0, **options), forces=[fene(), *forces])
    with told():
        sim.run(0)
    return made.info["block_limit"]


@pytest.mark.parametrize(
    ("make", "limit"),
    [
        (lambda: constant((0, 0, -1)), "thermal_step"),
        (lambda: pair("LJ", WCA_CUTOFF, epsilon=1, sigma=1), "thermal_step"),
        (lambda: pair("Gaussian", 6, epsilon=1, sigma=2), "thermal_step"),
        (lambda: pair("LJ", 2.5, epsilon=3, sigma=1), "barrier"),
        (lambda: pair("ExpandedLJ", 5 + WCA_CUTOFF, epsilon=1, sigma=1, delta=5), "stiff_contact"),
        (lambda: pair("Morse", 3, D0=1, alpha=3, r0=1), "unknown_force"),
        (wall, "unknown_force"),
    ],
)
def test_each_force_has_its_limit(make, limit):
    assert limit_under(make()) == limit


def test_particles_outside_the_filter_may_hold_a_bead():
    assert limit_under(filter=hoomd.filter.Tags(list(range(1, 1000)))) == "outside_force"


@pytest.mark.parametrize(
    ("kind", "params"),
    [
        ("LJ", {"epsilon": 2, "sigma": 1.1}),
        ("ExpandedLJ", {"epsilon": 2, "sigma": 0.7, "delta": 0.4}),
        ("Mie", {"epsilon": 2, "sigma": 1.1, "n": 9, "m": 4}),
        ("ExpandedMie", {"epsilon": 2, "sigma": 0.7, "n": 9, "m": 4, "delta": 0.4}),
        ("Gaussian", {"epsilon": 2, "sigma": 1.1}),
        ("Yukawa", {"epsilon": 2, "kappa": 1.1}),
        ("DPDConservative", {"A": 25}),
        (
            "Table",
            {"r_min": 0.5, "U": np.linspace(2.5, 0, 51)[:-1] ** 2, "F": np.arange(5, 0, -0.1)},
        ),
    ],
)
def test_the_described_energy_is_hoomds(kind, params):
    from hoomd_ewaldbd._interactions import describe, read

    energies = []
    for distance in (1.0, 1.5, 2.5):
        sim, force = simulation([[0, 0, 0], [distance, 0, 0]], 10), pair(kind, 3, **params)
        integrate(sim, 0.01, method(), forces=[force])
        sim.run(0)
        energies.append(force.energy)
    (((least, greatest, values),),) = describe(read([force], sim.state, ["A"])).pairs
    ours = np.interp([1.0, 1.5, 2.5], np.linspace(least, greatest, len(values)), values)
    np.testing.assert_allclose(np.diff(ours), np.diff(energies), rtol=2e-3)


GOOD = {"spring": "fene", "b": 23.33, "wca": {"epsilon": 0.8333, "sigma": 2.4152}, "radius": 0.82}
WORMLIKE = {"spring": "wormlike", "b": 30, "h_star": 0.25, "gaussian": {"z_star": 0.5, "d_star": 1}}


@pytest.mark.parametrize(
    "model",
    [
        GOOD,
        GOOD | {"bending": 2},
        WORMLIKE,
        {"radius": 1.5},
        {"spring": "fene", "b": 23.33, "sdk": {"sigma": 2, "depth": 2}, "radius": 0.8},
    ],
    ids=["good", "bending", "wormlike", "large", "sticky"],
)
def test_both_engines_take_the_same_blocks(model):
    system = {"chains": 30, "beads": 10, "concentration": 0.01}
    tables = {"system": system, "model": model, "run": {"time": 10}}
    start = build_system(tables)
    ours, theirs = (make_engine(tables, start, name, 1).info for name in ("builtin", "hoomd"))
    assert ours["block_limit"] == theirs["block_limit"]
    assert ours["block_reason"].split(",")[0] == theirs["block_reason"].split(",")[0]


def test_the_rule_follows_the_forces_between_runs_and_within_one():
    sim, sticky = dumbbells(60, 30, 0.97), pair("LJ", 2.5, epsilon=0, sigma=0.1)
    made = integrate(sim, 8e-4, method(1.0), forces=[fene(), sticky])
    sim.run(100)
    assert made.active_mobility_interval > 4

    class AddWall(hoomd.custom.Action):
        def act(self, timestep):
            sim.operations.integrator.forces.append(wall())

    sim.operations.updaters.append(hoomd.update.CustomUpdater(hoomd.trigger.On(102), AddWall()))
    sim.run(3)
    assert made.active_mobility_interval == 1 and "Gaussian" in made.info["block_reason"]
    del sim.operations.integrator.forces[-1]
    sim.run(400)
    assert made.active_mobility_interval > 4
    sticky.params["A", "A"] = {"epsilon": 8, "sigma": 2}
    sim.run(0)
    assert made.info["block_limit"] in ("barrier", "stiff_contact")


def test_a_force_that_an_updater_changes_is_seen_and_its_limit_lifts_with_it():
    sim, sticky = dumbbells(500, 30, 0.97), pair("Gaussian", 1.5, epsilon=0, sigma=0.2)
    made = integrate(sim, 8e-4, method(1.0), forces=[fene(), sticky])

    class Quench(hoomd.custom.Action):
        def act(self, timestep):
            sticky.params["A", "A"] = {"epsilon": -9 * (timestep < 200), "sigma": 0.4}

    sim.operations.updaters.append(hoomd.update.CustomUpdater(hoomd.trigger.On(150), Quench()))
    sim.run(210)
    assert made.info["block_limit"] == "barrier"
    sticky.params["A", "A"] = {"epsilon": 0, "sigma": 0.4}
    sim.run(700)
    assert (made.info["block_limit"], made.active_mobility_interval) == ("thermal_step", 25)


def test_a_crystal_of_charged_beads_is_limited_by_their_cages():
    cells = np.indices((8, 8, 8)).reshape(3, -1).T
    sim = simulation(1.5 * cells[np.ptp(cells % 2, axis=1) == 0] - 5.5, 12)
    made = integrate(sim, 1e-3, method(1.0), forces=[pair("Yukawa", 5.5, epsilon=1000, kappa=1)])
    sim.run(0)
    assert made.info["block_limit"] == "stiff_contact"


def test_one_pulled_bead_ends_the_blocks_for_ever_longer():
    sim, pull = simulation(scattered(300, 20), 20), hoomd.md.force.Constant(hoomd.filter.Tags([7]))
    pull.constant_force["A"] = (30, 0, 0)
    made, lengths, reasons = integrate(sim, 8e-4, method(1.0), forces=[pull]), [], set()
    for _ in range(250):
        sim.run(100)
        lengths.append(made.active_mobility_interval)
        reasons.add(made.info["block_reason"])
    spells = [len(list(spell)) for _, spell in groupby(length > 1 for length in lengths)]
    _, first_wait, second_try, second_wait, *_ = spells
    assert second_wait > 8 * max(first_wait, second_try)
    assert sum("force on particle 7." in text for text in reasons) == 1 == len(reasons) - 1


def test_an_interval_that_breaks_the_rule_gets_one_warning():
    sim = dumbbells(60, 30, 0.97)
    made = integrate(sim, 8e-4, method(1.0, mobility_interval=8), forces=[fene()])
    with told() as texts:
        sim.run(10)
        assert not texts
        sim.operations.integrator.forces.append(pair("Morse", 3, D0=1, alpha=1, r0=1))
        sim.run(10)
        sim.run(10)
    (text,) = texts
    assert "mobility_interval = 8" in text and "Morse" in text
    assert made.active_mobility_interval == 8


@pytest.mark.parametrize(("low", "period"), [(0.2, 20), (0.0, 12), (0.7, 8)])
def test_free_beads_diffuse_with_the_mean_of_a_cycling_kt(low, period):
    """Averaged noise takes the mean of √kT over two steps, with single steps too."""
    side, dt, lag = 25.0, 1e-3, 120
    kT = hoomd.variant.Cycle(low, 2, 0, period // 2 - 2, 2, period // 2 - 2, 2)
    sim = simulation(scattered(500, side), side)
    integrate(sim, dt, method(kT))
    sim.run(2400)
    roots = np.sqrt([0, *map(kT, range(lag)), 0])
    exact = 2 * dt * np.sum((roots[1:] + roots[:-1]) ** 2 / 4) * (1 - 2.837297 * 0.5 / side)
    ratios = []
    for _ in range(40):
        before = unwrapped(sim)
        sim.run(lag)
        ratios.append(np.mean((unwrapped(sim) - before) ** 2) / exact)
    assert_mean(ratios, 1, cap=0.015)


def test_a_pulled_bead_moves_at_its_speed_past_guarded_bonds():
    """Even with a bond of its own, whose force comes and goes on top of the pull."""
    force, dt, steps = 800.0, 3e-4, 2000
    sim = dumbbells(20, 30, 0.97)
    pull = hoomd.md.force.Constant(hoomd.filter.Tags([0, 1]))
    pull.constant_force["A"] = (force, 0, 0)
    made = integrate(sim, dt, method(1.0, algorithm="none"), forces=[fene(), pull])
    before = unwrapped(sim)
    sim.run(steps)
    moved = (unwrapped(sim) - before)[:2, 0].mean()
    assert moved == pytest.approx(force * dt * steps, abs=4 * (dt * steps) ** 0.5)
    assert made.limited_forces < 20 and made.guard_worst_share == 0


def test_a_strong_force_that_turns_about_moves_its_bead_as_without_the_guard():
    def path(scheme):
        sim = simulation([[0, 0, 0], [5, 5, 5], [5, 5, 5.97]], 100, [[1, 2]])
        pull, places = hoomd.md.force.Constant(hoomd.filter.Tags([0])), []
        made = integrate(sim, 3e-4, method(algorithm="none", scheme=scheme), forces=[fene(), pull])
        for sign in (1, -1) * 30:
            pull.constant_force["A"] = (sign * 3000, 0, 0)
            sim.run(30)
            places.append(unwrapped(sim)[0, 0])
        assert (made.limited_forces > 0, made.guard_worst_share) == (scheme == "guarded", 0)
        return places

    np.testing.assert_allclose(path("guarded"), path("averaged"), atol=1e-9)


def test_a_state_from_the_looser_rule_says_so():
    sim = dumbbells(5, 14, 0.97)
    made = integrate(sim, 0.01, method(1.0), forces=[harmonic()])
    with told() as texts:
        sim.run(10)
        made.state = np.r_[made.state[:-1], 7]
        sim.run(10)
    assert len(texts) == 1 and "first 7 steps ran in version 0.1" in texts[0]
