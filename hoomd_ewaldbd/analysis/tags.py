"""Which rows of a file HOOMD's tags stand for.

A file has its particles in the order of their tags. A writer's filter leaves rows out, and so does
the removal of particles, while logged tags and HOOMD's bonds go on using the simulation's numbers.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..io.reader import MAX_PARTICLES, Reader
from .bonds import Bonds
from .lengths import bond_lengths, cell_of
from .timeline import Timeline

# Two moves are the same within this share of the box, given positions in single precision.
_SAME = 1e-6
# Obstacles have one velocity for each type, and are taken to have no more types than this.
_MOST_TYPES = 12
# A bond that spans this share of the box's shortest side joins the wrong particles.
_TOO_LONG = 0.5
# The search for the number of gaps measures no more bonds than this, and tries no more numbers.
_MOST_MEASURED, _MOST_TRIED = 20_000_000, 2000
# The best few of them in the last frame are compared in several.
_SHORTLIST, _FRAMES = 8, 8
# Gaps that nothing forces are believed if chance makes bonds as short less often than this.
_CHANCE = 0.01
_NUMBER_ANEW = "remove particles from the starting frame instead, and number its bonds anew."


@dataclass(frozen=True)
class Obstacles:
    """For each row whether it is `fixed`; the logged `tags`; and any doubt of their rows."""

    fixed: np.ndarray
    tags: np.ndarray
    warnings: list[str]


def find_obstacles(
    reader: Reader, timeline: Timeline, types: str | Sequence[str] | None
) -> Obstacles:
    """Return the particles of `types`, or else those whose tags the file logs."""
    first = timeline.frames[0]
    count, names = reader.particles(first), reader.type_names(first)
    typeid = reader.per_particle(first, "typeid", (count,))
    logged = reader.chunk(first, name) if (name := reader.log_name("obstacle_tags")) else None
    tags, warnings = np.unique([] if logged is None else logged).astype(np.int64), list[str]()
    if types is not None:
        given = list(types) if isinstance(types, list | tuple | set) else [types]
        for unknown in (kind for kind in given if kind not in names):
            raise ValueError(f"obstacles names {unknown!r}: give particle types from {names}.")
        fixed = np.isin(typeid, [index for index, kind in enumerate(names) if kind in given])
    elif len(tags) == 0 or reader.has(0, "log/ewaldbd/unwrapped"):  # A run writes every row.
        fixed = np.isin(np.arange(count), tags)
    else:
        fixed, is_sure = _rows(tags, _steady(reader, timeline, len(tags)), typeid, len(names))
        if not is_sure:
            warnings.append(
                f"The file logs {len(tags):,} obstacle_tags, but its types and motion do not show "
                f"for certain which of its particles those are. {fixed.sum():,} are left out: if "
                "that is wrong, give the obstacles' types as obstacles."
            )
    if fixed.all():
        raise ValueError(
            f"All {count} particles of {reader.path} are obstacles, which leaves nothing to "
            "analyse: name fewer types as obstacles."
        )
    return Obstacles(fixed, tags, warnings)


def _rows(
    tags: np.ndarray, steady: np.ndarray, typeid: np.ndarray, types: int
) -> tuple[np.ndarray, bool]:
    """Return which rows are obstacles, and whether that is certain."""
    as_rows = np.isin(np.arange(len(steady)), tags)
    fits = tags[-1] < len(steady) and not as_rows.all()
    whole_types = fits and np.array_equal(as_rows, np.isin(typeid, typeid[as_rows]))
    lacks_a_type = len(np.unique(typeid)) < types
    if steady.sum() <= len(tags) and not steady.all():
        # A script may move its obstacles in any way.
        is_moved = whole_types and not lacks_a_type and as_rows[steady].all()
        return (as_rows, False) if is_moved and steady.sum() < len(tags) else (steady, True)
    if whole_types and steady[as_rows].all():
        return as_rows, not (lacks_a_type and steady.all())
    if matches := _matching_types(tags, steady, typeid):
        return matches[0], len(matches) == 1 and not (lacks_a_type and steady.all())
    if not steady.all():
        return (as_rows, True) if fits and steady[as_rows].all() else (steady, False)
    return as_rows & (fits and not lacks_a_type), False


def _matching_types(tags: np.ndarray, steady: np.ndarray, typeid: np.ndarray) -> list[np.ndarray]:
    """Return the sets of whole, steady types whose rows the tags could have closed up to."""
    kinds, counts = np.unique(typeid, return_counts=True)
    usable = np.flatnonzero(~np.isin(kinds, typeid[~steady]))[:_MOST_TYPES]
    sets = (list(one) for size in range(len(usable)) for one in combinations(usable, size + 1))
    found = (np.isin(typeid, kinds[one]) for one in sets if counts[one].sum() == len(tags))
    return [
        rows
        for rows in found
        if not rows.all() and (np.diff(tags - np.flatnonzero(rows), prepend=0) >= 0).all()
    ]


def _steady(reader: Reader, timeline: Timeline, obstacles: int) -> np.ndarray:
    """Return which rows stand still, keep their velocity, or move as others do, at the start."""
    first, count = timeline.frames[0], reader.particles(timeline.frames[0])
    frames = [timeline.frames[i] for i in np.flatnonzero(np.diff(timeline.steps, prepend=-1))[:4]]
    if len(frames) == 1 and first and reader.number(first - 1, "particles/N") == count:
        frames.append(first - 1)
    places = np.array([reader.per_particle(one, "position", (count, 3)) for one in frames], float)
    places = np.nan_to_num(places, posinf=0, neginf=0) @ np.linalg.inv(cell_of(reader, first)).T
    moves = np.diff(places, axis=0)

    def same(others: np.ndarray | float) -> np.ndarray:
        return (np.abs((moves - others + 0.5) % 1 - 0.5) < _SAME).all(axis=(0, 2))

    steady = same(0.0)
    if steady.sum() == obstacles:
        return steady
    if len(moves) > 1:
        steps = np.diff([reader.number(one, "configuration/step") for one in frames])
        nearest = moves[steps.argmax()] - np.rint(moves[steps.argmax()])
        steady |= same(nearest * (steps / steps.max())[:, None, None])
    if len(rest := np.flatnonzero(~steady)):
        cells = np.rint(moves[:, rest] % 1 / _SAME).transpose(1, 0, 2).reshape(len(rest), -1)
        _, examples, sizes = np.unique(cells, axis=0, return_index=True, return_counts=True)
        for group in np.argsort(-sizes)[:_MOST_TYPES]:
            # Among a million particles, two may well share a single move.
            if sizes[group] * len(moves) > 3:
                steady |= same(moves[:, rest[examples[group]], None])
    return steady


def bonded_rows(
    reader: Reader, timeline: Timeline, found: Bonds, obstacles: Obstacles
) -> tuple[np.ndarray | None, list[str]]:
    """Return the row of each tag if the bonds show gaps in the tags, or else None; and a warning.

    A tag in no bond is a removed particle or an unbonded one. Where the obstacles' rows and the
    number of particles leave a choice, it is the one that makes the bonds short.
    """
    bonds = found.lasting
    if len(bonds) == 0 or not reader.is_by_hoomd:
        return None, []
    count, rows = len(obstacles.fixed), np.flatnonzero(obstacles.fixed)
    anchors = obstacles.tags if len(rows) == len(obstacles.tags) else rows[:0]
    known = np.union1d(np.append(bonds, found.passing), anchors)
    if len(known) > count or not len(known) <= known[-1] < 2 * MAX_PARTICLES:
        return None, []
    fewest, most = _gap_bounds(known, count, anchors, rows[: len(anchors)])
    if (fewest < 0).any() or (fewest > most).any():
        return None, []
    ends, gaps, is_shown = np.searchsorted(known, bonds), fewest, True
    if (fewest != most)[ends].any():
        gaps, is_shown = _shortest(reader, timeline, known, ends, fewest, most)
    if not is_shown:
        return None, [
            "The bonds are read as written, though one is longer than half of the box's shortest "
            f"side. If particles were removed, they may join the wrong ones: {_NUMBER_ANEW}"
        ]
    if not gaps.any():
        return None, []
    table = np.zeros(known[-1] + 1, dtype=np.int64)
    table[known] = known - gaps
    if np.array_equal(table[bonds], bonds):
        return table, []
    return table, [
        "The bonds seem to use tags with gaps, as after particles were removed, and are renumbered "
        f"to fit the file's {count:,} particles. Check bond2, or {_NUMBER_ANEW}"
    ]


def _shortest(
    reader: Reader,
    timeline: Timeline,
    known: np.ndarray,
    ends: np.ndarray,
    fewest: np.ndarray,
    most: np.ndarray,
) -> tuple[np.ndarray, bool]:
    """Return the gaps below each `known` tag that keep the bonds short, and if that shows them."""
    frames, in_last = timeline.frames, bond_lengths(reader, timeline.frames[-1])
    sides = np.diag(cell_of(reader, frames[-1]))[: 3 - timeline.flat]

    def rows(number: int) -> np.ndarray:
        return (known - np.clip(number, fewest, most))[ends]

    if not fewest.any() and in_last(rows(0)).max() <= _TOO_LONG * sides.min():
        return fewest, True
    tried = min(_MOST_TRIED, _MOST_MEASURED // len(ends), most[-1] - fewest[0])
    numbers = [most[-1], *range(fewest[0] + 1, fewest[0] + tried)]
    shortlist = [0, *sorted(numbers, key=lambda one: in_last(rows(one)).max())[:_SHORTLIST]]
    probes = (bond_lengths(reader, one) for one in frames[:: -(len(frames) // _FRAMES + 1)])
    spans = np.max([[lengths(rows(one)).max() for one in shortlist] for lengths in probes], axis=0)
    # Among many unbonded particles, some neighbours in the file are neighbours in space too.
    near = np.minimum(2 * spans.min() / sides, 1).prod() ** len(ends)
    best = shortlist[spans.argmin()] if spans.min() < spans[0] / 2 else 0
    if best and not fewest.any() and len(numbers) * near > _CHANCE:
        return fewest, False
    gaps = np.clip(best, fewest, most)
    if gaps.any() and in_last(rows(best)).max() > _TOO_LONG * sides.min():
        raise ValueError(
            f"The bonds of {reader.path} use tags with gaps, as after particles were removed, and "
            f"which of its {reader.particles(frames[0]):,} particles they join cannot be told: "
            f"{_NUMBER_ANEW}"
        )
    return gaps, True


def _gap_bounds(
    known: np.ndarray, count: int, tags: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the fewest and most gaps below each `known` tag, of which `tags` have these `rows`."""
    unknown = known - np.arange(len(known))
    fewest, most = np.maximum(unknown - (count - len(known)), 0), unknown.copy()
    pinned = np.searchsorted(known, tags)
    fewest[pinned] = most[pinned] = tags - rows
    # From tag to tag the gaps can only grow in number, and so can the unknown tags that are none.
    fewest, most = np.maximum.accumulate(fewest), np.minimum.accumulate(most[::-1])[::-1]
    return (
        unknown - np.minimum.accumulate((unknown - fewest)[::-1])[::-1],
        unknown - np.maximum.accumulate(unknown - most),
    )
