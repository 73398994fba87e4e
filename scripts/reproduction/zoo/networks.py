"""Random networks of springs among free beads. Each has a few copies of one random molecule.

Successive seeds take the three families in turn, and stiffnesses from 0.3 to 3,000 kT/σ².
"""

from functools import partial

import numpy as np

from .specimen import (
    SIZE,
    SPREAD,
    Boltzmann,
    Check,
    Specimen,
    directions,
    harmonic,
    spread,
    vectors,
)

FAMILIES = ("tree", "anchored", "loops")
COPIES, BEADS, FREE = 32, 4, 100
# The step times a bead's greatest rate of relaxation. Beads that overlap need a shorter one, or
# single steps themselves would miss the exact answer.
STEP, OVERLAPPING_STEP = 0.25, 0.04


def network(seed: int) -> Specimen:
    """Return a tree with rest lengths, or loops of springs with none, free or on anchors."""
    rng, family = np.random.default_rng(seed), FAMILIES[seed % 3]
    periodic, side = seed % 4 != 3, rng.uniform(14, 24)
    radii = {"A": 0.5, "B": float(rng.choice([0.5, 0.35, 0.8, 1.2]))}
    kinds = np.r_[0, rng.integers(2, size=BEADS - 1)]
    ends = [(rng.integers(bead), bead) for bead in range(1, BEADS)]
    if family != "tree":
        ends += [(0, BEADS - 1)] if (0, BEADS - 1) not in ends else [(1, 2)]
    if family == "anchored":
        ends += [(BEADS, 0), (BEADS + 1, BEADS - 1)]
        kinds = np.r_[kinds, 2, 2]
    ends = np.array(ends)
    softest = 0.3 * 10 ** (3 * ((0.618 * seed + 0.8) % 1))
    stiffness = softest * (10 if family == "tree" else 4) ** rng.random(len(ends))
    if family != "anchored":  # a molecule stays well within the box, and a tree's bonds apart
        stiffness *= max(1, (5 if family == "tree" else 1) / softest)

    make = _tree if family == "tree" else _gaussian
    molecules, lengths, checks = make(rng, ends, stiffness)
    copies = np.arange(COPIES)[:, None] * len(kinds)
    rows = [np.c_[copies + pair, np.full(COPIES, kind)] for kind, pair in enumerate(ends)]
    # HOOMD's box only has to hold an unbounded fluid's beads.
    centres = rng.uniform(-side / 2, side / 2, (COPIES + FREE, 1, 3))
    # Beads that overlap deeply move against each other far more slowly than they move together.
    slowing = np.minimum(1, 2 / np.sqrt(stiffness)) if family == "loops" else 1
    on_bead = np.bincount(ends.ravel(), np.repeat(slowing * stiffness, 2))[:BEADS]
    step = STEP if family == "tree" else OVERLAPPING_STEP
    return Specimen(
        positions=np.r_[(centres[:COPIES] + molecules).reshape(-1, 3), centres[COPIES:, 0]],
        side=side if periodic else 1000,
        forces=lambda hoomd: [harmonic(hoomd, stiffness, lengths)],
        checks=[
            Check(f"{label} {kind}", partial(_of_bonds, ratios, rows[kind]), promise)
            for kind, label, ratios, promise in checks
        ],
        dt=min(step / on_bead.max() * 2 * min(radii.values()), 0.004),
        every=23,
        samples=1500,
        radii=radii,
        typeid=np.r_[np.tile(kinds, COPIES), rng.integers(2, size=FREE)],
        bonds=np.vstack(rows),
        periodic=periodic,
    )


def _of_bonds(ratios, bonds: np.ndarray, path: np.ndarray) -> np.ndarray:
    return ratios(vectors(path, bonds))


def _tree(rng: np.random.Generator, ends: np.ndarray, stiffness: np.ndarray) -> tuple:
    """The bonds of a tree are independent."""
    lengths = 0.8 * 4 ** (rng.random() * rng.random(len(ends)))
    molecules, checks = np.zeros((COPIES, BEADS, 3)), []
    for kind, ((first, second), k, r0) in enumerate(zip(ends, stiffness, lengths, strict=True)):
        exact = Boltzmann.of_spring(k, r0)
        bond = exact.draw(rng, COPIES)[:, None] * directions(rng, COPIES)
        molecules[:, second] = molecules[:, first] + bond
        checks += [
            (kind, "spread", partial(_length_spread, exact), SPREAD),
            (kind, "size", partial(_size, exact.average(exact.x**2)), SIZE),
        ]
    return molecules, lengths, checks


def _gaussian(rng: np.random.Generator, ends: np.ndarray, stiffness: np.ndarray) -> tuple:
    """Springs of no length have the covariance kT K⁻¹, about the places where they balance."""
    count = ends.max() + 1
    incidence = np.eye(count)[ends[:, 1]] - np.eye(count)[ends[:, 0]]
    matrix = incidence.T @ (stiffness[:, None] * incidence)
    covariance = np.linalg.pinv(matrix[:BEADS, :BEADS], 1e-10, hermitian=True)
    mean = np.zeros((count, 3))
    mean[BEADS:] = rng.normal(scale=3, size=(count - BEADS, 3))
    mean[:BEADS] = -covariance @ matrix[:BEADS, BEADS:] @ mean[BEADS:]
    molecules = np.tile(mean, (COPIES, 1, 1))
    draws = rng.multivariate_normal(np.zeros(BEADS), covariance, (COPIES, 3), method="eigh")
    molecules[:, :BEADS] += draws.transpose(0, 2, 1)
    checks = []
    for kind, row in enumerate(incidence):
        variance = row[:BEADS] @ covariance @ row[:BEADS]
        if count > BEADS:
            checks.append((kind, "spread", partial(_vector_spread, row @ mean, variance), SPREAD))
        else:
            checks.append((kind, "size", partial(_size, 3 * variance), SIZE))
    return molecules, 0.0, checks


def _length_spread(exact: Boltzmann, bonds: np.ndarray) -> np.ndarray:
    return spread(np.linalg.norm(bonds, axis=2) - exact.mean, exact.variance)


def _vector_spread(mean: np.ndarray, variance: float, bonds: np.ndarray) -> np.ndarray:
    return spread(bonds - mean, variance)


def _size(square: float, bonds: np.ndarray) -> np.ndarray:
    return (bonds**2).sum(axis=2).mean(axis=1) / square
