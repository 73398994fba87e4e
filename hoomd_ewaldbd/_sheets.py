"""Whether obstacles form walls, and where such walls would not do what their user expects."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ._lattice import folded, shortest, with_images
from .system import Floats, box_matrix

# How far behind its no-slip surface a sheet of touching beads lies, in their radii.
DEPTH = 0.314
# An obstacle's normal comes from the nearest few. Sheets that lie back to back need more, and then
# count as one.
_PATCHES, _SAMPLE, _FEWEST = (6, 32, 128), 400, 14
# A patch is flat if its least variance is below this share of the next; most must be.
_FLAT, _MOST = 0.15, 0.7
# Where walls meet, no patch is flat. Beads there count if one of their nearest has a wider patch
# that is flatter than chance makes it in a porous medium, and that is no line.
_NEAREST, _WIDE, _FLATTER, _LINE = 48, 9, 0.03, 0.2
# Among few obstacles, one chance patch is near most. The smallest closed box has this many.
_FACES = 6
# Walls face an axis if the mean square of their normals' part along it is above this.
_FACING = 0.02
# A sheet leaks from this spacing, in radii; sliding ones may miss their shear rate by this share.
_LEAKY, _SHEAR_ERROR = 2.7, 0.03
# No point of a sheet is farther from a bead than this many spacings, except in a pore.
_COVERED = 0.8
# A bond is searched at points half a spacing apart, but at no more than so many.
_MOST_POINTS = 200
TOPICS = frozenset({"leaky walls", "finite walls", "plug flow", "sheared gap", "threaded walls"})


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
    normals = _normals(tree, sample)
    if np.isfinite(normals).mean() < _MOST:
        sample, normals = _faces_near(tree, sample)
    if len(sample) == 0:
        return None
    # The nearest neighbour may be in the sheet behind.
    spacing = float(np.median(tree.query(sample, [4])[0]))
    return Sheets(np.nanmean(normals**2, axis=0) > _FACING, spacing)


def _faces_near(tree: KDTree, sample: Floats) -> tuple[Floats, Floats]:
    """Return the nearest beads amid a face and their normals, if most of `sample` have one."""
    near = tree.query(sample, min(_NEAREST, tree.n))[1]
    beads, rows = np.unique(near.ravel(), return_inverse=True)
    rows = rows.reshape(near.shape)
    (least, middle, most), normals = _spreads(tree, tree.data[beads], _WIDE)
    flat = ((least < _FLATTER * middle) & (middle > _LINE * most))[rows]
    found = rows[np.arange(len(rows)), flat.argmax(axis=1)][flat.any(axis=1)]
    if len(found) < _MOST * len(sample) or len(np.unique(found)) < _FACES:
        found = found[:0]
    return tree.data[beads[found]], normals[found]


def _normals(tree: KDTree, sample: Floats) -> Floats:
    """Return the normal of the sheet at each of `sample`, or NaN where it is not flat."""
    normals = np.full(sample.shape, np.nan)
    for size in (size for size in _PATCHES if size <= tree.n):
        unknown = np.flatnonzero(np.isnan(normals[:, 0]))
        (least, middle, _), thinnest = _spreads(tree, sample[unknown], size)
        flat = least < _FLAT * middle
        normals[unknown[flat]] = thinnest[flat]
    return normals


def _spreads(tree: KDTree, centres: Floats, size: int) -> tuple[Floats, Floats]:
    """Return three rows of rising variances of the patches at `centres`, and the least's axes."""
    patches = tree.data[tree.query(centres, size)[1]]
    patches -= patches.mean(axis=1, keepdims=True)
    variances, axes = np.linalg.eigh(patches.transpose(0, 2, 1) @ patches)
    return variances.T, axes[:, :, 0]


def _piercing(
    beads: Floats, spacing: float, starts: Floats, vectors: Floats, edges: Floats | None
) -> NDArray[np.intp]:
    """Return the bonds that cross the sheet's tangent plane at one of its `beads`, and near it."""
    counts = np.clip(np.ceil(2 * np.linalg.norm(vectors, axis=1) / spacing), 1, _MOST_POINTS)
    bond = np.repeat(np.arange(len(starts)), counts.astype(int))
    share = (np.arange(len(bond)) - (np.cumsum(counts) - counts)[bond] + 0.5) / counts[bond]
    points = starts[bond] + share[:, None] * vectors[bond]
    if edges is not None:
        points, beads = folded(edges, points), with_images(edges, beads, 2 * spacing)[0]
    tree = KDTree(beads)
    distances, nearest = tree.query(points, distance_upper_bound=spacing)
    near = np.isfinite(distances)
    bond, vectors, nearest = bond[near], vectors[bond[near]], nearest[near]
    starts = points[near] - share[near, None] * vectors - beads[nearest]
    touched, nearest = np.unique(nearest, return_inverse=True)
    normals = _normals(tree, beads[touched])[nearest]
    before, after = (np.sum(end * normals, axis=1) for end in (starts, starts + vectors))
    crosses = before * after < 0
    where = (
        starts[crosses] + (before[crosses] / (before - after)[crosses])[:, None] * vectors[crosses]
    )
    return np.unique(bond[crosses][np.linalg.norm(where, axis=1) < _COVERED * spacing])


@dataclass(frozen=True)
class Scene:
    """Particles in a box with these `sides`, or None; and what is asked of those that are fixed.

    Without `bond_vectors`, bonds take the nearest image.
    """

    sides: Any
    positions: Floats
    fixed: NDArray[Any]
    radii: Floats
    velocities: Floats
    pumped: bool
    mean_flow: str
    bonds: NDArray[Any]
    tilts: Any = (0.0, 0.0, 0.0)
    bond_vectors: Floats | None = None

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
        yield from self._threaded(sheets.spacing) if sheets else ()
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

    def _threaded(self, spacing: float) -> Iterator[tuple[str, str]]:
        """Tell of bonds that pass through a sheet. A tether ends in one, and is left out."""
        bonds = np.reshape(self.bonds, (-1, 2))
        loose = np.flatnonzero(~np.isin(bonds, self.fixed).any(axis=1))
        if len(loose) == 0:
            return
        edges = None if self.sides is None else box_matrix([*self.sides, *self.tilts])
        starts, ends = np.asarray(self.positions, float)[bonds[loose].T]
        vectors = ends - starts
        if self.bond_vectors is not None:
            vectors = self.bond_vectors[loose]
        elif edges is not None:
            vectors = shortest(edges, vectors)
        through = loose[_piercing(self.positions[self.fixed], spacing, starts, vectors, edges)]
        for first, second in bonds[through[:1]]:
            yield (
                "threaded walls",
                f"Bonds pass through a wall of obstacles ({len(through)}), the first between "
                f"particles {first} and {second}. Their molecules are caught there, with beads on "
                "both sides. Start each molecule on one side of the walls.",
            )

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
