"""From a sweep file to a folder of runs, a table and plots."""

import os
import time
from collections.abc import Mapping
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import _checks, _core
from ..engines import ENGINES
from ..io.folder import locked
from ..runner import default_output
from ..runner.stopping import Stopper, parse_walltime
from .launcher import world
from .outcome import FAILED, UNFINISHED
from .plan import RUNS, make_plan
from .queue import RunQueue
from .table import make_rows, write_table
from .worker import Options, close_workers

TABLE, STOP_FILE = "results.csv", ".stop"
# Each worker takes a file descriptor, of which a process often has only 1024.
MAX_JOBS = 400
# Waiting takes time in proportion to the futures that an executor holds.
MAX_SUBMITTED = 10_000
SweepFile = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class SweepResult:
    """What a sweep left behind.

    Attributes:
        table: The path of ``results.csv``.
        plots: The paths of the figures.
        failed: The folders of the runs that failed. The table's notes say why.
        unfinished: The folders of the runs that the walltime or a signal cut short or left out.

    Example:
        >>> result = SweepResult(Path("study/results.csv"), [], failed=[], unfinished=[])
        >>> is_done = not (result.failed or result.unfinished)
        >>> is_done, result.table.name
        (True, 'results.csv')
    """

    table: Path
    plots: list[Path]
    failed: list[Path]
    unfinished: list[Path]


def sweep(
    path: SweepFile,
    output: str | os.PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    engine: str = "auto",
    threads: int | None = None,
    walltime: float | str | None = None,
    progress: bool = True,
    executor: Executor | None = None,
) -> SweepResult:
    """Do the runs of a sweep that are still missing, and write its table and plots.

    Each run happens in a worker process, so that a crash costs only that run. Under ``mpiexec`` or
    ``srun``, without an `executor`, every rank must make this call, and every rank gets the result.
    On SIGTERM or Ctrl-C the runs save checkpoints and the table is written; then the signal goes on
    to the handler that was there before.

    Args:
        path: The path of a sweep file, or its tables as a dict.
        output: The folder to write. By default it is ``output/NAME`` for ``NAME.toml``.
        jobs: Runs at a time. By default they fill the cores, or under MPI each rank does one.
            With an `executor`, the most runs that it is given at a time.
        engine: "builtin", "hoomd", or "auto" for HOOMD wherever it can do the job.
        threads: Threads for each run. The default is 1, whatever `jobs` is.
        walltime: Stop at checkpoints within this time: seconds, "90m", "12h" or "12:00:00".
        progress: Show a line on standard error as each run ends.
        executor: Any `concurrent.futures.Executor` whose workers share the file system of
            `output`. It is not shut down.

    Returns:
        The paths of the table and the plots, and the runs that failed or are unfinished.

    Raises:
        ValueError: If a point is wrong, or `output` holds runs with other settings.
        RuntimeError: If another sweep is running in `output`, or `executor` takes no more calls.

    Example:
        >>> from tempfile import TemporaryDirectory
        >>> from hoomd_ewaldbd.sweep import sweep
        >>> tables = {"system": {"chains": 4, "beads": [2, 3], "box": 12}, "run": {"time": 5}}
        >>> tables["model"] = {"radius": 0.5}
        >>> with TemporaryDirectory() as folder:
        ...     result = sweep(tables, folder, jobs=1, engine="builtin", progress=False)
        >>> result.table.name, [plot.name for plot in result.plots], result.failed
        ('results.csv', ['system.beads.png'], [])
    """
    if executor is not None and not isinstance(executor, Executor):
        raise TypeError(
            f"executor = {executor!r} is not a concurrent.futures.Executor: give one, such as "
            "ThreadPoolExecutor(4), or leave it out."
        )
    on_mpi = executor is None and world() is not None
    seconds = parse_walltime(walltime)
    threads = _checks.threads(threads) or 1
    most = MAX_JOBS if executor is None else MAX_SUBMITTED
    if jobs is None and executor is None:
        jobs = 1 if on_mpi else min(most, max(1, _core.available_threads() // threads))
    jobs = _checks.whole("jobs", most if jobs is None else jobs, 1, most)
    folder = default_output(path) if output is None else Path(output)
    engine = _checks.choice("engine", engine, ENGINES)
    options = Options(engine, threads, time.time() + seconds, folder.absolute() / STOP_FILE)
    stopper = Stopper(seconds)

    def run_on(slots: list[Executor]) -> SweepResult:
        plan = make_plan(path)
        modules = plan.modules()
        if os.path.lexists(folder / TABLE) and not (folder / RUNS).is_dir():
            raise ValueError(f"{folder} has a {TABLE} but no sweep's runs: give another output.")
        with locked(folder):
            (folder / RUNS).mkdir(exist_ok=True)
            queue = RunQueue(plan, folder, progress=progress)
            with nullcontext() if on_mpi else stopper:
                queue.run(slots, options._replace(modules=modules), stopper)
                return _write_results(queue)

    with ExitStack() as stack:
        stack.callback(close_workers, threads)
        if isinstance(executor, ProcessPoolExecutor):
            # Have it fork now, or its processes inherit the folder's lock and our signal handlers.
            executor.submit(int)
        local = [executor or stack.enter_context(ThreadPoolExecutor(jobs))] * jobs
        if not on_mpi:
            return run_on(local)
        from .mpi import on_ranks

        # A rank that a signal ended early would leave the others waiting for it.
        with stopper:
            return on_ranks(run_on, local, stopper, options.stop_file)


def _write_results(queue: RunQueue) -> SweepResult:
    from .plots import write_plots
    from .pooled import pooled_fits
    from .transients import write_transients

    plan, folder = queue.plan, queue.folder
    rows = make_rows(plan, queue.outcomes, pooled_fits(folder, plan, queue.outcomes))
    write_table(folder / TABLE, rows)
    ended = list(zip(plan.runs, queue.outcomes, strict=True))
    failed, unfinished = (
        [folder / run.folder for run, outcome in ended if outcome.status == status]
        for status in (FAILED, UNFINISHED)
    )
    plots = write_plots(folder, plan.axes, rows) + write_transients(folder, plan, queue.outcomes)
    return SweepResult(folder / TABLE, plots, failed, unfinished)
