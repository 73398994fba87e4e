"""What a sweep keeps of each run."""

import signal
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from ..analysis.text import labels

COMPLETE, UNFINISHED, FAILED = "complete", "unfinished", "failed"


@dataclass(frozen=True)
class Outcome:
    """How a run ended.

    Attributes:
        status: `COMPLETE`, `UNFINISHED` or `FAILED`.
        message: Why it failed.
        results: ``{"mean", "error"}`` by column: ``rg2``, or ``rg2[NAME]`` for one species.
        reasons: Why the run could not give a column.
        warnings: The run's own.
    """

    status: str
    message: str = ""
    results: dict[str, dict[str, Any]] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, summary: Mapping[str, Any]) -> Self:
        """Return the outcome of the run that gave `summary`."""
        if not summary["complete"]:
            return cls(UNFINISHED)
        results = _results(summary, "")
        reasons = {key: why for key, why in summary["reasons"].items() if key in labels(summary)}
        mixture = summary.get("species") or []
        for species in mixture if len(mixture) > 1 else ():
            suffix = f"[{species['name']}]"
            results |= _results(species, suffix)
            reasons |= {key + suffix: why for key, why in _own_reasons(species, reasons).items()}
        return cls(COMPLETE, "", results, reasons, summary["warnings"])

    @classmethod
    def of_exit(cls, status: int) -> Self:
        """Return the outcome of a run whose process ended under it."""
        if -status in (signal.SIGINT, signal.SIGTERM):
            return cls(UNFINISHED)
        if -status == signal.SIGKILL:
            advice = "perhaps for lack of memory: run fewer jobs at a time"
            return cls(FAILED, f"Its process was killed, {advice}.")
        how = (
            f"status {status}" if status >= 0 else f"signal {-status}, {signal.strsignal(-status)}"
        )
        return cls(FAILED, f"Its process ended with {how}: see run.log in its folder.")


def _results(summary: Mapping[str, Any], suffix: str) -> dict[str, dict[str, Any]]:
    found = ((key, summary.get(key)) for key in labels(summary))
    return {
        key + suffix: {"mean": value["mean"], "error": value["error"]}
        for key, value in found
        if value and value["mean"] is not None
    }


def _own_reasons(species: Mapping[str, Any], overall: Mapping[str, str]) -> dict[str, str]:
    """Return why a species lacks a fit, unless its shape or the `overall` reasons say so."""
    keys = ["diffusion", "relaxation_time"] if species.get("shape") == "linear" else ["diffusion"]
    reasons = species.get("reasons", {})
    return {key: reasons[key] for key in keys if reasons.get(key) not in (None, overall.get(key))}
