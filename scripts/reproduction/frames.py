"""Trajectories that are written in pieces, and analysed as a whole."""

from pathlib import Path
from typing import Any

import gsd.hoomd
import numpy as np

import hoomd_ewaldbd

from .jobs import Result
from .monte_carlo import placed

FRAME_INTERVAL = 10


def save_piece(folder: Path, index: int, unwrapped: np.ndarray) -> None:
    np.save(folder / f"frames-{index}.npy", unwrapped.astype(np.float32))


def analyse_pieces(folder: Path, pieces: int, system: Any, dt: float) -> Result:
    """Join the first `pieces` into a GSD file, and return the summary of its analysis."""
    path, every = folder / "trajectory.gsd", round(FRAME_INTERVAL / dt)
    frames = np.concatenate([np.load(folder / f"frames-{index}.npy") for index in range(pieces)])
    with gsd.hoomd.open(path, "w") as file:
        # len(file) would leave out the frames that are still buffered.
        for count, unwrapped in enumerate(frames):
            frame = placed(system, unwrapped).to_frame()
            frame.configuration.step = count * every
            file.append(frame)
    return {**hoomd_ewaldbd.analyze(path, dt=dt).summary, "steps": len(frames) * every}
