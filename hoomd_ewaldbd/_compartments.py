"""Where a list of walls leaves fluid.

Two walls *exclude* each other if no point is in front of both: two cavities, or a slab's faces.
Each then bounds a compartment of its own. So a point is in the fluid if, for every wall that it is
behind, it is in front of one that excludes that wall.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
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
# Walls by their numbers, each with the points that are behind it or, for a cavity, in it.
Marking = Iterator[tuple[int, NDArray[np.intp]]]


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
        beside = self._beside_planes(points) if periodic else points
        curved = self._in_images(points, margin) if periodic else self._in_curved(points, margin)
        return self._verdicts(len(points), chain(self._behind_planes(beside, margin), curved))

    def _verdicts(self, count: int, marking: Marking) -> NDArray[np.intp]:
        # Points on the same side of every wall share a label, and one verdict.
        labels, marks = np.zeros(count, np.intp), [frozenset[int]()]
        for index, marked in marking:
            old, new = np.unique(labels[marked], return_inverse=True)
            labels[marked] = len(marks) + new
            marks += [marks[label] | {index} for label in old]
        used, labels = np.unique(labels, return_inverse=True)
        return np.array([self._barrier(marks[label]) for label in used], np.intp)[labels]

    def _behind_planes(self, points: Floats, margin: float) -> Marking:
        for index, plane in self._planes.items():
            yield index, np.flatnonzero(plane.height(points) <= -margin)

    def _in_curved(self, points: Floats, margin: float) -> Marking:
        within = self._search(points, margin)
        return ((index, within(wall, wall.origin)) for index, wall in self._curved.items())

    def _in_images(self, points: Floats, margin: float) -> Marking:
        """An image counts only where it is lined, and not where other walls bury the original."""
        if not self._curved:
            return
        widest = max(wall.radius for wall in self._curved.values())
        images, owners = with_images(self._edges, points, widest + margin)
        within, inverse = self._search(images, margin), np.linalg.inv(self._edges)
        moved: list[tuple[int, NDArray[np.intp], Floats]] = []
        for index, wall in self._curved.items():
            rows = within(wall, wall.origin)
            yield index, rows[rows < len(points)]
            rows = rows[rows >= len(points)]
            moved.append((index, owners[rows], images[rows]))
            boxes = np.rint(wall.origin @ inverse)
            boxes[list(wall.along)] = 0
            if (shift := boxes @ self._edges).any():
                rows = within(wall, wall.origin - shift)
                moved.append((index, owners[rows], images[rows] + shift))
        originals = np.vstack([places for *_, places in moved])
        # Solids that overlap would bury each other.
        cavities = (one for one in self._in_curved(originals, margin) if one[0] in self._cavities)
        marking = chain(self._behind_planes(originals, margin), cavities)
        is_lined, start = self._verdicts(len(originals), marking) < 0, 0
        for index, rows, _ in moved:
            yield index, rows[is_lined[start : (start := start + len(rows))]]

    def _search(
        self, points: Floats, margin: float
    ) -> Callable[[Sphere, Floats], NDArray[np.intp]]:
        """Return a search for the points within a curved wall, if that lay at some origin."""
        tree = cache(lambda along: KDTree(points @ self._view(along), balanced_tree=False))

        def within(wall: Sphere, origin: Floats) -> NDArray[np.intp]:
            reach = wall.radius + wall.side * margin
            rows = tree(wall.along).query_ball_point(origin @ self._view(wall.along), reach)
            return np.array(rows if reach > 0 else [], np.intp)

        return within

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
            return set(cavity.along) <= set(plane.along) and bool(top < self._sliver)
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
