"""Start from a frame of a GSD, LAMMPS data, PDB, GRO or XYZ file."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import gsd.hoomd

from ..system import Floats, System, cell_images, nearest_images
from .start import text_file
from .start.cell import opened, placed, wrapped
from .start.from_coordinates import read_gro, read_pdb, read_xyz
from .start.from_gsd import diameters_of, read_gsd
from .start.from_lammps import read_lammps
from .start.images import made_whole
from .start.link_doubts import link_doubt
from .start.links import linked
from .start.repeats import without_repeats
from .start.stored import SizeCheck, Start, Stored, check_beads, check_count, frame_index, noted

_READERS = {text_file.PDB: read_pdb, text_file.GRO: read_gro, text_file.XYZ: read_xyz}


def read_start(table: Start, check_size: SizeCheck = None) -> System:
    """Return the frame that `table` names, with every molecule made whole.

    `check_size` gets the number of particles, and may refuse it.
    """
    where = _where(table)
    stored = _stored(table, check_size)
    stored = replace(stored, system=without_repeats(stored.system))
    system = linked(where, stored, table)
    is_whole = stored.is_whole and len(system.bonds) == len(stored.system.bonds)
    system = placed(
        where, replace(stored, system=system, is_whole=is_whole or stored.is_open), table
    )
    doubt = link_doubt(stored, system, table)
    return noted(system, doubt) if doubt else system


def readings(table: Start) -> Iterator[System]:
    """Yield the start that each release makes of `table`, so that all their runs resume."""
    if text_file.text_format(str(table.file)) is None and table.link is None:
        yield from _earlier_readings(table)
    yield read_start(table)


def read_diameters(path: Path) -> Floats | None:
    """Return the diameters in a trajectory's first frame, unless they are all 1."""
    with gsd.hoomd.open(str(path)) as trajectory:
        return diameters_of(trajectory[0])


def _earlier_readings(table: Start) -> Iterator[System]:
    """Earlier releases kept what a file lists twice, and the image of every molecule."""
    stored = _stored(table)
    if stored.system.box is None:
        return
    # Format 1 left the axes as they were. It took each bond's image in the box's cell, or trusted
    # the flags of the first frame.
    for images_of, turn in ((nearest_images, stored.turn), (cell_images, None), (None, None)):
        system = wrapped(stored.system)
        if images_of and not stored.is_whole:
            with suppress(ValueError):
                system = made_whole(_where(table), system, images_of)
        if table.box == "open" or stored.is_open:
            system = opened(system)
            if turn is not None:
                system = replace(system, positions=turn.apply(system.positions))
        yield system


def _where(table: Start) -> str:
    return f"[system] file = {table.file!r}"


def _stored(table: Start, check_size: SizeCheck = None) -> Stored:
    where, kind = _where(table), text_file.text_format(str(table.file))
    if kind is None:
        return read_gsd(where, table, check_size)
    lines = text_file.read_lines(where, str(table.file))
    text_file.require_library(where, kind)
    if kind == text_file.LAMMPS:
        frame_index(where, table.frame, 1)
        atoms = read_lammps(where, lines)
    else:
        atoms = _READERS[kind](where, lines, table.frame)
    stored = atoms.chosen(where, table.select)
    check_count(where, len(stored.system.positions), check_size)
    check_beads(where, stored.system)
    return stored
