"""Find the molecules of a PDB or GRO file from its residues."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...system import Ints

# These stand for a residue of a protein, in an atomistic model and in Martini.
ALPHA_CARBON, BACKBONE_BEAD = "CA", "BB"
_WATERS = "SOL HOH WAT H2O TIP3 TIP4 TIP5 SPC SPCE W WF WN PW SW TW"
_IONS = "ION NA CL K CA MG ZN SOD CLA POT CAL"
# No bond of a Gaussian chain is likely to pass this many of the usual length.
_SHORT_STEP = 2.5


def gro_molecules(atoms: Any) -> Ints:
    """Each residue is a molecule, unless it is a protein's, or all but the solvent's are beads."""
    residues, is_solute = atoms.resindices, ~_is_solvent(atoms)
    in_chain = _has(atoms, ALPHA_CARBON, BACKBONE_BEAD)
    in_chain |= len(np.unique(residues[is_solute])) == is_solute.sum()
    ends = _apart(atoms, ~in_chain) | _chemical_ends(atoms)
    return np.cumsum(_restarts(atoms.resids, ends), dtype=np.int32)


def pdb_molecules(atoms: Any, model: Sequence[str]) -> Ints:
    """A chain ends at a TER record, a new chain or segment ID, or where numbers start afresh."""
    records = np.array([line[:3] for line in model if not line.startswith("CRYST1")])
    ends = _changes(np.cumsum(records == "TER")[records != "TER"])
    ends |= _changes(atoms.chainIDs) | _changes(atoms.segids)
    if not (ends.any() or atoms.chainIDs[0]):
        return gro_molecules(atoms)
    ends = _restarts(atoms.resids, ends | _chemical_ends(atoms))
    chains, is_polymer = np.cumsum(ends), atoms.record_types == "ATOM"
    # Ligands follow the chains, and share their IDs.
    is_loose = is_polymer.any() & (np.bincount(chains, is_polymer)[chains] == 0)
    return np.cumsum(ends | _apart(atoms, is_loose), dtype=np.int32)


def _chemical_ends(atoms: Any) -> NDArray[np.bool_]:
    """Return the atoms that start or follow a solvent molecule, or follow a protein's end."""
    # O1 is also in side chains, whose residues still have their O.
    is_last = _has(atoms, "OXT", "OC1", "OT1") | (_has(atoms, "O1") & ~_has(atoms, "O"))
    is_last &= _has(atoms, ALPHA_CARBON)
    return _apart(atoms, _is_solvent(atoms)) | (_changes(atoms.resindices) & np.roll(is_last, 1))


def _is_solvent(atoms: Any) -> NDArray[np.bool_]:
    names, known = set(atoms.residues.resnames), {*_WATERS.split(), *_IONS.split()}
    is_known = np.isin(atoms.resnames, [name for name in names if name.rstrip("+-2") in known])
    # CL may be a crosslinker. Beside other one-letter residues, W and K may be amino acids.
    doubtful = ["CL", *"WK" * any(len(name) == 1 for name in names - known)]
    is_known &= ~(np.isin(atoms.resnames, doubtful) & _follows_a_chain(atoms, ~is_known))
    is_calcium = np.isin(atoms.resnames, ["CA", "CA2+", "CAL", "ION"])
    return is_known & (is_calcium | ~_has(atoms, ALPHA_CARBON, BACKBONE_BEAD))


def _follows_a_chain(atoms: Any, is_solute: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Return the atoms from which short steps lead to a bead that is a solute's whole residue."""
    from MDAnalysis.lib.distances import calc_bonds

    is_bead = is_solute & (np.bincount(atoms.resindices)[atoms.resindices] == 1)
    is_bead &= ~_has(atoms, ALPHA_CARBON, BACKBONE_BEAD)
    if len(atoms) < 2 or not is_bead.any():
        return np.zeros(len(atoms), dtype=bool)
    # Beads that reach far beyond their box were not wrapped into it: it may be a placeholder.
    positions, box = atoms.positions, atoms.dimensions
    is_wrapped = box is not None and np.ptp(positions, axis=0).max() < 2 * box[:3].max()
    steps = calc_bonds(positions[:-1], positions[1:], box=box if is_wrapped else None)
    usual = np.median(steps[is_bead[:-1] | is_bead[1:]])
    stretches = np.cumsum(np.insert(steps > _SHORT_STEP * usual, 0, False))
    return np.isin(stretches, stretches[is_bead])


def _has(atoms: Any, *names: str) -> NDArray[np.bool_]:
    """Return which atoms are in a residue that has one of these atoms."""
    return np.isin(atoms.resindices, atoms.resindices[np.isin(atoms.names, names)])


def _apart(atoms: Any, is_single: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Return the ends that make a molecule of each residue that `is_single`."""
    return _changes(is_single) | (_changes(atoms.resindices) & is_single)


def _changes(values: Any) -> NDArray[np.bool_]:
    return np.insert(values[1:] != values[:-1], 0, False)


def _restarts(numbers: Ints, ends: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Return `ends`, and also where a chain falls back to a residue number that it has had."""
    starts = np.flatnonzero(ends | (np.diff(numbers, prepend=numbers[0] + 1) < 0))
    ends, seen = ends.copy(), set[int]()
    for start, stop in pairwise([*starts, len(numbers)]):
        if ends[start] or numbers[start] in seen:
            ends[start], seen = True, set()
        seen.update(numbers[start:stop].tolist())
    return ends
