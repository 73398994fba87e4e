"""Moduli from times that are out of phase with the strain."""

import numpy as np
import pytest

from hoomd_ewaldbd import Oscillatory
from hoomd_ewaldbd.analysis import rheology

FLOW = Oscillatory(amplitude=0.5, frequency=2.0)
TIMES = np.arange(1, 641) * np.pi / 32


def doubts(storage, loss, *, shift=0.0, noise=0.0, seed=0):
    stress = np.random.default_rng(seed).normal(0, noise, (len(TIMES), 6))
    stress[:, 1] += 0.5 * (storage * np.sin(2 * TIMES) + loss * np.cos(2 * TIMES))
    summary = rheology(TIMES + shift / 2, stress, flow=FLOW, volume=1, kT=1).summary
    return [text for text in summary["warnings"] if "flow_time" in text]


@pytest.mark.parametrize(("shift", "names"), [(1.5, "G″"), (-1.0, "G′"), (np.pi, "G′G″")])
def test_negative_moduli_are_told(shift, names):
    (text,) = doubts(0.2, 0.4, shift=shift, noise=0.05)
    assert [name in text for name in ("G′", "G″")] == ["G′" in names, "G″" in names]


def test_a_modulus_that_is_zero_within_its_error_is_not():
    assert not doubts(0, 0.4) and not doubts(0.4, 0)
    assert not any(doubts(0, 0.4, noise=0.5, seed=seed) for seed in range(50))
