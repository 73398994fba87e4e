"""Appends frames to a trajectory. gsd.hoomd would compare every field with the first frame's."""

import json
from collections.abc import Callable
from pathlib import Path

import gsd.fl
import numpy as np

from .. import __version__
from ..system import System

# The schema that HOOMD's writer appends to, and that every reader knows.
_SCHEMA = {"schema": "hoomd", "schema_version": (1, 4)}
Log = dict[str, np.ndarray]


class Writer:
    """Writes the step, system and log that `present` gives; and `constants` with the first."""

    def __init__(
        self, path: Path, present: Callable[[], tuple[int, System, Log]], constants: Log
    ) -> None:
        self._present, self._constants = present, constants
        self._file = gsd.fl.open(str(path), "a", f"hoomd-ewaldbd {__version__}", **_SCHEMA)
        self._is_empty = self._file.nframes == 0
        self.flush, self.close = self._file.flush, self._file.close

    def write(self) -> None:
        step, system, log = self._present()
        chunks: Log = {
            "configuration/step": np.array([step], dtype=np.uint64),
            "configuration/box": np.array(system.display_box(), dtype=np.float32),
            "particles/position": system.positions.astype(np.float32),
            "particles/image": system.images,
        }
        log = log | self._constants if self._is_empty else log
        chunks |= {f"log/ewaldbd/{name}": value for name, value in log.items()}
        for name, data in (chunks | _topology(system) if self._is_empty else chunks).items():
            if data.size:
                self._file.write_chunk(name, data)
        self._file.end_frame()
        self._is_empty = False


def _topology(system: System) -> dict[str, np.ndarray]:
    diameters = np.zeros(0) if system.diameters is None else system.diameters
    angles = (
        {}
        if system.angles is None
        else {
            "angles/N": np.array([len(system.angles)], dtype=np.uint32),
            "angles/types": _names(list(system.angle_types)),
            "angles/typeid": np.array(system.angle_typeid, dtype=np.uint32),
            "angles/group": system.angles.astype(np.uint32),
        }
    )
    shapes = [json.dumps(shape) for shape in system.type_shapes]
    return angles | {
        "particles/type_shapes": _names(shapes) if shapes else np.zeros(0),
        "particles/diameter": np.array(diameters, dtype=np.float32),
        "configuration/dimensions": np.array([3], dtype=np.uint8),
        "particles/N": np.array([len(system.positions)], dtype=np.uint32),
        "particles/types": _names(system.types),
        "particles/typeid": system.typeid.astype(np.uint32),
        "bonds/N": np.array([len(system.bonds)], dtype=np.uint32),
        "bonds/types": _names(system.bond_types),
        "bonds/typeid": system.bond_typeid.astype(np.uint32),
        "bonds/group": system.bonds.astype(np.uint32),
    }


def _names(names: list[str]) -> np.ndarray:
    """Return `names` as GSD stores them: rows of UTF-8, each ending in a zero."""
    encoded = [name.encode() for name in names]
    rows = np.array(encoded, dtype=f"S{max(map(len, encoded)) + 1}")
    return rows.view(np.int8).reshape(len(names), -1)
