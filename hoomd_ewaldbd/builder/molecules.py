"""The shapes of one species' molecules, each by itself."""

import math
from collections import Counter

import numpy as np

from ..config.molecules import Species
from ..config.tables import ModelTable
from ..model import WCA, Hookean
from ..model.pair_table import PairTable
from ..system import BUILT_ANGLE, Floats
from .potentials import Potentials
from .shapes import closed, ideal_bonds, spread_arms, swollen_bonds
from .turns import stiffen

# The volume that two WCA beads exclude at ε = kT, in σ³.
WCA_VOLUME = 4.4


def centred_molecules(
    model: ModelTable, name: str, species: Species, density: float, rng: np.random.Generator
) -> Floats:
    """Return the (molecules, beads, 3) positions, about their centres."""
    shape = (species.chains * (species.arms or 1), species.arm_bonds)
    is_ring = species.shape == "ring"
    if model.pair_laws and species.arm_bonds:
        bonds = _interacting_bonds(model, name, species, shape, density, rng)
    else:
        bonds = ideal_bonds(model, math.prod(shape), rng).reshape(*shape, 3)
    bending = model.bending_of(BUILT_ANGLE).strength / model.thermal_energy
    if bending and (is_ring or not model.pair_laws):
        stiffen(bonds, bending, 2 * math.pi / species.beads * is_ring, rng)
    if is_ring:
        is_gaussian = isinstance(model.spring_law, Hookean) and not (bending or model.pair_laws)
        bonds = closed(bonds, keep_lengths=not is_gaussian)[:, :-1]
    if species.arms and model.pair_laws:
        bonds = spread_arms(bonds, species.arms, rng)
    others = np.cumsum(bonds, axis=1).reshape(species.chains, species.beads - 1, 3)
    beads = np.concatenate([np.zeros((species.chains, 1, 3)), others], axis=1)
    return beads - beads.mean(axis=1, keepdims=True)


def _interacting_bonds(
    model: ModelTable,
    name: str,
    species: Species,
    shape: tuple[int, int],
    density: float,
    rng: np.random.Generator,
) -> Floats:
    """Draw chains of one kind of bead: the smallest, with the mean of the soft energies."""
    cores = filter(None, (model.core_between(*pair) for pair in sorted(species.bonded(name))))
    core = min(cores, key=lambda core: core.sigma, default=None)
    unit = core or WCA(epsilon=1, sigma=model.spring_length)
    counts = Counter(species.letters or [name])
    shares = PairTable.of(model.pair_laws, list(counts)).shares(list(counts.values()))
    potentials = Potentials.of(model, unit).with_soft(shares, model.thermal_energy, unit.sigma)
    crowding = density * unit.sigma**3
    if core is None:
        potentials = potentials._replace(epsilon=0.0)
        r = np.linspace(0, potentials.soft_reach, len(potentials.soft))
        volume = 4 * math.pi * potentials.soft_reach * np.sum(r**2 * -np.expm1(-potentials.soft))
        crowding *= abs(volume) / max(1, len(r)) / WCA_VOLUME
    return unit.sigma * swollen_bonds(potentials, shape, crowding, rng)
