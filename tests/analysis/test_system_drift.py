"""Diffusion relative to the system's centre, against Rouse chains with a known coefficient."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from synthetic import GAMMA, assert_result, chain_bonds, rouse, write

from hoomd_ewaldbd.analysis import analyze, format_summary, structure
from hoomd_ewaldbd.cli import main


@pytest.fixture(autouse=True)
def brief_structure_factor(monkeypatch):
    monkeypatch.setattr(structure, "SAMPLED_FRAMES", 4)


def carried(positions):
    """Add a random walk with D = 1/2, and a steady drift, to every bead alike."""
    moves = np.random.default_rng(0).normal(0.1, np.sqrt(2), (len(positions), 3))
    return positions + np.cumsum(moves, axis=0).reshape(-1, *[1] * (positions.ndim - 2), 3)


def assert_diffusion(summary, beads):
    assert_result(summary["diffusion"], 1 / (GAMMA * beads), 0.05)


@pytest.mark.parametrize("chains", [2, 3, 20])
def test_a_common_motion_goes_and_few_chains_keep_their_diffusion(tmp_path, chains):
    """Without the factor n/(n − 1), two chains would lose a half and three a third."""
    path = write(tmp_path / "t.gsd", carried(rouse(1, 6000 // chains, chains, 2, 2.0)))
    kept, removed = (analyze(path, dt=0.02, remove_drift=x).summary for x in (False, True))
    assert_diffusion(removed, 2)
    assert kept["msd"]["mean"][0] > 4 * removed["msd"]["mean"][0]
    assert all(kept[key] == removed[key] for key in ("rg2", "relaxation_time"))
    assert ["drift of" in format_summary(one) for one in (kept, removed)] == [False, True]


def test_each_species_of_a_small_mixture_keeps_its_own_diffusion(tmp_path):
    parts = [rouse(2, 6000, 1, 4, 2.0), rouse(3, 6000, 2, 1, 2.0)]
    positions = np.concatenate([part.reshape(6000, -1, 3) for part in parts], axis=1)
    path = write(tmp_path / "t.gsd", carried(positions), bonds=chain_bonds(1, 4))
    chain, particles = analyze(path, dt=0.02, remove_drift=True).summary["species"]
    assert_diffusion(chain, 4)
    assert_diffusion(particles, 1)


@pytest.mark.parametrize("is_open", [0, 1])
def test_in_shear_the_msd_is_half_that_of_a_pair_along_y_and_z(tmp_path, is_open):
    positions = rouse(4, 50, 2, 2, 2.0)
    log = {"ewaldbd/flow_kind": 1, "ewaldbd/open": is_open}
    path = write(tmp_path / "t.gsd", carried(positions), 1000.0, log=log)
    msd = analyze(path, remove_drift=True).summary["msd"]
    apart = (positions[:, 0] - positions[:, 1]).mean(axis=1)[:, 1:]
    assert msd["directions"] == "yz"
    assert msd["mean"][0] == pytest.approx(np.sum(np.diff(apart, axis=0) ** 2) / 49 / 2)


def test_the_command_says_why_one_molecule_has_no_relative_motion(tmp_path):
    path = write(tmp_path / "t.gsd", rouse(5, 400, 1, 2, 1.0))
    result = CliRunner().invoke(main, ["analyze", str(path), "--dt=1", "--json", "--remove-drift"])
    summary = json.loads(result.output)
    assert (summary["msd"], summary["diffusion"], summary["drift_removed"]) == (None, None, True)
    assert "single molecule" in summary["reasons"]["diffusion"]
    with pytest.raises(TypeError, match="remove_drift = 'no'"):
        analyze(path, remove_drift="no")
