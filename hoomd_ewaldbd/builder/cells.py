"""A cell list that follows single beads as they move, in an orthorhombic periodic box."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..system import Floats
from .potentials import compiled

Indices = NDArray[np.int64]

_MAX_CELLS_PER_SIDE = 1 << 20


class Cells(NamedTuple):
    """Linked lists of beads. Cells share buckets, so that a dilute system needs no huge grid."""

    sides: tuple[float, float, float]
    counts: tuple[int, int, int]
    reach: float
    positions: Floats
    head: Indices
    successor: Indices
    home: Indices


def make_cells(positions: Floats, sides: Floats, reach: float) -> Cells:
    """Return the cell list that finds the beads within `reach` of each of `positions`."""
    size = len(positions)
    counts = np.clip(sides // reach, 1, _MAX_CELLS_PER_SIDE).astype(np.int64)
    # With odd counts, the cells of a row cannot all fall into one of 2ᵏ buckets.
    counts -= 1 - counts % 2
    head = np.full(1 << size.bit_length(), -1)
    links = np.empty((2, size), dtype=np.int64)
    cells = Cells(tuple(sides.tolist()), tuple(counts.tolist()), reach, positions, head, *links)
    _fill(cells)
    return cells


@compiled
def move(cells: Cells, bead: int, step: tuple[float, float, float]) -> None:
    """Displace `bead` by `step`."""
    for axis in range(3):
        cells.positions[bead, axis] += step[axis]
    bucket = cells.home[bead] & (len(cells.head) - 1)
    before = cells.head[bucket]
    if before == bead:
        cells.head[bucket] = cells.successor[bead]
    else:
        while cells.successor[before] != bead:
            before = cells.successor[before]
        cells.successor[before] = cells.successor[bead]
    _insert(cells, bead)


@compiled
def gather(cells: Cells, point: Floats, skipped: int, near: Indices, gaps: Floats) -> int:
    """List the beads near `point`, except the one `skipped`, and the vectors to them."""
    nx, ny, nz = cells.counts
    cx, cy, cz = _along(cells, point[0], 0), _along(cells, point[1], 1), _along(cells, point[2], 2)
    inverse = (1 / cells.sides[0], 1 / cells.sides[1], 1 / cells.sides[2])
    count = 0
    for i in range(min(3, nx)):
        for j in range(min(3, ny)):
            for k in range(min(3, nz)):
                cell = (_beside(cx, i, nx) * ny + _beside(cy, j, ny)) * nz + _beside(cz, k, nz)
                other = cells.head[cell & (len(cells.head) - 1)]
                while other >= 0 and count < len(near):
                    r2 = 0.0
                    for axis in range(3):
                        gap = cells.positions[other, axis] - point[axis]
                        gap -= cells.sides[axis] * np.rint(gap * inverse[axis])
                        gaps[count, axis] = gap
                        r2 += gap * gap
                    near[count] = other
                    is_wanted = other != skipped
                    count += is_wanted & (r2 < cells.reach**2) & (cells.home[other] == cell)
                    other = cells.successor[other]
    return count


@compiled
def _along(cells: Cells, coordinate: float, axis: int) -> int:
    fraction = coordinate / cells.sides[axis]
    return min(int((fraction - math.floor(fraction)) * cells.counts[axis]), cells.counts[axis] - 1)


@compiled
def _beside(cell: int, offset: int, count: int) -> int:
    """Return the cell itself, the next or the one before, for an offset of 0, 1 or 2."""
    if offset == 1:
        return cell + 1 if cell + 1 < count else 0
    if offset == 2:
        return cell - 1 if cell > 0 else count - 1
    return cell


@compiled
def _insert(cells: Cells, bead: int) -> None:
    cell = 0
    for axis in range(3):
        cell = cell * cells.counts[axis] + _along(cells, cells.positions[bead, axis], axis)
    bucket = cell & (len(cells.head) - 1)
    cells.home[bead], cells.successor[bead] = cell, cells.head[bucket]
    cells.head[bucket] = bead


@compiled
def _fill(cells: Cells) -> None:
    for bead in range(len(cells.positions)):
        _insert(cells, bead)
