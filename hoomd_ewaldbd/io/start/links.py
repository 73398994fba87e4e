"""``[system] link``: the bonds of chains that a file lists bead after bead."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..._lattice import shortest
from ...system import BUILT_BOND, Floats, Ints, System, box_matrix
from .stored import Start, Stored, noted

MOLECULES = "molecules"
# Residues are separate molecules if the steps between them are this many times those within them.
_APART = 2


def linked(where: str, stored: Stored, table: Start) -> System:
    """Return the system with the bonds that `table` adds, or a note if it seems to lack some."""
    system = stored.system
    free = np.delete(np.arange(len(system.typeid), dtype=np.int32), system.of_types(table.fixed))
    if table.link is None:
        return noted(system, *_unlinked(stored, free))
    pairs = _neighbours(free, _chains(where, stored, table.link, free))
    size, known = np.int64(len(system.typeid)), np.sort(system.bonds, axis=1)
    pairs = pairs[~np.isin(pairs[:, 0] * size + pairs[:, 1], known[:, 0] * size + known[:, 1])]
    names = list(system.bond_types) if len(system.bonds) else []
    names += [BUILT_BOND] * (BUILT_BOND not in names)
    kinds = np.full(len(pairs), names.index(BUILT_BOND), dtype=np.int32)
    return replace(
        system,
        bonds=np.concatenate([system.bonds, pairs]),
        bond_types=names,
        bond_typeid=np.concatenate([system.bond_typeid, kinds]),
    )


def _chains(where: str, stored: Stored, link: int | list[int] | str, free: Ints) -> Ints:
    """Return the chain of each free bead."""
    if isinstance(link, str):
        if stored.molecules is None or (stored.molecules < 0).all():
            raise ValueError(
                f'{where} does not number its molecules: in place of link = "molecules", give '
                "the number of beads in each chain."
            )
        return _parted(stored, stored.molecules, free)
    lengths = [link] if isinstance(link, int) else link
    if len(free) % sum(lengths):
        raise ValueError(
            f"{where} has {len(free)} beads that are not fixed, and link = {link} takes them "
            f"{sum(lengths)} at a time: give a length that divides that, or a list of all lengths."
        )
    every = np.tile(lengths, len(free) // sum(lengths))
    return np.repeat(np.arange(len(every), dtype=np.int32), every)


def _parted(stored: Stored, molecules: Ints, free: Ints) -> Ints:
    """Return the free beads' chains. Packmol gives one chain ID to residues that lie apart."""
    chains, system = molecules[free], stored.system
    if stored.residues is None or stored.backbone or len(free) < 2:
        return chains
    steps = np.diff(system.positions[free], axis=0)
    if system.box is not None:
        steps = shortest(box_matrix(system.box), steps)
    lengths, size = np.linalg.norm(steps, axis=1), chains.max() + 1
    is_link, is_new = np.diff(chains) == 0, np.diff(stored.residues[free]) != 0

    def mean(chosen: NDArray[np.bool_]) -> Floats:
        counts = np.bincount(chains[1:], chosen, size)
        return np.bincount(chains[1:], lengths * chosen, size) / np.where(counts, counts, np.nan)

    is_loose = mean(is_link & is_new) > _APART * mean(is_link & ~is_new)
    ends = ~is_link | (is_new & is_loose[chains[1:]])
    return np.cumsum(np.insert(ends, 0, False), dtype=np.int32)


def _neighbours(beads: Ints, chains: Ints) -> Ints:
    """Return the pairs of `beads` that follow each other in one chain."""
    order = np.argsort(chains, kind="stable")
    beads, chains = beads[order], chains[order]
    joined = (chains[1:] == chains[:-1]) & (chains[1:] >= 0)
    return np.column_stack([beads[:-1], beads[1:]])[joined]


def _unlinked(stored: Stored, free: Ints) -> list[str]:
    bonds = stored.system.bonds
    way = "link = 10 for chains of ten"
    if stored.molecules is None:
        lacks_bonds = stored.expects_bonds and len(free) > 1 and len(bonds) == 0
    else:
        members = np.unique(_neighbours(free, stored.molecules[free]))
        # A PDB file may list only the bonds of its ligands and bridges.
        most = 2 * np.sum(~np.isin(members, bonds)) > len(members)
        lacks_bonds = bool(most and (stored.expects_bonds or len(bonds) == 0))
        way = f'link = "{MOLECULES}" for its own chains, or {way}'
    if stored.backbone:
        way = f'select = "{stored.backbone}" and link = "{MOLECULES}" for one bead a residue'
    return [
        f"The starting file has {'few' if len(bonds) else 'no'} bonds, so its beads move "
        f"singly: say [system] {way}. link = 1 says that single beads are meant."
    ] * lacks_bonds
