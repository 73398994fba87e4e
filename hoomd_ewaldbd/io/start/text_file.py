"""Tell a starting file's format, and hand its text to MDAnalysis."""

import gzip
import importlib.util
import os
import re
import tempfile
import warnings
import zlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..encoding import PLAIN, encoding_of
from ..gsd_layout import MAGIC

LAMMPS, PDB, GRO, XYZ = "LAMMPS data", "PDB", "GRO", "XYZ"
_BY_SUFFIX = {".pdb": PDB, ".ent": PDB, ".gro": GRO, ".xyz": XYZ, ".extxyz": XYZ}
_BY_SUFFIX |= dict.fromkeys((".data", ".lmp", ".lammps"), LAMMPS)
_HEAD_BYTES = 8192
_GZIP = b"\x1f\x8b"


def text_format(file: str) -> str | None:
    """Return the format of `file`, which need not exist yet, or None for GSD."""
    head = b""
    with suppress(OSError, ValueError), open(file, "rb") as stream:
        head = stream.read(_HEAD_BYTES)
    if head.startswith(MAGIC):
        return None
    name = Path(Path(file).name.lower().removesuffix(".gz"))
    if name.suffix in _BY_SUFFIX:
        return _BY_SUFFIX[name.suffix]
    # LAMMPS has no customary suffix.
    is_named = name.stem == "data" and name.suffix != ".gsd"
    return LAMMPS if is_named or re.search(rb"xlo\s+xhi", head) else None


def is_gsd(file: str) -> bool:
    """Tell whether `file` is read as GSD. One that has gone may have been any kind."""
    return text_format(file) is None and (file.lower().endswith(".gsd") or os.path.exists(file))


def read_lines(where: str, file: str) -> list[str]:
    """Return the lines of `file`, however it was saved, without blank ones at the end."""
    try:
        raw = Path(file).read_bytes()
        raw = gzip.decompress(raw) if raw.startswith(_GZIP) else raw
    except FileNotFoundError:
        raise ValueError(
            f"{where} does not exist: give its path from the run file's folder."
        ) from None
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"{where} cannot be read ({error}): give a whole file.") from None
    text = raw.decode(encoding_of(raw), errors="replace")
    text = text if text.isascii() else text.translate(PLAIN)
    if not (text := text.rstrip("\x1a").rstrip()):
        raise ValueError(f"{where} is empty: give a file with at least one atom.")
    return re.split(r"\r+\n|\r|\n", text)


def require_library(where: str, kind: str) -> None:
    """Name the extra that reads such files, if it is not installed."""
    if importlib.util.find_spec("MDAnalysis") is None:
        raise ValueError(
            f"{where} is a {kind} file, which needs MDAnalysis: install it with "
            "`pip install MDAnalysis`, or install hoomd-ewaldbd with its extra [formats]."
        )


class Parsed:
    """One frame as MDAnalysis reads it, in the file's own units.

    Attributes:
        topology: It keeps bonds as the file lists them.
        atoms: The atoms, with their positions.
        said: MDAnalysis's warnings.
    """

    def __init__(self, where: str, kind: str, lines: Sequence[str], **options: Any) -> None:
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            path = Path(folder, "frame")
            path.write_text("\n".join(lines) + "\n", encoding="utf-8")
            try:
                self._read(str(path), "DATA" if kind == LAMMPS else kind, options)
            # MDAnalysis lets through whatever a bad line happens to raise.
            except (
                OSError,
                EOFError,
                ValueError,
                LookupError,
                ArithmeticError,
                TypeError,
            ) as error:
                cause = " ".join(str(error.__context__ or error).split()).replace(str(path), "it")
                raise ValueError(
                    f"{where} cannot be read as a {kind} file ({cause[:200]}): mend that entry, "
                    "or write the file again."
                ) from None
        self.said = " ".join(str(one.message) for one in said)

    def _read(self, path: str, name: str, options: dict[str, Any]) -> None:
        import MDAnalysis
        from MDAnalysis.topology.core import get_parser_for

        with get_parser_for(path, format=name)(path) as parser:
            self.topology = parser.parse(**options)
        universe = MDAnalysis.Universe(
            self.topology, path, format=name, convert_units=False, to_guess=(), **options
        )
        self.atoms = universe.atoms
        universe.trajectory.close()
