"""Checks of single arguments, with errors that name the value, the limit and the way out."""

import math
import numbers
import sys
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from . import _core

ALGORITHMS, SCHEMES, MEAN_FLOWS = _core.ALGORITHMS, _core.SCHEMES, _core.MEAN_FLOWS
LOOSEST_TOLERANCE = 1e-2
TIGHTEST_TOLERANCE = 1e-10
LONGEST_INTERVAL = _core.LONGEST_INTERVAL
MAX_THREADS = 1024
# Wide enough for SI units, and narrow enough that no product of a few settings overflows.
SMALLEST, LARGEST = 1e-30, 1e30
MAX_RADIUS_RATIO = _core.MAX_RADIUS_RATIO


def finite(name: str, value: Any) -> float:
    """Return `value` as a finite float."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} = {value!r} is not a number: give a finite number.")
    if (isinstance(value, int) and abs(value) > sys.float_info.max) or not math.isfinite(value):
        raise ValueError(f"{name} = {value} is not finite: give a finite number.")
    return float(value)


def positive(name: str, value: Any) -> float:
    """Return `value` as a finite float above zero."""
    if finite(name, value) <= 0:
        raise ValueError(f"{name} = {value} is not positive: give a finite number above 0.")
    return float(value)


def in_range(name: str, number: float) -> float:
    """Return `number` if it is zero or of a size that the formulas can take."""
    if number != 0 and not SMALLEST <= abs(number) <= LARGEST:
        raise ValueError(
            f"{name} = {number} is out of range: choose units that bring its size between "
            f"{SMALLEST} and {LARGEST}."
        )
    return number


def length(name: str, value: Any) -> float:
    """Return `value` as a float above zero, whose powers neither overflow nor vanish."""
    return in_range(name, positive(name, value))


def vector(name: str, value: Any) -> tuple[float, float, float]:
    """Return `value` as three finite floats."""
    if isinstance(value, str | Mapping) or not isinstance(value, Collection) or len(value) != 3:
        raise TypeError(f"{name} = {value!r} is not a vector: give three numbers, x, y and z.")
    x, y, z = (finite(f"{name}[{i}]", part) for i, part in enumerate(value))
    return x, y, z


def whole(name: str, value: Any, lowest: int, highest: int) -> int:
    """Return `value` as an integer from `lowest` to `highest`."""
    advice = f"give a whole number from {lowest} to {highest}."
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} = {value!r} is not an integer: {advice}")
    if not lowest <= int(value) <= highest:
        raise ValueError(f"{name} = {value} is out of range: {advice}")
    return int(value)


def choice(name: str, value: Any, options: Sequence[str]) -> str:
    """Return `value` if it is one of `options`."""
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(repr(option) for option in options)
        raise ValueError(f"{name} = {value!r} is not known: choose one of {listed}.")
    return value


def tolerance(value: Any) -> float:
    """Return `value` if it is a tolerance that the sums can meet."""
    if not TIGHTEST_TOLERANCE <= finite("tolerance", value) <= LOOSEST_TOLERANCE:
        raise ValueError(
            f"tolerance = {value} is out of range: give a number from 1e-10 to 1e-2 "
            "(1e-3 suits most simulations)."
        )
    return float(value)


def mobility_interval(value: Any) -> int | None:
    """Return a number of steps for one mobility, or None, which leaves the choice to the core."""
    return None if value is None else whole("mobility_interval", value, 1, LONGEST_INTERVAL)


def interval_suits(interval: int | None, scheme: str) -> None:
    """Refuse several steps for one mobility beside a scheme of single steps."""
    if (interval or 1) > 1 and scheme not in ("auto", "multirate"):
        raise ValueError(
            f"mobility_interval = {interval} does nothing for scheme = {scheme!r}, which takes "
            "one step for each mobility: omit it, or use scheme = 'multirate'."
        )


def threads(value: Any) -> int:
    """Return a thread count, or 0 for None, which leaves the choice to the core."""
    return 0 if value is None else whole("threads", value, 1, MAX_THREADS)


def distinct_radii(radii: Sequence[float]) -> None:
    """Refuse a wider range of radii than the sums take."""
    if radii and max(radii) > MAX_RADIUS_RATIO * min(radii):
        raise ValueError(
            f"radius ranges from {min(radii)} to {max(radii)}, and the limit is a ratio of "
            f"{MAX_RADIUS_RATIO}. Enlarge the smallest."
        )
