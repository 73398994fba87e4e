"""The folder of a run: its trajectory, its stress samples, and what its summary says of it."""

import bisect
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._radii import DIAMETER
from ..config import Config, load_config
from ..config.schedule import Schedule
from ..config.upgrade import upgraded_summary
from ..io.folder import STRESS, SUMMARY, TRAJECTORY, TRANSIENT
from ..io.start_file import read_diameters
from ..io.stress_file import read_stress
from .material import plotted, rheology
from .result import Analysis
from .sizes import NOT_EQUILIBRATED
from .stress import Stress
from .text import labels


def trajectory_in(folder: Path) -> Path:
    """Return the trajectory of the run in `folder`, or say what to give instead."""
    if (folder / TRAJECTORY).exists():
        return folder / TRAJECTORY
    if (folder / SUMMARY).exists():
        raise ValueError(
            f"The run in {folder} has no {TRAJECTORY}. Its first frame comes after equilibration: "
            "wait for it, or resume the run."
        )
    patterns = ("*.gsd", f"*/{TRAJECTORY}", f"runs/*/*/{TRAJECTORY}")
    found = next((path for pattern in patterns for path in sorted(folder.glob(pattern))), None)
    example = f", such as {found.parent if found.name == TRAJECTORY else found}" if found else ""
    raise ValueError(
        f"{folder} is not a file, and holds no {TRAJECTORY}: give a GSD trajectory or the folder "
        f"of one run{example}."
    )


def with_run(analysis: Analysis, folder: Path, since_step: float | None) -> Analysis:
    """Add the run's rheology, from `since_step` on if given, and its settings and warnings."""
    if not (folder / SUMMARY).exists() and not (folder / STRESS).exists():
        return analysis
    try:
        stored = upgraded_summary(json.loads((folder / SUMMARY).read_bytes()))
        notes = _notes(stored, analysis.summary)
        results = (*labels(stored), "relaxation_modulus", "material_functions", "solvent")
        about = {key: value for key, value in stored.items() if key not in results}
        whole = Analysis(about | {"reasons": {}, "warnings": notes}).merged(analysis)
        whole.summary["format_version"] = stored["format_version"]
        return with_stress(
            whole, folder, load_config(stored["settings"]), stored["volume"], since_step
        )
    except (OSError, ValueError, LookupError, TypeError, EOFError) as error:
        note = (
            f"Only the trajectory is analysed, since the run's {SUMMARY} or {STRESS} cannot be "
            f"read ({error}). If they are damaged, copy them again from where they were written."
        )
        return analysis.merged(Analysis({"warnings": [note]}))


def _notes(stored: dict[str, Any], summary: dict[str, Any]) -> list[str]:
    if not stored["complete"]:
        progress = f"step {stored['steps']:,} of {stored['total_steps']:,}"
        note = f"The run is not complete: its last checkpoint is at {progress}."
        return [note, *stored["warnings"]]
    is_same = all(stored[key] == summary[key] for key in ("frames", "dt"))
    if not stored["warnings"] or (is_same and not summary["drift_removed"]):
        return list(stored["warnings"])
    return [f"The run has warnings of its own in {SUMMARY}, some of which may still apply."]


def with_stress(
    analysis: Analysis,
    folder: Path,
    config: Config,
    volume: float | None,
    since_step: float | None = None,
) -> Analysis:
    """Add the model's scales, and the rheology of any stress samples. An open box has no volume."""
    model, dt, summary = config.model, config.schedule.dt, analysis.summary
    model = model.without(config.system.fixed)
    if model.radius == DIAMETER:
        model = model.with_diameters(read_diameters(folder / TRAJECTORY))
    length = math.sqrt(model.kT / model.spring_law.stiffness)
    scales = {"energy": model.kT, "length": length, "time": model.bond_time}
    analysis = analysis.merged(Analysis({"scales": scales}))
    if config.is_transient:
        analysis = _as_transient(analysis)
    # Material functions are those of a homogeneous fluid.
    if config.system.fixed or not (folder / STRESS).exists():
        return analysis
    times, stress = read_stress(folder / STRESS)
    first = 0 if since_step is None else bisect.bisect(times, (since_step + 0.5) * dt)
    times, stress, flow = times[first:], stress[first:], config.imposed_flow
    series = {}
    if config.is_transient and flow is not None:
        series = plotted(Stress(times, stress), flow) if len(times) else {}
        times, stress = _late_in_flow(times, stress, config.schedule)
        if len(times) < 2:
            return analysis.merged(Analysis({}, series))
    # A friction without a radius, as free draining allows, fixes no viscosity.
    has_solvent = model.given("radius", "h_star")
    least, most = np.multiply(relaxation_range(analysis), dt / (summary["dt"] or 1))
    found = rheology(
        times,
        stress,
        flow=flow,
        volume=volume or 1.0,
        kT=model.kT,
        relaxation_time=(least, most),
        solvent_viscosity=model.solvent_viscosity if has_solvent else None,
    )
    return analysis.merged(found).merged(Analysis({}, series))


def _as_transient(analysis: Analysis) -> Analysis:
    """Say what the means of a run whose flow starts or stops are worth."""
    notes = [note for note in analysis.summary["warnings"] if not note.startswith(NOT_EQUILIBRATED)]
    notes.append(
        f"The flow starts or stops within the run, and {TRANSIENT} has the curves. Sizes are means "
        "over all frames, and material functions over the second half of the flow."
    )
    return Analysis(analysis.summary | {"warnings": notes}, analysis.series)


def _late_in_flow(
    times: np.ndarray, stress: np.ndarray, plan: Schedule
) -> tuple[np.ndarray, np.ndarray]:
    """Return the samples from the second half of the flow, with times from its start."""
    begin, end = plan.flow_steps[0], min(plan.flow_steps[1] or plan.total, plan.total)
    steps = ((begin + end) // 2, end)
    late = slice(*(bisect.bisect(times, (step + 0.5) * plan.dt) for step in steps))
    return times[late] - begin * plan.dt, stress[late]


def relaxation_range(analysis: Analysis) -> tuple[float, float]:
    """Return the least and the most that the longest relaxation time of any molecule may be."""
    most = slowest_relaxation(analysis.summary, analysis.series)
    return float(analysis.series.get("least_relaxation", [most])[0]), most


def slowest_relaxation(
    summary: dict[str, Any], series: Mapping[str, np.ndarray] | None = None
) -> float:
    """Return the longest relaxation time of any molecule: infinite if unknown, 0 without bonds."""
    if series and "slowest_relaxation" in series:
        return float(series["slowest_relaxation"][0])
    if summary["relaxation_time"]:
        return summary["relaxation_time"]["mean"]
    return math.inf if summary["chains"] else 0.0
