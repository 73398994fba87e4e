"""One rank's part of a run through HOOMD. A `Team` makes each call on all ranks."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import hoomd

from .. import _gpu_device, _sheets
from ..method import EwaldBrownian
from ..system import Floats, System
from .hoomd_limits import DomainNeeds, outgrew_domains

_NEVER = hoomd.trigger.Before(0)
# HOOMD writes a logged entry of this name as particles/type_shapes.
_SHAPES = ("type_shapes",)


@dataclass
class Setup:
    """What every rank is sent. It holds nothing for each bead."""

    method: EwaldBrownian
    forces: list[Any]
    dt: float
    seed: int
    step: int
    device: str
    needs: DomainNeeds | None  # if the run is shared


class HoomdRank:
    """A HOOMD simulation. Only the first rank gives `system` and `state`, or gets them back."""

    def __init__(
        self, setup: Setup, system: System | None = None, state: Floats | None = None
    ) -> None:
        self.method = setup.method
        # The run's own warnings have these.
        self.method._told = _sheets.TOPICS | {"interval", "loose rule"}
        self.method.state = state
        self.simulation = hoomd.Simulation(_device(setup), seed=setup.seed)
        self.simulation.timestep = setup.step
        self.simulation.create_state_from_snapshot(_snapshot(system, self.simulation.device))
        if setup.needs:
            most = setup.needs.most_buffer(self.simulation.state.domain_decomposition)
            for nlist in (force.nlist for force in setup.forces if hasattr(force, "nlist")):
                nlist.buffer = min(nlist.buffer, most)
        self.simulation.operations.integrator = hoomd.md.Integrator(
            dt=setup.dt, methods=[self.method], forces=setup.forces
        )
        self._samples = _StressSamples(self.method)
        self._sampler = hoomd.write.CustomWriter(_NEVER, self._samples)
        self.simulation.operations.writers.append(self._sampler)
        self._writers: dict[int, Any] = {}
        self._shapes = system.type_shapes if system else []
        self._shape_loggers: dict[int, hoomd.logging.Logger] = {}
        self._run(0)

    def _run(self, steps: int, *, write_at_start: bool = False) -> None:
        try:
            self.simulation.run(steps, write_at_start)
        except RuntimeError as error:
            if not outgrew_domains(error):
                raise
            raise RuntimeError(
                f"{str(error).rstrip('.')}. It has outgrown HOOMD's domains: resume on fewer "
                "ranks, or lower dt."
            ) from error

    def state(self) -> Floats | None:
        return self.method.gather_state()

    def snapshot(self) -> hoomd.Snapshot:
        return self.simulation.state.get_snapshot()

    def advance(self, steps: int, stress_every: int) -> list[Any]:
        self._sampler.trigger = hoomd.trigger.Periodic(stress_every) if stress_every else _NEVER
        self._samples.rows = []
        try:
            self._run(steps)
        finally:
            self._sampler.trigger = _NEVER
        return self._samples.rows

    def open_frames(self, path: str, constants: dict[str, Any], logged: dict[str, str]) -> int:
        """Return the file's number. `logged` has the category of each of the method's entries."""
        logger = hoomd.logging.Logger(categories=["scalar", "sequence", "object"])
        number = max(self._writers, default=0) + 1
        if self._shapes:
            logger[_SHAPES] = (self._shapes.copy, "object")
            self._shape_loggers[number] = logger
        for name, value in constants.items():
            logger["ewaldbd", name] = (value.copy, "sequence")
        for name, category in logged.items():
            logger["ewaldbd", name] = (self.method, name, category)
        dynamic = ["configuration/box", "particles/position", "particles/image"]
        writer = hoomd.write.GSD(_NEVER, path, mode="ab", dynamic=dynamic, logger=logger)
        writer.write_diameter = True
        self.simulation.operations.writers.append(writer)
        self._writers[number] = writer
        return number

    def write(self, number: int) -> None:
        self._writers[number].trigger = hoomd.trigger.On(self.simulation.timestep)
        self._run(0, write_at_start=True)
        # Later frames show the first one's.
        if logger := self._shape_loggers.pop(number, None):
            del logger[_SHAPES]

    def flush(self, number: int) -> None:
        self._writers[number].flush()

    def close(self, number: int) -> None:
        writer = self._writers.pop(number)
        self._shape_loggers.pop(number, None)
        try:
            writer.flush()
        finally:
            self.simulation.operations.writers.remove(writer)
            # HOOMD 4 and 5 would keep the file open until exit, and then write to it again.
            if isinstance(finalizers := getattr(writer, "_finalizer", None), tuple):
                with suppress(RuntimeError):  # the flush above has raised it
                    finalizers[0]()


class _StressSamples(hoomd.custom.Action):
    def __init__(self, method: EwaldBrownian) -> None:
        super().__init__()
        self._method = method
        self.rows: list[Any] = []

    def act(self, timestep: int) -> None:
        self.rows.append(self._method.stress)


def _device(setup: Setup) -> hoomd.device.Device:
    """Unless the run is shared, any other ranks are busy with other runs."""
    communicator = None
    if setup.needs is None and hoomd.communicator.Communicator().num_ranks > 1:
        from mpi4py import MPI

        communicator = hoomd.communicator.Communicator(mpi_comm=MPI.COMM_SELF)
    is_gpu = setup.device == "gpu" and not _gpu_device.uses_host_build()
    return (hoomd.device.GPU if is_gpu else hoomd.device.CPU)(
        communicator=communicator, notice_level=1
    )


def _snapshot(system: System | None, device: hoomd.device.Device) -> hoomd.Snapshot:
    """Return `system` in double precision, which a GSD frame would not keep."""
    snapshot = hoomd.Snapshot(device.communicator)
    if system is None:
        return snapshot
    snapshot.configuration.box = system.box
    snapshot.particles.N = len(system.positions)
    snapshot.particles.types = system.types
    snapshot.particles.typeid[:] = system.typeid
    snapshot.particles.position[:] = system.positions
    snapshot.particles.image[:] = system.images
    snapshot.particles.diameter[:] = 1 if system.diameters is None else system.diameters
    snapshot.bonds.N = len(system.bonds)
    snapshot.bonds.types = system.bond_types
    snapshot.bonds.typeid[:] = system.bond_typeid
    snapshot.bonds.group[:] = system.bonds
    if system.angles is not None:
        snapshot.angles.N, snapshot.angles.types = len(system.angles), list(system.angle_types)
        snapshot.angles.typeid[:], snapshot.angles.group[:] = system.angle_typeid, system.angles
    return snapshot
