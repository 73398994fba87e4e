"""Periodic images, in a box of any tilt."""

from itertools import product

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# With a reduced basis, these neighbours and their opposites give every face of the Voronoi cell.
_NEIGHBOURS = np.array([n for n in product((-1, 0, 1), repeat=3) if n > (0, 0, 0)], dtype=float)
# An image must be nearer by more than rounding, so that a tie stays as it is.
_HALF = 0.5 + 1e-9


def nearest_points(edges: Floats, vectors: Floats) -> Floats:
    """Return the lattice point nearest to each of `vectors`, in multiples of `edges`' rows."""
    return _descend(vectors, _NEIGHBOURS @ _reduced(edges), edges)


def shortest(edges: Floats, vectors: Floats) -> Floats:
    """Return the shortest image of each of `vectors`."""
    return vectors - nearest_points(edges, vectors) @ edges


def folded(edges: Floats, points: Floats) -> Floats:
    """Return the images of `points` in the box, which is centred on the origin."""
    return points - np.floor(points @ np.linalg.inv(edges) + 0.5) @ edges


def with_images(edges: Floats, points: Floats, reach: float) -> tuple[Floats, NDArray[np.intp]]:
    """Return the images in the box, then those within `reach` of it, and the point of each.

    Only the boxes that touch this one are searched.
    """
    points, owners = folded(edges, points), np.arange(len(points))
    for edge, dual in zip(edges, np.linalg.inv(edges).T, strict=True):
        place, inner = points @ dual, 0.5 - reach * np.linalg.norm(dual)
        low, high = place < -inner, place > inner
        points = np.concatenate([points, points[low] + edge, points[high] - edge])
        owners = np.concatenate([owners, owners[low], owners[high]])
    return points, owners


def _reduced(edges: Floats) -> Floats:
    """Return, in multiples of `edges`, a basis in which no two vectors can shorten the third."""
    basis, is_changing = np.eye(3), True
    while is_changing:
        is_changing = False
        for index in range(3):
            u, v = np.delete(basis, index, axis=0)
            taken = _descend(basis[[index]] @ edges, np.array([u, v, u + v, u - v]), edges, 1)[0]
            basis[index] -= taken
            is_changing |= bool(taken.any())
    return basis


def _descend(vectors: Floats, moves: Floats, edges: Floats, passes: float = np.inf) -> Floats:
    """Take multiples of `moves` from each vector while that shortens it, and return their sum."""
    taken, pending = np.zeros(vectors.shape), np.arange(len(vectors))
    while len(pending) and passes > 0:
        rest, is_moved = vectors[pending] - taken[pending] @ edges, np.zeros(len(pending), bool)
        for move, step in zip(moves, moves @ edges, strict=True):
            along = rest @ step / (step @ step)
            far = np.flatnonzero(np.abs(along) > _HALF)
            times = np.rint(along[far, None])
            rest[far] -= times * step
            taken[pending[far]] += times * move
            is_moved[far] = True
        pending, passes = pending[is_moved], passes - 1
    return taken
