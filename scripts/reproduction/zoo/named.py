"""Systems from the literature in which a stiff force holds a few beads. None has forces between
its free beads, so that each has an exact answer."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import expm
from scipy.spatial import KDTree

import hoomd_ewaldbd as bd

from .specimen import (
    OTHER,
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

WCA_CUTOFF = 2 ** (1 / 6)


def _scattered(rng: np.random.Generator, count: int, side: float) -> np.ndarray:
    return rng.uniform(-side / 2, side / 2, (count, 3))


def _lennard_jones(r: np.ndarray, epsilon: float, cutoff: float) -> np.ndarray:
    r = np.minimum(r, cutoff)
    return 4 * epsilon * (r**-12 - r**-6 - cutoff**-12 + cutoff**-6)


def _slit(epsilon: float, cutoff: float, width: float, check: Callable[..., list]) -> Specimen:
    rng, side = np.random.default_rng(0), 20.0
    gap = np.linspace(0.7, width / 2, 20_001)
    exact = Boltzmann(gap, _lennard_jones(gap, epsilon, cutoff))
    positions = _scattered(rng, 200, side)
    positions[:, 2] = (width / 2 - exact.draw(rng, 200)) * rng.choice([-1, 1], 200)

    def forces(hoomd: Any) -> list[Any]:
        planes = [hoomd.wall.Plane((0, 0, -way * width / 2), (0, 0, way)) for way in (1, -1)]
        walls = hoomd.md.external.wall.LJ(planes)
        walls.params.default = {"epsilon": epsilon, "sigma": 1, "r_cut": cutoff}
        return [walls]

    checks = check(exact, lambda path: width / 2 - np.abs(path[..., 2]))
    return Specimen(positions, side, forces, checks, 3e-4, 37, 4000)


def adsorption() -> Specimen:
    """Beads between two walls that attract them by 3 kT."""

    def check(exact: Boltzmann, gaps: Callable) -> list[Check]:
        share = exact.average(exact.x > 1.6)
        return [Check("share left free", lambda path: (gaps(path) > 1.6).mean(1) / share, OTHER)]

    return replace(_slit(3, 2.5, 8, check), every=127)  # beads are slow to leave a wall


def wall_pressure() -> Specimen:
    """An ideal gas presses on a wall with kT times its density in the middle."""

    def check(exact: Boltzmann, gaps: Callable) -> list[Check]:
        def force(r: np.ndarray) -> np.ndarray:
            return 24 * (2 * r**-13 - r**-7) * (r < WCA_CUTOFF)

        pressure = exact.weights[-1] / (exact.x[1] - exact.x[0])
        energy = exact.average(_lennard_jones(exact.x, 1, WCA_CUTOFF))
        return [
            Check("pressure", lambda path: force(gaps(path)).mean(1) / pressure, OTHER),
            Check(
                "wall energy",
                lambda path: _lennard_jones(gaps(path), 1, WCA_CUTOFF).mean(1) / energy,
                OTHER,
            ),
        ]

    return _slit(1, WCA_CUTOFF, 5, check)


def barrier_hopping() -> Specimen:
    """Bonds with two wells, 4 kT below the barrier between them.

    The share that has changed wells after a time follows from the Smoluchowski equation for the
    length, with the mobility of two beads alone. So the bonds are few, among free beads.
    """
    rng, count, side, dt, every, lag = np.random.default_rng(0), 50, 17.0, 2e-4, 101, 10
    r = np.linspace(1, 2, 401)
    x = (r - 1.5) / 0.25
    energy, force = 4 * (x**2 - 1) ** 2, -64 * x * (x**2 - 1)
    exact = Boltzmann(r, energy, r**2)
    middle, weights = (r[1:] + r[:-1]) / 2, exact.weights
    mobility = 2 * (1 - 0.75 / middle + 0.125 / middle**3)
    flux = np.diag(mobility * np.sqrt(weights[1:] * weights[:-1]) / (r[1] - r[0]) ** 2, 1)
    flux += flux.T
    rates = (flux - np.diag(flux.sum(axis=0))) / weights
    outer = np.heaviside(x.round(9), 0.5)
    hopped = 2 * outer @ expm(rates * dt * every * lag) @ (weights * (1 - outer))

    first = _scattered(rng, count, side)
    second = first + exact.draw(rng, count)[:, None] * directions(rng, count)
    bonds = np.c_[:count, count : 2 * count, np.zeros(count, int)]

    def forces(hoomd: Any) -> list[Any]:
        table = hoomd.md.bond.Table(len(r))
        table.params["0"] = {"r_min": r[0], "r_max": r[-1], "U": energy, "F": force}
        return [table]

    def hops(path: np.ndarray) -> np.ndarray:
        is_outer = np.linalg.norm(vectors(path, bonds), axis=2) > 1.5
        return (is_outer[lag:] != is_outer[:-lag]).mean(axis=1) / hopped

    checks = [Check("hops", hops, OTHER)]
    return Specimen(
        np.r_[first, second, _scattered(rng, 140, side)],
        side,
        forces,
        checks,
        dt,
        every,
        4000,
        bonds=bonds,
    )


def brush() -> Specimen:
    """Chains of stiff bonds, each grafted to a particle that does not move."""
    rng, chains, beads, k = np.random.default_rng(0), 16, 12, 900
    exact = Boltzmann.of_spring(k, 1)
    steps = exact.draw(rng, chains * beads)[:, None] * directions(rng, chains * beads)
    steps = steps.reshape(chains, beads, 3)
    steps[:, 0] = np.c_[5 * np.indices((4, 4)).reshape(2, -1).T - 7.5, np.zeros(chains)]
    index = np.arange(chains * beads)
    bonds = np.c_[index, index + 1, 0 * index][index % beads < beads - 1]

    def first_bond(path: np.ndarray) -> np.ndarray:
        lengths = np.linalg.norm(vectors(path, bonds[:: beads - 1]), axis=2)
        return spread(lengths - exact.mean, exact.variance)

    return Specimen(
        steps.cumsum(axis=1).reshape(-1, 3),
        20,
        lambda hoomd: [harmonic(hoomd, [k], 1)],
        [Check("spread of the grafting bond", first_bond, SPREAD)],
        2e-4,
        13,
        1000,
        typeid=index % beads == 0,
        bonds=bonds,
    )


def monolayer() -> Specimen:
    """Ten beads that a user's own force holds in a plane, among free ones."""
    rng, held, k = np.random.default_rng(0), 10, 150
    positions = _scattered(rng, 150, 20)
    positions[:held, 2] = rng.normal(scale=k**-0.5, size=held)

    def forces(hoomd: Any) -> list[Any]:
        class Plane(hoomd.md.force.Custom):
            def set_forces(self, timestep: int) -> None:
                with self._state.cpu_local_snapshot as now, self.cpu_local_force_arrays as out:
                    out.force[:held, 2] = -k * np.array(now.particles.position)[:held, 2]

        return [Plane()]

    check = Check("thickness", lambda path: spread(path[:, :held, 2], 1 / k), SPREAD)
    return Specimen(positions, 20, forces, [check], 1e-3, 7, 1500)


def elastic_network() -> Specimen:
    """A small crystal of touching beads, among free ones. It has kT/2 in each of 3n − 6 modes."""
    rng, k = np.random.default_rng(0), 1000
    cells = np.indices((7, 7, 7)).reshape(3, -1).T - 3
    sites = cells[(cells.sum(axis=1) % 2 == 0) & ((cells**2).sum(axis=1) <= 6)] / 2**0.5
    pairs = KDTree(sites).query_pairs(1.01, output_type="ndarray")
    bonds = np.c_[pairs, np.zeros(len(pairs), int)]

    def strain(path: np.ndarray) -> np.ndarray:
        stretch = np.linalg.norm(vectors(path, bonds), axis=2) - 1
        return spread(stretch, (3 * len(sites) - 6) / (k * len(bonds)))

    # Its five slowest modes. The bonds' lengths see them however the body has turned.
    rigidity, rows = np.zeros((len(bonds), len(sites), 3)), np.arange(len(bonds))
    rigidity[rows, pairs[:, 1]] = vectors(sites[None], bonds)[0]
    rigidity[rows, pairs[:, 0]] = -rigidity[rows, pairs[:, 1]]
    stretches = np.linalg.svd(rigidity.reshape(len(bonds), -1), full_matrices=False)[0]
    slowest = stretches[:, -6 - 5 : -6]

    def shape(path: np.ndarray) -> np.ndarray:
        return spread((np.linalg.norm(vectors(path, bonds), axis=2) - 1) @ slowest, 1 / k)

    return Specimen(
        np.r_[sites, _scattered(rng, 200, 20)],
        20,
        lambda hoomd: [harmonic(hoomd, [k], 1)],
        [Check("spread of the bonds", strain, SPREAD), Check("spread of its shape", shape, SPREAD)],
        2e-4,
        37,
        1500,
        bonds=bonds,
    )


def sticky_colloid() -> Specimen:
    """Beads that a colloid of eight times their radius attracts by 2 kT."""
    rng, count, side, shift = np.random.default_rng(0), 200, 13.5, 3.5
    r = np.linspace(shift + 0.7, side / 2, 20_001)
    boltzmann = np.exp(-_lennard_jones(r - shift, 2, 2.5))
    volumes = 4 * np.pi * r**2 * (r[1] - r[0]) * boltzmann
    share = volumes[r < shift + 1.6].sum() / (volumes.sum() + side**3 * (1 - np.pi / 6))
    trials = _scattered(rng, 100_000, side)
    weights = np.interp(np.linalg.norm(trials, axis=1), r, boltzmann, left=0)
    beads = rng.choice(trials, count, replace=False, p=weights / weights.sum())

    def forces(hoomd: Any) -> list[Any]:
        pair = hoomd.md.pair.ExpandedLJ(hoomd.md.nlist.Tree(0.6), default_r_cut=0)
        pair.params.default = {"epsilon": 2, "sigma": 1, "delta": shift}
        pair.r_cut["A", "C"] = shift + 2.5
        return [pair]

    def bound(path: np.ndarray) -> np.ndarray:
        apart = (path[:, 1:] - path[:, :1] + side / 2) % side - side / 2
        return (np.linalg.norm(apart, axis=2) < shift + 1.6).mean(axis=1) / share

    return Specimen(
        np.r_[[[0, 0, 0]], beads],
        side,
        forces,
        [Check("share bound", bound, OTHER)],
        5e-4,
        37,
        5000,
        {"A": 0.5, "C": 4.0},
        np.arange(count + 1) == 0,
    )


def two_traps() -> Specimen:
    """Two trapped beads among free ones are anticorrelated a relaxation time later.

    This is the experiment of Meiners and Quake (1999). The correlation is small, so the check is of
    the mean squared change of the beads' distance, which relaxes with D₁₁ − D₁₂.
    """
    rng, side, k, every = np.random.default_rng(0), 12, 200, 23
    traps, dt = np.array([[-1.5, 0, 0], [1.5, 0, 0]]), 0.05 / k
    mobility = bd.Mobility(side, 0.5)
    mobility.update(traps)
    own, cross = mobility.matrix()[0, [0, 3]]

    def held(path: np.ndarray) -> np.ndarray:
        return spread(path[:, :2] - traps, 1 / k)

    def relaxed(path: np.ndarray) -> np.ndarray:
        x = (path[:, 1, 0] - path[:, 0, 0] - 3) * (k / 2) ** 0.5
        return np.diff(x) ** 2 / (2 - 2 * np.exp(-k * (own - cross) * every * dt))

    return Specimen(
        np.r_[traps + 0.01, _scattered(rng, 98, side), traps],
        side,
        lambda hoomd: [harmonic(hoomd, [k])],
        [Check("spread", held, SPREAD), Check("relaxation", relaxed, OTHER)],
        dt,
        every,
        10_000,
        typeid=np.arange(102) >= 100,
        bonds=np.array([[0, 100, 0], [1, 101, 0]]),
    )


def microgel() -> Specimen:
    """Cubic networks of soft springs of no length, with one bead on each strand."""
    rng, copies = np.random.default_rng(0), 4
    sites = np.indices((3, 3, 3)).reshape(3, -1).T
    strands = KDTree(sites).query_pairs(1.01, output_type="ndarray")
    beads, middles = len(sites) + len(strands), len(sites) + np.arange(len(strands))
    pairs = np.r_[np.c_[strands[:, 0], middles], np.c_[middles, strands[:, 1]]]
    incidence = np.eye(beads)[pairs[:, 1]] - np.eye(beads)[pairs[:, 0]]
    covariance = np.linalg.pinv(incidence.T @ incidence, 1e-10, hermitian=True)
    draws = rng.multivariate_normal(np.zeros(beads), covariance, (copies, 3), method="eigh")
    positions = (_scattered(rng, copies, 30)[:, None] + draws.transpose(0, 2, 1)).reshape(-1, 3)
    pairs = (pairs + beads * np.arange(copies)[:, None, None]).reshape(-1, 2)
    bonds = np.c_[pairs, np.zeros(len(pairs), int)]

    def size(path: np.ndarray) -> np.ndarray:
        return (vectors(path, bonds) ** 2).mean(axis=(1, 2)) * len(incidence) / (beads - 1)

    checks = [Check("bond²", size, SIZE)]
    return Specimen(
        positions, 30, lambda hoomd: [harmonic(hoomd, [1])], checks, 2e-3, 37, 1500, bonds=bonds
    )


NAMED = (
    adsorption,
    wall_pressure,
    barrier_hopping,
    brush,
    monolayer,
    elastic_network,
    microgel,
    sticky_colloid,
    two_traps,
)
