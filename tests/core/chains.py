"""Small polymer systems in the paper's units, for the built-in engine."""

from dataclasses import dataclass

import numpy as np
from direct_sum import edges

from hoomd_ewaldbd import _core
from hoomd_ewaldbd.model.spring import CoreSpring

GAMMA = 4.0
GOOD = {"max_length": 23.33**0.5, "wca_epsilon": 0.8333, "wca_sigma": 2.4152, "radius": 0.82}
THETA = {"max_length": np.inf, "wca_epsilon": 0.0, "wca_sigma": 1.0, "radius": 0.5}


@dataclass
class Chains:
    box: list | None
    positions: np.ndarray
    images: np.ndarray
    bonds: np.ndarray
    model: dict

    def engine(self, **changes):
        settings = self.model | changes
        radius = settings.pop("radius")
        defaults = {
            "box": self.box,
            "positions": self.positions,
            "images": self.images,
            "bonds": self.bonds,
            "radii": np.full(len(self.positions), radius, dtype=float),
            "viscosity": GAMMA / (6 * np.pi * np.max(radius)),
            "kT": 1.0,
            "dt": 0.02,
            "seed": 1,
            "springs": [CoreSpring(settings.pop("stiffness", 1.0), settings.pop("max_length"))],
            "algorithm": "auto",
            "tolerance": 1e-3,
            "scheme": "auto",
            "threads": 1,
            "flow": ("none", 0, 0),
        }
        return _core.Engine(**defaults | settings)

    def at(self, engine):
        return Chains(engine.box, engine.positions, engine.images, self.bonds, self.model)

    @property
    def unwrapped(self):
        return (
            self.positions if self.box is None else self.positions + self.images @ edges(self.box)
        )

    @property
    def bond_vectors(self):
        return np.diff(self.unwrapped[self.bonds], axis=1)[:, 0]


def _walks(steps, box, rng, model):
    chains, beads, _ = steps.shape
    box = None if box is None else [*np.broadcast_to(box, max(3, np.size(box))), 0, 0, 0][:6]
    starts = rng.random((chains, 1, 3)) @ edges(box or 1)
    index = np.arange(chains * beads).reshape(chains, beads)
    bonds = np.stack([index[:, :-1].ravel(), index[:, 1:].ravel()], axis=1)
    positions = (starts + steps.cumsum(axis=1)).reshape(-1, 3)
    return Chains(box, positions, np.zeros_like(positions, dtype=np.int32), bonds, model)


def theta_chains(chains, beads, box, seed=0):
    """Exactly at equilibrium."""
    rng = np.random.default_rng(seed)
    start = _walks(rng.normal(size=(chains, beads, 3)), box, rng, THETA)
    return start.at(start.engine(algorithm="none"))


def good_chains(chains, beads, box, seed=0, steps=1500):
    """Random walks, whose overlaps the guarded scheme then undoes."""
    rng = np.random.default_rng(seed)
    bonds = rng.normal(size=(chains, beads, 3))
    start = _walks(2.6 * bonds / np.linalg.norm(bonds, axis=2, keepdims=True), box, rng, GOOD)
    engine = start.engine(algorithm="none", dt=0.01)
    engine.advance(steps)
    return start.at(engine)


def squared_gains(path, short, long):
    """Return the mean squared move of a coordinate per sample, from each origin in time.

    It is the slope between two lags, which is free of all that is forgotten within the shorter.
    """
    path = np.reshape(path, (len(path), -1))
    first, second = ((path[lag:][: len(path) - long] - path[:-long]) ** 2 for lag in (short, long))
    return np.mean(second - first, axis=1) / (long - short)


def mean_and_error(series, blocks=20):
    """From block means; the caller makes each block many correlation times long."""
    series = np.asarray(series)
    means = series[: len(series) // blocks * blocks].reshape(blocks, -1, *series.shape[1:]).mean(1)
    return means.mean(axis=0), means.std(axis=0, ddof=1) / np.sqrt(blocks)
