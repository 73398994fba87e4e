"""A sweep fits the pooled curves of its replicas, and never averages only some of their fits."""

import shutil

import numpy as np
import pytest
from agreement import assert_agrees
from sweep_helpers import QUIET, rows, summary_of

from hoomd_ewaldbd.analysis.result import FITTED
from hoomd_ewaldbd.sweep import sweep
from hoomd_ewaldbd.sweep.outcome import Outcome
from hoomd_ewaldbd.sweep.plan import make_plan
from hoomd_ewaldbd.sweep.table import combine, make_rows

# Six Hookean dumbbells, each with D = 1/8, τ = 2 and a viscosity of 1, for 20 relaxation times.
TABLES = {
    "system": {"chains": 6, "beads": 2, "box": "open"},
    "model": {},
    "hydrodynamics": {"algorithm": "none"},
    "run": {"time": 40, "frame_interval": 0.4, "dt": 0.05, "seed": 1},
    "sweep": {"replicas": 6},
}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pooled")
    sweep(TABLES, folder, jobs=1, **QUIET)
    return folder


def test_short_replicas_give_together_what_none_gives_alone(finished):
    summaries = [summary_of(run) for run in finished.glob("runs/replica-*")]
    assert [one["zero_shear_viscosity"] for one in summaries] == [None] * 6
    (row,) = rows(finished)
    for key, exact in zip(FITTED, (1 / 8, 2, 6), strict=True):
        assert_agrees(float(row[key]), float(row[f"{key}_error"]), exact, 0.35 * exact, sigmas=3)
    assert "run for" not in row["notes"]


def test_curves_that_are_missing_or_damaged_are_measured_again(finished, tmp_path):
    folder = shutil.copytree(finished, tmp_path / "copy")
    missing, damaged = (folder / f"runs/replica-{n}/correlations.npz" for n in (1, 2))
    missing.unlink()
    damaged.write_bytes(damaged.read_bytes()[:1000])
    sweep(TABLES, folder, jobs=1, **QUIET)
    assert rows(folder) == rows(finished)
    assert missing.exists()


def test_without_curves_or_a_trajectory_the_fits_are_withheld(finished, tmp_path):
    folder = shutil.copytree(finished, tmp_path / "copy")
    for name in ("correlations.npz", "trajectory.gsd"):
        (folder / "runs/replica-3" / name).unlink()
    sweep(TABLES, folder, jobs=1, **QUIET)
    (row,) = rows(folder)
    assert not any(row.get(key) for key in FITTED)
    assert "the curves of replica-3 cannot be read" in row["notes"]
    assert row["rg2"] == rows(finished)[0]["rg2"]


def row_of(outcomes):
    (row,) = make_rows(make_plan(TABLES), outcomes)
    return row


@pytest.mark.parametrize("column", [*FITTED, "diffusion[A]"])
def test_the_fits_of_only_some_replicas_are_not_averaged(column):
    fast = Outcome("complete", results={column: {"mean": 1.0, "error": 0.1}})
    row = row_of([fast, Outcome("complete", reasons={column: "too short"})])
    assert (row.results, row.notes) == ({}, [f"No {column}: too short"])


def test_the_notes_count_warnings_and_tell_that_failures_select():
    warned = Outcome("complete", warnings=["Rg² drifts."])
    notes = row_of([warned, Outcome("complete"), Outcome("failed", "blew up")]).notes
    assert "leave out the failed replicas" in notes[1]
    assert notes[2] == "Rg² drifts. (In 1 of 2 replicas.)"


def test_many_replicas_need_no_error_bars_of_their_own():
    replicas = [{"mean": mean, "error": 50.0} for mean in (4, 6) * 25]
    assert combine(replicas) == pytest.approx((5, (49 / 47) ** 0.5 / 7))


def test_the_scatter_takes_over_by_ten_replicas_without_a_jump():
    rng, errors = np.random.default_rng(1), []
    for count in range(2, 33):
        trials = rng.normal(size=(300, count)).tolist()
        found = [combine([{"mean": m, "error": 3.0} for m in one]) for one in trials]
        errors.append(np.mean([one.error for one in found]) * count**0.5)
        assert np.mean([abs(mean) < 2 * error for mean, error in found]) > 0.91
    assert min(errors[8:]) > 0.95 and max(errors[8:]) < 1.2
    assert np.abs(np.diff(errors)).max() < 0.45


def test_a_species_that_lacks_a_relaxation_time_gets_a_note(tmp_path):
    species = {"long": {"chains": 10, "beads": 6}, "short": {"chains": 10, "beads": 2}}
    run = {"time": 800, "frame_interval": 8, "dt": 0.1, "seed": 1}
    changes = {"system": {"species": species, "box": "open"}, "run": run, "sweep": {"replicas": 1}}
    sweep(TABLES | changes, tmp_path, jobs=1, **QUIET)
    (row,) = rows(tmp_path)
    assert row["relaxation_time[long]"] and not row.get("relaxation_time[short]")
    assert "No relaxation_time[short]: the chains relax within a frame" in row["notes"]
