"""Bonded forces of a HOOMD script that go wrong on narrow domains.

These take nearest images in a rank's own box, which is not periodic along a divided edge, and a
ghost particle has the right image only within half a domain.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import hoomd
import numpy as np

from .system import box_matrix, nearest_images

_md = hoomd.md
_LOCAL_IMAGES = {
    "angles": _md.angle.Table,
    "dihedrals": _md.dihedral.Dihedral,
    "impropers": _md.improper.Improper,
}


def doubts(method: Any, simulation: Any) -> dict[str, str]:
    """Return warnings by topic. All ranks must call this, and the first gets them."""
    state, forces = simulation.state, simulation.operations.integrator.forces
    cuts = state.domain_decomposition_split_fractions
    # A snapshot gathers the whole system, so each set-up is looked at once.
    looked_at = (tuple(_at_risk(forces)), tuple(state.domain_decomposition))
    if not looked_at[0] or method._domains_seen == looked_at:
        return {}
    method._domains_seen = looked_at
    snapshot = state.get_snapshot()
    return dict(too_wide(snapshot, forces, cuts)) if snapshot.communicator.rank == 0 else {}


def too_wide(
    snapshot: Any, forces: Iterable[Any], cuts: Sequence[Sequence[float]]
) -> Iterator[tuple[str, str]]:
    """Yield warnings after their topics. `cuts` has the fractions at which each edge is divided."""
    box = list(snapshot.configuration.box)
    widths = 1 / np.linalg.norm(np.linalg.inv(box_matrix(box)), axis=0)
    shares = [np.diff([0, *at, 1]).min() if len(at) else math.inf for at in cuts]
    width = float((widths * shares).min())
    for kind in _at_risk(forces):
        members = snapshot.particles.position[getattr(snapshot, kind).group]
        steps = np.diff(members, axis=1).reshape(-1, 3)
        lengths = np.linalg.norm(steps - nearest_images(box, steps) @ box_matrix(box), axis=1)
        span = lengths.reshape(-1, members.shape[1] - 1).sum(axis=1).max(initial=0)
        if 2 * span >= width:
            yield (
                f"domains of {kind}",
                f"HOOMD's force on {kind} is silently wrong where one spans over half a domain. "
                f"Here a domain is {width:.4g} across, and one of the {kind} is {span:.4g} long "
                "when straight. Use fewer ranks, or one with threads.",
            )


def _at_risk(forces: Iterable[Any]) -> list[str]:
    forces = list(forces)
    return [kind for kind, cls in _LOCAL_IMAGES.items() if any(isinstance(f, cls) for f in forces)]
