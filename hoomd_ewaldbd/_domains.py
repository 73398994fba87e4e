"""Bonded forces of a HOOMD script that go wrong on narrow domains.

These take nearest images in a rank's own box, which is not periodic along a divided edge, and a
ghost particle has the right image only within half a domain.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import hoomd
import numpy as np

from . import _component, _snapshots
from ._lattice import shortest
from .system import Floats, box_matrix

_LOCAL_IMAGES = {
    "angles": hoomd.md.angle.Table,
    "dihedrals": hoomd.md.dihedral.Dihedral,
    "impropers": hoomd.md.improper.Improper,
}
_WAY_OUT = "Use fewer ranks, or one with threads."


class Span(NamedTuple):
    """How far the angles, dihedrals or impropers of a system reach at most."""

    straight: float
    # As they lie, in fractions of each of the box's edges.
    shares: tuple[float, ...]


def check(method: Any, simulation: Any) -> dict[str, str]:
    """Refuse forces that are wrong now, and return warnings by topic of those that may become so.

    All ranks must ask, and the first gets the warnings.
    """
    state, communicator = simulation.state, simulation.device.communicator
    forces = simulation.operations.integrator.forces
    kinds = [kind for kind, of in _LOCAL_IMAGES.items() if any(isinstance(f, of) for f in forces)]
    if communicator.num_ranks == 1 or not kinds:
        return {}
    cuts = state.domain_decomposition_split_fractions
    shares = np.array([np.diff([0, *at, 1]).min() if len(at) else math.inf for at in cuts])
    # A snapshot gathers the whole system, so the molecules are measured once.
    if list(method._spans) != kinds:
        spans, ranks = measure(_snapshots.by_rows(state), kinds), _component.load().Ranks
        for kind, span in spans.items():
            if ranks(communicator.cpp_mpi_conf).any(bool((span.shares >= shares / 2).any())):
                raise ValueError(
                    f"Some {kind} span over half of a domain, which is "
                    f"{narrowest(state.box, shares):.4g} across on {communicator.num_ranks} ranks. "
                    f"HOOMD's force on them is then wrong, or crashes. {_WAY_OUT}"
                )
        method._spans = spans
    buffer = max((force.nlist.buffer for force in forces if hasattr(force, "nlist")), default=0)
    return dict(too_wide(method._spans, narrowest(state.box, shares), buffer))


def measure(snapshot: Any, kinds: Iterable[str]) -> dict[str, Span]:
    """Return the span of each kind of group. Only the first rank has any."""
    spans = dict.fromkeys(kinds, Span(0.0, (0.0, 0.0, 0.0)))
    for kind in spans if snapshot.communicator.rank == 0 else ():
        edges, groups = box_matrix(snapshot.configuration.box), getattr(snapshot, kind).group
        steps = np.diff(snapshot.particles.position[groups], axis=1).reshape(-1, 3)
        steps = shortest(edges, steps).reshape(-1, groups.shape[1] - 1, 3)
        path = np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0), (0, 0))) @ np.linalg.inv(edges)
        straight = np.linalg.norm(steps, axis=2).sum(axis=1).max(initial=0)
        spans[kind] = Span(float(straight), tuple(np.ptp(path, axis=1).max(axis=0, initial=0)))
    return spans


def narrowest(box: Any, shares: Floats) -> float:
    """Return the least width of domains that have these `shares` of the box's edges."""
    return float((shares / np.linalg.norm(np.linalg.inv(box.to_matrix()), axis=1)).min())


def too_wide(spans: Mapping[str, Span], width: float, buffer: float) -> Iterator[tuple[str, str]]:
    """Yield those warnings. A particle may be half a neighbour list's buffer outside its domain."""
    for kind, (straight, _) in spans.items():
        if straight and 2 * straight + buffer >= width:
            yield (
                f"domains of {kind}",
                f"HOOMD's force on {kind} is wrong, or crashes, where one spans over half a "
                f"domain. Here a domain is {width:.4g} across, and one of the {kind} is "
                f"{straight:.4g} long when straight. {_WAY_OUT}",
            )
