"""The guard spares steady forces, moves each bead by its own mobility, and says what it does."""

import numpy as np
import pytest
from chains import GAMMA, THETA, Chains, good_chains
from hypothesis import given, settings
from hypothesis import strategies as st

from hoomd_ewaldbd.model.spring import CoreSpring

# A bond that only the guard keeps below its maximum length of 2.
SLACK = CoreSpring(1e-9, 2.0)


def cold(positions, bonds, springs, **options):
    beads = np.array(positions, float)
    system = Chains(None, beads, np.zeros(beads.shape, np.int32), np.array(bonds), THETA)
    kinds = {"springs": springs, "spring_of_bond": np.arange(len(springs))}
    return system, system.engine(**{"kT": 0.0, "algorithm": "none"} | kinds | options)


@settings(max_examples=20)
@given(first=st.floats(0.1, 20), second=st.floats(0.1, 20))
def test_each_end_of_a_restored_bond_moves_by_its_own_mobility(first, second):
    radii = np.array([first, second])
    system, engine = cold([[0, 0, 0], [1.99999, 0, 0]], [[0, 1]], [SLACK], radius=radii)
    engine.advance(1)
    moves = (engine.positions - system.positions)[:, 0]
    assert engine.info["guarded_bonds"] == 1 and moves[0] > 0
    assert moves[0] * first == pytest.approx(-moves[1] * second, rel=1e-4)


@settings(max_examples=20)
@given(times=st.floats(1.1, 300))
def test_a_steady_force_gives_all_its_impulse(times):
    """A very long, soft spring pulls with this many times the limit, which another's range sets."""
    dt, length = 0.02, 1e8
    force = times * 0.1 * SLACK.span * GAMMA / dt
    places = [[0, 0, 0], [1, 0, 0], [0, 0, 0], [length, 0, 0]]
    _, engine = cold(places, [[0, 1], [2, 3]], [SLACK, CoreSpring(force / length, np.inf)], dt=dt)
    engine.advance(50)
    assert engine.positions[2, 0] == pytest.approx(50 * dt * force / GAMMA, rel=1e-3)
    assert engine.info["limited_forces"] == 2 * 3


def test_one_bead_that_is_limited_in_every_step_is_named():
    """Its spring is too stiff for the step, so its force turns about each time."""
    count = 2000
    places = np.r_[np.zeros((count, 3)), [[0.1, 0, 0]]]
    springs = [SLACK, CoreSpring(1e5, np.inf)]
    _, engine = cold(places, [[0, 1], [77, count]], springs)
    engine.advance(320)
    info = engine.info
    assert info["guard_share"] == pytest.approx(2 / (count + 1)) and info["guard_share"] < 0.004
    assert info["guard_worst_share"] == pytest.approx((320 - 100) / 320)
    assert info["guard_biases"] and info["guard_worst_bead"] == 77
    assert "particle 77" in info["guard_warning"]


@pytest.mark.parametrize(("algorithm", "weight"), [("none", 1), ("auto", 1 / 20)])
@pytest.mark.parametrize("dt", [0.02, 0.2])
def test_the_share_is_the_manuals_and_the_warning_follows_it(algorithm, weight, dt):
    engine = good_chains(30, 10, 21.3).engine(dt=dt, algorithm=algorithm, scheme="guarded")
    engine.advance(640)
    info = engine.info
    actions = weight * info["limited_forces"] + 10 * info["guarded_bonds"]
    assert info["guard_share"] == pytest.approx(actions / info["bead_steps"])
    assert info["guard_biases"] == (info["guard_share"] > 0.004) == (dt > 0.1)
    assert (f"{info['guard_share']:.5g}" in info["guard_warning"]) == info["guard_biases"]
