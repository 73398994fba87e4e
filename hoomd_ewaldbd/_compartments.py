"""Where a list of walls leaves fluid.

Two walls *exclude* each other if no point is in front of both: two cavities, or a slab's faces.
Each then bounds a compartment of its own. So a point is in the fluid if, for every wall that it is
behind, it is in front of one that excludes that wall.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import chain

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import null_space
from scipy.spatial import KDTree

from ._lattice import folded, with_images
from ._surfaces import Plane, Sphere, Surface
from .system import Floats

Along = tuple[int, ...]


class Compartments:
    """The fluid among `walls`, in a box with these `edges`.

    Cavities that reach less than `sliver` into each other, or past a plane, hold no fluid there.
    """

    def __init__(self, walls: Sequence[Surface], edges: Floats, sliver: float) -> None:
        self._edges, self._sliver = edges, sliver
        self._rounding = 1e-6 * sliver
        self._planes = {i: wall for i, wall in enumerate(walls) if isinstance(wall, Plane)}
        self._curved = {i: wall for i, wall in enumerate(walls) if isinstance(wall, Sphere)}
        self._cavities = {i: wall for i, wall in self._curved.items() if wall.inside}
        # Columns that span what is left of space, seen along some edges.
        self._view = cache(lambda along: null_space(edges[list(along)]) if along else np.eye(3))
        self._neighbours = self._find_neighbours()

    def thickness(self, index: int) -> float:
        """Return the distance from a wall to the nearest that lies back to back with it."""
        if plane := self._planes.get(index):
            opposite = filter(plane.opposes, self._planes.values())
            gaps = [-float(plane.height(other.origin)) for other in opposite]
        else:
            wall = self._curved[index]
            gaps = [
                wall.side * (other.radius - wall.radius)
                for other in (self._curved[i] for i in self._neighbours[index])
                if (other.along, other.side) == (wall.along, -wall.side)
                and self._distance(wall, other) < self._rounding
            ]
        return min((max(gap, 0.0) for gap in gaps if gap > -self._rounding), default=math.inf)

    def barriers(
        self, points: Floats, margin: float, *, periodic: bool = False
    ) -> NDArray[np.intp]:
        """Return the number of a wall that keeps each point from the fluid, or −1 if none does.

        A point up to `margin` behind a wall counts as in front of it. If `periodic`, the points
        are taken into the box, where the images of spheres and cylinders count too.
        """
        # Points on the same side of every wall share a label, and one verdict.
        labels, marks = np.zeros(len(points), np.intp), [frozenset[int]()]
        for index, marked in self._marked(points, margin, periodic=periodic):
            old, new = np.unique(labels[marked], return_inverse=True)
            labels[marked] = len(marks) + new
            marks += [marks[label] | {index} for label in old]
        used, labels = np.unique(labels, return_inverse=True)
        return np.array([self._barrier(marks[label]) for label in used], np.intp)[labels]

    def _marked(
        self, points: Floats, margin: float, *, periodic: bool
    ) -> Iterator[tuple[int, NDArray[np.intp]]]:
        """Yield each wall with the points that are behind it or, for a cavity, in it."""
        beside = self._beside_planes(points) if periodic else points
        for index, plane in self._planes.items():
            yield index, np.flatnonzero(plane.height(beside) <= -margin)
        owners = np.arange(len(points))
        if periodic and self._curved:
            widest = max(wall.radius for wall in self._curved.values())
            points, owners = with_images(self._edges, points, widest + margin)
        tree = cache(lambda along: KDTree(points @ self._view(along), balanced_tree=False))
        for index, wall in self._curved.items():
            origin = folded(self._edges, wall.origin) if periodic else wall.origin
            reach = wall.radius + wall.side * margin
            within = tree(wall.along).query_ball_point(origin @ self._view(wall.along), reach)
            yield index, owners[within if reach > 0 else []]

    def _beside_planes(self, points: Floats) -> Floats:
        """Return the images in the box, which is moved to hold any planes that lie outside it."""
        centre = np.zeros(3)
        for across, edge in enumerate(self._edges):
            planes = (plane for plane in self._planes.values() if plane.across == across)
            places = [plane.origin @ plane.normal / (edge @ plane.normal) for plane in planes]
            if np.abs(places).max(initial=0) > 0.5:
                centre += edge * (min(places) + max(places)) / 2
        return centre + folded(self._edges, points - centre)

    def _barrier(self, marks: frozenset[int]) -> int:
        within = [index for index in marks if index in self._cavities]
        # A cavity excludes all that it does not touch, so those need no look.
        smallest = min(within, key=lambda index: self._cavities[index].radius, default=None)
        others = self._cavities if smallest is None else self._neighbours[smallest]
        outside = (index for index in others if index in self._cavities and index not in marks)
        for behind in chain(sorted(marks.difference(within)), outside):
            solids = (i for i in self._neighbours.get(behind, ()) if i not in self._cavities)
            fronts = chain(within, (i for i in chain(self._planes, solids) if i not in marks))
            if not any(self._exclude(behind, front) for front in fronts):
                return behind
        return -1

    def _exclude(self, first: int, second: int) -> bool:
        if first in self._planes and second in self._planes:
            one, other = self._planes[first], self._planes[second]
            return one.opposes(other) and bool(one.height(other.origin) < self._rounding)
        first, second = (first, second) if first in self._cavities else (second, first)
        if (cavity := self._cavities.get(first)) is None:
            return False
        if plane := self._planes.get(second):
            top = plane.height(cavity.origin) + cavity.radius
            return plane.across not in cavity.along and bool(top < self._sliver)
        wall = self._curved[second]
        distance = self._distance(cavity, wall)
        if wall.inside:
            return distance > cavity.radius + wall.radius - self._sliver
        is_within = distance + cavity.radius < wall.radius + self._rounding
        return is_within and set(cavity.along) <= set(wall.along)

    def _distance(self, one: Sphere, other: Sphere) -> float:
        """Return the distance between centres or axes."""
        view = self._view(_joined(one.along, other.along))
        return float(np.linalg.norm((one.origin - other.origin) @ view))

    def _find_neighbours(self) -> dict[int, set[int]]:
        """Return the curved walls that may touch each, for the pairs that have a cavity."""
        kinds: dict[tuple[Along, bool], list[int]] = defaultdict(list)
        for index, wall in self._curved.items():
            kinds[wall.along, wall.inside].append(index)
        found: dict[int, set[int]] = {index: set() for index in self._curved}
        for (along, inside), members in kinds.items():
            origins = np.array([self._curved[index].origin for index in members])
            trees: dict[Along, KDTree] = {}
            for index, wall in self._curved.items():
                if not (inside or wall.inside):
                    continue
                view = self._view(both := _joined(along, wall.along))
                if both not in trees:
                    trees[both] = KDTree(origins @ view)
                # Of two that touch, the larger finds the smaller.
                for near in trees[both].query_ball_point(wall.origin @ view, 2 * wall.radius):
                    found[index].add(members[near])
                    found[members[near]].add(index)
        return found


def _joined(first: Along, second: Along) -> Along:
    return tuple(sorted({*first, *second}))
