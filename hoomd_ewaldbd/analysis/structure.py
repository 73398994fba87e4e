"""The chain structure factor S(q) = ⟨Σ sin(q r) / (q r)⟩ / beads, over the pairs in a chain."""

import math
from typing import Any

import numpy as np

from . import kernels
from .frames import Block
from .statistics import Averages, plain
from .topology import Species, Topology

POINTS = 32
LARGEST_Q_RG = 8.0
# Debye's sum is quadratic in a chain's length, so it runs on a sample of fixed size.
SAMPLED_FRAMES = 64
SAMPLED_CHAINS = 1024
SAMPLED_PAIRS = 400_000
SAMPLED_BEADS = 128


class StructureFactor:
    """Debye's sum, by freud, over chains drawn at random from evenly spaced frames."""

    def __init__(self, frames: int, topology: Topology) -> None:
        self._topology = topology
        count = min(frames, SAMPLED_FRAMES)
        self._frames = (2 * np.arange(count) + 1) * frames // (2 * count)
        self._chains = [species for species in topology.species if species.bonded]
        self._samples: list[list[list[tuple[int, np.ndarray]]]] = [[] for _ in self._chains]
        self._factors: list[Averages] = []
        self._rg2: list[float] = []
        self._random = np.random.default_rng(0)

    def add(self, block: Block) -> None:
        rows = self._frames - block.start
        for row in rows[(rows >= 0) & (rows < len(block.whole))] if self._chains else []:
            measured = block.measures[row, : self._chains[-1].members.stop, kernels.RG2]
            self._rg2.append(measured.mean())
            for species, samples in zip(self._chains, self._samples, strict=True):
                samples.append([self._beads(block.whole[row], m) for m in self._draw(species)])

    def result(self, chains: list[Species]) -> dict[str, Any]:
        q = np.arange(1, POINTS + 1) * LARGEST_Q_RG / POINTS / (math.sqrt(np.mean(self._rg2)) or 1)
        self._factors = self._factors or [_debye(samples, q) for samples in self._samples]
        parts = [self._factors[self._chains.index(species)] for species in chains]
        factor = Averages.mixture(parts, [species.beads for species in chains])
        return {"q": plain(q), "mean": plain(factor.mean), "error": plain(factor.errors())}

    def _draw(self, species: Species) -> np.ndarray:
        beads = min(species.beads / species.count, SAMPLED_BEADS)
        budget = min(SAMPLED_CHAINS, SAMPLED_PAIRS / beads**2) / len(self._chains)
        count = min(species.count, math.ceil(budget / len(self._frames)))
        return species.members.start + self._random.choice(species.count, count, replace=False)

    def _beads(self, whole: np.ndarray, molecule: int) -> tuple[int, np.ndarray]:
        points = whole[self._topology.starts[molecule] : self._topology.starts[molecule + 1]]
        beads = len(points)
        if beads > SAMPLED_BEADS:
            points = points[self._random.choice(beads, SAMPLED_BEADS, replace=False)]
        return beads, points - points.mean(axis=0)


def _debye(samples: list[list[tuple[int, np.ndarray]]], q: np.ndarray) -> Averages:
    """Average over `samples`, which holds each frame's chains as their length and some beads."""
    import freud  # It takes a second to import, which a file without chains need not wait for.

    # Centred, and in units of 1/q, chains lose nothing that matters in freud's single precision.
    debye = freud.diffraction.StaticStructureFactorDebye(len(q), 1.0, q[0] / q[-1])
    chains = [(beads, points * q[-1]) for frame in samples for beads, points in frame]
    box = freud.Box.cube(8 * max(float(np.abs(points).max()) for _, points in chains) + 1)
    factors = []
    with freud.parallel.NumThreads(1):
        for beads, points in chains:
            pairs = debye.compute((box, points)).S_k.astype(float) - 1
            factors.append(1 + pairs * (beads - 1) / (len(points) - 1))
    weights = np.array([beads for beads, _ in chains], dtype=float).reshape(len(samples), -1)
    weighted = np.array(factors).T.reshape(len(q), *weights.shape) * weights
    # With many frames, the chains of each are a fresh draw and their noise shows in time.
    single = weighted[:, 0] / weights[0] if len(samples) < 8 else None
    return Averages.of(weighted.sum(axis=2), weights.sum(axis=1), single)
