"""Any radii, large beads, clumps and an unbounded fluid: against the direct sum, and in steps."""

import warnings
from functools import cache

import numpy as np
import pytest
from agreement import assert_agrees, assert_mean
from chains import GAMMA, good_chains, mean_and_error, squared_gains, theta_chains
from direct_sum import edges, mobility_matrix, relative_error
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist
from test_tolerance import TOLERANCES, UNIT, every_method, placed

from hoomd_ewaldbd import Mobility

TILTED = [22, 25, 19, 0.3, -0.2, 0.4]
# The box, whether the beads are a chain, the range of their radii, and the large ones.
SYSTEMS = {
    "a radius each": (TILTED, False, (0.41, 0.82), []),
    "a colloid": (TILTED, False, (0.82, 0.82), [4]),
    "nested colloids": (TILTED, False, (0.3, 0.5), [9, 4, 2.5]),
    "a clump": ([400, 380, 420, 0.2, 0, 0], True, (0.443, 0.443), []),
    "an open chain": (None, True, (0.443, 0.443), []),
    "an open chain with colloids": (None, True, (0.3, 0.5), [9, 4]),
}


@cache
def system(name, count=320):
    box, is_chain, (low, high), large = SYSTEMS[name]
    rng = np.random.default_rng(0)
    steps = rng.normal(size=(count, 3))
    positions = steps.cumsum(axis=0) if is_chain else rng.random((count, 3)) @ edges(box)
    radii = np.r_[large, rng.uniform(low, high, count - len(large))]
    return box, positions, radii, mobility_matrix(box, positions, radii)


@pytest.mark.parametrize("name", SYSTEMS)
def test_products(name, instruction_set):
    box, positions, radii, matrix = system(name)
    springs = np.diff(np.diff(positions, axis=0), axis=0, prepend=0, append=0)
    random = np.random.default_rng(1).normal(size=positions.shape)
    on_first = np.eye(len(positions), 3) * [1, 0, 0]
    shells = []
    for tolerance in (1e-2, 1e-3, 1e-6, 1e-10):
        mobility = placed(box, radii, positions, "grid", viscosity=UNIT, tolerance=tolerance)
        shells.append(mobility.info["large_radii"])
        for forces in (random, np.ones_like(random), springs, on_first):
            assert relative_error(mobility.apply(forces), matrix @ forces.ravel()) < tolerance
    assert any(shells) == bool(SYSTEMS[name][3])


@every_method
def test_every_algorithm_takes_a_radius_for_each_bead(method):
    box, positions, radii, matrix = system("a radius each")
    forces = np.random.default_rng(1).normal(size=positions.shape)
    mobility = placed(box, radii, positions, method, viscosity=UNIT)
    assert relative_error(mobility.apply(forces), matrix @ forces.ravel()) < 1e-3
    assert mobility.info["fields"] <= 3


@settings(max_examples=25)
@given(
    seed=st.integers(0, 2**32),
    ratio=st.sampled_from([1 + 1e-9, 1.001, 2, 30]),
    large=st.lists(st.floats(2, 12), max_size=3),
    tolerance=st.sampled_from(TOLERANCES),
    periodic=st.booleans(),
)
def test_random_radii(seed, ratio, large, tolerance, periodic):
    rng = np.random.default_rng(seed)
    box = [*rng.uniform(15, 30, 3), *rng.uniform(-0.5, 0.5, 3)] if periodic else None
    positions, forces = rng.normal(size=(2, 40, 3)) * [[[5]], [[1]]]
    radii = np.r_[large, ratio ** -rng.random(40 - len(large))]
    assume(np.min(np.linalg.norm(positions[:, None] - positions, axis=2) + np.eye(40)) > 0.1)
    exact = mobility_matrix(box, positions, radii) @ forces.ravel()
    mobility = placed(box, radii, positions, "grid", viscosity=UNIT, tolerance=tolerance, cutoff=8)
    assert relative_error(mobility.apply(forces), exact) < tolerance


def test_one_colloid_leaves_the_cutoff_and_the_terms():
    positions = good_chains(100, 10, 31.8, steps=300).positions
    plans = []
    for colloid in (0.82, 4, 10):
        mobility = placed(31.8, np.r_[colloid, [0.82] * 999], positions, viscosity=UNIT)
        mobility.sample(1)
        plans.append((mobility.info["cutoff"], mobility.info["terms"]))
    assert np.all(np.array(plans[1:]) < 1.5 * np.array(plans[0]))


def test_an_open_plan_follows_the_beads():
    positions = theta_chains(1, 2000, None).positions
    forces = np.random.default_rng(1).normal(size=positions.shape)
    mobility, exact = Mobility(None, 0.443), Mobility(None, 0.443, algorithm="lma")
    waves = []
    for moved in (positions, positions * [3, 1, 0.5] + 1e4, positions * 1e6, 0.7 * positions):
        mobility.update(moved)
        exact.update(moved)
        assert relative_error(mobility.apply(forces), exact.apply(forces)) < 1e-3
        waves.append(mobility.info["wave"])
    assert waves[0] == waves[-1] == "grid"


def test_whitening_halves_the_terms_of_a_long_chain():
    chain, terms = theta_chains(1, 1000, 130.0), []
    for whiten in (None, False):
        engine = chain.engine(radius=0.443, whiten=whiten)
        engine.advance(1)
        terms.append(engine.info["terms"])
    assert 2 * terms[0] < terms[1]


def mixed(count):
    return {"radii": np.r_[5, np.linspace(0.4, 0.6, count - 1)], "viscosity": GAMMA / (3 * np.pi)}


@pytest.mark.parametrize("box", [None, 60.0])
@pytest.mark.parametrize("stop", [1, 5, 6])
def test_restarts_are_exact(box, stop):
    chain = theta_chains(1, 400, box)
    options = mixed(400) | {"mobility_interval": 3, "wave": "grid", "flow": ("shear", 1.0, 0)}
    whole, first = chain.engine(**options), chain.engine(**options)
    whole.advance(20)
    first.advance(stop)
    second = chain.at(first).engine(**options, threads=2)
    second.step, second.state = first.step, first.state
    second.advance(20 - stop)
    assert (whole.info["scheme"], whole.info["large_radii"]) == ("multirate", 1)
    assert np.array_equal(second.positions, whole.positions)


def test_beads_of_any_radius_diffuse_by_stokes_law_in_blocks():
    """In an unbounded fluid a free bead's mobility is its own, whatever is near it."""
    beads = theta_chains(60, 1, None)
    beads.positions *= 8
    options = mixed(60) | {"mobility_interval": 4, "wave": "grid", "cutoff": 8.0, "dt": 1e-4}
    engine, path = beads.engine(**options, scheme="multirate", tolerance=1e-2), []
    for _ in range(201):
        engine.advance(12)
        path.append(engine.positions)
    assert engine.info["large_radii"] == 1
    expected = 2 * 11.5e-4 / (6 * np.pi * options["viscosity"] * options["radii"])
    ratios = np.mean(np.diff(path, axis=0) ** 2, axis=2) / expected
    for group, cap in ((ratios[:, 0], 0.08), (ratios[:, 1:30], 0.02), (ratios[:, 30:], 0.02)):
        assert_mean(group.reshape(200, -1).mean(axis=1), 1, cap)


def kirkwood(positions, radius):
    """Return the centre's mobility in an unbounded fluid, from the trace of each pair's tensor."""
    r, count = pdist(positions) / radius, len(positions)
    return (count + 2 * np.where(r > 2, 1 / r, 1 - r / 4).sum()) / (GAMMA * count**2)


def test_a_long_open_chain_keeps_its_bonds_and_diffuses_as_kirkwood_says():
    """Over a few blocks, the centre's mobility is the mean of D. Noise is shared by two at most."""
    chain, radius, dt = theta_chains(1, 320, None), 0.443, 0.02
    engine = chain.engine(radius=radius, dt=dt, wave="grid", tolerance=1e-2)
    engine.advance(200)
    block, centres, mobilities, bonds = engine.info["mobility_interval"], [], [], []
    for index in range(8000):
        engine.advance(block)
        centres.append(engine.positions.mean(axis=0))
        if index % 20 == 0:
            mobilities.append(kirkwood(engine.positions, radius))
            bonds.append(np.mean(chain.at(engine).bond_vectors ** 2))
    assert block > 1
    ratios = squared_gains(centres, 2, 4) / (2 * block * dt * np.mean(mobilities))
    assert_agrees(*mean_and_error(ratios, 100), 1, cap=0.03)
    assert_agrees(*mean_and_error(bonds), 1, cap=0.007)


def test_a_stray_bead_does_not_make_an_open_plan_store_all_pairs():
    positions = theta_chains(1, 20_000, None).positions
    positions[-1] += 1e4
    mobility = Mobility(None, 0.443)
    with warnings.catch_warnings(action="ignore"):  # it may say that it is slow
        mobility.update(positions)
    assert mobility.info["memory"] < 2.5e9
