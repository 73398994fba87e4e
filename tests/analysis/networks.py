"""Free-draining Hookean molecules of any shape, sampled exactly, with their exact results.

Their normal modes are Ornstein-Uhlenbeck processes. kT and the stiffness are 1.
"""

import numpy as np
from synthetic import GAMMA, ornstein_uhlenbeck, write

from hoomd_ewaldbd.analysis import analyze, rheology
from hoomd_ewaldbd.analysis.run_folder import slowest_relaxation


class Molecule:
    """Beads joined by `bonds`; `friction` is each bead's, in units of `GAMMA`."""

    def __init__(self, bonds, friction=1.0):
        self.bonds = np.reshape(bonds, (-1, 2)).astype(int)
        self.beads = self.bonds.max(initial=0) + 1
        incidence = np.eye(self.beads)[self.bonds[:, 0]] - np.eye(self.beads)[self.bonds[:, 1]]
        friction = GAMMA * friction * np.ones(self.beads)
        rates, modes = np.linalg.eigh(incidence.T @ incidence / np.outer(*[friction**0.5] * 2))
        self.times = 1 / rates[1:]
        # Each mode's shape, for an amplitude of unit variance.
        self.shapes = modes[:, 1:] * np.sqrt(self.times / friction[:, None])
        self.exact = {"diffusion": 1 / friction.sum()}
        if self.beads > 1:
            self.exact["rg2"] = 3 * self.shapes.var(axis=0).sum()
        if self.beads > 1 and np.array_equal(self.bonds, linear(self.beads)):
            self.exact["re2"] = 3 * np.sum((self.shapes[-1] - self.shapes[0]) ** 2)
            self.exact["relaxation_time"] = self.times[0]

    def sample(self, rng, count, samples, interval, every):
        """Return the positions at each `every`-th sample, and the stress × volume at all."""
        modes = np.zeros((len(self.times), samples, count, 3))
        for mode, time in zip(modes, self.times, strict=True):
            mode[:] = ornstein_uhlenbeck(rng, mode.shape, time / interval)
        inner = np.einsum("bp,pfmk->fmbk", self.shapes, modes[:, ::every])
        moves = rng.normal(
            0, np.sqrt(2 * self.exact["diffusion"] * interval * every), (len(inner), count, 1, 3)
        )
        stress = (modes.transpose(0, 1, 3, 2) @ modes).sum(axis=0)[:, *np.triu_indices(3)]
        return (inner + moves.cumsum(axis=0)).reshape(len(inner), -1, 3), stress


def linear(beads):
    return [(i, i + 1) for i in range(beads - 1)]


LINEAR, BEAD = Molecule(linear(8)), Molecule([])
RING = Molecule([*linear(12), (11, 0)])
SHAPES = {
    "linear": [LINEAR],
    "dumbbell": [Molecule(linear(2))],
    # Its centre moves 1.56 times as fast at short times, as hydrodynamics would make it.
    "unequal dumbbell": [Molecule(linear(2), np.array([1, 4]))],
    "ring": [RING],
    "star": [Molecule([(0 if i % 3 == 1 else i - 1, i) for i in range(1, 13)])],
    # The first free end is that of the middle tooth, which the slowest mode leaves at rest.
    "comb": [Molecule([(0, 5), *np.add(linear(9), 1), (2, 10), (8, 11), (3, 12), (7, 13)])],
    "bead": [BEAD],
    "mixture": [LINEAR, Molecule(linear(3)), RING, BEAD],
}


def exact(molecules, count):
    """Return the overall results for `count` molecules of each kind, in a unit volume."""
    chains = [one for one in molecules if one.beads > 1] or molecules
    values = {}
    for key in ("diffusion", "rg2", "re2", "relaxation_time"):
        if known := [one.exact[key] for one in chains if key in one.exact]:
            values[key] = max(known) if key == "relaxation_time" else np.mean(known)
    if viscosity := count * sum(one.times.sum() for one in molecules) / 2:
        values["zero_shear_viscosity"] = viscosity
    return values


def analysed(path, rng, molecules, count, length, frames=100):
    """Analyse a run of `length` longest relaxation times, as a run file's would be."""
    longest = max(one.times.max(initial=1.0) for one in molecules)
    frames = max(frames, round(2 * length))
    every = int(np.ceil(12 * length / frames))
    interval = longest * length / frames / every
    parts = [one.sample(rng, count, frames * every + 1, interval, every) for one in molecules]
    bonds, first = [], 0
    for one in molecules:
        for _ in range(count):
            bonds += (one.bonds + first).tolist()
            first += one.beads
    positions = np.concatenate([part[0] for part in parts], axis=1)
    write(path, positions, 1e4, bonds=bonds, log={"ewaldbd/open": 1})
    analysis = analyze(path, dt=interval * every / 100)
    stress = sum(part[1] for part in parts)
    slowest = slowest_relaxation(analysis.summary, analysis.series)
    times = interval * np.arange(len(stress))
    return analysis.merged(
        rheology(times, stress, flow=None, volume=1, kT=1, relaxation_time=slowest)
    )
