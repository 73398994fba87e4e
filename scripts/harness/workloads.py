"""The solutions that are studied: their run files, their equilibrium states and our engines."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import gsd.hoomd
import numpy as np

import hoomd_ewaldbd as bd
from hoomd_ewaldbd.system import System, wrap

from . import paper
from .children import SCRIPTS
from .jobs import cached
from .paper import CHAIN_LENGTH

OUTPUT = SCRIPTS.parent / "output"
TOLERANCE = 1e-3
LARGEST_TILE = 12_500
SETTLING_STEPS = 5000
MIXING_STEPS = 100  # two bond relaxation times or more, after which tiles have different forces


class Method(NamedTuple):
    """A way to move the chains. With `dt` None, the package chooses the step."""

    algorithm: str = "auto"
    scheme: str = "auto"
    dt: float | None = None

    def __str__(self) -> str:
        return f"{self.algorithm}-{self.scheme}-{f'{self.dt:g}' if self.dt else 'auto'}"


DEFAULT = Method()  # what a user gets who sets nothing
GUARDED = Method(scheme="guarded", dt=0.02)  # short single steps, each with its own mobility


class Workload(NamedTuple):
    """A run file's [model], at `concentration` beads per volume, which is `overlap` times c*."""

    model: dict[str, Any]
    concentration: float
    overlap: float
    chain_length: int = CHAIN_LENGTH
    dt: float = GUARDED.dt  # of the free-draining run that makes its states
    # HOOMD's Brownian takes Euler steps. In the good solvent it blows up at 0.01.
    brownian_dt: float = 0.005


KREMER_GREST_MODEL = {
    "spring": "fene",
    "stiffness": 30,
    "b": 1.5**2,
    "wca": {"epsilon": 1, "sigma": 1},
    "gamma": 1,
    "radius": 0.5,
}
WORKLOADS = {
    "theta": Workload(paper.THETA_MODEL, paper.THETA_CONCENTRATION, paper.THETA_OVERLAP),
    "good": Workload(paper.GOOD_MODEL, paper.GOOD_CONCENTRATION, paper.GOOD_OVERLAP),
    "Kremer-Grest": Workload(KREMER_GREST_MODEL, 0.2, math.nan, 50, dt=3e-4, brownian_dt=1e-4),
}


def run_file(model: dict, method: Method, system: dict, **run: Any) -> dict[str, Any]:
    """Return the tables of a run file."""
    step = {"dt": method.dt} if method.dt else {}
    scheme = {} if method.scheme == "auto" else {"scheme": method.scheme}
    return {
        "system": {"beads": CHAIN_LENGTH, **system},
        "model": model,
        "hydrodynamics": {"algorithm": method.algorithm, "tolerance": TOLERANCE},
        "run": {**step, **scheme, "time": 100, **run},
    }


def row_file(row: paper.Row, method: Method = DEFAULT, **run: Any) -> dict[str, Any]:
    """Return the run file of a row of Table 1."""
    return run_file(paper.GOOD_MODEL, method, {"chains": row.chains, "box": row.box}, **run)


def placed(system: System, unwrapped: np.ndarray) -> System:
    """Return `system` with its beads at `unwrapped`."""
    positions, images = wrap(system.box, unwrapped)
    return replace(system, positions=positions, images=images)


def write_trajectory(path: Path, system: System, frames: Iterable[np.ndarray], every: int) -> None:
    """Write `system` at each of the unwrapped positions in `frames`, `every` steps apart."""
    with gsd.hoomd.open(path, "w") as file:
        for index, unwrapped in enumerate(frames):
            frame = placed(system, unwrapped).to_frame()
            frame.configuration.step = index * every
            file.append(frame)


@dataclass
class Solution:
    """So many beads of a workload, in a cube; `overlap` is c/c*, if not the workload's own."""

    name: str
    beads: int
    overlap: float | None = None

    def __post_init__(self) -> None:
        self.workload = own = WORKLOADS[self.name]
        self.model = own.model
        self.concentration = own.concentration * (self.overlap / own.overlap if self.overlap else 1)
        self.side = (self.beads / self.concentration) ** (1 / 3)

    def tables(self, method: Method = DEFAULT, **model: Any) -> dict[str, Any]:
        length = self.workload.chain_length
        system = {"chains": self.beads // length, "beads": length, "box": self.side}
        return run_file(self.model | model, method, system)

    def ideal(self) -> System:
        """Return Gaussian chains with this box and these bonds, which are quick to draw."""
        return bd.build_system(self.tables() | {"model": paper.THETA_MODEL})

    def system(self) -> System:
        """Return an equilibrium state, which is made once and kept on disk."""
        path = OUTPUT / f"benchmark/states/{self.name}-{self.beads}-{self.concentration:.6g}.npy"
        return placed(self.ideal(), cached(path, self._equilibrate))

    def start(self, tables: dict, engine: str = "builtin", threads: int | None = 1) -> Any:
        """Return an engine past its first step, which also plans and bounds the spectrum."""
        running = bd.make_engine(tables, self.system(), engine, threads)
        running.advance(1)
        return running

    def mobility(self, **options: Any) -> bd.Mobility:
        """Return the mobility of `system`."""
        options = {"tolerance": TOLERANCE, "threads": 1} | options
        mobility = bd.Mobility(self.side, self.model["radius"], **options)
        mobility.update(self.system().positions)
        return mobility

    def forces(self) -> np.ndarray:
        """Return the forces in `system`, from a free-draining Euler step at kT = 0: Δr = F Δt/γ."""
        method = Method("none", "euler", dt=1e-6)
        moved = self.start(self.tables(method, kT=0, gamma=1)).snapshot()
        return (moved.unwrapped - self.system().unwrapped) / method.dt

    def random_forces(self) -> np.ndarray:
        return np.random.default_rng(1).normal(size=(self.beads, 3))

    def _equilibrate(self) -> np.ndarray:
        """Large systems are copies of a small one, side by side, that have run for a while."""
        tables = self.tables(Method("none", dt=self.workload.dt))
        if "wca" not in self.model:
            return bd.build_system(tables).unwrapped  # drawn exactly
        chains = self.beads // self.workload.chain_length
        divisors = [n for n in range(1, 11) if chains % n**3 == 0]
        tiles = next((n for n in divisors if self.beads <= LARGEST_TILE * n**3), divisors[-1])
        if tiles == 1:
            start = bd.build_system(tables)
        else:
            tile = replace(self, beads=self.beads // tiles**3)
            shifts = tile.side * np.array(list(itertools.product(range(tiles), repeat=3)))
            start = placed(self.ideal(), np.vstack(shifts[:, None] + tile.system().unwrapped))
        engine = bd.make_engine(tables, start, "builtin", threads=1)
        engine.advance(SETTLING_STEPS if tiles == 1 else MIXING_STEPS)
        return engine.snapshot().unwrapped
