"""Starting states: chains built from a run file's numbers, or read from a file."""

from dataclasses import replace

from .._radii import DIAMETER
from ..config import Config, Source, load_config
from ..system import System
from .limits import check_memory
from .start_file import (
    check_start,
    read_start,
    with_spots_checked,
    with_used_bonds,
    with_used_diameters,
)

__all__ = ["build_system"]


def build_system(config: Source) -> System:
    """Return the starting state of a run.

    Chains and stars without pair forces are drawn exactly from equilibrium. Other molecules start
    close to their equilibrium size, and without bad overlaps up to the density of a melt.

    Args:
        config: The path of a run file, its tables as a dict, or a `~.Config`.

    Example:
        >>> chains = {"chains": 25, "beads": 4, "concentration": 0.1}
        >>> system = build_system({"system": chains, "model": {"radius": 0.5}, "run": {"time": 1}})
        >>> system.to_frame().particles.N, round(system.volume)
        (100, 1000)
    """
    config = load_config(config)
    system = _start(config)
    return replace(system, drawn_diameters=_drawn_diameters(system, config))


def _start(config: Config) -> System:
    if config.system.file is not None:
        system = read_start(config.system)
        check_start(system, config)
        system = with_spots_checked(system, config)
        return with_used_bonds(with_used_diameters(system, config), config)
    check_memory(config.system.size)
    # numba takes a while to import, and a run that resumes does not need it.
    from .chains import build_chains

    return build_chains(config)


def _drawn_diameters(system: System, config: Config) -> dict[str, float] | None:
    """Return each type's size to the fluid, or else that of its core.

    They are kept apart from the beads' own diameters, which a later run may take as radii.
    """
    model, types = config.model, system.types_in_use
    if model.radius == DIAMETER:
        return dict.fromkeys(types, 1.0) if system.diameters is None else None
    if model.given("radius", "h_star"):
        return {name: 2 * radius for name, radius in zip(types, model.radii(types), strict=True)}
    cores = {name: model.core_between(name, name) for name in types}
    return {name: core.sigma if core else 1.0 for name, core in cores.items()}
