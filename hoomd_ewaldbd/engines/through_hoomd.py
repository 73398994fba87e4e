"""The HOOMD engine: HOOMD's bonds, pair force and writer around `EwaldBrownian`."""

from contextlib import suppress
from dataclasses import replace
from itertools import combinations_with_replacement
from pathlib import Path
from typing import Any

import hoomd
import numpy as np

from .. import _gpu_device
from ..config import Config
from ..config.tables import WCA
from ..method import EwaldBrownian
from ..system import Floats, System
from . import hoomd_limits
from .base import constant_log, type_radii

# HOOMD's seeds have this many bits. The rest of a run file's seed picks the method's stream.
_SEED_BITS = 16
# Past this many cells for each bead, a tree finds neighbours faster than a cell list.
_MAX_CELLS_PER_BEAD = 20
_NEVER = hoomd.trigger.Before(0)


class HoomdEngine:
    """A run file as a HOOMD simulation."""

    name = "hoomd"

    def __init__(
        self,
        config: Config,
        system: System,
        threads: int | None,
        step: int,
        state: Floats | None,
        device: str,
    ) -> None:
        doubt = hoomd_limits.doubt(config, system)
        self.notes = [f"{doubt}: enlarge the box, or use the builtin engine."] if doubt else []
        self._log = constant_log(config, system, unwrapped=doubt is None)
        self._start = system
        self._method = EwaldBrownian(
            filter=hoomd.filter.All(),
            kT=config.model.kT,
            radius=type_radii(config, system),
            viscosity=config.model.solvent_viscosity,
            tolerance=config.hydrodynamics.tolerance,
            algorithm=config.hydrodynamics.algorithm,
            scheme=config.run.scheme,
            flow=config.imposed_flow,
            threads=threads,
            stream=config.run.seed >> _SEED_BITS,
        )
        if state is not None:
            self._method.state = state
        self._simulation = hoomd.Simulation(
            _device(device), seed=config.run.seed % (1 << _SEED_BITS)
        )
        self._simulation.timestep = step
        self._simulation.create_state_from_snapshot(_snapshot(system, self._simulation.device))
        self._simulation.operations.integrator = hoomd.md.Integrator(
            dt=config.schedule.dt, methods=[self._method], forces=_forces(config, system)
        )
        self._samples = _StressSamples(self._method)
        self._sampler = hoomd.write.CustomWriter(_NEVER, self._samples)
        self._simulation.operations.writers.append(self._sampler)
        self._simulation.run(0)

    @property
    def step(self) -> int:
        return self._simulation.timestep

    @property
    def state(self) -> Floats:
        return np.asarray(self._method.state)

    @property
    def info(self) -> dict[str, Any]:
        return self._method.info

    def advance(self, steps: int, stress_every: int = 0) -> Floats:
        self._sampler.trigger = hoomd.trigger.Periodic(stress_every) if stress_every else _NEVER
        self._samples.rows = []
        try:
            self._simulation.run(steps)
        except RuntimeError as error:
            if "dt" in str(error):
                raise
            raise RuntimeError(self._describe(error)) from error
        finally:
            self._sampler.trigger = _NEVER
        return np.array(self._samples.rows, dtype=np.float64).reshape(-1, 6)

    def _describe(self, error: RuntimeError) -> str:
        """Add what HOOMD leaves out when a bond or a particle goes out of bounds."""
        text = f"The run blew up at step {self.step + 1}: {str(error).strip().rstrip('.')}."
        with suppress(RuntimeError, ValueError):
            system = self.snapshot()
            lengths = np.linalg.norm(system.bond_vectors, axis=1)
            first, second = system.bonds[lengths.argmax()]
            text += f" The longest bond, {lengths.max():.4g}, joins particles {first} and {second}."
        return f"{text} Try dt = {self._simulation.operations.integrator.dt / 4:.3g}."

    def snapshot(self) -> System:
        now = self._simulation.state.get_snapshot()
        return replace(
            self._start,
            box=[float(value) for value in now.configuration.box],
            positions=np.array(now.particles.position, dtype=np.float64),
            images=np.array(now.particles.image, dtype=np.int32),
        )

    def open_frames(self, path: Path) -> "_Frames":
        logger = hoomd.logging.Logger(categories=["scalar", "sequence"])
        for name, value in self._log.items():
            logger["ewaldbd", name] = (value.copy, "sequence")
        for name in ("strain", "flow_angle"):
            logger["ewaldbd", name] = (self._method, name, "scalar")
        return _Frames(self._simulation, path, logger)


class _StressSamples(hoomd.custom.Action):
    def __init__(self, method: EwaldBrownian) -> None:
        super().__init__()
        self._method = method
        self.rows: list[Any] = []

    def act(self, timestep: int) -> None:
        self.rows.append(self._method.stress)


class _Frames:
    def __init__(self, simulation: hoomd.Simulation, path: Path, logger: Any) -> None:
        self._simulation = simulation
        dynamic = ["configuration/box", "particles/position", "particles/image"]
        self._writer = hoomd.write.GSD(_NEVER, str(path), mode="ab", dynamic=dynamic, logger=logger)
        simulation.operations.writers.append(self._writer)

    def write(self) -> None:
        self._writer.trigger = hoomd.trigger.On(self._simulation.timestep)
        self._simulation.run(0, write_at_start=True)

    def flush(self) -> None:
        self._writer.flush()

    def close(self) -> None:
        try:
            self._writer.flush()
        finally:
            self._simulation.operations.writers.remove(self._writer)


def _device(name: str) -> hoomd.device.Device:
    """Return a device of one rank: under mpirun, the other ranks are busy with other runs."""
    communicator = None
    if hoomd.version.mpi_enabled and hoomd.communicator.Communicator().num_ranks > 1:
        from mpi4py import MPI

        communicator = hoomd.communicator.Communicator(mpi_comm=MPI.COMM_SELF)
    is_gpu = name == "gpu" and not _gpu_device.uses_host_build()
    return (hoomd.device.GPU if is_gpu else hoomd.device.CPU)(
        communicator=communicator, notice_level=1
    )


def _snapshot(system: System, device: hoomd.device.Device) -> hoomd.Snapshot:
    """Return `system` in double precision, which a GSD frame would not keep."""
    snapshot = hoomd.Snapshot(device.communicator)
    snapshot.configuration.box = system.box
    snapshot.particles.N = len(system.positions)
    snapshot.particles.types = system.types
    snapshot.particles.typeid[:] = system.typeid
    snapshot.particles.position[:] = system.positions
    snapshot.particles.image[:] = system.images
    snapshot.bonds.N = len(system.bonds)
    snapshot.bonds.types = system.bond_types
    snapshot.bonds.typeid[:] = system.bond_typeid
    snapshot.bonds.group[:] = system.bonds
    return snapshot


def _forces(config: Config, system: System) -> list[Any]:
    model = config.model
    if model.spring == "fene":
        springs = hoomd.md.bond.FENEWCA()
        # FENEWCA's own repulsion is off: the pair force acts on bonded beads too.
        shape = {"r0": model.max_length, "epsilon": 0.0, "sigma": 1.0, "delta": 0.0}
    else:
        springs = hoomd.md.bond.Harmonic()
        shape = {"r0": 0.0}
    springs.params[system.bond_types] = {"k": model.stiffness, **shape}
    if model.wca is None:
        return [springs]
    return [springs, _repulsion(model.wca, hoomd_limits.list_buffer(config, system), system)]


def _repulsion(wca: WCA, buffer: float, system: System) -> hoomd.md.pair.LJ:
    cells = system.volume / (wca.cutoff + buffer) ** 3
    is_dilute = cells > _MAX_CELLS_PER_BEAD * len(system.positions)
    search = hoomd.md.nlist.Tree if is_dilute else hoomd.md.nlist.Cell
    pair = hoomd.md.pair.LJ(search(buffer, exclusions=()), default_r_cut=wca.cutoff, mode="shift")
    pairs = list(combinations_with_replacement(system.types, 2))
    pair.params[pairs] = {"epsilon": wca.epsilon, "sigma": wca.sigma}
    return pair
