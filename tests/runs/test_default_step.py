"""The default step of FENE bonds against WCA, judged by the bond lengths that it gives."""

import gsd.hoomd
import numpy as np
import pytest
from agreement import assert_agrees
from chains import mean_and_error
from run_cases import case
from scipy.integrate import quad

from hoomd_ewaldbd import build_system, make_engine
from hoomd_ewaldbd.config import load_config

KREMER_GREST = {
    "spring": "fene",
    "stiffness": 30,
    "b": 2.25,
    "wca": {"epsilon": 1, "sigma": 1},
    "radius": 0.5,
    "gamma": 1,
    "kT": 1,
}


def energy(r, model):
    wall = (2 / r**6 - 1) ** 2 if r < 2 ** (1 / 6) else 0
    return wall - 0.5 * model["stiffness"] * model["b"] * np.log(1 - r**2 / model["b"])


def average(function, model):
    """Return the Boltzmann average over one bond."""

    def integral(f):
        def weighted(r):
            return f(r) * r**2 * np.exp((energy(0.95, model) - energy(r, model)) / model["kT"])

        return quad(weighted, 0.6, model["b"] ** 0.5, points=[0.9, 1.0], limit=200)[0]

    return integral(function) / integral(lambda r: 1)


@pytest.mark.parametrize("change", [{}, {"stiffness": 100}, {"b": 4}, {"kT": 0.2}])
def test_the_mean_curvature_is_that_of_the_energy(change):
    model, h = KREMER_GREST | change, 1e-4

    def curvature(r):
        return (energy(r + h, model) - 2 * energy(r, model) + energy(r - h, model)) / h**2

    table = load_config(case(model)).model
    found = table.spring_law.mean_curvature(table.thermal_energy, table.core)
    assert found == pytest.approx(average(curvature, model), rel=1e-3)


def spread(model, algorithm, factor, scheme="guarded"):
    """Return the bonds' spread over the exact one, its error, and whether the guard warns."""
    tables = case(model, {"chains": 10, "beads": 10, "concentration": 0.2}, algorithm)
    tables["run"]["scheme"] = scheme
    tables["run"]["dt"] = factor * load_config(tables).schedule.dt
    engine = make_engine(tables, build_system(tables), "builtin", threads=1)
    engine.advance(200)
    lengths = []
    for _ in range(400):
        engine.advance(5)
        lengths.append(np.linalg.norm(engine.snapshot().bond_vectors, axis=1))
    mean = average(lambda r: r, model)
    blocks = np.reshape(lengths, (20, -1)).std(axis=1)
    blocks /= average(lambda r: (r - mean) ** 2, model) ** 0.5
    return blocks.mean(), blocks.std(ddof=1) / 20**0.5, engine.info["guard_biases"]


@pytest.mark.parametrize("algorithm", ["auto", "none"])
@pytest.mark.parametrize("change", [{}, {"stiffness": 100}, {"b": 1.5}, {"radius": 0.25}], ids=str)
def test_the_step_keeps_the_bonds_and_three_times_it_does_not(change, algorithm):
    ratio, error, biases = spread(KREMER_GREST | change, algorithm, 1)
    assert error < 0.008
    assert abs(ratio - 1) < 4 * error
    assert not biases
    ratio, error, biases = spread(KREMER_GREST | change, algorithm, 3)
    assert ratio - 1 > 4 * error
    assert biases


def test_blocks_widen_the_bonds_by_less_than_five_percent():
    ratio, error, biases = spread(KREMER_GREST, "auto", 1, "auto")
    assert error < 0.008
    assert 1 - 4 * error < ratio < 1.05 + 2 * error
    assert not biases


def test_a_stress_interval_below_the_default_step_shortens_it():
    plan = load_config(case(KREMER_GREST, stress_interval=2e-4)).schedule
    assert (plan.dt, plan.stress_every) == (pytest.approx(2e-4), 1)


@pytest.mark.parametrize("algorithm", ["auto", "none"])
def test_beads_without_bonds_get_the_step_of_a_run_without_the_guard(algorithm):
    good = {"spring": "fene", "b": 23.33, "wca": {"epsilon": 0.8333, "sigma": 2.4152}}
    system = {"chains": 150, "beads": 1, "concentration": 0.068}
    tables = case(good | {"radius": 0.82}, system, algorithm)
    unguarded = tables | {"run": tables["run"] | {"scheme": "averaged"}}
    assert load_config(tables).schedule.dt == load_config(unguarded).schedule.dt
    engine = make_engine(tables, build_system(tables), "builtin", threads=1)
    engine.advance(2000)
    assert engine.info["limited_forces"] == 0


def test_a_spring_too_long_to_stop_collisions_does_not_lengthen_their_step():
    steps = [
        load_config(case(KREMER_GREST | {"stiffness": 1, "b": b})).schedule.dt for b in (99, 101)
    ]
    assert steps[0] > 10 * steps[1]


@pytest.mark.validate
@pytest.mark.parametrize("scheme", ["auto", "averaged"])
@pytest.mark.parametrize(("radius", "concentration"), [(0.5, 3), (1, 0.02), (1, 0.3), (2, 0.02)])
def test_ideal_chains_of_large_or_crowded_beads_have_their_bonds(radius, concentration, scheme):
    system = {"chains": 60, "beads": 10, "concentration": concentration}
    tables = case({"radius": radius}, system, "auto", scheme=scheme)
    engine, squares = make_engine(tables, build_system(tables), "builtin", threads=1), []
    for _ in range(2500):
        engine.advance(round(0.7 / load_config(tables).schedule.dt) | 1)
        squares.append(np.mean(engine.snapshot().bond_vectors ** 2))
    assert_agrees(*mean_and_error(squares), 1, cap=0.004, sigmas=3, bias=0.01)


def test_a_microgel_gets_the_step_of_its_own_density(tmp_path):
    """With every two of n beads joined, each pair's separation has the variance 2 kT/nk an axis."""
    beads, radius = 12, 0.5
    start = build_system(case({"radius": radius}, {"chains": 2, "beads": beads + 1, "box": 100.0}))
    star = np.c_[np.zeros(beads, int), 1 : beads + 1]  # has the busiest bead, but is less dense
    frame, pairs = start.to_frame(), np.r_[star, np.argwhere(np.tri(beads, k=-1)) + beads + 1]
    frame.bonds.N, frame.bonds.group, frame.bonds.typeid = (
        len(pairs),
        pairs,
        np.zeros(len(pairs), int),
    )
    with gsd.hoomd.open(tmp_path / "gel.gsd", "w") as file:
        file.append(frame)
    tables = case({"radius": radius}, {"file": tmp_path / "gel.gsd"}, frame_interval=2)
    density = (beads - 1) * (4 * np.pi / beads) ** -1.5
    assert load_config(tables).schedule.dt == pytest.approx(
        0.0035 * 4 / (radius * density), rel=0.01
    )
