"""Diffusion and relaxation of a group of species, in the user's units of time."""

from contextlib import suppress
from typing import Any

import numpy as np

from . import fits
from .motion import Motion
from .result import TooShort, Unsupported
from .sizes import linear
from .statistics import Estimate, plain
from .timeline import Timeline
from .topology import Species


class Dynamics:
    """Results from the correlations in `motion`. Without `dt`, times are in steps."""

    def __init__(
        self,
        motion: Motion,
        timeline: Timeline,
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
        return found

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
        curve = self._motion.orientation(linear(group))
        curve = curve.where(curve.lags <= self._span / 2)
        return np.array([curve.lags * self._unit, curve.values.mean])

    def _exponential(self, group: list[Species]) -> fits.Fit:
        chains = linear(group)
        if not self._timeline.at_rest:
            raise Unsupported("it is defined at rest, and these chains are in a flow")
        return fits.relaxation_time(self._motion.orientation(chains), self._span)

    def _slope(self, group: list[Species]) -> fits.Fit:
        if self._closed or any(species.tethered for species in group):
            raise Unsupported(
                "walls enclose the molecules" if self._closed else "molecules are tethered"
            )
        displacement = self._motion.displacement(group)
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

    def _timed(self, value: Estimate, power: int) -> dict[str, Any]:
        if self._dt is None:
            raise Unsupported(
                f"the file has no time step: give dt (with the step as the unit of time, it is "
                f"{value.mean:.3g} ± {value.error:.2g})"
            )
        return value.scaled(self._dt**power).as_dict()
