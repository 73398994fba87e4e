"""From a run file to an output folder."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from .. import _checks, _gpu_device, _launcher
from ..builder import build_system
from ..builder.limits import check_separation
from ..config import Config, Source, load_config
from ..engines import ENGINES, choose_engine, hoomd_limits, make_engine
from ..engines.base import Engine
from ..engines.team import Team
from ..io.folder import CHECKPOINT, locked, run_files
from .checkpoint import Checkpoint, load_checkpoint
from .progress import progress_bar, say
from .records import rewind
from .resume import continued, same_axes
from .stepping import Stepping
from .stopping import Stopper, parse_walltime
from .summary import block_warnings, finish, setup_warnings, stored_results

__all__ = ["run"]


def run(
    config: Source,
    output: str | os.PathLike[str] | None = None,
    *,
    engine: str = "auto",
    threads: int | None = None,
    device: str = "cpu",
    resume: bool = False,
    overwrite: bool = False,
    walltime: float | str | None = None,
    progress: bool = True,
    together: bool = False,
) -> dict[str, Any]:
    """Run a simulation, write its output folder, and return its summary.

    On SIGTERM or Ctrl-C the run saves a checkpoint, and then passes the signal on to the handler
    that was there before: by default Ctrl-C still raises KeyboardInterrupt.

    Args:
        config: The path of a run file, its tables as a dict, or a `Config`.
        output: The folder to write. By default it is ``output/NAME`` for ``NAME.toml``.
        engine: "builtin", "hoomd", or "auto" for HOOMD wherever it can do the job.
        threads: The number of threads; by default the core chooses.
        device: "cpu" or "gpu".
        resume: Go on from the folder's checkpoint, or start if it has none.
        overwrite: Replace the run that the folder holds.
        walltime: Stop at a checkpoint within this time: seconds, "90m", "12h" or "12:00:00".
        progress: Show the engine, warnings and a progress bar on standard error.
        together: Share this one run among all MPI ranks, through HOOMD. Each rank calls this, and
            gets the summary. Otherwise each rank is on its own.

    Returns:
        The content of ``summary.json``. After an early stop ``complete`` is False, and
        ``stopped_by`` is "walltime", "SIGTERM" or "SIGINT".
    """
    stopper = Stopper(parse_walltime(walltime))
    _checks.choice("engine", engine, ENGINES)
    _checks.threads(threads)
    device = _gpu_device.require(device)
    if resume and overwrite:
        raise ValueError("resume keeps a run and overwrite discards it: ask for one of them.")
    team = Team.of_world() if together else Team()
    if together and (team.size < _launcher.size() or (engine == "builtin" and team.size > 1)):
        raise ValueError(_launcher.NEEDS_MPI)
    folder = default_output(config) if output is None else Path(output)
    start = partial(_start_engine, engine, threads, device, team, progress)
    return team.lead(
        lambda: _run(load_config(config), folder, start, stopper, resume, overwrite, progress)
    )


def _run(
    settings: Config,
    folder: Path,
    start: Callable[[Config, Checkpoint], Engine],
    stopper: Stopper,
    resume: bool,
    overwrite: bool,
    progress: bool,
) -> dict[str, Any]:
    with locked(folder):
        if resume and (folder / CHECKPOINT).exists():
            saved = load_checkpoint(folder / CHECKPOINT)
            settings = continued(settings, saved, folder)
        else:
            saved = _first_checkpoint(settings, folder, overwrite=overwrite)
        if saved.step < settings.schedule.total:
            stepper = start(settings, saved)
            # The old run goes only now that the new one is known to start.
            for name in run_files(folder) if overwrite else ():
                (folder / name).unlink()
            rewind(folder, saved)
            stepping = Stepping(folder, settings, stepper, saved)
            with stopper, progress_bar(saved.step, settings.schedule.total, shown=progress) as bar:
                stepping.run(stopper, bar.update)
            if stepping.summary["stopped_by"] is not None:
                return stepping.summary
            saved = stepping.saved
        elif (summary := stored_results(folder, saved.step)) and same_axes(settings, summary):
            return summary
        else:
            rewind(folder, saved)
        return finish(folder, settings, saved)


def default_output(config: Source) -> Path:
    """Return the folder of a run that names none."""
    return Path("output", Path(config).stem if isinstance(config, str | os.PathLike) else "run")


def _first_checkpoint(config: Config, folder: Path, *, overwrite: bool) -> Checkpoint:
    present = run_files(folder)
    if present and not overwrite:
        way_on = "--resume goes on with it, " if CHECKPOINT in present else ""
        raise ValueError(
            f"{folder} holds a run already ({', '.join(present)}): {way_on}--overwrite replaces "
            "it, and --output gives another folder."
        )
    start = config.system.file
    if start is not None and Path(start).resolve() in [(folder / n).resolve() for n in present]:
        raise ValueError(f"overwrite would delete the starting file {start}: give another output.")
    system = build_system(config)
    return Checkpoint(config.resolved(), system.digest(), system)


def _start_engine(
    asked: str,
    threads: int | None,
    device: str,
    team: Team,
    progress: bool,
    config: Config,
    saved: Checkpoint,
) -> Engine:
    check_separation(config, saved.system)
    if team.size > 1:
        if refusal := hoomd_limits.refusal(config, saved.system):
            raise ValueError(
                f"{team.size} ranks can share a run only through HOOMD, but {refusal}. Start one "
                "process, and give it threads."
            )
        name, reason = "hoomd", "only it runs on several ranks"
    elif asked == "auto" and saved.engine == "builtin":
        name, reason = "builtin", "the run began on it"
    else:
        name, reason = choose_engine(config, saved.system, asked, device)
    engine = make_engine(
        config,
        saved.system,
        name,
        threads,
        device=device,
        step=saved.step,
        state=saved.state,
        team=team,
    )
    info = engine.info
    notes = setup_warnings(config, saved.system) + engine.notes + block_warnings(info)
    say(
        f"Engine: {name} ({reason.rstrip('.')})",
        f"{len(saved.system.positions):,} beads, algorithm {info['algorithm']}, "
        f"scheme {info['scheme']}, dt = {config.schedule.dt:.6g}, "
        + (f"threads = {info['threads']}" if info["device"] == "cpu" else f"on {info['device']}")
        + (f", ranks = {team.size}" if team.size > 1 else ""),
        info["block_reason"],
        *(f"Warning: {note}" for note in notes),
        shown=progress,
    )
    return engine
