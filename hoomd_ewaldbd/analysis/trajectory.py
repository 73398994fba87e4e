"""`analyze`: one pass over a trajectory, and the summary of what it found."""

import math
import os
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from ..io.reader import MAX_FRAMES, Reader
from . import picture, run_folder
from .changes import retyped_bonds, retyped_particles
from .confinement import confine
from .dynamics import Dynamics
from .frames import BrokenFrame, StaleImages, blocks
from .motion import Motion
from .profiles import Profiles
from .result import FORMAT_VERSION, Analysis, Unsupported, collect
from .sizes import NOT_EQUILIBRATED, Sizes, unequal_masses
from .statistics import BinnedSeries
from .structure import StructureFactor
from .timeline import Timeline, scan
from .topology import Species, find_molecules


def analyze(
    path: str | os.PathLike[str],
    dt: float | None = None,
    skip: int = 0,
    *,
    remove_drift: bool = False,
    obstacles: str | Sequence[str] | None = None,
    across: str | None = None,
) -> Analysis:
    """Measure the sizes, shapes and motion of the molecules in a GSD trajectory.

    For a molecule of N beads at rᵢ, with the centre R and the end-to-end vector Re::

        Rg² = ⟨Σᵢ |rᵢ − R|²⟩ / N
        MSD(t) = ⟨|R(t) − R(0)|²⟩  →  2 d D t          in d directions, at long times
        ⟨Re(t)·Re(0)⟩ / ⟨Re²⟩  →  A exp(−t/τ)

    Args:
        path: A trajectory in HOOMD's GSD format, or the folder of a run, which adds the run's
            rheology, settings and warnings. Files are streamed, and never changed.
        dt: The time step [time]. Without it, the one that the file logs is used; without
            either, the mean squared displacement (MSD) is given against steps.
        skip: The number of frames to leave out at the start.
        remove_drift: Measure the MSD and D relative to the centre C of all beads. R becomes
            (R − C)/√(1 − w), where w is the molecule's share of the beads, so that independent
            molecules keep their D however few they are. It takes at least two.
        obstacles: The particle types that are obstacles, and are left out. By default they are
            the particles whose ``obstacle_tags`` the file logs, as that of a run does.
        across: The axes that walls face, such as "z" for a slit or "xy" for a tube. Profiles are
            taken across them, and D along the others. By default the obstacles' shape tells.

    Returns:
        An `Analysis`, whose ``summary`` gives each quantity with its standard error, or None
        and a reason where the data cannot support it.

    Raises:
        ValueError: `path` holds no trajectory that can be read, or `skip` leaves no frame.

    Example:
        >>> import gsd.hoomd
        >>> frame = gsd.hoomd.Frame()
        >>> frame.configuration.box = [10, 10, 10, 0, 0, 0]
        >>> frame.particles.N, frame.particles.position = 2, [[0, 0, 0], [3, 0, 0]]
        >>> frame.bonds.N, frame.bonds.group = 1, [[0, 1]]
        >>> with gsd.hoomd.open("dumbbell.gsd", "w") as file:
        ...     file.append(frame)
        >>> round(analyze("dumbbell.gsd").summary["rg2"]["mean"], 3)
        2.25
    """
    if not isinstance(remove_drift, bool | np.bool_):
        raise TypeError(f"remove_drift = {remove_drift!r} is not a switch: give True or False.")
    dt = None if dt is None else _checks.positive("dt", dt)
    skip = _checks.whole("skip", skip, 0, MAX_FRAMES)
    path = Path(path)
    with closing(Reader(run_folder.trajectory_in(path) if path.is_dir() else path)) as reader:
        reader.check()
        if skip >= reader.frames:
            raise ValueError(
                f"skip = {skip} leaves none of the {reader.frames} frames of {path}: "
                f"give a number from 0 to {reader.frames - 1}."
            )
        measure = partial(
            _Measurement, dt=dt, remove_drift=bool(remove_drift), obstacles=obstacles, across=across
        )
        measurement = _read(reader, range(skip, reader.frames), measure)
    if not path.is_dir():
        return measurement.analysis()
    since_step = measurement.timeline.steps[0] if skip else None
    return run_folder.with_run(measurement.analysis(), path, since_step)


def _read(
    reader: Reader, frames: range, measure: Callable[[Reader, Timeline], "_Measurement"]
) -> "_Measurement":
    """Measure `frames`, starting again if the pass finds that it trusted the file too far."""
    timeline = scan(reader, frames)
    while True:
        try:
            measurement = measure(reader, timeline)
        except StaleImages:
            timeline.images = "stale"
        except BrokenFrame as broken:
            if broken.frame == frames[0]:
                raise ValueError(f"{broken} of {reader.path}: skip that frame.") from None
            timeline = scan(reader, range(frames[0], broken.frame))
            timeline.warnings.append(f"{broken}, so the analysis stops before it.")
        else:
            if measurement.image_faults is None:
                return measurement
            timeline.faults = measurement.image_faults
            timeline.warnings.append(timeline.faults.warning(timeline.frames))


class _Measurement:
    def __init__(
        self,
        reader: Reader,
        timeline: Timeline,
        *,
        dt: float | None,
        remove_drift: bool,
        obstacles: str | Sequence[str] | None,
        across: str | None,
    ) -> None:
        first = timeline.frames[0]
        types = reader.per_particle(first, "typeid", (reader.particles(first),))
        retyped, of_types = retyped_particles(reader, timeline.frames)
        self.walls = walls = confine(reader, timeline, obstacles, across)
        names = reader.type_names(first)
        topology = find_molecules(reader.bonds(first), types, names, retyped, walls.fixed)
        self.profiles = Profiles(timeline, topology, walls) if walls.across.any() else None
        self.timeline, self.species, self.remove_drift = timeline, topology.species, remove_drift
        self.dt, self.warnings = _time_step(reader, timeline, dt)
        self.masses, of_masses = unequal_masses(reader, first, topology)
        self.warnings += [*of_types, *retyped_bonds(reader, timeline.frames), *of_masses]
        if reader.truncated:
            self.warnings.append(
                f"The file is cut short: only its first {reader.frames} frames could be read."
            )
        self.sizes = Sizes(timeline, topology)
        self.structure = StructureFactor(len(timeline.frames), topology)
        motion = Motion(timeline, topology, remove_drift=remove_drift)
        for block in blocks(reader, timeline, topology, self.masses):
            self.sizes.add(block)
            self.structure.add(block)
            motion.add(block)
            if self.profiles:
                self.profiles.add(block)
        self.image_faults = motion.audit.faults() if motion.audit else None
        self.picture = picture.last_frame(block, timeline, topology)
        self.dynamics = Dynamics(motion, timeline, self.species, self.dt, closed=walls.closed)

    def analysis(self) -> Analysis:
        chains = [species for species in self.species if species.bonded]
        # Solvent and colloids have entries of their own, and stay out of the chains' averages.
        group = chains or self.species
        overall = self._results(group)
        summary = {
            "format_version": FORMAT_VERSION,
            "chains": sum(species.count for species in chains),
            "frames": len(self.timeline.frames),
            "dt": self.dt,
            "at_rest": self.timeline.at_rest,
            "drift_removed": self.remove_drift,
            "unbiased_from": self.timeline.unbiased_from * (self.dt or 1.0),
            **overall,
            "species": [
                _describe(one) | (overall if [one] == group else self._results([one]))
                for one in self.species
            ],
            "warnings": [*self.warnings, *self.timeline.warnings, *self._doubts(overall, group)],
        }
        if self.walls.fixed.any() or self.profiles:
            summary |= {"obstacles": int(self.walls.fixed.sum()), "across": self.walls.directions}
        summary["reasons"] = dict(overall["reasons"])
        return Analysis(summary, self._series(group))

    def _results(self, group: list[Species]) -> dict[str, Any]:
        quantities: dict[str, Callable[[list[Species]], Any]] = {
            "rg2": self.sizes.radius_of_gyration,
            "re2": self.sizes.end_to_end,
            "bond2": self.sizes.bond_length,
            "diffusion": self.dynamics.diffusion,
            "relaxation_time": self.dynamics.relaxation_time,
            "stretch": self.sizes.stretch,
            "gyration_tensor": self.sizes.gyration_tensor,
            "msd": self.dynamics.msd,
            "structure_factor": lambda group: self.structure.result(self.sizes.chains(group)),
        }
        if self.masses is not None:
            quantities["rg2_mass_weighted"] = self.sizes.weighted_radius_of_gyration
        if self.profiles:
            quantities["profiles"] = self.profiles.result
        return collect({key: partial(measure, group) for key, measure in quantities.items()})

    def _series(self, group: list[Species]) -> dict[str, np.ndarray]:
        times = BinnedSeries(len(self.timeline.steps), ())
        times.add(0, self.timeline.steps * (self.dt or 1.0))
        series = {"time": times.means(), **self.picture, **self.dynamics.series(group)}
        for key, measure in (
            ("rg2", self.sizes.rg2_series),
            ("stretch", self.sizes.stretch_series),
        ):
            with suppress(Unsupported):
                series[key] = measure(group)
        return series

    def _doubts(self, results: dict[str, Any], group: list[Species]) -> list[str]:
        doubts = []
        if len(self.timeline.frames) == 1:
            doubts.append(
                "There is one frame: error bars come from the spread between chains, "
                "taken as independent."
            )
        if reason := self.dynamics.shortfall(group):
            doubts.append(f"No diffusion coefficient: {reason}.")
        if results["rg2"] is None:
            return doubts
        if weighted := results.get("rg2_mass_weighted"):
            doubts.append(
                "The beads of a molecule differ in mass. All results weigh beads equally, since "
                f"mass plays no part in Brownian motion, and Rg² is {results['rg2']['mean']:.6g}. "
                f"Weighted by mass, as many tools give it, it is {weighted['mean']:.6g}."
            )
        if drift := self.sizes.rg2_drift(group):
            doubts.append(
                f"{NOT_EQUILIBRATED}: Rg² is {drift[0]:.4g} in the first quarter of "
                f"the frames and {drift[1]:.4g} in the last half. Equilibrate for longer, or "
                "skip the first frames."
            )
        if results["re2"] and any(species.shape != "linear" for species in group):
            doubts.append("Re² and the relaxation time are those of the linear chains alone.")
        size = math.sqrt(results["re2"]["mean"] if results["re2"] else 6 * results["rg2"]["mean"])
        periodic = ~self.walls.across & [True, True, not self.timeline.flat]
        width = self.timeline.lowest[:3][periodic].min(initial=math.inf)
        if not self.timeline.is_open and 2 * size > width:
            doubts.append(
                f"Chains feel their own periodic images: their size, {size:.3g}, is more than "
                f"half of the box's shortest side, {width:.3g}. Use a larger box."
            )
        return doubts


def _describe(species: Species) -> dict[str, Any]:
    beads = species.beads / species.count
    return {
        "name": species.name,
        "shape": species.shape,
        "count": species.count,
        "beads": int(beads) if beads.is_integer() else beads,
    }


def _time_step(
    reader: Reader, timeline: Timeline, given: float | None
) -> tuple[float | None, list[str]]:
    name = reader.log_name("dt")
    first = reader.number(timeline.frames[0], name)
    if not 0 < first < math.inf:
        return given, []
    for frame in timeline.frames:
        if (later := reader.number(frame, name)) != first:
            change = f"from {first:g} to {later:g} at frame {frame}"
            return given, [f"The file's time step changes {change}: it is not used."]
    if given is not None and not math.isclose(given, first, rel_tol=1e-6):
        return given, [f"dt = {given:g} is used as given, but the file logs {first:g}."]
    return given or first, []
