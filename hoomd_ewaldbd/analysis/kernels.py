"""The compiled loops. They keep to scalar arithmetic, which numba compiles fastest."""

import math

import numpy as np

from .._jit import compiler

# The columns of a molecule's measures: sizes, the gyration tensor, its centre and its ends.
RG2, RE2, BOND2, STRETCH, WEIGHTED_RG2 = range(5)
TENSOR = slice(5, 11)
STATICS = 11
CENTRE = slice(11, 14)
ENDS = slice(14, 17)
VECTORS = slice(11, 17)
MEASURES = 17

_compiled = compiler(nogil=True)


@_compiled
def make_whole(
    positions: np.ndarray,
    images: np.ndarray,
    cells: np.ndarray,
    order: np.ndarray,
    parent: np.ndarray,
    nearest: bool,
    whole: np.ndarray,
    mismatch: np.ndarray,
) -> None:
    """Unwrap each molecule, by its images or by HOOMD's nearest image of each bond.

    freud's `Box` would round to single precision, which blurs molecules that have gone far.

    `mismatch` gets a checksum, for each frame and axis, of where the two ways differ. It stays
    the same from frame to frame if the images are kept up to date.
    """
    for f in range(len(positions)):
        lx, ly, lz = cells[f, 0, 0], cells[f, 1, 1], cells[f, 2, 2]
        xy, xz, yz = cells[f, 0, 1], cells[f, 0, 2], cells[f, 1, 2]
        for place in range(len(order)):
            i, before = order[place], parent[place]
            a, b, c = float(images[f, i, 0]), float(images[f, i, 1]), float(images[f, i, 2])
            x = positions[f, i, 0] + a * lx + b * xy + c * xz
            y = positions[f, i, 1] + b * ly + c * yz
            z = positions[f, i, 2] + c * lz
            if nearest and before >= 0:
                dx, dy, dz = (
                    x - whole[f, before, 0],
                    y - whole[f, before, 1],
                    z - whole[f, before, 2],
                )
                if 2 * abs(dx) > lx or 2 * abs(dy) > ly or 2 * abs(dz) > lz:
                    c = np.rint(dz / lz)
                    b = np.rint((dy - c * yz) / ly)
                    a = np.rint((dx - c * xz - b * xy) / lx)
                    x, y, z = x - a * lx - b * xy - c * xz, y - b * ly - c * yz, z - c * lz
                    mismatch[f, 0] += a * place
                    mismatch[f, 1] += b * place
                    mismatch[f, 2] += c * place
            whole[f, place, 0], whole[f, place, 1], whole[f, place, 2] = x, y, z


@_compiled
def measure(
    whole: np.ndarray, parent: np.ndarray, starts: np.ndarray, turns: np.ndarray, out: np.ndarray
) -> None:
    """Fill in each molecule's bonds, centre, ends, and stretch after a turn by `turns`."""
    for f in range(len(whole)):
        r, turn = whole[f], turns[f]
        for m in range(len(starts) - 1):
            first, end = starts[m], starts[m + 1]
            cx = cy = cz = low = high = bond2 = 0.0
            for i in range(first + 1, end):
                x, y, z = r[i, 0] - r[first, 0], r[i, 1] - r[first, 1], r[i, 2] - r[first, 2]
                cx, cy, cz = cx + x, cy + y, cz + z
                along = turn[0, 0] * x + turn[0, 1] * y + turn[0, 2] * z
                low, high = min(low, along), max(high, along)
                j = parent[i]
                x, y, z = r[i, 0] - r[j, 0], r[i, 1] - r[j, 1], r[i, 2] - r[j, 2]
                bond2 += x * x + y * y + z * z
            out[f, m, BOND2], out[f, m, STRETCH] = bond2, high - low
            for axis, total in enumerate((cx, cy, cz)):
                out[f, m, STATICS + axis] = r[first, axis] + total / (end - first)
                out[f, m, STATICS + 3 + axis] = r[end - 1, axis] - r[first, axis]


@_compiled
def standardise(
    whole: np.ndarray,
    weights: np.ndarray,
    cuts: np.ndarray,
    turns: np.ndarray,
    place: float,
    points: np.ndarray,
    centres: np.ndarray,
    reach: np.ndarray,
) -> None:
    """Turn the beads between each two `cuts`, and fit them within 1 of (place, place, place)."""
    for f in range(len(whole)):
        r, turn = whole[f], turns[f]
        for piece in range(len(cuts) - 1):
            first, end = cuts[piece], cuts[piece + 1]
            cx = cy = cz = mass = farthest2 = 0.0
            for i in range(first, end):
                w = weights[i]
                cx, cy, cz, mass = cx + w * r[i, 0], cy + w * r[i, 1], cz + w * r[i, 2], mass + w
            cx, cy, cz = cx / mass, cy / mass, cz / mass
            for i in range(first, end):
                x, y, z = r[i, 0] - cx, r[i, 1] - cy, r[i, 2] - cz
                farthest2 = max(farthest2, x * x + y * y + z * z)
            reach[f, piece] = math.sqrt(farthest2)
            scale = 1 / reach[f, piece] if farthest2 > 0 else 0.0
            for i in range(first, end):
                x, y, z = r[i, 0] - cx, r[i, 1] - cy, r[i, 2] - cz
                for a in range(3):
                    turned = turn[a, 0] * x + turn[a, 1] * y + turn[a, 2] * z
                    points[f, i, a] = place + scale * turned
            for a in range(3):
                centres[f, piece, a] = turn[a, 0] * cx + turn[a, 1] * cy + turn[a, 2] * cz


@_compiled
def cut_windows(
    history: np.ndarray, backs: np.ndarray, windows: np.ndarray, turned: np.ndarray
) -> None:
    """Look back from each of the last frames of `history`, which holds centres and ends.

    `windows` gets the earlier centres, each window with its first point as the origin, so that
    single precision loses nothing. `turned` gets the products of the end-to-end vectors.
    """
    offset = len(history) - turned.shape[1]
    for k in range(len(backs)):
        for f in range(turned.shape[1]):
            now, then = history[offset + f], history[offset + f - backs[k]]
            for m in range(len(now)):
                product = 0.0
                for axis in range(3):
                    windows[k + 1, f, m, axis] = then[m, axis] - now[m, axis]
                    product += then[m, 3 + axis] * now[m, 3 + axis]
                turned[k, f, m] = product


@_compiled
def tally(
    moved: np.ndarray,
    turned: np.ndarray,
    rows: np.ndarray,
    blocks: np.ndarray,
    starts: np.ndarray,
    by_block: np.ndarray,
    by_molecule: np.ndarray,
) -> None:
    """Add each pair of frames to the row of its lag, unless that is negative."""
    for k in range(rows.shape[0]):
        for f in range(rows.shape[1]):
            row, block = rows[k, f], blocks[k, f]
            for species in range(len(starts) - 1 if row >= 0 else 0):
                moved_sum = turned_sum = 0.0
                for m in range(starts[species], starts[species + 1]):
                    by_molecule[0, row, m] += moved[k, f, m]
                    by_molecule[1, row, m] += turned[k, f, m]
                    moved_sum += moved[k, f, m]
                    turned_sum += turned[k, f, m]
                by_block[species, 0, row, block] += moved_sum
                by_block[species, 1, row, block] += turned_sum
