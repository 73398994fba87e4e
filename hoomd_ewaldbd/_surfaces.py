"""Planes, spheres and cylinders, and the sheet of beads whose no-slip surface each is.

As in HOOMD, a wall pushes the particles in front of it, where heights are positive.
"""

import math
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _checks
from .system import Floats

# In radii of the wall's beads: a curved wall that is tighter than this is no longer a sheet.
_TIGHTEST = 3.0
# Where walls meet, a bead within this many radii of one that is there already is left out.
CLOSEST = 0.2
# In box lengths. From farther away, a wall's beads would lose their digits on the way to the box.
_FARTHEST = 1e6


def depth(spacing: float) -> float:
    """Return how far a square sheet lies behind where a shear flow vanishes; both in radii.

    It is 1/3 for a smooth sheet. This fit to the lattice sum is good to 0.002.
    """
    return 1 / 3 - 0.0027 * spacing**2.8


class Plane:
    """A plane, which is parallel to the edges of the box that `along` numbers.

    If those are two, it `fits` the box, and repeats along the third, `across`. Else other walls
    must cut it off.
    """

    def __init__(self, wall: Any, edges: Floats) -> None:
        self.origin, self.normal = _origin(wall.origin, edges), _direction("normal", wall.normal)
        along = np.abs(edges @ self.normal) < 1e-6 * np.linalg.norm(edges, axis=1)
        self.along, self._box = tuple(np.flatnonzero(along).tolist()), edges
        self.across = int(along.argmin()) if along.sum() == 2 else None
        if self.across is None:
            self.edges, self.period = _oblique_sides(self.normal, edges, along), math.inf
        else:
            self.edges, self.period = edges[along], abs(float(edges[self.across] @ self.normal))
        self.area = float(np.linalg.norm(np.cross(*self.edges)))

    def fits(self, _a: float, _pitch: float) -> bool:
        """Whether the whole wall has room among its periodic images."""
        return self.across is not None

    def part_fits(self, beads: Floats, a: float) -> bool:
        """Whether these of its beads have."""
        duals = np.delete(np.linalg.inv(self._box), self.along, axis=1)
        return bool((np.abs(beads @ duals) < 0.5 + a * np.linalg.norm(duals, axis=0)).all())

    def misfit(self, _a: float, _pitch: float) -> ValueError:
        return ValueError(
            f"The plane with normal = {self.normal.tolist()} would not meet its own periodic "
            "images: make it parallel to a face of the box, which may be tilted, or close it off "
            "with other walls within the box."
        )

    def height(self, points: Floats) -> Floats:
        return (points - self.origin) @ self.normal

    def opposes(self, other: "Plane") -> bool:
        """Whether the two are parallel, and their normals opposite."""
        return bool(self.normal @ other.normal < -1 + 1e-10)

    def sheet(self, a: float, pitch: float, deepest: float) -> Floats:
        length = float(np.linalg.norm(self.edges[0]))
        counts = _count(length, pitch), _count(self.area / length, pitch)
        cells = np.stack(np.meshgrid(*map(_centres, counts), indexing="ij"), axis=-1)
        behind = min(a * depth(math.sqrt(self.area / math.prod(counts)) / a), deepest)
        return (
            cells.reshape(-1, 2) @ self.edges + (self.origin @ self.normal - behind) * self.normal
        )


class Sphere:
    """A sphere: a cavity if its front is `inside`, and else a solid.

    `along` numbers the edges of the box along which the wall stays the same.
    """

    along: tuple[int, ...] = ()

    def __init__(self, wall: Any, edges: Floats) -> None:
        self.radius = _checks.length("The wall's radius", wall.radius)
        self.origin = _origin(getattr(wall, "origin", (0, 0, 0)), edges)
        self.inside = _flag("inside", getattr(wall, "inside", True))
        self.side = 1 if self.inside else -1
        # The steps to its images, and the normals of the faces that those cross.
        self.steps, self.duals = edges, np.linalg.inv(edges).T
        self.area = 4 * math.pi * self.radius**2

    def height(self, points: Floats) -> Floats:
        return self.side * (self.radius - np.linalg.norm(points - self.origin, axis=1))

    def sheet(self, a: float, pitch: float, deepest: float) -> Floats:
        radius = self.sheet_radius(a, pitch, deepest)
        count = math.ceil(4 * math.pi * radius**2 / pitch**2)
        z, turn = 2 * _centres(count), math.pi * (3 - math.sqrt(5)) * np.arange(count)
        ring = np.sqrt(1 - z**2)
        return self.origin + radius * np.column_stack([ring * np.cos(turn), ring * np.sin(turn), z])

    def sheet_radius(self, a: float, pitch: float, deepest: float = math.inf) -> float:
        return self.radius + self.side * min(a * depth(pitch / a), deepest)

    def check_size(self, a: float) -> None:
        """Raise ValueError if the wall is too small for such beads."""
        if self.radius < _TIGHTEST * a:
            raise ValueError(
                f"The {type(self).__name__.lower()}'s radius, {self.radius:g}, is less than "
                f"{_TIGHTEST:g} radii of its beads: give those a radius of at most "
                f"{self.radius / _TIGHTEST:.4g}."
            )

    @property
    def room(self) -> float:
        return float(np.linalg.norm(self.steps, axis=1).min())

    def fits(self, a: float, pitch: float) -> bool:
        """Whether the whole wall has room among its periodic images."""
        return 2 * self.sheet_radius(a, pitch) + CLOSEST * a <= self.room

    def part_fits(self, beads: Floats, _a: float) -> bool:
        """Whether these of its beads have: some plane parts them from each image."""
        return all(
            any(np.ptp(beads @ way) < step @ way for way in (step, dual))
            for step, dual in zip(self.steps, self.duals, strict=True)
        )

    def misfit(self, a: float, pitch: float) -> ValueError:
        return ValueError(
            f"The {type(self).__name__.lower()} of radius {self.radius:g} would meet its periodic "
            f"images, which are {self.room:g} apart: make the box at least "
            f"{2 * self.sheet_radius(a, pitch) + a:.4g} wide, or cut it to fit with other walls."
        )


class Cylinder(Sphere):
    """A cylinder along an edge of the box: a tube if its front is `inside`, and else a post."""

    def __init__(self, wall: Any, edges: Floats) -> None:
        super().__init__(wall, edges)
        self.axis = _direction("axis", wall.axis)
        across = np.linalg.norm(np.cross(edges, self.axis), axis=1)
        along = across < 1e-6 * np.linalg.norm(edges, axis=1)
        if not along.any():
            raise ValueError(
                f"The cylinder with axis = {self.axis.tolist()} would not meet its own periodic "
                "images: make it parallel to an edge of the box."
            )
        self.along = (int(along.argmax()),)
        self.edge, self.duals = edges[along][0], self.duals[~along]
        self.steps = edges[~along] - np.outer(edges[~along] @ self.axis, self.axis)
        self.first = _direction("axis", np.cross(edges[~along][0], self.axis))
        self.area = 2 * math.pi * self.radius * float(np.linalg.norm(self.edge))

    def height(self, points: Floats) -> Floats:
        distances = np.linalg.norm(np.cross(points - self.origin, self.axis), axis=1)
        return self.side * (self.radius - distances)

    def sheet(self, a: float, pitch: float, deepest: float) -> Floats:
        radius = self.sheet_radius(a, pitch, deepest)
        turn = 2 * math.pi * _centres(_count(2 * math.pi * radius, pitch))[:, None]
        ring = np.cos(turn) * self.first + np.sin(turn) * np.cross(self.axis, self.first)
        along = _centres(_count(float(np.linalg.norm(self.edge)), pitch))[:, None, None] * self.edge
        centre = self.origin - (self.origin @ self.axis) * self.axis
        return (centre + radius * ring + along).reshape(-1, 3)


Surface = Plane | Sphere


def surface(given: Any, edges: Floats) -> Surface:
    """Return the surface of one of HOOMD's walls, or of a dict of its arguments."""
    keys = set(given) if isinstance(given, Mapping) else set()
    wall = SimpleNamespace(**{str(key): given[key] for key in keys}) if keys else given
    curved = {"radius", "origin", "inside", "open"}
    for kind, needed, known in (
        (Plane, ("origin", "normal"), {"origin", "normal", "open"}),
        (Cylinder, ("radius", "axis"), curved | {"axis"}),
        (Sphere, ("radius",), curved),
    ):
        if all(hasattr(wall, key) for key in needed) and keys <= known:
            _flag("open", getattr(wall, "open", True))
            return kind(wall, edges)
    raise TypeError(
        f"{given!r} is not a wall: give a hoomd.wall.Plane, Sphere or Cylinder, or a dict of "
        "origin and normal; of radius, origin and inside; or of those and axis."
    )


def _oblique_sides(normal: Floats, edges: Floats, along: NDArray[np.bool_]) -> Floats:
    """Return the sides of a rectangle in the plane that repeats or reaches well out of the box."""
    reach = 1.25 * float(np.linalg.norm(edges[~along], axis=1).sum())
    most_parallel = edges[np.argmin(np.abs(edges @ normal) / np.linalg.norm(edges, axis=1))]
    second = _direction("normal", np.cross(normal, most_parallel))
    first = most_parallel if along.any() else reach * np.cross(second, normal)
    return np.array([first, reach * second])


def _flag(name: str, value: Any) -> bool:
    if not (np.isscalar(value) and value in (0, 1)):
        raise TypeError(f"The wall's {name} = {value!r} is not a flag: give True or False.")
    return bool(value)


def _origin(value: Any, edges: Floats) -> Floats:
    origin = np.array(_checks.vector("The wall's origin", value))
    if np.abs(origin).max() > (limit := _FARTHEST * np.abs(edges).max()):
        raise ValueError(
            f"The wall's origin, {origin.tolist()}, is more than {limit:g} from the box's centre: "
            "give a point in the box."
        )
    return origin


def _direction(name: str, value: Any) -> Floats:
    vector = np.array(_checks.vector(f"The wall's {name}", value))
    if not vector.any():
        raise ValueError(f"The wall's {name} is (0, 0, 0): give it a direction.")
    # A power of two keeps the squares in range, and changes no digit.
    vector = np.ldexp(vector, -math.frexp(np.abs(vector).max())[1])
    return vector / np.linalg.norm(vector)


def _count(length: float, pitch: float) -> int:
    return math.ceil(length / pitch * (1 - 1e-6))


def _centres(count: int) -> Floats:
    """Return the centres of `count` equal parts of −1/2 to 1/2."""
    return (np.arange(count) + 0.5) / count - 0.5
