"""What a starting file holds, whatever its format."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ...model.values import MAX_BEADS
from ...system import BUILT_BOND, Floats, Ints, System

if TYPE_CHECKING:  # scipy.spatial would slow every command's start
    from scipy.spatial.transform import Rotation

SizeCheck = Callable[[int], None] | None


class Start(Protocol):
    """What is read of a run file's ``[system]`` table."""

    file: str | None
    frame: int | None
    box: Any
    fixed: list[str] | None
    link: int | list[int] | str | None
    select: str | None

    @property
    def lengths(self) -> list[float] | None:
        """The sides of the box that the table gives."""


@dataclass(frozen=True, eq=False)
class Stored:
    """One frame, as it was written.

    Attributes:
        system: Its positions may lie outside its box, which is None if the file has none.
        centre: That of the box, in the file's coordinates.
        molecules: The file's own molecule number for each bead, negative for none.
        residues: The residue number of each bead.
        backbone: The selection that leaves one bead a residue, if a protein has more.
        box_fault: Why no run can have the file's cell, and how to mend it.
        open_axes: Those along which the file says that its cell is not periodic.
        is_whole: Whether the images are known to be right.
        is_open: Whether the box is only for display.
        is_crystal: Whether the box is a unit cell, which lacks the copies that its symmetry makes.
        turn: From the file's axes to the laboratory's.
        expects_bonds: Whether the format tends to leave out bonds that are meant.
    """

    system: System
    centre: Floats = field(default_factory=lambda: np.zeros(3))
    molecules: Ints | None = None
    residues: Ints | None = None
    backbone: str | None = None
    box_fault: str | None = None
    open_axes: str = ""
    is_whole: bool = False
    is_open: bool = False
    is_crystal: bool = False
    turn: "Rotation | None" = None
    expects_bonds: bool = False


def noted(system: System, *notes: str) -> System:
    """Return `system` with more notes."""
    return replace(system, notes=(*system.notes, *notes))


def frame_index(where: str, asked: int | None, frames: int) -> int:
    """Return the frame to read, counted from 0."""
    index = -1 if asked is None else asked
    if not -frames <= index < frames:
        raise ValueError(
            f"{where} has {frames} frames, so there is no frame = {index}: count from 0, "
            "or back from -1."
        )
    return index % frames


def check_count(where: str, count: int, check_size: SizeCheck) -> None:
    """Refuse more beads than a run, or the machine, can hold."""
    if count > MAX_BEADS:
        raise ValueError(f"{where} has {count:,} beads, and the limit is {MAX_BEADS:,}: use fewer.")
    if check_size:
        check_size(count)


def numbered(names: Sequence[str]) -> tuple[list[str], Ints]:
    """Return the distinct `names`, with "2" before "10", and the place of each among them."""
    types = sorted(set(names), key=lambda name: (name.isdecimal() and len(name), name))
    places = {name: place for place, name in enumerate(types)}
    return types, np.array([places[name] for name in names], dtype=np.int32)


def of_beads(names: Sequence[str], positions: ArrayLike, bonds: ArrayLike = ()) -> System:
    """Return beads of these types with bonds of one type, in no box."""
    pairs = np.array(bonds, dtype=np.int32).reshape(-1, 2)
    types, typeid = numbered(names)
    return System(
        box=None,
        positions=np.array(positions, dtype=np.float64),
        images=np.zeros((len(names), 3), dtype=np.int32),
        bonds=pairs,
        types=types,
        typeid=typeid,
        bond_types=[BUILT_BOND],
        bond_typeid=np.zeros(len(pairs), dtype=np.int32),
    )


def in_cell(stored: Stored, edges: Floats, corner: ArrayLike = 0) -> Stored:
    """Return `stored` in the cell with these `edges`, as rows, or in none if HOOMD has no such."""
    (lx, _, _), (xy, ly, _), (xz, yz, lz) = edges.tolist()
    system = stored.system
    if np.triu(edges, 1).any():
        fault = (
            f"has the cell {edges.tolist()}: turn it and the atoms so that its first edge is "
            "along x, and its second in the xy plane"
        )
    elif not (np.isfinite(edges).all() and min(lx, ly, lz) > 0):
        fault = f"has a box of {rounded([lx, ly, lz])}: give it three dimensions"
    else:
        system = replace(system, box=[lx, ly, lz, xy / ly, xz / lz, yz / lz])
        return replace(stored, system=system, centre=edges.sum(axis=0) / 2 + np.asarray(corner))
    if system.images.any():
        positions = system.positions + system.images @ edges
        system = replace(system, positions=positions, images=np.zeros_like(system.images))
    return replace(stored, system=system, box_fault=fault)


def rounded(lengths: Iterable[float]) -> list[float]:
    """Return `lengths` as a message shows them."""
    return [float(f"{length:.4g}") for length in lengths]


def left_out(groups: Sequence[str], masses: ArrayLike, charges: ArrayLike) -> list[str]:
    """Return the notes on what a file has and a run file's model has not."""
    notes = []
    if groups:
        notes.append(
            f"The starting file's {' and '.join(groups)} exert no force, and are left out."
        )
    if np.ptp(np.asarray(masses)) > 0:
        notes.append(
            "The starting file's unequal masses are left out: Brownian beads have no inertia, and "
            "sizes and centres weigh all beads alike."
        )
    if np.any(charges):
        notes.append("The starting file's charges exert no force: that needs a HOOMD script.")
    return notes


def check_beads(where: str, system: System) -> None:
    """Refuse positions, types and bonds that mean nothing."""
    if len(system.positions) == 0:
        raise ValueError(f"{where} has no particles: give a file with at least one.")
    for bead in np.flatnonzero(~np.isfinite(system.positions).all(axis=1)):
        raise ValueError(
            f"{where} has particle {bead} at {system.positions[bead].tolist()}: start from "
            "a frame whose positions are finite."
        )
    for name, indices, count in (
        ("a bond to particle", system.bonds, len(system.positions)),
        ("particle typeid", system.typeid, len(system.types)),
        ("bond typeid", system.bond_typeid, len(system.bond_types)),
    ):
        bad = indices[(indices < 0) | (indices >= count)]
        if len(bad):
            raise ValueError(f"{where} has {name} {bad[0]}, and the last is {count - 1}: mend it.")
    loops = system.bonds[system.bonds[:, 0] == system.bonds[:, 1]]
    if len(loops):
        raise ValueError(f"{where} bonds particle {loops[0, 0]} to itself: remove that bond.")
