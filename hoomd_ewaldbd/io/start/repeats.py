"""What a starting file lists twice: names of types, bonds and angles."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...system import Ints, System
from .stored import noted


def without_repeats(system: System) -> System:
    """Return `system` with each type, bond and angle once, and notes on any that were not."""
    notes: list[str] = []
    types, typeid = _merged("particle", system.types, system.typeid, notes)
    names, kinds = _merged("bond", system.bond_types, system.bond_typeid, notes)
    first = _firsts("bond", system.bonds, kinds, notes)
    system = replace(system, types=types, typeid=typeid, bond_types=names)
    system = replace(system, bonds=system.bonds[first], bond_typeid=kinds[first])
    if system.angles is not None and system.angle_typeid is not None:
        names, kinds = _merged("angle", system.angle_types, system.angle_typeid, notes)
        first = _firsts("angle", system.angles, kinds, notes)
        angles = system.angles[first]
        system = replace(system, angles=angles, angle_types=names, angle_typeid=kinds[first])
    return noted(system, *notes)


def _merged(
    what: str, names: Sequence[str], typeid: Ints, notes: list[str]
) -> tuple[list[str], Ints]:
    places = {name: place for place, name in enumerate(dict.fromkeys(names))}
    if len(places) == len(names):
        return list(names), typeid
    twice = next(name for place, name in enumerate(names) if places[name] != place)
    notes.append(
        f"The starting file lists the {what} type {twice!r} twice. Types of one name are taken as "
        "one: rename them if they differ."
    )
    new = np.array([places[name] for name in names], dtype=np.int32)
    # A typeid out of range stays so, for the check that names it.
    is_known = (typeid >= 0) & (typeid < len(names))
    return list(places), np.where(is_known, new.take(typeid, mode="clip"), typeid)


def _firsts(what: str, groups: Ints, typeid: Ints, notes: list[str]) -> NDArray[np.bool_]:
    """Return which groups repeat no earlier one of their type, forwards or backwards."""
    ordered = np.where(groups[:, :1] > groups[:, -1:], groups[:, ::-1], groups)
    order = np.lexsort([typeid, *ordered.T])
    later = order[1:]
    same_beads = (ordered[later] == ordered[order[:-1]]).all(axis=1)
    same_type = typeid[later] == typeid[order[:-1]]
    first = np.ones(len(groups), dtype=bool)
    first[later[same_beads & same_type]] = False
    if not first.all():
        notes.append(
            f"The starting file repeats {np.sum(~first)} of its {what}s, such as that of particles "
            f"{groups[first.argmin()].tolist()}. Each acts once: for a stiffer {what}, give it a "
            "type of its own."
        )
    if len(stacked := later[same_beads & ~same_type]):
        notes.append(
            f"The starting file has {what}s of different types on the same particles, such as "
            f"{groups[stacked.min()].tolist()}. Their forces add: remove one if that is not meant."
        )
    return first
