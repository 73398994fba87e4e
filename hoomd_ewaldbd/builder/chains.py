"""Molecules, placed at random in a box."""

import math
from dataclasses import replace

import numpy as np

from ..config import Config
from ..config.makeup import Makeup
from ..config.molecules import BUILT_BOND, Species
from ..config.tables import ModelTable
from ..model import WCA
from ..system import Floats, Ints, System, wrap
from .limits import check_lengths
from .molecules import centred_molecules
from .potentials import CUTOFF, Potentials
from .relax import relax

# ρd³, with d the distance at which a pair has energy kT. The paper's melt has 0.93.
MAX_PACKING = 1.1
# In an open box, molecules start in a cube with this many times their own volume.
OPEN_DILUTION = 8.0
# Molecules with a bead this many times the median σ take their places first.
LARGE_RATIO = 1.5


def build_chains(config: Config) -> System:
    """Return the chains that `config` describes, near equilibrium and free of bad overlaps."""
    model, mixture = config.model, config.system.mixture
    lengths = config.system.lengths
    density = 0.0 if lengths is None else config.system.size / math.prod(lengths)
    types = Makeup.of_table(config.system).types
    typeid, bonds = _topology(mixture, types)
    counts = np.bincount(typeid).tolist()
    cores = [model.core_between(name, name) for name in types]
    if lengths is not None:
        check_lengths(config, lengths, types, sum(counts))
        _check_room(model, lengths, counts, cores)
    rng = np.random.default_rng(config.run.seed)
    shapes = [centred_molecules(model, *named, density, rng) for named in mixture.items()]
    sides = np.array(lengths or [_open_side(model, shapes)] * 3)
    place = _spread_evenly if model.pair_laws else _scattered
    placed = [chains + place(len(chains), sides, rng)[:, None] for chains in shapes]
    system = System(
        box=None,
        positions=np.concatenate([chains.reshape(-1, 3) for chains in placed]),
        images=np.zeros((sum(counts), 3), dtype=np.int32),
        bonds=bonds,
        types=types,
        typeid=typeid,
        bond_types=[BUILT_BOND],
        bond_typeid=np.zeros(len(bonds), dtype=np.int32),
    )
    positions = system.positions
    if model.core is not None and not _push_apart(system, sides, model, rng):
        arms = max(species.arms or 0 for species in mixture.values())
        ways = "enlarge the box, " * (lengths is not None)
        ways += f"give fewer arms than {arms} or longer bonds, " * (arms > 0)
        raise ValueError(
            f"[system] Beads with sigma = {model.core.sigma} still overlap at concentration "
            f"{density:.4g}: {ways or 'change the seed, '}or start from a file."
        )
    box = None if lengths is None else [*lengths, 0.0, 0.0, 0.0]
    positions, images = wrap(box, positions - positions.mean(axis=0) if box is None else positions)
    system = replace(system, box=box, positions=positions, images=images)
    return system if model.bending is None else system.with_angles()


def _topology(mixture: dict[str, Species], types: list[str]) -> tuple[Ints, Ints]:
    """Return each bead's type, and the bonds."""
    typeid, bonds, first = [], [], 0
    number = {name: index for index, name in enumerate(types)}
    for name, species in mixture.items():
        sequence = np.array([number[kind] for kind in species.letters or [name]], np.int32)
        typeid.append(np.tile(sequence[species.places()], species.chains))
        starts = first + species.beads * np.arange(species.chains, dtype=np.int32)
        bonds.append((starts[:, None, None] + species.bonds()).reshape(-1, 2))
        first += len(typeid[-1])
    return np.concatenate(typeid), np.concatenate(bonds)


def _push_apart(system: System, sides: Floats, model: ModelTable, rng: np.random.Generator) -> bool:
    """Relax the system's positions: first its molecules with large beads, and then the rest."""
    assert model.core is not None
    cores = [model.core_between(name, name) or model.core for name in system.types]
    sigmas = np.array([core.sigma for core in cores])[system.typeid]
    molecules = system.molecules()
    is_large = np.isin(molecules, molecules[sigmas > LARGE_RATIO * np.median(sigmas)])
    fixed = np.zeros((0, 4))
    for group in filter(np.any, (is_large, ~is_large)):
        core = cores[system.typeid[group][sigmas[group].argmax()]]
        bonds = (np.cumsum(group) - 1)[system.bonds[group[system.bonds[:, 0]]]]
        unit, potentials = core.sigma, Potentials.of(model, core)
        moved, sizes = system.positions[group] / unit, sigmas[group] / unit
        if not relax(moved, bonds, sides / unit, potentials, rng, sizes, fixed / unit):
            return False
        system.positions[group] = unit * moved
        fixed = np.column_stack([system.positions[group], sigmas[group]])
    return True


def _check_room(
    model: ModelTable, lengths: list[float], counts: list[int], cores: list[WCA | None]
) -> None:
    if model.core is None:
        return
    density = sum(counts) / math.prod(lengths)
    cubes = [core.distance_at(model.thermal_energy) ** 3 if core else 0 for core in cores]
    limit = MAX_PACKING / np.average(cubes, weights=counts)
    sigmas = sorted({core.sigma for core in cores if core})
    if density > limit:
        raise ValueError(
            f"[system] The concentration, {density:.4g} beads per volume, is above the limit of "
            f"{limit:.4g} for sigma = {', '.join(map(str, sigmas))}: enlarge the box, or start "
            "from a file."
        )
    if min(lengths) < (least := 2 * CUTOFF * sigmas[-1]):
        raise ValueError(
            f"[system] A box side of {min(lengths):.4g} is below twice the WCA cutoff, "
            f"{least:.4g}: enlarge the box, or start from a file."
        )


def _open_side(model: ModelTable, shapes: list[Floats]) -> float:
    radii = model.radius.values() if isinstance(model.radius, dict) else model.radii(["A"])
    bead = max(2 * max(radii), *(law.cutoff for law in model.extreme_pair_laws), 0.0)
    diameters = [2 * np.linalg.norm(chains, axis=2).max(axis=1) + bead for chains in shapes]
    return math.cbrt(OPEN_DILUTION * float(np.sum(np.concatenate(diameters) ** 3)))


def _scattered(count: int, sides: Floats, rng: np.random.Generator) -> Floats:
    """Return independent points in the box: ideal chains do not feel each other."""
    return (rng.random((count, 3)) - 0.5) * sides


def _spread_evenly(count: int, sides: Floats, rng: np.random.Generator) -> Floats:
    """Return one point in each cell of a grid. Repelling chains have few voids or crowds, and
    those of independent points would be the slowest thing to relax."""
    cells = np.ceil(sides * math.cbrt(count / sides.prod())).astype(int)
    chosen = (np.arange(count) + rng.random(count)) * (cells.prod() / count)
    corners = np.column_stack(np.unravel_index(chosen.astype(int), cells))
    return ((corners + rng.random((count, 3))) / cells - 0.5) * sides
