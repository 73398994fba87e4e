"""Tell when the bonds that ``[system] link`` made do not look like those of chains."""

import numpy as np
from numpy.typing import NDArray

from ...system import Floats, Ints, System
from .cell import LONG_BOND
from .links import MOLECULES
from .stored import Start, Stored

# A Gaussian bond is this many times longer than the median once in 10¹² times. That is also this
# many interquartile ranges above the upper quartile.
_TOO_LONG, _RANGES = 5, 6
# The range of n bonds is uncertain, so it is widened by 1 + this / n.
_FEW = 15
# However alike the bonds, one may be this many times longer than most.
_SLACK = 1.5
# It takes more bonds than this to show a spread, and so many long ones to show a second length.
# Their logarithms may scatter this many times as much as the others', and by the file's rounding.
_MANY, _SCATTER, _ROUNDING = 4, 1.5, 0.02
# Proteins are numbered with jumps too. Across a missing residue, the bond is longer than this.
_GAP = 1.2
# The quartiles of the distance between random points in a box differ by more than this factor.
_UNEVEN = 1.2
_WAY = "give [system] link the length of each chain, and leave out any solvent with select"


def link_doubt(stored: Stored, system: System, table: Start) -> str | None:
    """Return the first doubt about the bonds that the whole `system` has and `stored` lacks."""
    own, by_molecule = len(stored.system.bonds), table.link == MOLECULES
    if by_molecule and len(system.bonds) == 0:
        return (
            "Each molecule of the starting file is one bead, so nothing is linked: give link the "
            "number of beads in each chain."
        )
    if len(system.bonds) == own:
        return None
    if stored.backbone:
        return (
            "The starting file's protein has several beads in a residue, and link threads one "
            f'chain through them all. For one bead a residue, say select = "{stored.backbone}".'
        )
    lengths = np.linalg.norm(system.bond_vectors, axis=1)
    if by_molecule and stored.residues is not None:
        ends = stored.residues[system.bonds[own:]]
        if doubt := _gap(ends, lengths[own:]) or _scattered(stored, lengths[own:]):
            return doubt
    jumps = own + np.flatnonzero(_are_jumps(lengths, system.typeid[system.bonds])[own:])
    if len(jumps) == 0:
        return None
    worst = jumps[lengths[jumps].argmax()]
    first, second = system.bonds[worst]
    return (
        f"The link between particles {first} and {second} is {lengths[worst]:.4g} long, and most "
        f"bonds are near {np.median(lengths):.4g}. If it joins two molecules, {_WAY}. If not, "
        "check that box is the one they were wrapped into."
    )


def _gap(ends: Ints, lengths: Floats) -> str | None:
    gaps = ends[(ends[:, 1] - ends[:, 0] > 1) & (lengths > _GAP * np.median(lengths))]
    if len(gaps) == 0:
        return None
    return (
        f"The starting file lacks the residues between {gaps[0, 0]} and {gaps[0, 1]}, and link "
        "joins those two: add the missing ones, or give link the length of each piece."
    )


def _scattered(stored: Stored, lengths: Floats) -> str | None:
    """Links through a solvent may be so many that none stands out."""
    box, (low, high) = stored.system.box, np.quantile(lengths, [0.25, 0.75])
    if box is None or high <= max(LONG_BOND * max(box[:3]), _UNEVEN * low):
        return None
    return f"Many links reach across much of the box. If they join separate molecules, {_WAY}."


def _are_jumps(lengths: Floats, types: Ints) -> NDArray[np.bool_]:
    """Return which bonds, between these `types`, are far longer than the others' spread allows."""
    low, high = np.quantile(lengths, [0.25, 0.75], method="lower")
    reach = _RANGES * (1 + _FEW / len(lengths)) * (high - low)
    is_long = (lengths > max(high + reach, _SLACK * high)) & (len(lengths) > _MANY)
    if is_long.any() and _are_second_length(lengths, types, is_long):
        is_long[:] = False
    return np.asarray(is_long | (lengths > _TOO_LONG * np.median(lengths)))


def _are_second_length(lengths: Floats, types: Ints, is_long: NDArray[np.bool_]) -> bool:
    """Tell whether the long bonds are as alike as the rest, and many or between other types."""
    kinds = types.min(axis=1).astype(np.int64) * (types.max() + 1) + types.max(axis=1)
    is_own_kind = len(set(kinds[is_long])) == 1 and kinds[is_long][0] not in kinds[~is_long]
    if is_long.sum() < (2 if is_own_kind else _MANY):
        return False
    logs = np.log(np.maximum(lengths, np.finfo(float).tiny))
    return bool(logs[is_long].std() <= _SCATTER * logs[~is_long].std() + _ROUNDING)
