"""G′ and G″, from a fit of G′ sin ωt + G″ cos ωt to a material function over whole cycles."""

import math
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from ..model.flows import Flow, Oscillatory
from .result import Unsupported, collect
from .statistics import BLOCKS, Estimate, drift, error_in_time
from .stress import Stress

SAMPLES_PER_CYCLE = 4
# With fewer cycles than this their spread says little, and the noise within a cycle counts too.
MANY_CYCLES = 8
# A modulus this many errors below 0 is no chance. G′ is often 0 within its error. A few
# cycles give a poor error, and take up to twice as many.
NEGATIVE_ERRORS = 4


def moduli(samples: Stress, flow: Flow) -> dict[str, Any]:
    """Return each material function's parts in phase with the strain, and with its rate."""
    functions, warnings = flow.material_functions(), list[str]()
    fit = cache(lambda key: _fit(samples, flow, functions[key].weights, warnings))
    parts = {
        f"{part}_{key}": partial(lambda key, k: fit(key)[k].as_dict(), key, k)
        for key in functions
        for k, part in enumerate(("storage", "loss"))
    }
    summary = collect(parts)
    if isinstance(flow, Oscillatory) and not summary["reasons"]:
        errors = NEGATIVE_ERRORS * (1 + 1 / _whole_cycles(samples, flow)[0])
        warnings += _unphysical(summary["storage_modulus"], summary["loss_modulus"], errors)
    return summary | {"warnings": list(dict.fromkeys(warnings))}


def _unphysical(storage: dict[str, Any], loss: dict[str, Any], errors: float) -> list[str]:
    """Without inertia, a passive fluid's stress lies between the strain and its rate in phase."""
    rounding = 1e-9 * math.hypot(storage["mean"], loss["mean"])
    negative = [
        f"{name} = {part['mean']:.3g}"
        for name, part in (("G′", storage), ("G″", loss))
        if part["mean"] < -errors * (part["error"] or 0) - rounding
    ]
    if not negative:
        return []
    return [
        f"A modulus is negative ({', '.join(negative)}), which a passive fluid's is not. The times "
        "may be out of phase with the strain: in a HOOMD script, take them from the method's "
        "flow_time. The stress must be positive under tension, as the method's is."
    ]


def _fit(samples: Stress, flow: Flow, weights: np.ndarray, warnings: list[str]) -> list[Estimate]:
    cycles, count = _whole_cycles(samples, flow)
    start = len(samples) - count
    normal, projection = np.zeros((3, 3)), np.zeros(3)
    for _, basis, signal in _terms(samples, flow, weights, start):
        normal += basis.T @ basis
        projection += basis.T @ signal
    inverse = np.linalg.inv(normal)
    best = inverse @ projection

    # Blocks of whole cycles, in which the harmonics of a large amplitude cancel.
    blocks = min(cycles, BLOCKS)
    parts = 1 if cycles >= MANY_CYCLES else min(BLOCKS // blocks, count // cycles)
    shares = np.zeros((blocks * parts, 3))
    for index, basis, signal in _terms(samples, flow, weights, start):
        rows = index * cycles * parts // count * blocks // cycles
        np.add.at(shares, rows, basis @ inverse * (signal - basis @ best)[:, None])
    by_cycle = shares.reshape(blocks, parts, 3).sum(axis=1)
    if any(drift(best[k] + blocks * by_cycle[:, k]) for k in (0, 1)):
        warnings.append(
            "The response to the oscillation is not steady: it differs between the first and the "
            "last cycles. Equilibrate for longer in the flow."
        )
    errors = [np.fmax(error_in_time(shares[:, k]), error_in_time(by_cycle[:, k])) for k in (0, 1)]
    return [Estimate(best[k], errors[k]) for k in (0, 1)]


def _whole_cycles(samples: Stress, flow: Flow) -> tuple[int, int]:
    """Return the number of whole cycles, and of the samples in them."""
    samples.require(2 * SAMPLES_PER_CYCLE)
    per_cycle = 2 * math.pi / flow.angular_frequency / samples.interval
    if per_cycle < SAMPLES_PER_CYCLE - 1e-6:
        raise Unsupported(
            f"the stress is sampled {per_cycle:.2g} times a cycle, and it takes "
            f"{SAMPLES_PER_CYCLE}: sample it more often"
        )
    cycles = int((len(samples) + 1) / per_cycle)
    if cycles < 1:
        raise Unsupported(
            f"the run covers {len(samples) / per_cycle:.2g} of a cycle: run for several periods "
            f"of {2 * math.pi / flow.angular_frequency:.4g}"
        )
    return cycles, min(round(cycles * per_cycle), len(samples))


def _terms(
    samples: Stress, flow: Flow, weights: np.ndarray, start: int
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    for first, times, stress in samples.pieces(start):
        phase = flow.angular_frequency * times
        basis = np.column_stack([np.sin(phase), np.cos(phase), np.ones(len(times))])
        yield np.arange(len(times)) + first - start, basis, stress @ weights
