"""Table 1 with HOOMD's own free-draining `Brownian`, and none of the package's dynamics."""

import math
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

import hoomd_ewaldbd

from .frames import FRAME_INTERVAL, analyse_pieces, save_piece
from .jobs import Job, Record, Result, State, in_pieces, seed_of
from .monte_carlo import CUTOFF, equilibrated, placed
from .paper import EPSILON, GAMMA, SIGMA, B, Row, good_tables

# In the melt Euler's scheme blows up within hundreds of steps of 0.01.
DT = 0.005
# About the least that gives D_L in the melt.
FULL_TIME = 10_000
FRAMES_PER_PIECE = 5
PIECE = FRAMES_PER_PIECE * FRAME_INTERVAL
# A piece that blows up is counted, and run again with other noise.
ATTEMPTS = 20
BUFFER = 1.0


def job(row: Row) -> Job:
    problem = None if find_spec("hoomd") else "HOOMD is not installed"
    name = f"row{row.number}-hoomd-brownian"
    return Job(name, partial(measure, row), FULL_TIME, least=200, quick=True, problem=problem)


def measure(row: Row, folder: Path, time: float) -> Result:
    system = hoomd_ewaldbd.build_system(good_tables(row))

    def start() -> State:
        return {"unwrapped": equilibrated(row, seed_of(folder)).unwrapped}

    def advance(state: State, index: int) -> tuple[State, Record]:
        frames, blow_ups = _piece(placed(system, state["unwrapped"]), index)
        save_piece(folder, index, frames)
        return {"unwrapped": frames[-1]}, {"blow_ups": blow_ups}

    records = in_pieces(folder, time / PIECE, start, advance)
    blow_ups = sum(record["blow_ups"] for record in records)
    return {**analyse_pieces(folder, len(records), system, DT), "blow_ups": blow_ups}


def _piece(system: Any, index: int) -> tuple[np.ndarray, int]:
    for attempt in range(ATTEMPTS):
        simulation = _simulation(system, seed=attempt + 1, step=round(index * PIECE / DT))
        try:
            frames = [_next_frame(simulation) for _ in range(FRAMES_PER_PIECE)]
        except RuntimeError as error:
            failure = error
        else:
            return np.array(frames), attempt
    raise RuntimeError(f"Brownian failed {ATTEMPTS} times running at dt = {DT}: {failure}")


def _next_frame(simulation: Any) -> np.ndarray:
    simulation.run(round(FRAME_INTERVAL / DT))
    now = simulation.state.get_snapshot()
    return now.particles.position + now.particles.image * now.configuration.box[0]


def _simulation(system: Any, *, seed: int, step: int) -> Any:
    import hoomd

    simulation = hoomd.Simulation(hoomd.device.CPU(notice_level=0), seed=seed)
    simulation.timestep = step
    simulation.create_state_from_snapshot(system.to_frame())
    simulation.operations.tuners.clear()
    wca = {"epsilon": EPSILON, "sigma": SIGMA}
    # FENEWCA repels bonded beads, which the list leaves out.
    bonds = hoomd.md.bond.FENEWCA()
    bonds.params.default = {"k": 1, "r0": math.sqrt(B), "delta": 0, **wca}
    pairs = hoomd.md.pair.LJ(hoomd.md.nlist.Cell(BUFFER), default_r_cut=CUTOFF)
    pairs.params.default = wca
    method = hoomd.md.methods.Brownian(hoomd.filter.All(), kT=1, default_gamma=GAMMA)
    simulation.operations.integrator = hoomd.md.Integrator(
        DT, methods=[method], forces=[bonds, pairs]
    )
    return simulation
