"""Beads, bonds and their box: what the builder makes and an engine moves."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import gsd.hoomd
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ._lattice import nearest_points

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]

# The display box of an open system is this much wider than the beads need.
_DISPLAY_MARGIN = 1.25
BUILT_BOND, BUILT_ANGLE = "spring", "bend"


def box_matrix(box: Sequence[float]) -> Floats:
    """Return the lattice vectors of HOOMD's [Lx, Ly, Lz, xy, xz, yz], as rows."""
    lx, ly, lz, xy, xz, yz = box
    return np.array([[lx, 0, 0], [xy * ly, ly, 0], [xz * lz, yz * lz, lz]], dtype=np.float64)


def nearest_images(box: Sequence[float], vectors: Floats) -> Ints:
    """Return the lattice translation to take from each of `vectors` to leave it shortest."""
    return nearest_points(box_matrix(box), vectors).astype(np.int32)


def cell_images(box: Sequence[float], vectors: Floats) -> Ints:
    """Return the lattice translation that brings each of `vectors` into the box.

    In a tilted box, that need not be its shortest image.
    """
    return np.floor(vectors @ np.linalg.inv(box_matrix(box)) + 0.5).astype(np.int32)


def wrap(box: Sequence[float] | None, unwrapped: Floats) -> tuple[Floats, Ints]:
    """Return the positions in the box, and the images, of `unwrapped` positions."""
    if box is None:
        return unwrapped, np.zeros(unwrapped.shape, dtype=np.int32)
    images = cell_images(box, unwrapped)
    return unwrapped - images @ box_matrix(box), images


@dataclass(frozen=True, eq=False)
class System:
    """One configuration. Positions plus images make every molecule whole.

    With a₁, a₂ and a₃ the edges of the box, and n a bead's image::

        unwrapped = position + n₁ a₁ + n₂ a₂ + n₃ a₃

    Attributes:
        box: HOOMD's [Lx, Ly, Lz, xy, xz, yz], or None for an unbounded fluid.
        positions: (N, 3), inside the box.
        images: (N, 3) box crossings.
        bonds: (M, 2) particle indices.
        types: The names of the particle types.
        typeid: (N,) indices into `types`.
        bond_types: The names of the bond types.
        bond_typeid: (M,) indices into `bond_types`.
        notes: Warnings about how the run began, such as what it left out of a starting file.
        diameters: (N,) from a starting file, or None if they are all 1.
        angles: (K, 3) particle indices, or None if nothing bends.
        angle_types: The names of the angle types.
        angle_typeid: (K,) indices into `angle_types`.
        drawn_diameters: The size at which a viewer draws each type. It has no effect on the run.
        noise_key: Mixed into the seed, so that a run from another's frame has noise of its own.

    Example:
        >>> from hoomd_ewaldbd import build_system
        >>> chains = {"chains": 3, "beads": 4, "box": 10}
        >>> system = build_system({"system": chains, "model": {"radius": 0.5}, "run": {"time": 1}})
        >>> system.unwrapped.shape, system.bond_vectors.shape, system.largest_molecule
        ((12, 3), (9, 3), 4)
    """

    box: list[float] | None
    positions: Floats
    images: Ints
    bonds: Ints
    types: list[str]
    typeid: Ints
    bond_types: list[str]
    bond_typeid: Ints
    notes: tuple[str, ...] = ()
    diameters: Floats | None = None
    angles: Ints | None = None
    angle_types: Sequence[str] = ()
    angle_typeid: Ints | None = None
    drawn_diameters: Mapping[str, float] | None = None
    noise_key: int = 0

    @property
    def types_in_use(self) -> list[str]:
        """The types that at least one bead has."""
        return [self.types[index] for index in np.unique(self.typeid)]

    @property
    def type_shapes(self) -> list[dict[str, Any]]:
        """A sphere for each type, as GSD describes shapes; none if the sizes are not known."""
        sizes = self.drawn_diameters
        if not sizes:
            return []
        return [{"type": "Sphere", "diameter": sizes.get(name, 1.0)} for name in self.types]

    def of_types(self, names: Sequence[str] | None) -> NDArray[np.intp]:
        """Return the indices of the beads that have one of these types."""
        return np.flatnonzero(np.isin(np.array(self.types), names or [])[self.typeid])

    @property
    def unwrapped(self) -> Floats:
        """The positions with every molecule whole."""
        if self.box is None:
            return self.positions
        return self.positions + self.images @ box_matrix(self.box)

    @property
    def bond_vectors(self) -> Floats:
        """The vector along each bond."""
        unwrapped = self.unwrapped
        return unwrapped[self.bonds[:, 1]] - unwrapped[self.bonds[:, 0]]

    @property
    def volume(self) -> float:
        """The volume that stress is taken over: 1 in an open box."""
        return 1.0 if self.box is None else float(np.prod(self.box[:3]))

    def molecules(self) -> Ints:
        """Return the molecule that each bead belongs to."""
        size = len(self.positions)
        graph = coo_array((np.ones(len(self.bonds), dtype=bool), self.bonds.T), shape=(size, size))
        return connected_components(graph, directed=False)[1]

    @property
    def largest_molecule(self) -> int:
        """The number of beads in the largest molecule."""
        return int(np.bincount(self.molecules()).max())

    def with_angles(self) -> "System":
        """Return the system with its angles, or else with one at each bead that has two bonds."""
        if self.angles is not None:
            return self
        ends = np.unique(np.concatenate([self.bonds, self.bonds[:, ::-1]]), axis=0)
        pairs = ends[np.bincount(ends[:, 0])[ends[:, 0]] == 2].reshape(-1, 4)
        typeid = np.zeros(len(pairs), dtype=np.int32)
        return replace(
            self, angles=pairs[:, [1, 0, 3]].copy(), angle_types=[BUILT_ANGLE], angle_typeid=typeid
        )

    def digest(self) -> str:
        """Return a fingerprint of the whole configuration."""
        digest = hashlib.sha256(repr((self.box, self.types)).encode())
        for array in (self.positions, self.images, self.bonds, self.typeid):
            digest.update(array.tobytes())
        return digest.hexdigest()

    def display_box(self) -> list[float]:
        """Return the box, or for an open system a cube that holds every bead."""
        if self.box is not None:
            return self.box
        side = 2 * _DISPLAY_MARGIN * float(np.abs(self.positions).max())
        return [side or 1.0] * 3 + [0.0] * 3

    def to_frame(self) -> gsd.hoomd.Frame:
        """Return the system as a GSD frame, which HOOMD can start from."""
        frame = gsd.hoomd.Frame()
        frame.configuration.box = np.array(self.display_box())
        frame.configuration.dimensions = 3
        frame.particles.N = len(self.positions)
        frame.particles.types = list(self.types)
        frame.particles.typeid = self.typeid.astype(np.uint32)
        frame.particles.position = self.positions.copy()
        frame.particles.image = self.images.copy()
        frame.particles.diameter = self.diameters
        frame.particles.type_shapes = self.type_shapes or None
        frame.bonds.N = len(self.bonds)
        frame.bonds.types = list(self.bond_types)
        frame.bonds.typeid = self.bond_typeid.astype(np.uint32)
        frame.bonds.group = self.bonds.astype(np.uint32)
        if self.angles is not None:
            frame.angles.N, frame.angles.types = len(self.angles), list(self.angle_types)
            frame.angles.typeid = np.array(self.angle_typeid, dtype=np.uint32)
            frame.angles.group = self.angles.astype(np.uint32)
        return frame
