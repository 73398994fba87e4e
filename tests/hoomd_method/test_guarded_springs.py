"""Every spring of a limited range is guarded, at its own scale and at both ends."""

import numpy as np
import pytest
from agreement import assert_mean
from set_ups import (
    dumbbells,
    harmonic,
    hoomd,
    integrate,
    method,
    simulation,
    unwrapped,
)

pytestmark = pytest.mark.hoomd


def lengths(sim):
    ends = unwrapped(sim)
    return np.linalg.norm(ends[1::2] - ends[::2], axis=1)


def fene(force, name="b", **given):
    force.params[name] = {"k": 30, "r0": 1.5, "epsilon": 1, "sigma": 1, "delta": 0} | given
    return force


@pytest.mark.parametrize(("k", "epsilon", "dt"), [(30, 1, 0.002), (10, 0, 0.01)])
@pytest.mark.parametrize("delta", [0, 1, 4])
def test_shifted_fene_has_boltzmanns_lengths(k, epsilon, dt, delta):
    sim = dumbbells(1500, 60, delta + 1)
    springs = fene(hoomd.md.bond.FENEWCA(), k=k, epsilon=epsilon, delta=delta)
    integrate(sim, dt, method(kT=1.0, gamma=4.0, algorithm="none"), forces=[springs])
    x = np.linspace(0.6 if epsilon else -min(delta, 1.5), 1.5, 4000)[1:-1]
    energy = -k * 1.5**2 / 2 * np.log1p(-((x / 1.5) ** 2))
    energy += epsilon * np.maximum(2 * x**-6.0 - 1, 0) ** 2
    samples = []
    for _ in range(5):
        sim.run(150)
        samples.append(lengths(sim) - delta)
    exact = np.average(x, weights=(x + delta) ** 2 * np.exp(-energy))
    assert_mean(np.ravel(samples), exact, 0.004)


def test_guard_acts_alike_whatever_the_shift():
    shares = []
    for delta in (4, 16):
        sim = dumbbells(500, 100, delta + 1)
        made = method(kT=1.0, gamma=4.0, algorithm="none")
        integrate(sim, 0.005, made, forces=[fene(hoomd.md.bond.FENEWCA(), delta=delta)])
        sim.run(300)
        shares.append(made.guard_share)
    assert shares[0] > 0.005 and shares[1] == pytest.approx(shares[0], rel=0.2)


def tether(force, name="b"):
    force.params[name] = {"k_b": 5, "l_min": 0.7, "l_c1": 0.9, "l_c0": 1.1, "l_max": 1.4}
    return force


@pytest.mark.parametrize(
    ("springs", "low", "high"),
    [
        (lambda: fene(hoomd.md.bond.FENEWCA(), k=1, epsilon=0, delta=4), 2.5, 5.5),
        (lambda: fene(hoomd.md.bond.FENEWCA(), k=1, sigma=0.1, delta=4), 4, 5.5),
        (lambda: tether(hoomd.md.bond.Tether()), 0.7, 1.4),
    ],
)
def test_bonds_stay_in_range_at_far_too_long_a_step(springs, low, high):
    sim = dumbbells(200, 60, (low + high) / 2)
    made = integrate(sim, 0.1, method(kT=1.0, algorithm="none"), forces=[springs()])
    seen = []
    for _ in range(50):
        sim.run(1)
        seen.append(lengths(sim))
    assert low < np.min(seen) < low + 0.1 and high - 0.1 < np.max(seen) < high
    assert made.guarded_bonds > 0


@pytest.mark.parametrize(("kind", "filled"), [("FENEWCA", fene), ("Tether", tether)])
def test_mesh_bonds_are_guarded_as_plain_ones_are(kind, filled):
    corners = 0.35 * np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
    edges = np.transpose(np.triu_indices(4, 1))
    mesh = hoomd.mesh.Mesh()
    mesh.types = ["m"]
    faces = [[0, 1, 2], [0, 3, 1], [0, 2, 3], [1, 3, 2]]
    mesh.triangulation = {"type_ids": [0] * 4, "triangles": faces}
    meshed, plain = simulation(corners, 12), simulation(corners, 12, edges)
    forces = {
        meshed: filled(getattr(hoomd.md.mesh.bond, kind)(mesh), "m"),
        plain: filled(getattr(hoomd.md.bond, kind)()),
    }
    shares = []
    for sim, force in forces.items():
        made = integrate(sim, 0.004, method(kT=1.0, algorithm="none"), forces=[force])
        sim.run(5000)
        assert made.active_scheme == "guarded"
        shares.append(made.guard_share)
    assert shares[0] > 0.01 and shares[1] == pytest.approx(shares[0], rel=0.2)


def test_long_harmonic_bond_is_reported_beside_fene_ones(capfd):
    sim = simulation([[0, 0, 0], [1, 0, 0], [1, 4.7, 0]], 10, [[0, 1], [1, 2]])
    snapshot = sim.state.get_snapshot()
    snapshot.bonds.types, snapshot.bonds.typeid[:] = ["b", "soft"], [0, 1]
    sim = hoomd.Simulation(hoomd.device.CPU(), seed=1)
    sim.create_state_from_snapshot(snapshot)
    springs = fene(fene(hoomd.md.bond.FENEWCA()), "soft", k=0, epsilon=0)
    integrate(sim, 1e-4, method(), forces=[springs, harmonic(0.1)])
    sim.run(1)
    assert "particles 1 and 2 spans nearly half" in "".join(capfd.readouterr())
