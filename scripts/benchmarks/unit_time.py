"""The cost of one unit of simulated time at 1.2 c*, each method at its own time step."""

import math
from functools import cache

from .children import outside
from .costs import Record, started
from .sheet import Sheet, ratio, table
from .simulations import LANGEVIN_DT, best_buffer, hoomd_problem, least_steps, simulation
from .timing import race
from .workloads import BROWNIAN_DT, Solution

LONG_DT = 0.02
# For each contestant: enough for several turns at the largest size.
_RACE_SECONDS = 4.0
_LATTICES = [2**power for power in range(9, 20)]
_CURVES = {
    "builtin": "Built-in",
    "hoomd": "In HOOMD",
    "brownian": "Brownian",
    "langevin": "Langevin",
    "lattice": "D3Q19",
    "floor": "LB floor",
}


@cache
def _lattices(python: str | None) -> Record:
    """Time every lattice in one process, since generating the kernel takes longer than they do."""
    return outside("lbmpy", {"sizes": _LATTICES}, python)


def unit_time_cost(beads: int, dt: float = LONG_DT, lbmpy_python: str | None = None) -> Record:
    """Return seconds on one core for each unit of simulated time, or None with a reason in `notes`.

    `builtin` and `hoomd` are ours at `dt`. `floor` is `langevin` plus `lattice`: an inertial step
    and a fluctuating D3Q19 step on one node for each σ³, with their coupling counted as free.
    """
    solution = Solution("good", beads)
    result: Record = {"beads": beads, "dt": dt, "notes": []} | dict.fromkeys(_CURVES)
    tables = solution.tables(dt=dt)
    batches = {"builtin": started(tables, solution).advance}
    if problem := hoomd_problem():
        result["notes"].append(problem)
    else:
        batches["hoomd"] = started(tables, solution, "hoomd").advance
        for method in ("brownian", "langevin"):
            batches[method] = simulation(solution, method, best_buffer(solution, method)).run
    seconds = race(list(batches.values()), least_steps(beads), _RACE_SECONDS)
    for name, step in zip(batches, seconds, strict=True):
        result[name] = step / {"brownian": BROWNIAN_DT, "langevin": LANGEVIN_DT}.get(name, dt)
    nodes = (solution.side / solution.model["wca"]["sigma"]) ** 3
    lattice = _lattices(lbmpy_python)
    if "problem" in lattice:
        result["notes"].append(f"lbmpy did not run: {lattice['problem']}")
        return result
    nearest = min(_LATTICES, key=lambda size: abs(math.log(size / nodes)))
    result["lattice"] = lattice["seconds_per_node"][_LATTICES.index(nearest)] * nodes / LANGEVIN_DT
    result["lattice_kernel"] = lattice["kernel"]
    if result["langevin"] is not None:
        result["floor"] = result["langevin"] + result["lattice"]
    return result


def run(sheet: Sheet, dt: float = LONG_DT) -> None:
    sizes = (320, 640) if sheet.quick else (320, 2000, 10_000, 100_000)
    cases = [sheet.measure(unit_time_cost, beads, dt) for beads in sizes]
    pairs = [(ours, other) for other in ("brownian", "floor") for ours in ("builtin", "hoomd")]
    remarks = {note for case in cases for note in case["notes"]}
    remarks |= {f"D3Q19: {case['lattice_kernel']}" for case in cases if "lattice_kernel" in case}
    table(
        f"Seconds on one core for a unit of simulated time: ours at dt = {dt:g}, Brownian at "
        f"{BROWNIAN_DT}, and the floor for lattice Boltzmann (Langevin + D3Q19) at {LANGEVIN_DT}. "
        + " ".join(f"{remark}." for remark in sorted(remarks)),
        ["N", *_CURVES.values(), *(f"{_CURVES[a]} / {_CURVES[b]}" for a, b in pairs)],
        [
            [case["beads"], *map(case.get, _CURVES), *(ratio(case[a], case[b]) for a, b in pairs)]
            for case in cases
        ],
    )
    for engine in ("builtin", "hoomd"):
        prices = [case[engine] / case["brownian"] for case in cases if case["brownian"]]
        what = f"{_CURVES[engine]}: cost of simulated time / Brownian's, worst over N"
        sheet.target(what, max(prices, default=None), "≤", 1)
    shown = ("builtin", "hoomd", "brownian", "floor")
    curves = {_CURVES[key]: (sizes, [case[key] for case in cases]) for key in shown}
    sheet.plot("time", "seconds per unit of simulated time", {"good, 1.2 c*": curves})
