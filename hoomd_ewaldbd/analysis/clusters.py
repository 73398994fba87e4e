"""Temporary bonds, as of stickers or loop extruders, and the clusters of molecules they make."""

from typing import Any

import numpy as np
from scipy.sparse import csgraph

from ..io.reader import Reader
from .bonds import Bonds, Census, bonds_in
from .statistics import Averages, BinnedSeries
from .topology import graph

KEYS = ("temporary_bonds", "bridging_bonds", "clusters", "cluster_size", "largest_cluster")


class Clusters:
    """Counts for each frame. Lone particles count as molecules if one of their type ever binds.

    Args:
        rows: The row of each number in the file's bonds, if that is not the number itself.
        fixed: For each row, whether it is an obstacle. Obstacles join no molecules.
    """

    def __init__(
        self,
        reader: Reader,
        frames: range,
        bonds: Bonds,
        rows: np.ndarray | None,
        fixed: np.ndarray,
    ) -> None:
        count = len(fixed)
        rows = np.arange(count) if rows is None else rows
        if bonds.passing[-1] >= len(rows):
            raise ValueError(
                f"A bond joins particle {bonds.passing[-1]}, but {reader.path} has only {count}: "
                "write the trajectory with every bonded particle."
            )
        lasting = rows[bonds.lasting]
        lasting = lasting[~fixed[lasting].any(axis=1)]
        molecule = csgraph.connected_components(graph(lasting, count), directed=False)[1]
        types = reader.per_particle(frames[0], "typeid", (count,))
        linkers = np.setdiff1d(rows[bonds.passing], lasting)
        counted = np.isin(types, types[linkers]) & ~fixed
        counted[lasting] = True
        kept = np.unique(molecule[counted])
        self._molecule = np.where(counted, np.searchsorted(kept, molecule), -1)[rows]
        self._molecules = max(len(kept), 1)
        self._counts = self._follow(reader, frames, bonds)

    def _follow(self, reader: Reader, frames: range, bonds: Bonds) -> BinnedSeries:
        series, census = BinnedSeries(len(frames), (len(KEYS),)), Census(bonds)
        previous, counts = None, np.zeros(len(KEYS))
        for index, frame in enumerate(frames):
            stored = bonds_in(reader, frame, bonds.bare)
            if previous is None or not np.array_equal(stored, previous):
                previous, counts = stored, self._count(census.temporary(stored))
            series.add(index, counts[None])
        return series

    def _count(self, temporary: np.ndarray) -> np.ndarray:
        ends = self._molecule[temporary]
        bridges = ends[(ends[:, 0] != ends[:, 1]) & (ends >= 0).all(axis=1)]
        cluster = csgraph.connected_components(graph(bridges, self._molecules), directed=False)[1]
        sizes = np.bincount(cluster)
        bonds = (ends >= 0).any(axis=1).sum()
        mean_size = sizes @ sizes / self._molecules
        return np.array([bonds, len(bridges), np.sum(sizes > 1), mean_size, sizes.max()], float)

    def results(self) -> dict[str, Any]:
        means = Averages.of(self._counts.sums.T, self._counts.counts)
        return {key: means.estimate(row).as_dict() for row, key in enumerate(KEYS)}

    def series(self) -> dict[str, np.ndarray]:
        return dict(zip(KEYS, self._counts.means().T, strict=True))
