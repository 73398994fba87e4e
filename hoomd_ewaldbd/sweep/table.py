"""``results.csv``: a row for each point, with means and errors over its replicas."""

import csv
import math
import statistics
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..analysis.result import FITTED
from ..analysis.text import LABELS
from ..io.folder import replacing
from .outcome import COMPLETE, FAILED, UNFINISHED, Outcome
from .plan import Plan, label

_ALWAYS = ("rg2", "re2", "diffusion")
# The scatter of many fixes the error to a quarter, which is better than short runs know their own.
FEW_REPLICAS, MANY_REPLICAS = 4, 10
_FORMULA_MARKS = ("=", "+", "-", "@")


class Estimate(NamedTuple):
    mean: float
    error: float | None


class Row(NamedTuple):
    """One point: its swept values, its runs by status, its results by column, and remarks."""

    values: dict[str, Any]
    counts: Counter[str]
    results: dict[str, Estimate]
    notes: list[str]


def combine(replicas: Sequence[Mapping[str, Any]]) -> Estimate:
    """Return the mean of independent replicas, and its standard error.

    The scatter of a few replicas can be small by chance, and a short run's own error bar misses
    slow modes that the scatter shows. So the error is the larger of the two estimates up to
    `FEW_REPLICAS`. From there to `MANY_REPLICAS`, it goes over to the scatter alone.
    """
    means, errors = [one["mean"] for one in replicas], [one["error"] for one in replicas]
    count = len(means)
    if count == 1:
        return Estimate(float(means[0]), errors[0])
    scatter = statistics.stdev(means) / math.sqrt(count)
    error = scatter if None in errors else max(scatter, math.hypot(*errors) / count)
    if count > FEW_REPLICAS:
        share = min(1, (count - FEW_REPLICAS) / (MANY_REPLICAS - FEW_REPLICAS))
        student = math.sqrt((count - 1) / (count - 3))  # The standard deviation of Student's t.
        error = (1 - share) * error + share * student * scatter
    return Estimate(statistics.fmean(means), error)


def make_rows(
    plan: Plan, outcomes: Sequence[Outcome], pooled: Sequence[Outcome | None] | None = None
) -> list[Row]:
    """Return a row for each point, in the order of the sweep file.

    `pooled` has each point's fits to the pooled curves of its replicas, which replace their own.
    """
    count = len(plan.points)
    return [
        _row(point.values, outcomes[n::count], pooled[n] if pooled else None)
        for n, point in enumerate(plan.points)
    ]


def _row(values: dict[str, Any], replicas: Sequence[Outcome], pooled: Outcome | None) -> Row:
    counts = Counter(outcome.status for outcome in replicas)
    samples: dict[str, list[Any]] = {}
    reasons: dict[str, str] = {}
    for outcome in replicas:
        reasons = outcome.reasons | reasons
        for column, result in outcome.results.items():
            samples.setdefault(column, []).append(result)
    notes = list(_failures(replicas, counts))
    # A replica gives a fit only if it relaxed fast enough, so a mean over some of them is biased.
    for column in filter(_is_fitted, list(samples)):
        if pooled or len(samples[column]) < counts[COMPLETE]:
            del samples[column]
            reasons.setdefault(column, "not every replica gives it")
    results = {column: combine(found) for column, found in samples.items()}
    if pooled:
        results |= {column: Estimate(**found) for column, found in pooled.results.items()}
        reasons = {key: why for key, why in reasons.items() if not _is_fitted(key)} | pooled.reasons
    for column, found in samples.items():
        if len(found) < counts[COMPLETE]:
            notes.append(f"{column} is from {len(found)} of {counts[COMPLETE]} replicas.")
    missing: dict[str, list[str]] = {}
    for key, why in reasons.items():
        if key not in results:
            missing.setdefault(why, []).append(key)
    notes += [f"No {', '.join(keys)}: {why}" for why, keys in missing.items()]
    notes += [text for text in _warnings(replicas, pooled) if not any(w in text for w in missing)]
    return Row(values, counts, results, notes)


def _is_fitted(column: str) -> bool:
    return column.partition("[")[0] in FITTED


def _failures(replicas: Sequence[Outcome], counts: Counter[str]) -> Iterator[str]:
    for number, outcome in enumerate(replicas, start=1):
        if outcome.status == FAILED:
            yield f"Replica {number} failed: {outcome.message}"
    if counts[FAILED] and counts[COMPLETE]:
        yield "The results leave out the failed replicas, and are biased if those were not typical."


def _warnings(replicas: Sequence[Outcome], pooled: Outcome | None) -> Iterator[str]:
    """Yield the first warning of each kind, since replicas repeat it with other numbers."""
    kinds: dict[str, dict[int, str]] = {}
    for number, outcome in enumerate(replicas):
        # What one replica was too short for, the pool may well give.
        outdated = outcome.reasons.get("diffusion") if pooled else None
        for warning in outcome.warnings:
            if not (outdated and outdated in warning):
                kinds.setdefault(_kind(warning), {}).setdefault(number, warning)
    complete = sum(outcome.status == COMPLETE for outcome in replicas)
    for found in kinds.values():
        share = f" (In {len(found)} of {complete} replicas.)" if len(found) < complete else ""
        yield found[min(found)] + share
    yield from (text for text in (pooled.warnings if pooled else ()) if _kind(text) not in kinds)


def _kind(warning: str) -> str:
    return "".join(filter(str.isalpha, warning))


def result_columns(rows: Sequence[Row]) -> list[str]:
    """Return the quantities that any row has: those of all chains, then those of each species."""
    order = list(LABELS)
    found = {column for row in rows for column in row.results}

    def place(column: str) -> tuple[str, int, str]:
        key, _, species = column.partition("[")
        return species, order.index(key) if key in order else len(order), key

    return sorted(found | set(_ALWAYS), key=place)


def write_table(path: Path, rows: Sequence[Row]) -> None:
    """Replace the table at `path`."""
    columns = result_columns(rows)
    header = [*rows[0].values, "replicas", FAILED, UNFINISHED]
    header += [name for column in columns for name in (column, f"{column}_error")]
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(map(cell, [*header, "notes"]))
        for row in rows:
            counts = [row.counts[status] for status in (COMPLETE, FAILED, UNFINISHED)]
            numbers = [x for column in columns for x in row.results.get(column, (None, None))]
            writer.writerow(
                map(cell, [*row.values.values(), *counts, *numbers, " | ".join(row.notes)])
            )


def cell(value: Any) -> Any:
    """Return a number as it is, and anything else as one line that no spreadsheet evaluates."""
    if value is None or isinstance(value, int | float):
        return value
    text = "".join(c if c.isprintable() else " " for c in label(value))
    # NFKC turns the full-width marks, which some spreadsheets accept too, into plain ones.
    is_formula = unicodedata.normalize("NFKC", text).lstrip().startswith(_FORMULA_MARKS)
    return f"'{text}" if is_formula else text
