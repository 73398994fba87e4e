"""Blocks are as long as hold for every force, and say what limits them."""

from dataclasses import replace

import numpy as np
import pytest
from agreement import assert_agrees
from chains import THETA, Chains, good_chains, mean_and_error, theta_chains
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from hoomd_ewaldbd import _core, build_system, make_engine
from hoomd_ewaldbd.model.spring import CoreSpring

KREMER_GREST = {"spring": "fene", "stiffness": 30, "b": 2.25, "gamma": 1, "radius": 0.5}
CORE = {"wca": {"epsilon": 1, "sigma": 1}}


def engine_of(model, concentration, beads=10, **run):
    system = {"chains": 400 // beads, "beads": beads, "concentration": concentration}
    tables = {"system": system, "model": model, "run": {"time": 10, **run}}
    return make_engine(tables, build_system(tables), "builtin", 1)


def dumbbells(length, stiffness, unit=1.0, count=150, side=20.0):
    """Return an engine's maker, with all lengths in this unit."""
    rng = np.random.default_rng(0)
    axes = rng.normal(size=(count, 1, 3))
    ends = length / 2 * axes / np.linalg.norm(axes, axis=2, keepdims=True) * [[1], [-1]]
    positions = unit * (rng.uniform(-side / 2, side / 2, (count, 1, 3)) + ends).reshape(-1, 3)
    bonds = np.arange(2 * count).reshape(-1, 2)
    box, images = [unit * side] * 3 + [0] * 3, np.zeros((2 * count, 3), np.int32)
    springs = [CoreSpring(stiffness / unit**2, np.inf, unit * length)]
    model = THETA | {"radius": 0.5 * unit, "springs": springs, "dt": 0.004 * unit**2}
    return Chains(box, positions, images, bonds, model)


@pytest.mark.parametrize(
    ("model", "concentration", "limit", "steps"),
    [
        (KREMER_GREST | CORE, 0.2, "thermal_step", [24]),
        ({"radius": 0.5}, 0.9625, "thermal_step", [2]),
        (KREMER_GREST | CORE, 0.6, "stiff_bond", [1]),
        (KREMER_GREST | CORE | {"bending": 30}, 0.05, "stiff_bond", range(1, 8)),
        (KREMER_GREST | {"sdk": {"sigma": 1, "depth": 3}}, 0.05, "barrier", [1]),
        ({"radius": 2.0}, 0.02, "short_spring", [2]),
    ],
)
def test_the_limit_is_named_before_the_first_step(model, concentration, limit, steps):
    engine = engine_of(model, concentration)
    assert engine.info["block_limit"] == limit
    engine.advance(500)
    info = engine.info
    assert (info["block_limit"], info["block_warning"]) == (limit, "")
    assert info["mobility_interval"] in steps and "since" in info["block_reason"]


def test_a_dense_suspension_is_limited_by_its_contacts():
    assert engine_of(KREMER_GREST | CORE, 0.6, beads=1).info["block_limit"] == "stiff_contact"


@pytest.mark.parametrize("interval", [0, 20], ids=["default", "forced"])
def test_long_stiff_bonds_keep_their_spread(interval):
    """The wave part has a third of their mobility, and blocks make them a fifth too hot."""
    system, k, rows = dumbbells(4.0, 100.0), 100.0, []
    engine = system.engine(mobility_interval=interval)
    engine.advance(100)
    for _ in range(200):
        engine.advance(13)
        rows.append(k * np.linalg.norm(system.at(engine).bond_vectors, axis=1).var(ddof=1))
    mean, error = mean_and_error(rows)
    assert bool(engine.info["block_warning"]) == bool(interval)
    if interval:
        assert mean - 1.1 > 4 * error
        assert "mobility_interval = 20" in engine.info["block_warning"]
        assert "bonds of length 4.0" in engine.info["block_warning"]
    else:
        assert_agrees(mean, error, 1, cap=0.015, bias=0.1)


@settings(max_examples=15)
@given(
    length=st.floats(0.3, 5), log_stiffness=st.floats(0, 2.4), power=st.sampled_from([-30, -7, 9])
)
def test_the_rule_is_the_same_in_any_units(length, log_stiffness, power):
    def verdict(unit):
        info = dumbbells(length, 10**log_stiffness, unit, count=40).engine().info
        return info["block_limit"], info["block_reason"].partition(", since")[0]

    assert verdict(2.0**power) == verdict(1)


def test_falling_back_takes_the_plan_and_the_steps_of_single_steps():
    system = dumbbells(4.0, 800.0)
    fallen, single = system.engine(), system.engine(scheme="averaged")
    for engine in (fallen, single):
        engine.advance(20)
    assert (fallen.info["mobility_interval"], fallen.info["block_limit"]) == (1, "stiff_bond")
    assert np.array_equal(fallen.positions, single.positions)


@settings(max_examples=40)
@given(parents=st.lists(st.floats(0, 0.999), min_size=3, max_size=14), loops=st.integers(0, 9))
def test_blocks_end_at_a_loop_of_branch_points_or_without_cores_at_any(parents, loops):
    count, rng = len(parents) + 1, np.random.default_rng(loops)
    joined = np.zeros((count, count), bool)
    joined[(parents * np.arange(1, count)).astype(int), np.arange(1, count)] = True
    for _ in range(loops):
        joined[*np.sort(rng.choice(count, 2, replace=False))] = True
    points = np.flatnonzero((joined + joined.T).sum(axis=0) > 2)
    links = joined[np.ix_(points, points)]
    parts = connected_components(links, directed=False)[0] if len(points) else 0
    system = replace(dumbbells(1.0, 1.0, count=10), bonds=np.argwhere(joined))
    is_network = links.sum() > len(points) - parts
    with_cores = system.engine(wca_epsilon=1.0, wca_sigma=0.9)
    assert (with_cores.info["block_limit"] == "network") == is_network
    assert (system.engine().info["block_limit"] == "network") == (len(points) > 0)


@settings(max_examples=5)
@given(stop=st.integers(1, 499))
def test_a_restart_is_exact_while_blocks_come_and_go(stop):
    """Bonds that start far too long end the blocks, which come back once they relax."""
    system = dumbbells(6.0, 8.0, count=60, side=12.0)
    system.model |= {"springs": [CoreSpring(30.0, np.inf, 1.0)], "kT": 0.1}
    whole, first = system.engine(), system.engine()
    limits = set()
    for _ in range(50):
        whole.advance(10)
        limits.add(whole.info["block_limit"])
    assert len(limits) > 1 and whole.info["mobility_interval"] > 1
    assert "moved too far" in whole.info["last_fall_back"]
    for _ in range(stop):
        first.advance(1)
        assert first.info["block_reason"]
    second = system.at(first).engine(threads=2)
    second.step, second.state = first.step, first.state
    second.advance(500 - stop)
    assert np.array_equal(second.positions, whole.positions)
    assert np.array_equal(second.state, whole.state)


@pytest.mark.parametrize(
    ("options", "limit"),
    [
        ({"scheme": "guarded"}, "scheme"),
        ({"algorithm": "hma"}, "algorithm"),
        ({"tolerance": 1e-5}, "tolerance"),
        ({"kT": 0.0}, "cold"),
        ({"mobility_interval": 3}, "mobility_interval"),
        ({"flow": ("shear", 0.5, 0)}, "flow"),
        ({"dt": 1e-3}, "most_steps"),
    ],
)
def test_settings_that_limit_blocks_are_named(options, limit):
    info = good_chains(8, 10, 20.0, steps=50).engine(**options).info
    assert (info["block_limit"], info["block_warning"]) == (limit, "")


def test_an_interval_beyond_the_thermal_step_gets_a_warning():
    info = theta_chains(8, 5, 12.0).engine(mobility_interval=_core.LONGEST_INTERVAL).info
    assert "mobility_interval = 1000 is more than the" in info["block_warning"]
