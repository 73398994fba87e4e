"""Walls, the dense mobility among fixed beads, and a reference integrator without thermal drift."""

import gsd.hoomd
import numpy as np
from agreement import sigmas_off
from chains import mean_and_error
from direct_sum import mobility_matrix

from hoomd_ewaldbd import Mobility, _core, add_walls
from hoomd_ewaldbd.model.spring import CoreSpring

# With this viscosity a bead of radius 1 has the friction 1.
VISCOSITY = 1 / (6 * np.pi)
FLOOR = {"origin": (0, 0, 0), "normal": (0, 0, 1)}


def slit(width):
    return [{"origin": (0, 0, s * width / 2), "normal": (0, 0, -s)} for s in (-1, 1)]


def wall_beads(box, walls, radius=1.0, **options):
    frame = gsd.hoomd.Frame()
    frame.configuration.box = [*box, 0, 0, 0][:6]
    add_walls(frame, walls, radius, **options)
    return frame.particles.position


def joined(free, fixed):
    """Return all positions, the free ones first, and the mask of the fixed."""
    return np.vstack([free, fixed]), np.arange(len(free) + len(fixed)) >= len(free)


def dense(box, positions, fixed, radii, free_mean=False):
    """N from the direct sum. A free mean velocity is one more unknown, and ΣF + Σλ = 0."""
    d, o = mobility_matrix(box, positions, radii), np.repeat(fixed, 3)
    among, between = d[np.ix_(o, o)], d[np.ix_(o, ~o)]
    if free_mean:
        ones = np.tile(np.eye(3), (len(positions), 1))
        among = np.block([[among, ones[o]], [ones[o].T, np.zeros((3, 3))]])
        between = np.vstack([between, ones[~o].T])
    n = np.zeros_like(d)
    n[np.ix_(~o, ~o)] = d[np.ix_(~o, ~o)] - between.T @ np.linalg.solve(among, between)
    return n


def engine(box, positions, fixed, velocities=0.0, gradient=(0, 0, 0), mean="auto", **changes):
    """The built-in engine, by default for beads of radius 1 without forces or noise."""
    beads = np.flatnonzero(fixed)
    settings = {
        "box": box and [*box, 0, 0, 0][:6],
        "positions": positions,
        "images": np.zeros((len(positions), 3)),
        "bonds": np.zeros((0, 2)),
        "radii": np.ones(len(positions)),
        "viscosity": VISCOSITY,
        "kT": 0.0,
        "dt": 0.02,
        "seed": 1,
        "springs": [CoreSpring(1.0, np.inf)],
        "algorithm": "auto",
        "tolerance": 1e-3,
        "scheme": "auto",
        "threads": 1,
        "flow": ("none", 0, 0),
        "fixture": (beads, np.broadcast_to(velocities, (len(beads), 3)), gradient, mean),
    }
    return _core.Engine(**settings | changes)


def without_thermal_drift(box, positions, fixed, dt, steps, forces=np.zeros_like):
    """Yield the free beads after each Euler step that has N·F and the noise, but no kT ∇·N."""
    mobility, positions = (
        Mobility(box, 1.0, tolerance=1e-2, threads=1, fixed=fixed),
        positions.copy(),
    )
    for step in range(steps):
        mobility.update(positions)
        positions += dt * mobility.apply(forces(positions))
        positions += np.sqrt(2 * dt) * mobility.sample(1, step)
        yield positions[~fixed]


def deviations(series, exact, precision, blocks=10):
    """Return by how many standard errors the mean is off, once the error is within its cap."""
    return sigmas_off(*mean_and_error(series, blocks), exact, precision * abs(exact))
