"""The builder's chains against exact distributions and the paper's sizes."""

import itertools

import numpy as np
import pytest
from agreement import assert_mean
from run_cases import GOOD, THETA, case
from scipy.integrate import quad
from scipy.spatial import KDTree

from hoomd_ewaldbd import build_system

SIGMA, EPSILON, B = 2.4152, 0.8333, 23.33


def built(model, chains, beads=10, seed=1, **box):
    return build_system(case(model, {"chains": chains, "beads": beads, **box}, seed=seed))


def sizes(system, beads=10):
    chains = system.unwrapped.reshape(-1, beads, 3)
    return ((chains[:, -1] - chains[:, 0]) ** 2).sum(axis=1), chains.var(axis=1).sum(axis=1)


def wca(r):
    return np.where(r < 2 ** (1 / 6) * SIGMA, EPSILON * (2 * (SIGMA / r) ** 6 - 1) ** 2, 0)


def closest_pair(system):
    sides = np.array(system.box[:3]) if system.box else None
    points = system.positions if sides is None else system.positions % sides
    return KDTree(points, boxsize=sides).query(points, k=2)[0][:, 1].min()


def test_theta_chains_are_gaussian():
    system = built(THETA | {"kT": 3, "stiffness": 1.5}, 20_000, box=6)
    re2, rg2 = sizes(system)
    assert_mean(re2, 2 * 27, cap=0.47)
    assert_mean(rg2, 2 * 99 / 20, cap=0.055)
    assert_mean(re2**2, 5 / 3 * 54**2, cap=95)
    assert np.abs(system.positions).max() <= 3
    assert_mean(system.positions[::10].ravel() ** 2, 3, cap=0.017)


def test_fene_bonds_have_their_exact_length():
    system = built({"spring": "fene", "b": 10, "radius": 1}, 5000, box=50)
    squared = (system.bond_vectors**2).sum(axis=1)
    assert_mean(squared, 3 * 10 / (10 + 5), cap=0.01)
    assert squared.max() < 10


def test_dilute_trimers_follow_the_boltzmann_distribution():
    """The reference reweights independent bonds by the contact of the two ends."""

    def density(r):
        return r**2 * (1 - r**2 / B) ** (B / 2) * np.exp(-wca(r))

    rng = np.random.default_rng(0)
    grid = np.linspace(1.5, np.sqrt(B), 2000, endpoint=False)
    first, second = rng.choice(grid, (2, 10**6), p=density(grid) / density(grid).sum())
    ends2 = first**2 + second**2 + 2 * first * second * rng.uniform(-1, 1, 10**6)
    expected = np.average(ends2, weights=np.exp(-wca(np.sqrt(ends2))))
    assert_mean(sizes(built(GOOD, 4000, beads=3, concentration=1e-7), 3)[0], expected, cap=0.17)

    bond2 = quad(lambda r: r**2 * density(r), 1, np.sqrt(B))[0] / quad(density, 1, np.sqrt(B))[0]
    assert_mean(sizes(built(GOOD, 4000, beads=2, concentration=1e-7), 2)[0], bond2, cap=0.032)


@pytest.mark.parametrize(
    ("concentration", "rg2"),
    [(200 / 24.152**3, 18.36), (320 / 21.737**3, 16.60), (700 / 21.737**3, 13.33)],
)
def test_the_rows_of_table_1_start_near_their_size_without_overlaps(concentration, rg2):
    system = built(GOOD, 250, concentration=concentration)
    assert wca(closest_pair(system)) <= 10
    assert np.linalg.norm(system.bond_vectors, axis=1).max() < 0.9 * np.sqrt(B)
    # What the manual promises of a starting state.
    assert sizes(system)[1].mean() == pytest.approx(rg2, rel=0.1)


@pytest.mark.parametrize(
    ("chains", "beads", "box"),
    [(3, 10, [5.5, 5.5, 40]), (1, 1, 6), (3, 30, "open"), (20, 10, 1e7), (1, 1200, 40)],
)
def test_odd_boxes_and_chains_have_no_overlaps(chains, beads, box):
    system = built(GOOD, chains, beads, box=box)
    assert system.positions.shape == (chains * beads, 3)
    assert len(system.bonds) == chains * (beads - 1)
    assert wca(closest_pair(system)) <= 10
    assert (np.linalg.norm(system.bond_vectors, axis=1) < np.sqrt(B)).all()


def test_a_mixture_has_one_type_for_each_species():
    species = {"Long": {"chains": 2, "beads": 3}, "colloid": {"chains": 2, "beads": 1}}
    model = THETA | {"radius": {"Long": 0.5, "colloid": 2}, "viscosity": 1}
    frame = build_system(case(model, {"species": species, "concentration": 1e-3})).to_frame()
    frame.validate()
    assert frame.particles.types == ["Long", "colloid"]
    assert frame.particles.typeid.tolist() == [0] * 6 + [1] * 2
    assert frame.bonds.group.tolist() == [[0, 1], [1, 2], [3, 4], [4, 5]]
    assert frame.configuration.box.tolist() == pytest.approx([20, 20, 20, 0, 0, 0])


def test_the_seed_decides_the_start():
    seeds = [1, 1, 2, 1 + 2**16]
    digests = [built(GOOD, 2, seed=seed, box=20).digest() for seed in seeds]
    same = [a == b for a, b in itertools.combinations(digests, 2)]
    assert same == [True] + [False] * 5


@pytest.mark.parametrize(
    ("box", "message"), [(10, "above the limit of 0.0799"), ([5, 99, 99], "twice the WCA cutoff")]
)
def test_beads_that_cannot_fit_are_refused(box, message):
    with pytest.raises(ValueError, match=message):
        built(GOOD, 10, box=box)
