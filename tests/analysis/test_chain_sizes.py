"""Static quantities, against direct sums over the positions before they were wrapped."""

import json
from pathlib import Path

import numpy as np
import pytest
import synthetic
from hypothesis import given, settings
from hypothesis import strategies as st
from synthetic import chain_bonds, rouse, write

from hoomd_ewaldbd.analysis import analyze, format_summary, topology

SHARED = Path(__file__).resolve().parents[3] / "shared" / "gsd"


@pytest.mark.parametrize(
    ("name", "chains", "frames", "rg2", "re2", "reason"),
    [
        ("lj-fluid.gsd", 50, 20, 1.917358, 12.110389, "no time step"),
        ("p3ht-cg.gsd", 10, 1, 11.066247, 102.96010, "one frame"),
        ("example_bonds.gsd", 49, 3, 8.237375, 80.512386, "too few frames"),
    ],
)
def test_trajectories_of_other_programs(name, chains, frames, rg2, re2, reason):
    if not (SHARED / name).exists():
        pytest.skip("the sample trajectories are absent")
    summary = analyze(SHARED / name).summary
    assert (summary["chains"], summary["frames"]) == (chains, frames)
    assert summary["rg2"]["mean"] == pytest.approx(rg2, rel=1e-6)
    assert summary["re2"]["mean"] == pytest.approx(re2, rel=1e-6)
    assert summary["diffusion"] is None
    assert reason in summary["reasons"]["diffusion"]


@settings(derandomize=True, max_examples=25, deadline=None)
@given(
    seed=st.integers(0, 1000),
    chains=st.integers(1, 5),
    beads=st.integers(2, 30),
    solvent=st.integers(0, 10),
    tilts=st.tuples(*[st.floats(-0.5, 0.5)] * 3),
    images=st.booleans(),
)
def test_sizes_hold_for_any_order_box_and_images(
    tmp_path_factory, seed, chains, beads, solvent, tilts, images
):
    rng = np.random.default_rng(seed)
    walks = np.cumsum(rng.uniform(-0.4, 1.4, (3, chains, beads, 3)), axis=2)
    positions = np.hstack([walks.reshape(3, -1, 3), rng.uniform(-9, 9, (3, solvent, 3))])
    place = rng.permutation(positions.shape[1])
    bonds = rng.permutation(rng.permuted(place[chain_bonds(chains, beads)], axis=1))
    path = write(
        tmp_path_factory.mktemp("order") / "t.gsd",
        positions[:, np.argsort(place)],
        [3, 4, 5, *tilts],
        bonds=np.vstack([bonds, bonds[:1, ::-1]]),
        images=images,
    )
    summary = analyze(path).summary
    json.dumps(summary, allow_nan=False)
    assert summary["chains"] == chains
    assert summary["rg2"]["mean"] == pytest.approx(synthetic.rg2(walks))
    assert summary["re2"]["mean"] == pytest.approx(synthetic.re2(walks))
    assert summary["bond2"]["mean"] == pytest.approx(3 * np.mean(np.diff(walks, axis=2) ** 2))
    assert summary["stretch"]["mean"] == pytest.approx(np.ptp(walks[..., 0], axis=2).mean())


def test_the_gyration_tensor_is_the_direct_sum(tmp_path):
    positions = rouse(1, 1, 12, 8, 1.0)
    summary = analyze(write(tmp_path / "t.gsd", positions)).summary
    exact = np.array([np.cov(chain.T, bias=True) for chain in positions[0]])
    tensor = summary["gyration_tensor"]
    np.testing.assert_allclose(tensor["mean"], exact.mean(axis=0), atol=1e-5)
    expected = exact.std(axis=0, ddof=1) / np.sqrt(12)
    np.testing.assert_allclose(tensor["error"], expected, atol=1e-5)
    assert "spread between chains" in summary["warnings"][0]


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e6])
@pytest.mark.parametrize("beads", [2, 7, 300_000])
def test_single_precision_spoils_no_lopsided_molecule(tmp_path, beads, unit):
    along = np.linspace(0, 1, beads) ** 6
    positions = unit * (1e5 + along[None, None, :, None] * [1, -2, 0.5])
    summary = analyze(write(tmp_path / "t.gsd", positions, 7 * unit)).summary
    assert summary["rg2"]["mean"] / synthetic.rg2(positions) == pytest.approx(1, rel=1e-5)
    assert summary["re2"]["mean"] / synthetic.re2(positions) == pytest.approx(1, rel=1e-5)


def test_one_chain_in_one_frame_has_no_error_bar(tmp_path):
    summary = analyze(write(tmp_path / "t.gsd", rouse(1, 1, 1, 8, 1.0))).summary
    assert summary["rg2"]["error"] is None
    assert "no error bar" in format_summary(summary)


def test_bonds_longer_than_half_the_box_follow_images_that_the_file_vouches_for(tmp_path):
    positions = rouse(2, 10, 10, 6, 1.0)
    path = write(tmp_path / "t.gsd", positions, 3.0, log={"ewaldbd/unwrapped": 1})
    summary = analyze(path).summary
    assert summary["re2"]["mean"] == pytest.approx(synthetic.re2(positions))
    assert any("own periodic images" in warning for warning in summary["warnings"])


@pytest.mark.parametrize(
    ("shape", "bonds"),
    [("ring", [[0, 1], [1, 2], [2, 3], [3, 0]]), ("branched", [[0, 1], [0, 2], [0, 3]])],
)
def test_rings_and_stars_have_a_size_but_no_ends(tmp_path, shape, bonds):
    positions = rouse(3, 5, 1, 4, 1.0)
    summary = analyze(write(tmp_path / "t.gsd", positions, 14.0, bonds=bonds)).summary
    vectors = np.diff(positions[:, 0, bonds], axis=2)
    assert summary["rg2"]["mean"] == pytest.approx(synthetic.rg2(positions))
    assert summary["bond2"]["mean"] == pytest.approx(3 * np.mean(vectors**2))
    assert summary["re2"] is None
    assert "ends" in summary["reasons"]["re2"]
    assert summary["species"][0]["shape"] == shape


def test_a_molecule_that_closes_around_the_box_has_no_size(tmp_path):
    line = np.arange(6.0)[None, :, None] * [1, 0, 0]
    bonds = [[i, (i + 1) % 6] for i in range(6)]
    summary = analyze(write(tmp_path / "t.gsd", line, 6.0, bonds=bonds)).summary
    assert summary["rg2"] is None
    assert "its own periodic image" in summary["reasons"]["rg2"]


def test_each_species_of_a_mixture_has_its_own_results(tmp_path):
    short, long, colloids = (rouse(n, 600, 20, n, 2.0) for n in (3, 5, 1))
    positions = np.hstack([part.reshape(600, -1, 3) for part in (colloids, short, long)])
    bonds = np.vstack([20 + chain_bonds(20, 3), 80 + chain_bonds(20, 5)])
    types = [2] * 20 + [0] * 60 + [1] * 100
    path = write(tmp_path / "t.gsd", positions, bonds=bonds, types=types, names="ABC")
    summary = analyze(path, dt=0.02).summary
    species = {one["name"]: one for one in summary["species"]}
    assert summary["chains"] == 40
    assert summary["rg2"]["mean"] == pytest.approx((synthetic.rg2(short) + synthetic.rg2(long)) / 2)
    assert species["B"]["re2"]["mean"] == pytest.approx(synthetic.re2(long))
    assert species["C"]["rg2"] is None
    for name, beads in (("A", 3), ("B", 5), ("C", 1)):
        synthetic.assert_result(species[name]["diffusion"], 1 / (4 * beads), 0.05)
    synthetic.assert_result(summary["diffusion"], (1 / 12 + 1 / 20) / 2, 0.035)
    assert "Species B: 20 molecules of 5 beads" in format_summary(summary)


def test_sequences_of_equal_composition_are_different_species(tmp_path):
    types = np.ravel([[0, 0, 1, 1], [1, 1, 0, 0], [0, 1, 0, 1]])
    path = write(tmp_path / "t.gsd", rouse(1, 1, 3, 4, 1.0), types=types, names="AB")
    counts = {one["name"]: one["count"] for one in analyze(path).summary["species"]}
    assert counts == {"A+B (1)": 2, "A+B (2)": 1}


def test_a_polydisperse_melt_pools_its_rare_species(tmp_path):
    chains = [rouse(n, 2, 1, n, 1.0) for n in range(2, 26)]
    firsts = np.cumsum([0, *range(2, 25)])
    bonds = np.vstack([first + chain_bonds(1, n) for n, first in enumerate(firsts, 2)])
    positions = np.hstack([chain[:, 0] for chain in chains])
    summary = analyze(write(tmp_path / "t.gsd", positions, bonds=bonds)).summary
    assert len(summary["species"]) == topology.MAX_SPECIES + 1
    assert summary["re2"]["mean"] == pytest.approx(np.mean([synthetic.re2(c) for c in chains]))


@pytest.mark.parametrize(("beads", "chains"), [(10, 16), (200, 2)])
def test_the_structure_factor_is_that_of_a_gaussian_chain(tmp_path, beads, chains):
    walks = np.cumsum(np.random.default_rng(5).standard_normal((64, chains, beads, 3)), axis=2)
    factor = analyze(write(tmp_path / "t.gsd", walks)).summary["structure_factor"]
    apart = np.abs(np.subtract.outer(np.arange(beads), np.arange(beads)))
    exact = [np.exp(-(q**2) * apart / 2).sum() / beads for q in factor["q"]]
    synthetic.assert_result(factor, exact, 0.07, sigmas=4)
    assert factor["error"][3] < 0.05 * exact[3]


def test_chains_that_are_still_swelling_get_a_warning_that_skipping_removes(tmp_path):
    positions = rouse(6, 200, 30, 4, 3.0)
    positions *= (1 - 0.6 * np.exp(-np.arange(200) / 20))[:, None, None, None]
    path = write(tmp_path / "t.gsd", positions)
    assert any("not equilibrated" in warning for warning in analyze(path).summary["warnings"])
    later = analyze(path, skip=120).summary
    assert not any("not equilibrated" in warning for warning in later["warnings"])
    assert later["rg2"]["mean"] == pytest.approx(synthetic.rg2(positions[120:]))


def test_a_comb_is_followed_along_its_backbone_wherever_its_first_end_lies():
    bonds = np.array([(0, 5), *((i, i + 1) for i in range(1, 9))])
    nobody = np.zeros(10, dtype=bool)
    found = topology.find_molecules(bonds, np.zeros(10, dtype=int), ["A"], nobody, nobody)
    assert {found.order[0], found.order[-1]} == {1, 9}
