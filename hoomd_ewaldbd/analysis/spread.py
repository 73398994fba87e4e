"""Along which axes the molecules spread, and across which they are held, from their paths."""

import math
from dataclasses import dataclass

import numpy as np

from . import kernels
from .frames import Block
from .images import LARGEST_JUMP
from .timeline import Timeline
from .topology import Topology

# Paths are kept for this many molecules, at as many evenly spaced frames as the budget allows.
_MOLECULES, _KEPT_POINTS, _MOST_SAMPLES = 1024, 1 << 15, 513
_FEWEST_SAMPLES, _STRETCHES = 9, 64
# Motion within this share of the coordinates' size is the rounding of single precision.
_ROUNDING = 1e-6
# Standard errors that make a finding, and a hint.
_SIGMAS, _HINT = 4.5, 3.0
# Molecules move in common if their centre varies this many times as much as chance makes it.
_COMMON = 3.0
# Fewer molecules than this cannot show that they share one space, rather than sit in cages.
_COMPANY = 4
# Free directions are told to be unequal below this ratio of their squared displacements.
_UNEQUAL = 0.7
# A direction has a part along an axis if the square of its cosine is above this.
_OBLIQUE = 0.02


@dataclass(frozen=True)
class Verdict:
    """What the paths show for x, y and z. An axis that is not `held` or `free` is in doubt.

    Attributes:
        held: The molecules are confined across it.
        free: They pass every plane across it, and keep spreading.
        suspect: They seem to turn back, as slow molecules in a cage would too.
        slow: It is not held, but they spread less along it than along another.
        middle: Of the space that they visit.
    """

    held: np.ndarray
    free: np.ndarray
    suspect: np.ndarray
    slow: np.ndarray
    middle: np.ndarray

    @classmethod
    def unknown(cls) -> "Verdict":
        no = np.zeros(3, dtype=bool)
        return cls(no, no, no, no, np.zeros(3))


class Spread:
    """Follows the untethered chains, or else particles, through the longest unbroken stretch."""

    def __init__(self, timeline: Timeline, topology: Topology) -> None:
        loose = [one for one in topology.species if not one.tethered]
        chosen = [one for one in loose if one.bonded] or loose
        members = np.r_[:0, *(one.members for one in chosen)]
        # An extension remaps the box, and in an unbounded flow each frame is centred.
        lost = timeline.stretches or (timeline.is_open and timeline.flow is not None)
        count = 0 if lost else min(len(members), _MOLECULES)
        self._members = members[np.arange(count) * len(members) // max(count, 1)]
        self._timeline, self._stretch = timeline, _longest_stretch(timeline.breaks)
        most = min(_MOST_SAMPLES, _KEPT_POINTS // max(count, 1))
        self._frames = _evenly(timeline.steps, self._stretch, most)
        self._paths = np.zeros((len(self._frames), count, 3))
        self._low, self._high = np.full((count, 3), np.inf), np.full((count, 3), -np.inf)
        self._last: tuple[np.ndarray, np.ndarray] | None = None
        self._jump = np.zeros(3)

    @property
    def is_empty(self) -> bool:
        return len(self._members) == 0

    def add(self, block: Block) -> None:
        start = max(block.start, self._stretch.start)
        stop = min(block.start + len(block.whole), self._stretch.stop)
        if self.is_empty or start >= stop:
            return
        rows = slice(start - block.start, stop - block.start)
        path = block.measures[rows, :, kernels.CENTRE].take(self._members, axis=1)
        if not self._timeline.is_open:
            path = self._follow(path, block.cells[rows], slice(start, stop))
        self._low = np.minimum(self._low, path.min(axis=0))
        self._high = np.maximum(self._high, path.max(axis=0))
        kept = slice(*np.searchsorted(self._frames, [start, stop]))
        self._paths[kept] = path[self._frames[kept] - start]

    def _follow(self, centres: np.ndarray, cells: np.ndarray, rows: slice) -> np.ndarray:
        """Return the paths in units of the box's sides, without the box's own deformation."""
        scaled = centres @ np.linalg.inv(cells).transpose(0, 2, 1)
        tilts = cells.transpose(0, 2, 1) / np.diagonal(cells, axis1=1, axis2=2)[:, None]
        before, reached = self._last or (scaled[:1], scaled[0] @ tilts[0])
        moves = np.diff(scaled, axis=0, prepend=before)
        if self._timeline.images == "stale":
            moves -= np.rint(moves)
            self._jump = np.maximum(self._jump, np.abs(moves).max(axis=0).max(axis=0))
        elif (faults := self._timeline.faults) is not None:
            moves -= np.rint(moves) * faults.follow[rows, None, None]
        path = reached + np.cumsum(moves @ tilts, axis=0)
        self._last = scaled[-1:], path[-1]
        return path

    def verdict(self, axes: np.ndarray, obstacles: np.ndarray) -> Verdict:
        """Judge the `axes` along which no flow carries molecules, among `obstacles` (n, 3)."""
        is_open = self._timeline.is_open
        sides = np.ones(3) if is_open else self._timeline.highest[:3]
        axes = axes & (self._jump <= LARGEST_JUMP)
        if self.is_empty or len(self._frames) < _FEWEST_SAMPLES or not axes.any():
            return Verdict.unknown()
        rounding = _ROUNDING * (np.abs(self._high).max() if is_open else 1)
        moving = (self._high - self._low > rounding)[:, axes].any(axis=1)
        if not moving.any():
            return Verdict.unknown()
        paths, low, high = self._paths[:, moving], self._low[moving], self._high[moving]
        if is_open:
            reach = np.ptp(obstacles, axis=0) if len(obstacles) else np.inf
            barred = (high - low).max(axis=0) < reach
        else:
            gaps, cuts = np.transpose([_widest_gap(low[:, a], high[:, a]) for a in range(3)])
            barred = gaps > 0
            # Without a gap to cut at, each path starts in the image nearest to the crowd's middle.
            crowd = np.angle(np.exp(2j * np.pi * paths[0]).sum(axis=0)) / (2 * np.pi)
            paths = paths - np.where(barred, np.floor(low - cuts), np.rint(paths[0] - crowd))
        is_shared = moving.sum() >= _COMPANY or len(obstacles) > 0
        return _judge(paths * sides, axes, barred & axes, is_shared=is_shared)


def _longest_stretch(breaks: np.ndarray) -> range:
    edges = np.unique([0, *np.flatnonzero(breaks), len(breaks)])
    longest = int(np.argmax(np.diff(edges)))
    return range(edges[longest], edges[longest + 1])


def _evenly(steps: np.ndarray, stretch: range, most: int) -> np.ndarray:
    """Return up to `most` frames of `stretch`, as evenly spaced in time as the file allows."""
    times = steps[stretch.start : stretch.stop]
    wanted = np.linspace(times[0], times[-1], min(most, len(times)))
    return stretch.start + np.unique(np.searchsorted(times, wanted - 0.5))


def _widest_gap(low: np.ndarray, high: np.ndarray) -> tuple[float, float]:
    """Return the width and middle of the widest band of a unit period that no range enters."""
    order = np.argsort(low % 1)
    starts, ends = (low % 1)[order], (low % 1 + high - low)[order]
    reached = np.maximum(np.maximum.accumulate(ends), ends.max() - 1)
    widths = np.append(starts[1:], starts[0] + 1) - reached
    widest = int(np.argmax(widths))
    return widths[widest], reached[widest] + widths[widest] / 2


def _judge(paths: np.ndarray, axes: np.ndarray, barred: np.ndarray, *, is_shared: bool) -> Verdict:
    """Judge (samples, molecules, 3) paths. No molecule passes some plane across a `barred` axis.

    Caged or subdiffusive molecules level off too. So an axis on which the paths level off is
    held only if it is narrow beside another, or if each molecule roams the space of them all.
    Molecules turn back at the surface of an aggregate too, so that is judged as one molecule.
    """
    own = paths - paths.mean(axis=0)
    variances = np.mean(own**2, axis=(0, 1))
    level, wanders, together = _levels_off(own), _centre_wanders(paths), _stay_together(paths)
    if together[axes].all() and wanders[axes].any():
        return _judge(paths.mean(axis=1, keepdims=True), axes, barred, is_shared=is_shared)
    narrow = variances < _narrow(own[..., axes]) * variances[axes].max()
    roam = is_shared & barred & (2 * variances > paths.var(axis=(0, 1)))
    suspect = barred & (_return_in_time(paths) > _SIGMAS)
    walled = suspect & (_return_by_molecule(paths) > _SIGMAS)
    held = axes & ~wanders & ((level & (narrow | roam)) | walled)
    # What keeps them together along an open axis explains their turning back along the others.
    if (axes & together & ~held).any():
        held &= level & narrow
    slow = np.zeros(3, dtype=bool)
    if (rest := axes & ~held).sum() > 1:
        held[rest], slow[rest] = _least_direction(own[..., rest])
    middle = (paths.min(axis=(0, 1)) + paths.max(axis=(0, 1))) / 2
    return Verdict(held, axes & ~(held | barred | level), suspect & ~held, slow & ~held, middle)


def _common_share(own: np.ndarray) -> float:
    """Return the share of the variance that is the centre's: about 1/n for n independent paths."""
    common = np.mean(own.mean(axis=1) ** 2)
    return float(common / np.mean(own**2)) if common > 0 else 0.0


def _independent(own: np.ndarray) -> float:
    """Return how many independent paths these are worth, given that chance may double the share."""
    return 2 / max(_common_share(own), 2 / (own.shape[1] + 1)) - 1


def _centre_wanders(paths: np.ndarray) -> np.ndarray:
    """Whether the molecules move in common and their centre goes on spreading, once settled."""
    late = paths[len(paths) // 4 :]
    own = late - late.mean(axis=0)
    shares = np.array([_common_share(own[..., axis]) for axis in range(own.shape[2])])
    return (shares > _COMMON / own.shape[1]) & ~_levels_off(own.mean(axis=1, keepdims=True))


def _stay_together(paths: np.ndarray) -> np.ndarray:
    """Whether the motion about the common centre seems bounded."""
    if paths.shape[1] < _COMPANY:
        return np.zeros(3, dtype=bool)
    relative = paths - paths.mean(axis=1, keepdims=True)
    return _levels_off(relative - relative.mean(axis=0)) | (_return_in_time(relative) > _HINT)


def _narrow(own: np.ndarray) -> float:
    """Return a ratio of two directions' variances that so many free paths are unlikely to show."""
    return 1 / (4 + 16 / _independent(own))


def _levels_off(own: np.ndarray) -> np.ndarray:
    """Whether the MSD has half of its plateau after 1/k of the run, for paths about their means.

    Free paths have k/6 times the variance that this allows. One of them has less with a chance
    of about exp(−k/8), so k grows as the independent paths get fewer.
    """

    def is_level(along: np.ndarray) -> bool:
        lag = int((len(along) - 1) / (8 + 120 / _independent(along)) + 0.25)
        return lag > 0 and np.mean((along[lag:] - along[:-lag]) ** 2) >= np.mean(along**2)

    return np.array([is_level(own[..., axis]) for axis in range(own.shape[2])])


def _score(samples: np.ndarray) -> np.ndarray:
    """Return the mean over the first axis in units of its standard error, or 0 without one."""
    error = samples.std(axis=0) / math.sqrt(max(len(samples) - 1, 1))
    return samples.mean(axis=0) / np.where(error > 0, error, np.inf)


def _return_in_time(paths: np.ndarray) -> np.ndarray:
    """Score the moves towards the middle, by stretches of time. Molecules may be coupled."""
    places = paths[:: -(-len(paths) // _STRETCHES)]
    places = places - places.mean(axis=(0, 1))
    return _score(-np.sum(places[:-1] * np.diff(places, axis=0), axis=1))


def _return_by_molecule(paths: np.ndarray) -> np.ndarray:
    """Score each molecule's whole move towards the middle. Its own moves may be correlated."""
    first, move = (one - one.mean(axis=0) for one in (paths[0], paths[-1] - paths[0]))
    inward, squares = -np.sum(first * move, axis=0), np.sum(move**2, axis=0)
    error = np.sqrt(np.mean(first**2, axis=0) * squares)
    # Between walls `inward` is half of `squares`. Far more is a cloud that a flow compresses.
    return inward / np.where((error > 0) & (inward < squares), error, np.inf)


def _least_direction(own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the axes that share in the narrowest direction: if it is held, and if it is slow."""
    variances, directions = np.linalg.eigh(np.einsum("fma,fmb->ab", own, own))
    shares = directions[:, 0] ** 2 > _OBLIQUE
    along = own @ directions
    is_narrow = variances[0] < _narrow(own) * variances[-1]
    held = is_narrow and _levels_off(along)[0] and not _centre_wanders(along)[0]
    # The motion that all share is one random walk, which is never the same along two directions.
    along -= along.mean(axis=1, keepdims=True)
    least, most = np.mean(along**2, axis=0).T[[0, -1]]
    slow = len(least) > 8 and _score(_UNEQUAL * most - least) > _SIGMAS
    return shares & held, shares & slow
