"""The error of each scheme in the bond length, against the time step."""

from functools import partial
from pathlib import Path
from typing import Any

from . import monte_carlo, probes
from .estimates import MISSING, percent_off, pick, text
from .jobs import Job, Result
from .output import Page, panels, points
from .paper import DEFAULT, ROWS, Estimate, Method, Row

ALGORITHMS = {"auto": "With hydrodynamics", "none": "Free draining"}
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


def scan_job(row: Row, method: Method) -> Job:
    """Return a job whose amount is a number of steps."""
    quick = method.algorithm == "none" and method.dt >= LEAST_QUICK_DT
    work = partial(_scan, row, method)
    return Job(f"bonds-row{row.number}-{method}", work, 1_000_000, least=2000, quick=quick)


def _scan(row: Row, method: Method, folder: Path, steps: float) -> Result:
    return probes.bond_lengths(row, method, folder, max(LEAST_BOND_TIME, steps * method.dt))


_SCANNED = [Method(a, scheme, dt) for a in ALGORITHMS for scheme in SCANS for dt in SCANS[scheme]]
JOBS = [
    *(monte_carlo.job(row) for row in ROWS),
    *(scan_job(row, method) for row in ROWS for method in _SCANNED),
]


def report(page: Page) -> None:
    _draw(page)
    page.table(
        "The guarded scheme's error in the mean squared bond length, in %, and the share of "
        "bead-steps in which the guard acted. A star marks a run that warns of bias.",
        ["Chains", "Fluid", *(f"Δt = {dt:g}" for dt in SCANS["guarded"])],
        [line for row in ROWS for a in ALGORITHMS if (line := _scan_line(page, row, a))],
    )


def size_error(page: Page, row: Row, result: Result | None, key: str) -> Estimate | None:
    """Return the error of a size in %, against Monte Carlo."""
    return percent_off(pick(result, key), pick(page.result(monte_carlo.job(row)), key))


def failure(result: Result | None) -> str | None:
    """Return what stands in place of a result that is missing or that blew up."""
    if result is None:
        return MISSING
    return f"blew up at step {result['failed']:,}" if "failed" in result else None


def _scan_line(page: Page, row: Row, algorithm: str) -> list[object] | None:
    def cell(result: Any) -> str:
        error = text(size_error(page, row, result, "bond2"), "+")
        return f"{error}, {result['share']:.0e}{'*' if result['warns'] else ''}"

    methods = [Method(algorithm, "guarded", dt) for dt in SCANS["guarded"]]
    results = [page.result(scan_job(row, method)) for method in methods]
    cells = [failure(result) or cell(result) for result in results]
    return [row.chains, ALGORITHMS[algorithm], *cells] if any(results) else None


def _draw(page: Page) -> None:
    figure, grid = panels(3, 2, shared=True)
    for line, (algorithm, fluid) in zip(grid, ALGORITHMS.items(), strict=True):
        for axes, row in zip(line, ROWS, strict=True):
            for place, scheme in enumerate(SCANS):
                methods = [Method(algorithm, scheme, dt) for dt in SCANS[scheme]]
                results = {method.dt: page.result(scan_job(row, method)) for method in methods}
                errors = [(dt, size_error(page, row, r, "bond2")) for dt, r in results.items()]
                points(axes, errors, color=f"C{place}", fmt="o-", linewidth=1, label=scheme)
                failed = [dt for dt, result in results.items() if result and "failed" in result]
                axes.plot(failed, [BLOW_UP_LEVEL] * len(failed), "x+1"[place], color=f"C{place}")
            _frame(axes, f"{row.chains} chains, {fluid.lower()}")
        line[0].set_ylabel("Error of the squared bond length, %")
    for axes in grid[-1]:
        axes.set_xlabel("Δt")
    page.figure("time-step", figure)


def _frame(axes: Any, title: str) -> None:
    axes.axhspan(-TARGET_PERCENT, TARGET_PERCENT, color="0.93", zorder=0)
    axes.axvline(DEFAULT.dt, color="0.7", linewidth=0.8, zorder=0)
    axes.set_yscale("symlog", linthresh=TARGET_PERCENT, linscale=0.6)
    axes.set(xscale="log", xlim=(0.0015, 0.13), ylim=(-1.5, 1.5 * BLOW_UP_LEVEL))
    axes.set_title(title, fontsize="medium")
    dts = (0.002, 0.005, 0.02, 0.05, 0.1)
    axes.set_xticks(dts, [f"{dt:g}" for dt in dts])
    axes.set_yticks([*TICKS, BLOW_UP_LEVEL], [*map(str, TICKS), "blew up"])
    axes.minorticks_off()
