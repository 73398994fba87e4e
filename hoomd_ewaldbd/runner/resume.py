"""Decide whether a run file continues the run in a checkpoint."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._radii import DIAMETER
from ..config import Config, load_config
from ..config.upgrade import Tables, began_with_old_radius, with_old_radius
from ..io.start_file import readings
from ..system import System
from .checkpoint import Checkpoint

# The starting file is compared by its content, so that it may move. Only the analysis uses across.
_MAY_CHANGE = {
    "run.time",
    "run.checkpoint_interval",
    "system.file",
    "system.frame",
    "obstacles.across",
}
# Left out of a run file, these keep the run's values, whatever a later release would choose.
_INHERITED = ("dt", "frame_interval", "stress_interval")


def inherited(tables: Tables, stored: Tables) -> Tables:
    """Return `tables` with the step, intervals and radius that the run of `stored` began with."""
    if began_with_old_radius(tables, stored):
        tables = with_old_radius(tables)
    return tables | {"run": {key: stored["run"][key] for key in _INHERITED} | tables["run"]}


def same_axes(config: Config, summary: dict[str, Any]) -> bool:
    """Return whether the run of `summary` was analysed with the ``across`` of `config`."""
    return summary.get("settings", {}).get("obstacles", {}).get("across") == config.drive.across


def continued(config: Config, saved: Checkpoint, folder: Path) -> Config:
    """Return the settings to go on with, or raise ValueError naming each key that differs."""
    config = load_config(inherited(config.model_dump(exclude_none=True), saved.settings))
    before, now = _settings(load_config(saved.settings)), _settings(config)
    changes = [
        f"{key} was {before.get(key, 'not set')} and is now {now.get(key, 'not set')}"
        for key in sorted((before.keys() | now.keys()) - _MAY_CHANGE)
        if before.get(key) != now.get(key)
    ]
    start = config.system
    is_there = start.file is not None and Path(start.file).exists()
    if is_there and not any(_began_with(system, config, saved) for system in readings(start)):
        changes.append(f"system.file = {start.file!r} holds another starting state")
    if changes:
        raise ValueError(
            f"{folder} holds a run with other settings: {'; '.join(changes)}. Only time, "
            "checkpoint_interval and across may change: restore the rest, or give another output."
        )
    plan = config.schedule
    if plan.total < saved.step:
        raise ValueError(
            f"[run] time = {config.run.time} is less than {folder} has done already: give at "
            f"least {(saved.step - plan.equilibrate) * plan.dt:.10g}."
        )
    return config


def _began_with(system: System, config: Config, saved: Checkpoint) -> bool:
    """Compare the digest, and what the model takes from the file beyond that."""
    if system.digest() != saved.start_digest:
        return False
    model = config.model
    names = ["diameters"] * (model.radius == DIAMETER)
    names += ["bond_types", "bond_typeid"] * bool(model.bonds)
    names += ["angles", "angle_types", "angle_typeid"] * (model.bending is not None)
    now = system.with_angles() if names else system
    return all(np.array_equal(getattr(now, name), getattr(saved.system, name)) for name in names)


def _settings(config: Config) -> dict[str, Any]:
    """Return each setting by its full key. A missing ``[obstacles]`` has its defaults."""
    return dict(
        _leaves(config.resolved() | {"obstacles": config.drive.model_dump(exclude_none=True)})
    )


def _leaves(tables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tables.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.")
        elif key == "box" and isinstance(value, float):
            yield prefix + key, [value] * 3
        else:
            yield prefix + key, value
