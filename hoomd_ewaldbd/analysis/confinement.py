"""Across which axes the molecules are confined: as stated, as they move, or as walls suggest."""

from dataclasses import dataclass, replace

import numpy as np

from .._sheets import find_sheets
from ..io.reader import Reader
from .spread import Verdict
from .timeline import Timeline, read_box

# A tube or cavity is round if its distances from the middle vary by less than this share.
_ROUND = 0.05
# Fewer obstacles than this confine nothing.
_FEWEST = 14
# Wall forces are taken to be about the origin if the molecules are, within this share of the box.
_CENTRED = 0.05


@dataclass(frozen=True)
class Confinement:
    """What confines the molecules of a trajectory.

    Attributes:
        across: For x, y and z, whether they are confined: one axis for a slit, two for a tube.
        profiled: The axes of the profiles: those, or else the ones that a round obstacle faces.
        centre: Of a round tube or cavity, and 0 for a slit. None for other shapes.
        closed: Whether the walls enclose the particles.
    """

    across: np.ndarray
    profiled: np.ndarray
    centre: np.ndarray | None
    closed: bool = False

    def differs_from(self, other: "Confinement") -> bool:
        return self.closed != other.closed or bool((self.across != other.across).any())


def letters(axes: np.ndarray) -> str:
    """Return, for example, "xz"."""
    return "".join(np.array(list("xyz"))[axes])


def is_bulk_run(reader: Reader) -> bool:
    """Whether a run file without fixed beads, which has no walls, wrote the file to its end."""
    is_run = reader.has(0, "log/ewaldbd/open") and reader.has(
        reader.frames - 1, "log/ewaldbd/strain"
    )
    return is_run and reader.log_name("obstacle_tags") is None


class Surroundings:
    """The obstacles in the first frame, and the flow that is driven past them."""

    def __init__(
        self, reader: Reader, timeline: Timeline, fixed: np.ndarray, across: str | None
    ) -> None:
        first = timeline.frames[0]
        positions = reader.per_particle(first, "position", (len(fixed), 3)).astype(float)
        self.points = positions[fixed & np.isfinite(positions).all(axis=1)]
        self._free, self._sides = positions[~fixed], read_box(reader, first)[:3]
        self._stated = None if across is None else np.array([axis in across for axis in "xyz"])
        self._sheets = find_sheets(self.points) if across is None else None
        self._facing = self._sheets.facing if self._sheets else np.zeros(3, dtype=bool)
        driven = reader.chunk(first, name) if (name := reader.log_name("driven_axes")) else None
        self._driven = np.zeros(3, dtype=bool)
        if driven is not None and driven.shape == (3,):
            self._driven = driven != 0
        self._timeline, self._exists = timeline, np.array([True, True, not timeline.flat])
        self.axes = timeline.axes & ~self._driven

    def confinement(self, verdict: Verdict) -> Confinement:
        """Return what was stated, or else `verdict`, with the obstacles' shape where it is open."""
        across = self._inferred(verdict) if self._stated is None else self._stated
        if not across.any():
            centre = self._centre(self._facing, verdict)
            return Confinement(across, self._facing & (centre is not None), centre)
        closed = verdict.held[self._exists].all() or (across.all() and self._encloses())
        return Confinement(across, across, self._centre(across, verdict), bool(closed))

    def _inferred(self, verdict: Verdict) -> np.ndarray:
        across = verdict.held | (self._facing & ~verdict.free)
        if not across.all():
            return across & ~self._driven
        # A colloid, or a slit with a post, faces every way as a cavity does.
        is_cavity = self._centre(across, verdict) is not None and self._encloses()
        return across if is_cavity else verdict.held | (self._facing & verdict.suspect)

    def narrowed(self, confinement: Confinement) -> Timeline:
        """Return the timeline with only the axes along which molecules diffuse."""
        across = confinement.across & ~confinement.across[self._exists].all()
        at_rest = self._timeline.at_rest and not self._driven.any()
        return replace(self._timeline, axes=self.axes & ~across, at_rest=at_rest)

    def doubts(
        self, verdict: Verdict, found: Confinement, *, diffusive: bool, fitted: bool
    ) -> list[str]:
        """Warn of axes that the paths leave open.

        Most matter only if the run is long enough to be `diffusive`, and unequal directions only
        if a diffusion coefficient is `fitted`.
        """
        unsure = self.axes & ~(verdict.held | verdict.free)
        guessed = unsure & self._facing & ~verdict.suspect
        could_confine = self._sheets is None and len(self.points) >= _FEWEST
        assumed = unsure & ~self._facing & (verdict.suspect | could_confine) & diffusive
        advice = (
            "Run for longer, or give the confined axes as across: to analyze, or under "
            '[obstacles] in a run file ("z" for a slit, "xy" for a tube, "" for none).'
        )
        if (axes := guessed | assumed).any():
            return [
                "The run is too short to tell from the molecules' motion whether they are confined "
                f"in {' and '.join(letters(axes))}. The analysis takes across = "
                f'"{letters(found.across)}". {advice}'
            ]
        if (slow := verdict.slow & ~found.across).any() and fitted and self._timeline.flow is None:
            return [
                f"The molecules spread less in {' and '.join(letters(slow))} than in another "
                "direction, and the diffusion coefficient is the mean over both. They may be "
                f"confined there. {advice}"
            ]
        return []

    def _centre(self, across: np.ndarray, verdict: Verdict) -> np.ndarray | None:
        if across.sum() < 2:
            return np.zeros(3)
        if len(self.points) == 0:
            middle = verdict.middle if self._timeline.is_open else self._wrapped(verdict.middle)
            return np.where(np.abs(middle) > _CENTRED * self._sides, middle, 0)
        centre = _middle(self.points, self._sides, across)
        wall = np.linalg.norm(self._wrapped(self.points - centre)[:, across], axis=1)
        return centre if wall.std() <= _ROUND * wall.mean() else None

    def _encloses(self) -> bool:
        if len(self.points) == 0:
            return False
        centre = _middle(self.points, self._sides, np.ones(3, dtype=bool))
        wall, free = (
            np.linalg.norm(self._wrapped(places - centre), axis=1)
            for places in (self.points, self._free)
        )
        return bool(np.median(free) < wall.mean())

    def _wrapped(self, offsets: np.ndarray) -> np.ndarray:
        return (offsets + self._sides / 2) % self._sides - self._sides / 2


def _middle(points: np.ndarray, sides: np.ndarray, across: np.ndarray) -> np.ndarray:
    """Take the wall as it lies in the box, or else join it across the faces, if that is rounder."""
    ordered = np.sort(points, axis=0)
    cuts = ordered[np.diff(ordered, axis=0, append=ordered[:1] + sides).argmax(axis=0), range(3)]

    def roughness(wall: np.ndarray) -> float:
        return float(np.linalg.norm((wall - wall.mean(axis=0))[:, across], axis=1).std())

    return min(points, points - sides * (points > cuts), key=roughness).mean(axis=0)
