"""Density and chain shape across a slit, or by the distance from the middle of a tube or cavity."""

import math
from typing import Any

import numpy as np

from . import kernels
from .confinement import Confinement, letters
from .frames import Block
from .result import Unsupported
from .statistics import BLOCKS, Averages, BinnedSeries, plain
from .timeline import Timeline
from .topology import Species, Topology

BINS = 64
_SHAPES = ("stretch", "rg2_along", "rg2_across")
_DIAGONAL = kernels.TENSOR.start + np.array([0, 3, 5])


class Profiles:
    """Beads count where they are, and molecules where their centres are."""

    def __init__(self, timeline: Timeline, topology: Topology, confinement: Confinement) -> None:
        self._timeline, self._topology, self._confinement = timeline, topology, confinement
        across, sides = confinement.profiled, timeline.highest[:3]
        reach, dimensions = float(sides[across].min()) / 2, int(across.sum())
        self._edges = np.linspace(-reach if dimensions == 1 else 0, reach, BINS + 1)
        ball = (1, math.pi, 4 * math.pi / 3)[dimensions - 1]
        self._volumes = ball * np.diff(self._edges**dimensions) * np.prod(sides[~across])
        shape = (len(topology.species), 2 + len(_SHAPES), BINS)
        self._sums = BinnedSeries(len(timeline.frames), shape, BLOCKS)

    def add(self, block: Block) -> None:
        frames, starts, across = len(block.whole), self._topology.starts, self._confinement.profiled
        beads, centres = (
            self._bins(points, block.cells)
            for points in (block.whole, block.measures[..., kernels.CENTRE])
        )
        diagonal = block.measures[..., _DIAGONAL]
        shapes = (block.measures[..., kernels.STRETCH], diagonal @ ~across, diagonal @ across)

        def counted(bins: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
            flat = None if weights is None else weights.ravel()
            return np.bincount(bins.ravel(), flat, frames * (BINS + 1)).reshape(frames, -1)[:, :-1]

        sums = []
        for species in self._topology.species:
            own = species.members
            rows = [
                counted(beads[:, starts[own.start] : starts[own.stop]]),
                counted(centres[:, own]),
            ]
            rows += [counted(centres[:, own], values[:, own]) for values in shapes]
            sums.append(np.stack(rows, axis=1) * species.count / (own.stop - own.start))
        self._sums.add(block.start, np.stack(sums, axis=1))

    def result(self, group: list[Species]) -> dict[str, Any]:
        if self._confinement.centre is None:
            raise Unsupported("the walls are not round: give one axis as across")
        sums = self._sums.sums[:, [*map(self._topology.species.index, group)]].sum(axis=1)
        visited = np.flatnonzero(sums[:, 0].any(axis=0))
        kept = slice(visited[0], visited[-1] + 1) if len(visited) else slice(0)
        beads, molecules, *shapes = sums[..., kept].transpose(1, 2, 0)
        volumes = np.outer(self._volumes[kept], self._sums.counts)
        ratios = {"density": (beads, volumes)}
        if all(species.bonded for species in group):
            ratios["chain_density"] = (molecules, volumes)
            ratios |= {key: (one, molecules) for key, one in zip(_SHAPES, shapes, strict=True)}
        middles = (self._edges[1:] + self._edges[:-1]) / 2
        result = {"across": letters(self._confinement.profiled), "position": plain(middles[kept])}
        for key, ratio in ratios.items():
            with np.errstate(invalid="ignore"):  # where no centre ever was
                means = Averages.of(*ratio)
                result[key] = {"mean": plain(means.mean), "error": plain(means.errors())}
        return result

    def _bins(self, points: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """Return each point's bin, counted through the frames; each frame's last is for strays."""
        offsets = points if (centre := self._confinement.centre) is None else points - centre
        if not self._timeline.is_open:
            scaled = offsets @ np.linalg.inv(cells).transpose(0, 2, 1)
            offsets = offsets - np.rint(scaled) @ cells.transpose(0, 2, 1)
        parts = offsets[..., self._confinement.profiled]
        places = parts[..., 0] if parts.shape[-1] == 1 else np.linalg.norm(parts, axis=-1)
        bins = np.floor((places - self._edges[0]) / (self._edges[1] - self._edges[0]))
        bins = np.where((bins >= 0) & (bins < BINS), bins, BINS).astype(np.int64)
        return bins + (BINS + 1) * np.arange(len(points))[:, None]
