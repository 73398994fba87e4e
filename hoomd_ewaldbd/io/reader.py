"""Chunks of a HOOMD GSD file, read without the cost of building whole frames."""

from pathlib import Path
from typing import Any

import gsd.fl
import numpy as np

from . import salvage

MAX_PARTICLES = 20_000_000
MAX_FRAMES = 50_000_000


class Reader:
    """An open trajectory. As the schema asks, a chunk that a frame lacks is that of frame 0."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file, self.truncated = _open(path)
        self.frames: int = self._file.nframes
        self._initial: dict[str, np.ndarray | None] = {}

    def close(self) -> None:
        self._file.close()

    def check(self) -> None:
        """Refuse a file that is not a HOOMD trajectory within the limits."""
        schema, version = self._file.schema, tuple(self._file.schema_version)
        if schema != "hoomd" or version >= (3, 0):
            raise ValueError(
                f"{self.path} has the schema {schema!r}, version {version[0]}.{version[1]}: "
                "give a trajectory with the schema 'hoomd', version 1 or 2."
            )
        if self.frames == 0:
            raise ValueError(f"{self.path} holds no frames: run until one has been written.")
        if self.frames > MAX_FRAMES:
            raise ValueError(
                f"{self.path} holds {self.frames:,} frames, and the limit is {MAX_FRAMES:,}: "
                "split the file, or write frames less often."
            )

    @property
    def is_by_hoomd(self) -> bool:
        return str(self._file.application).startswith("HOOMD-blue")

    def has(self, frame: int, name: str) -> bool:
        return bool(self._file.chunk_exists(frame, name))

    def chunk(self, frame: int, name: str) -> np.ndarray | None:
        if self._file.chunk_exists(frame, name):
            return self._file.read_chunk(frame, name)
        if name not in self._initial:
            self._initial[name] = self._file.read_chunk(0, name) if self.has(0, name) else None
        return self._initial[name]

    def number(self, frame: int, name: str | None, default: float = 0.0) -> float:
        chunk = None if name is None else self.chunk(frame, name)
        return default if chunk is None or len(chunk) == 0 else float(chunk.flat[0])

    def log_name(self, quantity: str) -> str | None:
        """Find what a run, or a HOOMD logger under any name space, logged as `quantity`."""
        names = self._file.find_matching_chunk_names("log/")
        found = [name for name in names if name.endswith(f"/{quantity}")]
        return min(found, key=lambda name: "ewaldbd" not in name.lower(), default=None)

    def particles(self, frame: int) -> int:
        count = int(self.number(frame, "particles/N"))
        if not 0 < count <= MAX_PARTICLES:
            raise ValueError(
                f"Frame {frame} of {self.path} holds {count:,} particles, and the analysis takes "
                f"1 to {MAX_PARTICLES:,}: write the chains, or a part of them, to their own file."
            )
        return count

    def per_particle(self, frame: int, name: str, shape: tuple[int, ...]) -> np.ndarray:
        chunk = self.chunk(frame, f"particles/{name}")
        if chunk is not None and chunk.shape == shape:
            return chunk
        if chunk is not None and self.has(frame, f"particles/{name}"):
            raise ValueError(
                f"Frame {frame} of {self.path} has particles/{name} of shape {chunk.shape}, "
                f"where {shape} is needed: the file is damaged, so write it again."
            )
        return np.zeros(shape, dtype=np.int32)

    def type_names(self, frame: int, of: str = "particles") -> list[str]:
        chunk = self.chunk(frame, f"{of}/types")
        if chunk is None or len(chunk) == 0:
            return ["A"]
        rows = chunk.reshape(len(chunk), -1)
        return [row.tobytes().split(b"\0")[0].decode(errors="replace") for row in rows]

    def bonds(self, frame: int) -> np.ndarray:
        chunk = self.chunk(frame, "bonds/group")
        if chunk is None:
            return np.zeros((0, 2), dtype=np.int64)
        return chunk.reshape(-1, 2)[: int(self.number(frame, "bonds/N"))].astype(np.int64)

    def bond_types(self, frame: int) -> tuple[list[str], np.ndarray]:
        """Return the names of the bonds' types, and each bond's index among them."""
        names, count = self.type_names(frame, "bonds"), len(self.bonds(frame))
        ids = self.chunk(frame, "bonds/typeid")
        is_own = self.has(frame, "bonds/typeid")
        if ids is None or ids.size < count or (ids.size > count and not is_own):
            return names, np.zeros(count, dtype=np.int64)
        return [*names, "unnamed"], np.clip(ids.ravel()[:count].astype(np.int64), 0, len(names))

    def box(self, frame: int) -> np.ndarray:
        chunk = self.chunk(frame, "configuration/box")
        return np.array([1.0, 1, 1, 0, 0, 0]) if chunk is None else chunk


def _open(path: Path) -> tuple[Any, bool]:
    """Return the open file, and whether its end is missing."""
    if not path.is_file():
        state = "is not a file" if path.exists() else "does not exist"
        raise ValueError(f"{path} {state}: give the path of a GSD trajectory.")
    if not salvage.is_gsd(path):
        raise ValueError(f"{path} is not a GSD file: give a trajectory in HOOMD's GSD format.")
    try:
        return _open_intact(path), False
    except (OSError, RuntimeError, MemoryError) as error:
        file = salvage.open_whole_frames(path)
        if file is None:
            raise ValueError(
                f"{path} is cut short or damaged, and no whole frame can be found in it "
                f"({error}): copy it again from where it was written."
            ) from error
        return file, True


def _open_intact(path: Path) -> Any:
    file = gsd.fl.open(str(path), "r")
    try:
        # Opening checks a few entries of the index only.
        for name in file.find_matching_chunk_names("") if file.nframes else []:
            if file.chunk_exists(file.nframes - 1, name):
                file.read_chunk(file.nframes - 1, name)
    except BaseException:
        file.close()
        raise
    return file
