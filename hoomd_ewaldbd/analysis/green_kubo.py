"""At rest: G(t) = (V / kT) ⟨σ_xy(0) σ_xy(t)⟩, and its integral, the zero-shear viscosity."""

import math
from functools import cache
from typing import Any

import numpy as np

from .curves import CURVES, ROUNDING, Curve
from .result import Unsupported, collect
from .statistics import BLOCKS, Averages, Estimate, plain
from .stress import XX, XY, XZ, YY, YZ, ZZ, Stress

# Each level averages pairs of samples of the level below, and gives LAGS / 2 lags to the octave.
LAGS = 16
FEWEST_SAMPLES = 4 * LAGS
COMPONENTS = 5
# The stress of a flexible molecule decays as exp(−2t/τ): 2 % of its integral lies beyond 2τ.
CUTOFF_TIMES = 2
# The second half of that range holds 12 %. A precise G(t) shows it, and need not be refused.
MINOR_TAIL = 0.15
LARGEST_SCATTER = 0.23
SEEN_SIGMAS = 3
MODULUS = f"{CURVES}modulus"


def at_rest(
    samples: Stress,
    volume: float,
    kT: float,
    relaxation: tuple[float, float],
    series: dict[str, np.ndarray] | None = None,
) -> dict[str, Any]:
    """Return G(t) and its integral. `series` gets the curve, for pooling with other runs."""
    warnings: list[str] = []
    span = len(samples) * samples.interval

    @cache
    def modulus() -> Curve:
        if kT == 0:
            raise Unsupported("at kT = 0 the stress does not fluctuate")
        samples.require(FEWEST_SAMPLES)
        lags, sums, counts = _autocorrelation(samples)
        values = Averages.of(sums * volume / kT, counts)
        found = Curve(lags * samples.interval, counts.sum(axis=1), values, _copies(samples))
        if series is not None:
            series.update(found.as_arrays(MODULUS, span))
        return found

    def curve() -> dict[str, Any]:
        times, values = modulus().lags, modulus().values
        return {"time": plain(times), "mean": plain(values.mean), "error": plain(values.errors())}

    def viscosity() -> dict[str, Any]:
        return integral(modulus(), span, relaxation, warnings).as_dict()

    summary = collect({"relaxation_modulus": curve, "zero_shear_viscosity": viscosity})
    return summary | {"warnings": warnings}


def _shear_components(stress: np.ndarray) -> np.ndarray:
    """Return the five traceless components. In an isotropic fluid each behaves as σ_xy."""
    xx, yy, zz = stress[:, XX], stress[:, YY], stress[:, ZZ]
    normal = [(xx - yy) / 2, (xx + yy - 2 * zz) / math.sqrt(12)]
    return np.column_stack([stress[:, [XY, XZ, YZ]], *normal])


def _copies(samples: Stress) -> float:
    """Return how many Gaussian series would fix G(t) as well as the five components do.

    The stress of a few molecules comes in bursts. That of one dumbbell has a kurtosis of 9, and
    its integral has four times the variance. Means over bins leave out the bursts of collisions.
    """
    squares = _shear_components(samples.binned.means()) ** 2
    kurtosis = np.mean((squares / squares.mean()) ** 2) if squares.any() else 3.0
    return COMPONENTS / float(np.interp(kurtosis, (3, 9), (1, 4)))


def _autocorrelation(samples: Stress) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return lags in samples, with the sums and the numbers of products in each time block."""
    levels = max(1, (len(samples) // (2 * LAGS)).bit_length())
    rows = [(k, lag) for k in range(levels) for lag in range(LAGS // 2 if k else 0, LAGS)]
    blocks = min(BLOCKS, len(samples))
    sums, counts = np.zeros((2, len(rows), blocks))
    recent = [np.zeros((0, COMPONENTS))] * levels
    for first, _, stress in samples.pieces():
        new = _shear_components(stress)
        joined = []
        for level in range(levels):
            data = np.vstack([recent[level], new])
            joined.append((data, len(recent[level]), (first >> level) - len(recent[level])))
            recent[level] = data[-LAGS:]
            unpaired = data[len(data) - len(new) - (first >> level) % 2 :]
            new = (unpaired[:-1:2] + unpaired[1::2]) / 2
        for row, (level, lag) in enumerate(rows):
            data, old, offset = joined[level]
            begin = max(old, lag)
            if begin < len(data):
                products = np.einsum("ik,ik->i", data[begin:], data[begin - lag : len(data) - lag])
                middle = (offset + np.arange(begin, len(data)) - lag // 2) << level
                block = middle * blocks // len(samples)
                sums[row] += np.bincount(block, products / COMPONENTS, blocks)
                counts[row] += np.bincount(block, minlength=blocks)
    return np.array([lag << level for level, lag in rows]), sums, counts


def _trapezoid(times: np.ndarray, first: float, last: float) -> np.ndarray:
    """Return the weights that integrate over the times from `first` to `last`."""
    inside = (times[:-1] >= first * (1 - ROUNDING)) & (times[1:] <= last * (1 + ROUNDING))
    widths = np.diff(times) * inside
    return (np.append(widths, 0) + np.append(0, widths)) / 2


def integral(
    modulus: Curve, span: float, relaxation: tuple[float, float], warnings: list[str]
) -> Estimate:
    """Integrate G(t), from runs of length `span`, until the rest is lost in the noise.

    `relaxation` has the least and the most that the molecules' longest time may be.
    """
    least, most = relaxation
    try:
        time = max(least, _last_seen(modulus, most)) if least < most < math.inf else most
        total = _levelled_off(modulus, span, time)
    except Unsupported:
        if least == most:
            raise
        raise Unsupported(
            "neither the frames nor the stress show how slowly the molecules relax: write frames "
            "more often, and if that is not enough, run for longer"
        ) from None
    # A fast decay shows as a kink at the first interval. Whatever its rate, the trapezoid rule
    # overstates its integral by 0.4 to 1 times `unresolved`, unless both are negligible.
    unresolved = max(0.0, float(modulus.values.mean[:3] @ [1, -2, 1]) * modulus.lags[1] / 2)
    if unresolved > total.mean / 2:
        raise Unsupported("the stress relaxes between its samples: sample it more often")
    if unresolved > max(total.error, 0.05 * total.mean):
        warnings.append(
            f"Part of the stress relaxes between its samples, which would raise the zero-shear "
            f"viscosity by up to {unresolved / total.mean:.0%}. The value and its error allow for "
            "this. Sample the stress more often."
        )
    return Estimate(total.mean - unresolved / 2, math.hypot(total.error, 0.4 * unresolved))


def _last_seen(modulus: Curve, most: float) -> float:
    """Return the time by which G(t) is lost in its noise for good, or `most` if that is less."""
    times = modulus.lags[3:][modulus.lags[3:] < most]
    tails = [modulus.values.combination(_trapezoid(modulus.lags, t / 3, t)) for t in times]
    seen = [n for n, tail in enumerate(tails) if tail.mean > SEEN_SIGMAS * tail.error]
    return float(np.append(times, most)[seen[-1] + 1]) if seen else most


def _levelled_off(modulus: Curve, span: float, relaxation_time: float) -> Estimate:
    times, values = modulus.lags, modulus.values
    # The relative error that theory expects of the integral up to each time.
    scatters = np.sqrt(4 * times / ((span - times / 2) * modulus.copies))
    usable = (times >= CUTOFF_TIMES * relaxation_time) & (scatters <= LARGEST_SCATTER)
    rows = np.flatnonzero(usable & (np.arange(len(times)) >= 3))
    # Without a relaxation time, nothing says that the decay is exponential: look further back.
    tail_from = 1 / 2 if relaxation_time else 1 / 3
    for row in rows:
        total = values.combination(_trapezoid(times, 0, times[row]))
        tail = values.combination(_trapezoid(times, tail_from * times[row], times[row]))
        is_last = row == rows[-1] and relaxation_time > 0
        is_minor = tail.mean <= max(MINOR_TAIL, 2 * scatters[row]) * total.mean
        if tail.mean <= 2 * tail.error or (is_last and is_minor):
            break
    else:
        raise Unsupported("the run is too short to show all of the decay of G(t): run for longer")
    # What lies beyond the cutoff is unseen, and is allowed half of the last part that is seen.
    error = math.hypot(max(total.error, scatters[row] * total.mean), max(tail.mean, 0) / 2)
    if not error < total.mean / 2:
        raise Unsupported("the integral of G(t) is lost in its noise: run for longer")
    # Twice the allowance, since a low G(t) is also the first to level off.
    return Estimate(total.mean, error).skewed(2 * scatters[row])
