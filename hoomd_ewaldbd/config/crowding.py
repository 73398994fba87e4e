"""How densely the bonds of a branched molecule pack its beads, if those can overlap."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

# A molecule is judged by so many beads around its busiest branch point, which is too few for the
# density of a larger net. Of the kinds of molecule, so many are judged: those with most loops
# for each bead, and then the most branched.
_MOST_BEADS, _MOST_KINDS = 400, 32


def own_density(bonds: NDArray[np.integer]) -> float:
    """Return the beads of its own molecule in a volume at a bead, for bonds of variance 1 an axis.

    It is the mean over the beads of the densest branched molecule.
    """
    from scipy.sparse import coo_array, csgraph  # it would slow every command's start

    counts = np.bincount(bonds.ravel())
    entries = np.ones(len(bonds)), tuple(bonds.T.astype(np.int32))
    graph = coo_array(entries, (len(counts),) * 2).tocsr()
    graph = graph + graph.T
    molecule = csgraph.connected_components(graph)[1]
    by_count = np.argsort(-counts, kind="stable")
    busiest = by_count[np.unique(molecule[by_count], return_index=True)[1]]
    beads = np.bincount(molecule)
    loops = np.bincount(molecule, counts) / 2 - beads + 1
    branching = np.bincount(molecule, counts**2) / beads
    branched = np.column_stack([loops / beads, branching, beads])[counts[busiest] > 2]
    kinds = np.unique(branched, axis=0, return_index=True)[1][-_MOST_KINDS:]
    densities = [0.0]
    for bead in busiest[counts[busiest] > 2][kinds]:
        near = csgraph.breadth_first_order(graph, bead, return_predecessors=False)[:_MOST_BEADS]
        densities.append(_density(graph[near][:, near].toarray()))
    return max(densities)


def _density(joined: NDArray[Any]) -> float:
    """With Gaussian bonds, two beads' separation has the variance R of their resistance in a
    network of unit resistors. So each finds the other with the density (2πR)^(−3/2)."""
    green = np.linalg.inv(np.diag(joined.sum(axis=1)) - joined + 1 / len(joined))
    resistance = np.add.outer(green.diagonal(), green.diagonal()) - 2 * green
    apart = resistance[~np.eye(len(joined), dtype=bool)]
    return float(np.sum((2 * math.pi * apart) ** -1.5)) / len(joined)
