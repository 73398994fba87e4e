"""Refuse a run that cannot fit or cannot finish, before any time is spent on it."""

import math
from collections.abc import Sequence

from .._radii import DIAMETER
from ..config import Config
from ..model.pair_table import PairTable
from ..model.values import MAX_BEADS
from ..system import System

# By this strain, molecules are 5e8 times as far apart as they began, and bonds lose their digits.
MAX_OPEN_STRAIN = 20.0
# The least that any algorithm needs, with the builder's arrays and a checkpoint's.
MIN_BYTES_PER_BEAD = 400
MIN_BYTES_PER_PAIR = 4


def check_memory(beads: int) -> None:
    """Raise ValueError if `beads` are more than the limit or than this machine can hold."""
    if beads > MAX_BEADS:
        raise ValueError(
            f"[system] has {beads:,} beads, and the limit is {MAX_BEADS:,}: use fewer."
        )
    from .. import _core

    needed, available = beads * MIN_BYTES_PER_BEAD, _core.available_memory()
    if needed > available:
        raise ValueError(
            f"[system] {beads:,} beads need at least {needed / 1e9:.1f} GB with any algorithm, and "
            f"{available / 1e9:.1f} GB is available: use fewer beads, or a larger machine."
        )


def check_separation(config: Config, system: System) -> None:
    """Raise ValueError if the run's lengths are so far apart that no engine could do it."""
    if system.box is not None:
        types, beads = system.types_in_use, len(system.positions)
        widest = 1.0 if system.diameters is None else float(system.diameters.max())
        check_lengths(config, system.box[:3], types, beads, widest)
    _check_strain(config, system)


def check_lengths(
    config: Config, sides: Sequence[float], types: list[str], beads: int, diameter: float = 1.0
) -> None:
    """Raise ValueError if beads or their pair forces are far larger than the periodic box.

    `diameter` is the largest in a starting file.
    """
    model = config.model
    if config.hydrodynamics.algorithm != "none" or config.drives:
        if model.radius == DIAMETER:
            _check_reach('radius = "diameter", with the file\'s largest,', diameter, sides)
        else:
            radius = max(model.radii(types))
            key = f"h_star = {model.h_star:g}, a radius of" if model.h_star else "radius ="
            _check_reach(f"{key} {radius:g}", 2 * radius, sides)
    table = PairTable.of(model.pair_laws, types, config.system.fixed or ())
    law = max((law for laws in table.laws for law in laws), key=lambda x: x.cutoff, default=None)
    if law is None:
        return
    keys = (key for key, value in model.added[law.name] if value is not None)
    named = f"{law.name}, with {', '.join(f'{key} = {getattr(law, key)}' for key in keys)},"
    _check_reach(named, law.cutoff, sides)
    if len(table.laws) == 1:
        _check_pairs(named, beads**2 / 2 * (4 / 3 * math.pi * law.cutoff**3) / math.prod(sides))


def _check_reach(named: str, reach: float, sides: Sequence[float]) -> None:
    from .._core import MAX_BOXES

    if (boxes := math.prod(1 + 2 * reach / side for side in sides)) > MAX_BOXES:
        raise ValueError(
            f"[model] {named} reaches {reach:.4g} in a box of "
            f"{' × '.join(f'{side:.4g}' for side in sides)}. That spans {boxes:.3g} periodic "
            f"images, and the limit is {MAX_BOXES}: check its units against the box's, and make "
            "it smaller or the box larger."
        )


def _check_pairs(named: str, pairs: float) -> None:
    from .. import _core

    needed, available = pairs * MIN_BYTES_PER_PAIR, _core.available_memory()
    if needed > available:
        raise ValueError(
            f"[model] {named} puts about {pairs:.3g} pairs of beads in reach of each other. They "
            f"need at least {needed / 1e9:.1f} GB, and {available / 1e9:.1f} GB is available: "
            "shorten its reach, or use fewer beads."
        )


def _check_strain(config: Config, system: System) -> None:
    """Raise ValueError if extension would pull the molecules of an open box too far apart."""
    flow = config.imposed_flow
    if system.box is not None or flow is None or not flow.stretches():
        return
    plan = config.schedule
    first, last = plan.flow_steps
    strain = flow.stretch_rate * (min(last or plan.total, plan.total) - first) * plan.dt
    if strain > MAX_OPEN_STRAIN and system.molecules().any():
        raise ValueError(
            f"[flow] In an open box, molecules move apart as exp(strain). This run reaches a "
            f"strain of {strain:.4g}, and the limit is {MAX_OPEN_STRAIN:g}: give a periodic box, "
            "or use one chain."
        )
