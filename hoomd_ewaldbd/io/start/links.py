"""``[system] link``: the bonds of chains that a file lists bead after bead."""

from dataclasses import replace

import numpy as np

from ...system import BUILT_BOND, Ints, System
from .stored import Start, Stored, noted

MOLECULES = "molecules"
# A Gaussian bond is this many times longer than the median once in 10¹² times.
_TOO_LONG = 5
# Proteins are numbered with jumps too. Across a missing residue, the bond is longer than this.
_GAP = 1.2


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
    system = replace(
        system,
        bonds=np.concatenate([system.bonds, pairs]),
        bond_types=names,
        bond_typeid=np.concatenate([system.bond_typeid, kinds]),
    )
    return noted(system, *_doubts(stored, pairs)) if table.link == MOLECULES else system


def _doubts(stored: Stored, pairs: Ints) -> list[str]:
    """Return a note if the file's own molecules, linked by `pairs`, do not look like chains."""
    if len(pairs) == 0 and len(stored.system.bonds) == 0:
        return [
            "Each molecule of the starting file is one bead, so nothing is linked: give link the "
            "number of beads in each chain."
        ]
    if len(pairs) == 0 or stored.residues is None:
        return []
    lengths = np.linalg.norm(np.diff(stored.system.positions[pairs], axis=1)[:, 0], axis=1)
    ends = stored.residues[pairs]
    gaps = ends[(ends[:, 1] - ends[:, 0] > 1) & (lengths > _GAP * np.median(lengths))]
    return [
        f"The starting file lacks the residues between {before} and {after}, and link joins "
        "those two: add the missing ones, or give link the length of each piece."
        for before, after in gaps[:1]
    ]


def long_link_notes(system: System) -> list[str]:
    """Return a note if a bond of the whole molecules looks like a jump to another chain."""
    lengths = np.linalg.norm(system.bond_vectors, axis=1)
    if len(lengths) == 0 or lengths.max() <= _TOO_LONG * np.median(lengths):
        return []
    first, second = system.bonds[lengths.argmax()]
    return [
        f"The bond between particles {first} and {second} is {lengths.max():.4g} long, and most "
        f"are near {np.median(lengths):.4g}: check that [system] link fits the file's chains, and "
        "that box is the one they were wrapped into."
    ]


def _chains(where: str, stored: Stored, link: int | list[int] | str, free: Ints) -> Ints:
    """Return the chain of each free bead."""
    if isinstance(link, str):
        if stored.molecules is None or (stored.molecules < 0).all():
            raise ValueError(
                f'{where} does not number its molecules: in place of link = "molecules", give '
                "the number of beads in each chain."
            )
        return stored.molecules[free]
    lengths = [link] if isinstance(link, int) else link
    if len(free) % sum(lengths):
        raise ValueError(
            f"{where} has {len(free)} beads that are not fixed, and link = {link} takes them "
            f"{sum(lengths)} at a time: give a length that divides that, or a list of all lengths."
        )
    every = np.tile(lengths, len(free) // sum(lengths))
    return np.repeat(np.arange(len(every), dtype=np.int32), every)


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
    return [
        f"The starting file has {'few' if len(bonds) else 'no'} bonds, so its beads move "
        f"singly: say [system] {way}. link = 1 says that single beads are meant."
    ] * lacks_bonds
