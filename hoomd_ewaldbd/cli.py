"""The ``ewaldbd`` command: a thin layer over the package's public functions."""

import json
import signal
import sys
from contextlib import suppress
from pathlib import Path
from types import FrameType
from typing import Any

import click

from . import __version__, _launcher, _signals

# sysexits.h's "try again later": the work is unfinished, and running it again goes on.
EXIT_UNFINISHED = 75
_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)

_output = click.option(
    "--output", "-o", type=click.Path(path_type=Path), help="Folder to write [output/NAME]."
)
_engine = click.option(
    "--engine",
    type=click.Choice(["auto", "builtin", "hoomd"], case_sensitive=False),
    default="auto",
    help="auto takes HOOMD wherever it can do the job.",
)
_threads = click.option("--threads", type=int, help="Threads for each run [automatic].")
_walltime = click.option(
    "--walltime", metavar="TIME", help="Stop at a checkpoint within 3600, 90m, 12h or 12:00:00."
)


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        """Show the package's errors as messages, without a traceback."""
        try:
            return super().invoke(ctx)
        except (click.exceptions.Exit, click.Abort, BrokenPipeError):
            raise
        except (ValueError, TypeError, RuntimeError, OSError, ImportError) as error:
            raise click.ClickException(str(error)) from error
        except MemoryError as error:
            raise click.ClickException(f"Out of memory: use fewer beads. {error}") from error
        except KeyboardInterrupt:
            click.echo("\nInterrupted.", err=True)
            ctx.exit(128 + signal.SIGINT)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="ewaldbd")
def main() -> None:
    """Brownian dynamics of polymer solutions, with full hydrodynamic interactions."""


@main.command()
@click.argument("path", type=click.Path(path_type=Path), default="run.toml")
def init(path: Path) -> None:
    """Write a commented run file at PATH [run.toml]."""
    from .config import write_run_file

    click.echo(f"Wrote {write_run_file(path)}. Edit it, then start it with `ewaldbd run`.")


@main.command()
@click.argument("run_file", type=_FILE)
@_output
@_engine
@_threads
@click.option(
    "--device",
    type=click.Choice(["cpu", "gpu"], case_sensitive=False),
    default="cpu",
    help="Where the steps run [cpu].",
)
@_walltime
@click.option("--resume", is_flag=True, help="Go on from the checkpoint, or start without one.")
@click.option("--overwrite", is_flag=True, help="Replace the run that the folder holds.")
@click.option("--quiet", "-q", is_flag=True, help="Show no progress.")
def run(run_file: Path, output: Path | None, *, quiet: bool, **options: Any) -> None:
    """Simulate RUN_FILE, and write its trajectory, summary and report.

    MPI ranks that are given the same file and folder share the run, through HOOMD.
    """
    from . import runner
    from .engines.team import Team
    from .io.folder import Busy

    folder = output or runner.default_output(run_file)
    may_share = _launcher.size() > 1 and options["engine"] != "builtin"
    team = Team.of_world() if may_share else Team()
    options["together"] = team.agrees(f"{run_file.resolve()} {folder.resolve()}")
    if options["together"] and team.rank > 0:
        with suppress(ValueError, RuntimeError):  # rank 0 reports for all
            runner.run(run_file, folder, **options)
        return
    try:
        with _signals.handled_by(_interrupted):
            summary = runner.run(run_file, folder, progress=not quiet, **options)
    except Busy as error:
        if _launcher.size() == 1 or options["together"]:
            raise
        raise RuntimeError(f"{error} {_launcher.NEEDS_MPI}") from error
    except _Signalled as stop:
        click.echo(f"\nStopped by {stop.number.name}. --resume goes on in {folder}.", err=True)
        sys.exit(128 + stop.number)
    if not summary["complete"]:
        steps = f"step {summary['steps']:,} of {summary['total_steps']:,}"
        click.echo(f"Stopped at the walltime, at {steps}. --resume goes on in {folder}.", err=True)
        sys.exit(EXIT_UNFINISHED)
    from .analysis import format_summary

    click.echo(format_summary(summary))
    click.echo(f"Report: {folder / 'report.html'}")


class _Signalled(BaseException):
    def __init__(self, number: int) -> None:
        self.number = signal.Signals(number)


def _interrupted(number: int, _: FrameType | None) -> None:
    raise _Signalled(number)


@main.command()
@click.argument("trajectory", type=click.Path(exists=True, path_type=Path))
@click.option("--dt", type=float, help="The time step, for a file that does not record it.")
@click.option("--skip", type=int, default=0, help="Frames to leave out at the start.")
@click.option(
    "--remove-drift", is_flag=True, help="Measure diffusion relative to the system's centre."
)
@click.option(
    "--obstacles",
    metavar="TYPE",
    multiple=True,
    callback=lambda _context, _option, types: types or None,
    help="A particle type to leave out as obstacles; may be repeated.",
)
@click.option("--across", metavar="AXES", help="The confined axes: z for a slit.")
@click.option("--json", "as_json", is_flag=True, help="Print the results as JSON.")
@click.option("--report", type=click.Path(dir_okay=False, path_type=Path), help="Write a report.")
def analyze(trajectory: Path, report: Path | None, *, as_json: bool, **options: Any) -> None:
    """Measure chain sizes and diffusion in TRAJECTORY: a GSD file, or the folder of a run."""
    from . import analysis

    if report is not None and report.exists() and report.samefile(trajectory):
        raise ValueError(f"--report {report} would replace the trajectory: give another name.")
    if report is not None and trajectory.is_dir():
        from .io.folder import REPORT, run_files

        for name in set(run_files(trajectory)) - {REPORT}:
            if report.resolve() == (trajectory / name).resolve():
                raise ValueError(f"--report would replace the run's {name}: give another name.")
    result = analysis.analyze(trajectory, **options)
    summary = result.summary
    click.echo(json.dumps(summary, indent=2) if as_json else analysis.format_summary(summary))
    if report is not None:
        from .report import write_report

        title = trajectory.resolve().name if trajectory.is_dir() else trajectory.name
        write_report(report, result, title=title, settings=summary.get("settings"))


@main.command()
@click.argument("sweep_file", type=_FILE)
@_output
@click.option("--jobs", "-j", type=int, help="Runs at a time [fill the cores; 1 on each MPI rank].")
@_engine
@_threads
@_walltime
def sweep(sweep_file: Path, output: Path | None, **options: Any) -> None:
    """Run every combination and replica in SWEEP_FILE, or those that are still missing."""
    from .sweep import sweep as run_sweep

    if not _launcher.is_first_rank():
        # Rank 0 gets the same result or the same refusal, and reports it for all.
        with suppress(ValueError):
            run_sweep(sweep_file, output, **options)
        return
    result = run_sweep(sweep_file, output, **options)
    click.echo(f"Table: {result.table}")
    if result.failed:
        raise click.ClickException(f"Runs that failed: {len(result.failed)}. The table says why.")
    if result.unfinished:
        click.echo(
            f"Unfinished runs: {len(result.unfinished)}. The same command goes on.", err=True
        )
        sys.exit(EXIT_UNFINISHED)


@main.command()
@click.option("--check", is_flag=True, help="Also compare the GPU's results with the CPU's.")
def info(*, check: bool) -> None:
    """Show versions, vector instructions, threads, and whether HOOMD and CUDA can be used."""
    from .info import check_gpu, describe

    facts = describe()
    width = max(map(len, facts))
    for name, value in facts.items():
        click.echo(f"{name:<{width}}  {value}")
    if check:
        click.echo(f"{'GPU check':<{width}}  {check_gpu()}")
