"""A first, quick pass over a trajectory: its steps, its box, and the flow that they show."""

from dataclasses import dataclass

import numpy as np

from ..io.reader import Reader
from ..model.flows import Flow, PlanarExtension, Shear, UniaxialExtension
from .changes import same_particles
from .images import ImageFaults

FLOWS = ("none", *Flow.kinds)  # For programs that import it; `Flow.of_code` reads a file's code.
_SAME = 1e-5  # Boxes are often stored in single precision.
_PROBES = 16
UNBIASED_BLOCKS = 10


@dataclass
class Timeline:
    """What holds for the frames that are analysed.

    Attributes:
        frames: Their indices in the file.
        steps: Their time steps.
        lowest, highest: The range of each of the box's six numbers.
        flow: The flow that the file names or its box shows, or None.
        at_rest: Whether neither tells of a flow, known or not.
        axes: For x, y and z, whether the direction exists and no flow carries chains along it.
        flat: Whether the box has two dimensions.
        images: "true" if the file vouches for them, "live" if they change as beads cross the
            box, "stale" if they cannot be used.
        angle_name: The chunk with the turn about z to the laboratory's frame.
        faults: Where "live" images were found to fail.
        block: The most steps for one mobility, if the file logs them.
        orientation_name: The chunk with any turn to the laboratory's frame.
        is_centred: Whether each frame is centred on the molecules, as an unbounded flow's are.
    """

    frames: range
    steps: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    flow: type[Flow] | None
    at_rest: bool
    axes: np.ndarray
    flat: bool
    images: str
    is_open: bool
    angle_name: str | None
    warnings: list[str]
    faults: ImageFaults | None = None
    block: float = 1
    orientation_name: str | None = None
    is_centred: bool = False

    @property
    def breaks(self) -> np.ndarray:
        """For each frame, whether the move that leads to it is unknown."""
        back = np.diff(self.steps, prepend=self.steps[0]) < 0
        return back if self.faults is None else back | self.faults.drop

    @property
    def span(self) -> float:
        """The number of steps that the frames cover without a break."""
        return float(np.diff(self.steps)[~self.breaks[1:]].sum())

    @property
    def unbiased_from(self) -> float:
        """The lag, in steps, from which blocks of the multirate scheme leave motion as it is."""
        return UNBIASED_BLOCKS * self.block if self.block > 1 else 0.0

    @property
    def stretches(self) -> bool:
        return self.flow is not None and self.flow.stretches()

    @property
    def orientation_known(self) -> bool:
        if self.flow is None or not self.stretches or self.is_open or self.orientation_name:
            return True
        return self.angle_name is not None and not self.flow.pattern[2, 2]


def read_box(reader: Reader, frame: int) -> np.ndarray:
    """Return a frame's box; a two-dimensional one gets unit depth, so that it has an inverse."""
    box = reader.box(frame).astype(float)
    if box.shape == (6,) and box[2] == 0:
        box[2] = 1.0
    return box


def scan(reader: Reader, frames: range) -> Timeline:
    """Describe `frames`, up to the first change in the number of particles."""
    frames, warnings = same_particles(reader, frames)
    steps = np.fromiter((reader.number(f, "configuration/step") for f in frames), float)
    lowest, highest = _box_range(reader, frames)
    probes = sorted({frames[i * (len(frames) - 1) // _PROBES] for i in range(_PROBES + 1)})
    is_open = reader.number(frames[0], "log/ewaldbd/open") == 1
    changes = (highest - lowest > _SAME * np.append(highest[:3], [1, 1, 1])) & (not is_open)
    areas = [np.prod(read_box(reader, frame)[:2]) for frame in probes]
    turning = bool(changes[0] and changes[3] and np.ptp(areas) < _SAME * areas[0])
    code = reader.number(frames[0], "log/ewaldbd/flow_kind")
    is_centred = is_open and bool(code)
    code = 0 if _has_no_rate(reader, frames, Flow.of_code(code)) else code
    volumes = [np.prod(read_box(reader, frame)[:3]) for frame in probes]
    tumbling = UniaxialExtension if changes.all() and np.ptp(volumes) < _SAME * volumes[0] else None
    flow = (
        Flow.of_code(code)
        or tumbling
        or _shown_flow(reader, frames, probes, changes, turning=turning)
    )
    flat = reader.box(frames[0])[2] == 0 or reader.number(0, "configuration/dimensions") == 2
    # A box that turns in a flow has no side along it, so the flow carries chains along its y too.
    deformed = turning and flow is not None
    axes = np.array([True, not (changes[5] or deformed), not flat])
    if flow:
        axes &= ~flow.pattern.any(axis=1)
    if code and not Flow.of_code(code):
        axes[:] = False
        known = ", ".join(f"{one.code} ({one.kind})" for one in Flow.kinds.values())
        warnings.append(
            f"The file's flow has the code {code:g}, and those known here are {known}, so only "
            "sizes and shapes are measured. Analyse it with the release that wrote it, or from "
            "Python once that flow's class is defined."
        )
    if changes[:3].any() and not (deformed or (flow and flow.stretches())):
        change = np.max(highest[:3] / lowest[:3] - 1)
        warnings.append(
            f"The box changes in size, by up to {100 * change:.2g} % in length: averages mix its "
            "states, and displacements leave out its deformation."
        )
    if (np.diff(steps) < 0).any():
        frame = frames[int(np.argmax(np.diff(steps) < 0)) + 1]
        warnings.append(
            f"The step number goes back at frame {frame}, as after a restart: "
            "no displacement is measured across such a break."
        )
    images = _image_state(reader, probes)
    angle, at_rest = reader.log_name("flow_angle"), not (flow or code)
    timeline = Timeline(
        frames, steps, lowest, highest, flow, at_rest, axes, flat, images, is_open, angle, warnings
    )
    timeline.orientation_name = reader.log_name("flow_orientation")
    timeline.is_centred = is_centred or (is_open and not at_rest)
    interval = reader.log_name("active_mobility_interval")
    timeline.block = max(reader.number(frame, interval, 1) for frame in probes)
    return timeline


def _has_no_rate(reader: Reader, frames: range, flow: type[Flow] | None) -> bool:
    """Return whether a steady `flow` has strained nothing by the last of several frames."""
    strain = reader.log_name("strain")
    is_steady = flow is not None and flow.angular_frequency is Flow.angular_frequency
    if not is_steady or strain is None or len(frames) == 1:
        return False
    return all(reader.number(frame, strain) == 0 for frame in frames)


def _box_range(reader: Reader, frames: range) -> tuple[np.ndarray, np.ndarray]:
    lowest, highest = np.full(6, np.inf), np.full(6, -np.inf)
    previous = None
    for frame in frames:
        if (stored := reader.box(frame).tobytes()) == previous:
            continue
        previous, box = stored, read_box(reader, frame)
        if box.shape != (6,) or not np.isfinite(box).all() or box[:3].min() <= 0:
            raise ValueError(
                f"Frame {frame} of {reader.path} has the box {box.tolist()}: write the file "
                "with [Lx, Ly, Lz, xy, xz, yz], all finite and the lengths positive."
            )
        lowest, highest = np.minimum(lowest, box), np.maximum(highest, box)
    return lowest, highest


def _shown_flow(
    reader: Reader, frames: range, probes: list[int], changes: np.ndarray, *, turning: bool
) -> type[Flow] | None:
    """Return the flow that the box shows, for a file that names none.

    `flow_angle` alone shows none: it outlasts the planar extension that began it.
    """
    angle, strain = reader.log_name("flow_angle"), reader.log_name("strain")
    if turning:
        pairs = [(frame, frame + 1) for frame in probes if frame + 1 in frames]
        seen = {_deformation(reader, angle, *pair) for pair in pairs}
        return Shear if seen - {None} == {Shear} else PlanarExtension
    if changes[3:].any():
        return Shear
    if np.ptp([reader.number(frame, strain) for frame in probes]) == 0:
        return None
    # Frames are a whole period of the box apart. Only extension has a period in a turned box.
    return PlanarExtension if reader.number(probes[-1], angle) else Shear


def _deformation(reader: Reader, angle: str | None, before: int, after: int) -> type[Flow] | None:
    """Return what takes one frame's box to another's in the laboratory, unless a remap hides it."""
    cells = []
    for frame in (before, after):
        lx, ly, _, xy, *_ = read_box(reader, frame)
        cos, sin = np.cos(turn := reader.number(frame, angle)), np.sin(turn)
        cells.append(np.array([[cos, -sin], [sin, cos]]) @ [[lx, xy * ly], [0, ly]])
    change = np.abs(cells[1] @ np.linalg.inv(cells[0]) - np.eye(2))
    xx, xy, yx, yy = (change > _SAME + _SAME * change.max()).ravel()
    if xy and not (xx or yx or yy):
        return Shear
    return PlanarExtension if (xx or yy) and not (xy or yx) else None


def _image_state(reader: Reader, probes: list[int]) -> str:
    if reader.number(probes[0], "log/ewaldbd/open") == 1:
        return "true"
    # A run vouches for each frame that it writes, and not for those that a script appends.
    mark = "log/ewaldbd/unwrapped"
    appended = reader.frames > 1 and reader.has(1, mark) and not reader.has(probes[-1], mark)
    if reader.number(probes[0], mark) == 1 and not appended:
        return "true"
    shape = (reader.particles(probes[0]), 3)
    first = reader.per_particle(probes[0], "image", shape)
    changed = any((reader.per_particle(frame, "image", shape) != first).any() for frame in probes)
    return "live" if changed else "stale"
