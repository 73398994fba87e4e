"""Means with standard errors: from results, from one another, and as text."""

import math
from collections.abc import Sequence

import numpy as np

from .jobs import Result
from .paper import Estimate

BLOCKS = 20
# The displacement after this time has felt many collisions, and is far less noisy than D_L.
EARLY_LAG = 20
MISSING = "–"
# An error is shown as 3 to 29 units of the last digit.
SMALLEST_DIGIT = 2.95


def block_mean(values: Sequence[float]) -> dict[str, float]:
    """Return the mean of a series, and its error from the spread of a few long blocks."""
    blocks = np.array_split(np.asarray(values), min(BLOCKS, len(values)))
    spread = np.std([block.mean() for block in blocks], ddof=1)
    return {"mean": float(np.mean(values)), "error": float(spread / math.sqrt(len(blocks)))}


def pick(result: Result | None, key: str) -> Estimate | None:
    """Return a quantity of a result, if it was measured and the data gave it."""
    value = None if result is None else result.get(key)
    return None if value is None else Estimate(value["mean"], value["error"])


def early_diffusion(result: Result | None) -> Estimate | None:
    """Return the centres' mean squared displacement over 6t, at t = `EARLY_LAG`."""
    if result is None or "msd" not in result:
        return None
    msd = result["msd"]
    (index,) = np.flatnonzero(np.isclose(msd["time"], EARLY_LAG))
    return Estimate(msd["mean"][index] / (6 * EARLY_LAG), msd["error"][index] / (6 * EARLY_LAG))


def percent_off(value: Estimate | None, reference: Estimate | None) -> Estimate | None:
    """Return 100 (value / reference − 1), for independent errors."""
    if value is None or reference is None:
        return None
    ratio = value.mean / reference.mean
    error = math.hypot(value.error, ratio * reference.error) / reference.mean
    return Estimate(100 * (ratio - 1), 100 * error)


def sigmas_off(value: Estimate, reference: Estimate) -> float:
    return (value.mean - reference.mean) / math.hypot(value.error, reference.error)


def combined(values: Sequence[Estimate], weights: Sequence[float] | np.ndarray) -> Estimate:
    """Return Σ weight × value, for independent errors."""
    means, errors = np.array(values).T
    return Estimate(float(means @ weights), float(np.linalg.norm(errors * weights)))


def pooled(values: Sequence[Estimate]) -> Estimate:
    """Return the mean of independent measurements, each weighted by its inverse variance."""
    weights = np.array([value.error**-2 for value in values])
    return combined(values, weights / weights.sum())


def line_through(values: dict[float, Estimate]) -> tuple[Estimate, Estimate]:
    """Return the intercept and the slope of the weighted least-squares line."""
    x, points = np.array(list(values)), list(values.values())
    weights = np.array([1 / point.error for point in points])
    slope, intercept = np.linalg.pinv(np.vander(x, 2) * weights[:, None]) * weights
    return combined(points, intercept), combined(points, slope)


def text(value: Estimate | None, sign: str = "") -> str:
    """Return "18.36(4)", with the error in units of the last digit. Printed values stay whole."""
    if value is None:
        return MISSING
    if value.error == 0:
        return f"{value.mean:{sign}g}"
    decimals = max(0, -math.floor(math.log10(value.error / SMALLEST_DIGIT)))
    two_digits = range(2 - math.floor(math.log10(value.error)))
    printed = (d for d in two_digits if all(round(x, d) == x for x in value))
    decimals = next(printed, decimals)
    digits = round(value.error * 10**decimals)
    return f"{value.mean:{sign}.{decimals}f}({digits})".replace("-", "−")
