"""Forces between all pairs of beads, bonded or not."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement, product
from typing import Any, ClassVar, Self, cast

import numpy as np

from ..system import Floats
from .law import GOOD_DT, GOOD_GAMMA, TABLE_NODES, WELL_DT, Law
from .pair_table import PairTable, named_pairs
from .values import ByType, Positive, flat_pairs

GOOD_SIGMA = 2.4152
GOOD_EPSILON = 0.8333
# Touching beads of the good-solvent model close in at 0.53 of their free speed, and bear this many
# times the free-draining step.
HYDRODYNAMIC_GAIN = 2.5
# An energy that reaches this many kT is a hard core. Beads seldom climb the second barrier.
HARD_BARRIER, USUAL_BARRIER = 1e4, 2.0


class PairLaw(Law):
    """The base of all pair laws. A run file gives one as ``[model] NAME = { ... }``.

    A subclass states its `name`, its keys as fields, `cutoff`, and `energy` and `force` within the
    cutoff. The rest has defaults that follow from those. A key that is declared `ByType` may be
    given for each particle type, and a pair then takes the mean of its two values. One that is
    declared `ByPair`, and listed in `pair_keys`, may be given for each pair, as "A-B" or "default".
    """

    kinds: ClassVar[dict[str, type["PairLaw"]]] = {}
    pair_keys: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def _own_keys(cls) -> list[str]:
        return [cls.name]

    @property
    def tables(self) -> dict[str, dict[str, Any]]:
        """The keys that are given by type."""
        return {key: flat_pairs(value) for key, value in self if isinstance(value, dict)}

    def between(self, first: str, second: str) -> Self:
        """Return the law between beads of these two types."""
        keys = (key for key, value in self if isinstance(value, dict))
        values = {key: self.value_between(key, first, second) for key in keys}
        return self.model_copy(update=values) if values else self

    def value_between(self, key: str, first: str, second: str) -> float:
        """Return the value for two types of a key that is given by type or by pair."""
        table = getattr(self, key)
        if key in self.pair_keys:
            return self._of_pair(key, table, first, second)
        for name in (name for name in (first, second) if name not in table):
            raise ValueError(
                f"[model.{self.name}] {key} has no value for particle type {name!r}, only for "
                f"{', '.join(map(repr, table))}: add one."
            )
        return (table[first] + table[second]) / 2

    def _of_pair(self, key: str, table: dict[str, Any], first: str, second: str) -> float:
        found = {}
        for one, other in sorted([(first, second), (second, first)]):
            row, name = table.get(one), f"{one}-{other}"
            value = row[other] if isinstance(row, dict) and other in row else table.get(name)
            if value is not None and not isinstance(value, dict):
                found[name] = value
        if len(set(found.values())) > 1:
            raise ValueError(
                f"[model.{self.name}] {key} differs for {' and '.join(found)}: keep one."
            )
        if not found and "default" not in table:
            raise ValueError(
                f"[model.{self.name}] {key} has no value for {first}-{second}, only for "
                f"{', '.join(flat_pairs(table))}: add one, or a default."
            )
        return next(iter(found.values())) if found else table["default"]

    def check_pairs(self, types: Sequence[str]) -> None:
        """Raise ValueError for a misspelt pair that a default would stand in for."""
        known = set(types)
        for key, table in self.tables.items():
            if key not in self.pair_keys or "default" not in table:
                continue
            for name in sorted(table.keys() - {"default"}):
                if not named_pairs(name, known):
                    raise ValueError(
                        f"[model.{self.name}] {key} has the pair {name!r}, but the types are "
                        f"{', '.join(types)}: write it like {types[0]}-{types[-1]}, or omit it."
                    )

    def in_units(self, energy: float, length: float) -> Self:
        """Return the law in a model with this kT and √(kT/k), if its keys are in those units."""
        return self

    def extremes(self) -> list[Self]:
        """Return the law with the least and the greatest value of each table."""
        ends = [sorted({min(t.values()), max(t.values())}) for t in self.tables.values()]
        updates = (dict(zip(self.tables, values, strict=True)) for values in product(*ends))
        return [self.model_copy(update=update) for update in updates]

    @property
    @abstractmethod
    def cutoff(self) -> float:
        """The distance at which the force ends."""

    @property
    def size(self) -> float:
        """The diameter of a bead, roughly."""
        return self.cutoff / 2

    @property
    def energy_scale(self) -> float:
        """What stands in for kT in a run at kT = 0."""
        return 1.0

    def core(self, kT: float) -> "WCA | None":
        """Return the WCA beads that a starting state must keep apart, or None for soft beads."""
        r, energy = self._profile()
        if energy.max() < HARD_BARRIER * kT:
            return None
        return WCA(epsilon=kT, sigma=float(r[energy > kT].max()))

    def soft_energy(self, r: Floats, kT: float) -> Floats:
        """Return the energy beside the core's, which swells or shrinks the starting chains."""
        return np.zeros_like(r) if self.core(kT) else self.tabulated(r)[:, 1]

    def step_limit(self, friction: float, kT: float, mobility: float) -> float:
        """Return the longest guarded step, for touching beads of this relative mobility."""
        r, energy = self._profile()
        reached = r[energy <= max(USUAL_BARRIER * kT, energy.min())]
        steepest = max(float(np.abs(self.curvature(reached)).max()), 1e-300)
        return WELL_DT * friction / (mobility * steepest)

    def hoomd_force(self, nlist: Any, types: Sequence[str]) -> Any:
        """Return the law as a HOOMD force, on a neighbour list and for these particle types."""
        import hoomd

        def table(law: Self) -> dict[str, Any]:
            force, energy = law.tabulated(np.linspace(0, law.cutoff, TABLE_NODES, endpoint=False)).T
            return {"r_min": 0.0, "U": energy, "F": force}

        return self._filled(hoomd.md.pair.Table(nlist), types, table)

    def _filled(self, force: Any, types: Sequence[str], params: Callable[[Self], Any]) -> Any:
        self.check_pairs(types)
        table = PairTable.of([self], types)
        pairs: list[list[tuple[str, str]]] = [[] for _ in table.laws]
        law_of = table.law_of[np.ix_(table.kind_of, table.kind_of)].tolist()
        for i, j in combinations_with_replacement(range(len(types)), 2):
            pairs[law_of[i][j]].append((types[i], types[j]))
        for (law,), own in zip(table.laws, pairs, strict=True):
            force.params[own], force.r_cut[own] = params(cast(Self, law)), law.cutoff
        return force

    def for_core(self) -> dict[str, Any] | None:
        """Return the built-in engine's arguments, if it has a formula for this law."""
        return None

    def _profile(self) -> tuple[Floats, Floats]:
        r = np.linspace(0, self.cutoff, TABLE_NODES)[1:-1]
        return r, self.tabulated(r)[:, 1]


class WCA(PairLaw):
    """The repulsion of Weeks, Chandler and Andersen: a good solvent.

    Up to its cutoff::

        U = 4ε [(σ/r)¹² − (σ/r)⁶] + ε,      r < 2^(1/6) σ

    Args:
        epsilon: ε [energy].
        sigma: σ [length], or a dict of it by particle type.

    Example:
        >>> WCA(epsilon=1, sigma=2).distance_at(energy=1)
        2.0
    """

    name = "wca"
    epsilon: Positive
    sigma: ByType

    @property
    def cutoff(self) -> float:
        return 2 ** (1 / 6) * self.sigma

    @property
    def size(self) -> float:
        return self.sigma

    @property
    def energy_scale(self) -> float:
        return self.epsilon

    def energy(self, r: Floats) -> Floats:
        return self.epsilon * np.maximum(2 * (self.sigma / r) ** 6 - 1, 0) ** 2

    def force(self, r: Floats) -> Floats:
        inverse6 = (self.sigma / r) ** 6
        return 24 * self.epsilon * inverse6 * np.maximum(2 * inverse6 - 1, 0) / r

    def distance_at(self, energy: float) -> float:
        """Return the distance at which a pair has this energy."""
        return self.sigma * (0.5 + 0.5 * math.sqrt(energy / self.epsilon)) ** (-1 / 6)

    def core(self, kT: float) -> "WCA":
        return self

    def step_limit(self, friction: float, kT: float, mobility: float) -> float:
        hardness = self.epsilon / kT / GOOD_EPSILON
        # A strong wall curves as ε/σ²; a weak one is a wall of smaller σ ∝ ε^(1/12).
        wall = min(1 / hardness, hardness ** (1 / 6)) * min(mobility**-1.5, HYDRODYNAMIC_GAIN)
        return GOOD_DT * (friction / GOOD_GAMMA / kT) * wall * (self.sigma / GOOD_SIGMA) ** 2

    def hoomd_force(self, nlist: Any, types: Sequence[str]) -> Any:
        import hoomd

        return self._filled(hoomd.md.pair.LJ(nlist, mode="shift"), types, dict)

    def for_core(self) -> dict[str, Any]:
        return {"wca_epsilon": self.epsilon, "wca_sigma": self.sigma}


def pairs_for_core(laws: Sequence[PairLaw], core: WCA | None) -> dict[str, Any]:
    """Return the built-in engine's arguments for the sum of `laws`: a formula, or a table."""
    if not laws:
        return {}
    if len(laws) == 1 and (formula := laws[0].for_core()):
        return formula
    return as_table(laws, core)


def as_table(laws: Sequence[PairLaw], core: WCA | None = None) -> dict[str, Any]:
    """Return the built-in engine's arguments for the sum of `laws` as a table."""
    r = np.linspace(0, max(law.cutoff for law in laws), TABLE_NODES)
    rows = sum(law.tabulated(r.clip(max=law.cutoff)) * (r <= law.cutoff)[:, None] for law in laws)
    # The core's σ tells the engine how far a collision may throw a bead.
    return {"pair_table": (r[1], rows), "wca_sigma": core.sigma if core else 0.0}
