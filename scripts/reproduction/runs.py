"""The runs of the good-solvent chains, which the studies of Table 1 and of the time step share."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from harness.estimates import block_mean
from harness.jobs import Job, Result, State, cached, in_pieces, seed_of, simulate
from harness.paper import Row
from harness.simulations import simulation
from harness.workloads import WORKLOADS, Method, placed, row_file, write_trajectory

import hoomd_ewaldbd as bd

from .crossings import count_crossings
from .monte_carlo import equilibrated

FRAME_INTERVAL = 10
# Bond lengths forget their past within about this time.
BOND_INTERVAL = 0.5
# Every time step is sampled at one interval, so that quick returns are missed equally.
CROSSING_INTERVAL = 0.2
# Counting costs as much as the run itself at the longest steps, so it stops here.
CROSSING_TIME = 10_000
# The simulated time between two saved states.
BOND_PIECE, CHAIN_PIECE, BROWNIAN_PIECE = 10.0, 250, 50
# By row: a few relaxation times of Rg², and the shortest run, which in the melt gives no D_L.
EQUILIBRATE, LEAST_TIME = {1: 500, 2: 500, 3: 2000}, {1: 3000, 2: 3000, 3: 500}
# A piece in which HOOMD's Brownian blows up is counted, and run again with other noise.
ATTEMPTS = 20


def long_job(row: Row, method: Method) -> Job:
    """Return a run as a user would start it, for a time that gives errors like the paper's."""
    run = {"equilibrate": EQUILIBRATE[row.number], "frame_interval": FRAME_INTERVAL}
    work = partial(simulate, row_file(row, method, **run))
    return Job(f"row{row.number}-{method}", work, full=200_000, least=LEAST_TIME[row.number])


def brownian_job(row: Row) -> Job:
    """Return a run of HOOMD's free-draining `Brownian`, just long enough for the melt's D_L."""
    name, work = f"row{row.number}-hoomd-brownian", partial(_brownian, row)
    problem = None if find_spec("hoomd") else "HOOMD is not installed"
    return Job(name, work, full=10_000, least=200, problem=problem)


def _brownian(row: Row, folder: Path, time: float) -> Result:
    system, workload = bd.build_system(row_file(row)), WORKLOADS["good"]
    dt = workload.brownian_dt

    def next_frame(running: Any) -> np.ndarray:
        running.run(round(FRAME_INTERVAL / dt))
        now = running.state.get_snapshot().particles
        return now.position + now.image * row.box

    def advance(state: State, index: int) -> tuple[State, Result]:
        now, step = placed(system, state["unwrapped"]), round(index * BROWNIAN_PIECE / dt)
        for attempt in range(ATTEMPTS):
            running = simulation(workload, now, "brownian", 1.0, seed=attempt + 1, step=step)
            running.operations.tuners.clear()
            try:
                frames = [next_frame(running) for _ in range(BROWNIAN_PIECE // FRAME_INTERVAL)]
            except RuntimeError as error:
                failure = error
            else:
                save_piece(folder, index, frames)
                return {"unwrapped": frames[-1]}, {"blow_ups": attempt}
        raise RuntimeError(f"Brownian failed {ATTEMPTS} times running at dt = {dt}: {failure}")

    def start() -> State:
        return {"unwrapped": equilibrated(row, seed_of(folder))}

    records = in_pieces(folder, time / BROWNIAN_PIECE, start, advance)
    blow_ups = sum(record["blow_ups"] for record in records)
    return {**analyse_pieces(folder, len(records), row, dt), "blow_ups": blow_ups}


def time_step(row: Row, method: Method) -> float:
    return bd.load_config(row_file(row, method)).schedule.dt


def bond_lengths(row: Row, method: Method, folder: Path, time: float) -> Result:
    """Return the mean squared bond length and the guard's share, or the step that failed."""
    interval = max(1, round(BOND_INTERVAL / time_step(row, method)))

    def observe(engine: Any, _: int) -> Result:
        squares = []
        for _ in range(round(BOND_PIECE / BOND_INTERVAL)):
            engine.advance(interval)
            squares.append(3 * np.mean(engine.snapshot().bond_vectors ** 2))
        return {"bond2": float(np.mean(squares))}

    records = _observed(row, method, folder, time / BOND_PIECE, observe)
    if "failed" in records[-1]:
        return records[-1]
    return {**records[-1], "bond2": block_mean([record["bond2"] for record in records])}


def chains(row: Row, method: Method, folder: Path, time: float) -> Result:
    """Return the analysis of a run, and the crossings in its first `CROSSING_TIME`."""
    dt = time_step(row, method)

    def observe(engine: Any, index: int) -> Result:
        is_counted = index * CHAIN_PIECE < CROSSING_TIME
        frames, crossings, now = [], 0, engine.snapshot()
        while len(frames) < CHAIN_PIECE / FRAME_INTERVAL:
            engine.advance(round((CROSSING_INTERVAL if is_counted else FRAME_INTERVAL) / dt))
            before, now = now, engine.snapshot()
            if is_counted:
                crossings += count_crossings(before.unwrapped, now.unwrapped, now.bonds, row.box)
            if engine.step % round(FRAME_INTERVAL / dt) == 0:
                frames.append(now.unwrapped)
        save_piece(folder, index, frames)
        return {"crossings": crossings, "watched": CHAIN_PIECE * is_counted}

    records = _observed(row, method, folder, time / CHAIN_PIECE, observe)
    if "failed" in records[-1]:
        return records[-1]
    totals = {key: sum(record[key] for record in records) for key in ("crossings", "watched")}
    return {**analyse_pieces(folder, len(records), row, dt), **records[-1], **totals}


def _observed(
    row: Row, method: Method, folder: Path, pieces: float, observe: Callable[[Any, int], Result]
) -> list[Result]:
    """Run in pieces, from an equilibrium state that all methods share."""
    tables = row_file(row, method, seed=seed_of(folder))
    system = bd.build_system(tables)

    def start() -> State:
        path = folder.with_name(f"row{row.number}-start.npy")
        return {"unwrapped": cached(path, partial(equilibrated, row, row.number)), "step": 0}

    def advance(state: State, index: int) -> tuple[State, Result]:
        restart = {"step": int(state["step"]), "state": state.get("engine")}
        engine = bd.make_engine(tables, placed(system, state["unwrapped"]), "builtin", 1, **restart)
        try:
            record = observe(engine, index)
        except RuntimeError as error:
            if "blew up" not in str(error):
                raise
            return state, {"failed": engine.step + 1}
        state = {"unwrapped": engine.snapshot().unwrapped, "step": engine.step}
        info = engine.info
        actions = info["limited_forces"] + info["guarded_bonds"]
        guard = {"share": actions / info["bead_steps"], "warns": info["guard_biases"]}
        return state | {"engine": engine.state}, {**record, **guard, "steps": engine.step}

    return in_pieces(folder, pieces, start, advance)


def save_piece(folder: Path, index: int, frames: list[np.ndarray]) -> None:
    np.save(folder / f"frames-{index}.npy", np.array(frames, dtype=np.float32))


def analyse_pieces(folder: Path, pieces: int, row: Row, dt: float) -> Result:
    """Join the first `pieces` into a GSD file, and return the summary of its analysis."""
    path, every = folder / "trajectory.gsd", round(FRAME_INTERVAL / dt)
    frames = np.concatenate([np.load(folder / f"frames-{index}.npy") for index in range(pieces)])
    write_trajectory(path, bd.build_system(row_file(row)), frames, every)
    return {**bd.analyze(path, dt=dt).summary, "steps": len(frames) * every}
