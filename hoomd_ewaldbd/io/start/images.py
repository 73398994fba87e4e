"""Choose the periodic images that keep molecules whole, and neighbours together."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, minimum_spanning_tree
from scipy.spatial import KDTree

from ...system import Floats, Ints, System, box_matrix, cell_images
from .stored import noted

ImageRule = Callable[[Sequence[float], Floats], Ints]

# Beads touch within this many typical bonds, or spacings: the first shell of a liquid.
_TOUCH = 1.5
_SHELL = 12
# One of each two opposite neighbours of a box, and the box itself.
_NEIGHBOURS = [shift for shift in product((-1, 0, 1), repeat=3) if shift >= (0, 0, 0)]


def made_whole(where: str, system: System, images_of: ImageRule) -> System:
    """Return `system` with its images, which may be stale, such that each bond is the shortest."""
    assert system.box is not None
    if not images_of(system.box, system.bond_vectors).any():
        return system
    unwrapped, parents = system.unwrapped, _parents(len(system.positions), system.bonds)
    repairs = _from_roots(-images_of(system.box, unwrapped - unwrapped[parents]), parents)
    whole = replace(system, images=system.images + repairs)
    winding = system.bonds[images_of(system.box, whole.bond_vectors).any(axis=1)]
    if len(winding):
        raise ValueError(
            f"{where} has a loop of bonds around the box, through particles {winding[0, 0]} and "
            f"{winding[0, 1]}: run a periodic network from a HOOMD script with EwaldBrownian."
        )
    return whole


def gathered(system: System, fixed: Sequence[str] | None, *, was_wrapped: bool) -> System:
    """Return whole molecules in the images in which they should enter an open fluid.

    In a periodic run each molecule drifts to an image of its own. They come back to the box, and
    those that touch across its faces come together. Unless the file `was_wrapped`, its box may
    never have been periodic, so nothing moves.
    """
    assert system.box is not None
    molecules = system.molecules()
    beads = np.bincount(molecules)
    if len(beads) == 1:
        return system
    centres = np.column_stack([np.bincount(molecules, x) / beads for x in system.unwrapped.T])
    shifts = -cell_images(system.box, centres) * was_wrapped
    # Obstacles stay, and what they enclose must not leave through a face.
    shifts[molecules[system.of_types(fixed)]] = 0
    if not fixed:
        shifts += _joining(replace(system, images=system.images + shifts[molecules]), molecules)
    if (shifts == shifts[0]).all():
        return system
    if not was_wrapped:
        return noted(
            system,
            "Molecules of the starting file touch across the faces of its box. It has no images, "
            "so they start as it lists them, apart. To keep them together, centre them in the box.",
        )
    return noted(
        replace(system, images=system.images + shifts[molecules]),
        "The starting file's molecules have different images. They start as its box shows them, "
        "each whole, and together where they touch. To start them at position + image, write "
        "those as the positions, with images of 0.",
    )


def _joining(system: System, molecules: Ints) -> Ints:
    """Return the shift of each molecule that joins it to those it touches in any image."""
    size = int(molecules.max()) + 1
    first, second, shift = _contacts(system)
    # Add `steps` to the first molecule's image, and it touches the second.
    steps = shift - system.images[first] + system.images[second]
    pairs = np.column_stack([molecules[first], molecules[second]]).astype(np.int64)
    differ = pairs[:, 0] != pairs[:, 1]
    pairs, steps = pairs[differ], steps[differ]
    if not steps.any():
        return np.zeros((size, 3), dtype=np.int32)
    pairs, steps = np.concatenate([pairs, pairs[:, ::-1]]), np.concatenate([steps, -steps])
    # Contacts that hold already go first, so that a dense box is not taken apart.
    costs = 1 + np.abs(steps).sum(axis=1)
    order = np.argsort(costs, kind="stable")
    keys, cheapest = np.unique((pairs[:, 0] * size + pairs[:, 1])[order], return_index=True)
    chosen = order[cheapest]
    graph = coo_array((costs[chosen], pairs[chosen].T.astype(np.int32)), shape=(size, size))
    parents = _parents(size, np.column_stack(minimum_spanning_tree(graph).nonzero()))
    children = np.flatnonzero(parents != np.arange(size))
    moves = np.zeros((size, 3), dtype=np.int32)
    moves[children] = steps[chosen[np.searchsorted(keys, children * size + parents[children])]]
    return _from_roots(moves, parents)


def _contacts(system: System) -> tuple[Ints, Ints, Ints]:
    """Return pairs of beads that touch, and the lattice translation of the first that it takes."""
    assert system.box is not None
    positions, edges = system.positions, box_matrix(system.box)
    tree = KDTree(positions)
    if len(system.bonds):
        spacing = np.median(np.linalg.norm(system.bond_vectors, axis=1))
    else:
        spacing = np.median(tree.query(positions, k=[2])[0])
    # A few beads far apart have a large spacing, and yet do not touch.
    reach = min(_TOUCH * spacing, min(system.box[:3]) / 4)
    found = []
    for shift in _NEIGHBOURS:
        ranks = [1] if any(shift) else range(1, _SHELL + 2)
        near = tree.query(positions + shift @ edges, k=ranks, distance_upper_bound=reach)[1]
        first, rank = np.nonzero(near < len(positions))
        found.append(np.column_stack([first, near[first, rank], np.tile(shift, (len(first), 1))]))
    contacts = np.concatenate(found).astype(np.int32)
    return contacts[:, 0], contacts[:, 1], contacts[:, 2:]


def _parents(size: int, edges: Ints) -> Ints:
    """Return each node's parent in a spanning forest. The first of each tree is its own."""
    graph = coo_array((np.ones(len(edges), dtype=bool), edges.T), shape=(size, size))
    roots = np.unique(connected_components(graph, directed=False)[1], return_index=True)[1]
    # One extra node joins the roots, so that a single search covers every tree.
    edges = np.concatenate([edges, np.column_stack([roots, np.full(len(roots), size)])])
    graph = coo_array((np.ones(len(edges)), edges.T), shape=(size + 1, size + 1))
    parents = breadth_first_order(graph, size, directed=False)[1][:size]
    parents[roots] = roots
    return parents


def _from_roots(steps: Ints, parents: Ints) -> Ints:
    """Return the sum of `steps` along the path from each node to its root."""
    # Each pass doubles the stretch of ancestors that has been summed, until all reach a root.
    while (parents != parents[parents]).any():
        steps, parents = steps + steps[parents], parents[parents]
    return steps
