"""The command lines of scripts/benchmark, scripts/benchmark-analysis and scripts/reproduce."""

import math
import os
import platform
import re
import sys
import tempfile
import traceback
from collections.abc import Callable
from fnmatch import fnmatch
from functools import partial
from pathlib import Path
from typing import Any

import click
from benchmarks import (
    analysis,
    auto,
    cliffs,
    fft,
    flow,
    models,
    paper,
    peers,
    ranks,
    split,
    stiff,
    unit_time,
    walls,
)
from reproduction import bias, costs, long_steps, steps, table, theta, zoo

import hoomd_ewaldbd as bd

from .cases import Benchmark
from .children import cores, in_parallel
from .jobs import Job
from .output import Page
from .timing import seconds_of
from .workloads import OUTPUT, TOLERANCE

BENCHMARKS = {
    "time": unit_time,
    "stiff": stiff,
    "split": split,
    "flow": flow,
    "auto": auto,
    "cliffs": cliffs,
    "models": models,
    "walls": walls,
    "paper": paper,
    "fft": fft,
    "peers": peers,
    "ranks": ranks,
}
OPTIONAL = ("fft", "peers", "ranks")  # they need other programs, and run only when named
REPRODUCTIONS = {
    "theta": theta,
    "table": table,
    "steps": steps,
    "long-steps": long_steps,
    "bias": bias,
    "zoo": zoo,
    "costs": costs,
    "unit-time": unit_time,
}


class _Command(click.Command):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            sys.exit(int(bool(super().invoke(ctx))))  # a command returns its failures
        except (OSError, RuntimeError) as error:
            raise click.ClickException(str(error)) from error
        except KeyboardInterrupt:
            click.echo("Interrupted: the results so far are kept.", err=True)
            sys.exit(130)


def _command(function: Callable) -> click.Command:
    settings = {"help_option_names": ["-h", "--help"]}
    return click.command(cls=_Command, context_settings=settings)(function)


_quick = click.option("--quick", is_flag=True, help="Short runs and small systems, for a trial.")
_output = click.option("--output", type=click.Path(path_type=Path), help="The folder for results.")


def _python(peer: str, needs: str = "") -> Callable:
    text = f"The Python of an environment with {needs or peer} [${peer.upper()}_PYTHON]."
    return click.option(f"--{peer}-python", metavar="PYTHON", help=text)


@_command
@click.argument("sections", nargs=-1, type=click.Choice(list(BENCHMARKS)))
@_quick
@_output
@click.option("--resume", is_flag=True, help="Keep the cases that results.json already has.")
@click.option("--dt", type=float, help="Our time step in the section 'time' [the package's].")
@_python("fft", "mkl_fft, ducc0 and pyfftw")
@_python("pystokes")
@_python("jfsd")
@_python("lbmpy", "lbmpy and py-cpuinfo")
def benchmark(
    sections: list[str],
    quick: bool,
    output: Path | None,
    resume: bool,
    dt: float | None,
    **pythons: str,
) -> list[str]:
    """Time the package against its targets, HOOMD and its peers, on an otherwise idle machine.

    Tables go to stdout as Markdown. The folder, output/benchmark by default, gets figures, and
    results.json after every case. Starting states are made once, in output/benchmark/states.
    A missed target is a result, not a failure. The sections fft, peers and ranks run only when
    named.
    """
    if dt is not None and not 0 < dt < 1:
        raise click.UsageError(f"--dt is {dt}: give a time step between 0 and 1")
    os.environ.update({name.upper(): python for name, python in pythons.items() if python})
    folder = output or OUTPUT / ("benchmark/quick" if quick else "benchmark")
    page, failed = Benchmark(folder, quick=quick, resume=resume, dt=dt), []
    page.write(f"{page.measure(machine)}; tolerance {TOLERANCE:g}.")
    if quick:
        page.write("**Quick run: these sizes are too small to judge any target.**")
    for name in sections or [name for name in BENCHMARKS if name not in OPTIONAL]:
        page.write(f"## {name}\n\n{BENCHMARKS[name].__doc__}")
        try:
            BENCHMARKS[name].benchmark(page)
        except (RuntimeError, ValueError, MemoryError):
            traceback.print_exc()
            failed.append(name)
    page.table("## Targets", ["Quantity", "Target", "Measured", "Verdict"], page.targets)
    page.save()
    click.echo(f"Results and figures: {folder}", err=True)
    if failed:
        page.write(f"**These sections failed, and lack their targets: {', '.join(failed)}.**")
    return failed


def machine() -> str:
    listing = path.read_text() if (path := Path("/proc/cpuinfo")).exists() else ""
    processor = [*re.findall(r"model name\s*: (.*)", listing), platform.machine()][0]
    mobility = bd.Mobility(10, 1)
    mobility.update([[0, 0, 0]])
    kernels = mobility.info["instruction_set"]
    return f"hoomd-ewaldbd {bd.__version__}; {processor}, {os.cpu_count()} cores, {kernels}"


@_command
@_quick
def benchmark_analysis(quick: bool) -> None:
    """Time `analyze` beside the same quantities through MDAnalysis, and against the frames."""
    with tempfile.TemporaryDirectory() as folder:
        analysis.benchmark(Benchmark(Path(folder), quick=quick, resume=False))


@_command
@click.argument("sections", nargs=-1, type=click.Choice(list(REPRODUCTIONS)))
@_quick
@_output
@click.option("--effort", type=float, help="Scale the length of every run [1].")
@click.option("--only", multiple=True, metavar="PATTERN", help="Only jobs like 'row1-*'.")
@click.option("--jobs", default=len(cores()), help="Runs at once; timings run alone [all cores].")
@click.option("--list", "is_listing", is_flag=True, help="List the jobs, and run nothing.")
@click.option("--draw", is_flag=True, help="Report the results so far, and run nothing.")
def reproduce(
    sections: list[str], quick: bool, output: Path | None, effort: float | None, **options: Any
) -> int:
    """Rerun the paper, and draw each result beside the paper's.

    Run the same command again to go on after an interruption, or with a larger effort to extend
    the runs. Tables go to the terminal and to results.md, in output/reproduce by default, with the
    figures. A timing is taken once: delete its folder under runs/ to take it again.
    """
    if effort is not None and (quick or not 0 < effort < math.inf):
        raise click.UsageError(f"--effort {effort} must be positive and finite, without --quick")
    if options["jobs"] < 1:
        raise click.UsageError(f"--jobs {options['jobs']} must be at least 1")
    sections, folder = sections or list(REPRODUCTIONS), output or OUTPUT / "reproduce"
    runs, effort = folder / "runs", 0 if quick else effort or 1
    chosen = _chosen(sections, options["only"] or ["*"], quick=quick)
    due = [job for job in chosen if not job.is_done(runs, effort)]
    if options["is_listing"]:
        for job in chosen:
            click.echo(f"{job.name}: {job.problem or ('to do' if job in due else 'done')}")
        return 0
    page, attempt = Page(folder), partial(_attempt, runs, effort)
    due = [] if options["draw"] else due
    shared = [job for job in due if job.full and options["jobs"] > 1]
    failures = sum(in_parallel(attempt, shared, options["jobs"]))
    failures += sum(attempt(job) for job in due if job not in shared)
    for name, study in REPRODUCTIONS.items():
        if any(map(page.result, study.JOBS)):
            page.is_printed = name in sections
            page.write(f"## {name}\n\n{study.__doc__}")
            study.report(page)
    (folder / "results.md").write_text(page.markdown, encoding="utf-8")
    click.echo(f"Tables and figures: {folder / 'results.md'}")
    return failures


def _chosen(sections: list[str], patterns: list[str], *, quick: bool) -> list[Job]:
    every = (job for name in sections for job in REPRODUCTIONS[name].JOBS)
    jobs = {job.name: job for job in every if job.quick or not quick}
    if chosen := [job for name, job in jobs.items() if any(fnmatch(name, p) for p in patterns)]:
        return chosen
    raise click.UsageError(f"--only {' '.join(patterns)} matches no job: --list names them")


def _attempt(runs: Path, effort: float, job: Job) -> bool:
    """Do one job, and return whether it failed: the others need not wait for a remedy."""
    if job.problem:
        click.echo(f"{job.name}: left out, since {job.problem}", err=True)
        return False
    try:
        click.echo(f"{job.name}: done in {seconds_of(job.do, runs, effort):.0f} s", err=True)
    except (RuntimeError, ValueError) as error:
        click.echo(f"{job.name}: failed: {error}", err=True)
        return True
    return False
