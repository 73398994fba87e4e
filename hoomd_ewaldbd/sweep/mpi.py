"""A sweep on the ranks of an MPI job, through `mpi4py.futures`. Only such a job imports this."""

import warnings
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from mpi4py import MPI
from mpi4py.futures import MPICommExecutor

from ..runner.stopping import Stopper
from .worker import POLL_SECONDS

# An idle rank looks for work this often, and so leaves its core to the runs.
_BACKOFF_SECONDS = 0.05


def jobs_at_level(jobs: int, level: int) -> tuple[int, str | None]:
    """Return the jobs that MPI's thread `level` allows each rank, and any warning."""
    if level < MPI.THREAD_SERIALIZED:
        return 1, (
            "A sweep calls MPI from a second thread, which needs MPI_THREAD_SERIALIZED, but MPI "
            "was started with less, as HOOMD starts it. Each rank does one run at a time, and MPI "
            'may fail. Put "from mpi4py import MPI" before "import hoomd".'
        )
    if jobs > 1 and level < MPI.THREAD_MULTIPLE:
        return 1, (
            f"jobs = {jobs} needs MPI_THREAD_MULTIPLE, so each rank does one run at a time. "
            "Start more ranks instead."
        )
    return jobs, None


def on_ranks(
    action: Callable[[list[Executor]], Any], local: list[Executor], stopper: Stopper, stop: Path
) -> Any:
    """Call `action` on rank 0 with the slots of all ranks, and give each its result or error.

    Every rank has as many slots as rank 0 has in `local`. A signal to any rank creates `stop`.
    """
    world, result = MPI.COMM_WORLD, None
    # Whoever started MPI chose the level, and need not have chosen the same on every rank.
    jobs, doubt = jobs_at_level(len(local), world.allreduce(MPI.Query_thread(), min))
    if world.rank == 0 and doubt:
        warnings.warn(doubt, stacklevel=3)
    with ExitStack() as stack:
        # An MPI executor gives each rank one call at a time, so there is one for each job.
        comms = [world.Dup() for _ in range(world.bcast(jobs))]
        for comm in comms:
            stack.callback(comm.Free)
        pools = [MPICommExecutor(comm, backoff=_BACKOFF_SECONDS) for comm in comms]
        if world.rank == 0:
            # One slot of every rank before a second of any, so that a few runs spread evenly.
            slots: list[Any] = []
            for pool in pools:
                slots += local[:1] + [stack.enter_context(pool)] * (world.size - 1)
            try:
                result = action(slots)
            except Exception as error:
                result = error
        else:
            # On these ranks, entering an executor serves it until rank 0 shuts it down.
            threads = stack.enter_context(ThreadPoolExecutor(len(pools)))
            servers = [threads.submit(pool.__enter__) for pool in pools]
            while wait(servers, POLL_SECONDS).not_done:
                if stopper.reason(0.0) not in (None, "walltime"):
                    with suppress(OSError):
                        stop.touch()
    if isinstance(result := world.bcast(result), Exception):
        raise result
    return result
