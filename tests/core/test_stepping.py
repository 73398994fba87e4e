"""The built-in engine's forces, and what its schemes sample."""

import numpy as np
import pytest
from agreement import assert_agrees
from chains import GAMMA, GOOD, THETA, Chains, good_chains, mean_and_error, theta_chains
from direct_sum import edges, mobility_matrix, relative_error

UPPER = np.triu_indices(3)


def plain_forces(system):
    """Forces, energy and stress over all pairs and images."""
    sigma, epsilon, b = GOOD["wca_sigma"], GOOD["wca_epsilon"], GOOD["max_length"] ** 2
    shifts = np.mgrid[-2:3, -2:3, -2:3].reshape(3, -1).T @ edges(system.box)
    d = system.positions[:, None, None] - system.positions[:, None] + shifts
    r2 = np.sum(d * d, axis=-1)
    close = (r2 > 0) & (r2 < 2 ** (1 / 3) * sigma**2)
    r2 = np.where(close, r2, np.inf)
    s6 = (sigma**2 / r2) ** 3
    pair = (24 * epsilon * s6 * (2 * s6 - 1) / r2)[..., None] * d
    q = system.bond_vectors
    slack = 1 - np.sum(q * q, axis=1, keepdims=True) / b
    forces = pair.sum(axis=(1, 2))
    np.add.at(forces, system.bonds[:, 0], q / slack)
    np.add.at(forces, system.bonds[:, 1], -q / slack)
    energy = np.sum(close * epsilon * (2 * s6 - 1) ** 2) / 2 - b / 2 * np.log(slack).sum()
    stress = q.T @ (q / slack) - np.einsum("ijka,ijkb->ab", d, pair) / 2
    return forces, energy, stress[UPPER] / np.prod(system.box[:3])


@pytest.mark.parametrize(("chains", "box"), [(12, [13, 16, 14, 0.4, -0.3, 0.2]), (1, [5, 6, 7])])
def test_forces_energy_and_stress(chains, box, instruction_set):
    system = good_chains(chains, 8, box, steps=200)
    engine = system.engine()
    forces, energy, stress = plain_forces(system)
    np.testing.assert_allclose(engine.forces, forces, atol=1e-9)
    np.testing.assert_allclose(engine.stress, stress, atol=1e-11)
    assert engine.energy == pytest.approx(energy)


@pytest.mark.parametrize("algorithm", ["hma", "lma", "split"])
def test_cold_step_follows_bonds_longer_than_the_box(algorithm):
    system = theta_chains(4, 6, 2.5)
    engine = system.engine(kT=0, algorithm=algorithm, tolerance=1e-6)
    forces = np.zeros_like(system.positions)
    np.add.at(forces, system.bonds[:, 0], system.bond_vectors)
    np.add.at(forces, system.bonds[:, 1], -system.bond_vectors)
    engine.advance(1)
    exact = 0.5 * mobility_matrix(2.5, system.positions, 0.5) @ forces.ravel() * 0.02 / GAMMA
    assert relative_error(system.at(engine).unwrapped - system.unwrapped, exact) < 1e-6


@pytest.mark.parametrize(
    ("chains", "box", "options"),
    [
        (12, [13, 16, 14, 0.4, -0.3, 0.2], {}),
        (12, [13, 16, 14, 0.4, -0.3, 0.2], {"tolerance": 1e-6}),
        (12, 14, {"radius": np.resize([0.5, 0.82], 96)}),
        (12, 14, {"algorithm": "lma"}),
        (12, 14, {"radius": 0.5, "cutoff": 2.4, "algorithm": "split"}),  # short of WCA's range
        (1, [5, 6, 7], {}),
    ],
)
def test_a_cold_step_feels_every_repulsion(chains, box, options, instruction_set):
    """Whether the step takes them from the mobility's pairs or from a search of its own."""
    system = good_chains(chains, 8, box, steps=200)
    options = {"radius": GOOD["radius"], "tolerance": 1e-3} | options
    engine = system.engine(kT=0, dt=1e-3, **options)
    engine.advance(1)
    matrix = np.max(options["radius"]) * mobility_matrix(box, system.positions, options["radius"])
    exact = matrix @ plain_forces(system)[0].ravel() * 1e-3 / GAMMA
    moves = system.at(engine).unwrapped - system.unwrapped
    assert relative_error(moves, exact) < options["tolerance"]


def test_an_overlap_too_deep_for_single_precision_is_undone():
    positions = np.array([[0, 0, 0], [1e-4, 0, 0]])
    pair = Chains([20] * 3 + [0] * 3, positions, np.zeros((2, 3)), np.array([[0, 1]]), GOOD)
    engine = pair.engine(kT=0)
    engine.advance(1)
    assert engine.positions[0, 0] < 0 < 1e-4 < engine.positions[1, 0]


@pytest.mark.parametrize("algorithm", ["none", "auto"])
def test_looking_at_a_run_does_not_change_it(algorithm):
    system = good_chains(20, 10, 18.0)
    unseen, seen = (system.engine(algorithm=algorithm, dt=0.1) for _ in range(2))
    unseen.advance(12)
    seen.advance(6, 2)
    for _ in range(6):
        seen.advance(1)
        np.testing.assert_allclose(seen.forces, plain_forces(system.at(seen))[0], 1e-9, 1e-9)
    np.testing.assert_array_equal(seen.positions, unseen.positions)


def sizes(system, engine, samples, interval):
    beads = len(system.positions) // (len(system.positions) - len(system.bonds))
    rows = []
    for _ in range(samples):
        engine.advance(interval)
        r = system.at(engine).unwrapped.reshape(-1, beads, 3)
        rows.append([r.var(axis=1).sum(axis=1).mean(), np.sum((r[:, -1] - r[:, 0]) ** 2, 1).mean()])
    return mean_and_error(rows)


@pytest.mark.parametrize(
    ("algorithm", "wave"), [("hma", "auto"), ("split", "grid"), ("split", "direct")]
)
def test_theta_chains_have_their_exact_size(algorithm, wave):
    """Only if noise and drift use the same D. The step's own bias must be below the error bar.

    Each block spans some 5 correlation times. Noise without hydrodynamics is 50 % off.
    """
    system = theta_chains(35, 3, 7.5)
    engine = system.engine(dt=0.04, algorithm=algorithm, wave=wave, tolerance=1e-2)
    mean, error = sizes(system, engine, 300, 25)
    assert np.all(np.abs(mean - [4 / 3, 6]) < 4 * error)
    assert np.all(error < 0.03 * mean)


def test_a_chain_in_an_unbounded_fluid_has_its_exact_size():
    system = theta_chains(1, 4, None)
    mean, error = sizes(system, system.engine(dt=0.04), 4000, 50)
    assert_agrees(mean, error, [15 / 8, 9], cap=[0.05, 0.3])


@pytest.mark.parametrize(("scheme", "variance"), [("euler", 1 / (1 - 0.5 / 2)), ("averaged", 1)])
def test_bias_of_the_schemes(scheme, variance):
    """A free-draining dumbbell at kΔt/γ = 1/4: Euler's variance is 1/(1 − kΔt/γ)."""
    system = theta_chains(500, 2, 30.0)
    mean, error = sizes(system, system.engine(dt=1, algorithm="none", scheme=scheme), 200, 5)
    assert_agrees(mean[1], error[1], 3 * variance, cap=0.02)


def test_free_draining_diffusion():
    system = theta_chains(8000, 3, 30.0)
    engine = system.engine(dt=0.1, algorithm="none")
    engine.advance(400)
    moves = (system.at(engine).unwrapped - system.unwrapped).reshape(-1, 3, 3).mean(axis=1)
    exact = 2 * (40 - 0.1 / 2) / (3 * GAMMA)  # averaging the noise delays it by half a step
    assert np.mean(moves**2) == pytest.approx(exact, rel=4 * np.sqrt(2 / moves.size))


@pytest.mark.parametrize("algorithm", [pytest.param("hma", marks=pytest.mark.validate), "split"])
def test_a_mixture_samples_its_boltzmann_distribution(algorithm):
    """Dumbbells of small and large beads, often nested: each kind's bond is a unit Gaussian."""
    system = theta_chains(60, 2, 11.0)
    radii = np.resize([0.4, 0.4, 0.4, 1.0, 1.0, 1.0], 120)
    engine = system.engine(radius=radii, dt=0.05, algorithm=algorithm, tolerance=1e-2)
    rows = []
    for _ in range(500):
        engine.advance(20)
        q = system.at(engine).bond_vectors.reshape(-1, 3, 3)
        rows.append([np.mean(q**2, axis=(0, 2)), np.mean(q**4, axis=(0, 2)) / 3])
    mean, error = mean_and_error(rows)
    assert_agrees(mean, error, 1, cap=[[0.03], [0.06]])


def test_guarded_dumbbells_sample_their_boltzmann_distribution():
    r = np.linspace(1.5, GOOD["max_length"], 20001)[:-1]
    s6 = np.maximum((GOOD["wca_sigma"] / r) ** 6, 0.5)
    weight = r**2 * (1 - r**2 / 23.33) ** (23.33 / 2) * np.exp(-0.8333 * (2 * s6 - 1) ** 2)
    system = good_chains(200, 2, 500.0)
    mean, error = sizes(system, system.engine(dt=0.01, algorithm="none"), 400, 50)
    assert_agrees(mean[1], error[1], np.sum(r**2 * weight) / weight.sum(), cap=0.008)


@pytest.mark.parametrize("algorithm", ["none", "auto"])
@pytest.mark.parametrize("dt", [0.1, 2.0])
def test_guard_keeps_every_bond_short_and_says_so(algorithm, dt):
    system = good_chains(20, 10, 14.3)
    engine = system.engine(dt=dt, algorithm=algorithm)
    for _ in range(300):
        engine.advance(1)
        assert np.linalg.norm(system.at(engine).bond_vectors, axis=1).max() < GOOD["max_length"]
    assert engine.info["scheme"] in ("guarded", "multirate")
    assert engine.info["guard_biases"]


def test_guard_is_idle_at_a_small_step():
    system = good_chains(20, 10, 24.0)
    guarded, averaged = (system.engine(dt=1e-3, scheme=s) for s in ("guarded", "averaged"))
    guarded.advance(200)
    averaged.advance(200)
    np.testing.assert_array_equal(guarded.positions, averaged.positions)
    assert guarded.info["guard_share"] == 0


@pytest.mark.parametrize(
    ("system", "options"),
    [
        (good_chains(20, 10, 18.0), {"dt": 0.08, "scheme": "euler"}),
        (theta_chains(5, 10, 18.0), {"dt": 8.0}),
    ],
)
def test_a_blow_up_is_named_and_moves_nothing(system, options):
    engine = system.engine(algorithm="none", **options)
    with pytest.raises(RuntimeError, match=r"Step \d+ blew up: .*particles? \d+.*Try dt = "):
        engine.advance(5000)
    again = system.engine(algorithm="none", **options)
    again.advance(engine.step)
    np.testing.assert_array_equal(engine.positions, again.positions)


def test_coincident_cores_are_named():
    pair = Chains([9] * 3 + [0] * 3, np.ones((2, 3)), np.zeros((2, 3)), np.array([[0, 1]]), GOOD)
    with pytest.raises(ValueError, match="force of particle 0"):
        pair.engine().advance(1)


@pytest.mark.parametrize("count", [0, 1])
@pytest.mark.parametrize("model", [GOOD, THETA])
def test_no_bead_or_one(count, model):
    zeros = np.zeros((count, 3))
    engine = Chains([9] * 3 + [0] * 3, zeros, zeros, np.empty((0, 2)), model).engine()
    engine.advance(3)
    assert np.count_nonzero(engine.positions) == 3 * count


@pytest.mark.parametrize("flow", [("none", 0, 0), ("shear", 0.4, 0), ("planar_extension", 0.1, 0)])
def test_restart_and_threads_change_no_bit(flow):
    """Across a fresh estimate of the bounds, and a flip or remap."""
    system = good_chains(30, 10, 21.3)
    whole, first = system.engine(flow=flow), system.engine(flow=flow, threads=2)
    whole.advance(450)
    first.advance(133)
    second = system.at(first).engine(flow=flow, threads=3)
    second.step, second.state = first.step, first.state
    second.advance(317)
    np.testing.assert_array_equal(second.positions, whole.positions)
    np.testing.assert_array_equal(second.state, whole.state)


def test_a_wrong_state_is_refused():
    engine, other = theta_chains(2, 4, 6.0).engine(), theta_chains(3, 4, 6.0).engine()
    for state, message in [
        (other.state, "for 12 beads, not 8"),
        (engine.state[:-1], "cut short"),
        (np.r_[99, engine.state[1:]], "version 99"),
        (engine.state * np.nan, "damaged"),
    ]:
        with pytest.raises(ValueError, match=message):
            engine.state = state
