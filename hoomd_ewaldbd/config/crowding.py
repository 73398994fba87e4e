"""How densely the bonds of a branched molecule pack its beads, if those can overlap."""

import math

import numpy as np
from numpy.typing import NDArray

# The beads around the busiest branch point stand for all.
_MOST_BEADS = 400


def own_density(bonds: NDArray[np.integer]) -> float:
    """Return the beads of its own molecule in a volume at a bead, for bonds of variance 1 an axis.

    With Gaussian bonds, two beads' separation has the variance R of their resistance in a network
    of unit resistors, so each finds the other with the density (2πR)^(−3/2).
    """
    from scipy.sparse import coo_array, csgraph  # it would slow every command's start

    counts = np.bincount(bonds.ravel())
    graph = coo_array(
        (np.ones(len(bonds)), tuple(bonds.T.astype(np.int32))), (len(counts),) * 2
    ).tocsr()
    near = csgraph.breadth_first_order(graph, counts.argmax(), False, False)[:_MOST_BEADS]
    joined = (graph + graph.T)[near][:, near].toarray()
    green = np.linalg.inv(np.diag(joined.sum(axis=1)) - joined + 1 / len(near))
    resistance = np.add.outer(green.diagonal(), green.diagonal()) - 2 * green
    apart = resistance[~np.eye(len(near), dtype=bool)]
    return float(np.sum((2 * math.pi * apart) ** -1.5)) / len(near)
