"""The box of a start: the file's own, the run file's, or none."""

from dataclasses import replace

import numpy as np

from ...system import Floats, System, box_matrix, nearest_images, wrap
from .images import gathered, made_whole
from .stored import Start, Stored, noted, rounded

# GSD stores this for a box that was never set, and converters for a structure that has none.
_UNIT_CUBE = [1.0, 1.0, 1.0, 0.0, 0.0, 0.0]
# Beads that were wrapped into a box span less than this many of it, even with a neighbour skin.
_WRAPPED_SPAN = 1.5
# Past this share of the box's least side, a typical bond cannot be told from its images.
LONG_BOND = 0.25
# Wrapping lengthens a bond to about the box's side. If the nearest images shorten the longest bond
# by less than these factors, the file may never have been wrapped, or probably was not.
_POSSIBLE, _PLAUSIBLE = 3, 1.5
# Lengths differ by these shares through a file's rounding: those of bonds, and of the box.
_BOND_ROUNDING, _BOX_ROUNDING = 0.01, 1e-4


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
            f"{rounded(high - low)}, more than box = {table.box}: omit "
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
    if not (stored.expects_bonds or stored.box_fault):
        ways = 'say [system] box = "open", or give the file the box that is meant'
    if stored.box_fault:
        raise ValueError(f"{where} {stored.box_fault}, or {ways}.")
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
    if stored.open_axes:
        system = noted(
            system,
            f"The starting file is not periodic along {' and '.join(stored.open_axes)}, but a box "
            'is periodic along every axis. For an unbounded fluid, say [system] box = "open".',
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
            f"The starting file's bonds reach across much of the box, {rounded(system.box[:3])}. "
            "They keep the lengths that the positions give. If that box is a placeholder, say "
            '[system] box = "open".',
        )
    return noted(made_whole(where, wrapped(system), nearest_images), *_folding_notes(system))


def _out_of_box(where: str, stored: Stored, table: Start) -> System:
    """Return the molecules of a real box in an unbounded fluid, in the laboratory's frame."""
    system = wrapped(_centred(stored))
    if not (stored.is_open or stored.is_crystal):
        whole = system if stored.is_whole else made_whole(where, system, nearest_images)
        was_wrapped = bool(whole is not system or stored.system.images.any())
        system = gathered(whole, table.fixed, was_wrapped=was_wrapped)
        if not stored.is_whole:
            system = noted(system, *_folding_notes(_centred(stored)))
    system = opened(system)
    if stored.centre.any():
        system = replace(system, positions=system.positions + stored.centre)
    if stored.turn is not None:
        system = replace(system, positions=stored.turn.apply(system.positions))
    return system


def _is_unset(system: System) -> bool:
    """Tell whether the box is the default, and the beads take no notice of it."""
    is_outside = np.abs(system.positions).max() > 0.5
    is_unit = system.box is not None and np.allclose(system.box, _UNIT_CUBE, atol=_BOX_ROUNDING)
    return bool(is_unit and is_outside and not system.images.any())


def _has_long_bonds(system: System) -> bool:
    assert system.box is not None
    lengths = np.linalg.norm(system.bond_vectors, axis=1)
    return bool(len(lengths) and np.median(lengths) > LONG_BOND * min(system.box[:3]))


def _is_too_small(system: System) -> bool:
    """Tell whether the box would fold bonds that were never wrapped into it."""
    assert system.box is not None
    if (lengths := _both_lengths(system)) is None:
        return False
    given, folded = lengths
    is_as_even = np.ptp(given) <= np.ptp(folded) + _BOND_ROUNDING * given.max()
    if len(given) > 1 and is_as_even and given.max() < _POSSIBLE * folded.max():
        return True
    return _has_long_bonds(system) and bool(np.ptp(_fractions(system), 0).max() > _WRAPPED_SPAN)


def _folding_notes(system: System) -> list[str]:
    """Return a note if the bonds that take their nearest images may never have been wrapped."""
    if (lengths := _both_lengths(system)) is None:
        return []
    (given, folded), fractions = lengths, _fractions(system)
    # A box that was drawn around the beads leaves the same margin at opposite faces.
    is_drawn = np.abs(fractions.min(axis=0) + fractions.max(axis=0)).max() < _BOX_ROUNDING
    if given.max() >= (_POSSIBLE if is_drawn else _PLAUSIBLE) * folded.max():
        return []
    worst = (given - folded).argmax()
    return [
        f"Bonds of the starting file take their nearest images, which shortens that of particles "
        f"{system.bonds[worst].tolist()} from {given[worst]:.4g} to {folded[worst]:.4g}. If the "
        "beads were never wrapped into the box, give the file a larger one."
    ]


def _both_lengths(system: System) -> tuple[Floats, Floats] | None:
    """Return the bonds as given and at their shortest, if those differ and no image tells why."""
    assert system.box is not None
    vectors = system.bond_vectors
    if system.images.any() or not (shifts := nearest_images(system.box, vectors)).any():
        return None
    folded = vectors - shifts @ box_matrix(system.box)
    return np.linalg.norm(vectors, axis=1), np.linalg.norm(folded, axis=1)


def _fractions(system: System) -> Floats:
    assert system.box is not None
    return system.positions @ np.linalg.inv(box_matrix(system.box))
