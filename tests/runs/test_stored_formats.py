"""Output folders of every released format still open, and still resume."""

import json
import math
import shutil
from pathlib import Path

import gsd.hoomd
import numpy as np
import pytest
from run_cases import contents, frames

from hoomd_ewaldbd import analyze, run
from hoomd_ewaldbd.config import read_run_file

STORED = Path(__file__).with_name("stored")


@pytest.mark.parametrize("name", ["version-1"])
def test_a_stored_run_goes_on(name, tmp_path):
    """As an unbroken run does, so its noise and the flow's phase were read right."""
    old = shutil.copytree(STORED / name, tmp_path / "old")
    assert analyze(old / "trajectory.gsd").summary["frames"] == 6
    tables = read_run_file(STORED / "run.toml")
    tables["run"]["time"] = 0.8
    ends = []
    for folder in (old, tmp_path / "new"):
        assert run(tables, folder, engine="builtin", resume=True, progress=False)["frames"] == 9
        with gsd.hoomd.open(folder / "trajectory.gsd") as trajectory:
            ends.append(trajectory[-1].particles.position)
    np.testing.assert_allclose(*ends, atol=1e-4)


OLD_RADIUS = 0.25 * math.sqrt(math.pi)
OLD_DT = 0.02 / 120


def test_a_stored_run_keeps_its_radius_and_its_step(tmp_path):
    old = shutil.copytree(STORED / "version-1-h-star", tmp_path / "old")
    tables = read_run_file(STORED / "h-star.toml")
    # The second call reads the checkpoint that the first one wrote, in today's format.
    for time in (0.015, 0.02):
        tables["run"]["time"] = time
        summary = run(tables, old, engine="builtin", resume=True, progress=False)
        assert summary["settings"]["model"]["radius"] == pytest.approx(OLD_RADIUS)
        assert summary["settings"]["run"]["dt"] == pytest.approx(OLD_DT)
        assert sum("keeps the radius 0.443113" in text for text in summary["warnings"]) == 1
    run(summary["settings"], tmp_path / "again", engine="builtin", progress=False)
    np.testing.assert_allclose(frames(old)[2], frames(tmp_path / "again")[2], atol=1e-4)
    tables["model"]["h_star"] = 0.2
    with pytest.raises(ValueError, match="other settings"):
        run(tables, old, resume=True, progress=False)


def test_a_finished_run_stays_as_it_is_and_reports_the_radius_that_it_had(tmp_path):
    old = shutil.copytree(STORED / "version-1-h-star", tmp_path / "old")
    for name in ("report.html", ".lock"):
        (old / name).touch()
    before = contents(old)
    summary = run(STORED / "h-star.toml", old, resume=True, progress=False)
    assert contents(old) == before
    assert summary["rg2"] == json.loads(before["summary.json"])["rg2"]
    assert summary["settings"]["model"]["radius"] == pytest.approx(OLD_RADIUS)
    assert "h_star" not in summary["settings"]["model"]
    assert "keeps the radius" in summary["warnings"][-1]


def test_analysis_of_a_stored_folder_gives_the_radius_that_it_had():
    summary = analyze(STORED / "version-1-h-star").summary
    assert "h_star" not in summary["settings"]["model"]
    assert any("keeps the radius" in warning for warning in summary["warnings"])


def test_a_stored_run_knows_its_tilted_starting_file(tmp_path):
    old = shutil.copytree(STORED / "version-1-tilted", tmp_path / "old")
    tables = {
        "system": {"file": STORED / "tilted.gsd"},
        "model": {"radius": 0.3},
        "run": {"time": 0.2, "frame_interval": 0.1},
    }
    assert run(tables, old, engine="builtin", resume=True, progress=False)["frames"] == 3
    tables["system"]["file"] = old / "trajectory.gsd"
    with pytest.raises(ValueError, match="another starting state"):
        run(tables, old, resume=True, progress=False)


def test_a_stored_run_keeps_to_single_steps(tmp_path):
    old = shutil.copytree(STORED / "version-1-single-steps", tmp_path / "old")
    tables = read_run_file(STORED / "single-steps.toml")

    def ran(folder):
        summary = run(tables, folder, engine="builtin", resume=True, progress=False)
        return summary["engine_info"]["scheme"], summary["settings"]["run"]["dt"]

    for tables["run"]["time"] in (0.4, 0.6):
        assert ran(old) == ("guarded", 0.02)
    assert ran(tmp_path / "new") == ("multirate", 0.05)


def test_a_stored_run_with_long_blocks_takes_the_corrected_rule_and_says_so(tmp_path):
    old = shutil.copytree(STORED / "version-2-blocks", tmp_path / "old")
    stored = json.loads((old / "summary.json").read_text())
    assert (stored["version"], stored["engine_info"]["mobility_interval"]) == ("0.1.0", 6)
    before, tables = frames(old)[2], read_run_file(STORED / "blocks.toml")
    for tables["run"]["time"] in (25, 30):
        summary = run(tables, old, engine="builtin", resume=True, progress=False)
        assert summary["settings"]["run"]["dt"] == 0.05
        assert (summary["blocks"]["steps"], summary["blocks"]["limit"]) == (1, "short_spring")
        assert sum("first 403 steps ran in version 0.1" in one for one in summary["warnings"]) == 1
    assert summary["frames"] == 7 and np.array_equal(frames(old)[2][: len(before)], before)
