"""Blocks are as long as hold for every force, and say what limits them."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from agreement import assert_agrees
from chains import GAMMA, THETA, Chains, good_chains, mean_and_error, theta_chains
from hypothesis import given, settings
from hypothesis import strategies as st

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
    fallen = system.engine()
    fallen.advance(3)
    single = system.at(fallen).engine(scheme="averaged")
    single.step, single.state = fallen.step, fallen.state
    for engine in (fallen, single):
        engine.advance(20)
    assert (fallen.info["mobility_interval"], fallen.info["block_limit"]) == (1, "stiff_bond")
    assert fallen.info["cutoff"] == system.engine(scheme="averaged").info["cutoff"]
    assert np.array_equal(fallen.positions, single.positions)


def crystal():
    """Some beads with up to twelve bonds, each of which would hold alone, among free ones."""
    cells = np.indices((7, 7, 7)).reshape(3, -1).T - 3
    sites = cells[(cells.sum(axis=1) % 2 == 0) & ((cells**2).sum(axis=1) <= 6)] / 2**0.5
    bonds = np.argwhere(np.triu(np.linalg.norm(sites - sites[:, None], axis=2) < 1.01, 1))
    system = dumbbells(1.0, 1000.0, count=300, side=26.0)
    system.positions[: len(sites)] = sites
    return replace(system, bonds=bonds, model=system.model | {"dt": 2e-4 * GAMMA}), len(sites)


def test_a_few_hot_beads_end_the_blocks_ever_longer():
    system, held = crystal()
    engine, lengths, reasons = system.engine(), [], set()
    for _ in range(150):
        engine.advance(100)
        lengths.append(engine.info["mobility_interval"])
        reasons.add(engine.info["block_reason"])
    spells = [len(list(spell)) for _, spell in groupby(length > 1 for length in lengths)]
    _, first_wait, second_try, second_wait, *_ = spells
    assert max(lengths) > 10 and second_wait > 10 * max(first_wait, second_try)
    named = [int(text.split()[-1].rstrip(".")) for text in reasons if "particle" in text]
    assert named and max(named) < held


@settings(max_examples=5)
@given(stop=st.integers(1, 299))
def test_a_restart_is_exact_while_blocks_come_and_go(stop):
    system = dumbbells(4.0, 800.0, count=30)
    whole, first = system.engine(), system.engine()
    whole.advance(300)
    for _ in range(stop):
        first.advance(1)
        assert first.info["block_reason"]
    second = system.at(first).engine(threads=2)
    second.step, second.state = first.step, first.state
    second.advance(300 - stop)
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
