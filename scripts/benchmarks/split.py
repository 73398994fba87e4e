"""A step at default settings against N: its cost on one core and two, its error and its memory."""

import math
from itertools import product

from harness.cases import Benchmark
from harness.children import in_child
from harness.costs import resident
from harness.jobs import Result
from harness.norms import relative_error
from harness.simulations import ENGINES, can_run, hoomd_problem
from harness.stepping import copied, step_seconds, stepper, warmed
from harness.timing import seconds_of
from harness.workloads import DEFAULT, TOLERANCE, Solution

PARTS = ("neighbours", "near", "root", "spread", "fft", "interpolate")


def sizes(page: Benchmark) -> tuple[int, ...]:
    return (320, 640, 2000, 10_000) if page.quick else (320, 10_000, 100_000, 1_000_000)


def step_cost(name: str, beads: int, engine: str) -> Result:
    """Return the seconds of a step on `one` core and `two`, and the former's `shares` by part."""
    solution = Solution(name, beads)
    tables = solution.tables(DEFAULT)
    two = warmed(solution, tables, engine, threads=2)
    peak = resident("VmHWM")
    one = copied(two, tables, engine, threads=1)
    plan, before, elapsed = stepper(one, tables), one.info["seconds"], []
    timed = plan._replace(advance=lambda steps: elapsed.append(seconds_of(one.advance, steps)))
    seconds = step_seconds({"one": timed, "two": stepper(two, tables)}, beads)
    shares = {part: (t - before[part]) / sum(elapsed) for part, t in one.info["seconds"].items()}
    return seconds | {"dt": plan.dt, "block": plan.block, "shares": shares, "peak": peak}


def step_and_memory(name: str, beads: int, engine: str) -> Result:
    """Return `step_cost` from a new process, with the `bytes` a bead by which its peak grew."""
    Solution(name, beads).system()  # made here, so that making it is no part of the peak
    if "problem" in (case := in_child(f"{__name__}:_step_and_memory", name, beads, engine)):
        raise RuntimeError(f"{beads:,} beads of {name} did not run: {case['problem']}")
    return case


def _step_and_memory(name: str, beads: int, engine: str) -> Result:
    small = Solution(name, 320)
    small.start(small.tables(DEFAULT), engine)  # imports are no part of a bead's memory
    before, case = resident("VmRSS"), step_cost(name, beads, engine)
    return case | {"bytes": (case["peak"] - before) / beads}


def achieved_errors(name: str, beads: int) -> list[float]:
    """Return the error of a product for real and for random forces, against a tighter one."""
    solution = Solution(name, beads)
    forces = solution.forces(), solution.random_forces()

    def products(tolerance: float) -> list:
        mobility = solution.mobility(tolerance=tolerance, threads=None, algorithm="split")
        return [mobility.apply(values) for values in forces]

    exact = products(1e-6 if beads <= 100_000 else 5e-5)
    return list(map(relative_error, products(TOLERANCE), exact))


def benchmark(page: Benchmark) -> None:
    if problem := hoomd_problem():
        page.write(f"Nothing is timed in HOOMD: {problem}")
    *_, large, largest = sizes(page)
    solutions = [*product(["good"], sizes(page)), *product(["theta"], sizes(page)[1:-1])]
    cases = {
        (name, beads, engine): page.measure(step_cost, name, beads, engine)
        for (name, beads), engine in product(solutions, filter(can_run, ENGINES))
        if beads < largest
    }
    # The largest system takes over a minute in each engine, so only the built-in one runs it.
    biggest = "good", largest, "builtin"
    cases[biggest] = page.measure(step_and_memory, *biggest)
    _report_steps(page, solutions, cases)
    _report_parts(page, {each: cases[*each, "builtin"] for each in solutions})
    case = cases["good", large, "builtin"]
    quantity = f"Built-in, good, N = {large:,}: one core / two"
    page.target(quantity, case["one"] / case["two"], "≥", 1.7)
    quantity = f"Built-in, good, N = {largest:,}: peak kB a bead"
    page.target(quantity, cases[biggest]["bytes"] / 1000, "<", 2)


def _report_steps(page: Benchmark, solutions: list[tuple], cases: dict[tuple, Result]) -> None:
    rows, plots, heads = [], {}, []
    for label in ENGINES.values():
        heads += [label, f"{label}, 2 cores", "Gain"]
    for name, beads in solutions:
        cells, curves = [], plots.setdefault(f"{name}: µs per bead and step", {})
        for engine, label in ENGINES.items():
            case = cases.get((name, beads, engine), {"one": math.nan, "two": math.nan})
            cells += [1e3 * case["one"], 1e3 * case["two"], case["one"] / case["two"]]
            curves.setdefault(label, {})[beads] = 1e6 * case["one"] / beads
            curves.setdefault(f"{label}, 2 cores", {})[beads] = 1e6 * case["two"] / beads
        case, errors = cases[name, beads, "builtin"], page.measure(achieved_errors, name, beads)
        rows.append([name, beads, f"{case['block']} × {case['dt']:.2g}", *cells, *errors])
    page.table(
        "A step in ms, averaged over whole blocks. A block is the steps that share one mobility, "
        "times Δt. Errors are those of a product of `Mobility`, against tolerance 1e-6 (5e-5 "
        "above 100,000 beads).",
        ["Workload", "N", "Block", *heads, "Error, real forces", "Error, random"],
        rows,
    )
    worst = max(error for row in rows for error in row[-2:])
    page.target("split: worst error / tolerance", worst / TOLERANCE, "≤", 1)
    page.against_size("split", plots)


def _report_parts(page: Benchmark, cases: dict[tuple, Result]) -> None:
    rows = []
    for solution, case in cases.items():
        shares = [case["shares"][part] for part in PARTS]
        rows.append([*solution, *(round(100 * share) for share in (*shares, 1 - sum(shares)))])
    heads = ["Workload", "N", *PARTS, "forces and move"]
    page.table("Where the time of the built-in step goes on one core, in %.", heads, rows)
