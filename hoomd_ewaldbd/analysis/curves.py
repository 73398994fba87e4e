"""A correlation function with its errors, and the plain arrays that it is stored as."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from .statistics import Averages

# The names in `Analysis.series` that begin with this hold what pooling needs.
CURVES = "curves/"
# Lags that are equal in steps may differ by this share in the user's unit of time.
ROUNDING = 1e-9


@dataclass(frozen=True)
class Curve:
    """A correlation function at `lags`; `pairs` of frames went into each.

    `copies` counts the series that it averages, such as molecules × directions × runs. No fit is
    more precise than that many independent ones allow.
    """

    lags: np.ndarray
    pairs: np.ndarray
    values: Averages
    copies: float = math.inf

    def where(self, chosen: np.ndarray) -> "Curve":
        return Curve(self.lags[chosen], self.pairs[chosen], self.values[chosen], self.copies)

    def scaled(self, factor: float) -> "Curve":
        return replace(self, values=self.values.scaled(factor))

    def well_sampled(self, span: float) -> "Curve":
        """Keep the lags that recur throughout a run of length `span`."""
        covered = (self.pairs >= 4) & (self.pairs * self.lags >= span / 10 * (1 - ROUNDING))
        return self.where(covered & (self.lags <= span / 3 * (1 + ROUNDING)))

    def as_arrays(self, name: str, span: float) -> dict[str, np.ndarray]:
        """Return the curve of one run of length `span`, as arrays whose names begin with `name`."""
        parts = {
            "lags": self.lags,
            "span": np.array([span]),
            "pairs": self.pairs,
            "copies": np.array([self.copies]),
            "mean": self.values.mean,
            "in_time": self.values.in_time,
            "across": condensed(self.values.across),
        }
        return {f"{name}/{key}": part for key, part in parts.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], name: str) -> tuple["Curve", float]:
        """Return the curve and the span that `as_arrays` was given."""
        keys = ("lags", "span", "pairs", "copies", "mean", "in_time", "across")
        lags, span, pairs, copies, *values = (arrays[f"{name}/{key}"] for key in keys)
        return cls(lags, pairs, Averages(*values), float(copies[0])), float(span[0])


def condensed(shares: np.ndarray) -> np.ndarray:
    """Return at most K columns that give each sum of the K rows the same error as `shares` do."""
    return shares if shares.shape[1] <= len(shares) else np.linalg.qr(shares.T, mode="r").T
