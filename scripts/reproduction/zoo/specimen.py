"""A HOOMD script at kT = 1 whose averages are known exactly, and how to measure them."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from harness.estimates import block_mean

import hoomd_ewaldbd as bd

# What the default promises.
SIZE, SPREAD, OTHER = 0.01, 0.05, 0.03
# A bead of radius 0.5 has the friction 1.
VISCOSITY = 1 / (3 * np.pi)
# The type of the particles that anchor springs, and that the method does not move.
ANCHOR = "X"


class Check(NamedTuple):
    """A quantity over its exact value, from a path of shape (samples, particles, 3)."""

    label: str
    ratios: Callable[[np.ndarray], np.ndarray]
    promise: float


@dataclass(frozen=True)
class Specimen:
    """A system that starts at equilibrium, or reaches it within a tenth of its run.

    Attributes:
        forces: Makes HOOMD's forces, given ``hoomd``.
        every: The steps between samples. It is prime, so that they fall on every phase of a block.
        radii: By type, in the order of the types.
        bonds: Rows of two particles and the number of their bond's type, which is also its name.
    """

    positions: np.ndarray
    side: float
    forces: Callable[[Any], list[Any]]
    checks: Sequence[Check]
    dt: float
    every: int
    samples: int
    radii: Mapping[str, float] = field(default_factory=lambda: {"A": 0.5})
    typeid: Any = 0
    bonds: np.ndarray = field(default_factory=lambda: np.zeros((0, 3), int))
    periodic: bool = True

    def start(self, seed: int, **options: Any) -> tuple[Any, Any]:
        """Return the simulation and its method, which has defaults but for `options`."""
        import hoomd

        snapshot = hoomd.Snapshot()
        snapshot.configuration.box = [self.side] * 3 + [0] * 3
        particles, bonds = snapshot.particles, snapshot.bonds
        particles.N, particles.types = len(self.positions), [*self.radii, ANCHOR]
        particles.typeid[:], particles.image[:] = self.typeid, np.rint(self.positions / self.side)
        particles.position[:] = self.positions - self.side * particles.image
        bonds.N = len(self.bonds)
        bonds.types = [str(kind) for kind in range(self.bonds[:, 2].max(initial=-1) + 1)]
        bonds.group[:], bonds.typeid[:] = self.bonds[:, :2], self.bonds[:, 2]
        simulation = hoomd.Simulation(hoomd.device.CPU(notice_level=1), seed % 2**16)
        simulation.create_state_from_snapshot(snapshot)
        simulation.operations.tuners.clear()
        moved = hoomd.filter.Type(list(self.radii))
        options |= {"viscosity": VISCOSITY, "periodic": self.periodic, "threads": 1}
        method = bd.EwaldBrownian(moved, 1.0, dict(self.radii), **options)
        integrator = hoomd.md.Integrator(self.dt, methods=[method], forces=self.forces(hoomd))
        simulation.operations.integrator = integrator
        return simulation, method

    def measure(self, seed: int, share: float = 1, **options: Any) -> dict[str, Any]:
        """Return each check's relative error, from this share of the run, and the blocks taken."""
        simulation, method = self.start(seed, **options)
        samples, path, lengths = round(share * self.samples), [], []
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "EwaldBrownian")  # of what the fluid leaves out
            simulation.run(self.every * samples // 10)
            for _ in range(samples):
                simulation.run(self.every)
                with simulation.state.cpu_local_snapshot as now:
                    own = now.particles
                    path.append(np.array(own.position) + self.side * np.array(own.image))
                lengths.append(method.active_mobility_interval)
        errors = {
            check.label: block_mean(check.ratios(np.array(path)) - 1) | {"promise": check.promise}
            for check in self.checks
        }
        return {"errors": errors, "block": np.mean(lengths), "limit": method.info["block_limit"]}


def harmonic(hoomd: Any, stiffnesses: Sequence[float], lengths: Any = 0.0) -> Any:
    """Return springs with one stiffness and rest length for each type of bond."""
    springs = hoomd.md.bond.Harmonic()
    for kind, (k, r0) in enumerate(np.broadcast(stiffnesses, lengths)):
        springs.params[str(kind)] = {"k": k, "r0": r0}
    return springs


def vectors(path: np.ndarray, bonds: np.ndarray) -> np.ndarray:
    return path[:, bonds[:, 1]] - path[:, bonds[:, 0]]


def spread(deviations: np.ndarray, variance: Any) -> np.ndarray:
    """Return each sample's spread over the exact one, to first order in their difference."""
    squares = deviations**2 / variance
    return (1 + squares.reshape(len(squares), -1).mean(axis=1)) / 2


def directions(rng: np.random.Generator, count: int) -> np.ndarray:
    axes = rng.normal(size=(count, 3))
    return axes / np.linalg.norm(axes, axis=1, keepdims=True)


class Boltzmann:
    """The distribution of one coordinate, by quadrature."""

    def __init__(self, x: np.ndarray, energy: np.ndarray, shell: Any = 1.0) -> None:
        self.x, weights = x, shell * np.exp(energy.min() - energy)
        self.weights = weights / weights.sum()
        self.mean = self.average(x)
        self.variance = self.average((x - self.mean) ** 2)

    @classmethod
    def of_spring(cls, k: float, r0: float) -> "Boltzmann":
        r = np.linspace(max(0, r0 - 9 / k**0.5), r0 + 9 / k**0.5, 20_001)
        return cls(r, k / 2 * (r - r0) ** 2, r**2)

    def average(self, values: np.ndarray) -> float:
        return float(self.weights @ values)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.choice(self.x, count, p=self.weights)
