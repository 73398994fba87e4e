"""What a run's settings need to know of its molecules, be they built or read from a file."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..system import Floats, System
from .crowding import own_density
from .molecules import BUILT_BOND
from .spring_table import Bonded
from .tables import SystemTable


@dataclass(frozen=True, eq=False)
class Makeup:
    """The molecules in brief.

    Attributes:
        types: The particle types in use.
        bonded: The pairs of them that a spring joins, each with its bond type.
        largest_molecule: Its number of beads.
        diameters: Those of a starting file's free beads, if it has any.
        arms: The most bonds on one bead, and at least 2.
        bond_density: The bonds in a volume; 0 in an open box.
        width: With obstacles, the box's least side among those that any walls face.
        own_density: Of a starting file's branched molecules, in the unit of `.own_density`.
    """

    types: list[str]
    bonded: set[Bonded]
    largest_molecule: int
    diameters: Floats | None = None
    arms: int = 2
    bond_density: float = 0.0
    width: float = math.inf
    own_density: float = 0.0

    @classmethod
    def of_system(cls, system: System) -> Self:
        rows = np.unique(np.column_stack([system.typeid[system.bonds], system.bond_typeid]), axis=0)
        bonded = {
            (system.types[a], system.types[b], system.bond_types[kind]) for a, b, kind in rows
        }
        arms = int(np.bincount(system.bonds.ravel()).max(initial=2))
        density = len(system.bonds) / system.volume if system.box else 0.0
        return cls(
            system.types_in_use,
            bonded,
            system.largest_molecule,
            system.diameters,
            arms,
            density,
            own_density=own_density(system.bonds) if arms > 2 else 0.0,
        )

    def among(self, system: System, fixed: Sequence[str]) -> Self:
        """Return the makeup of `system` once the beads of these types are obstacles."""
        from .._sheets import find_sheets  # scipy.spatial would slow every command's start

        held, sides = system.of_types(fixed), np.array(system.display_box()[:3])
        sheets, diameters = find_sheets(system.positions[held]), self.diameters
        if diameters is not None and len(held) < len(diameters):
            diameters = np.delete(diameters, held)
        width = float((sides[sheets.facing] if sheets else sides).min())
        return replace(self, diameters=diameters, width=width)

    @classmethod
    def of_table(cls, table: SystemTable) -> Self:
        if table.file is not None:
            from ..io.start_file import read_start

            makeup = cls.of_system(system := read_start(table))
            return makeup.among(system, table.fixed) if table.fixed else makeup
        mixture = table.mixture.items()
        types = dict.fromkeys(kind for name, one in mixture for kind in one.letters or [name])
        bonded = {(*pair, BUILT_BOND) for name, one in mixture for pair in one.bonded(name)}
        beads, arms = max(one.beads for _, one in mixture), max(one.arms or 2 for _, one in mixture)
        bonds = sum(one.chains * one.arm_bonds * (one.arms or 1) for _, one in mixture)
        density = bonds / math.prod(table.lengths) if table.lengths else 0.0
        return cls(list(types), bonded, beads, None, arms, density)
