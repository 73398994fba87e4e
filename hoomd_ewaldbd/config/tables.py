"""The tables of a run file, and the rules between the keys of each."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Annotated, Any, Self

from pydantic import model_validator

from .. import _checks
from .._radii import DIAMETER
from ..io.start.text_file import is_gsd
from ..model import WCA, Bending, Flow, PairLaw, Spring, values
from ..model.flows import as_flow, keys_of
from ..model.pair_table import PairTable
from ..model.values import Count, NotNegative, Number, Positive, Table
from ..system import Floats
from .link import Link
from .molecules import Architecture, Species
from .open_table import OpenTable, name_among
from .spring_table import Bonded, SpringTable, check_reach

PAPER_GAMMA = 4.0


class SystemTable(Architecture):
    """``[system]``: what is in the box."""

    chains: Count | None = None
    beads: Count | None = None
    species: dict[str, Species] | None = None
    box: values.Box | None = None
    concentration: Positive | None = None
    file: str | None = None
    frame: Annotated[int, values.whole(-(10**9), 10**9)] | None = None
    fixed: values.TypeNames | None = None
    link: Link | None = None
    select: str | None = None

    @model_validator(mode="after")
    def _one_description(self) -> Self:
        for key in ("chains", "beads", *Architecture.model_fields):
            self.at_most_one(key, "species", "file")
        self.at_most_one("box", "concentration")
        self.at_most_one("file", "concentration")
        if self.file is None:
            self._check_chains()
        elif is_gsd(self.file):
            self._check_gsd()
        return self

    def _check_gsd(self) -> None:
        if self.box not in (None, "open"):
            raise ValueError(
                f'box = {self.box} is given, but file has its own: omit it, or say "open".'
            )
        if self.select is not None:
            raise ValueError(
                f"select = {self.select!r} needs a LAMMPS data, PDB, GRO or XYZ file: omit it."
            )

    def _check_chains(self) -> None:
        if self.beads is not None:
            self.check_beads(self.beads)
        if not self.mixture:
            raise ValueError("needs chains and beads, or species, or file.")
        if not self.given("box", "concentration"):
            raise ValueError("needs box or concentration (beads per volume).")
        for key in self.given("frame", "link", "select"):
            raise ValueError(f"{key} = {getattr(self, key)!r} is given without file: omit it.")
        if self.fixed:
            raise ValueError(
                f"fixed = {self.fixed} is given without file: obstacles need a starting file that "
                "places them. add_walls makes those of walls."
            )
        if self.size > values.MAX_BEADS:
            raise ValueError(
                f"has {self.size:,} beads, and the limit is {values.MAX_BEADS:,}: use fewer chains."
            )
        for name in self.mixture:
            if not (name and name.isprintable()):
                raise ValueError(f"species {name!r} cannot name a particle type: use letters.")

    @property
    def mixture(self) -> dict[str, Species]:
        """The species to build, by name; none when a file is the start."""
        if self.chains is not None and self.beads is not None:
            return {"A": Species(**{key: getattr(self, key) for key in Species.model_fields})}
        return self.species or {}

    @property
    def size(self) -> int:
        """The number of beads to build."""
        return sum(species.chains * species.beads for species in self.mixture.values())

    @property
    def lengths(self) -> list[float] | None:
        """The sides of the box, or None when it is open or comes from a file."""
        if self.concentration is not None:
            return [math.cbrt(self.size / self.concentration)] * 3
        if isinstance(self.box, float):
            return [self.box] * 3
        return self.box if isinstance(self.box, list) else None


class ModelTable(SpringTable):
    """``[model]``: springs, pair laws, bending and friction."""

    radius: values.Radius | None = None
    h_star: Positive | None = None
    kT: NotNegative = 1.0
    gamma: Positive | None = None
    viscosity: Positive | None = None
    bonds: dict[str, SpringTable] | None = None
    bending: values.Strengths | None = None

    @classmethod
    def added_keys(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        return super().added_keys(given) | PairLaw.kinds

    @model_validator(mode="before")
    @classmethod
    def _complete_bonds(cls, given: Any) -> Any:
        """A bond type takes what it leaves out from the model's own spring."""
        if not (isinstance(given, Mapping) and isinstance(given.get("bonds"), Mapping)):
            return given

        def completed(own: Mapping[str, Any]) -> dict[str, Any]:
            law = Spring.kinds.get(str(own.get("spring", given.get("spring", "hookean"))), Spring)
            return {
                key: given[key] for key in ("spring", *law.model_fields) if key in given
            } | dict(own)

        bonds = given["bonds"].items()
        return {
            **given,
            "bonds": {k: completed(v) if isinstance(v, Mapping) else v for k, v in bonds},
        }

    @model_validator(mode="after")
    def _check_laws(self) -> Self:
        for law in self.extreme_pair_laws:
            law.check_force(0, law.cutoff)
        for spring in [self.spring_law, *map(self.spring_of, self.bonds or ())]:
            spring.check_force(*spring.thermal_range(self.thermal_energy)[::2])
        if not (self.has_typed_pairs or self.bonds):
            check_reach(self.spring_law, self.core)
        return self

    def check_types(self, types: Sequence[str], bonded: Collection[Bonded]) -> None:
        """Raise ValueError unless the model has values for these types, and can bond them."""
        if self.radius != DIAMETER:
            self.radii(types)
        PairTable.of(self.pair_laws, types)  # which needs a value for every pair
        for law in self.pair_laws:
            law.check_pairs(types)
        kinds = sorted({kind for *_, kind in bonded})
        for name in sorted((self.bonds or {}).keys() - kinds):
            raise ValueError(
                f"[model.bonds] {name!r} is no bond's type: the bonds have {kinds}. Correct it, or "
                "start from a file that has such bonds."
            )
        for spring, core in self.springs_at(bonded) if bonded else ():
            check_reach(spring, core, "[model] ")

    def spring_of(self, bond_type: str) -> Spring:
        """Return the spring of the bonds of one type."""
        return (self.bonds or {}).get(bond_type, self).spring_law

    def springs_at(self, bonded: Collection[Bonded]) -> list[tuple[Spring, WCA | None]]:
        """Return the springs of these bonds with their beads' cores, or else the model's own."""
        found = ((self.spring_of(kind), self.core_between(*pair)) for *pair, kind in sorted(bonded))
        return list(dict.fromkeys(found)) or [
            (self.spring_law, None if self.has_typed_pairs else self.core)
        ]

    def bending_of(self, angle_type: str) -> Bending:
        """Return the bending of the angles of one type."""
        if not isinstance(self.bending, dict):
            return Bending(strength=self.bending or 0)
        if angle_type not in self.bending:
            raise ValueError(
                f"[model] bending has no value for angle type {angle_type!r}, only for "
                f"{', '.join(map(repr, self.bending))}: add one, or give one number for all."
            )
        return Bending(strength=self.bending[angle_type])

    @property
    def pair_laws(self) -> list[PairLaw]:
        """The forces between all beads."""
        laws = (law for law in self.added.values() if isinstance(law, PairLaw))
        return [law.in_units(self.kT or 1.0, self.spring_length) for law in laws]

    @property
    def has_typed_pairs(self) -> bool:
        """Whether a pair's force depends on its beads' types."""
        return any(law.tables for law in self.pair_laws)

    @property
    def extreme_pair_laws(self) -> list[PairLaw]:
        """The pair laws, where one that is given by type counts with its extreme values."""
        return [extreme for law in self.pair_laws for extreme in law.extremes()]

    def laws_between(self, first: str, second: str) -> list[PairLaw]:
        """Return the pair laws between beads of these types."""
        return [law.between(first, second) for law in self.pair_laws]

    @property
    def core(self) -> WCA | None:
        """The largest hard core among the pair laws, as WCA beads; None if beads may overlap."""
        return self._core_of(self.extreme_pair_laws)

    def core_between(self, first: str, second: str) -> WCA | None:
        """Return the hard core between beads of these types."""
        return self._core_of(self.laws_between(first, second))

    def _core_of(self, laws: Sequence[PairLaw]) -> WCA | None:
        cores = filter(None, (law.core(self.thermal_energy) for law in laws))
        return max(cores, key=lambda core: core.sigma, default=None)

    @model_validator(mode="after")
    def _check_friction(self) -> Self:
        self.at_most_one("radius", "h_star")
        self.at_most_one("gamma", "viscosity")
        by_bead = self.radius == DIAMETER
        if (by_bead or len(self._distinct_radii) > 1) and self.viscosity is None:
            raise ValueError(
                f"radius = {self.radius!r} gives each {'bead' if by_bead else 'type'} its own "
                "friction, 6π·viscosity·radius: give viscosity, and no gamma."
            )
        if not by_bead:
            _checks.distinct_radii(sorted(self._distinct_radii))
        return self

    def without(self, fixed: Collection[str] | None) -> Self:
        """Return a model without the radii of the obstacles, which set no time scale."""
        if not (fixed and isinstance(self.radius, dict)):
            return self
        radii = {name: radius for name, radius in self.radius.items() if name not in fixed}
        return self.model_copy(update={"radius": radii or self.radius})

    def with_diameters(self, diameters: Floats | None) -> Self:
        """Return a model that knows its range of radii, if those are half of `diameters`."""
        if self.radius != DIAMETER:
            return self
        least, most = (1, 1) if diameters is None else (diameters.min(), diameters.max())
        radii = {"least": float(least) / 2, "most": float(most) / 2}
        return self.model_copy(update={"radius": radii})

    @property
    def _distinct_radii(self) -> set[float]:
        if isinstance(self.radius, dict):
            return set(self.radius.values())
        if isinstance(self.radius, str):
            raise ValueError("The radii are the starting file's: see with_diameters.")
        if self.h_star is not None:
            return {math.sqrt(math.pi) * self.h_star * self.spring_length}
        # Free-draining beads with a given gamma move alike whatever their radius.
        return {self.radius or 1.0}

    @property
    def spring_length(self) -> float:
        """√(kT/k), the unit of h*. At kT = 0 there is none, and the default kT stands in."""
        return math.sqrt((self.kT or 1.0) / self.spring_law.stiffness)

    @property
    def smallest_radius(self) -> float:
        return min(self._distinct_radii)

    def radii(self, types: Sequence[str]) -> list[float]:
        """Return the hydrodynamic radius of each of `types`."""
        if not isinstance(self.radius, dict):
            return [min(self._distinct_radii)] * len(types)
        for name in types:
            if name not in self.radius:
                raise ValueError(
                    f"[model] radius has no value for particle type {name!r}, only for "
                    f"{', '.join(map(repr, self.radius))}: add one."
                )
        return [self.radius[name] for name in types]

    @property
    def friction(self) -> float:
        """The friction γ = 6πηa of the smallest bead."""
        if self.viscosity is None:
            return self.gamma or PAPER_GAMMA
        return 6 * math.pi * self.viscosity * min(self._distinct_radii)

    @property
    def solvent_viscosity(self) -> float:
        """The viscosity η, whether it or γ was given."""
        return self.viscosity or self.friction / (6 * math.pi * min(self._distinct_radii))

    @property
    def max_length(self) -> float:
        """The length that a bond with the model's own spring cannot reach."""
        return self.spring_law.max_length

    @property
    def bond_time(self) -> float:
        """The relaxation time λ = γ/4k of a dumbbell: 1 in the paper's units."""
        return self.friction / (4 * self.spring_law.stiffness)

    @property
    def thermal_energy(self) -> float:
        """kT, or at kT = 0 a stand-in that gives starting chains a size."""
        return self.kT or next((law.energy_scale for law in self.extreme_pair_laws), 1.0)


class HydrodynamicsTable(Table):
    """``[hydrodynamics]``: how the mobility is summed."""

    algorithm: Annotated[str, values.one_of(*_checks.ALGORITHMS)] = "auto"
    tolerance: values.Tolerance = 1e-3


class FlowTable(OpenTable):
    """``[flow]``: the imposed velocity gradient."""

    kind: Annotated[str, name_among(Flow.kinds)]
    start: NotNegative | None = None
    stop: NotNegative | None = None

    @classmethod
    def added_keys(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        return {key: Number for flow in Flow.kinds.values() for key in keys_of(flow)}

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        self.build()
        return self

    def build(self) -> Flow | None:
        """Return the flow that the table describes."""
        return as_flow({"kind": self.kind, **self.added})


class RunTable(Table):
    """``[run]``: how long, in what steps, and what is recorded."""

    time: Positive
    equilibrate: NotNegative = 0.0
    dt: Positive | None = None
    scheme: Annotated[str, values.one_of(*_checks.SCHEMES)] = "auto"
    mobility_interval: Annotated[int, values.whole(1, _checks.LONGEST_INTERVAL)] | None = None
    frame_interval: Positive | None = None
    stress_interval: NotNegative | None = None
    checkpoint_interval: Positive = 300.0
    seed: Annotated[int, values.whole(0, values.MAX_SEED)] = 1

    @model_validator(mode="after")
    def _check_interval(self) -> Self:
        _checks.interval_suits(self.mobility_interval, self.scheme)
        return self
