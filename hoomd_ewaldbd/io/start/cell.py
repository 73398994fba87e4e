"""The box of a start: the file's own, the run file's, or none."""

from dataclasses import replace

import numpy as np

from ...system import System, box_matrix, nearest_images, wrap
from .images import gathered, made_whole
from .stored import Start, Stored, noted

# GSD stores this for a box that was never set, and converters for a structure that has none.
_UNIT_CUBE = [1.0, 1.0, 1.0, 0.0, 0.0, 0.0]
# Beads that were wrapped into a box span less than this many of it, even with a neighbour skin.
_WRAPPED_SPAN = 1.5
# Past this share of the box's least side, a typical bond cannot be told from its images.
_LONG_BOND = 0.25


def placed(where: str, stored: Stored, table: Start) -> System:
    """Return the stored system in the box of the run, with every molecule whole."""
    if table.box is None and not stored.is_open:
        return _in_own_box(where, stored)
    system = stored.system
    has_cell = not (system.box is None or _is_unset(_centred(stored)) or _is_too_small(system))
    if has_cell or stored.is_whole:
        system = _out_of_box(where, stored, table)
    else:
        system = replace(system, box=None, images=np.zeros_like(system.images))
    if table.lengths is None:
        return system
    sides, low, high = table.lengths, system.positions.min(axis=0), system.positions.max(axis=0)
    if has_cell and (high - low > sides).any():
        raise ValueError(
            f"{where} has a box of its own, and its molecules span "
            f"{[float(f'{side:.4g}') for side in high - low]}, more than box = {table.box}: omit "
            "box, or enlarge it."
        )
    system = replace(
        system, box=[*sides, 0.0, 0.0, 0.0], positions=system.positions - (low + high) / 2
    )
    return _periodic(where, system, is_whole=has_cell)


def wrapped(system: System) -> System:
    """Return `system` with its positions inside its box."""
    positions, crossings = wrap(system.box, system.positions)
    return replace(system, positions=positions, images=crossings + system.images)


def opened(system: System) -> System:
    """Return `system` in an unbounded fluid."""
    return replace(
        system, box=None, positions=system.unwrapped, images=np.zeros_like(system.images)
    )


def _centred(stored: Stored) -> System:
    if not stored.centre.any():
        return stored.system
    return replace(stored.system, positions=stored.system.positions - stored.centre)


def _in_own_box(where: str, stored: Stored) -> System:
    system = _centred(stored)
    ways = 'give [system] box, as a length or "open"'
    if not stored.expects_bonds:
        ways = 'say [system] box = "open", or give the file the box that is meant'
    if system.box is None:
        raise ValueError(f"{where} has no box, or only a placeholder: {ways}.")
    if _is_unset(system) and _has_long_bonds(system):
        raise ValueError(
            f"{where} has the placeholder box 1 × 1 × 1, which its molecules do not fit: {ways}."
        )
    if _is_unset(system):
        note = "The starting file's beads are wrapped into its box of 1 × 1 × 1."
        system = noted(system, f"{note} If that is a placeholder, {ways}.")
    if stored.is_crystal:
        system = noted(
            system,
            "The periodic box is the unit cell of the starting file's crystal. For molecules in "
            'solution, give [system] box, as a length or "open".',
        )
    if stored.turn is not None:
        system = noted(
            system,
            f"The starting file's axes are turned by {stored.turn.magnitude():.4g} radians from "
            "the laboratory's in the run that wrote it. This run keeps the file's axes, so turn "
            "its tensors by the file's flow_angle or flow_orientation to compare the two, or go on "
            "in a HOOMD script.",
        )
    return _periodic(where, system, is_whole=stored.is_whole)


def _periodic(where: str, system: System, *, is_whole: bool) -> System:
    assert system.box is not None
    if is_whole:
        return wrapped(system)
    if _is_too_small(system):
        return noted(
            wrapped(system),
            f"The starting file's bonds reach across much of the box, {system.box[:3]}. They keep "
            "the lengths that the positions give. If that box is a placeholder, say [system] box = "
            '"open".',
        )
    return made_whole(where, wrapped(system), nearest_images)


def _out_of_box(where: str, stored: Stored, table: Start) -> System:
    """Return the molecules of a real box in an unbounded fluid, in the laboratory's frame."""
    system = wrapped(_centred(stored))
    if not (stored.is_open or stored.is_crystal):
        whole = system if stored.is_whole else made_whole(where, system, nearest_images)
        was_wrapped = bool(whole is not system or stored.system.images.any())
        system = gathered(whole, table.fixed, was_wrapped=was_wrapped)
    system = opened(system)
    if stored.centre.any():
        system = replace(system, positions=system.positions + stored.centre)
    if stored.turn is not None:
        system = replace(system, positions=stored.turn.apply(system.positions))
    return system


def _is_unset(system: System) -> bool:
    """Tell whether the box is the default, and the beads take no notice of it."""
    is_outside = np.abs(system.positions).max() > 0.5
    return bool(system.box == _UNIT_CUBE and is_outside and not system.images.any())


def _has_long_bonds(system: System) -> bool:
    assert system.box is not None
    lengths = np.linalg.norm(system.bond_vectors, axis=1)
    return bool(len(lengths) and np.median(lengths) > _LONG_BOND * min(system.box[:3]))


def _is_too_small(system: System) -> bool:
    """Tell whether the box would fold bonds that were never wrapped into it."""
    assert system.box is not None
    if system.images.any() or not _has_long_bonds(system):
        return False
    span = np.ptp(system.positions @ np.linalg.inv(box_matrix(system.box)), axis=0).max()
    return bool(span > _WRAPPED_SPAN and nearest_images(system.box, system.bond_vectors).any())
