"""Obstacles in run files, on both engines."""

import gsd.hoomd
import numpy as np
import pytest
from agreement import assert_agrees
from click.testing import CliRunner
from fixed_beads import slit
from run_cases import ENGINES, GOOD, THETA, case, frames

from hoomd_ewaldbd import add_walls, analyze, build_system, cli, load_config, make_engine, run

WIDTH = 9.0


def write_slit(path, chains=6, side=16.0, height=30.0, types=("floor", "ceiling"), tether=True):
    """Straight chains of five along x. The first may be bonded to the floor."""
    frame, rows = gsd.hoomd.Frame(), np.arange(chains)
    frame.configuration.box = [side, side, height, 0, 0, 0]
    starts = np.column_stack([0 * rows - 7.2, 2.7 * (rows // 2) - 7.2, 4 * (rows % 2) - 2])
    frame.particles.N = 5 * chains
    frame.particles.position = np.vstack(starts[:, None] + np.outer(range(5), [2.6, 0, 0]))
    first = add_walls(frame, slit(WIDTH), 0.82, types=types)[0]
    frame.bonds.group = [(i - 1, i) for i in range(5 * chains) if i % 5] + [(0, first)] * tether
    frame.bonds.N = len(frame.bonds.group)
    with gsd.hoomd.open(path, "w") as file:
        file.append(frame)
    return str(path)


def dumbbell_through_a_ceiling():
    frame = gsd.hoomd.Frame()
    frame.configuration.box = [16, 16, 30, 0, 0, 0]
    frame.particles.N, frame.particles.position = 2, [(0, 0, 2.6), (0, 0, 6.9)]
    frame.bonds.N, frame.bonds.group, frame.bonds.types = 1, [(0, 1)], ["spring"]
    return frame


@pytest.fixture
def tables(tmp_path):
    system = {"file": write_slit(tmp_path / "slit.gsd"), "fixed": ["floor", "ceiling"]}
    drive = {"velocity": {"ceiling": [0.5, 0, 0]}, "pressure_gradient": [0, -0.002, 0]}
    return case(system=system) | {"obstacles": drive}


@pytest.mark.hoomd
def test_both_engines_take_the_same_steps_and_leave_the_walls_out_of_the_stress(tables):
    tables["hydrodynamics"]["tolerance"] = 1e-7
    builtin, in_hoomd = (make_engine(tables, build_system(tables), e) for e in ("builtin", "hoomd"))
    stress = builtin.advance(10, 10)
    assert in_hoomd.advance(10, 10) == pytest.approx(stress, abs=1e-6) and abs(stress).max() < 0.1
    assert in_hoomd.snapshot().unwrapped == pytest.approx(builtin.snapshot().unwrapped, abs=1e-5)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_run_resumes_exactly_and_reports_its_slit(tables, engine, tmp_path):
    whole, parts = tmp_path / "whole", tmp_path / "parts"
    summary = run(tables, whole, engine=engine, progress=False)
    run(tables | {"run": tables["run"] | {"time": 1.0}}, parts, engine=engine, progress=False)
    run(tables, parts, engine=engine, resume=True, progress=False)
    # HOOMD's sums of forces depend on the order in which it holds the particles.
    assert np.abs(frames(whole)[2] - frames(parts)[2]).max() <= 1e-4 * (engine == "hoomd")

    assert (summary["obstacles"], summary["across"], summary["chains"]) == (200, "z", 6)
    assert [one["name"] for one in summary["species"]] == ["A", "A, tethered"]
    assert (
        summary["reasons"]["diffusion"] == "molecules are tethered" and "viscosity" not in summary
    )
    assert not any("diameter" in text or "walls" in text for text in summary["warnings"])
    assert "Density profile" in (whole / "report.html").read_text()
    with gsd.hoomd.open(whole / "trajectory.gsd") as trajectory:
        _, floor, ceiling = trajectory[-1].log["ewaldbd/obstacle_force_by_type"]
    assert floor + ceiling == pytest.approx([0, 0.002 * 16 * 16 * 30, 0], abs=1e-3)


def test_a_driven_flow_shortens_the_default_step(tables):
    at_rest = load_config(tables | {"obstacles": {}}).schedule.dt
    fast = load_config(tables | {"obstacles": {"velocity": {"floor": [0, 100, 0]}}}).schedule.dt
    assert fast < at_rest / 10 and 100 * fast < 0.2


def test_the_default_step_follows_the_channel_and_the_free_beads(tables):
    model = THETA | {"viscosity": 0.25}
    pumped = tables | {"model": model, "obstacles": {"pressure_gradient": [1, 0, 0]}}
    assert load_config(pumped).schedule.dt == pytest.approx(0.01 * 2 * 0.25 / 30, rel=0.01)
    fine = model | {"radius": {"A": 0.5, "floor": 0.1, "ceiling": 0.1}}
    steps = [load_config(tables | {"model": one}).schedule.dt for one in (model, fine)]
    assert steps[0] == steps[1]


def test_warnings(tables, tmp_path):
    tables |= {"model": THETA, "run": tables["run"] | {"scheme": "multirate", "time": 0.2}}
    told = "".join(run(tables, tmp_path / "run", engine="builtin", progress=False)["warnings"])
    for words in ("pass through the walls", "takes single steps", "give them the radius 0.8,"):
        assert words in told


@pytest.mark.parametrize("engine", ENGINES)
def test_a_run_tells_once_of_a_chain_through_a_wall(engine, tmp_path):
    with pytest.warns(RuntimeWarning, match="1 of 2 particles are on the wrong side"):
        add_walls(frame := dumbbell_through_a_ceiling(), slit(WIDTH), 0.82)
    with gsd.hoomd.open(tmp_path / "start.gsd", "w") as file:
        file.append(frame)
    tables = case(system={"file": str(tmp_path / "start.gsd"), "fixed": ["W"]}, time=0.2)
    told = run(tables, tmp_path / "run", engine=engine, progress=False)["warnings"]
    assert sum("between particles 0 and 1" in text for text in told) == 1


@pytest.mark.hoomd
def test_and_so_does_the_method():
    import hoomd

    from hoomd_ewaldbd import EwaldBrownian

    with pytest.warns(RuntimeWarning, match="wrong side"):
        add_walls(frame := dumbbell_through_a_ceiling(), slit(WIDTH), 0.82)
    simulation = hoomd.Simulation(hoomd.device.CPU(), seed=1)
    simulation.create_state_from_snapshot(frame)
    wall = hoomd.filter.Type(["W"])
    method = EwaldBrownian(hoomd.filter.All(), 1.0, 0.82, obstacles=wall, threads=1)
    simulation.operations.integrator = hoomd.md.Integrator(0.01, methods=[method])
    with pytest.warns(RuntimeWarning, match="Bonds pass through a wall"):
        simulation.run(0)


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        ("system", {"fixed": ["floor", "ceiling", "W"]}, "fixed names 'W'"),
        ("system", {"fixed": ["floor", "ceiling", "A"]}, "leaves no bead to move"),
        ("system", {"fixed": [1]}, "names no particle types"),
        ("system", {"fixed": []}, "has no beads"),
        ("system", {"file": None, "chains": 1, "beads": 2, "box": 9}, "need a starting file"),
        ("system", {"box": "open"}, "needs a periodic box"),
        ("flow", {"kind": "shear", "rate": 1}, "would carry the fixed beads along"),
        ("obstacles", {"velocity": {"A": [1, 0, 0]}}, "a value for the type 'A'"),
        ("obstacles", {"velocity": 2}, "three numbers"),
        ("obstacles", {"mean_flow": "Zero"}, "would cancel"),
    ],
)
def test_refusals(tables, table, keys, message, tmp_path):
    tables[table] = tables.get(table, {}) | keys
    with pytest.raises(ValueError, match=message):
        run(tables, tmp_path / "run", progress=False)


def test_the_command_takes_obstacles_by_type(tmp_path):
    path = write_slit(tmp_path / "slit.gsd")
    arguments = ["analyze", path, "--obstacles", "floor", "--obstacles", "ceiling"]
    assert "200 obstacles are left out" in CliRunner().invoke(cli.main, arguments).output
    assert "obstacles" not in analyze(path).summary


@pytest.mark.validate
def test_chains_in_a_slit_have_the_same_size_without_hydrodynamics(tmp_path):
    path = write_slit(tmp_path / "slit.gsd", height=11.0, types="W", tether=False)
    tensors = []
    for algorithm, dt in (("auto", 0.05), ("none", 0.01)):
        options = {"time": 20_000, "equilibrate": 50, "frame_interval": 1, "dt": dt}
        tables = case(GOOD, {"file": path, "fixed": "W"}, algorithm, **options)
        summary = run(tables, tmp_path / algorithm, engine="builtin", progress=False)
        tensor = summary["gyration_tensor"]
        tensors.append([[summary["rg2"][key], tensor[key][2][2]] for key in ("mean", "error")])
    (first, first_errors), (second, second_errors) = np.array(tensors)
    errors = np.hypot(first_errors, second_errors)
    assert_agrees(first, errors, second, cap=[0.01, 0.02] * first)
    assert first[1] < 0.25 * first[0]  # the slit flattens them
