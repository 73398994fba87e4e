"""A starting file, held against the machine's memory, the model and the flow."""

import math
from dataclasses import replace

import numpy as np

from .. import _checks
from .._radii import DIAMETER
from ..config import Config
from ..config.makeup import Makeup
from ..io import start_file
from ..system import System, box_matrix
from .limits import check_memory

# The share of the box within which single precision puts a bead on its face.
_FACE = 2e-7


def read_start(table: start_file.Start) -> System:
    """Return the frame that a ``[system]`` table names, unless it is too large for the machine."""
    return start_file.read_start(table, check_memory)


def with_used_diameters(system: System, config: Config) -> System:
    """Return `system` with its diameters checked if they give the radii, and else without them."""
    diameters = system.diameters
    if diameters is None:
        note = (
            "Every diameter in the starting file is 1, the default. HOOMD writes others only with "
            "write_diameter = True. If 1 is meant, say [model] radius = 0.5."
        )
        return replace(system, notes=system.notes + (note,) * (config.model.radius == DIAMETER))
    if config.model.radius != DIAMETER:
        note = (
            'The starting file\'s unequal diameters are left out: say [model] radius = "diameter" '
            "for the fluid to see them, and give wca a sigma for each particle type."
        )
        free = np.delete(diameters, system.of_types(config.system.fixed))
        notes = (*system.notes, note) if np.ptp(free) > 0 else system.notes
        return replace(system, diameters=None, notes=notes)
    for bead in np.flatnonzero(~(np.isfinite(diameters) & (diameters > 0)))[:1]:
        raise ValueError(
            f"[system] The file's particle {bead} has the diameter {diameters[bead]}: give each a "
            "positive one, or give [model] radius by particle type."
        )
    _checks.distinct_radii([diameters.min() / 2, diameters.max() / 2])
    return system


def with_used_bonds(system: System, config: Config) -> System:
    """Return `system` with the angles that bend, and notes on what the model leaves out."""
    model, notes = config.model, list(system.notes)
    in_use = [system.bond_types[kind] for kind in np.unique(system.bond_typeid)]
    if len(alike := [name for name in in_use if name not in (model.bonds or ())]) > 1:
        notes.append(
            f"The starting file has several bond types. {', '.join(alike)} all get the one spring "
            "of [model]: [model.bonds] gives a type its own."
        )
    if model.bending is None:
        if system.angles is not None:
            notes.append(
                "The starting file's angles exert no force, and are left out: give [model] bending."
            )
        return replace(system, notes=tuple(notes), angles=None, angle_types=(), angle_typeid=None)
    system = system.with_angles()
    _check_angles(system)
    for kind in np.unique(np.asarray(system.angle_typeid)):
        model.bending_of(system.angle_types[kind])
    return replace(system, notes=tuple(notes))


def _check_angles(system: System) -> None:
    assert system.angles is not None and system.angle_typeid is not None
    angles, kinds = system.angles, system.angle_typeid
    molecules = system.molecules().take(angles, mode="clip")
    bad = (molecules != molecules[:, :1]) | (angles == np.roll(angles, 1, axis=1))
    bad |= (angles < 0) | (angles >= len(system.positions))
    for row in np.flatnonzero(bad.any(axis=1) | (kinds < 0) | (kinds >= len(system.angle_types))):
        raise ValueError(
            f"[system] The file's angle {row} joins particles {angles[row].tolist()} with typeid "
            f"{kinds[row]}: give it three beads of one molecule, and a type that the file has."
        )


def _check_fixed(fixed: list[str], types: list[str]) -> None:
    for name in (name for name in fixed if name not in types):
        raise ValueError(
            f"[system] fixed names {name!r}, but the file's beads have the types {types}: "
            "correct it."
        )
    if set(fixed) == set(types):
        raise ValueError(f"[system] fixed = {fixed} leaves no bead to move: name fewer types.")


def check_start(system: System, config: Config) -> None:
    """Refuse a starting state that the model or the flow cannot hold."""
    makeup = Makeup.of_system(system)
    _check_fixed(config.system.fixed or [], makeup.types)
    config.model.check_types(makeup.types, makeup.bonded)
    lengths = np.linalg.norm(system.bond_vectors, axis=1)
    for kind in np.unique(system.bond_typeid):
        spring = config.model.spring_of(system.bond_types[kind])
        own = np.flatnonzero(system.bond_typeid == kind)
        stretches = (
            np.abs(lengths[own] - (spring.max_length - spring.span))
            if spring.span < math.inf
            else None
        )
        if stretches is None or stretches.max() < spring.span:
            continue
        worst = own[stretches.argmax()]
        allowed = f"less than {spring.max_length:.4g}"
        allowed += f" and more than {spring.min_length:.4g}" * (spring.min_length > 0)
        raise ValueError(
            f"[system] The file's bond between particles {system.bonds[worst, 0]} and "
            f"{system.bonds[worst, 1]} is {lengths[worst]:.4g} long, and b = "
            f"{spring.span**2:.12g} allows {allowed}: raise b above {stretches.max() ** 2:.4g}."
        )
    flow, box = config.imposed_flow, system.box
    if flow and box and (needs := flow.box_needs(box)):
        raise ValueError(
            f"[system] The file's box, {box}, cannot hold {flow.kind.replace('_', ' ')}: start "
            f"from one with {needs} and no tilt."
        )


def with_spots_checked(system: System, config: Config) -> System:
    """Return `system` with a note on any beads that lie on one spot, if the model allows that."""
    spots = system.positions
    if system.box is not None:
        # A bead on a face of the box may be listed again on the opposite one.
        fractions = spots @ np.linalg.inv(box_matrix(system.box))
        spots = np.where(np.abs(fractions) > 0.5 - _FACE, 0.5, fractions.astype(np.float32))
    order = np.lexsort(spots.T)
    same = np.flatnonzero((spots[order[1:]] == spots[order[:-1]]).all(axis=1))
    pairs = np.column_stack([order[same], order[same + 1]])
    if len(pairs) == 0:
        return system
    way = "remove any that are listed twice, or move them apart"
    kinds, firsts = np.unique(system.typeid[pairs], axis=0, return_index=True)
    for names, (first, second) in zip(np.take(system.types, kinds), pairs[firsts], strict=True):
        if config.model.core_between(*names) and not {*names} <= {*(config.system.fixed or ())}:
            raise ValueError(
                f"[system] The file's particles {first} and {second} lie on one spot, where their "
                f"cores repel without limit: {way}."
            )
    note = (
        f"{len(pairs)} of the starting file's beads lie on the spot of another, such as particles "
        f"{pairs[0, 0]} and {pairs[0, 1]}. Each counts as a bead: {way}."
    )
    return replace(system, notes=(*system.notes, note))
