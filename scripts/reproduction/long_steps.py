"""What a long step does to the chains: their sizes, their diffusion and their crossings."""

from functools import partial

from harness.estimates import (
    EARLY_LAG,
    UNKNOWN,
    Estimate,
    early_diffusion,
    percent_off,
    pick,
    polynomial_fit,
    text,
)
from harness.jobs import Job, Result
from harness.output import Page
from harness.paper import ROWS, Row
from harness.workloads import GUARDED, Method

from . import monte_carlo, runs
from .steps import FLUIDS, failure, size_error

# The length of each run, for each row.
TIMES = {
    Method("auto", "guarded", 0.005): (10_000, 5000, 2000),
    Method("auto", "guarded", 0.02): (10_000, 5000, 2000),
    Method("auto", "guarded", 0.05): (100_000, 100_000, 20_000),
    Method("auto", "guarded", 0.1): (200_000, 100_000, 0),
    Method("none", "guarded", 0.005): (0, 0, 5000),
    Method("none", "guarded", 0.02): (20_000, 20_000, 20_000),
    Method("none", "guarded", 0.05): (0, 0, 1000),
}
RUNS = [(row, method) for row in ROWS for method in TIMES if TIMES[method][row.number - 1]]


def job(row: Row, method: Method) -> Job:
    name, time = f"chains-row{row.number}-{method}", TIMES[method][row.number - 1]
    work = partial(runs.chains, row, method)
    return Job(name, work, time, runs.CHAIN_PIECE, quick=method.algorithm == "none")


JOBS = [
    *map(monte_carlo.job, ROWS),
    *(runs.long_job(row, GUARDED) for row in ROWS),
    *(job(*run) for run in RUNS),
]


def report(page: Page) -> None:
    page.table(
        "Sizes are errors in % against Monte Carlo. MSD is that of the centres after a time of "
        f"{EARLY_LAG}, in % against the {GUARDED.scheme} scheme at Δt = {GUARDED.dt}. Crossings "
        "are counts of bonds that passed through each other, in the time given.",
        ["Chains", "Fluid", "Δt", "Steps", "Rg²", "Re²", "Bond²", "MSD", "D_L", "Crossings"],
        [_run_line(page, *run) for run in RUNS if _longest(page, *run)],
    )
    lines, methods = [], [m for m in TIMES if m._replace(dt=GUARDED.dt) == GUARDED]
    for row in ROWS:
        results = {method.dt: _longest(page, row, method) for method in methods}
        errors = [
            step_error({dt: measure(result) for dt, result in results.items()})
            for measure in (early_diffusion, partial(pick, key="diffusion"))
        ]
        lines.append([row.chains, *(text(error, "+") for error in errors)])
    page.table(
        f"With hydrodynamics, the error in % at Δt = {GUARDED.dt}, from the slope of a line "
        "through the values at all steps.",
        ["Chains", "MSD", "D_L"],
        lines,
    )


def _longest(page: Page, row: Row, method: Method) -> Result:
    return page.result(runs.long_job(row, method) if method == GUARDED else job(row, method))


def _run_line(page: Page, row: Row, method: Method) -> list[object]:
    result, counted = _longest(page, row, method), page.result(job(row, method))
    dt = f"{method.dt:g}" if method.scheme == GUARDED.scheme else f"{method.dt:g}, {method.scheme}"
    about = [row.chains, FLUIDS[method.algorithm], dt]
    usual = GUARDED._replace(algorithm=method.algorithm)
    if problem := failure(result):
        return [*about, problem, *[None] * 6]
    reference = UNKNOWN if method == usual else early_diffusion(_longest(page, row, usual))
    errors = [size_error(page, row, result, key) for key in ("rg2", "re2", "bond2")]
    errors.append(percent_off(early_diffusion(result), reference))
    crossings = failure(counted) or "{crossings:,} in {watched:,}".format_map(counted)
    cells = [text(error, "+") for error in errors]
    return [*about, result["steps"], *cells, pick(result, "diffusion"), crossings]


def step_error(values: dict[float, Estimate]) -> Estimate:
    """Return the error in % at `GUARDED`'s step, if errors are in proportion to the step."""
    limit, slope = polynomial_fit(values, 1)
    return slope.scaled(100 * GUARDED.dt / limit.mean)
