"""Displacements, diffusion and relaxation, at rest and in flow."""

import numpy as np
import pytest
import synthetic
from synthetic import assert_result, rouse, write

from hoomd_ewaldbd.analysis import analyze, frames, structure, topology

DIFFUSION = 1 / 16
DT = 0.02


@pytest.fixture(autouse=True)
def brief_structure_factor(monkeypatch):
    monkeypatch.setattr(structure, "SAMPLED_FRAMES", 4)


@pytest.fixture(scope="module")
def chains():
    return rouse(7, 400, 20, 4, interval=100 * DT)


def assert_msd(summary, positions, axes=(0, 1, 2)):
    """Lags of up to 7 frames use every origin, so they equal the direct sum."""
    centres = positions.mean(axis=2)[..., list(axes)]
    direct = [np.sum((centres[k:] - centres[:-k]) ** 2, axis=-1).mean() for k in range(1, 8)]
    np.testing.assert_allclose(summary["msd"]["mean"][:7], direct, rtol=1e-7)


def assert_diffusion(summary, exact=DIFFUSION):
    assert_result(summary["diffusion"], exact, 0.1)


@pytest.mark.parametrize("images", [True, False, 1, 200], ids=["true", "none", "first", "half"])
def test_motion_is_followed_whatever_the_state_of_the_images(tmp_path, chains, images):
    analysis = analyze(write(tmp_path / "t.gsd", chains, 12.0, images=images), dt=DT)
    assert_msd(analysis.summary, chains)
    assert_diffusion(analysis.summary)
    assert analysis.series["diffusion_range"][0] >= 0.8 * synthetic.mode_times(4)[0]


def test_long_jumps_need_images(tmp_path):
    positions = rouse(8, 100, 20, 2, interval=200)
    assert_diffusion(analyze(write(tmp_path / "a.gsd", positions, 12.0), dt=2).summary, 1 / 8)
    summary = analyze(write(tmp_path / "b.gsd", positions, 12.0, images=1), dt=2).summary
    assert summary["diffusion"] is None
    assert summary["msd"] is None
    assert "particles/image" in summary["reasons"]["diffusion"]


def test_the_time_step_comes_from_the_argument_or_the_file_or_is_missed(tmp_path, chains):
    summary = analyze(write(tmp_path / "a.gsd", chains)).summary
    assert summary["diffusion"] is None
    assert "no time step" in summary["reasons"]["diffusion"]
    assert summary["msd"]["time"][:2] == [100, 200]
    path = write(tmp_path / "b.gsd", chains, log={"ewaldbd/dt": DT})
    assert_diffusion(analyze(path).summary)
    overruled = analyze(path, dt=2 * DT).summary
    assert_diffusion(overruled, DIFFUSION / 2)
    assert "the file logs 0.02" in overruled["warnings"][0]


def test_results_do_not_depend_on_the_size_of_a_block(tmp_path, chains, monkeypatch):
    path = write(tmp_path / "t.gsd", chains, 12.0, images=False)
    whole = analyze(path, dt=DT).summary
    monkeypatch.setattr(frames, "BLOCK_BEADS", 7 * 80)
    pieces = analyze(path, dt=DT).summary
    for key in ("rg2", "diffusion", "relaxation_time", "msd", "structure_factor"):
        for part in ("mean", "error"):
            np.testing.assert_allclose(pieces[key][part], whole[key][part], rtol=1e-9)


@pytest.mark.parametrize("spacing", ["random", "two rates", "odd last", "doubled", "restarted"])
def test_unevenly_spaced_frames_give_the_same_dynamics(tmp_path, spacing):
    positions = rouse(9, 3000, 20, 4, interval=25 * DT)
    kept = {
        "random": np.sort(np.random.default_rng(1).choice(3000, 700, replace=False)),
        "two rates": np.r_[0:500, 500:3000:6],
        "odd last": np.r_[0:2990:4, 2989],
        "doubled": np.sort(np.r_[0:3000:4, 0:3000:400]),
        "restarted": np.r_[0:1600:4, 1400:3000:4],
    }[spacing]
    summary = analyze(write(tmp_path / "t.gsd", positions[kept], steps=25 * kept), dt=DT).summary
    assert_diffusion(summary)
    assert_result(summary["relaxation_time"], synthetic.mode_times(4)[0], 0.1)
    assert any("goes back" in w for w in summary["warnings"]) == (spacing == "restarted")


def test_frames_without_steps_give_sizes_only(tmp_path, chains):
    summary = analyze(write(tmp_path / "t.gsd", chains, steps=[0] * 400), dt=DT).summary
    assert summary["rg2"]["mean"] == pytest.approx(synthetic.rg2(chains))
    assert "does not grow" in summary["reasons"]["diffusion"]


@pytest.mark.parametrize(
    ("count", "interval", "reason"),
    [(8, 50, "too few frames"), (100, 0.02, "too short for the chains"), (100, 0.35, "too short")],
)
def test_a_short_run_gives_no_diffusion(tmp_path, count, interval, reason):
    summary = analyze(write(tmp_path / "t.gsd", rouse(1, count, 50, 4, interval)), dt=DT).summary
    assert summary["diffusion"] is None
    assert reason in summary["reasons"]["diffusion"]
    assert any(reason in warning for warning in summary["warnings"])


def fractional_motion(rng, count, particles, exponent):
    t = np.arange(1.0, count + 1)
    covariance = t[:, None] ** exponent + t**exponent - np.abs(t[:, None] - t) ** exponent
    path = np.linalg.cholesky(covariance) @ rng.standard_normal((count, 3 * particles))
    return path.reshape(count, particles, 3)


@pytest.mark.parametrize("motion", ["caged", "ballistic", "subdiffusive"])
def test_motion_that_is_not_diffusive_gives_no_coefficient(tmp_path, motion):
    rng = np.random.default_rng(2)
    positions = {
        "caged": rng.standard_normal((300, 40, 3)) + 4 * np.arange(40)[:, None],
        "ballistic": np.arange(300)[:, None, None] * rng.normal(0, 0.1, (40, 3)),
        "subdiffusive": fractional_motion(rng, 300, 40, 0.6),
    }[motion]
    summary = analyze(write(tmp_path / "t.gsd", positions), dt=DT).summary
    assert summary["diffusion"] is None
    assert "not yet diffusive" in summary["reasons"]["diffusion"]


def test_the_fit_waits_for_the_long_time_slope(tmp_path):
    rattle = 2 * synthetic.ornstein_uhlenbeck(np.random.default_rng(3), (2000, 60, 3), 5)
    positions = rouse(3, 2000, 60, 1, interval=2.0)[:, :, 0] + rattle
    summary = analyze(write(tmp_path / "t.gsd", positions), dt=DT).summary
    assert (summary["chains"], summary["rg2"]) == (0, None)
    assert summary["msd"]["mean"][0] / (6 * 2.0) > 2 * 0.25
    assert_diffusion(summary, 0.25)


def test_a_selection_stands_for_a_numerous_species(tmp_path, chains, monkeypatch):
    monkeypatch.setattr(topology, "MAX_FOLLOWED", 10)
    summary = analyze(write(tmp_path / "t.gsd", chains), dt=DT).summary
    assert summary["rg2"]["mean"] == pytest.approx(synthetic.rg2(chains))
    assert_msd(summary, chains[:, ::2])


def test_a_flat_box_has_two_directions(tmp_path, chains):
    flat = chains * [1, 1, 0]
    summary = analyze(write(tmp_path / "t.gsd", flat, [20, 20, 0, 0, 0, 0]), dt=DT).summary
    assert summary["msd"]["directions"] == "xy"
    assert_diffusion(summary)


def test_a_breathing_box_adds_nothing_to_the_displacement(tmp_path, chains):
    scale = 1 + 0.02 * np.random.default_rng(4).standard_normal(400)
    boxes = np.outer(scale, [15, 15, 15, 0, 0, 0])
    far = (chains + 300) * scale[:, None, None, None]
    summary = analyze(write(tmp_path / "t.gsd", far, boxes), dt=DT).summary
    assert_diffusion(summary)
    assert "box changes" in summary["warnings"][0]


@pytest.mark.parametrize("images", [True, False])
@pytest.mark.parametrize(
    ("strain", "log"),
    [(0.37, {}), (1.0, {"ewaldbd/flow_kind": 1}), (1.0, {"mine/strain": np.arange(400.0)})],
)
def test_shear_uses_the_directions_that_it_does_not_advect(tmp_path, chains, strain, log, images):
    sheared = chains.copy()
    sheared[..., 0] += strain * np.cumsum(chains[..., 1].mean(axis=2), axis=0)[..., None]
    tilt = (strain * np.arange(400) + 0.5) % 1 - 0.5
    boxes = np.array([[12, 12, 12, xy, 0, 0] for xy in tilt])
    path = write(tmp_path / "t.gsd", sheared, boxes, images=images, log=log)
    summary = analyze(path, dt=DT).summary
    assert summary["msd"]["directions"] == "yz"
    assert_msd(summary, chains, axes=(1, 2))
    assert_diffusion(summary)
    assert summary["re2"]["mean"] == pytest.approx(synthetic.re2(chains))
    assert "flow" in summary["reasons"]["relaxation_time"]


@pytest.mark.parametrize("name", ["ewaldbd/flow_angle", "mine/EwaldBrownian/flow_angle", None])
def test_extension_is_reported_in_the_laboratory_frame(tmp_path, chains, name):
    lab = chains[:50] * [2, 0.5, 1]
    angle = np.linspace(0.2, 3, 50)
    turned = (lab[..., 0] + 1j * lab[..., 1]) * np.exp(-1j * angle)[:, None, None]
    positions = np.stack([turned.real, turned.imag, lab[..., 2]], axis=-1)
    boxes = np.array([[40 * s, 40 / s, 40, s - 1, 0, 0] for s in 1 + np.arange(50) % 7 / 14])
    path = write(tmp_path / "t.gsd", positions, boxes, log={name: angle} if name else {})
    summary = analyze(path, dt=DT).summary
    assert summary["rg2"]["mean"] == pytest.approx(synthetic.rg2(lab))
    assert "extension" in summary["reasons"]["diffusion"]
    if name is None:
        assert "flow_angle" in summary["reasons"]["gyration_tensor"]
        return
    centred = (lab - lab.mean(axis=2, keepdims=True)).reshape(-1, 3)
    expected = centred.T @ centred / len(centred)
    np.testing.assert_allclose(summary["gyration_tensor"]["mean"], expected, atol=1e-6)
    assert summary["stretch"]["mean"] == pytest.approx(np.ptp(lab[..., 0], axis=2).mean())


def test_an_open_box_is_for_display_only(tmp_path, chains):
    boxes = np.outer(np.linspace(200, 300, 400), [1, 1, 1, 0, 0, 0])
    summary = analyze(write(tmp_path / "t.gsd", chains, boxes, log={"ewaldbd/open": 1})).summary
    assert_msd(summary, chains)
    assert summary["warnings"] == []


@pytest.mark.parametrize("angle", [0.7, np.linspace(0.2, 3, 400)], ids=["constant", "varying"])
@pytest.mark.parametrize(("strain", "axes"), [(0, (0, 1, 2)), (0.37, (1, 2))])
def test_a_flow_angle_alone_is_not_extension(tmp_path, chains, angle, strain, axes):
    boxes = np.array([[12, 12, 12, (strain * i + 0.5) % 1 - 0.5, 0, 0] for i in range(400)])
    path = write(tmp_path / "t.gsd", chains, boxes, log={"mine/flow_angle": angle})
    assert_msd(analyze(path, dt=DT).summary, chains, axes)


def test_extension_seen_once_a_period_is_not_shear(tmp_path, chains):
    log = {"mine/flow_angle": 0.55, "mine/strain": 0.9624 * np.arange(400)}
    summary = analyze(write(tmp_path / "t.gsd", chains, log=log), dt=DT).summary
    assert "extension" in summary["reasons"]["diffusion"]


@pytest.mark.parametrize("flow", ["shear", "extension"])
def test_a_turning_box_shows_its_flow_in_the_laboratory(tmp_path, chains, flow):
    boxes, angles = [], []
    for strain in 0.05 * (np.arange(400) % 13):
        stretch = np.diag(np.exp([strain, -strain]))
        deformation = [[1, strain], [0, 1]] if flow == "shear" else stretch
        a, b = (deformation @ np.array([[16, -12], [12, 16]])).T
        lx, ly = np.hypot(*a), 400 / np.hypot(*a)
        boxes.append([lx, ly, 20, a @ b / 400, 0, 0])
        angles.append(np.arctan2(a[1], a[0]))
    path = write(tmp_path / "t.gsd", chains, np.array(boxes), log={"mine/flow_angle": angles})
    summary = analyze(path, dt=DT).summary
    if flow == "shear":
        assert_msd(summary, chains, axes=(2,))
        assert summary["warnings"] == []
    else:
        assert "extension" in summary["reasons"]["diffusion"]


def test_short_lags_keep_their_digits_in_a_long_run_far_from_the_origin(tmp_path):
    moves = np.random.default_rng(5).standard_normal((5000, 2, 1, 3))
    positions = 1e7 + np.cumsum(moves, axis=0)
    assert_msd(analyze(write(tmp_path / "t.gsd", positions)).summary, positions)
