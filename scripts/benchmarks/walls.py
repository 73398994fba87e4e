"""The good solvent between two built planes, beside as many free beads in all."""

import math
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import gsd.hoomd
import numpy as np
from harness.cases import Benchmark
from harness.children import in_child
from harness.costs import resident
from harness.jobs import Result
from harness.simulations import ENGINES, can_run
from harness.stepping import step_seconds, stepper
from harness.workloads import CHAIN_LENGTH, GUARDED, Solution, placed

import hoomd_ewaldbd as bd
from hoomd_ewaldbd.system import System

# The slit is about ten chain radii wide at every size, with room for one chain radius behind it.
WIDTH, BEHIND = 48.0, 5.0
BOND, MARGIN, SETTLING_STEPS = 2.7, 2.5, 600


def _rods(solution: Solution) -> System:
    """Return straight chains along x, in rows that fill the slit."""
    side, rod = math.sqrt(solution.beads / solution.concentration / WIDTH), BOND * CHAIN_LENGTH
    chains, in_row = solution.beads // CHAIN_LENGTH, int(side / rod)
    layers = math.ceil(math.sqrt(chains / in_row * WIDTH / side))
    rows = math.ceil(chains / in_row / layers)
    z = np.linspace(MARGIN - WIDTH / 2, WIDTH / 2 - MARGIN, layers)
    grid = np.meshgrid(np.arange(rows) * side / rows, z, np.arange(in_row) * side / in_row)
    starts = np.random.default_rng(1).permutation(np.reshape(grid, (3, -1)).T[:, [2, 0, 1]])
    beads = starts[:chains, None] + np.outer(BOND * np.arange(CHAIN_LENGTH), [1, 0, 0])
    box = [side, side, WIDTH + BEHIND, 0, 0, 0]
    return placed(replace(solution.ideal(), box=box), beads.reshape(-1, 3))


def _in_slit(beads: int, folder: str) -> tuple[dict[str, Any], System]:
    solution, path = Solution("good", beads), Path(folder, "slit.gsd")
    frame = _rods(solution).to_frame()
    planes = [{"origin": (0, 0, s * WIDTH / 2), "normal": (0, 0, -s)} for s in (-1, 1)]
    bd.add_walls(frame, planes, solution.model["radius"])
    with gsd.hoomd.open(path, "w") as file:
        file.append(frame)
    tables = solution.tables(GUARDED) | {"system": {"file": str(path), "fixed": ["W"]}}
    draining = tables | {"hydrodynamics": {"algorithm": "none"}}
    settling = bd.make_engine(draining, bd.build_system(draining), "builtin")
    settling.advance(SETTLING_STEPS)
    return tables, settling.snapshot()


def _slit_cost(beads: int, engine: str, sliding: bool) -> Result:
    before = resident("VmRSS")
    with TemporaryDirectory() as folder:
        tables, system = _in_slit(beads, folder)
        if sliding:
            is_top = (system.typeid == 1) & (system.positions[:, 2] > 0)
            system = replace(system, types=[*system.types, "T"], typeid=system.typeid + is_top)
            tables["system"]["fixed"].append("T")
            tables["obstacles"] = {"velocity": {"T": [0.5, 0, 0]}}
        (confined := bd.make_engine(tables, system, engine, 1)).advance(2)
        steppers = {"slit": stepper(confined, tables)}
    peak, total = resident("VmHWM") - before, len(system.positions)
    free = Solution("good", int(float(f"{total:.2g}")))
    steppers["free"] = stepper(free.start(free.tables(GUARDED), engine), free.tables(GUARDED))
    seconds = step_seconds(steppers, 10 * total)
    return {
        "slit": seconds["slit"],
        "free": seconds["free"] * total / free.beads,
        "total": total,
        "bytes": peak / total,
        "iterations": confined.info["obstacle_iterations"],
    }


def slit_cost(beads: int, engine: str, sliding: bool) -> Result:
    """Return the seconds of both steps, and the bytes a bead, from a new process."""
    if "problem" in (case := in_child(f"{__name__}:_slit_cost", beads, engine, sliding)):
        raise RuntimeError(case["problem"])
    return case


def benchmark(page: Benchmark) -> None:
    small, rows = 2000 if page.quick else 10_000, []
    cases = [(small, engine, False) for engine in filter(can_run, ENGINES)]
    cases += [] if page.quick else [(small, "builtin", True), (10 * small, "builtin", False)]
    for beads, engine, sliding in cases:
        case = page.measure(slit_cost, beads, engine, sliding)
        name, ratio = ENGINES[engine] + ", one wall sliding" * sliding, case["slit"] / case["free"]
        times = [1e3 * case["slit"], 1e3 * case["free"], ratio]
        sizes = [beads, case["total"] - beads, case["iterations"]]
        rows.append([name, *sizes, *times, 1e-3 * case["bytes"]])
        if beads == small:
            page.target(f"{name}: a step in a slit / as many free beads", ratio, "≤", 5)
    page.table(
        "A single-rate step of the good solvent between two planes, in ms on a core.",
        ["Engine", "Chain beads", "Fixed", "Iterations", "Slit", "All free", "Ratio", "kB a bead"],
        rows,
    )
