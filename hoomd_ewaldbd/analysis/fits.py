"""The relaxation time and the long-time diffusion coefficient, from correlation functions."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .curves import ROUNDING, Curve
from .result import TooShort, Unsupported
from .statistics import Estimate, slope_weights

# A Rouse chain's end-to-end correlation is 8 / (π² e) after its longest relaxation time.
RELAXED = 0.3
# Between these values of the correlation, faster modes are gone and the signal is still strong.
TAIL = (0.5, 0.2)
# Faster modes still lower τ there by 1 % in a Zimm chain, which a fit more `PRECISE` would show.
LATE_TAIL = (0.3, 0.1)
PRECISE = 0.02
# The fit for diffusion may start no later than this fraction of the run.
LATEST_START = 1 / 8
EXPONENT_SLACK = 0.1
# A correlation below this is mostly noise.
FAINT = 0.05
# By Bartlett's formula, a fit over `TAIL` to one coordinate scatters by this × √(τ / span).
TAIL_SCATTER = 3.3
# Whether a value is reported rests on the scatter that theory expects of it. The measured error
# is small whenever the value is, so a limit on that alone would select the low values.
LARGEST_TAIL_SCATTER = 0.2
LARGEST_SLOPE_SCATTER = 1 / 3


class FewFrames(TooShort):
    """More frames would give the quantity, perhaps in a run of the same length."""


class Fit(NamedTuple):
    """A fitted value, the range of lags that it came from, and an exponential's value at 0."""

    value: Estimate
    first: float
    last: float
    amplitude: float = 1.0


def relaxed_after(orientation: Curve, span: float) -> float:
    """Return the first lag at which chains have forgotten their orientation."""
    curve = _enough(orientation, span)
    relaxed = curve.values.mean <= RELAXED
    if not relaxed.any():
        raise TooShort(
            "the run is too short for the chains to relax (their orientation is still "
            f"{curve.values.mean[-1]:.0%} correlated after {curve.lags[-1] / span:.0%} of it): "
            "run for at least 10 relaxation times"
        )
    return float(curve.lags[np.argmax(relaxed)])


def longest_time(orientation: Curve, span: float) -> float:
    """Return about the longest relaxation time, also of a run that is too short to report it."""
    relaxed = relaxed_after(orientation, span)
    curve = orientation.well_sampled(span)
    values = curve.values.mean
    # Frames may be so far apart that the correlation is well below `RELAXED` at that lag.
    left = max(float(values[curve.lags == relaxed][0]), FAINT)
    time = relaxed * math.log(RELAXED) / math.log(left)
    # The slowest mode of a branched molecule may be weak, and show only further down the tail.
    lingering = curve.lags[np.logical_and.accumulate(values > 2 * FAINT)]
    time = max(time, lingering.max(initial=0) / -math.log(2 * FAINT))
    with suppress(Unsupported):
        time = max(time, _exponential(curve, TAIL).value.mean)
    return time


def is_unresolved(orientation: Curve) -> bool:
    """Return whether the orientation is gone by the first lag, which then only bounds its time."""
    noise = 1 / math.sqrt(orientation.pairs[0] * orientation.copies)
    return bool(orientation.values.mean[0] <= np.clip(3 * noise, FAINT, RELAXED))


def time_range(orientation: Curve, span: float) -> tuple[float, float]:
    """Return the least and the most that the longest relaxation time may be, roughly."""
    try:
        time = longest_time(orientation, span)
    except TooShort as reason:
        if is_unresolved(orientation):
            return 0.0, float(orientation.lags[0])
        return 0.0 if isinstance(reason, FewFrames) else math.inf, math.inf
    return 0.0 if is_unresolved(orientation) else time, time


def relaxation_time(orientation: Curve, span: float) -> Fit:
    """Fit exp(−t / τ) to the tail of the end-to-end correlation, for τ in steps."""
    relaxed = relaxed_after(orientation, span)
    curve = orientation.well_sampled(span)
    fit = _exponential(curve, TAIL)
    scatter = TAIL_SCATTER * math.sqrt(max(relaxed, fit.value.mean) / (span * curve.copies))
    if scatter > LARGEST_TAIL_SCATTER or not fit.value.error < fit.value.mean / 2:
        raise TooShort(
            "the end-to-end correlation is too noisy to fit: run for longer, or with more "
            "chains or replicas"
        )
    if scatter < PRECISE and curve.values.mean.min() <= LATE_TAIL[1]:
        with suppress(Unsupported):
            fit = _exponential(curve, LATE_TAIL)
    error = max(fit.value.error, scatter * fit.value.mean)
    # Twice the allowance, since near the limit a low time is also the more likely to be reported.
    return fit._replace(value=Estimate(fit.value.mean, error).skewed(2 * scatter))


def is_slower(one: Curve, other: Curve) -> bool:
    """Return whether `one` is clearly above the orientation `other`, once that has relaxed."""
    row = int(np.argmax(np.append(other.values.mean[:-1], 0) <= RELAXED))
    mine, theirs = one.values.estimate(row), other.values.estimate(row)
    return mine.mean - theirs.mean > 3 * math.hypot(mine.error, theirs.error)


def _exponential(curve: Curve, between: tuple[float, float]) -> Fit:
    values = curve.values.mean
    first = max(int(np.argmax(values < between[0])) - 1, 0)
    last = int(np.argmax(np.append(values[:-1], 0) <= between[1]))
    if values[last] < FAINT:
        last -= 1
    if last <= first:
        raise Unsupported("the chains relax within a frame or two: write frames more often")
    window = slice(first, last + 1)
    weights = slope_weights(curve.lags, window)[window]
    rate = -float(weights @ np.log(values[window]))
    if rate <= 0:
        raise TooShort("the end-to-end correlation does not decay steadily: run for longer")
    error = curve.values[window].combination(weights / values[window]).error
    amplitude = np.exp(np.mean(np.log(values[window]) + rate * curve.lags[window]))
    return Fit(Estimate(1 / rate, error / rate**2), curve.lags[first], curve.lags[last], amplitude)


def diffusive_slope(displacement: Curve, span: float, relaxed: float) -> Fit:
    """Fit the slope of the MSD over the first range (t, 2t) past `relaxed` where it is linear."""
    curve = _enough(displacement, span)
    windows = [w for w in _octaves(curve.lags) if curve.lags[w.start] >= relaxed * (1 - ROUNDING)]
    starts = [w for w in windows if curve.lags[w.start] <= LATEST_START * span]
    if not starts:
        raise TooShort(
            f"the run is too short for diffusion (it lasts {span / max(relaxed, curve.lags[0]):.1f}"
            f" relaxation times): run for at least {1 / LATEST_START + 2:.0f}"
        )
    if not curve.values.mean.all():
        raise Unsupported("the molecules do not move")
    found = None
    for window in starts:
        weights = slope_weights(curve.lags, window)
        scatter = _brownian_scatter(curve, weights, span)
        if scatter > LARGEST_SLOPE_SCATTER and window == starts[0]:
            raise TooShort(
                "the run is too short for diffusion (the slope of the mean squared displacement "
                "is uncertain by more than a third): run for longer, or with more molecules"
            )
        slope, exponent = curve.values.combination(weights), _exponent(curve, window)
        later = next((w for w in windows if w.start == window.stop - 1), window)
        bend = curve.values.combination(slope_weights(curve.lags, later) - weights)
        linear = abs(exponent.mean - 1) <= EXPONENT_SLACK + 2 * exponent.error
        if linear and abs(bend.mean) <= 3 * bend.error:
            if scatter > LARGEST_SLOPE_SCATTER or not slope.error < slope.mean / 2:
                break
            noise, memory = max(slope.error, scatter * slope.mean), _memory(curve, window)
            value = Estimate(slope.mean, math.hypot(noise, memory)).skewed(scatter)
            found = Fit(value, curve.lags[window.start], curve.lags[window.stop - 1])
            if memory <= noise:
                break
        # Once the curve is seen to bend, a later range must be precise enough to show a bend too.
        elif window != starts[0] and exponent.error > EXPONENT_SLACK:
            break
    if found is None:
        raise TooShort(
            "the motion is not yet diffusive (the mean squared displacement grows as "
            f"t^{_exponent(curve, starts[0]).mean:.2f} and does not straighten): run for longer"
        )
    return found


def _brownian_scatter(curve: Curve, weights: np.ndarray, span: float) -> float:
    """Return the relative error of a slope, if the molecules made independent random walks.

    At lags a ≤ b, the covariance of one coordinate's MSD is 8D² a² (b − a/3) / (span − b).
    """
    short, long = np.minimum.outer(*[curve.lags] * 2), np.maximum.outer(*[curve.lags] * 2)
    origins = span - curve.lags[weights != 0].mean()
    variance = 2 * weights @ (short**2 * (long - short / 3)) @ weights / origins
    return math.sqrt(variance / curve.copies)


def _memory(curve: Curve, window: slice) -> float:
    """Return how much of the short-time slope may be left in the slope over `window`.

    The excess is taken to decay as exp(−t/t₁), where the window starts at t₁. The change of
    slope since any earlier range then bounds what is left, and the tightest bound counts.
    """
    lags, own = curve.lags, slope_weights(curve.lags, window)
    earlier = [slope_weights(lags, w) for w in _octaves(lags) if w.stop <= window.start + 1]
    shape = -np.expm1(-lags / lags[window.start])
    bounds = []
    for weights in [np.eye(len(lags))[0] / lags[0], *earlier]:
        change = curve.values.combination(weights - own)
        bounds.append(max(abs(change.mean), change.error / 2) / ((weights - own) @ shape))
    return float(min(bounds) * (own @ shape))


def _enough(curve: Curve, span: float) -> Curve:
    curve = curve.well_sampled(span)
    if len(curve.lags) < 2 or curve.lags[0] > LATEST_START * span:
        raise FewFrames(
            "there are too few frames to measure motion: write at least 9, spread over the run"
        )
    return curve


def _octaves(lags: np.ndarray) -> Iterator[slice]:
    for first, last in enumerate(np.searchsorted(lags, 1.9 * lags)):
        if last < len(lags):
            yield slice(first, int(last) + 1)


def _exponent(curve: Curve, window: slice) -> Estimate:
    """Return d ln MSD / d ln t."""
    values = curve.values[window]
    weights = slope_weights(np.log(curve.lags), window)[window]
    error = values.combination(weights / values.mean).error
    return Estimate(float(weights @ np.log(values.mean)), error)
