"""Best-of-few timing, and power laws."""

import math
import time
from collections.abc import Callable, Sequence

import numpy as np

Batch = Callable[[int], object]

_SPAN = 0.06  # seconds that one timed batch should last
_ROUNDS = 5
_BUDGET = 1.0  # seconds for each contestant, after which no new round starts


def seconds_of(action: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    action(*arguments)
    return time.perf_counter() - start


def repeated(action: Callable[[], object]) -> Batch:
    def batch(count: int) -> None:
        for _ in range(count):
            action()

    return batch


def race(batches: Sequence[Batch], least: int = 1, budget: float = _BUDGET) -> list[float]:
    """Return the best seconds per unit of each `batch(units)`, with at least `least` units in one.

    The contestants take turns, so that a slow spell of the machine falls on all of them.
    """
    deadline = time.perf_counter() + budget * len(batches)
    best = [seconds_of(batch, least) / least for batch in batches]
    for _ in range(_ROUNDS):
        if time.perf_counter() > deadline:
            break
        for index, batch in enumerate(batches):
            count = max(least, math.ceil(_SPAN / best[index]))
            best[index] = min(best[index], seconds_of(batch, count) / count)
    return best


def paired_ratio(first: Batch, second: Batch, units: int, pairs: int = 15) -> float:
    """Return the median ratio of times over pairs of batches, each pair run back to back."""
    return float(
        np.median([seconds_of(first, units) / seconds_of(second, units) for _ in range(pairs)])
    )


def best_time(action: Callable[[], object]) -> float:
    return race([repeated(action)])[0]


def exponent(sizes: Sequence[float], seconds: Sequence[float]) -> float:
    """Return p of the least-squares fit of log(seconds) to p log(size)."""
    return float(np.polyfit(np.log(sizes), np.log(seconds), 1)[0])
