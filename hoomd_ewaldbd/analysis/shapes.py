"""Gyration tensors and end-to-end distances of whole molecules, by freud.

freud works in single precision, and takes a cluster's centre to be its circular mean in the box,
which is the true mean only for a cluster much smaller than the box. So each molecule is centred
and scaled in double precision first, and freud sees it in a roomy box without periodic images.
"""

import numpy as np

from . import kernels
from .topology import Topology

# For beads within 1 of their centre, the circular mean and rounding each cost Rg² about 1e-6.
SIDE = 64.0
# Molecules sit at the box's corner, where the phase of the circular mean is 0. At the origin it
# is ±π, and the centre would land on either face.
CORNER = -SIDE / 2
# Longer sums lose digits in single precision, so larger molecules are measured in pieces.
PIECE_BEADS = 1 << 12
# Before 3.6, which needs Python 3.12, freud takes 4 µs a bead: 25 times as long as it does since.
FAST_FREUD = (3, 6)
MOST_BEADS_FOR_SLOW_FREUD = 100_000
_UPPER = np.triu_indices(3)


class Shapes:
    """Measures the bonded molecules in blocks of (frames, beads, 3), in the order of the walk."""

    def __init__(self, topology: Topology, frames: int) -> None:
        import freud  # It takes a second to import, which `format_summary` need not wait for.

        self._freud = freud
        self._box = freud.Box.cube(SIDE)
        self._box.periodic = False
        self._starts = topology.starts[: topology.bonded + 1]
        is_slow = tuple(map(int, freud.__version__.split(".")[:2])) < FAST_FREUD
        self._is_too_slow = is_slow and frames * self._starts[-1] > MOST_BEADS_FOR_SLOW_FREUD
        beads = np.diff(self._starts)
        place_in_molecule = np.arange(beads.sum()) - np.repeat(self._starts[:-1], beads)
        begins_piece = place_in_molecule % PIECE_BEADS == 0
        self._cuts = np.append(np.flatnonzero(begins_piece), len(begins_piece))
        self._piece = (np.cumsum(begins_piece) - 1).astype(np.uint32)
        self._first_piece = self._piece[self._starts[:-1]]

    def gyration_tensors(
        self, whole: np.ndarray, turns: np.ndarray, weights: np.ndarray | None = None
    ) -> np.ndarray:
        """Return (frames, molecules, 6): xx, xy, xz, yy, yz, zz, after each frame's turn."""
        frames, pieces = len(whole), len(self._cuts) - 1
        each = np.ones(len(self._piece)) if weights is None else weights
        points = np.empty((frames, len(self._piece), 3), dtype=np.float32)
        centres, reach = np.empty((frames, pieces, 3)), np.empty((frames, pieces))
        kernels.standardise(whole, each, self._cuts, turns, CORNER, points, centres, reach)
        moments = self._plain_moments if self._is_too_slow else self._freud_moments
        tensors = moments(points, weights) * reach[..., None] ** 2
        if pieces == len(self._first_piece):
            return tensors
        return self._joined(tensors, centres, np.add.reduceat(each, self._cuts[:-1]))

    def _freud_moments(self, points: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
        frames, pieces = len(points), len(self._cuts) - 1
        cluster = self._piece + pieces * np.arange(frames, dtype=np.uint32)[:, None]
        masses = None if weights is None else np.tile(weights.astype(np.float32), frames)
        found = self._freud.cluster.ClusterProperties().compute(
            (self._box, points.reshape(-1, 3)), cluster.ravel(), masses
        )
        if weights is None:
            tensors = found.gyrations
        else:
            # freud weighs only the inertia tensor, I = M (tr S − S).
            inertia = found.inertia_tensors / found.cluster_masses[:, None, None]
            tensors = np.einsum("cii,jk->cjk", inertia, np.eye(3) / 2) - inertia
        return tensors[:, *_UPPER].reshape(frames, pieces, 6)

    def _plain_moments(self, points: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
        each = np.ones(len(self._piece)) if weights is None else weights
        r, starts = np.moveaxis(points - CORNER, 2, 0), self._cuts[:-1]
        sums = [
            np.add.reduceat(each * r[a] * r[b], starts, axis=1) for a, b in np.transpose(_UPPER)
        ]
        return np.stack(sums, axis=2) / np.add.reduceat(each, starts)[:, None]

    def squared_lengths(self, vectors: np.ndarray) -> np.ndarray:
        """Return the squares of (frames, molecules, 3) end-to-end vectors."""
        # A power of two keeps the squares within single precision, and rounds nothing.
        unit = 2.0 ** np.frexp(np.abs(vectors).max())[1].item()
        ends = (vectors.reshape(-1, 3) / unit).astype(np.float32)
        with self._freud.parallel.NumThreads(1):
            lengths = self._box.compute_distances(np.zeros_like(ends), ends)
        return (unit * lengths.astype(float).reshape(vectors.shape[:2])) ** 2

    def _joined(self, tensors: np.ndarray, centres: np.ndarray, mass: np.ndarray) -> np.ndarray:
        """Join the pieces of each molecule, by the parallel axis theorem."""

        def mean(values: np.ndarray) -> np.ndarray:
            sums = np.add.reduceat(values * mass[:, None], self._first_piece, axis=1)
            return sums / np.add.reduceat(mass, self._first_piece)[:, None]

        molecule = np.searchsorted(self._starts, self._cuts[:-1], side="right") - 1
        offsets = centres - mean(centres)[:, molecule]
        return mean(tensors + offsets[..., _UPPER[0]] * offsets[..., _UPPER[1]])
