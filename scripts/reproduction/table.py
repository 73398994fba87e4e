"""The paper's Table 1, beside ours with and without hydrodynamics."""

import math

from harness.estimates import MISSING, Estimate, percent_off, pick, sigmas_off
from harness.jobs import Job, Result
from harness.output import Page, panels, points
from harness.paper import GOOD_RADIUS, ROWS, Row
from harness.workloads import DEFAULT, GUARDED

from . import long_steps, monte_carlo, runs

QUANTITIES = {"re2": "Re²", "rg2": "Rg²", "diffusion": "D_L"}
# Colour and marker, in the order of the table.
STYLES = [("k", "s"), ("0.55", "s"), ("C3", "o"), ("C2", "D"), ("C0", "^"), ("C9", "v")]


def jobs(row: Row) -> dict[str, Job]:
    return {
        "Ours": runs.long_job(row, DEFAULT),
        "Monte Carlo": monte_carlo.job(row),
        "Ours, free draining": long_steps.job(row, GUARDED._replace(algorithm="none")),
        "HOOMD's Brownian, free draining": runs.brownian_job(row),
    }


JOBS = [job for row in ROWS for job in jobs(row).values()]


def report(page: Page) -> None:
    (figure, grid), lines, distances = panels(len(QUANTITIES)), [], []
    for row in ROWS:
        results = {name: page.result(job) for name, job in jobs(row).items()}
        values = {"Paper, Brownian dynamics": row.brownian, "Paper, lattice Boltzmann": row.lattice}
        values |= {name: {key: pick(r, key) for key in QUANTITIES} for name, r in results.items()}
        for place, (name, value) in enumerate(values.items()):
            if name not in results or results[name]:
                lines.append([row.chains, name, *value.values(), _length(results.get(name))])
            x, (colour, marker) = row.number + 0.12 * (place - 2.5), STYLES[place % len(STYLES)]
            for axes, key in zip(grid, QUANTITIES, strict=True):
                offset = percent_off(value[key], Estimate(row.brownian[key].mean, 0))
                points(axes, {x: offset}, color=colour, fmt=marker, label=name)
        if results["Ours"]:
            distances.append([row.chains, *(_distances(row, *x) for x in values["Ours"].items())])
    page.table(
        f"Table 1. The bead radius, a = {GOOD_RADIUS}, is an assumption; only D_L depends on it. "
        "Ours has the default scheme and step; free draining, it takes guarded steps.",
        ["Chains", "Method", *QUANTITIES.values(), "Run"],
        lines,
    )
    page.table(
        "Ours minus the paper's, in standard errors of the difference: against its Brownian "
        "dynamics / its lattice Boltzmann.",
        ["Chains", *QUANTITIES.values()],
        distances,
    )
    for axes, title in zip(grid, ("Re²", "Rg²", "$D_L$"), strict=True):
        axes.axhline(0, color="0.8", linewidth=0.8, zorder=0)
        axes.set_xticks([row.number for row in ROWS], [f"{row.chains} chains" for row in ROWS])
        axes.set(title=title, xlim=(0.5, len(ROWS) + 0.5))
    grid[0].set_ylabel("% off the paper's Brownian dynamics")
    page.figure("table-1", figure)


def _length(result: Result | None) -> str:
    if result is None:
        return ""
    if "sweeps" in result:
        return f"{result['sweeps']:,} sweeps"
    failures = f", {result['blow_ups']} blow-ups" if result.get("blow_ups") else ""
    return f"time {result['steps'] * result['dt']:,.0f}, Δt = {result['dt']:.3g}{failures}"


def _distances(row: Row, key: str, ours: Estimate) -> str:
    distances = (f"{sigmas_off(ours, paper[key]):+.1f}" for paper in (row.brownian, row.lattice))
    return MISSING if math.isnan(ours.mean) else " / ".join(distances).replace("-", "−")
