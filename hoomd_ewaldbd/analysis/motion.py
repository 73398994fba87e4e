"""Each molecule's path through the periodic box, and its correlations in time."""

import math

import numpy as np

from . import kernels
from .correlator import Correlator
from .curves import Curve
from .frames import Block
from .images import LARGEST_JUMP, LARGEST_RMS_JUMP, ImageAudit
from .result import Unsupported
from .statistics import Averages
from .timeline import Timeline
from .topology import Species, Topology, followed

_WRITE_IMAGES = "write frames more often, or add 'particles/image' to the writer's dynamic fields"


class Motion:
    """Mean squared displacements and end-to-end correlations, in memory that grows as log(time).

    With `remove_drift`, displacements are those relative to the centre of the followed molecules.
    """

    def __init__(
        self, timeline: Timeline, topology: Topology, *, remove_drift: bool = False
    ) -> None:
        self._timeline, self._species = timeline, topology.species
        picks = [
            one.members.start + followed(one.members.stop - one.members.start)
            for one in topology.species
        ]
        self._followed = np.concatenate(picks)
        self._starts = np.cumsum([0, *map(len, picks)])
        molecules = len(self._followed)
        beads = np.diff(topology.starts)[self._followed]
        self._shares = beads / beads.sum() if remove_drift else None
        intervals = np.diff(timeline.steps)
        self._unit = _clock_unit(intervals[intervals > 0])
        self._clock = (timeline.steps - timeline.steps[0]) / self._unit
        self._breaks = timeline.breaks
        self._sums = Correlator(self._clock, np.cumsum(self._breaks), self._starts)
        doubted = timeline.images == "live" and timeline.faults is None and timeline.axes.any()
        self.audit = ImageAudit(timeline.steps, molecules) if doubted else None
        self._previous: np.ndarray | None = None
        self._path = np.zeros((molecules, 3))
        self._ends2 = np.zeros(molecules)
        self._largest_jump, self._jumps2 = np.zeros((2, molecules, 3))

    def add(self, block: Block) -> None:
        if self._timeline.stretches:
            return
        vectors = block.measures[..., kernels.VECTORS].take(self._followed, axis=1)
        vectors[..., :3] = self._follow(block, vectors[..., :3])
        if self._shares is not None and len(self._shares) > 1:
            # A molecule with the share w of all beads drags the centre along, and so loses w of
            # its own squared displacement. That is put back.
            vectors[..., :3] -= (self._shares @ vectors[..., :3])[:, None]
            vectors[..., :3] /= np.sqrt(1 - self._shares)[:, None]
        vectors[..., ~np.tile(self._timeline.axes, 2)] = 0
        self._ends2 += np.einsum("fmk,fmk->m", vectors[..., 3:], vectors[..., 3:])
        self._sums.add(block.start, vectors)

    def _follow(self, block: Block, centres: np.ndarray) -> np.ndarray:
        """Sum moves in box coordinates, which a flip or a change of size does not disturb."""
        if self._timeline.is_open:
            return centres
        scaled = centres @ np.linalg.inv(block.cells).transpose(0, 2, 1)
        previous = scaled[:1] if self._previous is None else self._previous
        moves, self._previous = np.diff(scaled, axis=0, prepend=previous), scaled[-1:]
        rows, faults = slice(block.start, block.start + len(moves)), self._timeline.faults
        moves[self._breaks[rows]] = 0
        if self._timeline.images == "stale":
            moves = _nearest(moves, block.cells)
            jumps = _in_sides(moves, block.cells)
            self._largest_jump = np.maximum(self._largest_jump, np.abs(jumps).max(axis=0))
            self._jumps2 += np.sum(jumps**2, axis=0)
        elif faults is not None:
            moves = np.where(faults.follow[rows, None, None], _nearest(moves, block.cells), moves)
        elif self.audit is not None:
            given, nearest = (
                _in_sides(one, block.cells)[..., self._timeline.axes]
                for one in (moves, _nearest(moves, block.cells))
            )
            self.audit.add(block.start, given, nearest, block.frozen)
        path = self._path + np.cumsum(moves @ block.cells.transpose(0, 2, 1), axis=0)
        self._path = path[-1]
        return path

    def displacement(self, group: list[Species]) -> Curve:
        """Return the mean squared displacement of the centres, along the timeline's axes."""
        curve = self._curve(0, group)
        if self._shares is None and self._timeline.is_centred:
            raise Unsupported("in an unbounded flow, each frame is centred on the molecules")
        if self._shares is not None and len(self._shares) == 1:
            raise Unsupported("a single molecule is the system's centre: do not remove the drift")
        for species in group:
            self._check_jumps(self._columns(species))
        return curve

    def orientation(self, group: list[Species]) -> Curve:
        """Return ⟨Re(t)·Re(0)⟩ / ⟨Re²⟩; without ends, Re joins two beads that are far apart."""
        curve = self._curve(1, group)
        size = self.end_square(group)
        if size == 0:
            raise Unsupported("the ends of the chains coincide in every frame")
        return curve.scaled(1 / size)

    def end_square(self, group: list[Species]) -> float:
        """Return the ⟨Re²⟩ that `orientation` is divided by."""
        squares = [self._ends2[self._columns(one)].mean() / len(self._clock) for one in group]
        return float(np.average(squares, weights=[one.count for one in group]))

    def _columns(self, species: Species) -> slice:
        index = self._species.index(species)
        return slice(self._starts[index], self._starts[index + 1])

    def _curve(self, which: int, group: list[Species]) -> Curve:
        if (flow := self._timeline.flow) and flow.stretches():
            raise Unsupported(
                f"{flow.kind.replace('_', ' ')} carries chains away and remaps the box"
            )
        if len(self._clock) == 1:
            raise Unsupported("one frame shows no motion")
        pairs, lags = self._sums.pairs.sum(axis=2)
        rows = np.flatnonzero(pairs)
        if len(rows) == 0 and self._timeline.faults is not None:
            raise Unsupported(f"the images fail throughout the file: {_WRITE_IMAGES}")
        if len(rows) == 0:
            raise Unsupported("the step number does not grow from frame to frame")
        parts = []
        for species in group:
            by_molecule = self._sums.by_molecule[which, rows, self._columns(species)]
            sums = self._sums.by_block[self._species.index(species), which, rows]
            counts, by_molecule = self._sums.pairs[0, rows], by_molecule / pairs[rows, None]
            parts.append(Averages.of(sums / by_molecule.shape[1], counts, by_molecule))
        values = Averages.mixture(parts, [species.count for species in group])
        molecules = sum(np.diff(self._starts)[self._species.index(one)] for one in group)
        copies = max(int(molecules * self._timeline.axes.sum()), 1)
        return Curve(self._unit * lags[rows] / pairs[rows], pairs[rows], values, copies)

    def _check_jumps(self, columns: slice) -> None:
        axes = self._timeline.axes
        if not axes.any():
            raise Unsupported("the flow may carry chains along every direction")
        largest = self._largest_jump[columns][:, axes].max()
        rms = math.sqrt(self._jumps2[columns][:, axes].mean(axis=0).max() / (len(self._clock) - 1))
        if largest > LARGEST_JUMP or rms > LARGEST_RMS_JUMP:
            raise Unsupported(
                "the images are missing or stale in all or part of the file, and molecules move "
                f"up to {largest:.2f} of the box between frames, too far to be followed: "
                f"{_WRITE_IMAGES}"
            )


def _in_sides(moves: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Turn moves in box coordinates into moves along x, y and z, as fractions of Lx, Ly and Lz."""
    return moves @ (cells.transpose(0, 2, 1) / np.diagonal(cells, axis1=1, axis2=2)[:, None])


def _nearest(moves: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Return the image of each move that is within half of Lx, Ly and Lz, whatever the tilt."""
    moves = moves.copy()
    for axis in (2, 1, 0):
        side = cells[:, axis, :, None] / cells[:, axis, axis, None, None]
        moves[..., axis] -= np.rint(moves @ side)[..., 0]
    return moves


def _clock_unit(intervals: np.ndarray) -> float:
    """Return a unit in which no interval is below 1, and the usual one is a power of two."""
    if len(intervals) == 0:
        return 1.0
    usual = float(np.median(intervals))
    return usual / 2 ** math.ceil(math.log2(usual / intervals.min()))
