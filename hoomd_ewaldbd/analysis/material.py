"""`rheology`: material functions from samples of the polymer stress."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from .. import _checks
from ..model.flows import Flow, as_flow
from .green_kubo import at_rest
from .oscillation import moduli
from .result import Analysis, collect
from .statistics import Averages, BinnedSeries, drift
from .stress import Stress

# An error bar in time means little with fewer independent samples than this.
FEWEST_SAMPLES = 8
PLOTTED_POINTS = 300
PLOTTED_CYCLES = 6


def rheology(
    times: Any,
    stress: Any,
    *,
    flow: Flow | Mapping[str, Any] | None,
    volume: float,
    kT: float,
    relaxation_time: float | tuple[float, float] = 0.0,
    solvent_viscosity: float | None = None,
) -> Analysis:
    """Turn samples of the polymer stress into the material functions that suit the flow.

    Each flow defines its own, such as η = σxy/γ̇ in `Shear`. At rest they are Green and Kubo's::

        G(t) = V ⟨σxy(0) σxy(t)⟩ / kT,      η₀ = ∫ G(t) dt

    All are the polymer's share. The solvent's follows from its own stress, η_s (κ + κᵀ), where
    κ is the velocity gradient.

    Args:
        times: The n evenly spaced times of the samples, counted from the start of the flow.
            `EwaldBrownian` gives that as ``flow_time``.
        stress: (n, 6), in the order xx, xy, xz, yy, yz, zz, in the laboratory's frame and
            positive under tension. It is read in pieces, so it may be a `numpy.memmap`.
        flow: The flow, or None at rest.
        volume: The volume that the stress was divided by.
        kT: The thermal energy.
        relaxation_time: The molecules' longest, or infinity if the run was too short to show
            it. G(t) is integrated well past it, since noise can hide the molecules' slow part.
            Given a pair, the least and the most that it may be, G(t) itself decides between them.
        solvent_viscosity: η_s [stress × time]. With it, ``summary["solvent"]`` has the
            solvent's share of each result.

    Returns:
        An `Analysis` with ``viscosity``, ``psi1`` and ``psi2`` in shear;
        ``extensional_viscosity`` in extension; ``storage_modulus`` and ``loss_modulus``
        in oscillation; ``relaxation_modulus`` and ``zero_shear_viscosity`` at rest.

    Example:
        >>> from hoomd_ewaldbd import Shear
        >>> stress = [[0, 0.25, 0, 0, 0, 0]] * 10
        >>> summary = rheology(
        ...     range(10), stress, flow=Shear(rate=0.5), volume=1, kT=1, solvent_viscosity=2
        ... ).summary
        >>> summary["viscosity"]["mean"], summary["solvent"]["viscosity"]
        (0.5, 2.0)
    """
    flow, volume = as_flow(flow), _checks.positive("volume", volume)
    if _checks.finite("kT", kT) < 0:
        raise ValueError(f"kT = {kT} is negative: give a number from 0 up.")
    if solvent_viscosity is not None:
        solvent_viscosity = _checks.positive("solvent_viscosity", solvent_viscosity)
    samples = Stress(times, stress)
    series = plotted(samples, flow) if flow is not None and len(samples) else {}
    if flow is None or flow.peak_rate == 0:
        summary = at_rest(samples, volume, kT, _as_range(relaxation_time), series) | {
            "at_rest": True
        }
        described = {"zero_shear_viscosity": ("Zero-shear viscosity", 1.0)}
    else:
        summary = (moduli if flow.angular_frequency else _steady)(samples, flow)
        described = _described(flow)
    summary["material_functions"] = {key: label for key, (label, _) in described.items()}
    summary["solvent"] = solvent_viscosity and {
        key: solvent_viscosity * newtonian for key, (_, newtonian) in described.items()
    }
    return Analysis(summary, series)


def _as_range(time: float | tuple[float, float]) -> tuple[float, float]:
    times = np.ravel(time).astype(float)
    if len(times) not in (1, 2) or not 0 <= times[0] <= times[-1]:
        raise ValueError(
            f"relaxation_time = {time!r} is no time: give a number from 0 up, or a pair of them "
            "with the smaller first."
        )
    return float(times[0]), float(times[-1])


def _described(flow: Flow) -> dict[str, tuple[str, float]]:
    """Return each result's label, and its value in a Newtonian fluid of unit viscosity."""
    stress = flow.strength * (flow.gradient + flow.gradient.T)[np.triu_indices(3)]
    described = {}
    for key, (label, weights) in flow.material_functions().items():
        value = float(weights @ stress) or 0.0  # Not −0.
        if omega := flow.angular_frequency:
            name = label[:1].lower() + label[1:]
            described[f"storage_{key}"] = f"Storage {name} G′", 0.0
            described[f"loss_{key}"] = f"Loss {name} G″", omega * value
        else:
            described[key] = label, value
    return described


def plotted(samples: Stress, flow: Flow) -> dict[str, np.ndarray]:
    """Average the stress for the plot; of an oscillation, which would cancel, only the end."""
    count = len(samples)
    if omega := flow.angular_frequency:
        count = min(count, math.ceil(PLOTTED_CYCLES * 2 * math.pi / omega / samples.interval))
    binned = BinnedSeries(count, (7,), PLOTTED_POINTS)
    for first, times, stress in samples.pieces(len(samples) - count):
        binned.add(first + count - len(samples), np.column_stack([times, stress]))
    return {"stress_time": binned.means()[:, 0], "stress": binned.means()[:, 1:]}


def _steady(samples: Stress, flow: Flow) -> dict[str, Any]:
    quantities = {key: function.weights for key, function in flow.material_functions().items()}

    def average(weights: np.ndarray) -> dict[str, Any]:
        samples.require(FEWEST_SAMPLES)
        averages = Averages.of(samples.binned.sums.T, samples.binned.counts)
        return averages.combination(weights).as_dict()

    summary = collect({key: partial(average, weights) for key, weights in quantities.items()})
    return summary | {"warnings": _doubts(samples, summary, quantities)}


def _doubts(
    samples: Stress, summary: dict[str, Any], quantities: dict[str, np.ndarray]
) -> list[str]:
    if summary["reasons"]:
        return []
    series = {key: samples.binned.means() @ weights for key, weights in quantities.items()}
    for key, values in series.items():
        if change := drift(values):
            return [
                f"The stress is not steady: {key} is {change[0]:.4g} in the first quarter of the "
                f"run and {change[1]:.4g} in the last half. Equilibrate for longer in the flow."
            ]
    for key, values in series.items():
        if np.var(values) < FEWEST_SAMPLES * summary[key]["error"] ** 2 and np.ptp(values) > 0:
            return [
                f"The run holds few independent samples of the stress, so the error of {key} is "
                "itself uncertain. Run for longer."
            ]
    return []
