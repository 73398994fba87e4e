"""The paper's cost figures: a product, a step, the best cutoff and the Chebyshev terms."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from benchmarks.costs import cost, cutoff_scan
from benchmarks.timing import exponent

from .estimates import MISSING
from .jobs import Job, Result
from .output import Page, panels
from .paper import EXPONENTS

# The paper times theta chains at 4.44 c*.
WORKLOAD = "theta"
_DIRECT = (200, 640, 2000, 6400)
SIZES = {"hma": _DIRECT, "lma": _DIRECT, "split": (*_DIRECT, 20_000, 100_000)}
LARGEST_QUICK = 640
TITLES = {"product": "A product, s", "step": "A step, s", "terms": "Chebyshev terms"}


def timing(name: str, beads: int, measure: Callable[[], Result]) -> Job:
    work = partial(_once, measure)
    return Job(f"{name}-{beads}", work, full=1, least=1, quick=beads <= LARGEST_QUICK, timed=True)


def _once(measure: Callable[[], Result], folder: Path, amount: float) -> Result:
    return measure()


COSTS = {
    algorithm: [timing(f"cost-{algorithm}", n, partial(cost, WORKLOAD, n, algorithm)) for n in ns]
    for algorithm, ns in SIZES.items()
}
CUTOFFS = [timing("cutoff-lma", n, partial(cutoff_scan, WORKLOAD, n)) for n in _DIRECT]
JOBS = [*(job for jobs in COSTS.values() for job in jobs), *CUTOFFS]


def report(page: Page) -> None:
    figure, grid = panels(2, 2)
    lines = []
    for axes, (key, title) in zip(grid.flat, TITLES.items(), strict=False):
        for place, (algorithm, jobs) in enumerate(COSTS.items()):
            results = [result for job in jobs if (result := page.result(job))]
            papers = None if algorithm == "split" else EXPONENTS.get(key, EXPONENTS[algorithm])
            slope = _curve(axes, results, key, papers, color=f"C{place}", label=algorithm)
            if slope is not None:
                lines.append([title.split(",")[0], algorithm, f"{slope:.2f}", papers or MISSING])
        axes.set(xlabel="N", ylabel=title)
    scans = [result for job in CUTOFFS if (result := page.result(job))]
    axes, papers = grid[1, 1], EXPONENTS["cutoff"]
    _curve(axes, scans, "chosen", None, color="C1", label="lma")
    slope = _curve(axes, scans, "best", papers, color="C3", label="lma, fastest cutoff tried")
    axes.set(xlabel="N", ylabel="Real-space cutoff")
    for axes in grid.flat:
        axes.tick_params("x", which="minor", labelbottom=False)
    if slope is not None:
        lines.append(["The fastest cutoff", "lma", f"{slope:.2f}", f"{papers:.2f}"])
    page.table("Exponents of N.", ["Of", "Algorithm", "Ours", "The paper's"], lines)
    page.figure("costs", figure)


def _curve(
    axes: Any, results: list[Result], key: str, papers: float | None, **style: str
) -> float | None:
    """Draw `key` against N, and the paper's power law from its first point; return the slope."""
    if len(results) < 2:
        return None
    beads, values = np.array([(result["beads"], result[key]) for result in results]).T
    axes.loglog(beads, values, "o-", markersize=4, linewidth=1, **style)
    if papers is not None:
        law = values[0] * (beads / beads[0]) ** papers
        axes.loglog(beads, law, ":", color=style["color"])
        axes.loglog([], [], ":", color="0.3", label="The paper's slope")
    return exponent(beads, values)
