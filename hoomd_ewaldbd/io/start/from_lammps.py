"""Read a LAMMPS data file.

MDAnalysis reads the atoms, bonds and angles. It drops the box's corner, the image flags and the
diameters, so those are taken from the header and the rows that it has split off.
"""

import io
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np

from ...system import Floats, System
from .atoms import Atoms
from .stored import Stored, in_cell, left_out, noted, numbered, of_beads
from .text_file import LAMMPS, Parsed

# The columns of each atom style, by MDAnalysis's names. Three image flags may follow.
_STYLES = {
    **dict.fromkeys(("molecular", "bond", "angle"), "id resid type x y z"),
    "full": "id resid type charge x y z",
    "atomic": "id type x y z",
    "charge": "id type charge x y z",
    "sphere": "id type diameter density x y z",
    "bpm/sphere": "id resid type diameter density x y z",
    "ellipsoid": "id type flag density x y z",
    "dipole": "id type charge x y z mux muy muz",
    "hybrid": "id type x y z",
}
_GUESSED = ("molecular", "full", "atomic", "charge", "sphere")
_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def read_lammps(where: str, lines: Sequence[str]) -> Atoms:
    """Return the file's one frame."""
    # LAMMPS skips the first line whatever it says, and takes any white space between words.
    lines = [" ".join(line.split()) for line in lines[1:]]
    header, sections = _split(lines)
    rows = [row.split() for row in sections.get("Atoms", ())]
    _check_count(where, header, "atoms", len(rows))
    for missing in (axis for axis in "xyz" if f"{axis}lo {axis}hi" not in header):
        raise ValueError(f"{where} has no `{missing}lo {missing}hi` line: give the box's bounds.")
    style = _style(where, lines, rows, header)
    columns = _STYLES[style].split()
    _check_rows(where, rows, style)
    parsed = _parsed(where, header, sections, style)
    atoms = parsed.atoms
    for twice in atoms.ids[1:][np.diff(atoms.ids) == 0]:
        raise ValueError(f"{where} lists atom {twice} twice: give each atom its own ID.")
    system = _with_groups(where, of_beads(atoms.types, atoms.positions), parsed, header, sections)
    rows.sort(key=lambda row: int(row[0]))
    system = noted(_with_columns(where, system, rows, style), *_unused(sections, atoms))
    # Molecule 0 is none.
    molecules = atoms.resids - 1 if "resid" in columns else None
    return Atoms(in_cell(Stored(system, molecules=molecules), *_cell(header)), atoms)


def _split(lines: Sequence[str]) -> tuple[dict[str, str], dict[str, list[str]]]:
    """Return the text before each keyword of the header, and the rows of each section."""
    from MDAnalysis.lib.util import NamedStream
    from MDAnalysis.topology.LAMMPSParser import DATAParser

    header, sections = DATAParser(NamedStream(io.StringIO("\n".join(lines)), "a")).grab_datafile()
    # A section that MDAnalysis does not know, such as a fix's, runs on from the one before.
    return header, {
        name: list(takewhile(lambda row: not row[0].isalpha(), rows))
        for name, rows in sections.items()
    }


def _parsed(
    where: str, header: dict[str, str], sections: dict[str, list[str]], style: str
) -> Parsed:
    """MDAnalysis gets only what a run needs, since it fails on masses with type labels."""
    lines = [value + key for key, value in header.items()]
    for name in filter(sections.get, ("Atoms", "Bonds", "Angles")):
        lines += [name, *sections[name]]
    return Parsed(where, LAMMPS, lines, atom_style=_STYLES[style])


def _unused(sections: dict[str, list[str]], atoms: Any) -> list[str]:
    groups = [name for name in ("dihedrals", "impropers") if sections.get(name.title())]
    rows, used = (row.split() for row in sections.get("Masses", ())), set(atoms.types)
    masses = [row[1] for row in rows if row[0] in used and len(row) > 1]
    values = [float(mass) for mass in masses if _NUMBER.fullmatch(mass)]
    return left_out(groups, values or 1, getattr(atoms, "charges", 0))


def _check_count(where: str, header: dict[str, str], name: str, found: int) -> None:
    stated = header.get(name, "0").strip()
    if not stated.isdecimal() or int(stated) != found or (name == "atoms" and not found):
        raise ValueError(
            f"{where} has {stated} {name} by its header, and {found} in its {name.title()} "
            "section: give a whole LAMMPS data file."
        )


def _style(where: str, lines: Sequence[str], rows: list[list[str]], header: dict[str, str]) -> str:
    """Return the style that the file names, or else the only one that fits its columns."""
    named = next(filter(None, (re.match(r"Atoms ?# ?([\w/]+)", line) for line in lines)), None)
    # An accelerator's suffix, as in bond/kk, changes no column.
    if named and (style := re.sub(r"/(kk|omp|intel|gpu)$", "", named[1].lower())) in _STYLES:
        return style
    fitting = [style for style in _GUESSED if _fits(_STYLES[style].split(), rows, header)]
    if len(fitting) != 1:
        raise ValueError(
            f"{where} names no known atom style, and its {len(rows[0])} columns fit "
            f"{' and '.join(fitting) or 'none'}: head the section like `Atoms # "
            f"{(fitting or _GUESSED)[0]}`. The styles are {', '.join(_STYLES)}."
        )
    return fitting[0]


def _fits(columns: list[str], rows: list[list[str]], header: dict[str, str]) -> bool:
    if {len(row) for row in rows} - {len(columns), len(columns) + 3}:
        return False
    if "resid" not in columns and header.get("bonds", "").strip(" 0"):
        return False
    count = header.get("atom types", "").strip()
    place, most = columns.index("type"), int(count) if count.isdecimal() else 0
    kinds = {row[place] for row in rows}
    return all(kind[0].isalpha() or (kind.isdecimal() and 0 < int(kind) <= most) for kind in kinds)


def _check_rows(where: str, rows: list[list[str]], style: str) -> None:
    size = len(_STYLES[style].split())
    for row in rows:
        if len(row) < size or (style != "hybrid" and len(row) not in (size, size + 3)):
            raise ValueError(
                f"{where} has the atom `{' '.join(row)}`, but the style {style} has {size} "
                f"columns, or {size + 3} with image flags: mend it, or the style after `Atoms #`."
            )


def _with_groups(
    where: str,
    system: System,
    parsed: Parsed,
    header: dict[str, str],
    sections: dict[str, list[str]],
) -> System:
    for name, size in (("bonds", 2), ("angles", 3)):
        listed, groups = sections.get(name.title(), ()), getattr(parsed.topology, name)
        _check_count(where, header, name, len(listed))
        if not listed:
            continue
        # MDAnalysis drops a whole section, unannounced, for one unknown atom.
        if len(groups.values) != len(listed) or {*map(len, groups.values)} != {size}:
            ids = set(parsed.atoms.ids.tolist())
            bad = next(r for r in listed if sum(int(n) in ids for n in r.split()[2:]) < size)
            raise ValueError(
                f"{where} has `{bad}` among its {name.title()}, which does not join {size} atoms "
                "of the file: mend it."
            )
        types, typeid = numbered(groups.types)
        members = np.array(groups.values, dtype=np.int32)
        if name == "bonds":
            system = replace(system, bonds=members, bond_types=types, bond_typeid=typeid)
        else:
            system = replace(system, angles=members, angle_types=types, angle_typeid=typeid)
    return system


def _with_columns(where: str, system: System, rows: list[list[str]], style: str) -> System:
    """Return `system` with the image flags and diameters of `rows`, which are in its order."""
    if style == "hybrid":
        return noted(
            system,
            "Of the starting file's hybrid atom style, only types and positions are read. Its "
            "bonds make the molecules whole.",
        )
    columns = _STYLES[style].split()
    try:
        images = np.array([row[len(columns) :] or ["0"] * 3 for row in rows], dtype=np.int32)
        if "diameter" in columns:
            sizes = np.array([row[columns.index("diameter")] for row in rows], dtype=np.float32)
            system = replace(system, diameters=sizes.astype(float) if (sizes != 1).any() else None)
    except (ValueError, OverflowError) as error:
        raise ValueError(
            f"{where} has a bad image flag or diameter ({error}): mend it, or the style {style}."
        ) from None
    return replace(system, images=images)


def _cell(header: dict[str, str]) -> tuple[Floats, Floats]:
    """Return the box's edges, as rows, and the corner from which they start."""
    bounds = np.array([header[f"{axis}lo {axis}hi"].split() for axis in "xyz"], dtype=float)
    edges = np.diag(bounds[:, 1] - bounds[:, 0])
    edges[np.tril_indices(3, -1)] = np.array(header.get("xy xz yz", "0 0 0").split(), dtype=float)
    return edges, bounds[:, 0]
