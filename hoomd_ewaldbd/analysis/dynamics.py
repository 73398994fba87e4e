"""Diffusion and relaxation of a group of species, in the user's units of time."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from . import fits
from .curves import CURVES, Curve
from .result import TooShort, Unsupported
from .sizes import linear
from .statistics import Estimate, plain
from .topology import SHAPES, Species

# Only one molecule that is followed for a relaxation time or two comes near this.
LARGEST_WIDENING = 4
# Molecules within this ratio of beads relax in about the same time.
LIKE_SIZES = 1.5


class Correlations(Protocol):
    """The curves of one run, as in `Motion`, or of several that are pooled."""

    def displacement(self, group: list[Species]) -> Curve: ...
    def orientation(self, group: list[Species]) -> Curve: ...
    def end_square(self, group: list[Species]) -> float: ...


class Sampling(Protocol):
    """What the fits need of a `Timeline`."""

    @property
    def span(self) -> float: ...
    @property
    def unbiased_from(self) -> float: ...
    @property
    def axes(self) -> np.ndarray: ...
    @property
    def at_rest(self) -> bool: ...


class Dynamics:
    """Results from the correlations in `motion`. Without `dt`, times are in steps."""

    def __init__(
        self,
        motion: Correlations,
        timeline: Sampling,
        species: list[Species],
        dt: float | None,
        *,
        closed: bool,
    ) -> None:
        self._closed = closed
        self._motion, self._timeline, self._species, self._dt = motion, timeline, species, dt
        self._span, self._unit = timeline.span, dt or 1.0

    def msd(self, group: list[Species]) -> dict[str, Any]:
        curve = self._motion.displacement(group)
        curve = curve.where(curve.lags <= max(self._span / 2, curve.lags[0]))
        return {
            "time": plain(curve.lags * self._unit),
            "mean": plain(curve.values.mean),
            "error": plain(curve.values.errors()),
            "directions": "".join(np.array(list("xyz"))[self._timeline.axes]),
        }

    def diffusion(self, group: list[Species]) -> dict[str, Any]:
        try:
            fit = self._slope(group)
        except Unsupported as reason:
            if self._dt is None and self._span > 0:
                raise Unsupported(f"{reason}; the file also has no time step") from None
            raise
        return self._timed(fit.value.scaled(1 / (2 * self._timeline.axes.sum())), power=-1)

    def series(self, group: list[Species]) -> dict[str, np.ndarray]:
        """Return the curves and fits that the data support, by their names in `Analysis.series`."""
        found = {}
        for measure in (self.diffusion_range, self.relaxation_fit, self.end_correlation):
            with suppress(Unsupported):
                found[measure.__name__] = measure(group)
        least, most = self.slowest_relaxation()
        found["slowest_relaxation"], found["least_relaxation"] = np.array([[most], [least]])
        return found | self._for_pooling()

    def slowest_relaxation(self) -> tuple[float, float]:
        """Return the least and the most that the longest relaxation time of any molecule may be.

        Both are infinite if the run is too short to show it. They differ if frames are too few.
        """
        try:
            ranges = [self._time_range(one) for one in self._species if one.bonded]
        except Unsupported:
            return 0.0 if self._span == 0 else math.inf, math.inf
        least, most = np.max([(0.0, 0.0), *ranges], axis=0) * self._unit
        # The stress of many small molecules hides the slow decay of a few large ones, so it gets no
        # room to tell. The two still differ, which says that frames are wanting.
        sizes = [one.beads / one.count for one in self._species if one.bonded]
        if sizes and max(sizes) > LIKE_SIZES * min(sizes):
            least = max(least, math.nextafter(most, 0))
        return float(least), float(most)

    def widened(self, results: dict[str, Any], group: list[Species]) -> dict[str, Any]:
        """Return `results`, with errors of Rg² and Re² that allow for conformations not seen.

        A molecule that stays compact throughout a short run also fluctuates little, so its
        measured error is smallest when it is needed most.
        """
        widened = dict(results)
        for key, shapes in (("rg2", SHAPES[:3]), ("re2", SHAPES[:1])):
            if not (value := results[key]) or not value["error"]:
                continue
            seen = sum(self._conformations(one) for one in group if one.shape in shapes)
            # If the mean is low by two errors, its error is low by the same share. The second
            # term is like Student's, for an error that itself rests on few conformations.
            factor = 1 + 2 * value["error"] / value["mean"] + 2 / seen
            widened[key] = value | {"error": value["error"] * min(factor, LARGEST_WIDENING)}
        return widened

    def _conformations(self, species: Species) -> float:
        """Return how many independent ones the run holds, or infinity if nothing tells."""
        # A tether or a flow keeps molecules oriented, however often their size is renewed.
        if species.tethered or not self._timeline.at_rest:
            return math.inf
        try:
            orientation = self._motion.orientation([species])
        except Unsupported:
            return math.inf
        if fits.is_unresolved(orientation):
            return species.count * (1 + self._span / float(orientation.lags[0]))
        return species.count * max(1.0, self._span / self._time_range(species)[1])

    def diffusion_range(self, group: list[Species]) -> np.ndarray:
        fit = self._slope(group)
        return np.array([fit.first, fit.last]) * self._unit

    def shortfall(self, group: list[Species]) -> str | None:
        """Return why the run is too short for diffusion, if it is."""
        try:
            self._slope(group)
        except Unsupported as reason:
            return str(reason) if isinstance(reason, TooShort) else None
        return None

    def relaxation_time(self, group: list[Species]) -> dict[str, Any]:
        return self._timed(self._exponential(group).value, power=1)

    def relaxation_fit(self, group: list[Species]) -> np.ndarray:
        """Return the first and the last lag of the fit A exp(−t/τ), then A and τ."""
        tau, first, last, amplitude = self._exponential(group)
        return np.array([first * self._unit, last * self._unit, amplitude, tau.mean * self._unit])

    def end_correlation(self, group: list[Species]) -> np.ndarray:
        """Return rows of lag and correlation."""
        curve = self._motion.orientation(self._slowest(linear(group)))
        curve = curve.where(curve.lags <= self._span / 2)
        return np.array([curve.lags * self._unit, curve.values.mean])

    def _exponential(self, group: list[Species]) -> fits.Fit:
        chains = linear(group)
        if not self._timeline.at_rest:
            raise Unsupported("it is defined at rest, and these chains are in a flow")
        return fits.relaxation_time(self._motion.orientation(self._slowest(chains)), self._span)

    def _slowest(self, chains: list[Species]) -> list[Species]:
        """Return the longest chains, or any others that are clearly slower than those.

        A fit to a mixture's correlation would give a time that none of its chains has. Length
        decides where it can, since the largest of several noisy times is too large.
        """
        most = max(one.beads / one.count for one in chains)
        chosen = [one for one in chains if one.beads / one.count == most]
        for rival in chains if len(chains) > 1 else ():
            others = [one for one in chosen if one != rival]
            with suppress(Unsupported):
                if others and fits.is_slower(*map(self._motion.orientation, ([rival], others))):
                    chosen = [rival]
        return chosen

    def _for_pooling(self) -> dict[str, np.ndarray]:
        """Return each species' curves, which `pooling.Pool` takes."""
        arrays = {f"{CURVES}axes": self._timeline.axes.astype(float)}
        for number, one in enumerate(self._species):
            curves = {}
            with suppress(Unsupported):
                curves["displacement"] = self._free_displacement([one])
            with suppress(Unsupported):
                size = self._motion.end_square([one])
                curves["ends"] = self._motion.orientation([one]).scaled(size)
                arrays[f"{CURVES}{number}/end_square"] = np.array([size])
            for name, curve in curves.items():
                timed = replace(curve, lags=curve.lags * self._unit)
                arrays |= timed.as_arrays(f"{CURVES}{number}/{name}", self._span * self._unit)
        return arrays

    def _free_displacement(self, group: list[Species]) -> Curve:
        if self._closed or any(species.tethered for species in group):
            raise Unsupported(
                "the molecules stay in an enclosed space"
                if self._closed
                else "molecules are tethered"
            )
        return self._motion.displacement(group)

    def _slope(self, group: list[Species]) -> fits.Fit:
        displacement = self._free_displacement(group)
        chains = [species for species in group if species.bonded]
        relaxed = self._timeline.unbiased_from
        for species in chains:
            relaxed = max(relaxed, self._relaxed_after(species))
        # A particle among chains feels them until they relax. If they never do, as in a gel,
        # the shape of its own curve decides.
        for species in [] if chains else [one for one in self._species if one.bonded]:
            with suppress(Unsupported):
                relaxed = max(relaxed, self._relaxed_after(species))
        return fits.diffusive_slope(displacement, self._span, relaxed)

    def _relaxed_after(self, species: Species) -> float:
        return fits.relaxed_after(self._motion.orientation([species]), self._span)

    def _time_range(self, species: Species) -> tuple[float, float]:
        return fits.time_range(self._motion.orientation([species]), self._span)

    def _timed(self, value: Estimate, power: int) -> dict[str, Any]:
        if self._dt is None:
            raise Unsupported(
                f"the file has no time step: give dt (with the step as the unit of time, it is "
                f"{value.mean:.3g} ± {value.error:.2g})"
            )
        return value.scaled(self._dt**power).as_dict()
