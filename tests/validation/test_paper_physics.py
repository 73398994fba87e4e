"""Short, seeded versions of what scripts/reproduce measures."""

import math

import agreement
import gsd.hoomd
import numpy as np
import pytest
from chains import mean_and_error, squared_gains
from harness import paper
from harness.estimates import Estimate, block_mean, pick
from harness.jobs import simulate
from harness.paper import ROWS
from harness.workloads import DEFAULT, Method
from reproduction import monte_carlo, theta
from reproduction.runs import FRAME_INTERVAL, bond_lengths, long_job
from scipy.integrate import quad
from scipy.stats import maxwell

pytestmark = pytest.mark.validate

# D_L of the first row, from a time of 200,000 of the guarded scheme at Δt = 0.02: see the manual.
GUARDED_DIFFUSION = Estimate(0.0284, 0.0004)


def assert_agrees(value, reference, precision, bias=0):
    """The cap on the error of the difference, and the bias, are shares of the reference."""
    error, exact = math.hypot(value.error, reference.error), reference.mean
    agreement.assert_agrees(value.mean, error, exact, precision * exact, bias=bias * exact)


@pytest.mark.quick
def test_theta_chains_keep_their_exact_sizes_with_hydrodynamics(tmp_path):
    system = {"chains": 10, "concentration": paper.theta_overlap(5)}
    tables = theta.tables(5, system, theta.DENSE_DT)
    tables["run"]["frame_interval"] = 1
    summary = simulate(tables, tmp_path / "theta", 5000)
    for key, exact in paper.theta_sizes(5).items():
        assert_agrees(pick(summary, key), Estimate(exact, 0), precision=0.025)


def kirkwood(beads):
    """The short-time diffusion coefficient of a Gaussian chain, from the mean of RPY's trace."""
    a = paper.THETA_RADIUS

    def pair(bonds):
        density = maxwell(scale=math.sqrt(bonds)).pdf
        overlapping = quad(lambda r: density(r) * (1 - r / (4 * a)), 0, 2 * a)[0]
        return overlapping + quad(lambda r: density(r) * a / r, 2 * a, math.inf)[0]

    total = beads + 2 * sum((beads - bonds) * pair(bonds) for bonds in range(1, beads))
    return total / (paper.GAMMA * beads**2)


@pytest.mark.quick
@pytest.mark.parametrize("box", ["open", 20.0])
def test_a_chain_diffuses_as_kirkwood_says_less_its_images(tmp_path, box):
    tables = theta.tables(4, {"chains": 1, "box": box}, theta.DILUTE_DT)
    tables["run"]["frame_interval"] = 1
    msd = simulate(tables, tmp_path / "chain", 15_000)["msd"]
    # Averaged noise takes half a step from every mean squared displacement.
    lag = msd["time"][0] - theta.DILUTE_DT / 2
    measured = Estimate(msd["mean"][0] / (6 * lag), msd["error"][0] / (6 * lag))
    images = 0 if box == "open" else theta.HASIMOTO * paper.THETA_RADIUS / (paper.GAMMA * box)
    assert_agrees(measured, Estimate(kirkwood(4) - images, 0), precision=0.012)


def weighted_chains(chains, beads, box, draws, rng):
    """Return the sizes of independently drawn solutions, weighted by their repulsion."""

    def wca(square):
        power = (paper.SIGMA**2 / square) ** 3
        return np.where(power > 0.5, 4 * paper.EPSILON * (power**2 - power + 0.25), 0)

    grid = np.linspace(1, math.sqrt(paper.B), 4000, endpoint=False)
    odds = grid**2 * (1 - grid**2 / paper.B) ** (paper.B / 2) * np.exp(-wca(grid**2))
    bonds = rng.normal(size=(draws, chains, beads - 1, 3))
    lengths = rng.choice(grid, (*bonds.shape[:3], 1), p=odds / odds.sum())
    bonds *= lengths / np.linalg.norm(bonds, axis=-1, keepdims=True)
    r = np.concatenate([rng.uniform(0, box, (draws, chains, 1, 3)), bonds], axis=2).cumsum(axis=2)
    r, (i, j) = r.reshape(draws, -1, 3), np.triu_indices(chains * beads, 1)
    unbonded = (j > i + 1) | (j % beads == 0)
    gaps = (r[:, i[unbonded]] - r[:, j[unbonded]] + box / 2) % box - box / 2
    weights = np.exp(-wca((gaps**2).sum(axis=-1)).sum(axis=1))
    sizes = {
        "re2": (bonds.sum(axis=2) ** 2).sum(axis=-1).mean(axis=1),
        "bond2": (lengths**2).mean(axis=(1, 2, 3)),
    }
    weights /= weights.sum()
    means = {key: weights @ values for key, values in sizes.items()}
    errors = {key: np.linalg.norm(weights * (sizes[key] - means[key])) for key in sizes}
    return {key: Estimate(means[key], errors[key]) for key in sizes}


def test_monte_carlo_samples_the_boltzmann_distribution():
    box = 10.0
    exact = weighted_chains(3, 4, box, 150_000, np.random.default_rng(1))
    chains = np.array([[[2.4 * bead, 3.0 * c, 0] for bead in range(4)] for c in range(3)])
    records = [monte_carlo.sample(chains, box, 400, [seed]) for seed in range(41)][1:]
    for key, value in exact.items():
        assert_agrees(Estimate(**block_mean([r[key] for r in records])), value, precision=0.01)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    return tmp_path_factory.mktemp("runs")


def result_of(job, runs, amount):
    if not job.is_done(runs, amount / job.full):
        job.do(runs, amount / job.full)
    return job.result(runs)


def long_time_diffusion(path, row):
    """Return D_L from lags of 200 to 400: the chains relax in about 240.

    The analysis fits longer lags too, which nearly doubles its error.
    """
    with gsd.hoomd.open(path) as frames:
        beads = np.array([f.particles.position + row.box * f.particles.image for f in frames])
    centres = beads.reshape(len(beads), row.chains, -1, 3).mean(axis=2)
    gains = squared_gains(centres, 200 // FRAME_INTERVAL, 400 // FRAME_INTERVAL)
    return Estimate(*mean_and_error(gains / (2 * FRAME_INTERVAL), blocks=30))


@pytest.mark.parametrize("time", [pytest.param(40_000, marks=pytest.mark.quick), 160_000])
def test_first_row_of_table_1_at_default_settings(tmp_path, time):
    row, job = ROWS[0], long_job(ROWS[0], DEFAULT)
    summary, noise = result_of(job, tmp_path, time), math.sqrt(40_000 / time)
    assert summary["engine_info"]["scheme"] == "multirate"
    ours = {key: pick(summary, key) for key in ("re2", "rg2")}
    ours["diffusion"] = long_time_diffusion(tmp_path / job.name / "trajectory.gsd", row)
    # The manual promises the paper's sizes to 1 %.
    for key, reference, cap, bias in [
        ("re2", row.brownian["re2"], 0.013, 0.01),
        ("rg2", row.brownian["rg2"], 0.0095, 0.01),
        ("diffusion", row.brownian["diffusion"], 0.038, 0),
        ("diffusion", GUARDED_DIFFUSION, 0.038, 0),
    ]:
        precision = math.hypot(cap * noise, reference.error / reference.mean)
        assert_agrees(ours[key], reference, precision, bias)


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row.chains} chains")
def test_bonds_are_within_one_percent_at_default_settings(runs, row):
    limit = pick(result_of(monte_carlo.job(row), runs, 560 // row.chains), "bond2")
    (folder := runs / f"bonds-{row.number}").mkdir()
    result = bond_lengths(row, DEFAULT, folder, 70_000 // row.chains)
    bond2 = pick(result, "bond2")
    assert (
        abs(bond2.mean - limit.mean) + 2 * math.hypot(bond2.error, limit.error) < limit.mean / 100
    )
    assert not result["warns"]


@pytest.mark.quick
@pytest.mark.parametrize(
    ("scheme", "survives"), [("euler", False), ("averaged", False), ("guarded", True)]
)
def test_only_the_guarded_scheme_survives_the_melt(runs, scheme, survives):
    (folder := runs / f"melt-{scheme}").mkdir()
    result = bond_lengths(ROWS[2], Method("none", scheme, 0.02), folder, 200)
    assert ("failed" not in result) == survives
