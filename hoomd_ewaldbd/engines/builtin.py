"""The built-in engine: the core's own springs, pair forces and pair search."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks, _core, _gpu_device, _obstacles
from ..config import Config
from ..config.tables import ModelTable
from ..io.writer import Log, Writer
from ..model.flows import core_flow
from ..model.pair_table import PairTable
from ..model.pairs import pairs_for_core
from ..system import Floats, System
from .base import bead_radii, bending_by_type, constant_log, fixed_beads, logged


def _pair_arguments(model: ModelTable, system: System, fixed: list[str]) -> dict[str, Any]:
    """Obstacles exert no pair forces on each other, which would swamp the stress."""
    plain = {} if model.has_typed_pairs else pairs_for_core(model.pair_laws, model.core)
    if not (model.has_typed_pairs or (fixed and model.pair_laws)):
        return plain
    table = PairTable.of(model.pair_laws, system.types_in_use, fixed)
    distinct = [
        (one.get("wca_epsilon", 0), one.get("wca_sigma", 0), one.get("pair_table"))
        for one in (pairs_for_core(laws, None) for laws in table.laws)
    ]
    kind_of = table.kind_of[np.unique(system.typeid, return_inverse=True)[1]]
    core = model.core.sigma if model.core else 0.0
    return {"typed_pairs": (distinct, table.law_of, kind_of), "wca_sigma": core} | plain


def _fixture(config: Config, system: System) -> Any:
    if not config.system.fixed:
        return None
    gradient = config.drive.pressure_gradient or _obstacles.REST
    return *fixed_beads(config, system), gradient, config.drive.mean_flow


def _bonded_arguments(model: ModelTable, system: System) -> dict[str, Any]:
    by_type = [model.spring_of(name) for name in system.bond_types]
    distinct = {spring: number for number, spring in enumerate(dict.fromkeys(by_type))}
    arguments: dict[str, Any] = {
        "springs": [one.for_core(model.thermal_energy) for one in distinct]
    }
    if len(distinct) > 1:
        arguments["spring_of_bond"] = np.take(
            [distinct[one] for one in by_type], system.bond_typeid
        )
    if bending := bending_by_type(model, system):
        strengths = [
            bending[name].strength if name in bending else 0 for name in system.angle_types
        ]
        arguments["bends"] = (system.angles, np.array(strengths)[system.angle_typeid])
    return arguments


class BuiltinEngine:
    """Bead-spring chains without HOOMD."""

    name = "builtin"

    def __init__(
        self,
        config: Config,
        system: System,
        threads: int | None,
        step: int,
        state: Floats | None,
        device: str,
    ) -> None:
        model = config.model
        self.notes: list[str] = []
        self._config, self._start = config, system
        self._core = _core.Engine(
            box=system.box,
            positions=system.positions,
            images=system.images,
            bonds=system.bonds,
            radii=bead_radii(config, system),
            viscosity=model.solvent_viscosity,
            kT=model.kT,
            dt=config.schedule.dt,
            seed=config.run.seed,
            **_bonded_arguments(model, system),
            **_pair_arguments(model, system, config.system.fixed or []),
            algorithm=config.hydrodynamics.algorithm,
            tolerance=config.hydrodynamics.tolerance,
            scheme=config.run.scheme,
            mobility_interval=config.run.mobility_interval or 0,
            threads=_checks.threads(threads),
            flow=core_flow(config.imposed_flow),
            flow_steps=config.schedule.flow_steps,
            device=_gpu_device.load().factory() if device == "gpu" else None,
            fixture=_fixture(config, system),
        )
        if state is not None:
            self._core.step = step
            self._core.state = state

    @property
    def step(self) -> int:
        return self._core.step

    @property
    def state(self) -> Floats:
        return self._core.state

    @property
    def info(self) -> dict[str, Any]:
        return self._core.info

    def advance(self, steps: int, stress_every: int = 0) -> Floats:
        return self._core.advance(steps, stress_every)

    def snapshot(self) -> System:
        core = self._core
        return replace(self._start, box=core.box, positions=core.positions, images=core.images)

    def open_frames(self, path: Path) -> Writer:
        return Writer(path, self._frame, constant_log(self._config, self._start, unwrapped=True))

    def _frame(self) -> tuple[int, System, Log]:
        system, info = self.snapshot(), self.info
        if system.box is None and self._config.flow is not None:
            # Single precision cannot hold chains that the flow has carried far away.
            system = replace(system, positions=system.positions - system.positions.mean(axis=0))
        log = {name: np.ravel(info[key]) for name, key in logged(self._config, info).items()}
        if fixed := self._config.system.fixed:
            typeid = system.typeid[system.of_types(fixed)]
            log["obstacle_force_by_type"] = _obstacles.by_type(
                self._core.loads, typeid, len(system.types)
            )
        return self.step, system, log
