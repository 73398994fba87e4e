"""Rouse chains sampled exactly from their normal modes, and a writer of GSD files for them."""

import gsd.fl
import numpy as np
from agreement import assert_agrees
from scipy.signal import lfilter

GAMMA = 4.0  # With kT = 1 and stiffness 1.


def ornstein_uhlenbeck(rng, shape, tau):
    """Stationary series of unit variance along the first axis; `tau` is in samples."""
    keep = np.exp(-1 / tau)
    noise = rng.standard_normal(shape)
    noise[1:] *= np.sqrt(1 - keep**2)
    return lfilter([1.0], [1.0, -keep], noise, axis=0)


def stiffnesses(beads):
    return 4 * np.sin(np.pi * np.arange(1, beads) / (2 * beads)) ** 2


def mode_times(beads):
    return GAMMA / stiffnesses(beads)


def rouse(seed, frames, chains, beads, interval, coupling=0.0):
    """Return (frames, chains, beads, 3) positions; chains share `coupling` of their noise."""
    rng = np.random.default_rng(seed)

    def coupled(draws):
        return np.sqrt(1 - coupling) * draws[:, 1:] + np.sqrt(coupling) * draws[:, :1]

    shape = (frames, chains + 1, 3)
    moves = coupled(rng.standard_normal(shape)) * np.sqrt(2 * interval / (GAMMA * beads))
    centres = np.cumsum(moves, axis=0) + rng.uniform(-20, 20, (chains, 3))
    positions = np.repeat(centres[:, :, None], beads, axis=2)
    for p, (k, tau) in enumerate(zip(stiffnesses(beads), mode_times(beads), strict=True), 1):
        mode = np.sqrt(2 / beads) * np.cos(np.pi * p * (np.arange(beads) + 0.5) / beads)
        amplitude = coupled(ornstein_uhlenbeck(rng, shape, tau / interval)) / np.sqrt(k)
        positions += amplitude[:, :, None] * mode[:, None]
    return positions


def chain_bonds(chains, beads):
    first = np.arange(chains * beads).reshape(chains, beads)[:, :-1].ravel()
    return np.column_stack([first, first + 1])


def cell(box):
    lx, ly, lz, xy, xz, yz = box
    return np.array([[lx, xy * ly, xz * lz], [0, ly, yz * lz], [0, 0, lz or 1]])


def write(
    path,
    positions,
    box=40.0,
    *,
    bonds=None,
    steps=None,
    images=True,
    types=None,
    names=("A",),
    log=None,
    schema=(2, 0),
    flush=False,
):
    """Wrap and write `positions`. `images` is a bool, or the number of frames that get them."""
    if bonds is None:
        bonds = chain_bonds(*positions.shape[1:3]) if positions.ndim == 4 else []
    positions = positions.reshape(len(positions), -1, 3)
    frames, count = positions.shape[:2]
    boxes = np.broadcast_to([box] * 3 + [0] * 3 if np.isscalar(box) else box, (frames, 6))
    real = np.float64 if schema >= (2, 0) else np.float32
    steps = 100 * np.arange(frames) if steps is None else steps
    with gsd.fl.open(str(path), "w", "tests", "hoomd", schema) as file:
        for frame in range(frames):
            matrix = cell(boxes[frame])
            image = np.nan_to_num(np.rint(positions[frame] @ np.linalg.inv(matrix).T))
            chunks = {
                "configuration/step": np.array([steps[frame]], np.uint64),
                "configuration/box": boxes[frame].astype(real),
                "particles/N": np.array([count], np.uint32),
                "particles/position": (positions[frame] - image @ matrix.T).astype(real),
            }
            if images is True or frame < images:
                chunks["particles/image"] = image.astype(np.int32)
            if frame == 0:
                chunks |= _topology(bonds, types, names)
            for name, values in (log or {}).items():
                if frame == 0 or not np.isscalar(values):
                    chunks[f"log/{name}"] = np.array([np.ravel(values)[frame]])
            for name, data in chunks.items():
                file.write_chunk(name, np.ascontiguousarray(data))
            file.end_frame()
            if flush:
                file.flush()
    return path


def _topology(bonds, types, names):
    text = np.array([name.encode() for name in names], dtype="S64")
    chunks = {"particles/types": text.view(np.int8).reshape(-1, 64)}
    if types is not None:
        chunks["particles/typeid"] = np.array(types, np.uint32)
    if len(bonds):
        chunks["bonds/N"] = np.array([len(bonds)], np.uint32)
        chunks["bonds/group"] = np.array(bonds, np.uint32)
    return chunks


def rg2(positions):
    return positions.var(axis=2).sum(axis=-1).mean()


def re2(positions):
    return np.sum((positions[:, :, -1] - positions[:, :, 0]) ** 2, axis=-1).mean()


def rouse_stress(seed, samples, chains, beads, interval, volume):
    """Return the (samples, 6) Kramers stress of Rouse chains at rest."""
    rng = np.random.default_rng(seed)
    tensor = np.zeros((samples, 3, 3))
    for tau in mode_times(beads):
        mode = ornstein_uhlenbeck(rng, (samples, chains, 3), tau / interval)
        tensor += mode.transpose(0, 2, 1) @ mode
    return tensor[:, *np.triu_indices(3)] / volume


def score(result, exact):
    """The miss in units of the reported error."""
    return (result["mean"] - exact) / result["error"]


def assert_result(result, exact, share, sigmas=3.5):
    """Check a result of the analysis, whose error must be below `share` of the exact value."""
    assert_agrees(result["mean"], result["error"], exact, share * np.abs(exact), sigmas)


def assert_covered(scores):
    """Check that misses have the size that their error bars promise, and no common sign.

    The spread of n unit normal scores is 1 ± 1/√(2n) and their mean 0 ± 1/√n. The bars are built
    to err on the large side, so they may also be up to a third too long.
    """
    scores = np.asarray(scores)
    slack = 3.5 / np.sqrt(2 * len(scores))
    assert 0.75 * (1 - slack) < np.sqrt(np.mean(scores**2)) < 1 + slack
    assert abs(scores.mean()) < 0.2 + 3.5 / np.sqrt(len(scores))
