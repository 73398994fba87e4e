"""How long some bonds would be in a frame, to test a reading of the file's bonds."""

from collections.abc import Callable

import numpy as np

from ..io.reader import Reader
from .frames import cell_matrices
from .timeline import read_box


def bond_lengths(reader: Reader, frame: int) -> Callable[[np.ndarray], np.ndarray]:
    """Return what gives the distances between the nearest images of (n, 2) rows in `frame`."""
    positions = reader.per_particle(frame, "position", (reader.particles(frame), 3))
    positions = np.nan_to_num(positions, posinf=0, neginf=0)
    cell = cell_of(reader, frame)
    inverse = np.linalg.inv(cell)

    def lengths(bonds: np.ndarray) -> np.ndarray:
        vectors = (positions[bonds[:, 0]] - positions[bonds[:, 1]]) @ inverse.T
        return np.linalg.norm((vectors - np.rint(vectors)) @ cell.T, axis=1)

    return lengths


def cell_of(reader: Reader, frame: int) -> np.ndarray:
    return cell_matrices(read_box(reader, frame)[None])[0]
