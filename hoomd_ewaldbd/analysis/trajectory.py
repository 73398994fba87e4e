"""`analyze`: one pass over a trajectory, and the summary of what it found."""

import json
import math
import os
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from ..config.obstacle_table import as_axes
from ..io.folder import SUMMARY
from ..io.reader import MAX_FRAMES, Reader
from . import picture, run_folder
from .bonds import sort_bonds
from .changes import retyped_bonds, retyped_particles
from .clusters import Clusters
from .confinement import Surroundings, is_bulk_run, letters
from .dynamics import Dynamics
from .frames import BrokenFrame, StaleImages, blocks
from .motion import Motion
from .profiles import Profiles
from .result import FORMAT_VERSION, Analysis, Unsupported, collect
from .sizes import NOT_EQUILIBRATED, Sizes, unequal_masses
from .spread import Spread, Verdict
from .statistics import BinnedSeries
from .structure import StructureFactor
from .tags import bonded_rows, find_obstacles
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
        across: The axes across which the molecules are confined, such as "z" for a slit, "xy" for
            a tube or "" for none. Profiles are taken across them, and D along the others. By
            default they are those that a run's folder states, or else the molecules' motion tells.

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
    across = _stated_across(path) if across is None else as_axes("across", across)
    with closing(Reader(run_folder.trajectory_in(path) if path.is_dir() else path)) as reader:
        reader.check()
        if skip >= reader.frames:
            raise ValueError(
                f"skip = {skip} leaves none of the {reader.frames} frames of {path}: "
                f"give a number from 0 to {reader.frames - 1}."
            )
        if across is None and obstacles is None and is_bulk_run(reader):
            across = ""
        survey = partial(_Contents, obstacles=obstacles)
        measure = partial(_Measurement, dt=dt, remove_drift=bool(remove_drift), across=across)
        measurement = _read(reader, range(skip, reader.frames), survey, measure)
    if not path.is_dir():
        return measurement.analysis()
    since_step = measurement.timeline.steps[0] if skip else None
    return run_folder.with_run(measurement.analysis(), path, since_step)


def _stated_across(path: Path) -> str | None:
    """Return the ``[obstacles] across`` of the run in the folder `path`, if there is one."""
    # `run_folder` warns of a summary that cannot be read.
    with suppress(OSError, ValueError, LookupError, TypeError):
        settings = json.loads((path / SUMMARY).read_bytes())["settings"]
        return as_axes("across", settings["obstacles"]["across"])
    return None


def _read(
    reader: Reader,
    frames: range,
    survey: Callable[[Reader, Timeline], "_Contents"],
    measure: Callable[[Reader, Timeline, "_Contents", Verdict | None], "_Measurement"],
) -> "_Measurement":
    """Measure `frames`, starting again if the pass finds that it trusted the file too far."""
    timeline, verdict = scan(reader, frames), None
    contents = survey(reader, timeline)
    while True:
        try:
            measurement = measure(reader, timeline, contents, verdict)
        except StaleImages:
            timeline.images = "stale"
        except BrokenFrame as broken:
            if broken.frame == frames[0]:
                raise ValueError(f"{broken} of {reader.path}: skip that frame.") from None
            timeline = scan(reader, range(frames[0], broken.frame))
            timeline.warnings.append(f"{broken}, so the analysis stops before it.")
            contents = survey(reader, timeline)
        else:
            if measurement.image_faults is not None:
                timeline.faults = measurement.image_faults
                timeline.warnings.append(timeline.faults.warning(timeline.frames))
            elif measurement.has_other_axes:
                verdict = measurement.verdict
            else:
                return measurement


class _Contents:
    """The obstacles, molecules and temporary bonds of the frames."""

    def __init__(
        self, reader: Reader, timeline: Timeline, *, obstacles: str | Sequence[str] | None
    ) -> None:
        frames, first = timeline.frames, timeline.frames[0]
        found, bonds = find_obstacles(reader, timeline, obstacles), sort_bonds(reader, frames)
        rows, of_tags = bonded_rows(reader, timeline, bonds, found)
        lasting = bonds.lasting if rows is None else rows[bonds.lasting]
        types = reader.per_particle(first, "typeid", found.fixed.shape)
        retyped, of_types = retyped_particles(reader, frames)
        self.fixed = found.fixed
        self.topology = find_molecules(
            lasting, types, reader.type_names(first), retyped, found.fixed
        )
        self.clusters = (
            Clusters(reader, frames, bonds, rows, found.fixed) if len(bonds.passing) else None
        )
        of_bonds = retyped_bonds(reader, frames, bonds.changing_types)
        self.warnings = [*found.warnings, *of_tags, *bonds.warnings, *of_types, *of_bonds]


class _Measurement:
    """One pass, along the axes that an earlier pass's `verdict` leaves, or else a first guess."""

    def __init__(
        self,
        reader: Reader,
        timeline: Timeline,
        contents: _Contents,
        verdict: Verdict | None,
        *,
        dt: float | None,
        remove_drift: bool,
        across: str | None,
    ) -> None:
        self.contents, topology = contents, contents.topology
        self.around = Surroundings(reader, timeline, contents.fixed, across)
        self.verdict = verdict or Verdict.unknown()
        self.walls = walls = self.around.confinement(self.verdict)
        timeline = self.around.narrowed(walls)
        self.profiles = Profiles(timeline, topology, walls) if walls.profiled.any() else None
        self.timeline, self.species, self.remove_drift = timeline, topology.species, remove_drift
        self.dt, self.warnings = _time_step(reader, timeline, dt)
        self.masses, of_masses = unequal_masses(reader, timeline.frames[0], topology)
        self.warnings += [*contents.warnings, *of_masses]
        if reader.truncated:
            self.warnings.append(
                f"The file is cut short: only its first {reader.frames} frames could be read."
            )
        self.sizes = Sizes(timeline, topology)
        self.structure = StructureFactor(len(timeline.frames), topology)
        motion = Motion(timeline, topology, remove_drift=remove_drift)
        spread = Spread(timeline, topology)
        self.is_judged = across is None and not spread.is_empty
        parts: list[Any] = [self.sizes, self.structure, motion, self.profiles]
        parts.append(spread if self.is_judged and verdict is None else None)
        for block in blocks(reader, timeline, topology, self.masses):
            for part in filter(None, parts):
                part.add(block)
        if spread in parts:
            self.verdict = spread.verdict(self.around.axes, self.around.points)
        self.has_other_axes = self.around.confinement(self.verdict).differs_from(walls)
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
        if (fixed := self.contents.fixed).any() or self.profiles:
            summary |= {"obstacles": int(fixed.sum()), "across": letters(self.walls.across)}
        if self.contents.clusters:
            summary |= self.contents.clusters.results()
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
        results = collect({key: partial(measure, group) for key, measure in quantities.items()})
        return self.dynamics.widened(results, group)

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
        return series | (self.contents.clusters.series() if self.contents.clusters else {})

    def _doubts(self, results: dict[str, Any], group: list[Species]) -> list[str]:
        doubts = []
        if len(self.timeline.frames) == 1:
            doubts.append(
                "There is one frame: error bars come from the spread between chains, "
                "taken as independent."
            )
        if reason := self.dynamics.shortfall(group):
            doubts.append(f"No diffusion coefficient: {reason}.")
        if self.is_judged:
            diffusive = reason is None and results["msd"] is not None
            fitted = results["diffusion"] is not None
            doubts += self.around.doubts(
                self.verdict, self.walls, diffusive=diffusive, fitted=fitted
            )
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
