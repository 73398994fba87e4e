"""``summary.json`` and ``report.html``: a run's results, settings and warnings."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import __version__, _releases, _sheets
from ..config import Config
from ..config.timestep import rouse_time
from ..config.upgrade import upgraded_summary
from ..engines.base import bead_radii, fixed_beads
from ..io.folder import REPORT, SUMMARY, TRAJECTORY, TRANSIENT, replacing
from ..io.transient_file import write_transient
from ..model import Gaussian
from ..system import System
from .checkpoint import Checkpoint

if TYPE_CHECKING:
    from ..analysis import Analysis

FORMAT_VERSION = 2
# An interval that rounding to whole steps changes by more than this is worth a warning.
ROUNDING_TO_REPORT = 1e-3
# Single precision rounds a position this many bond lengths from the origin by 1 % of a bond.
BLURRING_DISTANCE = 1e5
# A spring whose rest length is this many thermal lengths is a rod.
ROD_LENGTH = 10
# A bead passes between those of a wall unless their σ is this share of their spacing.
SEALING_SIGMA = 0.85
_GUARD_KEYS = ("limited_forces", "guarded_bonds", "bead_steps", "guard_share", "guard_biases")
_WORST_KEYS = ("guard_worst_share", "guard_worst_bead")


def write_summary(path: Path, summary: dict[str, Any]) -> dict[str, Any]:
    """Replace the summary at `path`, and return it as it would be read back."""
    text = json.dumps(_finite(summary), indent=2, ensure_ascii=False, allow_nan=False)
    with replacing(path) as partial:
        partial.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")
    return json.loads(text)


def read_summary(folder: Path) -> dict[str, Any] | None:
    """Return the folder's summary in today's format, or None if it has no whole one."""
    try:
        return upgraded_summary(json.loads((folder / SUMMARY).read_text(encoding="utf-8")))
    except (OSError, ValueError, KeyError, TypeError):
        return None


def stored_results(folder: Path, steps: int) -> dict[str, Any] | None:
    """Return the folder's summary if it is that of a finished run of `steps`."""
    summary = read_summary(folder) or {}
    is_current = summary.get("complete") and summary.get("steps") == steps
    return summary if is_current and (folder / REPORT).exists() else None


def setup_warnings(config: Config, system: System) -> list[str]:
    """Return what a user should know before the first step."""
    notes, used = list(system.notes), config.resolved()["run"]
    for key in ("frame_interval", "stress_interval"):
        asked = getattr(config.run, key)
        unit = "number of steps" + " that divides a frame" * (
            config.is_transient and "stress" in key
        )
        if asked and not math.isclose(asked, used[key], rel_tol=ROUNDING_TO_REPORT):
            notes.append(f"{key} = {asked} is no whole {unit}, so it is {used[key]:.6g}.")
    asks_for_blocks = config.run.scheme == "multirate" or (config.run.mobility_interval or 1) > 1
    algorithm = config.hydrodynamics.algorithm
    if asks_for_blocks and algorithm not in ("auto", "split"):
        notes.append(
            'The run takes single steps: the multirate scheme needs algorithm = "auto" or "split".'
        )
    elif asks_for_blocks and config.system.fixed:
        notes.append("The run takes single steps: the multirate scheme has no obstacles.")
    notes += _of_obstacles(config, system) if config.system.fixed else []
    flow, model = config.imposed_flow, config.model.with_diameters(system.diameters)
    if model.h_star is not None and model.kT == 0:
        notes.append(
            f"h_star is in units of √(kT/k), which kT = 0 does not give. The radius is "
            f"{model.smallest_radius:.6g}, as for kT = 1: give radius to choose another."
        )
    springs = (model.spring_of(system.bond_types[kind]) for kind in np.unique(system.bond_typeid))
    unlimited = [spring for spring in springs if spring.max_length == math.inf]
    if flow and flow.stretches() and unlimited:
        weakest = min(unlimited, key=lambda spring: spring.stiffness)
        critical = 0.5 / rouse_time(model, system.largest_molecule)
        critical *= weakest.stiffness / model.spring_law.stiffness
        if flow.stretch_rate >= critical:
            notes.append(
                f"{weakest.name.capitalize()} chains stretch without limit above an extension "
                f"rate of about {critical:.3g}, and rate = {flow.strength}: use FENE springs for "
                "a steady state."
            )
    if flow and flow.stretches() and system.box and config.system.file:
        notes.append(
            "A periodic box must lie askew to an extension, so the file's axes are not the "
            "flow's: the first frame's flow_angle or flow_orientation turns them into those. If "
            'the sample starts oriented and its transient matters, use box = "open".'
        )
    in_spring_units = model.h_star or any(
        isinstance(law, Gaussian) and not law.length_unit for law in model.added.values()
    )
    if in_spring_units and model.added.get("rest_length", 0) > ROD_LENGTH * model.spring_length:
        notes.append(
            f"h_star and the Gaussian's width are in units of √(kT/k) = {model.spring_length:.3g}, "
            "far below the rest length: to scale them with that, give radius, and length_unit in "
            "gaussian."
        )
    if model.bending is not None and (system.angles is None or len(system.angles) == 0):
        notes.append("bending does nothing: no bead has two bonds. Use longer chains.")
    bond = math.sqrt(model.thermal_energy / model.spring_law.stiffness)
    if (distance := float(np.abs(system.positions).max())) > BLURRING_DISTANCE * bond:
        notes.append(
            f"Beads are up to {distance:.3g} from the origin, where the trajectory's single "
            "precision blurs chain shapes; the stress is not affected. Use a smaller periodic box."
        )
    return notes


def block_warnings(info: dict[str, Any]) -> list[str]:
    """Return what an engine's `info` shows of blocks that were too long."""
    return [*filter(None, [info.get("block_warning"), _releases.loose_rule_warning(info)])]


def _of_obstacles(config: Config, system: System) -> list[str]:
    fixed, velocities = fixed_beads(config, system)
    scene = _sheets.Scene(
        system.box and system.box[:3],
        system.positions,
        fixed,
        bead_radii(config, system)[fixed],
        velocities,
        any(config.drive.pressure_gradient or ()),
        config.drive.mean_flow,
        system.bonds,
        system.display_box()[3:],
        system.bond_vectors,
    )
    notes = list(dict(scene.doubts()).values())
    wall = system.types[np.bincount(system.typeid[fixed]).argmax()]
    free = set(system.types_in_use) - set(config.system.fixed or ())
    cores = [config.model.core_between(name, wall) for name in free]
    sigma, sheets = min(core.sigma if core else 0 for core in cores), scene.sheets
    if sheets and sigma < SEALING_SIGMA * sheets.spacing:
        notes.append(
            f"Beads can pass through the walls, whose own are {sheets.spacing:.3g} apart: give "
            f"[model] wca, with a mean sigma of at least {SEALING_SIGMA * sheets.spacing:.3g} for "
            "a wall's bead and a free one. A wall force for ideal chains needs a HOOMD script."
        )
    return notes


def unfinished_summary(config: Config, saved: Checkpoint, stopped_by: str | None) -> dict[str, Any]:
    """Return the summary of a run that has not been analysed yet."""
    results = ("rg2", "re2", "diffusion")
    return {
        **dict.fromkeys(results),
        "reasons": dict.fromkeys(results, "The run is not complete: resume it."),
        "chains": int(np.count_nonzero(np.bincount(saved.system.molecules()) > 1)),
        "frames": saved.trajectory.frames,
        **_about_run(config, saved),
        "complete": False,
        "stopped_by": stopped_by,
    }


def analysed(folder: Path, config: Config, volume: float | None) -> "Analysis":
    """Return the analysis of a run's trajectory and stress."""
    from ..analysis import Analysis, analyze
    from ..analysis.run_folder import with_stress

    analysis = analyze(folder / TRAJECTORY, across=config.drive.across)
    analysis = analysis.merged(Analysis({"volume": volume}))
    return with_stress(analysis, folder, config, volume)


def finish(folder: Path, config: Config, saved: Checkpoint) -> dict[str, Any]:
    """Analyse a run that has reached its end, write its report, and return its summary."""
    from ..analysis.stored_curves import write_correlations
    from ..analysis.transient import transient_rows
    from ..report import write_report

    about = _about_run(config, saved)
    analysis = analysed(folder, config, about["volume"])
    write_correlations(folder, analysis, saved.step)
    if config.is_transient:
        write_transient(folder / TRANSIENT, transient_rows(analysis, folder, config.schedule))
    with replacing(folder / REPORT) as partial:
        write_report(
            partial,
            analysis,
            title=folder.resolve().name,
            settings=about["settings"],
            warnings=about["warnings"],
            equilibration=tuple(saved.equilibration.T) if saved.equilibration.any() else None,
        )
    about["warnings"] += analysis.summary["warnings"]
    summary = {**analysis.summary, **about, "complete": True, "stopped_by": None}
    return write_summary(folder / SUMMARY, summary)


def _about_run(config: Config, saved: Checkpoint) -> dict[str, Any]:
    info = dict(saved.info)
    guard = {key.removeprefix("guard_"): info.pop(key, 0) for key in _GUARD_KEYS}
    guard |= {key.removeprefix("guard_"): info.pop(key, None) for key in _WORST_KEYS}
    warnings = setup_warnings(config, saved.system) + saved.notes + block_warnings(info)
    if guard["biases"]:
        found = info.get("guard_warning", "The guard acts so often that it biases the results.")
        dt = config.schedule.dt
        warnings.append(f"{found} To cure it, lower dt from {dt:.4g} to {dt / 2:.4g}.")
    return {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "engine": saved.engine,
        "beads": len(saved.system.positions),
        "volume": None if saved.system.box is None else saved.system.volume,
        "steps": saved.step,
        "total_steps": config.schedule.total,
        "seconds_per_step": saved.seconds / saved.step if saved.step else None,
        "guard": guard | {"biases": bool(guard["biases"])},
        "blocks": {
            "steps": info.get("mobility_interval"),
            "limit": info.get("block_limit"),
            "reason": info.get("block_reason"),
            "last_fall_back": info.get("last_fall_back") or None,
        },
        "engine_info": info,
        "settings": config.resolved(),
        "warnings": warnings,
    }


def _finite(value: Any) -> Any:
    """Return `value` with null for what JSON cannot hold, such as the cutoff of an open box."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
