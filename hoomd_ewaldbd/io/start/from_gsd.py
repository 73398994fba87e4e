"""Read a frame of a GSD file."""

import hashlib
from dataclasses import replace

import gsd.hoomd
import numpy as np
from scipy.spatial.transform import Rotation

from ...model.values import MAX_SEED
from ...system import BUILT_ANGLE, BUILT_BOND, Floats, System
from ..frame_turn import frame_quaternion
from .stored import SizeCheck, Start, Stored, check_beads, check_count, frame_index, left_out


def read_gsd(where: str, table: Start, check_size: SizeCheck) -> Stored:
    """Return the frame that `table` names. `where` starts any message."""
    frame, has_images = _open(where, table, check_size)
    system = _system(where, frame)
    check_beads(where, system)
    body = frame.particles.body
    _check_flexible(where, frame, system, is_linked=table.link is not None)
    return Stored(
        system,
        # HOOMD numbers its floppy bodies from -2 downwards.
        molecules=np.where(body < -1, body.max() - body, body) if (body != -1).any() else None,
        # A frame without images shows the first frame's, and its flags too.
        is_whole=_flag(frame, "open") or (has_images and _flag(frame, "unwrapped")),
        is_open=_flag(frame, "open"),
        turn=_flow_turn(frame),
    )


def diameters_of(frame: gsd.hoomd.Frame) -> Floats | None:
    """Return the frame's diameters, unless they are all 1."""
    diameters = frame.particles.diameter.astype(np.float64)
    return None if (diameters == 1).all() else diameters


def _open(where: str, table: Start, check_size: SizeCheck) -> tuple[gsd.hoomd.Frame, bool]:
    """Return the frame, and whether that has images of its own."""
    try:
        with gsd.hoomd.open(str(table.file)) as trajectory:
            file, index = trajectory.file, frame_index(where, table.frame, len(trajectory))
            if file.chunk_exists(0, "particles/N"):
                check_count(where, int(file.read_chunk(0, "particles/N")[0]), check_size)
            return trajectory[index], file.chunk_exists(index, "particles/image")
    except FileNotFoundError:
        raise ValueError(
            f"{where} does not exist: give its path from the run file's folder."
        ) from None
    except (OSError, RuntimeError) as error:
        raise ValueError(
            f"{where} cannot be read ({error}): give a whole HOOMD GSD file, or a LAMMPS data, "
            "PDB, GRO or XYZ file whose name ends in .data, .pdb, .gro or .xyz."
        ) from None


def _system(where: str, frame: gsd.hoomd.Frame) -> System:
    system = System(
        box=_box(where, frame),
        positions=frame.particles.position.astype(np.float64),
        images=frame.particles.image.astype(np.int32),
        bonds=frame.bonds.group.astype(np.int32).reshape(-1, 2),
        types=list(frame.particles.types),
        typeid=frame.particles.typeid.astype(np.int32),
        bond_types=list(frame.bonds.types) or [BUILT_BOND],
        bond_typeid=frame.bonds.typeid.astype(np.int32),
        notes=_unused(frame) if frame.particles.N else (),
        diameters=diameters_of(frame),
        noise_key=_noise_key(frame),
    )
    if not frame.angles.N:
        return system
    return replace(
        system,
        angles=frame.angles.group.astype(np.int32).reshape(-1, 3),
        angle_types=list(frame.angles.types) or [BUILT_ANGLE],
        angle_typeid=frame.angles.typeid.astype(np.int32),
    )


def _box(where: str, frame: gsd.hoomd.Frame) -> list[float] | None:
    box = frame.configuration.box
    if not box.any():
        return None
    if frame.configuration.dimensions != 3 or not (np.isfinite(box).all() and min(box[:3]) > 0):
        raise ValueError(f"{where} has the box {box.tolist()}: give one with three dimensions.")
    return [float(value) for value in box]


def _noise_key(frame: gsd.hoomd.Frame) -> int:
    """A frame past step 0 was reached with noise that the same seed would give again."""
    if frame.configuration.step == 0:
        return 0
    digest = hashlib.sha256(frame.particles.position.astype("<f4").tobytes()).digest()
    return int.from_bytes(digest, "big") & MAX_SEED


def _check_flexible(where: str, frame: gsd.hoomd.Frame, system: System, *, is_linked: bool) -> None:
    """Refuse rigid bodies, but not the molecule numbers that converters keep in the same field.

    HOOMD numbers a rigid body by its central particle, and needs no bonds to hold it together.
    """
    if frame.constraints.N:
        raise ValueError(f"{where} has {frame.constraints.N} constraints: replace them with bonds.")
    members = np.flatnonzero(frame.particles.body >= 0)
    centres = frame.particles.body[members]
    if (centres == members).all() or centres.max() >= frame.particles.N:
        return
    if (frame.particles.body[centres] != centres).any():
        return
    molecules = system.molecules()
    is_held = is_linked or (molecules[members] == molecules[centres]).all()
    if not is_held or frame.particles.moment_inertia[centres].any():
        raise ValueError(
            f"{where} has rigid bodies in particles.body: replace them with bonds. If those are "
            "only molecule numbers, set particles.body = -1."
        )


def _flag(frame: gsd.hoomd.Frame, name: str) -> bool:
    return bool(np.any(frame.log.get(f"ewaldbd/{name}", 0)))


def _flow_turn(frame: gsd.hoomd.Frame) -> Rotation | None:
    """Return the turn that a run, or a HOOMD logger under any name space, wrote down."""
    logged = {name.rpartition("/")[2]: np.ravel(value) for name, value in frame.log.items()}
    turn = Rotation.from_quat(
        frame_quaternion(logged.get("flow_orientation"), logged.get("flow_angle"))
    )
    return turn if turn.magnitude() else None


def _unused(frame: gsd.hoomd.Frame) -> tuple[str, ...]:
    groups = [k for k in ("dihedrals", "impropers", "pairs") if getattr(frame, k).N]
    notes = left_out(groups, frame.particles.mass, frame.particles.charge)
    if frame.particles.orientation[:, 1:].any():
        notes.append(
            "The starting file's orientations are left out: beads that turn need a HOOMD script."
        )
    return tuple(notes)
