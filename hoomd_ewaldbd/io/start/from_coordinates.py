"""Read a frame of a PDB, GRO or XYZ file.

The frame's lines are cut out first, since MDAnalysis sees only the first frame of a GRO file, and
of a PDB file without MODEL records.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...system import Floats, Ints
from .atoms import Atoms
from .residues import gro_molecules, pdb_molecules
from .stored import Stored, frame_index, in_cell, noted, of_beads
from .text_file import GRO, PDB, XYZ, Parsed

_ATOM = ("ATOM", "HETATM")
_RECORD = re.compile(r"\s*(ATOM|HETATM|CONECT|CRYST1)\s*\d", re.I)
# Sides that stand for no cell. 0.1 is a PDB file's 1 Å, in nanometres.
_NO_CELL = np.array([[0], [0.1]], dtype=np.float32)
# Single-precision angles leave this much of a tilt that is zero.
_ROUNDING = 1e-6


def read_pdb(where: str, lines: Sequence[str], frame: int | None) -> Atoms:
    """Return one model, with the bonds of the CONECT records."""
    models = _models(where, lines)
    sizes = {sum(line.startswith(_ATOM) for line in model) for model in models}
    if len(sizes) > 1 and frame is None:
        raise ValueError(
            f"{where} has models of {sorted(sizes)} atoms: choose one with frame. If they are "
            "chains of one structure, part them with TER and not END."
        )
    model = models[frame_index(where, frame, len(models))]
    links = [line for line in lines if line.startswith("CONECT")]
    parsed = Parsed(where, PDB, model + links)
    atoms = parsed.atoms
    _check_links(where, parsed, has_links=bool(links))
    bonds = getattr(getattr(parsed.topology, "bonds", None), "values", [])
    # The format lists each bond from both of its ends.
    pairs = sorted({tuple(sorted(bond)) for bond in bonds})
    molecules = pdb_molecules(atoms, model)
    stored = _in_own_cell(Stored(of_beads(atoms.names, atoms.positions, pairs)), atoms)
    usable = _first_locations(atoms, molecules)
    stored = replace(stored, molecules=molecules, residues=atoms.resids)
    if not usable.all():
        note = (
            f"The starting file's alternate locations are left out, {np.sum(~usable)} atoms in "
            "all: each residue keeps its first."
        )
        stored = replace(stored, system=noted(stored.system, note))
    group = model[0][55:66].replace(" ", "") if model[0].startswith("CRYST1") else ""
    stored = replace(stored, is_crystal=group not in ("", "P1"))
    return Atoms(stored, atoms, usable)


def read_gro(where: str, lines: Sequence[str], frame: int | None) -> Atoms:
    """Return one frame, in nanometres."""
    atoms = Parsed(where, GRO, _counted_frame(where, lines, frame, count_line=1, extra=3)).atoms
    molecules = gro_molecules(atoms)
    stored = Stored(of_beads(atoms.names, atoms.positions), molecules=molecules)
    return Atoms(_in_own_cell(replace(stored, residues=atoms.resids), atoms), atoms)


def read_xyz(where: str, lines: Sequence[str], frame: int | None) -> Atoms:
    """Return one frame, with the cell that an extended XYZ file has in its comment."""
    own = _counted_frame(where, lines, frame, count_line=0, extra=2)
    atoms = Parsed(where, XYZ, _plain_xyz(where, own)).atoms
    stored = Stored(of_beads(atoms.names, atoms.positions), expects_bonds=True)
    lattice = _xyz_numbers(where, own[1], "Lattice", 9)
    stated = re.search(r'\bpbc\s*=\s*"([^"]*)"', own[1], re.I)
    flags = re.findall(r"\w+", stated[1].upper()) if stated else []
    is_open = [flag[0] in "F0" for flag in flags]
    if lattice is None or not lattice.any() or (is_open and all(is_open)):
        return Atoms(stored, atoms)
    stored = replace(stored, open_axes="".join(compress("xyz", is_open)))
    corner = _xyz_numbers(where, own[1], "Origin", 3)
    return Atoms(in_cell(stored, lattice.reshape(3, 3), 0 if corner is None else corner), atoms)


def _in_own_cell(stored: Stored, atoms: Any) -> Stored:
    """Return `stored` in the atoms' cell, which has a corner at the origin."""
    from MDAnalysis.lib.mdamath import triclinic_vectors

    stored = replace(stored, expects_bonds=True)
    if atoms.dimensions is None or (atoms.dimensions[:3] == _NO_CELL).all(axis=1).any():
        return stored
    edges = triclinic_vectors(atoms.dimensions, dtype=np.float64)
    edges[np.abs(edges) < _ROUNDING * np.abs(edges).max(axis=1, keepdims=True)] = 0
    return in_cell(stored, edges)


def _counted_frame(
    where: str, lines: Sequence[str], frame: int | None, *, count_line: int, extra: int
) -> Sequence[str]:
    """Return a frame that states its atoms on `count_line`, and has `extra` lines beside them."""
    frames, start = [], 0
    while start < len(lines):
        at = start + count_line
        stated = lines[at].strip() if at < len(lines) else ""
        if not stated.isdecimal() and not lines[start].strip():
            start += 1
            continue
        if not stated.isdecimal() or int(stated) == 0:
            raise ValueError(
                f"{where} has {stated[:80]!r} on line {at + 1}, where a frame's number of atoms "
                "belongs: mend that line, or the number before it."
            )
        frames.append(slice(start, start := start + int(stated) + extra))
        for blank in (n for n in range(at + 2, min(start, len(lines))) if not lines[n].strip()):
            raise ValueError(
                f"{where} has a blank line {blank + 1} among the {stated} atoms of a frame: remove "
                "it, or mend that number."
            )
    own = frames[frame_index(where, frame, len(frames))]
    if own.stop > len(lines):
        raise ValueError(
            f"{where} ends at line {len(lines)}, and its last frame needs {own.stop}: give a "
            "whole file, or an earlier frame."
        )
    return lines[own]


def _xyz_numbers(where: str, comment: str, key: str, count: int) -> Floats | None:
    found = re.search(rf"""\b{key}\s*=\s*["'{{]([^"'}}]*)""", comment, re.I)
    if found is None:
        return None
    try:
        return np.array(found[1].split(), dtype=float).reshape(count)
    except ValueError:
        raise ValueError(f'{where} has {key}="{found[1]}": give {count} numbers.') from None


def _plain_xyz(where: str, lines: Sequence[str]) -> Sequence[str]:
    """Return the frame with the name and position first, which is where MDAnalysis looks."""
    found = re.search(r"""\bProperties\s*=\s*["']?([^\s"']+)""", lines[1], re.I)
    stated = re.findall(r"([^:]+):[SRIL]:(\d{1,3})", found[1]) if found else []
    columns = [name.lower() for name, width in stated for _ in range(int(width))]
    columns = columns or ["species", "pos", "pos", "pos"]
    name = next((columns.index(k) for k in ("species", "type", "z") if k in columns), None)
    if "pos" not in columns:
        raise ValueError(f"{where} has no pos among its Properties: write the positions.")
    at, rows = columns.index("pos"), [line.split() for line in lines[2:]]
    for row in (row for row in rows if len(row) < len(columns)):
        raise ValueError(
            f"{where} has the atom {' '.join(row)!r}: give each {len(columns)} columns, as in "
            "'A 0.5 1.5 2.5'."
        )
    plain = (" ".join(["A" if name is None else row[name], *row[at : at + 3]]) for row in rows)
    return [lines[0], "", *plain]


def _models(where: str, lines: Sequence[str]) -> list[list[str]]:
    """Return each model's atoms and TER records, after the cell that holds for it."""
    models: list[list[str]] = []
    cell: list[str] = []
    is_new = True
    for line in lines:
        if line.startswith("CRYST1"):
            cell = [line]
        elif line.startswith(("END", "MODEL")):
            is_new = True
        elif line.startswith(_ATOM):
            models += [cell.copy()] * is_new
            # Serial numbers above 99,999 may run into the record's name.
            models[-1].append(line if line.startswith("HETATM") else "ATOM  " + line[6:])
            is_new = False
        elif line.startswith("TER") and not is_new:
            models[-1].append(line)
        elif not line.startswith("CONECT") and _RECORD.match(line):
            raise ValueError(
                f"{where} has the line {line[:80]!r}: start a record in the first column, in "
                "capitals."
            )
    if not models:
        raise ValueError(f"{where} has no ATOM or HETATM record: give a PDB file.")
    return [model if model[0].startswith("CRYST1") else cell + model for model in models]


def _check_links(where: str, parsed: Parsed, *, has_links: bool) -> None:
    """MDAnalysis goes on without the bonds that it cannot read."""
    if "Failed to read CRYST1" in parsed.said:
        raise ValueError(f"{where} has a CRYST1 record out of its columns: mend it, or remove it.")
    if not has_links:
        return
    if re.search("bonds will not be parsed|not included in bonds", parsed.said):
        raise ValueError(
            f"{where} has CONECT records that are out of their columns, or name atoms that it "
            "lacks: mend them, or remove them and give [system] link."
        )
    ids, counts = np.unique(parsed.atoms.ids, return_counts=True)
    for twice in ids[counts > 1]:
        raise ValueError(
            f"{where} lists atom {twice} twice, so its CONECT records are ambiguous: renumber the "
            "atoms, or remove the records and give [system] link."
        )


def _first_locations(atoms: Any, molecules: Ints) -> NDArray[np.bool_]:
    """Return which atoms have no alternate location, or the first one of their residue."""
    usable, first = np.ones(len(atoms), dtype=bool), dict[tuple[Any, ...], str]()
    labels, numbers, codes = atoms.altLocs, atoms.resids, atoms.icodes
    for atom in np.flatnonzero(labels != ""):
        residue = molecules[atom], numbers[atom], codes[atom]
        usable[atom] = first.setdefault(residue, labels[atom]) == labels[atom]
    return usable
