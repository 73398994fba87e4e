"""The two engines behind one interface, and the choice between them."""

import math

from .. import _checks, _component, _gpu_device, _long_steps
from .._radii import DIAMETER
from ..config import Source, load_config
from ..config.settings import Config
from ..system import Floats, System
from . import hoomd_limits
from .base import Engine, with_own_noise
from .team import Team

__all__ = ["make_engine"]

ENGINES = ("auto", "builtin", "hoomd")


def choose_engine(
    config: Config, system: System, engine: str, device: str = "cpu"
) -> tuple[str, str]:
    """Return "builtin" or "hoomd", and the reason for that choice."""
    if _checks.choice("engine", engine, ENGINES) == "builtin":
        return engine, "as asked"
    obstacle = hoomd_limits.refusal(config, system) or _lacking(device)
    if engine == "auto":
        obstacle = obstacle or hoomd_limits.doubt(config, system) or _component.problem()
        if device == "cpu":
            obstacle = obstacle or hoomd_limits.slow_start(config, system)
        return ("builtin", obstacle) if obstacle else ("hoomd", "its component imports")
    if obstacle := obstacle or _component.problem():
        raise ValueError(
            f"engine = 'hoomd' cannot run this: {obstacle.rstrip('.')}. The builtin engine can."
        )
    return engine, "as asked"


def _lacking(device: str) -> str | None:
    """Return why HOOMD cannot use the device."""
    if device == "cpu" or _gpu_device.uses_host_build() or _component.problem():
        return None
    import hoomd

    return None if hoomd.version.gpu_enabled else "this HOOMD was built without GPU support"


def _gpu_notice(config: Config, system: System, engine: str) -> str | None:
    """Return what keeps a run off the GPU."""
    model = config.model
    lacking = (
        "pair laws by type" if model.has_typed_pairs else "bending" * (model.bending is not None)
    )
    if lacking and choose_engine(config, system, engine, "gpu")[0] == "builtin":
        return f"The built-in engine's GPU code has no {lacking}, so the run is on the CPU."
    radii = math.inf if model.radius == DIAMETER else len(set(model.radii(system.types_in_use)))
    return _gpu_device.notice(
        config.hydrodynamics.algorithm,
        periodic=system.box is not None,
        radii=radii,
        obstacles=bool(config.system.fixed),
    )


def make_engine(
    config: Source,
    system: System,
    engine: str = "auto",
    threads: int | None = None,
    *,
    device: str = "cpu",
    step: int = 0,
    state: Floats | None = None,
    team: Team | None = None,
) -> Engine:
    """Return an `~.base.Engine` that moves `system` with the forces and the flow of `config`.

    Args:
        config: The path of a run file, its tables as a dict, or a `~.Config`.
        system: The starting state, from `build_system`.
        engine: "builtin", "hoomd", or "auto" for HOOMD wherever it can do the job.
        threads: The number of threads; by default it grows with the number of beads.
        device: "cpu" or "gpu".
        step: To go on from an engine whose snapshot is `system`, its ``step``.
        state: And its ``state``.
        team: The ranks that follow this one, for HOOMD's engine; `run` gives them.

    Example:
        A second engine goes on where the first stands:

        >>> from hoomd_ewaldbd import build_system
        >>> chains = {"chains": 3, "beads": 4, "box": 20}
        >>> tables = {"system": chains, "model": {"radius": 0.5}, "run": {"time": 1}}
        >>> first = make_engine(tables, build_system(tables), "builtin")
        >>> _ = first.advance(10)
        >>> make_engine(tables, first.snapshot(), "builtin", step=10, state=first.state).step
        10
    """
    config = with_own_noise(load_config(config), system)
    if step != 0 and state is None:
        raise ValueError(f"step = {step} is given without state: give both, or neither.")
    if config.model.bending is not None:
        system = system.with_angles()
    device, notice = _gpu_device.require(device), None
    if device == "gpu":
        notice = _gpu_notice(config, system, engine)
        device = "cpu" if notice else device
    made: Engine
    if choose_engine(config, system, engine, device)[0] == "hoomd":
        from .through_hoomd import HoomdEngine

        made = HoomdEngine(config, system, threads, step, state, device, team)
    else:
        from .builtin import BuiltinEngine

        made = BuiltinEngine(config, system, threads, step, state, device)
    # HOOMD's method gives its own warning.
    if made.name == "builtin":
        made.notes += filter(None, [_long_steps.warning(made.info, config.hydrodynamics.algorithm)])
    made.notes += [notice] if notice else []
    return made
