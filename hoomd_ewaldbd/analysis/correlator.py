"""Mean squared displacements, by freud, and end-to-end correlations, at logarithmic lags.

freud's "window" mode needs the whole trajectory in memory, and its single-precision transform
loses the short lags of a long run. So its "direct" mode gets short windows, one for each origin
in time. That also shows how the result varies along the run, which the error bars need.
"""

import math

import numpy as np

from . import kernels
from .statistics import BLOCKS

# A window has this many frames. Level k takes every 2^k-th frame, and gives WINDOW / 2 lags.
WINDOW = 8


class Correlator:
    """Sums over pairs of frames, binned by their true lag, so that frames may be uneven.

    Args:
        clock: The time of each frame, in a unit that no interval is below.
        segment: A number for each frame. Only frames that share it are paired.
        starts: Where each species begins among the molecules, and where the last one ends.

    Attributes:
        pairs: (2, lags, blocks of time), the number of pairs and the sum of their lags.
        by_block: (species, 2, lags, blocks of time), squared displacements and end products.
        by_molecule: (2, lags, molecules), the same.
    """

    def __init__(self, clock: np.ndarray, segment: np.ndarray, starts: np.ndarray) -> None:
        import freud  # It takes a second to import, which `format_summary` need not wait for.

        self._msd = freud.msd.MSD(mode="direct")
        self._clock, self._segment, self._starts = clock, segment, starts
        frames, molecules = len(clock), starts[-1]
        rows = WINDOW // 2 * (math.frexp(np.ptp(clock))[1] + 1)
        levels = max(1, ((frames - 1) // (WINDOW // 2)).bit_length())
        self._recent = np.zeros((levels, WINDOW - 1, molecules, 6))
        self.pairs = np.zeros((2, rows, min(frames, BLOCKS)))
        self.by_block = np.zeros((len(starts) - 1, *self.pairs.shape))
        self.by_molecule = np.zeros((2, rows, molecules))

    def add(self, start: int, vectors: np.ndarray) -> None:
        """Add frames from number `start` on, as each molecule's centre and end-to-end vector."""
        for level, recent in enumerate(self._recent):
            stride = 1 << level
            chosen = np.arange(-start % stride, len(vectors), stride)
            if len(chosen) == 0:
                break
            history = np.concatenate([recent, vectors[chosen]])
            recent[:] = history[1 - WINDOW :]
            backs = np.arange(WINDOW // 2 if level else 1, WINDOW)
            moved, turned = self._measure(history, backs)
            rows, blocks = self._bins(start + chosen, backs * stride)
            kernels.tally(
                moved, turned, rows, blocks, self._starts, self.by_block, self.by_molecule
            )

    def _measure(self, history: np.ndarray, backs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return squared displacements and end products, as (backs, new frames, molecules)."""
        shape = (len(backs), len(history) - (WINDOW - 1), history.shape[1])
        windows = np.zeros((len(backs) + 1, *shape[1:], 3), dtype=np.float32)
        turned = np.empty(shape)
        # A power of two keeps the squares within freud's single precision, and rounds nothing.
        unit = 2.0 ** math.frexp(np.abs(history[-1]).max())[1]
        kernels.cut_windows(history / unit, backs, windows, turned)
        moved = self._msd.compute(windows.reshape(len(windows), -1, 3)).particle_msd
        return moved[1:].reshape(shape) * np.float64(unit**2), turned * unit**2

    def _bins(self, frames: np.ndarray, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Count the pairs, and return the row (or −1, for none) and the block of each."""
        earlier = frames - gaps[:, None]
        exists, earlier = earlier >= 0, earlier.clip(min=0)
        lags = self._clock[frames] - self._clock[earlier]
        paired = exists & (lags > 0) & (self._segment[frames] == self._segment[earlier])
        fraction, octave = np.frexp(lags)
        rows = np.where(paired, (octave - 2) * (WINDOW // 2) + (fraction * WINDOW).astype(int), -1)
        blocks = (frames + earlier) // 2 * self.pairs.shape[2] // len(self._clock)
        np.add.at(self.pairs[0], (rows[paired], blocks[paired]), 1)
        np.add.at(self.pairs[1], (rows[paired], blocks[paired]), lags[paired])
        return rows, blocks
