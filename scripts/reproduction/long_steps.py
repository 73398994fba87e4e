"""What a long step does to the chains: their sizes, their diffusion and their crossings."""

from functools import partial

from . import good, monte_carlo, probes
from .estimates import EARLY_LAG, MISSING, early_diffusion, line_through, percent_off, pick, text
from .jobs import Job, Result
from .output import Page
from .paper import DEFAULT, ROWS, Estimate, Method, Row
from .steps import ALGORITHMS, failure, size_error

SMALL_DT = 0.005
# The length of each run, by algorithm and time step, for each row.
TIMES = {
    ("auto", SMALL_DT): (10_000, 5000, 2000),
    ("auto", DEFAULT.dt): (10_000, 5000, 2000),
    ("auto", 0.05): (100_000, 100_000, 20_000),
    ("auto", 0.1): (200_000, 100_000, 0),
    ("none", SMALL_DT): (0, 0, 5000),
    ("none", DEFAULT.dt): (20_000, 20_000, 20_000),
    ("none", 0.05): (0, 0, 1000),
}


def job(row: Row, method: Method) -> Job:
    time = TIMES[method.algorithm, method.dt][row.number - 1]
    work, quick = partial(probes.chains, row, method), method.algorithm == "none"
    return Job(f"chains-row{row.number}-{method}", work, time, probes.CHAIN_PIECE, quick=quick)


def _methods(row: Row) -> list[Method]:
    return [Method(a, "guarded", dt) for (a, dt), times in TIMES.items() if times[row.number - 1]]


JOBS = [
    *(monte_carlo.job(row) for row in ROWS),
    *(good.job(row) for row in ROWS),
    *(job(row, method) for row in ROWS for method in _methods(row)),
]


def report(page: Page) -> None:
    page.table(
        "The guarded scheme. Sizes are errors in % against Monte Carlo. MSD is that of the centres "
        f"after a time of {EARLY_LAG}, in % against Δt = {DEFAULT.dt}. Crossings are counts of "
        "bonds that passed through each other, in the time watched.",
        ["Chains", "Fluid", "Δt", "Steps", "Rg²", "Re²", "Bond²", "MSD", "D_L", "Crossings"],
        [line for row in ROWS for m in _methods(row) if (line := _run_line(page, row, m))],
    )
    page.table(
        f"With hydrodynamics, the error in % at Δt = {DEFAULT.dt}, from the slope of a line "
        "through the values at all steps.",
        ["Chains", "MSD", "D_L"],
        [line for row in ROWS if (line := _slope_line(page, row))],
    )


def _longest(page: Page, row: Row, method: Method) -> Result | None:
    return page.result(good.job(row) if method == DEFAULT else job(row, method))


def _run_line(page: Page, row: Row, method: Method) -> list[object] | None:
    result, watched = _longest(page, row, method), page.result(job(row, method))
    if result is None:
        return None
    about = [row.chains, ALGORITHMS[method.algorithm], method.dt]
    if problem := failure(result):
        return [*about, problem, *[MISSING] * 6]
    default = early_diffusion(_longest(page, row, method._replace(dt=DEFAULT.dt)))
    early = None if method.dt == DEFAULT.dt else percent_off(early_diffusion(result), default)
    errors = [*(size_error(page, row, result, key) for key in ("rg2", "re2", "bond2")), early]
    return [
        *about,
        f"{result['steps']:,}",
        *(text(error, "+") for error in errors),
        text(pick(result, "diffusion")),
        failure(watched) or "{crossings:,} in {watched:,}".format_map(watched or {}),
    ]


def _slope_line(page: Page, row: Row) -> list[object] | None:
    results = {m.dt: _longest(page, row, m) for m in _methods(row) if m.algorithm != "none"}
    errors = [
        default_step_error({dt: value for dt, r in results.items() if (value := measure(r))})
        for measure in (early_diffusion, partial(pick, key="diffusion"))
    ]
    return [row.chains, *(text(error, "+") for error in errors)] if any(errors) else None


def default_step_error(values: dict[float, Estimate]) -> Estimate | None:
    """Return the error in % at the default step, if errors are in proportion to the step."""
    if len(values) < 2:
        return None
    limit, slope = line_through(values)
    scale = 100 * DEFAULT.dt / limit.mean
    return Estimate(scale * slope.mean, scale * slope.error)
