"""A whole run file, validated."""

import math
import os
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

from pydantic import model_validator

from .. import _obstacles
from .._radii import DIAMETER
from ..model import Flow
from ..system import BUILT_ANGLE
from .makeup import Makeup
from .obstacle_table import ObstacleTable
from .schedule import Schedule, make_schedule, with_flow_steps
from .sequence import with_plain_sequence
from .tables import FlowTable, HydrodynamicsTable, ModelTable, RunTable, SystemTable, Table


class Config(Table):
    """The settings of one run. `load_config` makes one.

    Attributes:
        system: The run file's ``[system]``. Each table has its keys as attributes.
        model: ``[model]``.
        hydrodynamics: ``[hydrodynamics]``.
        flow: ``[flow]``, or None at rest.
        obstacles: ``[obstacles]``, or None.
        run: ``[run]``.

    Example:
        >>> from hoomd_ewaldbd import load_config
        >>> chain = {"chains": 1, "beads": 10, "box": "open"}
        >>> config = load_config({"system": chain, "model": {"radius": 0.5}, "run": {"time": 100}})
        >>> config.resolved()["model"]["gamma"], config.schedule.dt
        (4.0, 0.03125)
    """

    system: SystemTable
    model: ModelTable = ModelTable()
    hydrodynamics: HydrodynamicsTable = HydrodynamicsTable()
    flow: FlowTable | None = None
    obstacles: ObstacleTable | None = None
    run: RunTable

    @model_validator(mode="before")
    @classmethod
    def _tell_chain_length(cls, tables: Any) -> Any:
        """The solvent quality z is that of chains of one length."""
        match tables:
            case {"system": Mapping() as system, "model": {"gaussian": {"z": _} as law}}:
                species = system.get("species")
                named = species.values() if isinstance(species, Mapping) else [system]
                lengths = {
                    str(one["beads"])
                    for one in map(with_plain_sequence, named)
                    if isinstance(one, Mapping) and "beads" in one
                }
                if len(lengths) == 1 and "z_star" not in law:
                    law = {"beads": lengths.pop(), **law}
                    return {**tables, "model": {**tables["model"], "gaussian": law}}
        return tables

    @model_validator(mode="after")
    def _check_radii(self) -> Self:
        model = self.model
        needed = self.hydrodynamics.algorithm != "none" or model.viscosity is not None
        if needed and not model.given("radius", "h_star"):
            raise ValueError("[model] needs radius or h_star, the hydrodynamic size of a bead.")
        if self.system.file is None:
            if model.radius == DIAMETER:
                raise ValueError(
                    '[model] radius = "diameter" takes its values from a starting file: give '
                    "[system] file, or a radius for each type."
                )
            makeup = Makeup.of_table(self.system)
            model.check_types(makeup.types, makeup.bonded)
            model.bending_of(BUILT_ANGLE)
        return self

    @model_validator(mode="after")
    def _check_flow(self) -> Self:
        sides, flow = self.system.lengths, self.imposed_flow
        if flow and sides and (needs := flow.box_needs(sides)):
            name = flow.kind.replace("_", " ")
            raise ValueError(f"[system] box = {sides} cannot hold {name}: make {needs}.")
        return self

    @model_validator(mode="after")
    def _check_obstacles(self) -> Self:
        fixed, table = self.system.fixed, self.obstacles
        if fixed and self.imposed_flow:
            raise ValueError(
                "[flow] deforms the whole box, and would carry the fixed beads along: give them a "
                "velocity, or give a pressure_gradient, in [obstacles]."
            )
        if table and not fixed:
            raise ValueError(
                '[obstacles] has no beads: name their types, as [system] fixed = ["W"].'
            )
        if table and fixed:
            _obstacles.require_types("[obstacles] velocity", table.velocity, fixed)
        if self.drives and not self.model.given("radius", "h_star"):
            raise ValueError("[model] needs radius or h_star for the flow past the obstacles.")
        return self

    @property
    def drive(self) -> ObstacleTable:
        """``[obstacles]``, or its defaults."""
        return self.obstacles or ObstacleTable()

    @property
    def drives(self) -> bool:
        """Whether a flow is driven past obstacles."""
        return bool(self.drive.given("velocity", "pressure_gradient"))

    @property
    def imposed_flow(self) -> Flow | None:
        """The flow, or None at rest."""
        return None if self.flow is None else self.flow.build()

    @property
    def is_transient(self) -> bool:
        """Whether the flow starts or stops in the course of the run."""
        return bool(self.flow and self.flow.given("start", "stop"))

    @cached_property
    def schedule(self) -> Schedule:
        """The run's times in steps."""
        run, model, makeup = self.run, self.model, Makeup([], set(), 1)
        # Only defaults depend on the molecules, so a stored run needs no starting file.
        has_default = None in (run.dt, run.frame_interval, run.stress_interval)
        # Of plain chains at rest, a file that is still to be written needs no more than the model.
        is_there = self.system.file is None or os.path.exists(self.system.file)
        by_molecule = is_there or self.flow or self.drives or model.has_typed_pairs or model.bonds
        if (run.dt is None and by_molecule) or (has_default and model.radius == DIAMETER):
            makeup = Makeup.of_table(self.system)
            model.check_types(makeup.types, makeup.bonded)
        model = model.without(self.system.fixed).with_diameters(makeup.diameters)
        flow = self.imposed_flow
        if self.system.fixed and run.dt is None and self.drives:
            flow = self.drive.like_shear(self.system.fixed, makeup.width, model.solvent_viscosity)
        plan = make_schedule(
            run,
            model,
            flow,
            makeup.largest_molecule,
            hydrodynamics=self.hydrodynamics.algorithm != "none",
            bonded=makeup.bonded if makeup.types else None,
            arms=makeup.arms,
            bond_density=makeup.bond_density,
            own_density=makeup.own_density,
        )
        return with_flow_steps(plan, self.flow)

    def resolved(self) -> dict[str, Any]:
        """Return every setting, defaults included, as a dict that `load_config` takes back."""
        tables = self.model_dump(exclude_none=True)
        if self.model.viscosity is None:
            tables["model"]["gamma"] = self.model.friction
        plan = self.schedule
        tables["run"]["dt"] = plan.dt
        intervals = {"frame_interval": plan.frame_every, "stress_interval": plan.stress_every}
        for key, steps in intervals.items():
            if not math.isclose(tables["run"].get(key, -1), steps * plan.dt):
                tables["run"][key] = float(f"{steps * plan.dt:.15g}")
        return tables
