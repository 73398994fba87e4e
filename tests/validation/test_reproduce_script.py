"""The bookkeeping and the arithmetic of scripts/reproduce."""

import json
import signal

import numpy as np
import pytest
from click.testing import CliRunner
from harness import command, estimates, jobs
from harness.estimates import UNKNOWN, Estimate
from harness.paper import GOOD_MODEL, ROWS
from harness.workloads import DEFAULT, row_file
from hypothesis import given
from hypothesis import strategies as st
from reproduction import long_steps, runs, table, theta
from reproduction.crossings import count_crossings
from scipy.spatial.transform import Rotation

from hoomd_ewaldbd import build_system, load_config
from hoomd_ewaldbd.engines.builtin import BuiltinEngine

BOX = 20.0
TWO_BONDS = np.array([[0, 1], [2, 3]])


def vectors(elements):
    return st.tuples(elements, elements, elements).map(np.array)


@given(
    along=st.floats(-2, 2).filter(lambda x: abs(abs(x) - 1) > 0.01),
    across=st.floats(-3, 3).filter(lambda y: abs(abs(y) - 1.5) > 0.01),
    height=st.floats(-1, 1).filter(lambda z: abs(z) > 0.01),
    turn=vectors(st.floats(-3, 3)),
    shift=vectors(st.floats(-50, 50)),
    image=vectors(st.integers(-2, 2)),
)
def test_bonds_cross_only_where_both_reach(along, across, height, turn, shift, image):
    def beads(z):
        r = [[-1, 0, 0], [1, 0, 0], [along, across - 1.5, z], [along, across + 1.5, z]]
        return Rotation.from_rotvec(turn).apply(r) + shift + np.outer([0, 0, BOX, BOX], image)

    crosses = abs(along) < 1 and abs(across) < 1.5 and height < 0
    assert count_crossings(beads(0.3), beads(height), TWO_BONDS, BOX) == crosses


@given(vectors(st.floats(-10, 10)))
def test_extrapolation_is_exact_for_a_parabola(coefficients):
    values = np.polyval(coefficients, 100 * np.array(theta.EXTRAPOLATED))
    at_zero = theta.extrapolate(
        {c: Estimate(value, 1) for c, value in zip(theta.EXTRAPOLATED, values, strict=True)}
    )
    # Lagrange's weights at 0, for nodes at 1, 3 and 10.
    error = np.linalg.norm([30 / 18, -10 / 14, 3 / 63])
    assert at_zero == pytest.approx((coefficients[-1], error), abs=1e-9)


@given(vectors(st.floats(-1, 1)), vectors(st.floats(0.01, 1)))
def test_fits_are_weighted_by_the_errors_and_skip_what_is_unknown(means, errors):
    x, weights = np.array([0.005, 0.02, 0.1]), errors**-2.0
    values = dict(zip(x, map(Estimate, means, errors), strict=True)) | {0.05: UNKNOWN}
    mean = np.average(means, weights=weights)
    assert estimates.pooled(values) == pytest.approx((mean, weights.sum() ** -0.5), abs=1e-9)
    centred = x - np.average(x, weights=weights)
    spread = weights @ centred**2
    slope = (weights @ (centred * means) / spread, spread**-0.5)
    assert estimates.polynomial_fit(values, 1)[1] == pytest.approx(slope, abs=1e-7)
    assert np.isnan(estimates.polynomial_fit(values, 3)).all()


def test_a_short_step_has_its_share_of_a_longer_one_s_error():
    values = {0.02: Estimate(5.1, 0.03), 0.1: Estimate(5.5, 0.04)}
    assert long_steps.step_error(values) == pytest.approx((2, 0.25))


@pytest.mark.parametrize(
    ("value", "shown"),
    [
        (Estimate(18.1712, 0.0432), "18.17(4)"),
        (Estimate(-0.01712, 0.00113), "−0.0171(11)"),
        (Estimate(98.35, 0.43), "98.35(43)"),
        (Estimate(18.29, 0.02), "18.29(2)"),
        (Estimate(1234.5, 56.78), "1234(57)"),
        (UNKNOWN, "–"),
    ],
)
def test_errors_are_shown_in_units_of_the_last_digit(value, shown):
    assert estimates.text(value) == shown


def test_pieces_go_on_from_an_interruption(tmp_path):
    interruptions = [3]

    def advance(state, index):
        if index in interruptions:
            interruptions.clear()
            raise KeyboardInterrupt
        return {"sum": state["sum"] + index}, {"before": int(state["sum"])}

    with pytest.raises(KeyboardInterrupt):
        jobs.in_pieces(tmp_path, 5, lambda: {"sum": np.array(0)}, advance)
    records = jobs.in_pieces(tmp_path, 5, pytest.fail, advance)
    assert [record["before"] for record in records] == [0, 0, 1, 3, 6]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row.chains} chains")
def test_table_1_runs_the_default(row):
    system = {"chains": row.chains, "beads": 10, "box": row.box}
    bare = load_config({"system": system, "model": GOOD_MODEL, "run": {"time": 100}})
    assert load_config(row_file(row, DEFAULT)) == bare
    (tables,) = table.jobs(row)["Ours"].work.args
    ours = load_config(tables)
    assert (ours.run.scheme, ours.schedule.dt) == (bare.run.scheme, bare.schedule.dt)
    assert ours.hydrodynamics == bare.hydrodynamics


def test_joined_pieces_keep_their_times(tmp_path):
    system, speed = build_system(row_file(ROWS[0])), 0.01
    times = runs.FRAME_INTERVAL * np.arange(30)
    path = system.unwrapped + np.multiply.outer(times, [[speed, 0, 0]])
    for index, piece in enumerate(np.split(path, 3)):
        runs.save_piece(tmp_path, index, piece)
    result = runs.analyse_pieces(tmp_path, 3, ROWS[0], dt=0.02)
    assert result["steps"] == 15_000
    lag = estimates.EARLY_LAG
    assert estimates.early_diffusion(result).mean == pytest.approx(speed**2 * lag / 6, rel=1e-3)


def test_effort_extends_a_run_and_never_cuts_it(tmp_path, monkeypatch):
    tables = theta.tables(3, {"chains": 1, "box": "open"}, 0.5)
    job = jobs.Job("tiny", lambda *arguments: jobs.simulate(tables, *arguments), 2000, least=500)
    monkeypatch.setattr(theta, "SINGLE", job)
    monkeypatch.setattr(theta, "JOBS", [job])

    def steps_after(*options):
        arguments = ["theta", "--jobs", "1", "--output", str(tmp_path), *options]
        result = CliRunner().invoke(command.reproduce, arguments)
        assert result.exit_code == 0
        assert "| One chain in an unbounded fluid | 0." in result.output
        return json.loads((tmp_path / "runs/tiny/result.json").read_text())["steps"]

    assert steps_after("--effort", "0.5") == 2000
    assert steps_after("--draw") == 2000
    assert steps_after() == 4000
    # This is what an interrupted extension leaves.
    (tmp_path / "runs/tiny/result.json").unlink()
    assert steps_after("--effort", "0.5") == 4000
    assert (tmp_path / "theta.png").exists()


def test_a_run_that_a_signal_stops_is_not_taken_for_done(tmp_path, monkeypatch):
    tables = theta.tables(3, {"chains": 1, "box": "open"}, 0.5)
    job = jobs.Job("tiny", lambda *arguments: jobs.simulate(tables, *arguments), 2000, least=500)
    advance = BuiltinEngine.advance

    def interrupted(*arguments, **options):
        signal.raise_signal(signal.SIGINT)
        return advance(*arguments, **options)

    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        with monkeypatch.context() as patch, pytest.raises(RuntimeError, match="SIGINT stopped"):
            patch.setattr(BuiltinEngine, "advance", interrupted)
            job.do(tmp_path, 1)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert not job.is_done(tmp_path, 1)
    job.do(tmp_path, 1)
    assert job.result(tmp_path)["steps"] == 4000
