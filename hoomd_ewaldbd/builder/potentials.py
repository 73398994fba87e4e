"""The model's energies in units of kT, for the builder's Monte Carlo moves."""

import math
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from .._jit import compiler
from ..config.tables import ModelTable
from ..model import WCA, PairLaw
from ..model.law import TABLE_NODES
from ..system import BUILT_ANGLE, Floats

compiled = compiler(forceinline=True)

CUTOFF = 2 ** (1 / 6)
# Keeps the energy of coincident beads finite, so that any move apart is accepted.
_CLOSEST2 = 1e-12
_FORBIDDEN = 1e9


class Potentials(NamedTuple):
    """A spring and a WCA core, with energies in units of kT and lengths in units of σ.

    Unless the spring is Hookean or FENE, `table` holds its energy from 0 to the maximum length.
    `soft` holds the pair energy beside the core's, from 0 to `soft_reach`.
    """

    stiffness: float
    max_length2: float
    epsilon: float
    table: Floats = np.zeros(0)
    bending: float = 0.0
    soft: Floats = np.zeros(0)
    soft_reach: float = 0.0

    @classmethod
    def of(cls, model: ModelTable, core: WCA | None = None) -> Self:
        """Return the reduced potentials of a model's spring with a core, by default its largest."""
        core, spring, kT = core or model.core, model.spring_law, model.thermal_energy
        assert core is not None
        longest, table = spring.max_length, np.zeros(0)
        if (formula := spring.for_core(kT)).table or formula.rest_length:
            longest = spring.thermal_range(kT, beyond=core.cutoff)[2]
            r = np.linspace(0, longest, TABLE_NODES)
            table = np.full(len(r), _FORBIDDEN)
            allowed = r >= spring.min_length
            table[allowed] = spring.tabulated(r[allowed])[:, 1] / kT
        sigma2 = core.sigma**2
        bending = model.bending_of(BUILT_ANGLE).strength / kT
        return cls(
            spring.stiffness * sigma2 / kT, longest**2 / sigma2, core.epsilon / kT, table, bending
        )

    def with_soft(self, shares: Mapping[PairLaw, float], kT: float, sigma: float) -> Self:
        """Return the potentials with the soft parts of pair laws, each for its share of pairs."""
        r = np.linspace(0, max(law.cutoff for law in shares), TABLE_NODES)
        soft = np.sum(
            [
                share * (r < law.cutoff) * law.soft_energy(r.clip(max=law.cutoff), kT)
                for law, share in shares.items()
            ],
            axis=0,
        )
        return self._replace(soft=soft / kT, soft_reach=r[-1] / sigma) if soft.any() else self

    def at_size(self, size: float) -> Self:
        """Return the potentials of the same spring between beads that are `size` times as large."""
        return self._replace(
            stiffness=self.stiffness * size**2, max_length2=self.max_length2 / size**2
        )


@compiled
def wca_energy(r2: float, epsilon: float) -> float:
    """Return 4ε(r⁻¹² − r⁻⁶) + ε inside the cutoff."""
    inverse6 = 1 / max(r2, _CLOSEST2) ** 3
    return epsilon * max(2 * inverse6 - 1, 0.0) ** 2


@compiled
def soft_energy(r2: float, model: Potentials) -> float:
    """Return the pair energy beside the core's."""
    if r2 >= model.soft_reach**2:
        return 0.0
    return model.soft[int(math.sqrt(r2) / model.soft_reach * (len(model.soft) - 1))]


@compiled
def bond_energy(r2: float, model: Potentials, size: float = 1.0) -> float:
    """Return the energy of a spring and of the repulsion between its beads, whose σ is `size`."""
    if r2 >= model.max_length2:
        return math.inf
    repulsion = wca_energy(r2 / size**2, model.epsilon) + soft_energy(r2, model)
    if len(model.table):
        place = math.sqrt(r2 / model.max_length2) * (len(model.table) - 1)
        node = min(int(place), len(model.table) - 2)
        rise = model.table[node + 1] - model.table[node]
        return model.table[node] + (place - node) * rise + repulsion
    stretch = r2
    if model.max_length2 < math.inf:
        stretch = -model.max_length2 * math.log(1 - r2 / model.max_length2)
    return 0.5 * model.stiffness * stretch + repulsion
