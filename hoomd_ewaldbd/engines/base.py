"""What a run asks of an engine."""

from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .. import _obstacles
from .._radii import DIAMETER
from ..config import Config
from ..config.tables import ModelTable
from ..model import Bending
from ..system import Floats, System


class FrameWriter(Protocol):
    """Appends an engine's frames to a GSD file."""

    def write(self) -> None:
        """Append the present state."""

    def flush(self) -> None:
        """Put every frame so far on the disk."""

    def close(self) -> None:
        """Flush and let go of the file."""


class Engine(Protocol):
    """Moves a `~.System` by the equation of `~.EwaldBrownian`. `~.make_engine` makes one.

    Attributes:
        name: "builtin" or "hoomd".
        notes: Warnings about this engine on this system.

    Example:
        >>> from hoomd_ewaldbd import build_system, make_engine
        >>> chains = {"chains": 3, "beads": 4, "box": 20}
        >>> tables = {"system": chains, "model": {"radius": 0.5}, "run": {"time": 1}}
        >>> engine = make_engine(tables, build_system(tables), "builtin")
        >>> engine.advance(100, stress_every=20).shape
        (5, 6)
        >>> engine.step, engine.snapshot().positions.shape
        (100, (12, 3))
    """

    name: str
    notes: list[str]

    @property
    def step(self) -> int:
        """The number of steps since the start of the run."""

    @property
    def state(self) -> Floats:
        """What a restart needs beside the system: the stored noise, bounds and counters."""

    @property
    def info(self) -> dict[str, Any]:
        """The chosen algorithm and its parameters, error estimates, counters and timings."""

    def advance(self, steps: int, stress_every: int = 0) -> Floats:
        """Take `steps`, and return the (k, 6) stress at those that `stress_every` divides."""

    def snapshot(self) -> System:
        """Return the present configuration."""

    def open_frames(self, path: Path) -> FrameWriter:
        """Open a trajectory for appending, creating it if need be."""


def with_own_noise(config: Config, system: System) -> Config:
    """Return `config` with the seed that `system` is stepped with."""
    run = config.run.model_copy(update={"seed": config.run.seed ^ system.noise_key})
    return config.model_copy(update={"run": run})


def type_radii(config: Config, system: System) -> dict[str, float]:
    """Return the radius of each type. One that no bead has needs none, and borrows another's."""
    used = system.types_in_use
    radii = dict(zip(used, config.model.radii(used), strict=True))
    return {name: radii.get(name, radii[used[0]]) for name in system.types}


def bead_radii(config: Config, system: System) -> Floats:
    """Return the radius of each bead."""
    if config.model.radius != DIAMETER:
        return np.array([*map(type_radii(config, system).get, system.types)])[system.typeid]
    return np.full(len(system.typeid), 0.5) if system.diameters is None else system.diameters / 2


def fixed_beads(config: Config, system: System) -> tuple[NDArray[np.intp], Floats]:
    """Return the indices of the obstacles, and the velocity of each."""
    beads = system.of_types(config.system.fixed)
    return beads, np.array(config.drive.velocities(system.types))[system.typeid[beads]]


def bending_by_type(model: ModelTable, system: System) -> dict[str, Bending]:
    """Return the bending of each type that an angle has."""
    if model.bending is None or system.angle_typeid is None:
        return {}
    names = (system.angle_types[kind] for kind in np.unique(system.angle_typeid))
    return {name: model.bending_of(name) for name in names}


def logged(config: Config, info: dict[str, Any]) -> dict[str, str]:
    """Return the key in `info` of each entry that a frame logs.

    A GSD file breaks if a later frame adds an entry, so runs of single steps keep format 1's.
    """
    blocks = (
        {"active_mobility_interval": "mobility_interval"} if info["scheme"] == "multirate" else {}
    )
    tumbles = (flow := config.imposed_flow) and flow.tumbles
    return {
        key: key for key in ["strain", "flow_angle"] + ["flow_orientation"] * bool(tumbles)
    } | blocks


def constant_log(config: Config, system: System, *, unwrapped: bool) -> dict[str, np.ndarray]:
    """Return the entries under ``log/ewaldbd/`` that tell `analyze` how to read a trajectory."""
    fixed, table = config.system.fixed, config.drive
    of_obstacles: dict[str, np.ndarray] = {
        "obstacle_tags": system.of_types(fixed).astype(np.uint32),
        "driven_axes": _obstacles.driven_axes(
            table.velocities(fixed or []), table.pressure_gradient
        ),
    }
    return (of_obstacles if fixed else {}) | {
        "dt": np.array([config.schedule.dt]),
        "flow_kind": np.array([flow.code if (flow := config.imposed_flow) else 0]),
        "unwrapped": np.array([int(unwrapped)]),
        "open": np.array([int(system.box is None)]),
    }
