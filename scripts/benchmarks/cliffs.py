"""Systems off the benchmark's path, beside their neighbours on it: a search for cliffs."""

import math
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from harness import paper
from harness.cases import Benchmark
from harness.jobs import Result
from harness.stepping import Stepper, step_seconds, stepper, warm_up
from harness.workloads import DEFAULT, Solution

import hoomd_ewaldbd as bd
from hoomd_ewaldbd.system import System

RADIUS = paper.GOOD_MODEL["radius"]
HOOKEAN = {"spring": "hookean", "h_star": 0.25}
Start = tuple[dict[str, Any], System]


def _good(beads: int, radii: np.ndarray | None = None) -> Start:
    """The good solvent at its own step, with a particle type for each of these radii."""
    solution = Solution("good", beads)
    tables, system = solution.tables(DEFAULT), solution.system()
    if radii is None:
        return tables, system
    distinct, typeid = np.unique(radii, return_inverse=True)
    types = [f"T{n}" for n in range(len(distinct))]
    config = bd.load_config(tables)
    model = {key: value for key, value in tables["model"].items() if key != "gamma"}
    model["radius"] = dict(zip(types, distinct.tolist(), strict=True)) | {"A": RADIUS}
    model["viscosity"] = config.model.solvent_viscosity
    tables |= {"model": model, "run": tables["run"] | {"dt": config.schedule.dt}}
    return tables, replace(system, types=types, typeid=typeid.astype(np.int32))


def _radii(beads: int, kind: str, size: float) -> np.ndarray:
    rng = np.random.default_rng(1)
    if kind == "classes":
        return rng.choice(np.linspace(0.6, RADIUS, int(size)), beads)
    if kind == "ratio":
        return rng.uniform(RADIUS / size, RADIUS, beads)
    large = 1 if kind == "colloid" else beads // 100
    return rng.permutation(np.r_[[size] * large, [RADIUS] * (beads - large)])


def _hookean(chains: int, beads: int, box: float | str) -> Start:
    system = {"chains": chains, "beads": beads, "box": box}
    tables = {"system": system, "model": HOOKEAN, "run": {"time": 100}}
    return tables, bd.build_system(tables)


def _side(chains: int, beads: int, overlap: float) -> float:
    """Return the side of a box at this many c*."""
    return (chains * 4 * math.pi / 3 * (beads / 2) ** 1.5 / overlap) ** (1 / 3)


def _compare(ours: Start, reference: Start) -> Result:
    """Return the seconds of a step for each bead, and our plan."""
    steppers: dict[str, Stepper] = {}
    beads, engines = {}, {}
    for key, (tables, system) in {"ours": ours, "reference": reference}.items():
        warm_up(engine := bd.make_engine(tables, system, "builtin", 1))
        engine.advance(48)  # small blocks take that long to be full
        steppers[key], beads[key], engines[key] = (
            stepper(engine, tables),
            system.typeid.size,
            engine,
        )
    seconds, info = step_seconds(steppers, 10 * max(beads.values())), engines["ours"].info
    plan = {key: info[key] for key in ("pairs_per_bead", "terms", "mobility_interval", "wave")}
    return plan | {key: seconds[key] / beads[key] for key in seconds}


def radii_cost(beads: int, kind: str, size: float) -> Result:
    return _compare(_good(beads, _radii(beads, kind, size)), _good(beads))


def open_cost(beads: int, side: float) -> Result:
    return _compare(_hookean(1, beads, "open"), _hookean(1, beads, side))


def chains_cost(total: int, beads: int, overlap: float) -> Result:
    ours = _hookean(total // beads, beads, _side(total // beads, beads, overlap))
    return _compare(ours, _hookean(total // 100, 100, _side(total // 100, 100, 1)))


# Each case ends with its target, if it has one.
RADII = [
    ("16 radii from 0.6 to 0.82", "classes", 16, 2),
    ("A radius each, within a factor of 2", "ratio", 2, 2.5),
    ("The same, within a factor of 10", "ratio", 10, None),
    ("One colloid of radius 4", "colloid", 4, 3),
    ("One colloid of radius 10", "colloid", 10, 3),
    ("One colloid of radius 20", "colloid", 20, None),
    ("One bead in 100 of radius 4", "share", 4, None),
]
OPEN = [(100, 41, None), (300, 71, None), (1000, 130, 3), (3000, 225, None), (10_000, 400, 3)]
LENGTHS, OVERLAPS = (10, 100, 1000, 10_000), (1e-4, 0.01, 1)


def _cases(*, quick: bool) -> list[tuple[str, tuple, float | None]]:
    beads, total = (500, 1000) if quick else (4000, 20_000)
    cases = [(label, (radii_cost, beads, *radii), most) for label, *radii, most in RADII]
    for length, side, most in OPEN[:2] if quick else OPEN:
        cases.append((f"One open chain of {length:,}", (open_cost, length, side), most))
    for length, overlap in product(LENGTHS[1:2] if quick else LENGTHS, OVERLAPS):
        most = 5 if (length, overlap) == (1000, 0.01) else None
        label = f"Chains of {length:,} at {overlap:g} c*"
        cases.append((label, (chains_cost, total, length, overlap), most))
    return cases


def benchmark(page: Benchmark) -> None:
    rows = []
    for label, measurement, most in _cases(quick=page.quick):
        case = page.measure(*measurement)
        ratio = case["ours"] / case["reference"]
        plan = [case["mobility_interval"], round(case["pairs_per_bead"]), case["terms"]]
        rows.append([label, *plan, 1e6 * case["ours"], ratio])
        if most:
            page.target(f"{label}: cost over its reference's", ratio, "≤", most)
    page.table(
        "A built-in step on one core. Radii are in the good solvent, against equal beads at the "
        "same Δt. An open chain is against itself in a periodic box. Other chains are Hookean with "
        "h* = 0.25, against chains of 100 at c*.",
        ["System", "Block", "Pairs a bead", "Terms", "µs a bead", "Over the reference"],
        rows,
    )
