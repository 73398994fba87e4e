"""Sheets of fixed beads whose no-slip surface is a given plane, sphere or cylinder."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from . import _checks, _core
from ._compartments import Compartments
from ._lattice import with_images
from ._sheets import find_sheets
from ._surfaces import CLOSEST, Plane, Sphere, Surface, depth, surface
from .system import Floats, box_matrix, wrap

__all__ = ["add_walls"]

# All in radii of the wall's beads. Beads farther apart than the widest spacing leak too much.
_FINEST, _TOUCHING, _WIDEST = 1.0, 2.0, 2.5
# A particle this close behind a wall is on it, as far as single precision tells.
_ON_WALL = 1e-3
# A sheet lies between these depths behind its own wall, unless it shares one.
_SHALLOW, _DEEP = 0.25, 1 / 3
# Planes that face apart and leave less fluid than this were probably meant as a slit.
_SLIVER = 4.0
_BYTES_PER_BEAD = 400
_NEW_PARTICLE = {
    "mass": 1,
    "charge": 0,
    "body": -1,
    "moment_inertia": 0,
    "orientation": (1, 0, 0, 0),
    "velocity": 0,
    "angmom": 0,
}


def add_walls(
    snapshot: Any,
    walls: Any,
    radius: float,
    *,
    types: str | Sequence[str] = "W",
    spacing: float | None = None,
) -> NDArray[np.intp]:
    """Add beads that make walls no-slip, once they are `EwaldBrownian`'s ``obstacles``.

    Each wall gets one sheet of beads, about a third of their radius behind its surface. The beads
    hold the fluid only: it still takes a wall or pair force to keep particles out. A sheet ends
    where it passes behind another wall, and a warning tells of particles that lie behind one.

    Args:
        snapshot: A `hoomd.Snapshot` or a `gsd.hoomd.Frame`, which is changed.
        walls: One or more of `hoomd.wall.Plane`, `Sphere` and `Cylinder`, or dicts of their
            arguments. A cylinder must be parallel to an edge of the box, and a plane to a face,
            unless other walls close that plane off within the box.
        radius: The hydrodynamic radius of the new beads [length]. Their diameter is twice that.
        types: Their particle type, or one for each wall, so that walls can slide apart.
        spacing: The most between neighbours [length], from 1 to 2.5 radii. The default, 2, is
            the most accurate. For a finer wall, give a smaller radius.

    Returns:
        The tags of the new beads.

    Example:
        A slit of width 10:

        >>> import gsd.hoomd
        >>> frame = gsd.hoomd.Frame()
        >>> frame.configuration.box = [16, 16, 20, 0, 0, 0]
        >>> floor = {"origin": (0, 0, -5), "normal": (0, 0, 1)}
        >>> ceiling = {"origin": (0, 0, 5), "normal": (0, 0, -1)}
        >>> len(add_walls(frame, [floor, ceiling], radius=0.5)), frame.particles.types
        (512, ['W'])
    """
    box = _box_of(snapshot)
    edges = box_matrix(box)
    a, pitch = _bead_and_pitch(radius, spacing, edges)
    given = list(walls) if _is_list(walls) else [walls]
    names = _names(types, len(given))
    shapes = [surface(wall, edges) for wall in given]
    _check_room(shapes, a, pitch)
    _check_rows(snapshot.particles)
    fluid = Compartments(shapes, edges, 2 * a)
    # Sheets must not pass each other in a wall that is too thin for both. There they become one.
    whole = [shape.sheet(a, pitch, fluid.thickness(i) / 2) for i, shape in enumerate(shapes)]
    sheets = _apart(_trimmed(shapes, whole, edges, a, pitch), edges, CLOSEST * a)
    if doubt := _reversed_slit(shapes, a):
        warnings.warn(f"add_walls: {doubt}", RuntimeWarning, stacklevel=2)
    else:
        _warn_of_strays(snapshot.particles, fluid, names, _ON_WALL * a)
    return _append(snapshot.particles, box, sheets, names, 2 * a)


def _bead_and_pitch(radius: Any, spacing: Any, edges: Floats) -> tuple[float, float]:
    a = _checks.length("radius", radius)
    pitch = _TOUCHING * a if spacing is None else _checks.positive("spacing", spacing)
    if not _FINEST * a <= pitch <= _WIDEST * a:
        raise ValueError(
            f"spacing = {spacing} is {pitch / a:.3g} radii: give a length from {_FINEST * a:g} to "
            f"{_WIDEST * a:g}, or change the radius."
        )
    if _FINEST * a > (side := np.linalg.norm(edges, axis=1).min()):
        raise ValueError(
            f"radius = {a:g} is more than the box's shortest side, {side:g}: give the radius of "
            f"one bead of the wall, such as {side / 20:.3g}."
        )
    return a, pitch


def _is_list(given: Any) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, Mapping | str)


def _names(types: Any, count: int) -> list[str]:
    names = list(types) if _is_list(types) else [types] * count
    if not count or len(names) != count or not all(isinstance(n, str) and n for n in names):
        raise ValueError(
            f"There are {count} walls, and types = {types!r}: give at least one wall, and "
            "one name or a name for each."
        )
    return names


def _check_room(shapes: list[Surface], a: float, pitch: float) -> None:
    for shape in shapes:
        if isinstance(shape, Sphere):
            shape.check_size(a)
    for floor, ceiling in _opposed(shapes):
        _check_slit(floor, ceiling, a)
    limit = min(_core.MAX_BEADS, int(_core.available_memory() // _BYTES_PER_BEAD))
    if (count := sum(one.area for one in shapes) / pitch**2) > limit:
        if not (largest := max(shapes, key=lambda one: one.area)).fits(a, pitch):
            raise largest.misfit(a, pitch)
        raise ValueError(
            f"The walls need {count:.3g} beads, and the limit on this machine is {limit:,}: give a "
            "larger radius."
        )


def _opposed(shapes: list[Surface]) -> Iterator[tuple[Plane, Plane]]:
    pairs = combinations([one for one in shapes if isinstance(one, Plane)], 2)
    return (pair for pair in pairs if pair[0].opposes(pair[1]))


def _reversed_slit(shapes: list[Surface], a: float) -> str | None:
    for floor, ceiling in _opposed(shapes):
        width = float(floor.height(ceiling.origin))
        if width < -_SLIVER * a and (left := floor.period + width) < _SLIVER * a:
            return (
                f"The planes at {floor.origin.tolist()} and {ceiling.origin.tolist()} face away "
                f"from each other, by their normals {floor.normal.tolist()} and "
                f"{ceiling.normal.tolist()}. That leaves fluid only {left:.3g} wide, across the "
                "box's face. For a slit between them, reverse both normals."
            )
    return None


def _check_slit(floor: Plane, ceiling: Plane, a: float) -> None:
    """Behind a slit's floor lies its own ceiling, in the next periodic image."""
    width, both = float(floor.height(ceiling.origin)), 2 * a * depth(_TOUCHING)
    if -width >= floor.period:
        raise ValueError(
            f"The planes at {floor.origin.tolist()} and {ceiling.origin.tolist()} face away from "
            f"each other, and leave no fluid in a box of {floor.period:g}: each normal must point "
            "into the slit."
        )
    if width + both > floor.period:
        raise ValueError(
            f"A slit of width {width:g} leaves no room for its beads in a box of "
            f"{floor.period:g}: make that side at least {width + a:.6g}."
        )


def _trimmed(
    shapes: list[Surface], sheets: list[Floats], edges: Floats, a: float, pitch: float
) -> list[Floats]:
    """Return the sheets without their beads that lie well behind another wall.

    Walls that others hide altogether, as the outer of two nested cavities, still hold any
    particles between them. Those that fit the box form a list of their own, unless all are solids,
    which hold none.
    """
    sheets, rest = list(sheets), list(range(len(shapes)))
    while rest:
        fluid = Compartments([shapes[i] for i in rest], edges, 2 * a)
        given = [sheets[i] for i in rest]
        kept, wet = (
            dict(zip(rest, _split(flags, given), strict=True))
            for flags in _needed(np.vstack(given), fluid, a, pitch)
        )
        misfits = [i for i in rest if not shapes[i].fits(a, pitch)]
        for i in misfits:
            if wet[i].any() and not shapes[i].part_fits(sheets[i][wet[i]], a):
                raise shapes[i].misfit(a, pitch)
        hidden = [i for i in rest if not kept[i].any() and i not in misfits]
        if hidden == rest:
            break
        if all(isinstance(one := shapes[i], Sphere) and not one.inside for i in hidden):
            hidden = []
        for i in set(rest).difference(hidden):
            sheets[i] = sheets[i][kept[i]]
        rest = hidden
    return sheets


def _needed(
    beads: Floats, fluid: Compartments, a: float, pitch: float
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Return which beads to keep, and which of them are behind no wall but their own.

    The others seal the joints, but must not reach through the box's face into the fluid.
    """
    kept, wet = (fluid.barriers(beads, margin) < 0 for margin in (a + pitch, _DEEP * a))
    joints = kept & ~wet
    kept[joints] = fluid.barriers(beads[joints], _SHALLOW * a, periodic=True) >= 0
    return kept, wet


def _apart(sheets: list[Floats], edges: Floats, least: float) -> list[Floats]:
    """Return the sheets without the beads that are within `least` of an earlier one."""
    points, owners = with_images(edges, np.vstack(sheets), least)
    pairs = np.sort(owners[KDTree(points).query_pairs(least, output_type="ndarray")], axis=1)
    kept = np.ones(sum(map(len, sheets)), bool)
    for earlier, later in np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0):
        kept[later] &= not kept[earlier]
    return [points[part] for points, part in zip(sheets, _split(kept, sheets), strict=True)]


def _split(flags: NDArray[np.bool_], sheets: list[Floats]) -> list[NDArray[np.bool_]]:
    return np.split(flags, np.cumsum([*map(len, sheets)])[:-1])


def _warn_of_strays(particles: Any, fluid: Compartments, names: list[str], margin: float) -> None:
    count, types = particles.N, list(particles.types or ["A"])
    positions = np.zeros((count, 3)) if particles.position is None else particles.position
    typeid = np.zeros(count, int) if particles.typeid is None else np.asarray(particles.typeid)
    positions = np.array(positions, float).reshape(count, 3)
    is_free = ~np.isin(typeid, np.flatnonzero(np.isin(types, names)))
    rows = np.flatnonzero(is_free & np.isfinite(positions).all(axis=1))
    if len(rows) == 0:
        return
    walls = np.full(count, -1)
    walls[rows] = fluid.barriers(positions[rows], margin, periodic=True)
    for kind in np.unique(typeid[walls >= 0]):
        if _is_wall(particles, rows[typeid[rows] == kind], positions):
            walls[typeid == kind] = -1
    for first in (strays := np.flatnonzero(walls >= 0))[:1]:
        warnings.warn(
            f"add_walls: {len(strays)} of {count} particles are on the wrong side of a wall, and "
            f"will stay there. The first is particle {first}, at "
            f"({', '.join(f'{x:.4g}' for x in positions[first])}), behind wall {walls[first]}. "
            "Move them into the fluid, or turn the wall round by its normal or inside. Walls of "
            "separate compartments go in one call.",
            RuntimeWarning,
            stacklevel=3,
        )


def _is_wall(particles: Any, rows: NDArray[np.intp], positions: Floats) -> bool:
    """Whether these particles form sheets and nearly touch, as those of an earlier call do."""
    if particles.diameter is None or (sheets := find_sheets(positions[rows])) is None:
        return False
    diameters = np.asarray(particles.diameter)[rows]
    return bool(np.ptp(diameters) == 0 and sheets.spacing < 1.5 * diameters[0])


def _append(
    particles: Any, box: list[float], sheets: list[Floats], names: list[str], diameter: float
) -> Any:
    old, types = particles.N, list(particles.types or ["A"] * bool(particles.N))
    known = set(types)
    added = [name for name in dict.fromkeys(names) if name not in known]
    if shapes := getattr(particles, "type_shapes", None):
        ball = {"type": "Sphere", "diameter": diameter}
        particles.type_shapes = [*shapes[: len(types)], *[ball] * len(added)]
    types += added
    number = {name: index for index, name in enumerate(types)}
    typeid = np.repeat([number[name] for name in names], [*map(len, sheets)])
    position, image = wrap(box, np.vstack(sheets))
    new = {"position": position, "image": image, "typeid": typeid, "diameter": diameter}
    total = old + len(typeid)
    particles.N, particles.types = total, types  # which resizes the arrays of HOOMD's snapshot
    unset = {
        "position": np.zeros((old, 3)),
        "typeid": np.zeros(old, int),
        "diameter": np.ones(old),
        "image": np.zeros((old, 3), int),
    }
    for key, value in (new | _NEW_PARTICLE).items():
        array = getattr(particles, key)
        if array is None and key not in unset:
            continue
        if array is None or len(array) != total:
            kept = unset[key] if array is None else np.asarray(array)
            room = np.zeros(
                (total - old, *kept.shape[1:]), int if key in ("typeid", "image") else float
            )
            setattr(particles, key, np.concatenate([kept, room]))
        getattr(particles, key)[old:] = value
    return np.arange(old, total)


def _box_of(snapshot: Any) -> list[float]:
    if not (hasattr(snapshot, "configuration") and hasattr(snapshot, "particles")):
        raise TypeError(
            f"snapshot = {snapshot!r} is not a hoomd.Snapshot or a gsd.hoomd.Frame: give one, "
            "and add the walls before the simulation's state is made."
        )
    box = snapshot.configuration.box
    if np.shape(box) != (6,) or not (np.isfinite(box).all() and min(box[:3]) > 0):
        raise ValueError(
            f"The snapshot's box is {box}: set one with three dimensions first, as "
            "[Lx, Ly, Lz, xy, xz, yz]."
        )
    for side in box[:3]:
        _checks.length("The box's side", side)
    return [float(value) for value in box]


def _check_rows(particles: Any) -> None:
    for key in ("position", "typeid", "image", "diameter", *_NEW_PARTICLE):
        if (array := getattr(particles, key)) is not None and len(array) != particles.N:
            raise ValueError(
                f"The snapshot has particles.N = {particles.N}, but particles.{key} has "
                f"{len(array)} rows: make them agree."
            )
