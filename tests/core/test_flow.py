"""Shear and extension against the closed forms for Rouse chains, and across flips and remaps."""

import numpy as np
import pytest
from agreement import assert_agrees
from chains import GAMMA, good_chains, mean_and_error, theta_chains
from direct_sum import edges, mobility_matrix, relative_error
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from hoomd_ewaldbd.model.flows import Shear, as_flow

LAMBDA = GAMMA / 4


def steady_stress(system, flow, *, dt=0.1, steps=6000, **options):
    """Per chain, after ten times the longest relaxation time used here."""
    engine = system.engine(flow=flow, dt=dt, **{"algorithm": "none"} | options)
    engine.advance(round(40 / dt))
    chains = len(system.positions) - len(system.bonds)
    return engine.advance(steps, 1) * np.prod(system.box[:3]) / chains


def assert_mean(series, exact, precision):
    assert_agrees(*mean_and_error(series), exact, precision)


def test_rouse_viscosity_and_normal_stresses():
    beads, rate = 4, 0.3
    xx, xy, _, yy, _, zz = steady_stress(theta_chains(250, beads, 12.0), ("shear", rate, 0)).T
    assert_mean(xy / rate, LAMBDA * (beads**2 - 1) / 3, 0.1)
    psi1 = 2 * LAMBDA**2 * (beads**2 - 1) * (2 * beads**2 + 7) / 45
    assert_mean((xx - yy) / rate**2, psi1, 0.8)
    assert_mean((yy - zz) / rate**2, 0, 0.4)


@pytest.mark.parametrize("rate", [0.25, -0.25])
def test_dumbbell_in_planar_extension(rate):
    flow = ("planar_extension", rate, 0)
    xx, xy, _, yy, _, zz = steady_stress(theta_chains(300, 2, 9.0), flow, dt=0.02, steps=15000).T
    assert_mean(xx, 1 / (1 - 2 * LAMBDA * rate), 0.03)
    assert_mean(yy, 1 / (1 + 2 * LAMBDA * rate), 0.03)
    assert_mean(zz, 1, 0.02)
    assert_mean(xy, 0, 0.02)


def test_rouse_moduli():
    beads, amplitude, period = 4, 0.8, 200
    dt = 0.05
    omega = 2 * np.pi / (period * dt)
    flow = ("oscillatory", amplitude, omega)
    stress = steady_stress(theta_chains(200, beads, 12.0), flow, dt=dt, steps=40 * period)[:, 1]
    phase = omega * dt * (1 + np.arange(len(stress)))
    x = omega * LAMBDA / (2 * np.sin(np.arange(1, beads) * np.pi / (2 * beads)) ** 2)
    assert_mean(2 * stress * np.sin(phase) / amplitude, np.sum(x**2 / (1 + x**2)), 0.03)
    assert_mean(2 * stress * np.cos(phase) / amplitude, np.sum(x / (1 + x**2)), 0.03)


def test_fene_chains_shear_thin():
    system = good_chains(100, 4, 80.0)
    slow, fast = (
        mean_and_error(steady_stress(system, ("shear", rate, 0), dt=0.02, steps=10000)[:, 1] / rate)
        for rate in (0.2, 2.0)
    )
    assert slow[0] - fast[0] > 5 * np.hypot(slow[1], fast[1])


def turned(angle):
    return expm(angle * np.array([[0, -1, 0], [1, 0, 0], [0, 0, 0]]))


@given(
    st.sampled_from(["shear", "planar_extension"]),
    st.floats(-0.15, 0.15),
    st.sampled_from([0.0, 0.3]),
)
def test_beads_without_forces_follow_the_fluid(kind, rate, tilt):
    """Bond vectors in the laboratory's frame are exp(κt) times their first values."""
    box = [5, 7, 6, tilt, -tilt, tilt] if kind == "shear" else [5, 5, 6]
    system = theta_chains(3, 4, box)
    engine = system.engine(flow=(kind, rate, 0), dt=1, kT=0, stiffness=0, algorithm="none")
    first = system.bond_vectors @ turned(engine.info["flow_angle"]).T
    engine.advance(40)
    kappa = np.outer([1, 0, 0], [0, 1, 0]) if kind == "shear" else np.diag([1, -1, 0])
    last = system.at(engine).bond_vectors @ turned(engine.info["flow_angle"]).T
    assert relative_error(last, first @ expm(40 * rate * kappa).T) < 1e-10
    assert np.all(np.abs(engine.positions @ np.linalg.inv(edges(engine.box))) <= 0.5 + 1e-12)
    assert np.prod(engine.box[:3]) == pytest.approx(np.prod(box[:3]))
    assert abs(engine.box[3] * engine.box[1] / engine.box[0]) <= 0.5 + 1e-8


@pytest.mark.parametrize("kind", ["shear", "planar_extension"])
@pytest.mark.parametrize("algorithm", ["hma", "lma", "split"])
def test_steps_around_a_flip_or_remap(kind, algorithm):
    """Each is the affine move plus D·F Δt/γ, by the tests' own sum, at the worst tilt."""
    system = theta_chains(4, 5, 6.0)
    engine = system.engine(flow=(kind, 1.0, 0), dt=0.06, kT=0, algorithm=algorithm, tolerance=1e-5)
    shear = np.eye(3) + 0.06 * np.outer([1, 0, 0], [0, 1, 0])
    affine = shear if kind == "shear" else expm(0.06 * np.diag([1, -1, 0]))
    tilts = []
    for _ in range(12):
        before, frame = system.at(engine), turned(engine.info["flow_angle"])
        matrix = 0.5 * mobility_matrix(before.box, before.positions, 0.5)
        moves = (matrix @ engine.forces.ravel()).reshape(-1, 3) * 0.06 / GAMMA
        engine.advance(1)
        now = system.at(engine).bond_vectors @ turned(engine.info["flow_angle"]).T
        change = now - before.bond_vectors @ frame.T @ affine.T
        exact = np.diff(moves[system.bonds], axis=1)[:, 0] @ frame.T
        assert relative_error(change, exact) < 2e-5
        tilts.append(engine.box[3])
    assert np.abs(np.diff(tilts)).max() > 0.5


@pytest.mark.parametrize("kind", ["shear", "planar_extension"])
def test_a_thousand_strain_units_show_no_jump(kind):
    """Steps that flip or remap change stress, energy and bond length as much as others do."""
    system = good_chains(8, 3, 12.0)
    engine = system.engine(flow=(kind, 2.0, 0), dt=0.01, algorithm="none")
    rows, tilts = [], []
    for _ in range(50000):
        engine.advance(1)
        q = system.at(engine).bond_vectors
        rows.append([*engine.stress[:2], engine.energy, np.mean(q * q)])
        tilts.append(engine.box[3])
    assert engine.info["strain"] == pytest.approx(1000)
    changes, flipped = np.abs(np.diff(rows, axis=0)), np.abs(np.diff(tilts)) > 0.5
    assert flipped.sum() >= 999
    # Steps on either side have the same shape of box, on which the changes depend a little.
    beside = np.roll(flipped, 2) | np.roll(flipped, -2)
    excess = changes[flipped].mean(axis=0) - changes[beside].mean(axis=0)
    usual = changes[beside].mean(axis=0)
    error = changes[beside].std(axis=0) * np.sqrt(1.5 / flipped.sum())
    assert_agrees(excess / usual, error / usual, 0, cap=0.055)


def test_refusals():
    with pytest.raises(ValueError, match="Lx = Ly"):
        theta_chains(1, 2, [5, 6, 5]).engine(flow=("planar_extension", 1, 0))
    with pytest.raises(ValueError, match="Lower dt"):
        theta_chains(1, 2, 5.0).engine(flow=("shear", 100, 0)).advance(1)
    with pytest.raises(ValueError, match="'oscillatory'"):
        as_flow({"kind": "swirl"})
    assert as_flow({"kind": "shear", "rate": 2}) == Shear(2)
