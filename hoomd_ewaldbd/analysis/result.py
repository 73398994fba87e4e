"""What an analysis returns: results, or the reasons why the data cannot give them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

FORMAT_VERSION = 1
# The results that are fitted to a correlation function, and so are no plain means.
FITTED = ("diffusion", "relaxation_time", "zero_shear_viscosity")


class Unsupported(Exception):
    """The data cannot give a quantity. The message is the reason that the user reads."""


class TooShort(Unsupported):
    """A longer run would give the quantity."""


@dataclass(frozen=True)
class Analysis:
    """The outcome of `analyze` or `rheology`.

    Frames are correlated in time, and hydrodynamics couples the chains. So each mean has::

        error = max(standard error over blocks of time, standard error over chains)

    Attributes:
        summary: A dict that `json.dumps` accepts. Each quantity is ``{"mean", "error"}``, or None
            with an entry in ``summary["reasons"]``; ``summary["warnings"]`` lists the doubts.
        series: The arrays that the report plots.

    Example:
        >>> sizes = Analysis({"rg2": {"mean": 4.95, "error": 0.02}})
        >>> stress = Analysis({"viscosity": None, "reasons": {"viscosity": "too few samples"}})
        >>> both = sizes.merged(stress).summary
        >>> both["rg2"]["mean"], both["reasons"]
        (4.95, {'viscosity': 'too few samples'})
    """

    summary: dict[str, Any]
    series: dict[str, np.ndarray] = field(default_factory=dict, repr=False)

    def merged(self, other: "Analysis") -> "Analysis":
        """Return the results, reasons and warnings of this analysis and of `other` together."""
        mine, theirs = self.summary, other.summary
        summary = mine | theirs
        reasons = mine.get("reasons", {}) | theirs.get("reasons", {})
        summary["reasons"] = {key: why for key, why in reasons.items() if summary.get(key) is None}
        summary["warnings"] = list(
            dict.fromkeys([*mine.get("warnings", []), *theirs.get("warnings", [])])
        )
        return Analysis(summary, self.series | other.series)


def collect(quantities: Mapping[str, Callable[[], Any]]) -> dict[str, Any]:
    """Evaluate each quantity; one that is unsupported becomes None, with its reason."""
    results: dict[str, Any] = {}
    reasons = {}
    for key, evaluate in quantities.items():
        try:
            results[key] = evaluate()
        except Unsupported as reason:
            results[key], reasons[key] = None, str(reason)
    return results | {"reasons": reasons}
