"""Bonded forces of a HOOMD script that go wrong on narrow domains.

These take nearest images in a rank's own box, which is not periodic along a divided edge, and a
ghost particle has the right image only within half a domain.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import hoomd
import numpy as np

from . import _snapshots
from .system import box_matrix, nearest_images

_LOCAL_IMAGES = {
    "angles": hoomd.md.angle.Table,
    "dihedrals": hoomd.md.dihedral.Dihedral,
    "impropers": hoomd.md.improper.Improper,
}


def doubts(method: Any, simulation: Any) -> Iterator[tuple[str, str]]:
    """Yield warnings after their topics. All ranks must ask, and the first gets them."""
    state, forces = simulation.state, simulation.operations.integrator.forces
    kinds = [kind for kind, of in _LOCAL_IMAGES.items() if any(isinstance(f, of) for f in forces)]
    # A snapshot gathers the whole system, so the molecules are measured once.
    if list(method._spans) != kinds:
        method._spans = longest_spans(_snapshots.by_rows(state), kinds) if kinds else {}
    buffer = max((force.nlist.buffer for force in forces if hasattr(force, "nlist")), default=0)
    width = narrowest(state.box, state.domain_decomposition_split_fractions)
    yield from too_wide(method._spans, width, buffer)


def longest_spans(snapshot: Any, kinds: Iterable[str]) -> dict[str, float]:
    """Return the length of the longest group of each kind, if it were straight."""
    spans = dict.fromkeys(kinds, 0.0)
    for kind in spans if snapshot.communicator.rank == 0 else ():
        box, groups = list(snapshot.configuration.box), getattr(snapshot, kind).group
        steps = np.diff(snapshot.particles.position[groups], axis=1).reshape(-1, 3)
        lengths = np.linalg.norm(steps - nearest_images(box, steps) @ box_matrix(box), axis=1)
        spans[kind] = float(lengths.reshape(-1, groups.shape[1] - 1).sum(axis=1).max(initial=0))
    return spans


def narrowest(box: Any, cuts: Sequence[Sequence[float]]) -> float:
    """Return the least width of a domain. `cuts` has the fractions at which each edge is cut."""
    widths = 1 / np.linalg.norm(np.linalg.inv(box.to_matrix()), axis=1)
    shares = [np.diff([0, *at, 1]).min() if len(at) else math.inf for at in cuts]
    return float((widths * shares).min())


def too_wide(spans: Mapping[str, float], width: float, buffer: float) -> Iterator[tuple[str, str]]:
    """Yield those warnings. A particle may be half a neighbour list's buffer outside its domain."""
    for kind, span in spans.items():
        if span and 2 * span + buffer >= width:
            yield (
                f"domains of {kind}",
                f"HOOMD's force on {kind} is silently wrong where one spans over half a domain. "
                f"Here a domain is {width:.4g} across, and one of the {kind} is {span:.4g} long "
                "when straight. Use fewer ranks, or one with threads.",
            )
