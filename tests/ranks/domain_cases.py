"""HOOMD scripts for any number of ranks: ``python domain_cases.py FOLDER CASE...``.

Each case saves what it saw in FOLDER/CASE-RANKS.npz, to be compared with one rank's.
"""

import sys
import warnings
from functools import partial
from pathlib import Path

import hoomd
import numpy as np

import hoomd_ewaldbd as bd
from hoomd_ewaldbd.model import Bending, PlanarExtension, Shear

DT, SIDE, TIGHT = 0.02, 40.0, 1e-7
FENE = {"k": 1, "r0": 4.83, "epsilon": 0, "sigma": 0, "delta": 0}
WORLD = hoomd.communicator.Communicator()


def chains(communicator, box=(SIDE,) * 3, tilt=(0, 0, 0), share=1.0):
    """Return chains of ten on a lattice, which fill the lowest `share` of the box along z."""
    snapshot = hoomd.Snapshot(communicator)
    if communicator.rank > 0:
        return snapshot
    counts = (np.array(box) * [1, 1, share] // [3.4, 3.3, 3.3]).astype(int)
    counts[0] = counts[0] // 10 * 10
    z, y, x = np.indices(counts[::-1]).reshape(3, -1)
    random = np.random.default_rng(1)
    positions = np.c_[3 * x, 3.3 * y, 3.3 * z] + random.uniform(-0.25, 0.25, (len(x), 3))
    positions[:, 0] += random.uniform(0, box[0], len(x) // counts[0]).repeat(counts[0])
    positions[:, 2] += 0.3 - box[2] / 2
    matrix = hoomd.Box(*box, *tilt).to_matrix()
    images = np.floor(np.linalg.solve(matrix, positions.T).T + 0.5)
    snapshot.configuration.box = [*box, *tilt]
    particles, bonds = snapshot.particles, snapshot.bonds
    particles.N, particles.types = len(x), ["A", "B", "C"]
    particles.position[:], particles.image[:] = positions - images @ matrix.T, images
    particles.typeid[:] = np.arange(len(x)) % 3 == 0
    particles.typeid[[5, len(x) // 2 + 5]] = 2
    particles.diameter[:] = random.uniform(1, 1.7, len(x))
    particles.moment_inertia[:] = 1
    first = np.flatnonzero(np.arange(len(x)) % 10 < 9)
    bonds.N, bonds.types = len(first), ["spring"]
    bonds.group[:] = np.c_[first, first + 1]
    return snapshot


def simulation(snapshot=chains, grid=None, communicator=WORLD, dt=DT, pairs=True, **options):
    sim = hoomd.Simulation(hoomd.device.CPU(communicator=communicator, notice_level=0), seed=7)
    along = tuple(communicator.num_ranks if d == grid else 1 for d in range(3))
    sim.timestep = options.pop("step", 0)
    sim.create_state_from_snapshot(
        snapshot(communicator), domain_decomposition=(None,) * 3 if grid is None else along
    )
    springs = hoomd.md.bond.FENEWCA()
    springs.params.default = FENE
    cores = hoomd.md.pair.LJ(hoomd.md.nlist.Cell(0.5, exclusions=()), 2.711, mode="shift")
    cores.params.default = {"epsilon": 0.8333, "sigma": 2.4152}
    defaults = {"filter": hoomd.filter.All(), "kT": 1, "radius": 0.82, "viscosity": 0.26}
    method = bd.EwaldBrownian(**defaults | {"algorithm": "split", "tolerance": TIGHT} | options)
    forces = [springs, cores] if pairs else [springs]
    sim.operations.integrator = hoomd.md.Integrator(dt, methods=[method], forces=forces)
    return sim, method


def seen(sim, method):
    snapshot, stress, info = sim.state.get_snapshot(), method.stress, method.info
    if snapshot.communicator.rank > 0:
        return None
    particles = snapshot.particles
    return {
        "positions": particles.position + particles.image @ sim.state.box.to_matrix().T,
        "velocities": np.array(particles.velocity),
        "orientations": np.array(particles.orientation),
        "stress": stress,
        "counts": [info[key] for key in ("limited_forces", "guarded_bonds", "bead_steps")],
        "plan": [info["cutoff"], *info["grid"], info["mobility_interval"], info["large_radii"]],
        "tilt": sim.state.box.xy,
        "scheme": info["scheme"],
    }


def plain(steps=14, prepare=lambda sim, method: None, **options):
    sim, method = simulation(**options)
    prepare(sim, method)
    sim.run(steps)
    return seen(sim, method)


def balance(sim, _):
    sim.operations.tuners.append(hoomd.tune.LoadBalancer(3, tolerance=1.01))
    sim.operations.tuners[0].trigger = 5


def swim(sim, method):
    active = hoomd.md.force.Active(hoomd.filter.Type(["B"]))
    sim.operations.integrator.forces.append(active)
    method.force_free = [active]
    balance(sim, method)


def turn(sim, _):
    sim.operations.integrator.integrate_rotational_dof = True


def resize(sim, _):
    ramp = hoomd.variant.Ramp(0, 1, 0, 12)
    box = hoomd.variant.box.Interpolate(sim.state.box, hoomd.Box.cube(0.94 * SIDE), ramp)
    sim.operations.updaters.append(hoomd.update.BoxResize(4, box=box))


class Slab(hoomd.filter.CustomFilter):
    """The particles near the plane x = 0, which come and go."""

    __hash__, __eq__ = object.__hash__, object.__eq__

    def __call__(self, state):
        with state.cpu_local_snapshot as local:
            return np.array(local.particles.tag[np.abs(local.particles.position[:, 0]) < 9])


def refilter(sim, method):
    sim.operations.updaters.append(hoomd.update.FilterUpdater(3, [method.filter]))


def moved_by_hand():
    sim, method = simulation(scheme="guarded")
    sim.run(5)
    snapshot = sim.state.get_snapshot()
    if snapshot.communicator.rank == 0:
        snapshot.particles.position[:] += [17, 0, 19]
    sim.state.set_snapshot(snapshot.wrap())
    method.tolerance = 2 * TIGHT
    sim.run(5)
    return seen(sim, method)


class Shift(hoomd.custom.Action):
    def act(self, timestep):
        snapshot = self._state.get_snapshot()
        if snapshot.communicator.rank == 0:
            snapshot.particles.position[:] += [17, 0, 19]
        self._state.set_snapshot(snapshot.wrap())


def shift(sim, _):
    """A new snapshot loses the net force, so this run has none, and only the guard's bonds."""
    sim.operations.integrator.forces[0].params.default = FENE | {"k": 1e-30}
    sim.operations.updaters.append(hoomd.update.CustomUpdater(hoomd.trigger.On(3), Shift()))


def two_methods():
    """The second one's guard must see where the first has just moved the other ends."""
    sim, _ = simulation(
        dt=1.0, kT=3, pairs=False, algorithm="none", filter=hoomd.filter.Type(["A"])
    )
    second = bd.EwaldBrownian(hoomd.filter.Type(["B", "C"]), 3, 0.82, gamma=4, algorithm="none")
    sim.operations.integrator.methods.append(second)
    sim.run(8)
    return seen(sim, second)


def snapshot_put_back():
    sim, method = simulation()
    sim.run(2)
    sim.state.set_snapshot(sim.state.get_snapshot())
    return seen(sim, method)


def put_back():
    sim, method = simulation(mobility_interval=4)
    sim.run(6)
    sim.operations.integrator.methods.remove(method)
    sim.operations.integrator.methods.append(method)
    sim.run(8)
    return seen(sim, method)


def restarted(first_ranks, second_ranks):
    """Stops within a block. Each half runs in partitions of so many ranks."""
    one, other = (
        hoomd.communicator.Communicator(ranks_per_partition=n or WORLD.num_ranks)
        for n in (first_ranks, second_ranks)
    )
    sim, method = simulation(communicator=one, mobility_interval=4)
    sim.run(6)
    state = method.state
    snapshot = sim.state.get_snapshot()
    if WORLD.rank == 0:
        np.savez(FOLDER / "half.npz", r=snapshot.particles.position, n=snapshot.particles.image)
    WORLD.barrier()

    def halfway(communicator):
        start = chains(communicator)
        if communicator.rank == 0:
            old = np.load(FOLDER / "half.npz")
            start.particles.position[:], start.particles.image[:] = old["r"], old["n"]
        return start

    sim, method = simulation(halfway, communicator=other, mobility_interval=4, step=6)
    method.state = None if other.rank else state
    sim.run(8)
    return seen(sim, method)


def in_pairs():
    """Two partitions with streams of their own; the first is that of one rank."""
    ranks = max(1, WORLD.num_ranks // 2)
    communicator = hoomd.communicator.Communicator(ranks_per_partition=ranks)
    return plain(communicator=communicator, stream=communicator.partition, mobility_interval=4)


SHEARED = {"flow": Shear(1.0), "mobility_interval": 3, "grid": 0}
LONG = partial(chains, box=(80, 36, 20), tilt=(1.0, 0, 0))
CASES = {
    "euler": partial(plain, scheme="euler", dt=0.005),
    "averaged": partial(plain, scheme="averaged", dt=0.005),
    "guarded": partial(plain, scheme="guarded"),
    "multirate": partial(plain, mobility_interval=4),
    "default": partial(plain, 40, algorithm="auto", tolerance=1e-3, dt=0.005),
    "none": partial(plain, algorithm="none"),
    "hma": partial(plain, 4, algorithm="hma", tolerance=1e-5),
    "busy-guard": partial(plain, 8, dt=1.0, kT=3, pairs=False, scheme="guarded"),
    "types": partial(plain, radius={"A": 0.82, "B": 0.5, "C": 0.82}, mobility_interval=4),
    "diameters": partial(plain, 6, radius="diameter", mobility_interval=4),
    "colloids": partial(plain, 6, radius={"A": 0.6, "B": 0.6, "C": 7}, mobility_interval=4),
    "tilted": partial(plain, snapshot=partial(chains, tilt=(0.7, -0.3, 0.2)), pairs=False),
    "sheared": partial(plain, snapshot=LONG, **SHEARED),
    "thin": partial(plain, snapshot=partial(chains, box=(40, 40, 56)), grid=2, radius=2.5),
    "empty": partial(plain, snapshot=partial(chains, share=0.3), mobility_interval=4),
    "balanced": partial(
        plain, 14, balance, snapshot=partial(chains, share=0.6), mobility_interval=4
    ),
    "turning": partial(plain, 6, turn),
    "swimming": partial(plain, 6, swim),
    "resized": partial(plain, 14, resize),
    "filtered": partial(plain, 14, refilter, filter=Slab(), scheme="guarded"),
    "moved": moved_by_hand,
    "moved-in-run": partial(plain, 6, shift, dt=1.0, pairs=False, scheme="guarded"),
    "two-methods": two_methods,
    "new-snapshot": snapshot_put_back,
    "put-back": put_back,
    "restart-on-one": partial(restarted, 0, 1),
    "restart-on-all": partial(restarted, 1, 0),
    "partitions": in_pairs,
}


class Spoiler(hoomd.md.force.Custom):
    """Gives one particle a force of this size, from step 3 on."""

    def __init__(self, size):
        super().__init__()
        self.size = size

    def set_forces(self, timestep):
        with self._state.cpu_local_snapshot as local, self.cpu_local_force_arrays as arrays:
            arrays.force[np.array(local.particles.tag == 1000)] = self.size * (timestep >= 3)


def spoil(size, sim, _):
    sim.operations.integrator.forces.append(Spoiler(size))


class Uneven(hoomd.variant.Variant):
    """A temperature that is wrong on rank 1 alone."""

    def __init__(self):
        hoomd.variant.Variant.__init__(self)

    def __call__(self, timestep):
        return -1.0 if WORLD.rank == 1 and timestep == 2 else 1.0


def with_angles(communicator):
    snapshot = chains(communicator)
    if communicator.rank == 0:
        snapshot.angles.N, snapshot.angles.types = 1, ["bend"]
        snapshot.angles.group[:] = [0, 1, 2]
    return snapshot


def bend(sim, _):
    sim.operations.integrator.forces.append(Bending(strength=1).hoomd_force())


def read_apart(sim, method):
    sim.run(1)
    return method.stress if WORLD.rank else method.state


FAULTS = {
    "apart": partial(plain, 0, read_apart),
    "stream": partial(plain, stream=WORLD.rank),
    "kT": partial(plain, kT=1 + WORLD.rank),
    "lone": lambda: plain(kT=Uneven()),
    "periodic": partial(plain, periodic=False),
    "obstacles": partial(plain, obstacles=hoomd.filter.Type(["C"])),
    "nlist": lambda: plain(nlist=hoomd.md.nlist.Cell(0.4)),
    "extension": partial(plain, flow=PlanarExtension(0.1)),
    "radius": partial(plain, radius={"A": 0.82, "B": 0.82}),
    "bent": partial(plain, 1, bend, snapshot=with_angles, grid=0),
    "nan": partial(plain, 9, partial(spoil, np.nan)),
    "blown": partial(plain, 9, partial(spoil, 1e7), scheme="euler", dt=0.005),
    "broken": partial(plain, dt=1.0, kT=3, pairs=False, scheme="averaged"),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    FOLDER = Path(sys.argv[1])
    for name in sys.argv[2:]:
        if name in FAULTS:
            try:
                FAULTS[name]()
            except (ValueError, RuntimeError) as error:
                (FOLDER / f"{name}-{WORLD.rank}.txt").write_text(str(error))
        elif (result := CASES[name]()) and WORLD.rank == 0:
            np.savez(FOLDER / f"{name}-{WORLD.num_ranks}.npz", **result)
