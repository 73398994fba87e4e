"""What changes from frame to frame besides positions: the particles, and the types."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ..io.reader import Reader


def same_particles(reader: Reader, frames: range) -> tuple[range, list[str]]:
    """Return the frames before the number of particles first changes, and a warning of it."""
    particles = reader.particles(frames[0])
    for frame in rewritten(reader, frames, "particles/N"):
        if reader.number(frame, "particles/N") != particles:
            return range(frames[0], frame), [
                f"The number of particles changes at frame {frame}, so the analysis stops before "
                f"it: skip {frame} frames to analyse the rest."
            ]
    return frames, []


def retyped_particles(reader: Reader, frames: range) -> tuple[np.ndarray, list[str]]:
    """Return which particles ever change the name of their type, and a warning if any does."""
    shape = (reader.particles(frames[0]),)
    codes: dict[str, int] = {}

    def types(frame: int) -> np.ndarray:
        names = reader.type_names(frame)
        ids = reader.per_particle(frame, "typeid", shape).astype(np.int64)
        table = np.array([codes.setdefault(name, len(codes)) for name in names] + [0])
        return np.where(ids < len(names), table.take(ids, mode="clip"), -1 - ids)

    first, retyped = types(frames[0]), np.zeros(shape, dtype=bool)
    previous, first_change, last_change = first, None, None
    for frame in rewritten(reader, frames, "particles/typeid", "particles/types"):
        if not np.array_equal(now := types(frame), previous):
            retyped |= now != first
            previous, first_change, last_change = now, first_change or frame, frame
    if first_change is None:
        return retyped, []
    return retyped, [
        f"The types of particles change ({retyped.sum():,} of them, first at frame "
        f"{first_change}). Molecules that change are listed as species of their own, whose results "
        f"mix their states: skip {last_change} frames to analyse what follows the last change."
    ]


def retyped_bonds(reader: Reader, frames: range, changing: frozenset[str]) -> list[str]:
    """Return a warning if the number of bonds of a type changes, unless they are `changing`."""

    def census(frame: int) -> Counter[str]:
        bonds, (names, ids) = reader.bonds(frame), reader.bond_types(frame)
        counts = np.bincount(ids[bonds[:, 0] != bonds[:, 1]])
        named = zip(names, counts, strict=False)
        return Counter({name: count for name, count in named if count and name not in changing})

    if not reader.number(frames[0], "bonds/N"):
        return []
    first = census(frames[0])
    for frame in rewritten(reader, frames, "bonds/typeid", "bonds/types"):
        if census(frame) != first:
            return [
                f"The types of bonds change at frame {frame}, and averages mix the states before "
                f"and after: skip {frame} frames to leave out the earlier one."
            ]
    return []


def rewritten(reader: Reader, frames: range, *names: str) -> Iterator[int]:
    """Yield the frames in which one of the chunks `names` differs from the frame before."""
    previous: list[bytes | None] = []
    had_own = True
    for frame in frames:
        has_own = any(reader.has(frame, name) for name in names)
        if has_own or had_own:
            chunks = (reader.chunk(frame, name) for name in names)
            stored = [None if chunk is None else chunk.tobytes() for chunk in chunks]
            if previous and stored != previous:
                yield frame
            previous = stored
        had_own = has_own
