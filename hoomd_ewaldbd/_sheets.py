"""Whether obstacles form walls, and where such walls would not do what their user expects."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

Floats = NDArray[np.float64]

# How far behind its no-slip surface a sheet of touching beads lies, in their radii.
DEPTH = 0.314
# An obstacle's normal comes from the nearest few. Sheets that lie back to back need more, and then
# count as one.
_PATCHES, _SAMPLE, _FEWEST = (6, 32, 128), 400, 14
# A patch is flat if its least variance is below this share of the next; most must be.
_FLAT, _MOST = 0.15, 0.7
# Walls face an axis if the mean square of their normals' part along it is above this.
_FACING = 0.02
# A sheet leaks from this spacing, in radii; sliding ones may miss their shear rate by this share.
_LEAKY, _SHEAR_ERROR = 2.7, 0.03
TOPICS = frozenset({"leaky walls", "finite walls", "plug flow", "sheared gap"})


@dataclass(frozen=True)
class Sheets:
    """Obstacles that form walls, which face x, y or z where `facing` says so."""

    facing: NDArray[np.bool_]
    spacing: float


def find_sheets(points: Floats) -> Sheets | None:
    """Return the walls that most of `points` form, if they do."""
    if len(points) < _FEWEST:
        return None
    tree, sample = KDTree(points), np.random.default_rng(0).permutation(points)[:_SAMPLE]
    normals = np.full(sample.shape, np.nan)
    for size in (size for size in _PATCHES if size <= len(points)):
        unknown = np.flatnonzero(np.isnan(normals[:, 0]))
        patches = points[tree.query(sample[unknown], size)[1]]
        patches -= patches.mean(axis=1, keepdims=True)
        variances, axes = np.linalg.eigh(patches.transpose(0, 2, 1) @ patches)
        flat = variances[:, 0] < _FLAT * variances[:, 1]
        normals[unknown[flat]] = axes[flat, :, 0]
    if np.isfinite(normals).mean() < _MOST:
        return None
    # The nearest neighbour may be in the sheet behind.
    spacing = float(np.median(tree.query(sample, [4])[0]))
    return Sheets(np.nanmean(normals**2, axis=0) > _FACING, spacing)


@dataclass(frozen=True)
class Scene:
    """Particles in a box with these `sides`, or None; and what is asked of those that are fixed."""

    sides: Any
    positions: Floats
    fixed: NDArray[Any]
    radii: Floats
    velocities: Floats
    pumped: bool
    mean_flow: str
    bonds: NDArray[Any]

    @cached_property
    def sheets(self) -> Sheets | None:
        return find_sheets(self.positions[self.fixed])

    def doubts(self) -> Iterator[tuple[str, str]]:
        """Yield warnings, each after its topic."""
        sheets, moves = self.sheets, np.unique(self.velocities, axis=0)
        radius = float(np.median(self.radii))
        if sheets and sheets.spacing > _LEAKY * radius:
            yield (
                "leaky walls",
                f"The obstacles form sheets with a spacing of {sheets.spacing:.3g}, and the fluid "
                f"leaks between beads of radius {radius:.3g}. For no-slip walls, give them the "
                f"radius {sheets.spacing / 2:.3g}, or build the walls anew with add_walls.",
            )
        has_ends = sheets is not None and not sheets.facing.all()
        if has_ends and self.sides is None:
            yield (
                "finite walls",
                "The fluid is unbounded, so it flows round the edges of the walls. For an endless "
                "plane or tube, use a periodic box.",
            )
        is_free = self.mean_flow == "free" or (self.mean_flow == "auto" and has_ends)
        if (
            is_free
            and self.sides is not None
            and len(moves) == 1
            and moves.any()
            and not self.pumped
        ):
            yield (
                "plug flow",
                "All obstacles move alike, and the fluid simply goes with them. To shear it, keep "
                "a second wall at rest; to tow them through it, set mean_flow to 'zero'.",
            )
        for first, second in (
            combinations(moves[:8], 2) if sheets and self.sides is not None else ()
        ):
            yield from self._sheared_gap(first, second, radius)

    def _sheared_gap(self, first: Floats, second: Floats, a: float) -> Iterator[tuple[str, str]]:
        """A thin sheet yields to the stress on its back, as it does to that on its front."""
        one, other = (
            self.positions[self.fixed][(self.velocities == v).all(1)] for v in (first, second)
        )
        for axis in np.flatnonzero(np.maximum(np.ptp(one, axis=0), np.ptp(other, axis=0)) < a)[:1]:
            side, start, both = float(self.sides[axis]), one[0, axis], 2 * DEPTH * a
            between = (other[0, axis] - start) % side
            free = (np.delete(self.positions, self.fixed, axis=0)[:, axis] - start) % side
            behind = (side - between if 2 * np.sum(free < between) > len(free) else between) - both
            if both > _SHEAR_ERROR * behind:
                amount = f"about {100 * both / behind:.0f}" if behind > both else "more than 100"
                yield (
                    "sheared gap",
                    "The sliding walls shear the fluid behind them too, which adds to their force "
                    f"and raises the slit's shear rate by {amount} %. To keep that to "
                    f"{100 * _SHEAR_ERROR:g} %, make the box at least "
                    f"{side - behind + both / _SHEAR_ERROR:.4g} long in {'xyz'[axis]}.",
                )
