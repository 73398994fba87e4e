"""Which bonds last through the frames, and so make the molecules, and which come and go."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..io.reader import MAX_PARTICLES, Reader
from .changes import rewritten
from .lengths import bond_lengths

_CHUNKS = ("bonds/N", "bonds/group")
# A pair is one number, in which each end has this much room. Tags may exceed the particles' count.
_ROOM = 1 << (2 * MAX_PARTICLES).bit_length()
# Bonds form chains if more than this share of them have another at each end.
_CHAINLIKE = 0.25
# A type changes one way if fewer than this share of its changes go the other.
_ONE_WAY = 0.1
# Bonds have let go once their ends are this many times as far apart as those of real ones.
_PARTED = 2.0


@dataclass(frozen=True)
class Bonds:
    """The bonds of some frames, by the numbers that the file gives their ends.

    Attributes:
        lasting: (n, 2), the bonds that make the molecules.
        passing: The particles that any other bond joins in some frame. Empty if none changes.
        changing_types: The names of the types of which a bond forms or breaks.
        bare: The frames without any bond, for which the reader gives those of frame 0.
    """

    lasting: np.ndarray
    passing: np.ndarray
    changing_types: frozenset[str] = frozenset()
    bare: frozenset[int] = frozenset()
    warnings: tuple[str, ...] = ()


class Census:
    """Tells the temporary bonds of a frame from those that last."""

    def __init__(self, bonds: Bonds) -> None:
        self._pairs, self._counts = np.unique(_pairs(bonds.lasting), return_counts=True)

    def temporary(self, bonds: np.ndarray) -> np.ndarray:
        """Return the (n, 2) among `bonds` that are not lasting, or double a lasting one."""
        pairs, counts = np.unique(_pairs(bonds[bonds[:, 0] != bonds[:, 1]]), return_counts=True)
        return _ends(np.repeat(pairs, counts - _looked_up(pairs, self._pairs, self._counts)))


@dataclass
class _Turnover:
    """How many bonds of one type form and break, from frame `first` to frame `last`."""

    first: int
    last: int = 0
    formed: int = 0
    broken: int = 0

    @property
    def is_one_way(self) -> bool:
        return min(self.formed, self.broken) < _ONE_WAY * (self.formed + self.broken)

    def warning(self, name: str) -> str:
        return (
            f"Bonds of type {name!r} change one way: {self.formed:,} form and {self.broken:,} "
            f"break, first at frame {self.first}. Molecules are made of the bonds that every frame "
            f"has, so results are those of the pieces throughout: skip {self.last} frames to "
            "analyse what follows the last change."
        )


def sort_bonds(reader: Reader, frames: range) -> Bonds:
    """Return the bonds that every one of `frames` has, less those of a temporary type."""
    bare = _bare_frames(reader)
    stored = bonds_in(reader, frames[0], bare)
    edges = (frame for frame in frames[1:] if (frame in bare) != (frame - 1 in bare))
    changes = sorted({*rewritten(reader, frames, *_CHUNKS), *edges})
    if not changes:
        return Bonds(stored, np.zeros(0, dtype=np.int64))
    codes: dict[str, int] = {}
    first, first_types = previous = _typed(reader, frames[0], codes, bare)
    pairs, least = np.unique(first, return_counts=True)
    passing, turnover = np.zeros(0, dtype=np.int64), dict[int, _Turnover]()
    for frame in changes:
        now = _typed(reader, frame, codes, bare)
        least = np.minimum(least, _looked_up(pairs, *np.unique(now[0], return_counts=True)))
        changed, kinds, gains = _difference(previous, now)
        passing, previous = np.union1d(passing, _ends(changed)), now
        for kind in np.unique(kinds).tolist():
            tally, own = turnover.setdefault(kind, _Turnover(frame)), gains[kinds == kind]
            tally.formed += int(own[own > 0].sum())
            tally.broken -= int(own[own < 0].sum())
            tally.last = frame
    if len(passing) == 0:
        return Bonds(stored, passing)
    lasts = _looked_up(first, pairs, least) > 0
    kinds_left_out = _temporary_types(first, first_types, lasts, turnover)
    temporary = np.isin(first_types, kinds_left_out)
    kept = np.minimum(least, np.bincount(pairs.searchsorted(first[~temporary]), None, len(pairs)))
    names = list(codes)
    warnings = [one.warning(names[kind]) for kind, one in turnover.items() if one.is_one_way]
    if dropped := np.count_nonzero(kept == 0) - np.count_nonzero(least == 0):
        warnings.append(
            f"Bonds that every frame has ({dropped:,} of them) count as temporary, like the others "
            f"of type {' or '.join(repr(names[kind]) for kind in kinds_left_out)}, and are no part "
            "of the molecules. If they are permanent, give them a bond type of their own."
        )
    passing = np.union1d(passing, _ends(first[temporary]))
    changing = frozenset(names[kind] for kind in turnover)
    return Bonds(_ends(np.repeat(pairs, kept)), passing, changing, bare, tuple(warnings))


def bonds_in(reader: Reader, frame: int, bare: frozenset[int]) -> np.ndarray:
    """Return a frame's (n, 2) bonds, or none if it is `bare`."""
    return reader.bonds(frame)[: 0 if frame in bare else None]


def _bare_frames(reader: Reader) -> frozenset[int]:
    """Return the frames that have no bonds, though frame 0 has.

    HOOMD writes nothing for them, just as when the topology is not dynamic. So they can be told
    only if some later frame has bonds of its own. Even then a stretch may come from another writer.
    It is bare if the ends of frame 0's bonds have parted, or if other bonds follow it.
    """
    if not reader.is_by_hoomd or not reader.has(0, "bonds/N"):
        return frozenset()
    own = [frame for frame in range(reader.frames) if reader.has(frame, "bonds/N")]
    bare = set[int]()
    for before, after in pairwise([*own, reader.frames] if len(own) > 1 else ()):
        # Frame 0 may be a compact start, so the bonds that follow are the better measure.
        is_last = after == reader.frames
        if after > before + 1 and (
            _have_parted(reader, before if is_last else after, after - 1)
            or not (is_last or _mostly_as_at_first(reader, after))
        ):
            bare.update(range(before + 1, after))
    return frozenset(bare)


def _mostly_as_at_first(reader: Reader, frame: int) -> bool:
    first = _pairs(reader.bonds(0))
    return bool(2 * np.isin(first, _pairs(reader.bonds(frame))).sum() > len(first))


def _have_parted(reader: Reader, own: int, last: int) -> bool:
    """Whether frame 0's bonds would be far longer in frame `last` than are those of frame `own`."""
    if any(reader.bonds(one).max(initial=0) >= reader.particles(one) for one in (own, last)):
        return False
    real, assumed = (bond_lengths(reader, one)(reader.bonds(one)) for one in (own, last))
    return bool(assumed.sum() * len(real) > _PARTED * real.sum() * len(assumed))


def _difference(
    before: tuple[np.ndarray, np.ndarray], after: tuple[np.ndarray, np.ndarray]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the pairs whose number of bonds changes, their types, and their gains."""
    pairs, types = (np.concatenate(both) for both in zip(before, after, strict=True))
    signs = np.repeat([-1, 1], [len(before[0]), len(after[0])])
    place = np.unique(pairs, return_inverse=True)[1]
    rows = np.flatnonzero(np.bincount(place, signs)[place])
    keys = place[rows] * (types.max(initial=0) + 1) + types[rows]
    _, examples, group = np.unique(keys, return_index=True, return_inverse=True)
    gains = np.bincount(group, signs[rows]).astype(np.int64)
    rows = rows[examples[gains != 0]]
    return pairs[rows], types[rows], gains[gains != 0]


def _temporary_types(
    pairs: np.ndarray, types: np.ndarray, lasts: np.ndarray, turnover: dict[int, _Turnover]
) -> list[int]:
    """Return the changing types whose bonds, if they last, do so by chance.

    A backbone may share its type with stickers. So a type is temporary only beside one that never
    changes, and if its lasting bonds form no chains. They must also be few, or else hang on the
    other types while their own both forms and breaks.
    """
    held = np.unique(_ends(pairs[~np.isin(types, list(turnover))]))

    def is_temporary(kind: int) -> bool:
        ends = _ends(np.unique(pairs[lasts & (types == kind)]))
        inner = (np.bincount(ends.ravel())[ends] > 1).all(axis=1)
        are_few = 2 * len(ends) < np.sum(types == kind)
        are_stickers = not turnover[kind].is_one_way and np.isin(ends, held).any(axis=1).all()
        return bool(inner.sum() <= _CHAINLIKE * len(ends) and (are_few or are_stickers))

    return list(filter(is_temporary, turnover)) if len(held) else []


def _typed(
    reader: Reader, frame: int, codes: dict[str, int], bare: frozenset[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Return a frame's pairs, and for each the code of its type's name."""
    bonds, (names, ids) = reader.bonds(frame), reader.bond_types(frame)
    table = np.array([codes.setdefault(name, len(codes)) for name in names], dtype=np.int64)
    if len(bonds) and not 0 <= bonds.min() <= bonds.max() < _ROOM:
        raise ValueError(
            f"Frame {frame} of {reader.path} has bonds of particles from {bonds.min()} to "
            f"{bonds.max()}, which it cannot hold: the file is damaged, so write it again."
        )
    # Scripts keep spare bonds as those of a particle to itself.
    real = (bonds[:, 0] != bonds[:, 1]) & (frame not in bare)
    return _pairs(bonds[real]), table[ids[real]]


def _pairs(bonds: np.ndarray) -> np.ndarray:
    return np.minimum(*bonds.T) * _ROOM + np.maximum(*bonds.T)


def _ends(pairs: np.ndarray) -> np.ndarray:
    return np.column_stack(np.divmod(pairs, _ROOM))


def _looked_up(wanted: np.ndarray, pairs: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return the count of each of `wanted` among the sorted `pairs`, or 0."""
    places = np.searchsorted(pairs, wanted)
    return np.where(np.append(pairs, -1)[places] == wanted, np.append(counts, 0)[places], 0)
