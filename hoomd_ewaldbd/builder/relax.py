"""Metropolis moves of single beads, which push apart the beads of chains placed at random.

The repulsion between beads that are not bonded starts soft and hardens, as in the usual push-off:
at full strength from the start, it would wedge beads into bonds and stretch the chains. For the
same reason, fixed beads grow from nothing.

A small share of the beads jams all the same, in crossed bonds or tight knots, so a large system
always has some. There, the push-off starts again, until none is left.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array

from ..system import Floats, Ints
from .cells import Cells, Indices, gather, make_cells, move
from .potentials import CUTOFF, Potentials, bond_energy, compiled, wca_energy
from .shapes import bond_lengths
from .turns import Vector, unit

Flags = NDArray[np.bool_]

# A contact above this many kT, or a bond outside these quantiles, is a bad overlap.
BAD_ENERGY = 10.0
BAD_BOND_QUANTILES = (1e-5, 1 - 1e-5)
# Every bead gets between these numbers of visits, as the budget allows. After that, only beads
# in or beside a bad overlap are visited.
FULL_SWEEPS = (8, 300)
VISIT_BUDGET = 600_000
# A system of up to so many beads has this many sweeps to free itself, which cost little. In a
# larger one, beads count as jammed sooner: this many sweeps after the full ones.
SMALL_SYSTEM, MAX_SWEEPS, PATIENCE = 10_000, 3000, 40
# Jammed beads get rounds of this many sweeps. They stay jammed if so many rounds in a row fail
# to bring their number down to this share.
ROUND_SWEEPS, IDLE_ROUNDS, PROGRESS = 60, 30, 0.9
# Over this share of the full sweeps, the energy of coincident beads rises between these kT.
SOFT_SHARE = 0.6
SOFT_CEILINGS = (5.0, 40.0)
# At a visit a bead tries this many moves of up to MOVE·σ, inside a ball of radius TETHER·σ.
TRIES = 6
MOVE = 0.12
TETHER = 0.25
# Fixed beads grow by this many σ in a sweep.
GROWTH = 0.05
_BATCH = 1 << 14
_MAX_NEIGHBOURS = 512


class _Beads(NamedTuple):
    """Each bead's σ, and its bonded partners; and the fixed beads, with their σ."""

    sizes: Floats
    begins: Ints
    partners: Ints
    fixed: Cells
    fixed_sizes: Floats


def relax(
    positions: Floats,
    linked: Flags | Ints,
    sides: Floats,
    model: Potentials,
    rng: np.random.Generator,
    sizes: Floats | None = None,
    fixed: Floats | None = None,
) -> bool:
    """Move unwrapped `positions` until no bad overlap is left, and say whether that succeeded.

    Args:
        positions: (N, 3), in units of σ.
        linked: (M, 2) bonds; or (N,), whether each bead is bonded to the next.
        sides: The sides of the periodic box, in units of σ.
        model: The energies.
        rng: The source of random numbers.
        sizes: (N,), each bead's own σ, up to 1.
        fixed: Rows of x, y, z and σ, for larger beads that stay where they are.
    """
    count = len(positions)
    bonds = np.array(linked if linked.ndim == 2 else np.flatnonzero(linked)[:, None] + [0, 1], int)
    sizes = np.ones(count) if sizes is None else sizes
    fixed = np.zeros((0, 4)) if fixed is None else fixed
    push = _PushOff(positions, bonds, sides, model, rng, sizes, fixed)
    sweeps = int(np.clip(VISIT_BUDGET // count, *FULL_SWEEPS))
    patience = MAX_SWEEPS - sweeps if count <= SMALL_SYSTEM else PATIENCE
    growing = int(fixed[:, 3].max(initial=0) / GROWTH)
    jammed = push.anneal(np.arange(count), sweeps, patience + growing)
    fewest, idle = math.inf, 0
    while len(jammed) and idle < IDLE_ROUNDS:
        jammed = push.anneal(jammed, ROUND_SWEEPS, PATIENCE)
        fewest, idle = (len(jammed), 0) if len(jammed) < PROGRESS * fewest else (fewest, idle + 1)
    return len(jammed) == 0


class _PushOff:
    """The beads of one call to `relax`, and the room that a visit needs."""

    def __init__(
        self,
        positions: Floats,
        bonds: Ints,
        sides: Floats,
        model: Potentials,
        rng: np.random.Generator,
        sizes: Floats,
        fixed: Floats,
    ) -> None:
        count = len(positions)
        graph = coo_array((np.ones(len(bonds)), bonds.T), shape=(count, count))
        graph = (graph + graph.T).tocsr().sorted_indices()
        reach = CUTOFF * (1 + fixed[:, 3].max(initial=0)) / 2 + TETHER
        held = make_cells(fixed[:, :3].copy(), sides, float(reach))
        self.beads = _Beads(sizes, graph.indptr, graph.indices, held, fixed[:, 3].copy())
        self.cells = make_cells(positions, sides, CUTOFF + TETHER)
        self.model, self.rng, self.sweeps = model, rng, 0
        self.limits = _bond_limits(model, sizes[bonds].mean(axis=1))
        loose = min(count + 1, int(_MAX_NEIGHBOURS / sizes.min() ** 3))
        self.near = np.empty(loose + len(fixed), dtype=np.int64)
        self.gaps = np.empty((len(self.near) + 2 * np.diff(graph.indptr).max(), 4))

    def anneal(self, group: Indices, sweeps: int, patience: int) -> Indices:
        """Harden the repulsion of `group` over `sweeps`, and then visit the bad overlaps for up to
        `patience` more. Return the beads that are still in or beside one."""
        ceilings = np.geomspace(*SOFT_CEILINGS, round(SOFT_SHARE * sweeps))
        for sweep in range(sweeps):
            bad = self._sweep(group, ceilings[sweep] if sweep < len(ceilings) else math.inf)
        for _ in range(patience):
            if len(bad) == 0:
                break
            bad = self._sweep(bad, math.inf)
        return bad

    def _sweep(self, due: Indices, ceiling: float) -> Indices:
        bad, stage = np.zeros(len(self.beads.sizes), dtype=bool), (ceiling, GROWTH * self.sweeps)
        for start in range(0, len(due), _BATCH):
            batch = due[start : start + _BATCH]
            draws = self.rng.random((len(batch), 1 + TRIES, 4))
            room = bad, self.near, self.gaps
            _visit(self.cells, self.beads, batch, draws, self.model, stage, self.limits, *room)
        self.sweeps += 1
        return np.flatnonzero(bad)


def _bond_limits(model: Potentials, sizes: Floats) -> tuple[float, float]:
    """Return the range of squared lengths in which no bond between such beads is bad."""
    if len(sizes) == 0:
        return 0.0, math.inf
    shortest, longest = (
        size * bond_lengths(model.at_size(size), np.array([quantile]))[0]
        for size, quantile in zip((sizes.min(), sizes.max()), BAD_BOND_QUANTILES, strict=True)
    )
    return shortest**2, longest**2


@compiled
def _visit(
    cells: Cells,
    beads: _Beads,
    batch: Indices,
    draws: Floats,
    model: Potentials,
    stage: tuple[float, float],
    bond_limits: tuple[float, float],
    bad: Flags,
    near: Indices,
    gaps: Floats,
) -> None:
    """Move each bead of `batch`. Flag those left in a bad overlap, and their neighbours.

    `gaps` holds the vector and the σ of each contact, and after those, of each bond. Last come
    the directions in which a stiff chain goes on behind each bond.
    """
    ceiling, grown = stage
    for index, bead in enumerate(batch):
        partners = beads.partners[beads.begins[bead] : beads.begins[bead + 1]]
        # Centring the ball on the bead itself would break detailed balance.
        start = _in_ball(draws[index, 0])
        for axis in range(3):
            cells.positions[bead, axis] -= start[axis]
        loose = _loose_contacts(cells, beads.sizes, bead, partners, near, gaps)
        contacts, waits = _fixed_contacts(cells, beads, bead, grown, near[loose:], gaps[loose:])
        contacts += loose
        total = contacts
        for other in partners:
            for axis in range(3):
                gaps[total, axis] = cells.positions[other, axis] - cells.positions[bead, axis]
            gaps[total, 3] = (beads.sizes[bead] + beads.sizes[other]) / 2
            total += 1
        if model.bending > 0:
            _onward(cells.positions, beads, bead, gaps[total:])
        step = _walk(gaps, contacts, total, start, draws[index, 1:], model, ceiling)
        move(cells, bead, step)
        if waits or _is_bad(gaps, contacts, total, step, model.epsilon, bond_limits):
            bad[bead] = True
            for other in partners:
                bad[other] = True
            for other in near[:loose]:
                bad[other] = True


@compiled
def _loose_contacts(
    cells: Cells, sizes: Floats, bead: int, partners: Ints, near: Indices, gaps: Floats
) -> int:
    count = 0
    for index in range(gather(cells, cells.positions[bead], bead, near, gaps)):
        other = near[count] = near[index]
        for axis in range(3):
            gaps[count, axis] = gaps[index, axis]
        gaps[count, 3] = (sizes[bead] + sizes[other]) / 2
        count += other not in partners
    return count


@compiled
def _fixed_contacts(
    cells: Cells, beads: _Beads, bead: int, grown: float, near: Indices, gaps: Floats
) -> tuple[int, bool]:
    """Write the fixed beads nearby into `gaps`. Also tell whether one of them is still growing."""
    count, waits = 0, False
    if len(beads.fixed_sizes) == 0:
        return count, waits
    for index in range(gather(beads.fixed, cells.positions[bead], -1, near, gaps)):
        size = beads.fixed_sizes[near[index]]
        reach = CUTOFF * (beads.sizes[bead] + size) / 2 + TETHER
        if _distance2(gaps, index, (0.0, 0.0, 0.0)) < reach**2:
            for axis in range(3):
                gaps[count, axis] = gaps[index, axis]
            gaps[count, 3] = (beads.sizes[bead] + min(size, grown)) / 2
            waits |= grown < size
            count += 1
    return count, waits


@compiled
def _onward(positions: Floats, beads: _Beads, bead: int, rows: Floats) -> None:
    for row, other in enumerate(beads.partners[beads.begins[bead] : beads.begins[bead + 1]]):
        first, onward = beads.begins[other], (0.0, 0.0, 0.0)
        if beads.begins[other + 1] - first == 2:
            here = positions[other]
            there = positions[beads.partners[first] + beads.partners[first + 1] - bead]
            onward = unit(there[0] - here[0], there[1] - here[1], there[2] - here[2])
        for axis in range(3):
            rows[row, axis] = onward[axis]


@compiled
def _alignment(gaps: Floats, contacts: int, total: int, at: Vector) -> float:
    """Return the sum of cos θ over the angles that a bead is part of."""
    cosines, last = 0.0, (0.0, 0.0, 0.0)
    for index in range(contacts, total):
        bond = unit(gaps[index, 0] - at[0], gaps[index, 1] - at[1], gaps[index, 2] - at[2])
        for axis in range(3):
            onward = gaps[total + index - contacts, axis]
            cosines += bond[axis] * (onward - last[axis] * (total - contacts == 2))
        last = bond
    return cosines


@compiled
def _in_ball(draw: Floats) -> Vector:
    radius, z, angle = TETHER * draw[0] ** (1 / 3), 2 * draw[1] - 1, 2 * math.pi * draw[2]
    across = radius * math.sqrt(1 - z * z)
    return across * math.cos(angle), across * math.sin(angle), radius * z


@compiled
def _walk(
    gaps: Floats,
    contacts: int,
    total: int,
    here: Vector,
    draws: Floats,
    model: Potentials,
    ceiling: float,
) -> Vector:
    energy = _energy(gaps, contacts, total, here, model, ceiling)
    for draw in draws:
        x = here[0] + MOVE * (2 * draw[0] - 1)
        y = here[1] + MOVE * (2 * draw[1] - 1)
        z = here[2] + MOVE * (2 * draw[2] - 1)
        if x * x + y * y + z * z <= TETHER**2:
            trial = _energy(gaps, contacts, total, (x, y, z), model, ceiling)
            if trial <= energy or draw[3] < math.exp(energy - trial):
                here, energy = (x, y, z), trial
    return here


@compiled
def _energy(
    gaps: Floats, contacts: int, total: int, at: Vector, model: Potentials, ceiling: float
) -> float:
    energy = 0.0
    for index in range(contacts):
        r2 = _distance2(gaps, index, at) / gaps[index, 3] ** 2
        soft = ceiling * max(1 - r2 / CUTOFF**2, 1e-9)
        energy += min(wca_energy(r2, model.epsilon), soft)
    for index in range(contacts, total):
        energy += bond_energy(_distance2(gaps, index, at), model, gaps[index, 3])
    if model.bending > 0:
        energy -= model.bending * _alignment(gaps, contacts, total, at)
    return energy


@compiled
def _is_bad(
    gaps: Floats, contacts: int, total: int, at: Vector, epsilon: float, limits: tuple[float, float]
) -> bool:
    found = False
    for index in range(contacts):
        found |= wca_energy(_distance2(gaps, index, at) / gaps[index, 3] ** 2, epsilon) > BAD_ENERGY
    for index in range(contacts, total):
        found |= not limits[0] <= _distance2(gaps, index, at) <= limits[1]
    return found


@compiled
def _distance2(gaps: Floats, index: int, at: Vector) -> float:
    x, y, z = gaps[index, 0] - at[0], gaps[index, 1] - at[1], gaps[index, 2] - at[2]
    return x * x + y * y + z * z
