"""Rheology from stress samples with exact answers."""

import json

import numpy as np
import pytest
import synthetic
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm, solve_continuous_lyapunov
from synthetic import assert_covered, assert_result, ornstein_uhlenbeck, rouse_stress, score

from hoomd_ewaldbd import Oscillatory, PlanarExtension, Shear
from hoomd_ewaldbd.analysis import Analysis, rheology
from hoomd_ewaldbd.analysis import stress as stress_module

VOLUME = 50.0


def summarise(stress, interval, flow=None, start=0.0, kT=1.0):
    times = start + interval * np.arange(len(stress))
    summary = rheology(times, stress, flow=flow, volume=VOLUME, kT=kT).summary
    json.dumps(summary, allow_nan=False)
    return summary


def dumbbell_stress(gradient, samples, dumbbells, interval):
    """Exact samples of dQ = (κ − 1/2) Q dt + dW: Hookean dumbbells with λ = 1."""
    rng = np.random.default_rng(1)
    drift = np.array(gradient) - np.eye(3) / 2
    steady, step = solve_continuous_lyapunov(drift, -np.eye(3)), expm(drift * interval)
    kick = np.linalg.cholesky(steady - step @ steady @ step.T)
    q = rng.standard_normal((dumbbells, 3)) @ np.linalg.cholesky(steady).T
    stress = []
    for _ in range(samples):
        q = q @ step.T + rng.standard_normal(q.shape) @ kick.T
        stress.append((q.T @ q)[np.triu_indices(3)] / VOLUME)
    return np.array(stress)


@pytest.mark.parametrize("rate", [0.7, -2.0])
def test_dumbbells_in_shear(rate):
    stress = dumbbell_stress([[0, rate, 0], [0, 0, 0], [0, 0, 0]], 3000, 100, 0.5)
    summary, density = summarise(stress, 0.5, Shear(rate)), 100 / VOLUME
    for key, exact in {"viscosity": density, "psi1": 2 * density, "psi2": 0}.items():
        assert abs(score(summary[key], exact)) < 3.5
        assert summary[key]["error"] < 0.05 * density
    assert summary["warnings"] == []
    assert "extensional_viscosity" not in summary


def test_dumbbells_in_extension():
    rate = 0.25
    stress = dumbbell_stress(np.diag([rate, -rate, 0]), 3000, 100, 0.5)
    result = summarise(stress, 0.5, PlanarExtension(rate))["extensional_viscosity"]
    exact = 100 / VOLUME * (1 / (1 - 2 * rate) - 1 / (1 + 2 * rate)) / rate
    assert_result(result, exact, 0.05)


def test_the_viscosity_is_covered():
    rng = np.random.default_rng(2)
    runs = (1 + ornstein_uhlenbeck(rng, (3000, 6), 30) for _ in range(150))
    assert_covered([score(summarise(run, 1, Shear(0.5))["viscosity"], 2) for run in runs])


def test_a_stress_that_is_still_growing_gets_a_warning():
    noise = ornstein_uhlenbeck(np.random.default_rng(3), (2000, 6), 5)
    stress = noise + 10 * (1 - np.exp(-np.arange(2000) / 300))[:, None]
    assert "not steady" in summarise(stress, 1, {"kind": "shear", "rate": 1})["warnings"][0]


@pytest.mark.parametrize(("cycles", "per_cycle"), [(1.3, 900), (3.5, 333.3), (60.2, 17.7)])
def test_the_moduli_are_covered_despite_harmonics(cycles, per_cycle):
    rng, flow = np.random.default_rng(4), Oscillatory(0.2, 1.5)
    interval, count = 2 * np.pi / 1.5 / per_cycle, int(cycles * per_cycle)
    phase = 1.5 * (77 + interval * np.arange(count))
    signal = 0.2 * (3 * np.sin(phase) + 5 * np.cos(phase)) + 0.1 * np.sin(3 * phase)
    scores = []
    for _ in range(60):
        stress = ornstein_uhlenbeck(rng, (count, 6), 4) + signal[:, None]
        summary = summarise(stress, interval, flow, start=77)
        scores += [score(summary["storage_modulus"], 3), score(summary["loss_modulus"], 5)]
    assert_covered(scores)


def test_the_relaxation_modulus_is_that_of_rouse():
    summary = summarise(2 * rouse_stress(5, 100_000, 3, 4, 0.25, VOLUME), 0.25, kT=2.0)
    modulus = {key: np.array(values[:40]) for key, values in summary["relaxation_modulus"].items()}
    decays = np.exp(-2 * modulus["time"][:, None] / synthetic.mode_times(4))
    exact = 2 * 3 / VOLUME * decays.sum(axis=1)
    assert np.abs(score(modulus, exact)).max() < 4
    assert modulus["error"].max() < 0.02 * exact[0]
    viscosity = 2 * 3 / VOLUME * (4**2 - 1) / 3
    assert_result(summary["zero_shear_viscosity"], viscosity, 0.05)


def test_the_zero_shear_viscosity_is_covered():
    summaries = [summarise(rouse_stress(seed, 4000, 4, 4, 0.3, VOLUME), 0.3) for seed in range(50)]
    assert_covered([score(one["zero_shear_viscosity"], 4 / VOLUME * 5) for one in summaries])


def test_stress_that_relaxes_between_samples_is_within_the_error():
    slow = rouse_stress(6, 100_000, 4, 2, 0.25, VOLUME)
    fast = np.random.default_rng(6).standard_normal(slow.shape) / VOLUME
    summary = summarise(slow + 3 * fast, 0.25)
    assert "between its samples" in summary["warnings"][0]
    assert_result(summary["zero_shear_viscosity"], 4 / VOLUME, 0.36, sigmas=2)
    assert "more often" in summarise(slow + 30 * fast, 0.25)["reasons"]["zero_shear_viscosity"]


@pytest.mark.parametrize(
    ("flow", "count", "interval", "kT", "key", "reason"),
    [
        (None, 0, 1, 1, "relaxation_modulus", "0 samples"),
        (None, 500, 0.01, 1, "zero_shear_viscosity", "run for longer"),
        (Shear(0), 500, 1, 0, "zero_shear_viscosity", "kT = 0"),
        (Shear(1), 0, 1, 1, "viscosity", "0 samples"),
        (PlanarExtension(1), 1, 1, 1, "extensional_viscosity", "1 samples"),
        (Oscillatory(1, 1), 50, 0.1, 1, "loss_modulus", "of a cycle"),
        (Oscillatory(1, 1), 50, 3, 1, "storage_modulus", "times a cycle"),
    ],
)
def test_too_little_data_gives_a_reason(flow, count, interval, kT, key, reason):
    summary = summarise(rouse_stress(1, count, 4, 4, interval, VOLUME), interval, flow, kT=kT)
    assert summary[key] is None
    assert reason in summary["reasons"][key]


@settings(derandomize=True, max_examples=12, deadline=None)
@given(st.integers(64, 600), st.integers(7, 200), st.sampled_from([None, Oscillatory(1, 0.4)]))
def test_results_do_not_depend_on_the_size_of_a_piece(tmp_path_factory, count, piece, flow):
    stress = rouse_stress(count, count, 2, 3, 1.0, VOLUME)
    path = tmp_path_factory.mktemp("stress") / "stress"
    stress.tofile(path)
    key = "loss_modulus" if flow else "relaxation_modulus"
    whole = summarise(stress, 1, flow)[key]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stress_module, "PIECE", piece)
        pieces = summarise(np.memmap(path, float, "r", shape=(count, 6)), 1, flow)[key]
    for part in ("mean", "error"):
        np.testing.assert_allclose(pieces[part], whole[part], rtol=1e-8, atol=1e-14)


@pytest.mark.parametrize(
    ("times", "stress", "message"),
    [
        ([0, 1], np.zeros((2, 9)), "shape"),
        ([0, 1, 5], np.zeros((3, 6)), "even spacing"),
        ([2, 1, 0], np.zeros((3, 6)), "even spacing"),
        ([0, 1], [[0] * 6, [np.inf] * 6], "sample 1"),
    ],
)
def test_bad_samples_are_named(times, stress, message):
    with pytest.raises(ValueError, match=message):
        rheology(times, stress, flow=None, volume=1, kT=1)


def test_merging_keeps_the_reasons_and_warnings_of_both():
    first = Analysis({"a": None, "reasons": {"a": "x"}, "warnings": ["p"]}, {"s": np.ones(1)})
    second = Analysis({"b": None, "reasons": {"b": "y"}, "warnings": ["p", "q"]})
    merged = first.merged(second)
    assert merged.summary["reasons"] == {"a": "x", "b": "y"}
    assert merged.summary["warnings"] == ["p", "q"]
    assert list(merged.series) == ["s"]
    assert first.summary["warnings"] == ["p"]


@pytest.mark.parametrize(
    ("flow", "newtonian"),
    [
        (None, {"zero_shear_viscosity": 2}),
        (Shear(0), {"zero_shear_viscosity": 2}),
        (Shear(-0.3), {"viscosity": 2, "psi1": 0, "psi2": 0}),
        (PlanarExtension(0.3), {"extensional_viscosity": 8}),
        (Oscillatory(0.3, 5), {"storage_modulus": 0, "loss_modulus": 10}),
    ],
)
def test_the_solvents_share_is_that_of_a_newtonian_fluid(flow, newtonian):
    summary = rheology([], [], flow=flow, volume=1, kT=1, solvent_viscosity=2).summary
    assert summary["solvent"] == pytest.approx(newtonian)
    assert summary["material_functions"].keys() == newtonian.keys() <= summary.keys()
