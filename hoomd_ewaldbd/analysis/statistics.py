"""Error bars for averages over frames that are correlated, and over chains that are coupled."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

# Few, long blocks let a weak slow mode show beside fast noise, and still fix an error to 10 %.
BLOCKS = 128
# A series in time is kept as at most this many averages, however long the run.
SERIES_POINTS = 2048
DRIFT_SIGMAS = 4.0


class Estimate(NamedTuple):
    """A mean and its standard error, which is NaN when there is one sample only."""

    mean: float
    error: float

    def scaled(self, factor: float) -> "Estimate":
        return Estimate(self.mean * factor, self.error * abs(factor))

    def skewed(self, scatter: float) -> "Estimate":
        """Widen an error that is in proportion to its mean, whose relative `scatter` is known.

        A mean that is low by chance has a small error too, and so misses by more of them.
        """
        return Estimate(self.mean, self.error * (1 + scatter))

    def as_dict(self) -> dict[str, Any]:
        return {"mean": float(self.mean), "error": plain(self.error)}


def plain(values: Any) -> Any:
    """Return numbers or nested lists for JSON, with None in place of NaN."""
    array = np.asarray(values, dtype=float)
    return np.where(np.isnan(array), None, array).tolist()  # type: ignore[call-overload]


def error_in_time(shares: np.ndarray) -> float:
    """Return the standard error of a mean, from each time block's share of its fluctuation.

    The variance is the sum of the autocovariance over Geyer's initial monotone sequence.
    """
    if len(shares) > BLOCKS:
        shares = np.add.reduceat(shares, np.arange(BLOCKS) * len(shares) // BLOCKS)
    count = len(shares)
    if count < 2:
        return math.nan
    covariance = np.correlate(shares, shares, "full")[count - 1 :]
    pairs = covariance[: 2 * (count // 6)].reshape(-1, 2).sum(axis=1)
    pairs = np.minimum.accumulate(pairs)
    pairs = pairs[pairs > 0]
    variance, window = 2 * pairs.sum() - covariance[0], 4 * len(pairs) - 1
    if variance <= covariance[0]:
        variance, window = covariance[0], 1
    # Taking out the mean removes window / count of the variance. The last factor is Student's
    # allowance for an error that itself rests on count / window samples.
    used = window / count
    return math.sqrt(variance / (1 - used)) * (1 + used)


@dataclass(frozen=True)
class Averages:
    """Several means, with what is needed for the error of any linear combination of them.

    The error in time comes from the average over all chains, so it includes their coupling, but
    it needs a run of many correlation times. The error across chains holds for a run of any
    length, but takes them as independent. Each fails by being too small: the larger one is used.

    Attributes:
        mean: The K means.
        in_time: (K, blocks), each time block's share of the fluctuation of each mean.
        across: (K, chains), the same for each chain; its squares sum to a variance.
        between: (K, runs), the same for each of several independent runs, if the means pool them.
    """

    mean: np.ndarray
    in_time: np.ndarray
    across: np.ndarray
    between: np.ndarray | None = None

    @classmethod
    def of(
        cls, sums: np.ndarray, counts: np.ndarray, by_chain: np.ndarray | None = None
    ) -> "Averages":
        """Build from (K, blocks) sums of `counts` samples each, and (K, chains) time averages."""
        counts = np.broadcast_to(counts, sums.shape)
        total = counts.sum(axis=1, keepdims=True)
        mean = sums.sum(axis=1, keepdims=True) / total
        across = np.zeros((len(sums), 0)) if by_chain is None else spread(by_chain)
        return cls(mean[:, 0], (sums - mean * counts) / total, across)

    @classmethod
    def mixture(cls, parts: Sequence["Averages"], weights: Sequence[float]) -> "Averages":
        """Return the weighted mean over sets of chains that were sampled at the same times."""
        pairs = list(zip(np.divide(weights, sum(weights)), parts, strict=True))
        between = [weight * part.between for weight, part in pairs if part.between is not None]
        return cls(
            np.sum([weight * part.mean for weight, part in pairs], axis=0),
            np.sum([weight * part.in_time for weight, part in pairs], axis=0),
            np.hstack([weight * part.across for weight, part in pairs]),
            np.sum(between, axis=0) if between else None,
        )

    def __getitem__(self, rows: slice | np.ndarray) -> "Averages":
        return self._mapped(lambda part: part[rows])

    def scaled(self, factor: float) -> "Averages":
        return self._mapped(lambda part: part * factor)

    def combination(self, weights: np.ndarray) -> Estimate:
        """Return Σ weight × mean."""
        return self._mapped(lambda part: (weights @ part)[None]).estimate(0)

    def estimate(self, row: int) -> Estimate:
        spreads = [part[row] for part in (self.across, self.between) if part is not None]
        errors = [float(np.linalg.norm(shares)) for shares in spreads if len(shares)]
        error = np.fmax.reduce([error_in_time(self.in_time[row]), *errors])
        return Estimate(float(self.mean[row]), float(error))

    def errors(self) -> np.ndarray:
        return np.array([self.estimate(row).error for row in range(len(self.mean))])

    def _mapped(self, change: Callable[[np.ndarray], np.ndarray]) -> "Averages":
        between = None if self.between is None else change(self.between)
        return Averages(change(self.mean), change(self.in_time), change(self.across), between)


def spread(by_chain: np.ndarray) -> np.ndarray:
    """Return each chain's share of the error of a mean over the last axis."""
    chains = by_chain.shape[-1]
    if chains < 2:
        return by_chain[..., :0]
    return (by_chain - by_chain.mean(axis=-1, keepdims=True)) / math.sqrt(chains * (chains - 1))


def slope_weights(x: np.ndarray, chosen: slice) -> np.ndarray:
    """Return w such that w·y is the least-squares slope of y against x over `chosen`."""
    weights = np.zeros(len(x))
    centred = x[chosen] - x[chosen].mean()
    weights[chosen] = centred / (centred @ centred)
    return weights


def drift(series: np.ndarray, least_error: float = 0.0) -> tuple[float, float] | None:
    """Return the means of the first quarter and the last half, if noise cannot explain the gap."""
    if len(series) < 16:
        return None
    early, late = series[: len(series) // 4], series[len(series) // 2 :]
    # The noise is that of the late half about its trend, or a drift would inflate its own error.
    ramp = np.linspace(-1, 1, len(late))
    scatter = late - late.mean() - ramp * (ramp @ late) / (ramp @ ramp)
    noise = error_in_time(scatter / len(late)) * math.sqrt(1 + len(late) / len(early))
    rounding = 1e-6 * abs(late.mean())
    if abs(early.mean() - late.mean()) <= DRIFT_SIGMAS * max(noise, least_error, rounding):
        return None
    return float(early.mean()), float(late.mean())


class BinnedSeries:
    """Sums of a long series over a fixed number of consecutive bins."""

    def __init__(self, length: int, shape: tuple[int, ...], bins: int = SERIES_POINTS) -> None:
        self._length = length
        self.counts = np.zeros(min(length, bins))
        self.sums = np.zeros((len(self.counts), *shape))

    def add(self, start: int, values: np.ndarray) -> None:
        """Add the samples that have the indices start, start + 1, and so on."""
        bins = np.arange(start, start + len(values)) * len(self.counts) // self._length
        filled, firsts, counts = np.unique(bins, return_index=True, return_counts=True)
        self.sums[filled] += np.add.reduceat(values, firsts, axis=0)
        self.counts[filled] += counts

    def means(self) -> np.ndarray:
        return (self.sums.T / self.counts).T
