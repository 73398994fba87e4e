"""Choose the atoms of a text file that become beads."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...system import Ints
from .residues import ALPHA_CARBON, BACKBONE_BEAD
from .stored import Stored, numbered


@dataclass(frozen=True, eq=False)
class Atoms:
    """Every atom of a frame.

    Attributes:
        stored: They as beads.
        group: They as MDAnalysis's AtomGroup.
        usable: Which of them are no second location of another, if any is.
    """

    stored: Stored
    group: Any
    usable: NDArray[np.bool_] | None = None

    def chosen(self, where: str, select: str | None) -> Stored:
        """Return the beads that an MDAnalysis selection leaves."""
        keep = np.ones(len(self.group), dtype=bool) if self.usable is None else self.usable.copy()
        if select is not None:
            keep &= np.isin(self.group.ix, self._selected(where, select))
        stored = self.stored if keep.all() else _only(self.stored, keep)
        if not hasattr(self.group, "resnames"):
            return stored
        return _by_residue(stored, self.group[keep])

    def _selected(self, where: str, select: str) -> Ints:
        from MDAnalysis.exceptions import SelectionError

        try:
            found = self.group.select_atoms(select).ix if select.strip() else ()
        except (SelectionError, AttributeError, ValueError, TypeError, LookupError) as error:
            is_lacking = isinstance(error, AttributeError)
            cause = "it asks for something that this file does not hold" if is_lacking else error
            key = "name" if hasattr(self.group, "names") else "type"
            raise ValueError(
                f"{where} cannot take select = {select!r} ({cause}): give an MDAnalysis "
                f'selection, such as "{key} {" ".join(self.stored.system.types[:2])}".'
            ) from None
        if len(found) == 0:
            names = ", ".join(self.stored.system.types[:20])
            raise ValueError(f"{where} has no atom for select = {select!r}: it has {names}.")
        return np.asarray(found)


def _only(stored: Stored, keep: NDArray[np.bool_]) -> Stored:
    system, index = stored.system, np.cumsum(keep, dtype=np.int32) - 1

    def kept(values: Any) -> Any:
        return None if values is None else values[keep]

    bonds = keep[system.bonds].all(axis=1)
    types, typeid = numbered([system.types[kind] for kind in system.typeid[keep]])
    system = replace(
        system,
        positions=system.positions[keep],
        images=system.images[keep],
        types=types,
        typeid=typeid,
        diameters=kept(system.diameters),
        bonds=index[system.bonds[bonds]],
        bond_typeid=system.bond_typeid[bonds],
    )
    if system.angles is not None and system.angle_typeid is not None:
        angles = keep[system.angles].all(axis=1)
        groups, kinds = index[system.angles[angles]], system.angle_typeid[angles]
        some = angles.any()
        system = replace(
            system, angles=groups if some else None, angle_typeid=kinds if some else None
        )
    return replace(
        stored, system=system, molecules=kept(stored.molecules), residues=kept(stored.residues)
    )


def _by_residue(stored: Stored, atoms: Any) -> Stored:
    """Return `stored` with each lone alpha carbon named after its residue."""
    is_alone = np.bincount(atoms.resindices)[atoms.resindices] == 1
    is_alpha = atoms.names == ALPHA_CARBON
    types, typeid = numbered(np.where(is_alpha & is_alone, atoms.resnames, atoms.names))
    system = replace(stored.system, types=types, typeid=typeid)
    return replace(stored, system=system, backbone=_backbone(atoms[~is_alone]))


def _backbone(crowded: Any) -> str | None:
    """Return the selection for one bead a residue, if atoms that share theirs are a protein's."""
    choices = f"name {BACKBONE_BEAD}", f"protein and name {ALPHA_CARBON}"
    for choice in choices if len(crowded) else ():
        chosen = crowded.select_atoms(choice)
        is_protein = choice.startswith("protein") or crowded.select_atoms("protein or name SC1")
        if is_protein and 0 < len(chosen) == chosen.n_residues:
            return choice
    return None
