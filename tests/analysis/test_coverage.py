"""For every shape of molecule and length of run, a value is right within its error or withheld."""

from collections import defaultdict
from itertools import product

import networks
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import SHAPES, Molecule, linear
from scipy.special import gamma
from scipy.stats import binom
from synthetic import assert_result, score, write

from hoomd_ewaldbd.analysis import analyze, fits, rheology, structure
from hoomd_ewaldbd.analysis.curves import Curve, condensed
from hoomd_ewaldbd.analysis.pooling import Pool
from hoomd_ewaldbd.analysis.result import FITTED
from hoomd_ewaldbd.analysis.run_folder import relaxation_range, slowest_relaxation
from hoomd_ewaldbd.analysis.statistics import Averages

# The shares of reported values that may lie beyond 2 and 3 errors. A normal error gives 4.6 % and
# 0.3 %, and one that is itself estimated from 12 samples gives these.
MISSES = {2: 0.07, 3: 0.012}


class Stiff(Molecule):
    """A chain whose bonds point as a Hookean one's do, with its lengths raised to `power`."""

    def __init__(self, beads, power):
        super().__init__(linear(beads))
        self.power, bond2 = power, 2**power * gamma(1.5 + power) / gamma(1.5)
        self.exact |= {"re2": bond2 * (beads - 1), "rg2": bond2 * (beads**2 - 1) / (6 * beads)}

    def sample(self, rng, count, *times):
        positions, stress = super().sample(rng, count, *times)
        chains = positions.reshape(len(positions), count, self.beads, 3)
        bonds = np.diff(chains, axis=2)
        bonds *= np.linalg.norm(bonds, axis=3, keepdims=True) ** (self.power - 1)
        chains[:, :, 1:] = chains[:, :, :1] + bonds.cumsum(axis=2)
        return chains.reshape(positions.shape), stress


# Their Rg² scatters by 22 % and 35 %, and a Hookean dumbbell's by 82 %.
NARROW = [Stiff(2, 0.25), Stiff(4, 0.1)]


@pytest.fixture
def runs(tmp_path, monkeypatch):
    monkeypatch.setattr(structure, "SAMPLED_FRAMES", 1)  # S(q) would take most of the time.
    rng = np.random.default_rng(1)

    def sample(molecules, count, length, seeds=1):
        path = tmp_path / "t.gsd"
        return [networks.analysed(path, rng, molecules, count, length) for _ in range(seeds)]

    return sample


def pooled(analyses):
    pool = Pool()
    for analysis in analyses:
        pool.add(analysis)
    return pool.summary()


class Tally:
    """The misses of the reported values, in errors and as shares of the exact values."""

    def __init__(self, keys):
        self.keys, self.misses = keys, defaultdict(list)

    def add(self, summary, exact):
        for key in set(self.keys) & set(exact):
            if result := summary[key]:
                self.misses[key].append(
                    (score(result, exact[key]), result["mean"] / exact[key] - 1)
                )
            else:
                assert summary["reasons"][key]

    def check(self, fewest):
        columns = {key: np.transpose(self.misses[key]) for key in self.keys}
        for key, (scores, shares) in columns.items():
            within = [f"{np.mean(abs(scores) < n):.1%} within {n}" for n in MISSES]
            spread = f"mean {scores.mean():+.2f} and rms {np.sqrt(np.mean(scores**2)):.2f} errors"
            print(key, len(scores), *within, spread, f"bias {shares.mean():+.1%}", sep=", ")
        for key, (scores, _) in columns.items():
            assert len(scores) >= fewest, key
            for n, share in MISSES.items():
                assert np.sum(abs(scores) > n) <= binom.isf(0.001, len(scores), share), key
            assert abs(scores.mean()) < 1 / 3 + 3.5 / np.sqrt(len(scores)), key
            # Nor may errors cover the truth by being twice too long.
            assert np.sqrt(np.mean(scores**2)) > 0.5 * (1 - 3.5 / np.sqrt(2 * len(scores))), key


def test_single_runs_are_right_or_withheld(runs):
    tally = Tally(FITTED)
    for molecules in SHAPES.values():
        for count, length in ((1, 12), (1, 150), (8, 60)):
            for analysis in runs(molecules, count, length, seeds=3):
                tally.add(analysis.summary, networks.exact(molecules, count))
    tally.check(fewest=15)


def test_the_sizes_of_one_molecule_in_a_short_run_are_covered(runs):
    tally = Tally(["rg2", "re2"])
    for shape in ("linear", "dumbbell", "ring"):
        for analysis in runs(SHAPES[shape], 1, 1.5, seeds=20):
            tally.add(analysis.summary, networks.exact(SHAPES[shape], 1))
    tally.check(fewest=40)


def test_narrow_sizes_get_errors_near_their_true_scatter(runs):
    for molecule in NARROW:
        sizes = [one.summary["rg2"] for one in runs([molecule], 1, 14, seeds=30)]
        scores = np.array([score(one, molecule.exact["rg2"]) for one in sizes])
        assert np.sum(abs(scores) > 2) <= binom.isf(0.001, len(scores), MISSES[2])
        scatter = np.sqrt(np.mean([(one["mean"] - molecule.exact["rg2"]) ** 2 for one in sizes]))
        assert np.median([one["error"] for one in sizes]) < 2 * scatter


def sparse_rings(path, rng, count, length, frames):
    """Analyse rings whose stress is sampled well, and whose `frames` span `length` times."""
    ring, every = networks.RING, 12 * length // max(frames - 1, 1)
    interval = ring.times[0] / 12
    positions, stress = ring.sample(rng, count, 12 * length + 1, interval, every)
    bonds = np.concatenate([ring.bonds + n * ring.beads for n in range(count)])
    write(path, positions[:frames], 1e4, bonds=bonds, log={"ewaldbd/open": 1})
    analysis = analyze(path, dt=interval * every / 100)
    times, known = interval * np.arange(len(stress)), relaxation_range(analysis)
    found = rheology(times, stress, flow=None, volume=1, kT=1, relaxation_time=known)
    return analysis.merged(found).summary


@pytest.mark.parametrize("frames", [6, 26])
def test_frames_far_apart_lose_neither_viscosity_nor_precision(tmp_path, frames):
    summary = sparse_rings(tmp_path / "t.gsd", np.random.default_rng(1), 10, 1700, frames)
    exact = networks.exact([networks.RING], 10)
    assert_result(summary["zero_shear_viscosity"], exact["zero_shear_viscosity"], 0.1)
    # Each mode adds a χ² of three degrees of freedom, and all frames are independent.
    error = np.sqrt(6 * np.sum(networks.RING.shapes.var(axis=0) ** 2) / (10 * frames))
    assert_result(summary["rg2"], exact["rg2"], 2 * error / exact["rg2"])


@pytest.mark.parametrize(("length", "frames"), [(10, 3), (300, 1)])
def test_a_stress_that_cannot_stand_in_for_frames_asks_for_them(tmp_path, length, frames):
    summary = sparse_rings(tmp_path / "t.gsd", np.random.default_rng(1), 10, length, frames)
    assert "write frames more often" in summary["reasons"]["zero_shear_viscosity"]
    assert summary["zero_shear_viscosity"] is None


@pytest.mark.parametrize(("lengths", "stands_in"), [([3, 3], True), ([2, 8], False)])
def test_the_stress_stands_in_for_frames_only_among_like_molecules(tmp_path, lengths, stands_in):
    beads = np.repeat(np.arange(40), np.tile(lengths, 20))
    bonds = np.flatnonzero(beads[1:] == beads[:-1])[:, None] + [0, 1]
    positions = np.random.default_rng(1).normal(size=(12, len(beads), 3))
    write(tmp_path / "t.gsd", positions, 1e4, bonds=bonds, log={"ewaldbd/open": 1})
    least, most = relaxation_range(analyze(tmp_path / "t.gsd", dt=1))
    assert (least < 0.99 * most) == stands_in and most < np.inf
    stress = np.random.default_rng(1).normal(size=(99, 6)).cumsum(axis=0)
    found = rheology(range(99), stress, flow=None, volume=1, kT=1, relaxation_time=(least, most))
    assert "write frames more often" in found.summary["reasons"]["zero_shear_viscosity"]


@pytest.mark.validate
def test_viscosities_with_frames_far_apart_are_covered(tmp_path):
    rng, tally = np.random.default_rng(3), Tally(["zero_shear_viscosity"])
    for count, length, frames in product((1, 8), (15, 40, 100, 400), (2, 4, 12)):
        for _ in range(12):
            summary = sparse_rings(tmp_path / "t.gsd", rng, count, length, frames)
            tally.add(summary, networks.exact([networks.RING], count))
    tally.check(fewest=100)


@pytest.mark.parametrize("time", [-1, np.nan, (2, 1), (1, 2, 3)])
def test_an_impossible_relaxation_time_is_refused(time):
    with pytest.raises(ValueError, match="relaxation_time"):
        rheology(range(99), np.ones((99, 6)), flow=None, volume=1, kT=1, relaxation_time=time)


def test_runs_too_short_for_a_fit_give_one_together(runs):
    analyses = runs(SHAPES["mixture"], 1, 12, seeds=50)
    for key in FITTED[1:]:
        assert sum(one.summary[key] is not None for one in analyses) <= 2
    summary, exact = pooled(analyses), networks.exact(SHAPES["mixture"], 1)
    for key, share in zip(FITTED, (0.08, 0.16, 0.2), strict=True):
        assert_result(summary[key], exact[key], share)
    for found, molecule in zip(summary["species"], SHAPES["mixture"], strict=True):
        assert_result(found["diffusion"], molecule.exact["diffusion"], 0.15)
    short = summary["species"][1]["relaxation_time"]
    assert_result(short, SHAPES["mixture"][1].times[0], 0.1)


def test_a_pool_of_one_run_gives_that_runs_results(runs):
    (analysis,) = runs(SHAPES["mixture"], 60, 100)
    summary = pooled([analysis])
    for key in FITTED:
        assert summary[key] == pytest.approx(analysis.summary[key], rel=1e-6)


def test_the_spread_between_runs_counts_in_a_pools_error(runs):
    fast, slow = (runs([Molecule([], friction)], 200, 20)[0] for friction in (1, 2))
    # Two values a and b have the standard error |a − b| / 2.
    assert pooled([fast, slow])["diffusion"]["error"] == pytest.approx((1 / 4 - 1 / 8) / 2, rel=0.3)


def test_unlike_runs_are_not_pooled(runs):
    summary = pooled(runs(SHAPES["linear"], 8, 60) + runs(SHAPES["linear"], 8, 70))
    assert all("cannot be pooled" in summary["reasons"][key] for key in FITTED)


@pytest.mark.parametrize("shape", ["ring", "star", "comb"])
def test_molecules_without_ends_have_a_longest_time_too(runs, shape):
    (molecule,) = SHAPES[shape]
    (long,), (short,) = runs([molecule], 40, 30), runs([molecule], 40, 1)
    # G(t) is integrated to twice this time, which must reach past the true one.
    assert 0.5 < slowest_relaxation(long.summary, long.series) / molecule.times[0] < 1.3
    assert "run for longer" in short.summary["reasons"]["zero_shear_viscosity"]
    assert short.summary["diffusion"] is None


def test_a_mixtures_relaxation_time_is_that_of_its_slowest_chains(runs):
    sluggish = Molecule(linear(3), friction=12)
    for mixture in ([networks.LINEAR, Molecule(linear(5))], [Molecule(linear(5)), sluggish]):
        (analysis,) = runs(mixture, 50, 60)
        exact = max(one.times[0] for one in mixture)
        assert_result(analysis.summary["relaxation_time"], exact, 0.07)


def test_faster_motion_at_short_times_does_not_pass_for_diffusion(runs):
    (molecule,), tally = SHAPES["unequal dumbbell"], Tally(["diffusion"])
    for analysis in runs([molecule], 200, 18, seeds=8):
        tally.add(analysis.summary, molecule.exact)
    scores = np.transpose(tally.misses["diffusion"])[0]
    assert len(scores) >= 6 and scores.max() < 2


def test_a_precise_fit_waits_for_the_faster_modes_of_a_zimm_chain():
    lags, modes = np.arange(1, 60) / 10, np.arange(1.0, 50, 2)
    exact = np.exp(-np.outer(lags, modes**1.5)) @ modes**-2 / np.sum(modes**-2)
    values = Averages(exact, np.zeros((59, 8)), np.zeros((59, 0)))
    fit = fits.relaxation_time(Curve(lags, np.full(59, 1e4), values, copies=1000), span=1000)
    assert_result(fit.value.as_dict(), 1, 0.005, sigmas=1)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.integers(1, 8), st.integers(0, 30), st.integers(0, 99))
def test_condensed_shares_give_the_same_errors(rows, columns, seed):
    shares = np.random.default_rng(seed).standard_normal((rows, columns))
    few = condensed(shares)
    assert few.shape == (rows, min(rows, columns))
    np.testing.assert_allclose(few @ few.T, shares @ shares.T, atol=1e-10)


def random_molecule(rng):
    """A tree that may have a loop, of beads with unequal friction."""
    beads = rng.integers(2, 20)
    bonds = {(int(rng.integers(max(i - 3, 0), i)), i) for i in range(1, beads)}
    bonds |= {(0, beads - 1)} if rng.random() < 0.3 else set()
    return Molecule(sorted(bonds), rng.uniform(0.5, 2, beads))


@pytest.mark.validate
def test_the_coverage_in_the_manual(runs):
    rng = np.random.default_rng(2)
    single, pools = Tally([*FITTED, "rg2", "re2"]), Tally(FITTED)
    for molecules in [*SHAPES.values(), *([random_molecule(rng)] for _ in range(4))]:
        for count in (1, 8):
            exact = networks.exact(molecules, count)
            for length in (1, 3, 10, 30, 100, 300):
                analyses = runs(molecules, count, length, seeds=10)
                for analysis in analyses:
                    single.add(analysis.summary, exact)
                for some in (analyses[:2], analyses[2:]):
                    pools.add(pooled(some), exact)
    narrow = Tally(["rg2"])
    for molecule, count, length in product(NARROW, (1, 8), (1, 3, 10, 30, 100, 300)):
        for analysis in runs([molecule], count, length, seeds=10):
            narrow.add(analysis.summary, molecule.exact)
    single.check(fewest=100)
    pools.check(fewest=30)
    narrow.check(fewest=100)
