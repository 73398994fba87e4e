"""Which bonds last through the frames, and so make the molecules, and which come and go."""

from dataclasses import dataclass

import numpy as np

from ..io.reader import MAX_PARTICLES, Reader
from .changes import rewritten

_CHUNKS = ("bonds/N", "bonds/group")
# A pair is one number, in which each end has this much room. Tags may exceed the particles' count.
_ROOM = 1 << (2 * MAX_PARTICLES).bit_length()
# Bonds form chains if more than this share of them have another at each end.
_CHAINLIKE = 0.25


@dataclass(frozen=True)
class Bonds:
    """The bonds of some frames, by the numbers that the file gives their ends.

    Attributes:
        lasting: (n, 2), the bonds that make the molecules.
        passing: The particles that any other bond joins in some frame. Empty if none changes.
        changing_types: The names of the types of which a bond forms or breaks.
    """

    lasting: np.ndarray
    passing: np.ndarray
    changing_types: frozenset[str] = frozenset()


class Census:
    """Tells the temporary bonds of a frame from those that last."""

    def __init__(self, bonds: Bonds) -> None:
        self._pairs, self._counts = np.unique(_pairs(bonds.lasting), return_counts=True)

    def temporary(self, bonds: np.ndarray) -> np.ndarray:
        """Return the (n, 2) among `bonds` that are not lasting, or double a lasting one."""
        pairs, counts = np.unique(_pairs(bonds[bonds[:, 0] != bonds[:, 1]]), return_counts=True)
        return _ends(np.repeat(pairs, counts - _looked_up(pairs, self._pairs, self._counts)))


def sort_bonds(reader: Reader, frames: range) -> Bonds:
    """Return the bonds that every one of `frames` has, less those of a temporary type."""
    stored = reader.bonds(frames[0])
    changes = list(rewritten(reader, frames, *_CHUNKS))
    if not changes:
        return Bonds(stored, np.zeros(0, dtype=np.int64))
    codes: dict[str, int] = {}
    first, first_types = _typed(reader, frames[0], codes)
    pairs, counts = np.unique(first, return_counts=True)
    least, passing, changing = counts, np.zeros(0, dtype=np.int64), set[int]()
    for frame in changes:
        now, types = _typed(reader, frame, codes)
        found, times = np.unique(now, return_counts=True)
        kept = _looked_up(pairs, found, times)
        least = np.minimum(least, kept)
        changed = np.append(pairs[kept != counts], found[_looked_up(found, pairs, counts) == 0])
        passing = np.union1d(passing, _ends(changed))
        before, after = np.isin(first, changed), np.isin(now, changed)
        keys = (
            first[before] * len(codes) + first_types[before],
            now[after] * len(codes) + types[after],
        )
        changing.update(np.unique(np.setxor1d(*keys) % len(codes)).tolist())
    if len(passing) == 0:
        return Bonds(stored, passing)
    lasts = _looked_up(first, pairs, least) > 0
    temporary = np.isin(first_types, _temporary_types(first, first_types, lasts, changing))
    least = np.minimum(least, np.bincount(pairs.searchsorted(first[~temporary]), None, len(pairs)))
    names = frozenset(name for name, code in codes.items() if code in changing)
    passing = np.union1d(passing, _ends(first[temporary]))
    return Bonds(_ends(np.repeat(pairs, least)), passing, names)


def _temporary_types(
    pairs: np.ndarray, types: np.ndarray, lasts: np.ndarray, changing: set[int]
) -> list[int]:
    """Return the `changing` types whose bonds, if they last, do so by chance.

    A backbone may share its type with stickers. So a type is temporary only beside one that never
    changes, if its lasting bonds form no chains, and if they are few or hang on the other types.
    """
    held = np.unique(_ends(pairs[~np.isin(types, list(changing))]))

    def is_temporary(kind: int) -> bool:
        ends = _ends(np.unique(pairs[lasts & (types == kind)]))
        inner = (np.bincount(ends.ravel())[ends] > 1).all(axis=1)
        are_few = 2 * len(ends) < np.sum(types == kind)
        hang_on = np.isin(ends, held).any(axis=1).all()
        return bool(inner.sum() <= _CHAINLIKE * len(ends) and (are_few or hang_on))

    return list(filter(is_temporary, changing)) if len(held) else []


def _typed(reader: Reader, frame: int, codes: dict[str, int]) -> tuple[np.ndarray, np.ndarray]:
    """Return a frame's pairs, and for each the code of its type's name."""
    bonds, (names, ids) = reader.bonds(frame), reader.bond_types(frame)
    table = np.array([codes.setdefault(name, len(codes)) for name in names], dtype=np.int64)
    if len(bonds) and not 0 <= bonds.min() <= bonds.max() < _ROOM:
        raise ValueError(
            f"Frame {frame} of {reader.path} has bonds of particles from {bonds.min()} to "
            f"{bonds.max()}, which it cannot hold: the file is damaged, so write it again."
        )
    # Scripts keep spare bonds as those of a particle to itself.
    real = bonds[:, 0] != bonds[:, 1]
    return _pairs(bonds[real]), table[ids[real]]


def _pairs(bonds: np.ndarray) -> np.ndarray:
    return np.minimum(*bonds.T) * _ROOM + np.maximum(*bonds.T)


def _ends(pairs: np.ndarray) -> np.ndarray:
    return np.column_stack(np.divmod(pairs, _ROOM))


def _looked_up(wanted: np.ndarray, pairs: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return the count of each of `wanted` among the sorted `pairs`, or 0."""
    places = np.searchsorted(pairs, wanted)
    return np.where(np.append(pairs, -1)[places] == wanted, np.append(counts, 0)[places], 0)
