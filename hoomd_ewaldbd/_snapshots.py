"""A HOOMD snapshot whose bonds name its rows."""

from typing import Any

import hoomd
import numpy as np


def by_rows(state: Any) -> Any:
    """Return the state's snapshot. HOOMD's own names tags, which have gaps after a removal."""
    snapshot, tags = state.get_snapshot(), state._get_group(hoomd.filter.All()).member_tags
    if snapshot.communicator.rank == 0 and len(tags) and tags[-1] >= len(tags):
        for part in (snapshot.bonds, snapshot.angles, snapshot.dihedrals, snapshot.impropers):
            part.group[:] = np.searchsorted(tags, part.group).clip(max=len(tags) - 1)
    return snapshot
