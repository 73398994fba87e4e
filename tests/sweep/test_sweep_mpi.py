"""Sweeps on real MPI ranks, and EwaldBrownian in HOOMD's partitions."""

import json
import os
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from sweep_helpers import (
    ENDLESS,
    EWALDBD,
    mpiexec,
    rows,
    started_on_ranks,
    summary_of,
    sweep_file,
    worker_of,
)

from hoomd_ewaldbd.sweep import sweep


def test_every_rank_works_and_all_stop_at_the_walltime(tmp_path):
    path = sweep_file(tmp_path, "replicas = 3\n", **ENDLESS)
    options = ["-o", tmp_path / "out", "--engine", "builtin", "--walltime", "3"]
    done = mpiexec(2, *EWALDBD, "sweep", path, *options)
    assert done.returncode == 75, done.stderr
    # No run ends, so two reports mean that two ranks took one each.
    assert done.stderr.count(": unfinished") == 2
    assert rows(tmp_path / "out")[0]["unfinished"] == "3"


def parent_of(process):
    return int(Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[1])


@pytest.mark.parametrize("signalled", [0, 1])
def test_a_crash_costs_one_run_and_sigterm_to_a_rank_stops_the_rest(tmp_path, signalled):
    path = sweep_file(tmp_path, "replicas = 4\n", **ENDLESS)
    runs = [tmp_path / f"out/runs/replica-{n}" for n in (1, 2, 3, 4)]
    options = ["-o", tmp_path / "out", "--engine", "builtin"]
    with started_on_ranks(2, *EWALDBD, "sweep", path, *options) as job:
        workers = [worker_of(run) for run in runs[:2]]
        ranks = [parent_of(worker) for worker in workers]
        os.kill(workers[signalled], signal.SIGSEGV)
        assert parent_of(worker_of(runs[2])) == ranks[signalled] != ranks[1 - signalled]
        os.kill(ranks[signalled], signal.SIGTERM)
        job.communicate(timeout=120)
    (row,) = rows(tmp_path / "out")
    assert (row["failed"], row["unfinished"]) == ("1", "3")
    assert f"Replica {signalled + 1} failed: Its process ended with signal 11" in row["notes"]
    assert [summary_of(runs[n])["stopped_by"] for n in (1 - signalled, 2)] == ["SIGTERM"] * 2
    assert not runs[3].exists()


def test_each_rank_does_its_jobs_at_once_and_gets_the_result(tmp_path):
    path = sweep_file(tmp_path, "replicas = 5\n", **ENDLESS)
    program = (
        "import signal, sys; from hoomd_ewaldbd.sweep import sweep;"
        "signal.signal(signal.SIGTERM, lambda *_: None);"
        "print('Left:', len(sweep(*sys.argv[1:], jobs=2, engine='builtin').unfinished))"
    )
    with started_on_ranks(2, sys.executable, "-uP", "-c", program, path, tmp_path / "out") as job:
        ranks = [parent_of(worker_of(tmp_path / f"out/runs/replica-{n}")) for n in (1, 2, 3, 4)]
        assert ranks[0] == ranks[2] != ranks[1] == ranks[3]
        for rank in ranks[:2]:
            os.kill(rank, signal.SIGTERM)
        said, errors = job.communicate(timeout=120)
    assert (job.returncode, said.count("Left:"), said.count("5")) == (0, 2, 2), errors


def test_a_wrong_file_ends_all_ranks_with_one_message(tmp_path):
    path = sweep_file(tmp_path, "model.radius = [-1]\n")
    done = mpiexec(2, *EWALDBD, "sweep", path, "-o", tmp_path / "out")
    assert done.returncode == 1
    assert done.stderr.count("is not positive") == 1 and "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("level", "jobs", "warning"),
    [
        ("single", 1, "needs MPI_THREAD_SERIALIZED"),
        ("serialized", 2, "needs MPI_THREAD_MULTIPLE"),
        ("serialized", 1, None),
    ],
)
def test_the_thread_level_is_checked_whatever_the_jobs(tmp_path, level, jobs, warning):
    program = (
        f"import mpi4py; mpi4py.rc.thread_level = {level!r};"
        "from hoomd_ewaldbd.sweep.mpi import on_ranks; from hoomd_ewaldbd.sweep import campaign;"
        f"print('Slots:', on_ranks(len, [None] * {jobs}, campaign.Stopper(1e9), None))"
    )
    done = mpiexec(2, sys.executable, "-P", "-c", program)
    assert done.stdout.count("Slots:") == done.stdout.count("2") == 2, done.stderr
    assert done.stderr.count("needs MPI_THREAD") == bool(warning)
    assert (warning or "") in done.stderr


def test_ranks_without_mpi4py_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "environ", os.environ | {"PMI_SIZE": "4", "PMI_RANK": "0"})
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    with pytest.raises(RuntimeError, match=r"started on 4 ranks.*pip install mpi4py"):
        sweep(sweep_file(tmp_path, ""), tmp_path / "out")


@pytest.mark.hoomd
def test_each_rank_runs_hoomd_by_itself(tmp_path):
    path = sweep_file(tmp_path, "replicas = 2\n", time=10, algorithm="auto")
    done = mpiexec(2, *EWALDBD, "sweep", path, "-o", tmp_path / "out", "--engine", "hoomd")
    assert done.returncode == 0, done.stderr
    one, other = (json.loads(p.read_text()) for p in tmp_path.glob("out/runs/*/summary.json"))
    assert one["engine"] == other["engine"] == "hoomd"
    assert one["rg2"]["mean"] != other["rg2"]["mean"]


@pytest.fixture(scope="module")
def two_ranks(tmp_path_factory):
    if not pytest.importorskip("hoomd").version.mpi_enabled:
        pytest.skip("this HOOMD was built without MPI")
    folder = tmp_path_factory.mktemp("ranks")
    done = mpiexec(2, sys.executable, Path(__file__).with_name("partition_script.py"), folder)
    assert done.returncode == 0, done.stderr
    return folder


@pytest.mark.hoomd
def test_the_method_works_in_partitions_of_one_rank(two_ranks):
    own, other = ([np.load(two_ranks / f"{k}-{n}.npy") for n in (0, 1)] for k in ("own", "other"))
    np.testing.assert_array_equal(own, other[::-1])
    count = own[0].size
    assert abs(np.corrcoef(own[0].ravel(), own[1].ravel())[0, 1]) < 4 / np.sqrt(count)
    # Ten averaged steps have the variance of nine and a half; the box lowers D by 2.84 a/L.
    exact = 2 * 0.01 * 9.5 * (1 - 2.837 * 0.1 / 20)
    assert np.mean(np.square(own)) == pytest.approx(exact, rel=4 / np.sqrt(count))
