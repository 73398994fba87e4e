"""Fits to the pooled curves of independent runs of one system.

The mean of the runs' own fits would be biased: a short run's fit is skewed, and is made only if
its molecules happened to relax fast. The curves themselves are plain averages, and have no bias.
"""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from . import green_kubo
from .curves import CURVES, ROUNDING, Curve, condensed
from .dynamics import Dynamics
from .result import FITTED, Analysis, Unsupported, collect
from .statistics import Averages
from .topology import Species

# The spread of this many runs is a surer error than the one in time, which short runs overstate.
ENOUGH_RUNS = 10
_UNLIKE = (
    "the replicas differ in their times or their free directions, so they cannot be pooled: "
    "[obstacles] across states the directions"
)


class _Sum:
    """The weighted mean of one curve over runs. Of each run, only the mean curve is kept."""

    def __init__(self) -> None:
        self._total: Curve | None = None
        self._runs: dict[int, tuple[float, np.ndarray]] = {}
        self._reason: str | None = None
        self.span = 0.0

    def add(self, run: int, analysis: Analysis, name: str, weight: float, reason: str) -> None:
        """Add the curve `name`. If the run has none, the pool has none, for that `reason`."""
        if f"{name}/lags" not in analysis.series:
            self._reason = self._reason or reason
            return
        curve, span = Curve.from_arrays(analysis.series, name)
        self._runs[run] = weight, curve.values.mean
        total, new = self._total, curve.values.scaled(weight)
        if total is None:
            self._total, self.span = replace(curve, values=new), span
        elif new.in_time.shape != total.values.in_time.shape or not np.allclose(
            [*curve.lags, span], [*total.lags, self.span], rtol=ROUNDING, atol=0
        ):
            self._reason = _UNLIKE
        else:
            old = total.values
            across = condensed(np.hstack([old.across, new.across]))
            values = Averages(old.mean + new.mean, old.in_time + new.in_time, across)
            self._total = replace(total, values=values, copies=total.copies + curve.copies)

    def curve(self, runs: int) -> Curve:
        if self._reason or self._total is None:
            raise Unsupported(self._reason)
        weights, means = map(np.array, zip(*self._runs.values(), strict=True))
        values, count = self._total.values.scaled(1 / weights.sum()), len(weights)
        if count > 1:
            between = np.zeros((len(values.mean), runs))
            shares = weights / weights.sum() * np.sqrt(count / (count - 1))
            between[:, list(self._runs)] = (means - values.mean).T * shares
            values = replace(values, between=between)
        if count >= ENOUGH_RUNS:
            values = replace(values, in_time=np.zeros_like(values.in_time))
        return replace(self._total, values=values)


@dataclass
class _Kind:
    """The sums over the molecules of one species, in all runs."""

    shape: str
    count: int = 0
    beads: int = 0
    end_squares: float = 0.0
    displacement: _Sum = field(default_factory=_Sum)
    ends: _Sum = field(default_factory=_Sum)


class _Sampling(NamedTuple):
    span: float
    unbiased_from: float
    axes: np.ndarray
    at_rest: bool


class Pool:
    """Takes the analyses of independent runs one by one, and fits their mean curves."""

    def __init__(self) -> None:
        self._runs, self._unbiased_from, self._at_rest = 0, 0.0, True
        self._axes: set[tuple[float, ...]] = set()
        self._kinds: dict[str, _Kind] = {}
        self._modulus = _Sum()
        self._has_modulus = False

    def add(self, analysis: Analysis) -> None:
        summary, series = analysis.summary, analysis.series
        self._unbiased_from = max(self._unbiased_from, summary["unbiased_from"])
        self._at_rest &= summary["at_rest"]
        self._axes.add(tuple(series[f"{CURVES}axes"]))
        for number, one in enumerate(summary["species"]):
            kind, count = self._kinds.setdefault(one["name"], _Kind(one["shape"])), one["count"]
            name, reason = f"{CURVES}{number}/", one["reasons"].get("diffusion", _UNLIKE)
            kind.count += count
            kind.beads += round(count * one["beads"])
            kind.end_squares += count * series.get(f"{name}end_square", [0.0])[0]
            kind.displacement.add(self._runs, analysis, f"{name}displacement", count, reason)
            reason = one["reasons"].get("relaxation_time", _UNLIKE)
            kind.ends.add(self._runs, analysis, f"{name}ends", count, reason)
        self._has_modulus |= f"{green_kubo.MODULUS}/lags" in series
        reason = summary["reasons"].get("zero_shear_viscosity", _UNLIKE)
        self._modulus.add(self._runs, analysis, green_kubo.MODULUS, 1, reason)
        self._runs += 1

    def summary(self) -> dict[str, Any]:
        """Return the `FITTED` results, overall and for each species, as a run's summary does."""
        species = [
            Species(name, kind.shape, kind.count, kind.beads, bonds=0, members=slice(0))
            for name, kind in self._kinds.items()
        ]
        span = max(max(kind.displacement.span, kind.ends.span) for kind in self._kinds.values())
        sampling = _Sampling(span, self._unbiased_from, np.array(min(self._axes)), self._at_rest)
        dynamics = Dynamics(self, sampling, species, 1.0, closed=False)
        warnings: list[str] = []

        def viscosity() -> dict[str, Any]:
            modulus, slowest = self._modulus.curve(self._runs), dynamics.slowest_relaxation()
            return green_kubo.integral(modulus, self._modulus.span, slowest, warnings).as_dict()

        def of_motion(group: list[Species]) -> dict[str, Any]:
            return {key: partial(getattr(dynamics, key), group) for key in FITTED[:2]}

        overall = of_motion([one for one in species if one.bonded] or species)
        if self._has_modulus:
            overall["zero_shear_viscosity"] = viscosity
        each = [
            {"name": one.name, "shape": one.shape} | collect(of_motion([one])) for one in species
        ]
        return collect(overall) | {"species": each, "warnings": warnings}

    def displacement(self, group: list[Species]) -> Curve:
        return self._mixture([self._kinds[one.name].displacement for one in group], group)

    def orientation(self, group: list[Species]) -> Curve:
        products = self._mixture([self._kinds[one.name].ends for one in group], group)
        return products.scaled(1 / self.end_square(group))

    def end_square(self, group: list[Species]) -> float:
        kinds = [self._kinds[one.name] for one in group]
        return sum(kind.end_squares for kind in kinds) / sum(kind.count for kind in kinds)

    def _mixture(self, sums: list[_Sum], group: list[Species]) -> Curve:
        curves = [one.curve(self._runs) for one in sums]
        if len(self._axes) > 1 or len({one.values.in_time.shape for one in curves}) > 1:
            raise Unsupported(_UNLIKE)
        values = Averages.mixture([one.values for one in curves], [one.count for one in group])
        return replace(curves[0], values=values, copies=sum(one.copies for one in curves))
