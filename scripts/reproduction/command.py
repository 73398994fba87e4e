"""Rerun the paper, and draw each result beside the paper's.

Run the same command again to go on after an interruption, or with a larger effort to extend the
runs. Tables go to the terminal and to results.md, and figures beside it. A timing is taken once:
delete its folder under runs/ to take it again.
"""

import argparse
import math
import multiprocessing
import os
import signal
import sys
import time
from fnmatch import fnmatch
from functools import partial
from pathlib import Path

from . import costs, long_steps, steps, table, theta, unit_time
from .jobs import Job
from .output import Page

SECTIONS = {
    "theta": theta,
    "table": table,
    "steps": steps,
    "long-steps": long_steps,
    "costs": costs,
    "unit-time": unit_time,
}
DEFAULT_OUTPUT = Path(__file__).resolve().parents[2] / "output" / "reproduce"


def main(arguments: list[str] | None = None) -> int:
    options = _options(arguments)
    runs, effort = options.output / "runs", 0 if options.quick else options.effort
    due = [job for job in options.chosen if not job.is_done(runs, effort)]
    if options.list:
        for job in options.chosen:
            print(f"{job.name}: {job.problem or ('to do' if job in due else 'done')}")
        return 0
    try:
        runs.mkdir(parents=True, exist_ok=True)
        failures = 0 if options.draw else _work(due, runs, effort, options.jobs)
        _report(options.sections, options.output)
    except OSError as error:
        sys.exit(f"Error: {error}")
    except KeyboardInterrupt:
        print("Interrupted: the same command goes on from here.", file=sys.stderr)
        return 130
    return int(failures > 0)


def _work(jobs: list[Job], runs: Path, effort: float, processes: int) -> int:
    """Do the jobs, and return how many failed."""
    for job in jobs:
        if job.problem:
            print(f"{job.name}: left out, since {job.problem}", file=sys.stderr)
    attempt = partial(_attempt, runs, effort)
    shared = [job for job in jobs if not job.problem and not job.timed and processes > 1]
    failures = 0
    if shared:
        # Ctrl-C is left to this process, which ends the workers; their runs then save themselves.
        deaf = (signal.SIGINT, signal.SIG_IGN)
        context = multiprocessing.get_context("spawn")
        with context.Pool(min(processes, len(shared)), signal.signal, deaf) as pool:
            failures += sum(pool.imap_unordered(attempt, shared))
    return failures + sum(attempt(job) for job in jobs if not job.problem and job not in shared)


def _attempt(runs: Path, effort: float, job: Job) -> bool:
    """Do one job, and return whether it failed: the others need not wait for a remedy."""
    start = time.monotonic()
    try:
        job.do(runs, effort)
    except (RuntimeError, ValueError) as error:
        print(f"{job.name}: failed: {error}", file=sys.stderr, flush=True)
        return True
    print(f"{job.name}: done in {time.monotonic() - start:.0f} s", file=sys.stderr, flush=True)
    return False


def _report(shown: list[str], folder: Path) -> None:
    """Write every section that has results, and print those that were asked for."""
    texts = []
    for name, section in SECTIONS.items():
        parts = [f"## {name}", str(section.__doc__)]
        page = Page(folder, parts.append)
        if any(page.result(job) for job in section.JOBS):
            section.report(page)
            texts.append("\n\n".join(parts) + "\n")
            if name in shown:
                print(texts[-1])
    (folder / "results.md").write_text("\n".join(texts), encoding="utf-8")
    print(f"Tables and figures: {folder / 'results.md'}")


def _options(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/reproduce", description=__doc__)
    add, size = parser.add_argument, parser.add_mutually_exclusive_group().add_argument
    add("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(SECTIONS)} [all]")
    size("--quick", action="store_true", help="a few minutes: some short runs and small systems")
    size("--effort", type=float, default=1, help="scale the length of every run [1]")
    add("--only", action="append", metavar="PATTERN", help="only jobs whose name matches: 'row1-*'")
    add("--jobs", type=int, default=_cores(), help="runs at once; timings run alone [all cores]")
    add("--output", type=Path, default=DEFAULT_OUTPUT, help="the folder [output/reproduce]")
    add("--list", action="store_true", help="list the jobs, and run nothing")
    add("--draw", action="store_true", help="report the results so far, and run nothing")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.sections if name not in SECTIONS]:
        parser.error(f"{unknown[0]!r} is no section: choose from {', '.join(SECTIONS)}")
    if not 0 < options.effort < math.inf:
        parser.error(f"--effort {options.effort} must be positive and finite: 1 is the full run")
    if options.jobs < 1:
        parser.error(f"--jobs {options.jobs} must be at least 1")
    options.sections = options.sections or list(SECTIONS)
    options.chosen = _chosen(options.sections, options.only or ["*"], quick=options.quick)
    if not options.chosen:
        parser.error(f"--only {' '.join(options.only)} matches no job: --list names them")
    return options


def _chosen(sections: list[str], patterns: list[str], *, quick: bool) -> list[Job]:
    jobs = {job.name: job for name in sections for job in SECTIONS[name].JOBS}
    return [
        job
        for name, job in jobs.items()
        if (job.quick or not quick) and any(fnmatch(name, pattern) for pattern in patterns)
    ]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
