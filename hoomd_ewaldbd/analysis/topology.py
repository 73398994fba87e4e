"""Molecules and their species, found from the bonds whatever the order of the particles."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array, csgraph

# Rarer species are pooled by shape, so that a polydisperse melt costs no more than a mixture.
MAX_SPECIES = 16
# Motion is followed for this many molecules of a species, which bounds the memory it needs.
MAX_FOLLOWED = 10_000
SHAPES = ("linear", "ring", "branched", "particle")


@dataclass(frozen=True)
class Species:
    """Molecules of one kind: `count` in all, of which `members` are measured."""

    name: str
    shape: str
    count: int
    beads: int
    bonds: int
    members: slice
    tethered: bool = False

    @property
    def bonded(self) -> bool:
        return self.shape != "particle"


@dataclass(frozen=True)
class Topology:
    """The beads in the order of a walk along the bonds, one molecule after another.

    Attributes:
        order: The particle at each place in the walk. A linear chain runs from end to end.
        parent: For each place, the earlier place that it is bonded to, or -1 for a first bead.
        starts: Where each molecule begins in the walk, and where the last one ends.
        closures: (n, 3), the two places and the molecule of each bond that closes a loop.
    """

    order: np.ndarray
    parent: np.ndarray
    starts: np.ndarray
    closures: np.ndarray
    species: list[Species]

    @property
    def bonded(self) -> int:
        """The number of molecules with bonds. They come first."""
        return sum(one.count for one in self.species if one.bonded)


def find_molecules(
    bonds: np.ndarray, types: np.ndarray, names: list[str], retyped: np.ndarray, fixed: np.ndarray
) -> Topology:
    """Group the particles, which have the type indices `types`, into molecules and species.

    Molecules with a `retyped` particle are kept apart from those that stay as they began.
    Particles that are `fixed` are left out, with their bonds.
    """
    count = len(types)
    bonds = _distinct(bonds, count)
    is_tether = fixed[bonds].any(axis=1)
    held, bonds = bonds[is_tether].ravel(), bonds[~is_tether]
    molecules, molecule = csgraph.connected_components(graph(bonds, count), directed=False)
    degree = np.bincount(bonds.ravel(), minlength=count)
    beads = np.bincount(molecule)
    links = np.bincount(molecule[bonds[:, 0]], minlength=molecules)
    forked = np.bincount(molecule, degree > 2) > 0
    shape = np.select([beads == 1, forked, links == beads], [3, 2, 1], 0)
    changing = np.bincount(molecule, retyped) > 0
    tethered = np.bincount(molecule[held], minlength=molecules) > 0
    prints = _fingerprints(bonds, types, degree, molecule) + changing + tethered * np.uint64(2)
    free = np.flatnonzero(np.bincount(molecule, fixed) == 0)
    groups = [(free[places], pooled) for places, pooled in _groups(prints[free], shape[free])]

    species: list[Species] = []
    kept, start = [], 0
    for members, pooled in groups:
        kind = SHAPES[shape[members[0]]]
        name = f"other {kind}" if pooled else _name(types[molecule == members[0]], names, kind)
        name += ", changing type" if changing[members].all() else ""
        name += ", tethered" if tethered[members].all() else ""
        totals = len(members), int(beads[members].sum()), int(links[members].sum())
        kept.append(members if kind != "particle" else members[followed(len(members))])
        place = slice(start, start := start + len(kept[-1]))
        species.append(Species(name, kind, *totals, place, bool(tethered[members].any())))
    return _walk(bonds, degree, molecule, np.concatenate(kept), _told_apart(species))


def followed(count: int) -> np.ndarray:
    """Return which of `count` molecules have their motion followed: all, or an even selection."""
    chosen = min(count, MAX_FOLLOWED)
    return np.arange(chosen) * count // chosen


def _distinct(bonds: np.ndarray, count: int) -> np.ndarray:
    if len(bonds) and (bonds.max() >= count or bonds.min() < 0):
        bond = int(np.argmax(((bonds >= count) | (bonds < 0)).any(axis=1)))
        raise ValueError(
            f"Bond {bond} joins particles {bonds[bond].tolist()}, but the file has only {count}: "
            "write the trajectory with every bonded particle."
        )
    low, high = np.sort(bonds[bonds[:, 0] != bonds[:, 1]]).T
    return np.column_stack(np.divmod(np.unique(low * count + high), count))


def graph(bonds: np.ndarray, count: int) -> coo_array:
    """Return the (n, 2) `bonds` among `count` vertices as scipy takes them."""
    return coo_array((np.ones(len(bonds)), tuple(bonds.T.astype(np.int32))), shape=(count, count))


def _scramble(values: np.ndarray) -> np.ndarray:
    mixed = (values.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    return (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)


def _fingerprints(
    bonds: np.ndarray, types: np.ndarray, degree: np.ndarray, molecule: np.ndarray
) -> np.ndarray:
    """Return a number that two molecules share if their beads have the same surroundings."""
    colour = _scramble(_scramble(types) + degree.astype(np.uint64))
    for _ in range(2):
        around = _scramble(colour)
        np.add.at(around, bonds.ravel(), colour[bonds[:, ::-1].ravel()])
        colour = _scramble(around)
    prints = np.zeros(molecule.max() + 1, dtype=np.uint64)
    np.add.at(prints, molecule, colour)
    return prints


def _groups(prints: np.ndarray, shape: np.ndarray) -> list[tuple[np.ndarray, bool]]:
    """Return the molecules of each species, chains first, and whether it is a pool of several."""
    _, first, kind, counts = np.unique(
        prints, return_index=True, return_inverse=True, return_counts=True
    )
    common = np.lexsort((first, -counts))[:MAX_SPECIES]
    groups = [(np.flatnonzero(kind == one), False) for one in common]
    rare = ~np.isin(kind, common)
    groups += [(np.flatnonzero(rare & (shape == one)), True) for one in np.unique(shape[rare])]
    return sorted(groups, key=lambda group: SHAPES[shape[group[0][0]]] == "particle")


def _name(types: np.ndarray, names: list[str], shape: str) -> str:
    name = "+".join(names[i] if i < len(names) else f"type {i}" for i in np.unique(types))
    return name if shape in ("linear", "particle") else f"{name} {shape}"


def _told_apart(species: list[Species]) -> list[Species]:
    """Number the species that would share a name."""
    uses, seen = Counter(one.name for one in species), Counter[str]()
    renamed = []
    for one in species:
        seen[one.name] += 1
        suffix = f" ({seen[one.name]})" if uses[one.name] > 1 else ""
        renamed.append(replace(one, name=one.name + suffix))
    return renamed


def _search(bonds: np.ndarray, count: int, roots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Search every molecule at once, from an extra vertex that is joined to the root of each."""
    joined = np.vstack([bonds, np.column_stack([np.full(len(roots), count), roots])])
    return csgraph.breadth_first_order(graph(joined, count + 1), count, directed=False)


def _walk(
    bonds: np.ndarray,
    degree: np.ndarray,
    molecule: np.ndarray,
    kept: np.ndarray,
    species: list[Species],
) -> Topology:
    count = len(molecule)
    by_degree = np.lexsort((degree, molecule))
    roots = by_degree[np.searchsorted(molecule[by_degree], kept)]
    visited, before = _search(bonds, count, roots)
    # A branched molecule relaxes most slowly along its longest path, which starts at the bead
    # that any search reaches last.
    if len(branched := np.unique(molecule[degree > 2])):
        last = np.zeros(molecule.max() + 1, dtype=np.int64)
        np.maximum.at(last, molecule[visited[1:]], np.arange(1, len(visited)))
        roots = np.where(np.isin(kept, branched), visited[last[kept]], roots)
        visited, before = _search(bonds, count, roots)
    rank = np.zeros(molecule.max() + 1, dtype=np.int64)
    rank[kept] = np.arange(len(kept))
    owner = rank[molecule]
    order = visited[1:][np.argsort(owner[visited[1:]], kind="stable")].astype(np.int64)
    place = np.full(count + 1, -1)
    place[order] = np.arange(len(order))
    loops = bonds[(before[bonds[:, 0]] != bonds[:, 1]) & (before[bonds[:, 1]] != bonds[:, 0])]
    closures = np.column_stack([place[loops], owner[loops[:, 0]]])
    starts = np.searchsorted(owner[order], np.arange(len(kept) + 1))
    return Topology(order, place[before[order]], starts, closures, species)
