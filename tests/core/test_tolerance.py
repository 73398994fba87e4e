"""D·F against independent answers, for every algorithm, tolerance and instruction set."""

import json
from pathlib import Path

import numpy as np
import pytest
from chains import good_chains, theta_chains
from direct_sum import edges, mobility_matrix, relative_error
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from hoomd_ewaldbd import Mobility

CASES = json.loads(Path(__file__).with_name("mobility.json").read_text())
TOLERANCES = [10.0**-digits for digits in range(2, 11)]
METHODS = {
    "hma": {"algorithm": "hma"},
    "lma": {"algorithm": "lma"},
    "auto": {},
    "grid": {"algorithm": "split", "wave": "grid"},
    "direct": {"algorithm": "split", "wave": "direct"},
}
UNIT = 1 / (6 * np.pi)  # the viscosity of the tests' own sum
every_method = pytest.mark.parametrize("method", METHODS)
every_case = pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])


def placed(box, radius, positions, method="auto", **options):
    mobility = Mobility(box, radius, **METHODS[method], **options)
    mobility.update(positions)
    return mobility


@every_case
@every_method
def test_reference_cases(case, method, instruction_set):
    for tolerance in TOLERANCES:
        mobility = placed(
            case["box"], case["radius"], case["positions"], method,
            viscosity=case["viscosity"], tolerance=tolerance,
        )  # fmt: skip
        assert mobility.info["instruction_set"] == instruction_set
        assert relative_error(mobility.apply(case["forces"]), case["apply"]) < tolerance
        if case["eigenvalue_range"][0] > 0 and tolerance >= 1e-6:
            root = mobility.sqrt_apply(case["forces"])
            assert relative_error(root, case["sqrt_apply"]) < tolerance


@pytest.mark.parametrize("case", [c for c in CASES if c["eigenvalue_range"][0] > 0])
def test_the_direct_sum_itself(case):
    scale = case["radius"] if case["viscosity"] is None else UNIT / case["viscosity"]
    matrix = scale * mobility_matrix(case["box"], case["positions"], case["radius"])
    assert relative_error(matrix @ np.ravel(case["forces"]), case["apply"]) < 1e-10


@st.composite
def suspensions(draw):
    side = 10 ** draw(st.floats(0.3, 2))
    box = [side * 10 ** draw(st.floats(-0.3, 0.3)) for _ in range(3)]
    box += [draw(st.sampled_from([0, 0.5, -0.37, 1.3])) for _ in range(3)]
    count = draw(st.integers(1, 40))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    radii = rng.choice(draw(st.sampled_from([[1], [1], [1, 0.6], [1, 0.5, 0.2]])), count)
    if draw(st.booleans()):
        positions = (3 * rng.random((count, 3)) - 1) @ edges(box)
    else:
        positions = rng.normal(size=(count, 3)).cumsum(axis=0)
    unit = 10 ** draw(st.floats(-9, 3))
    return box, positions, radii, unit, rng.normal(size=(count, 3))


@settings(max_examples=40)
@given(suspensions(), st.sampled_from(TOLERANCES))
def test_random_suspensions(suspension, tolerance):
    """Any box, density, radii and unit of length."""
    box, positions, radii, unit, forces = suspension
    gaps = np.linalg.norm(positions[:, None] - positions, axis=2) + np.eye(len(positions))
    assume(gaps.min() > 0.1)
    exact = mobility_matrix(box, positions, radii) @ forces.ravel() / unit
    scaled = [*np.multiply(box[:3], unit), *box[3:]]
    for method in METHODS:
        mobility = placed(
            scaled, radii * unit, positions * unit, method, viscosity=UNIT, tolerance=tolerance
        )
        assert relative_error(mobility.apply(forces), exact) < tolerance, method


WORKLOADS = {
    "good": lambda: good_chains(32, 10, 21.737),
    "melt": lambda: good_chains(30, 10, 16.39),
    "theta": lambda: theta_chains(25, 10, 6.38),
    "dilute": lambda: theta_chains(12, 20, 400.0),
    "worst tilt": lambda: good_chains(25, 10, [20, 20, 20, 0.5, 0, 0]),
    "long": lambda: theta_chains(25, 10, [4, 5, 60]),
    "flat": lambda: theta_chains(25, 10, [25, 30, 2.5]),
}


@pytest.fixture(scope="module", params=WORKLOADS)
def workload(request):
    system = WORKLOADS[request.param]()
    radius = system.model["radius"]
    return system, radius, radius * mobility_matrix(system.box, system.positions, radius)


@every_method
def test_forces_of_simulations(workload, method, instruction_set):
    """With enough beads that the plan has no safety factor for small systems."""
    system, radius, matrix = workload
    springs = system.engine(algorithm="none").forces
    random = np.random.default_rng(0).normal(size=springs.shape)
    for tolerance in (1e-2, 1e-3, 1e-4, 1e-7):
        mobility = placed(system.box, radius, system.positions, method, tolerance=tolerance)
        for forces in (springs, random, np.broadcast_to([0, 0, 1.0], springs.shape)):
            assert relative_error(mobility.apply(forces), matrix @ forces.ravel()) < tolerance


def test_many_beads_on_a_grid(instruction_set):
    """A periodic repeat of a small system moves as that system does."""
    system = good_chains(10, 10, 14.76)
    forces = system.engine(algorithm="none").forces
    exact = 0.82 * mobility_matrix(system.box, system.positions, 0.82) @ forces.ravel()
    shifts = 14.76 * np.mgrid[:4, :5, :3].reshape(3, -1).T
    positions = (system.positions + shifts[:, None]).reshape(-1, 3)
    for tolerance in (1e-3, 1e-6):
        mobility = placed(14.76 * np.array([4, 5, 3]), 0.82, positions, tolerance=tolerance)
        assert mobility.info["wave"] == "grid"
        velocities = mobility.apply(np.tile(forces, (60, 1)))
        assert relative_error(velocities, np.tile(exact, 60)) < tolerance


@every_method
@pytest.mark.parametrize("ratio", [1e-3, 0.05, 0.45])
def test_one_bead(method, ratio):
    exact = 1 - 2.8372974795 * ratio + 4 * np.pi / 3 * ratio**3
    matrix = placed(1 / ratio, 1, [[0.3, 0, 0]], method, tolerance=1e-8).matrix()
    np.testing.assert_allclose(matrix, exact * np.eye(3), atol=1e-8 * exact)


LATTICES = {
    "sc": (1.76011888, 6, [[0, 0, 0]]),
    "bcc": (1.79185851, 5, [[0, 0, 0], [0.5, 0.5, 0.5]]),
    "fcc": (1.79174723, 4, [[0, 0, 0], [0.5, 0.5, 0], [0.5, 0, 0.5], [0, 0.5, 0.5]]),
}


@every_method
@pytest.mark.parametrize("lattice", LATTICES)
@pytest.mark.parametrize("fraction", [0.01, 0.4])
def test_sedimenting_lattices(method, lattice, fraction):
    constant, cells, basis = LATTICES[lattice]
    positions = (np.mgrid[:cells, :cells, :cells].reshape(3, -1).T[:, None] + basis).reshape(-1, 3)
    radius = (3 * fraction / (4 * np.pi * len(basis))) ** (1 / 3)
    forces = np.broadcast_to([1.0, 0, 0], positions.shape)
    exact = (1 - constant * fraction ** (1 / 3) + fraction) * forces
    for tolerance in (1e-2, 1e-3, 1e-6):
        mobility = placed(cells, radius, positions, method, tolerance=tolerance)
        assert relative_error(mobility.apply(forces), exact) < tolerance


@every_method
def test_box_smaller_than_a_bead(method):
    """Against the sum over wave vectors of sinc², whose tail is summed as an integral."""
    side, most = 0.7, 60
    k = 2 * np.pi / side * np.linalg.norm(np.mgrid[(slice(-most, most + 1),) * 3], axis=0)
    end = 2 * np.pi / side * most
    k = k[(k > 0) & (k < end)]
    exact = 4 * np.pi / side**3 * np.sum(np.sin(k) ** 2 / k**4) + 1 / (np.pi * end)
    matrix = placed(side, 1, [[0, 0, 0]], method).matrix()
    np.testing.assert_allclose(matrix, exact * np.eye(3), atol=1e-3 * exact)


@pytest.mark.parametrize("algorithm", ["auto", "hma", "lma", "split"])
def test_unbounded_fluid(algorithm, instruction_set):
    rng = np.random.default_rng(1)
    positions, radii = rng.normal(size=(37, 3)).cumsum(axis=0) + 1e3, rng.choice([0.3, 1.4], 37)
    mobility = Mobility(None, radii, viscosity=UNIT, algorithm=algorithm)
    mobility.update(positions)
    assert relative_error(mobility.matrix(), mobility_matrix(None, positions, radii)) < 1e-11


@every_method
def test_lattice_and_order_are_all_that_matter(method):
    """xy = 0 and 1 are one lattice in a cube, as are xy = ±0.5 on the two sides of a flip."""
    system = theta_chains(8, 10, 9.0)
    rng = np.random.default_rng(3)
    forces, order = rng.normal(size=(80, 3)), rng.permutation(80)
    for before, after in ((0, 1), (0.5, -0.5)):
        mobility = placed([9, 9, 9, before, 0, 0], 0.5, system.positions, method, tolerance=1e-6)
        first = mobility.apply(forces)
        mobility.update(system.positions[order], [9, 9, 9, after, 0, 0])
        assert relative_error(mobility.apply(forces[order]), first[order]) < 1e-6


@every_method
def test_threads_change_no_bit(method):
    system = theta_chains(130, 10, 14.0)
    forces = system.engine(algorithm="none").forces
    one, three = (placed(14, 0.5, system.positions, method, threads=n) for n in (1, 3))
    np.testing.assert_array_equal(one.apply(forces), three.apply(forces))
    np.testing.assert_array_equal(one.sample(5), three.sample(5))


def test_a_huge_box_gets_no_huge_grid():
    system = theta_chains(20, 20, 300.0)
    for method in ("auto", "grid"):
        assert np.prod(placed(300, 0.5, system.positions, method).info["grid"]) <= 20**3


def test_a_droplet_is_planned_for_its_own_density():
    rng = np.random.default_rng(4)
    positions = 30 * rng.random((6000, 3))
    droplet, spread = (placed(300, 0.5, scale * positions) for scale in (1, 10))
    assert droplet.info["cutoff"] < 0.6 * spread.info["cutoff"]
    forces = rng.normal(size=positions.shape)
    tight = placed(300, 0.5, positions, "hma", tolerance=1e-5)
    assert relative_error(droplet.apply(forces), tight.apply(forces)) < 1e-3


@pytest.mark.parametrize(
    ("beads", "spacing", "axis"),
    [(2500, 6.0, (0, 0, 1)), (2500, 2.1, (1, 0, 0)), (4000, 9.0, (0.6, 0, 0.8))],
)
def test_a_straight_chain_under_equal_forces(beads, spacing, axis):
    """On a line the Rotne-Prager sum is a convolution, and all pairs' errors have one sign."""
    r = spacing * np.abs(np.arange(1.0 - beads, beads))
    r[beads - 1] = np.inf
    mobility = placed(None, 1.0, np.outer(spacing * np.arange(beads), axis), threads=1)
    assert np.isfinite(mobility.info["cutoff"])
    for force, pair in ((axis, 1.5 / r - 1 / r**3), ((0, 1, 0), 0.75 / r + 0.5 / r**3)):
        exact = np.outer(1 + np.convolve(pair, np.ones(beads), "valid"), force)
        assert relative_error(mobility.apply(np.tile(force, (beads, 1))), exact) < 1e-3
