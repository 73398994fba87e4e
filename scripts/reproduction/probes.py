"""Runs from equilibrium that watch what a time step harms: bonds, chains and crossings."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import hoomd_ewaldbd

from .crossings import count_crossings
from .estimates import block_mean
from .frames import FRAME_INTERVAL, analyse_pieces, save_piece
from .jobs import Record, Result, State, in_pieces, seed_of
from .monte_carlo import equilibrated, placed
from .paper import Method, Row, good_tables

# Bond lengths forget their past within about this time.
BOND_INTERVAL = 0.5
BOND_PIECE = 10.0
# Every time step is watched at one interval, so that quick returns are missed equally.
CROSSING_INTERVAL = 0.2
# Counting costs as much as the run itself at the longest steps, so it stops here.
CROSSING_TIME = 10_000
CHAIN_PIECE = 250


def bond_lengths(row: Row, method: Method, folder: Path, time: float) -> Result:
    """Return the mean squared bond length and the guard's share, or the step that failed."""
    every = max(1, round(BOND_INTERVAL / method.dt))

    def watch(engine: Any, _: int) -> Record:
        squares = []
        for _ in range(round(BOND_PIECE / BOND_INTERVAL)):
            engine.advance(every)
            squares.append(3 * np.mean(engine.snapshot().bond_vectors ** 2))
        return {"bond2": float(np.mean(squares))}

    records = _watched(row, method, folder, time / BOND_PIECE, watch)
    if "failed" in records[-1]:
        return records[-1]
    return {**records[-1], "bond2": block_mean([record["bond2"] for record in records])}


def chains(row: Row, method: Method, folder: Path, time: float) -> Result:
    """Return the analysis of a run, and the crossings in its first `CROSSING_TIME`."""
    every = round(CROSSING_INTERVAL / method.dt)

    def watch(engine: Any, index: int) -> Record:
        is_watched = index * CHAIN_PIECE < CROSSING_TIME
        stride = every if is_watched else round(FRAME_INTERVAL / method.dt)
        system = engine.snapshot()
        frames, crossings, before = [], 0, system.unwrapped
        while len(frames) < CHAIN_PIECE / FRAME_INTERVAL:
            engine.advance(stride)
            after = engine.snapshot().unwrapped
            if is_watched:
                crossings += count_crossings(before, after, system.bonds, row.box)
            if engine.step % round(FRAME_INTERVAL / method.dt) == 0:
                frames.append(after)
            before = after
        save_piece(folder, index, np.array(frames))
        return {"crossings": crossings, "watched": CHAIN_PIECE * is_watched}

    records = _watched(row, method, folder, time / CHAIN_PIECE, watch)
    if "failed" in records[-1]:
        return records[-1]
    totals = {key: sum(record[key] for record in records) for key in ("crossings", "watched")}
    system = hoomd_ewaldbd.build_system(good_tables(row))
    return {**analyse_pieces(folder, len(records), system, method.dt), **records[-1], **totals}


def _watched(
    row: Row, method: Method, folder: Path, pieces: float, watch: Callable[[Any, int], Record]
) -> list[Record]:
    tables = good_tables(row, method, seed=seed_of(folder))
    system = hoomd_ewaldbd.build_system(tables)

    def start() -> State:
        return {"unwrapped": _shared_start(row, folder.parent), "step": np.array(0)}

    def advance(state: State, index: int) -> tuple[State, Record]:
        now, step = placed(system, state["unwrapped"]), int(state["step"])
        engine = hoomd_ewaldbd.make_engine(
            tables, now, "builtin", 1, step=step, state=state.get("engine")
        )
        try:
            record = watch(engine, index)
        except RuntimeError as error:
            if "blew up" not in str(error):
                raise
            return state, {"failed": engine.step + 1}
        unwrapped, info = engine.snapshot().unwrapped, engine.info
        state = {"unwrapped": unwrapped, "step": np.array(engine.step), "engine": engine.state}
        guard = {"share": info["guard_share"], "warns": info["guard_biases"]}
        return state, {**record, **guard, "steps": engine.step}

    return in_pieces(folder, pieces, start, advance)


def _shared_start(row: Row, runs: Path) -> np.ndarray:
    """Return the equilibrium positions that all probes of a row start from."""
    path = runs / f"row{row.number}-start.npy"
    if not path.exists():
        partial = path.with_suffix(f".{os.getpid()}.npy")
        np.save(partial, equilibrated(row, row.number).unwrapped)
        partial.replace(path)
    return np.load(path)
