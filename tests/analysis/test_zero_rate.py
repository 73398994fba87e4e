"""A flow whose rate is 0 is no flow."""

import pytest
from synthetic import assert_result

import hoomd_ewaldbd


def dumbbells(folder, flow, box):
    """Each has D = 1/8 and τ = 2."""
    tables = {
        "system": {"chains": 20, "beads": 2, "box": box},
        "hydrodynamics": {"algorithm": "none"},
        "model": {},
        "flow": flow,
        "run": {"time": 200, "frame_interval": 0.5, "dt": 0.05, "seed": 1},
    }
    return hoomd_ewaldbd.run(tables, folder, engine="builtin", threads=1, progress=False)


@pytest.mark.parametrize("kind", ["shear", "planar_extension", "uniaxial_extension"])
def test_a_run_at_rate_zero_gives_what_one_at_rest_does(tmp_path, kind):
    summary = dumbbells(tmp_path, {"kind": kind, "rate": 0}, 30)
    assert_result(summary["relaxation_time"], 2, 0.1)
    assert_result(summary["diffusion"], 1 / 8, 0.1)


def test_the_centred_frames_of_an_open_box_still_give_no_diffusion(tmp_path):
    summary = dumbbells(tmp_path, {"kind": "shear", "rate": 0}, "open")
    assert_result(summary["relaxation_time"], 2, 0.1)
    assert "centred" in summary["reasons"]["diffusion"]


def test_the_slowest_flow_is_still_one(tmp_path):
    summary = dumbbells(tmp_path, {"kind": "shear", "rate": 1e-9}, 30)
    assert "in a flow" in summary["reasons"]["relaxation_time"]
