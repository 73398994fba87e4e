"""The paper's Table 1, beside ours with and without hydrodynamics."""

from . import brownian, good, long_steps, monte_carlo
from .estimates import MISSING, percent_off, pick, sigmas_off, text
from .jobs import Job, Result
from .output import Page, panels, points
from .paper import DEFAULT, GOOD_RADIUS, ROWS, Estimate, Row

QUANTITIES = {"re2": "Re²", "rg2": "Rg²", "diffusion": "D_L"}
PAPER, LATTICE, OURS = "Paper, Brownian dynamics", "Paper, lattice Boltzmann", "Ours"
FREE, HOOMD = "Ours, free draining", "HOOMD's Brownian, free draining"

Values = dict[str, Estimate | None]


def _jobs(row: Row) -> dict[str, Job]:
    return {
        OURS: good.job(row),
        "Monte Carlo": monte_carlo.job(row),
        FREE: long_steps.job(row, DEFAULT._replace(algorithm="none")),
        HOOMD: brownian.job(row),
    }


JOBS = [job for row in ROWS for job in _jobs(row).values()]


def report(page: Page) -> None:
    values: dict[int, dict[str, Values]] = {}
    lines = []
    for row in ROWS:
        results = {name: r for name, job in _jobs(row).items() if (r := page.result(job))}
        own = {name: {key: pick(r, key) for key in QUANTITIES} for name, r in results.items()}
        values[row.number] = {PAPER: {**row.brownian}, LATTICE: {**row.lattice}, **own}
        for name, value in values[row.number].items():
            cells = [text(value[key]) for key in QUANTITIES]
            lines.append([row.chains, name, *cells, _length(results.get(name))])
    page.table(
        f"Table 1. The bead radius, a = {GOOD_RADIUS}, is an assumption; only D_L depends on it.",
        ["Chains", "Method", *QUANTITIES.values(), "Run"],
        lines,
    )
    page.table(
        "Ours minus the paper's, in standard errors of the difference: against its Brownian "
        "dynamics / its lattice Boltzmann.",
        ["Chains", *QUANTITIES.values()],
        [
            [row.chains, *(_distances(ours[key], row, key) for key in QUANTITIES)]
            for row in ROWS
            if (ours := values[row.number].get(OURS))
        ],
    )
    _draw(page, values)


def _length(result: Result | None) -> str:
    if result is None:
        return ""
    if "sweeps" in result:
        return f"{result['sweeps']:,} sweeps"
    failures = f", {result['blow_ups']} blow-ups" if result.get("blow_ups") else ""
    return f"{result['steps']:,} steps of {result['dt']:g}{failures}"


def _distances(ours: Estimate | None, row: Row, key: str) -> str:
    if ours is None:
        return MISSING
    distances = (sigmas_off(ours, paper[key]) for paper in (row.brownian, row.lattice))
    return " / ".join(f"{distance:+.1f}" for distance in distances).replace("-", "−")


def _draw(page: Page, values: dict[int, dict[str, Values]]) -> None:
    figure, all_axes = panels(3)
    names = [PAPER, LATTICE, *_jobs(ROWS[0])]
    styles = zip(("k", "0.55", "C3", "C2", "C0", "C9"), "ssoD^v", strict=True)
    for place, (name, (colour, marker)) in enumerate(zip(names, styles, strict=True)):
        for axes, key in zip(all_axes, QUANTITIES, strict=True):
            offsets = [
                (
                    row.number + 0.12 * (place - 2.5),
                    percent_off(
                        values[row.number].get(name, {}).get(key),
                        Estimate(row.brownian[key].mean, 0),
                    ),
                )
                for row in ROWS
            ]
            points(axes, offsets, color=colour, fmt=marker, label=name)
    for axes, title in zip(all_axes, ("Re²", "Rg²", "$D_L$"), strict=True):
        axes.axhline(0, color="0.8", linewidth=0.8, zorder=0)
        axes.set_xticks([row.number for row in ROWS], [f"{row.chains} chains" for row in ROWS])
        axes.set(title=title, xlim=(0.5, len(ROWS) + 0.5))
    all_axes[0].set_ylabel("% off the paper's Brownian dynamics")
    page.figure("table-1", figure)
