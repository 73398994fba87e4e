"""The trajectory as a stream of blocks of frames, with every molecule whole and measured."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from ..io.frame_turn import frame_quaternion
from ..io.reader import Reader
from . import kernels
from .shapes import Shapes
from .timeline import Timeline, read_box
from .topology import Topology

# Blocks spread Python's cost over many small frames, and stay within the processor's cache.
BLOCK_BEADS = 1 << 16
# A position beyond this many sides of the first box is that of a run that blew up.
FARTHEST = 1e12


class StaleImages(Exception):
    """The images changed at first, but do not follow the bonds."""


class BrokenFrame(Exception):
    """A frame holds a position that is NaN or beyond `FARTHEST`."""

    def __init__(self, frame: int, particle: int) -> None:
        super().__init__(
            f"Particle {particle} has no usable position (NaN, or far outside the box) in "
            f"frame {frame}"
        )
        self.frame = frame


@dataclass(frozen=True)
class Block:
    """Consecutive frames, the first of which is number `start` of those analysed.

    Attributes:
        cells: (frames, 3, 3), the box vectors as columns.
        turns: (frames, 3, 3), the rotations into the laboratory's frame.
        whole: (frames, beads, 3), positions in the order of the topology's walk.
        measures: (frames, molecules, columns), with the columns that `kernels` names.
        frozen: For each frame, whether every image is that of the frame before.
    """

    start: int
    cells: np.ndarray
    turns: np.ndarray
    whole: np.ndarray
    measures: np.ndarray
    frozen: np.ndarray


def cell_matrices(boxes: np.ndarray) -> np.ndarray:
    lx, ly, lz, xy, xz, yz = boxes.T
    zero = np.zeros(len(boxes))
    columns = [lx, xy * ly, xz * lz, zero, ly, yz * lz, zero, zero, lz]
    return np.column_stack(columns).reshape(-1, 3, 3)


def blocks(
    reader: Reader, timeline: Timeline, topology: Topology, masses: np.ndarray | None
) -> Iterator[Block]:
    """Yield the frames of `timeline`. With `masses`, in the walk's order, Rg² is also weighted."""
    size = max(1, BLOCK_BEADS // reader.particles(timeline.frames[0]))
    nearest = timeline.images != "true"
    fixed_box = np.array_equal(timeline.lowest, timeline.highest)
    shapes = Shapes(topology, len(timeline.frames))
    first_mismatch = last_images = None
    for start in range(0, len(timeline.frames), size):
        frames = timeline.frames[start : start + size]
        positions, images = _coordinates(reader, frames, timeline)
        boxes = [timeline.lowest if fixed_box else read_box(reader, frame) for frame in frames]
        cells = cell_matrices(np.array(boxes))
        turns = _turns(reader, frames, timeline)
        whole = np.empty((len(frames), len(topology.order), 3))
        mismatch = np.zeros((len(frames), 3))
        kernels.make_whole(
            positions, images, cells, topology.order, topology.parent, nearest, whole, mismatch
        )
        if timeline.images == "live" and not timeline.stretches:
            first_mismatch = mismatch[0] if first_mismatch is None else first_mismatch
            if (mismatch != first_mismatch)[:, timeline.axes].any():
                raise StaleImages
        before = [images[0] if last_images is None else last_images, *images[:-1]]
        frozen, last_images = np.array(list(map(np.array_equal, images, before))), images[-1]
        measures = _measures(whole, turns, topology, shapes, masses)
        yield Block(start, cells, turns, whole, measures, frozen)


def _turns(reader: Reader, frames: range, timeline: Timeline) -> np.ndarray:
    names = (timeline.orientation_name, timeline.angle_name)
    logged = ([reader.chunk(frame, name) if name else None for name in names] for frame in frames)
    return Rotation.from_quat([frame_quaternion(*pair) for pair in logged]).as_matrix()


def _measures(
    whole: np.ndarray,
    turns: np.ndarray,
    topology: Topology,
    shapes: Shapes,
    masses: np.ndarray | None,
) -> np.ndarray:
    measures = np.zeros((len(whole), len(topology.starts) - 1, kernels.MEASURES))
    kernels.measure(whole, topology.parent, topology.starts, turns, measures)
    if len(topology.closures):
        squares = np.sum(closing_bonds(whole, topology) ** 2, axis=-1)
        np.add.at(measures[:, :, kernels.BOND2].T, topology.closures[:, 2], squares.T)
    if topology.bonded:
        chains = measures[:, : topology.bonded]
        chains[..., kernels.TENSOR] = tensors = shapes.gyration_tensors(whole, turns)
        chains[..., kernels.RG2] = _trace(tensors)
        chains[..., kernels.RE2] = shapes.squared_lengths(chains[..., kernels.ENDS])
        if masses is not None:
            weighted = shapes.gyration_tensors(whole, turns, masses)
            chains[..., kernels.WEIGHTED_RG2] = _trace(weighted)
    return measures


def _trace(tensors: np.ndarray) -> np.ndarray:
    return tensors[..., 0] + tensors[..., 3] + tensors[..., 5]


def closing_bonds(whole: np.ndarray, topology: Topology) -> np.ndarray:
    """Return the vectors of the bonds that the walk did not use."""
    return whole[..., topology.closures[:, 0], :] - whole[..., topology.closures[:, 1], :]


def _coordinates(
    reader: Reader, frames: range, timeline: Timeline
) -> tuple[np.ndarray, np.ndarray]:
    shape = (reader.particles(frames[0]), 3)
    positions = np.empty((len(frames), *shape))
    images = np.zeros((len(frames), *shape), dtype=np.int32)
    for row, frame in enumerate(frames):
        positions[row] = reader.per_particle(frame, "position", shape)
        if timeline.images != "stale":
            images[row] = reader.per_particle(frame, "image", shape)
    limit = FARTHEST * float(reader.box(timeline.frames[0])[:3].max())
    if not -limit < positions.min() <= positions.max() < limit:
        row, particle, _ = np.argwhere(~(np.abs(positions) < limit))[0]
        raise BrokenFrame(frames[row], particle)
    return positions, images
