"""What hydrodynamics adds to the cost of simulated time in Kremer-Grest chains."""

import math
from itertools import product

from harness.cases import Benchmark
from harness.jobs import Result
from harness.simulations import ENGINES, can_run
from harness.stepping import step_seconds, stepper, warmed
from harness.workloads import DEFAULT, Method, Solution

FREE_DRAINING = Method("none", dt=0.001)
BOUNDS = {"builtin": 2.5, "hoomd": 1.6}


def stiff_cost(beads: int, engine: str) -> Result:
    """Return the seconds for a unit of time, `ours` and `free` draining, our `dt` and `block`."""
    solution, steppers = Solution("Kremer-Grest", beads), {}
    for key, method in {"ours": DEFAULT, "free": FREE_DRAINING}.items():
        tables = solution.tables(method)
        steppers[key] = stepper(warmed(solution, tables, engine), tables)
    costs = {key: step / steppers[key].dt for key, step in step_seconds(steppers, beads).items()}
    return costs | {"dt": steppers["ours"].dt, "block": steppers["ours"].block}


def benchmark(page: Benchmark) -> None:
    rows = []
    for engine, beads in product(ENGINES, (500,) if page.quick else (10_000, 100_000)):
        label, ratio = ENGINES[engine], math.nan
        if can_run(engine):
            case = page.measure(stiff_cost, beads, engine)
            ratio, block = case["ours"] / case["free"], f"{case['block']} × {case['dt']:.2g}"
            rows.append([label, beads, block, case["ours"], case["free"], ratio])
        quantity = f"{label}, Kremer-Grest, N = {beads:,}: cost of time / free draining's"
        page.target(quantity, ratio, "≤", BOUNDS[engine])
    page.table(
        "Seconds on one core for a unit of time: at default settings, and free draining in the "
        f"same engine at Δt = {FREE_DRAINING.dt}. A block is the steps that share one mobility, "
        "times Δt.",
        ["Engine", "N", "Block", "With hydrodynamics", "Free draining", "Ratio"],
        rows,
    )
