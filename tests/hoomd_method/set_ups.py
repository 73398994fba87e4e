"""Small HOOMD scripts, as the tests of one set-up each need them."""

import warnings
from contextlib import contextmanager

import numpy as np

import hoomd_ewaldbd
from hoomd_ewaldbd import _component

hoomd = None
if _component.problem() is None:
    import hoomd


def simulation(positions, side, bonds=(), types=("A", "B"), **particles):
    snapshot = hoomd.Snapshot()
    snapshot.configuration.box = [side, side, side, 0, 0, 0]
    snapshot.particles.N = len(positions)
    snapshot.particles.types = list(types)
    snapshot.particles.position[:] = positions
    for name, values in particles.items():
        getattr(snapshot.particles, name)[:] = values
    snapshot.bonds.N = len(bonds)
    snapshot.bonds.types = ["b"]
    if len(bonds):
        snapshot.bonds.group[:] = bonds
    sim = hoomd.Simulation(hoomd.device.CPU(notice_level=1), seed=1)
    sim.create_state_from_snapshot(snapshot)
    sim.operations.tuners[0].grid = 16  # the default takes 0.4 s to set up
    return sim


def scattered(count, side, seed=0):
    return np.random.default_rng(seed).uniform(-side / 2, side / 2, (count, 3))


def dumbbells(count, side, length):
    first = scattered(count, side - 2 * length)
    axes = np.random.default_rng(1).normal(size=(count, 3))
    second = first + length * axes / np.linalg.norm(axes, axis=1, keepdims=True)
    positions = np.stack([first, second], axis=1).reshape(-1, 3)
    return simulation(positions, side, np.arange(2 * count).reshape(-1, 2))


def method(kT=0.0, radius=0.5, filter=None, **options):
    chosen = hoomd.filter.All() if filter is None else filter
    return hoomd_ewaldbd.EwaldBrownian(chosen, kT, radius, threads=1, **options)


def integrate(sim, dt, *methods, forces=(), **options):
    sim.operations.integrator = hoomd.md.Integrator(
        dt, methods=list(methods), forces=list(forces), **options
    )
    return methods[0]


def harmonic(k=1.0):
    springs = hoomd.md.bond.Harmonic()
    springs.params.default = {"k": k, "r0": 0}
    return springs


def constant(force=(0, 0, 0), torque=(0, 0, 0)):
    field = hoomd.md.force.Constant(hoomd.filter.All())
    field.constant_force[["A", "B"]] = force
    field.constant_torque[["A", "B"]] = torque
    return field


def unwrapped(sim):
    particles = sim.state.get_snapshot().particles
    return particles.position + particles.image @ sim.state.box.to_matrix().T


@contextmanager
def told():
    """Collects the texts of the method's warnings."""
    texts = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield texts
    texts += [str(one.message) for one in caught if "EwaldBrownian" in str(one.message)]
