"""The confined axes are told from the molecules' motion, or stated, or left in doubt aloud."""

import gsd.hoomd
import numpy as np
import pytest
from fixed_beads import slit, wall_beads
from hypothesis import given, settings
from hypothesis import strategies as st
from synthetic import assert_result, ornstein_uhlenbeck, write

from hoomd_ewaldbd import analyze, run
from hoomd_ewaldbd.analysis import format_summary

SIDE = 12.0
GRID = np.stack(np.meshgrid(*[np.arange(SIDE) - 5.5] * 3), axis=-1).reshape(-1, 3)
POST = {"radius": 1.5, "axis": (0, 0, 1), "inside": False}


def walks(frames=200, count=60, step=0.5, seed=0):
    """With D = step² / 2."""
    rng = np.random.default_rng(seed)
    start = rng.uniform(-SIDE / 2, SIDE / 2, (count, 3))
    return start + rng.normal(0, step, (frames, count, 3)).cumsum(axis=0)


def reflected(paths, axes, width):
    """Mirror images give exactly the diffusion between reflecting walls."""
    along = paths[0][:, axes] * (width / SIDE - 1) + paths[..., axes]
    paths[..., axes] = width / 2 - np.abs((along + width / 2) % (2 * width) - width)
    return paths


def summary_of(folder, paths, walls=(), *, across=None, box=SIDE, **options):
    walls = np.reshape(walls, (-1, 3))
    points = np.hstack([paths, np.broadcast_to(walls, (len(paths), *walls.shape))])
    types = np.arange(points.shape[1]) >= paths.shape[1]
    path = write(folder / "t.gsd", points, box, types=types, names="AW", **options)
    return analyze(path, 0.01, obstacles="W", across=across).summary


def doubts(summary):
    return [warning for warning in summary["warnings"] if "as across" in warning]


WALLS = {
    "slit": ("z", lambda: wall_beads([SIDE] * 3, slit(5))),
    "slit with a post": ("z", lambda: wall_beads([SIDE] * 3, [*slit(5), POST], 0.5)),
    "thick walls": ("z", lambda: GRID[np.abs(GRID[:, 2]) > 2]),
    "thick duct": ("yz", lambda: GRID[np.abs(GRID[:, 1:]).max(axis=1) > 2]),
    "wall forces": ("y", tuple),
    "wall forces of a duct": ("xz", tuple),
    "scattered": ("", lambda: GRID[::7]),
    "a post alone": ("", lambda: wall_beads([SIDE] * 3, POST, 0.5)),
}


@pytest.mark.parametrize("images", [True, False])
@pytest.mark.parametrize("name", WALLS)
def test_diffusion_is_that_of_the_free_directions(tmp_path, name, images):
    across, walls = WALLS[name]
    paths = reflected(walks(), ["xyz".index(axis) for axis in across], 4)
    summary = summary_of(tmp_path, paths, walls(), images=images)
    assert (summary.get("across", ""), doubts(summary)) == (across, [])
    assert set(summary["msd"]["directions"]) == set("xyz") - set(across)
    assert_result(summary["diffusion"], 0.125, 0.04)


@pytest.mark.parametrize("walls", [(), GRID[np.abs(GRID).max(axis=1) == 2.5]])
def test_a_cavity_has_no_diffusion(tmp_path, walls):
    summary = summary_of(tmp_path, reflected(walks(), [0, 1, 2], 4), walls)
    assert summary["across"] == "xyz" and "enclose" in summary["reasons"]["diffusion"]
    assert summary["msd"]["mean"][-1] == pytest.approx(3 * 4**2 / 6, rel=0.1)


def test_a_wide_slit_shows_long_before_a_molecule_has_crossed_it(tmp_path):
    paths = reflected(walks(40, 1000, 0.25), [2], 10)
    assert np.ptp(paths[..., 2], axis=0).max() < 8
    assert summary_of(tmp_path, paths)["across"] == "z"


def test_one_molecule_and_a_slit_across_the_face_of_the_box(tmp_path):
    paths = reflected(walks(500, 1, 1.0), [0], 3) + np.array([SIDE / 2, 0, 0])
    assert summary_of(tmp_path, paths)["across"] == "x"


def test_a_slit_at_an_angle_leaves_the_axis_that_lies_in_it(tmp_path):
    turn = np.array([[1, 1, 0], [-1, 1, 0], [0, 0, np.sqrt(2)]]) / np.sqrt(2)
    summary = summary_of(tmp_path, reflected(walks(count=200), [0], 3) @ turn)
    assert summary["msd"]["directions"] == "z"
    assert_result(summary["diffusion"], 0.125, 0.04)


def test_the_profile_of_a_tube_of_wall_forces_is_about_its_own_axis(tmp_path):
    paths, rng = walks(), np.random.default_rng(1)
    spots = 2 * np.sqrt(rng.random((200, 60))) * np.exp(2j * np.pi * rng.random((200, 60)))
    paths[..., 0], paths[..., 1] = spots.real + 5, spots.imag - 3
    profiles = summary_of(tmp_path, paths)["profiles"]
    assert profiles["across"] == "xy" and profiles["position"][-1] < 2.1
    assert np.median(profiles["density"]["mean"]) == pytest.approx(60 / (48 * np.pi), rel=0.05)


@pytest.mark.parametrize(
    ("name", "guess"), [("slit", "z"), ("thick walls", ""), ("slit with a post", "")]
)
def test_a_run_that_is_too_short_says_so_unless_it_is_told(tmp_path, name, guess):
    paths, walls = reflected(walks(60, 10, 0.01), [2], 4), WALLS[name][1]()
    summary = summary_of(tmp_path, paths, walls)
    (doubt,) = doubts(summary)
    assert summary["across"] == guess and "too short" in doubt and f'across = "{guess}"' in doubt
    told = summary_of(tmp_path, paths, walls, across="z")
    assert not doubts(told) and "confined in z" in format_summary(told)


def test_a_few_molecules_beside_a_post_keep_the_axes_that_they_have_not_crossed(tmp_path):
    paths = reflected(walks(300, 6, 0.1), [2], 0.4)
    paths[..., :2] -= paths[0, :, :2] + 3
    summary = summary_of(tmp_path, paths, WALLS["slit with a post"][1]())
    assert summary["across"] == "z" and "confined in x and y" in doubts(summary)[0]


def test_unequal_free_directions_are_told_of_and_kept(tmp_path):
    summary = summary_of(tmp_path, walks(count=300) * [1, 0.4, 1])
    assert summary["msd"]["directions"] == "xyz" and "spread less in y" in doubts(summary)[0]


@settings(max_examples=40)
@given(
    seed=st.integers(0, 10**6),
    frames=st.integers(2, 150),
    count=st.sampled_from([1, 2, 5, 30, 200]),
    step=st.sampled_from([1e-3, 0.03, 0.3, 1.0]),
    kind=st.sampled_from(["free", "cloud", "caged", "sheared", "drifting"]),
)
def test_no_bulk_run_is_taken_for_confined(tmp_path, seed, frames, count, step, kind):
    paths, options = walks(frames, count, step, seed), {}
    if kind == "cloud":
        paths -= 0.9 * paths[0]
    elif kind == "caged":
        cages = ornstein_uhlenbeck(np.random.default_rng(seed), paths.shape, 2)
        paths = paths[0] + min(step, 0.3) * cages
    elif kind == "sheared":
        paths[..., 0] += 0.05 * paths[..., 1].cumsum(axis=0)
        options["box"] = [[SIDE] * 3 + [(0.05 * f + 0.5) % 1 - 0.5, 0, 0] for f in range(frames)]
    elif kind == "drifting":
        paths[..., 0] += step * np.arange(frames)[:, None]
    summary = summary_of(tmp_path, paths, **options)
    assert "across" not in summary
    assert kind == "drifting" or not doubts(summary)


def aggregate(seed, count=16, frames=1200):
    """Molecules that mix within a droplet, whose centre has D = 0.045."""
    inner = 0.5 * ornstein_uhlenbeck(np.random.default_rng(seed), (frames, count, 3), 2)
    return inner - inner.mean(axis=1, keepdims=True) + walks(frames, 1, 0.3, seed + 1)


@pytest.mark.parametrize("seed", range(4))
def test_a_wandering_droplet_diffuses(tmp_path, seed):
    summary = summary_of(tmp_path, aggregate(seed), box=40.0)
    assert "across" not in summary and not doubts(summary)
    assert_result(summary["diffusion"], 0.045, 0.35)


@settings(max_examples=30)
@given(
    seed=st.integers(0, 10**6),
    count=st.sampled_from([2, 6, 20, 100]),
    kind=st.sampled_from(["droplet", "gel", "coupled"]),
)
def test_motion_in_common_is_one_path(tmp_path, seed, count, kind):
    paths = aggregate(seed, count, 150)
    if kind == "gel":
        paths += walks(1, count, seed=seed)
    elif kind == "coupled":
        paths = walks(150, 1, 0.3, seed + 1) + walks(150, count, 0.05, seed)
    assert "across" not in summary_of(tmp_path, paths, box=40.0)


def test_a_droplet_that_stays_in_place_has_no_slit_or_tube(tmp_path):
    for seed in range(12):
        paths = ornstein_uhlenbeck(np.random.default_rng(seed), (200, 20, 3), 20 + seed)
        assert summary_of(tmp_path, paths, box=40.0).get("across", "xyz") == "xyz"


def test_a_run_without_fixed_beads_is_never_confined(tmp_path):
    settings = {"system": {"chains": 2, "beads": 2, "box": SIDE}, "run": {"time": 2}}
    settings["hydrodynamics"] = {"algorithm": "none"}
    run(settings, output=tmp_path / "run", threads=1, engine="builtin", progress=False)
    with gsd.hoomd.open(tmp_path / "run" / "trajectory.gsd") as file:
        log = file[0].log
    with gsd.hoomd.open(path := tmp_path / "film.gsd", "w") as file:
        for step, points in enumerate(reflected(walks(), [2], 4)):
            frame, image = gsd.hoomd.Frame(), np.rint(points / SIDE)
            frame.configuration.box, frame.configuration.step = [SIDE] * 3 + [0] * 3, step
            frame.particles.N, frame.particles.image = len(points), image
            frame.particles.position, frame.log = points - SIDE * image, log
            file.append(frame)
    summary = analyze(path).summary
    assert "across" not in summary and not doubts(summary)
    assert analyze(path, across="z").summary["msd"]["directions"] == "xy"


def test_unequal_directions_do_not_matter_without_a_diffusion_coefficient(tmp_path):
    cages = ornstein_uhlenbeck(np.random.default_rng(0), (200, 300, 3), 2) * [0.1, 0.07, 0.1]
    summary = summary_of(tmp_path, walks(1, 300) + cages)
    assert summary["diffusion"] is None and not doubts(summary)


@pytest.mark.hoomd
def test_hoomd_wall_forces(tmp_path):
    import hoomd

    sim, snapshot = hoomd.Simulation(hoomd.device.CPU(), seed=1), hoomd.Snapshot()
    snapshot.configuration.box, snapshot.particles.N = [SIDE] * 3 + [0] * 3, 100
    snapshot.particles.types, snapshot.particles.position[:] = ["A"], walks(1, 100, 0)[0] / 6
    sim.create_state_from_snapshot(snapshot)
    planes = [hoomd.wall.Plane((0, 0, -3 * side), (0, 0, side)) for side in (1, -1)]
    walls = hoomd.md.external.wall.Gaussian(planes)
    walls.params["A"] = {"epsilon": 40, "sigma": 0.6, "r_cut": 2.5}
    method = hoomd.md.methods.Brownian(hoomd.filter.All(), kT=1)
    sim.operations.integrator = hoomd.md.Integrator(0.005, methods=[method], forces=[walls])
    sim.operations.writers.append(writer := hoomd.write.GSD(40, str(tmp_path / "t.gsd")))
    sim.run(6000)
    writer.flush()
    summary = analyze(tmp_path / "t.gsd", 0.005).summary
    assert summary["across"] == "z"
    assert_result(summary["diffusion"], 1.0, 0.03)
