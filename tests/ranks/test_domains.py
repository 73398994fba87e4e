"""EwaldBrownian on HOOMD's domains gives what it gives on one rank. This needs a HOOMD with MPI.

cpp_ext/tests/rank_tests.cpp tests the same core on real ranks without HOOMD.
"""

import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from sweep_helpers import mpiexec

pytestmark = pytest.mark.hoomd
SCRIPT = Path(__file__).with_name("domain_cases.py")
CASES = """euler averaged guarded multirate default none hma busy-guard types diameters colloids
    tilted sheared thin empty balanced turning swimming resized filtered moved moved-in-run put-back
    restart-on-one restart-on-all partitions two-methods new-snapshot""".split()  # noqa: SIM905
FAULTS = {
    "apart": "another asks the method for something else",
    "stream": "differ in radius, tolerance, algorithm, scheme, flow or stream",
    "kT": "differ in kT",
    "periodic": "periodic = False cannot be shared by 4 ranks",
    "obstacles": "obstacles cannot be shared by 4 ranks",
    "nlist": "Either omit it",
    "extension": "Either use shear",
    "radius": "type 'C' is in the filter but has no radius",
    "bent": "Some angles span over half of a domain",
    "nan": "The force of particle 1000 is",
    "blown": "blew up: particle 1000 would move",
    "broken": "blew up: the bond between particles",
}


@pytest.fixture(scope="module")
def result(hoomd_with_mpi, tmp_path_factory):
    folder = tmp_path_factory.mktemp("domains")

    @cache
    def run(ranks):
        done = mpiexec(ranks, sys.executable, SCRIPT, folder, *CASES)
        assert done.returncode == 0, done.stderr

    return lambda case, ranks: run(ranks) or np.load(folder / f"{case}-{ranks}.npz")


@pytest.mark.parametrize("ranks", [2, 4, 8])
def test_ranks_give_the_trajectory_of_one(result, ranks):
    for case in CASES:
        one, many = result(case, 1), result(case, ranks)
        allowed = 1e-4 if case == "default" else 1e-9  # that one is in single precision
        assert many["scheme"] == one["scheme"], case
        for key in set(one) - {"scheme"}:
            np.testing.assert_allclose(many[key], one[key], 0, allowed, err_msg=f"{case}: {key}")


def test_the_cases_reach_what_they_are_named_for(result):
    assert result("default", 1)["scheme"] == "multirate"
    assert min(result("busy-guard", 1)["counts"]) > 1000
    assert min(result("two-methods", 1)["counts"]) > 100
    assert result("colloids", 1)["plan"][-1] == 1
    assert result("thin", 1)["plan"][0] > 2 * 56 / 8
    assert result("sheared", 1)["tilt"] < 0


def test_a_restart_within_a_block_may_change_the_ranks(result):
    whole = result("multirate", 1)["positions"]
    for case in ("restart-on-one", "restart-on-all", "put-back"):
        np.testing.assert_allclose(result(case, 4)["positions"], whole, 0, 1e-9)


def test_every_rank_raises_the_same_error(hoomd_with_mpi, tmp_path):
    done = mpiexec(4, sys.executable, SCRIPT, tmp_path, *FAULTS)
    assert done.returncode == 0, done.stderr
    for fault, words in FAULTS.items():
        messages = {(tmp_path / f"{fault}-{rank}.txt").read_text() for rank in range(4)}
        assert len(messages) == 1 or fault == "apart"  # that one names its rank
        assert all(words in message for message in messages)


def test_an_error_that_one_rank_catches_still_ends_the_job(hoomd_with_mpi, tmp_path):
    done = mpiexec(2, sys.executable, SCRIPT, tmp_path, "lone")
    assert done.returncode != 0
    assert "rank 1 of 2 has failed, and ends all ranks. kT = -1" in done.stderr
