"""HOOMD's snapshots by row. Tags have gaps once particles are removed, and rows have none.

All ranks must call these, and the first gets the answer.
"""

from typing import Any

import hoomd
import numpy as np
from numpy.typing import NDArray


def by_rows(state: Any) -> Any:
    """Return the state's snapshot, with bonds and angles that name rows and not tags."""
    snapshot, tags = state.get_snapshot(), _all_tags(state)
    if snapshot.communicator.rank == 0 and len(tags) and tags[-1] >= len(tags):
        for part in (snapshot.bonds, snapshot.angles, snapshot.dihedrals, snapshot.impropers):
            part.group[:] = np.searchsorted(tags, part.group).clip(max=len(tags) - 1)
    return snapshot


def rows_of(state: Any, tags: NDArray[Any]) -> NDArray[np.intp]:
    """Return the rows that the particles with these tags have in a snapshot."""
    # One rank may ask by itself for its obstacles, of which there are none on several ranks.
    return np.searchsorted(_all_tags(state) if len(tags) else tags, tags)


def types_of(state: Any, tags: NDArray[Any]) -> list[str]:
    """Return the types that the particles with these tags have."""
    snapshot, rows = state.get_snapshot(), rows_of(state, tags)
    if snapshot.communicator.rank > 0:
        return []
    return [state.particle_types[kind] for kind in np.unique(snapshot.particles.typeid[rows])]


def _all_tags(state: Any) -> NDArray[Any]:
    return state._get_group(hoomd.filter.All()).member_tags
