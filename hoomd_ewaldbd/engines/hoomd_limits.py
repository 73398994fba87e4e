"""Where HOOMD's nearest-image forces cannot do a run's job. Needs no HOOMD."""

import math

import numpy as np

from ..config import Config
from ..config.timestep import peak_rate, rouse_time
from ..flow import Oscillatory, PlanarExtension
from ..system import System, box_matrix

# HOOMD's neighbour list reaches this many σ past the WCA cutoff: the fastest buffer at the default
# step, and the least that a small box must have room for.
BEST_BUFFER, BUFFER = 0.8, 0.4
# A Hookean bond passes this many standard deviations along one axis once in 4e11 draws.
BOND_DEVIATIONS = 7.0
# The narrowest that a Kraynik-Reinelt box becomes, over its starting side; rounded down.
EXTENSION_NARROWING = 0.6


def refusal(config: Config, system: System) -> str | None:
    """Return why HOOMD cannot run this at all, or None."""
    if system.box is None:
        return "HOOMD has no open box"
    wca, width = config.model.wca, narrowest_width(config, system.box)
    if wca is not None and width <= 2 * (wca.cutoff + BUFFER * wca.sigma):
        return (
            f"the box is {width:.4g} across at its narrowest, and HOOMD's neighbour list needs "
            f"more than {2 * (wca.cutoff + BUFFER * wca.sigma):.4g}"
        )
    return None


def list_buffer(config: Config, system: System) -> float:
    """Return the fastest buffer of the WCA force's neighbour list that the box has room for."""
    wca = config.model.wca
    assert wca is not None
    assert system.box is not None
    room = 0.49 * narrowest_width(config, system.box) - wca.cutoff
    return max(BUFFER * wca.sigma, min(BEST_BUFFER * wca.sigma, room))


def doubt(config: Config, system: System) -> str | None:
    """Return why HOOMD's bonds may go wrong here, or None."""
    if system.box is None or len(system.bonds) == 0:
        return None
    width, reach = narrowest_width(config, system.box), _longest_bond(config, system)
    if width > 2 * reach:
        return None
    longest = f"reach {reach:.3g}" if math.isfinite(reach) else "stretch without limit"
    return (
        f"HOOMD's bonds take the nearest image, and here a bond can {longest} in a box that is "
        f"{width:.3g} across"
    )


def narrowest_width(config: Config, box: list[float]) -> float:
    """Return the least distance between opposite faces of the box in the course of the run."""
    flow = config.imposed_flow
    if isinstance(flow, PlanarExtension):
        return min(EXTENSION_NARROWING * box[0], box[2])
    tilts = [box[3]] if flow is None else [box[3], -box[0] / box[1] / 2, box[0] / box[1] / 2]
    inverses = [np.linalg.inv(box_matrix([*box[:3], tilt, *box[4:]])) for tilt in tilts]
    return float(1 / np.linalg.norm(inverses, axis=1).max())


def _longest_bond(config: Config, system: System) -> float:
    model, flow = config.model, config.imposed_flow
    variance = model.kT / model.stiffness
    if flow is not None:
        weissenberg = peak_rate(flow) * rouse_time(model, max(2, system.largest_molecule))
        # A dumbbell's variance along the flow, at the Weissenberg number of the slowest mode.
        if isinstance(flow, PlanarExtension):
            variance = variance / (1 - 2 * weissenberg) if weissenberg < 0.5 else math.inf
        else:
            strain = (
                min(weissenberg, flow.amplitude) if isinstance(flow, Oscillatory) else weissenberg
            )
            variance *= 1 + 2 * strain**2
    core = 0.0 if model.wca is None else model.wca.sigma
    thermal = min(model.max_length, core + BOND_DEVIATIONS * math.sqrt(variance))
    return max(thermal, float(np.abs(system.bond_vectors).max()))
