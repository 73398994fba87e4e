"""``correlations.npz``: the curves of a finished run, which a sweep pools over its replicas."""

import json
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from ..io.folder import CORRELATIONS, replacing
from .curves import CURVES
from .result import FITTED, Analysis

FORMAT_VERSION = 1


def for_pooling(analysis: Analysis) -> Analysis:
    """Return the part of a run's analysis that a `pooling.Pool` needs."""

    def part(summary: Mapping[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
        reasons = {key: why for key, why in summary["reasons"].items() if key in FITTED}
        return {key: summary[key] for key in keys} | {"reasons": reasons}

    summary = part(analysis.summary, ("at_rest", "unbiased_from"))
    about = ("name", "shape", "count", "beads")
    summary["species"] = [part(one, about) for one in analysis.summary["species"]]
    return Analysis(summary, {k: v for k, v in analysis.series.items() if k.startswith(CURVES)})


def write_correlations(folder: Path, analysis: Analysis, steps: int) -> None:
    """Store the curves from the `analysis` of a run of `steps`."""
    kept = for_pooling(analysis)
    about = kept.summary | {"format_version": FORMAT_VERSION, "steps": steps}
    arrays: dict[str, Any] = {"json": json.dumps(about), **kept.series}
    with replacing(folder / CORRELATIONS) as partial:
        np.savez(partial, **arrays)


def read_correlations(folder: Path, steps: int) -> Analysis | None:
    """Return the stored curves, unless they are missing, damaged or not from a run of `steps`."""
    try:
        with (folder / CORRELATIONS).open("rb") as file, np.load(file) as stored:
            series = dict(stored)
        about = json.loads(str(series.pop("json")))
        is_current = (about["format_version"], about["steps"]) == (FORMAT_VERSION, steps)
    except (OSError, ValueError, KeyError, TypeError, EOFError, BadZipFile, zlib.error):
        return None
    return Analysis(about, series) if is_current else None
