"""The error of each scheme in the bond length, against the time step."""

from functools import partial
from itertools import cycle, product
from pathlib import Path
from typing import Any

from harness.estimates import MISSING, Estimate, percent_off, pick, text
from harness.jobs import Job, Result
from harness.output import Page, panels, points
from harness.paper import ROWS, Row
from harness.workloads import GUARDED, Method

from . import monte_carlo, runs

FLUIDS = {"auto": "With hydrodynamics", "none": "Free draining"}
SCANS = {
    "euler": (0.002, 0.005, 0.01, 0.02),
    "averaged": (0.005, 0.01, 0.02, 0.05),
    "guarded": (0.01, 0.02, 0.033, 0.05, 0.07, 0.1),
}
LEAST_QUICK_DT = 0.005
# Bond lengths need this time for an error of about 0.1 %, however few steps are asked for.
LEAST_BOND_TIME = 60
TARGET_PERCENT = 1
# The plot is linear up to the target, and logarithmic from there to the row of blow-ups.
TICKS, BLOW_UP_LEVEL = (-1, 0, 1, 3, 10, 30), 120


def scan(row: Row, algorithm: str, scheme: str) -> dict[float, Job]:
    """Return the job of each time step. Its amount is a number of steps."""
    jobs = {}
    for dt in SCANS[scheme]:
        method, quick = Method(algorithm, scheme, dt), algorithm == "none" and dt >= LEAST_QUICK_DT
        work = partial(_bond_lengths, row, method)
        jobs[dt] = Job(f"bonds-row{row.number}-{method}", work, 1_000_000, least=2000, quick=quick)
    return jobs


def _bond_lengths(row: Row, method: Method, folder: Path, steps: float) -> Result:
    return runs.bond_lengths(row, method, folder, max(LEAST_BOND_TIME, steps * method.dt))


JOBS = [
    *map(monte_carlo.job, ROWS),
    *(job for each in product(ROWS, FLUIDS, SCANS) for job in scan(*each).values()),
]


def report(page: Page) -> None:
    (figure, grid), lines = panels(len(ROWS), len(FLUIDS), shared=True), []
    for axes, (row, algorithm) in zip(grid.T.flat, product(ROWS, FLUIDS), strict=True):
        for place, (scheme, marker) in enumerate(zip(SCANS, cycle("x+1"))):
            results = {dt: page.result(job) for dt, job in scan(row, algorithm, scheme).items()}
            errors = {dt: size_error(page, row, result, "bond2") for dt, result in results.items()}
            points(axes, errors, color=f"C{place}", fmt="o-", linewidth=1, label=scheme)
            failed = [dt for dt, result in results.items() if "failed" in result]
            axes.plot(failed, [BLOW_UP_LEVEL] * len(failed), marker, color=f"C{place}")
            if scheme == GUARDED.scheme and any(results.values()):
                cells = map(_cell, results.values(), errors.values())
                lines.append([row.chains, FLUIDS[algorithm], *cells])
        _frame(axes, f"{row.chains} chains, {FLUIDS[algorithm].lower()}")
    page.figure("time-step", figure)
    page.table(
        "The guarded scheme's error in the mean squared bond length, in %, and the share of "
        "bead-steps in which the guard acted. A star marks a run that warns of bias.",
        ["Chains", "Fluid", *(f"Δt = {dt:g}" for dt in SCANS[GUARDED.scheme])],
        lines,
    )


def size_error(page: Page, row: Row, result: Result, key: str) -> Estimate:
    """Return the error of a size in %, against Monte Carlo."""
    return percent_off(pick(result, key), pick(page.result(monte_carlo.job(row)), key))


def failure(result: Result) -> str | None:
    """Return what stands in place of a result that is missing or that blew up."""
    if "failed" in result:
        return f"blew up at step {result['failed']:,}"
    return None if result else MISSING


def _cell(result: Result, error: Estimate) -> str:
    return failure(result) or f"{text(error, '+')}, {result['share']:.0e}{'*' * result['warns']}"


def _frame(axes: Any, title: str) -> None:
    axes.axhspan(-TARGET_PERCENT, TARGET_PERCENT, color="0.93", zorder=0)
    axes.axvline(GUARDED.dt, color="0.7", linewidth=0.8, zorder=0)
    axes.set_yscale("symlog", linthresh=TARGET_PERCENT, linscale=0.6)
    axes.set(xscale="log", xlim=(0.0015, 0.13), ylim=(-1.5, 1.5 * BLOW_UP_LEVEL))
    axes.set_title(title, fontsize="medium")
    dts = (0.002, 0.005, 0.02, 0.05, 0.1)
    axes.set_xticks(dts, [f"{dt:g}" for dt in dts])
    axes.set_yticks([*TICKS, BLOW_UP_LEVEL], [*map(str, TICKS), "blew up"])
    axes.minorticks_off()
    axes.set(xlabel="Δt", ylabel="Error of the squared bond length, %")
    axes.label_outer()
