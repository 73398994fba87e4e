"""The engine and the analysis agree on flips, remaps and the laboratory's frame."""

import numpy as np
import pytest
from synthetic import assert_result, mode_times, score, stiffnesses

import hoomd_ewaldbd

BEADS = 3


@pytest.mark.parametrize(("kind", "rate"), [("shear", 0.5), ("planar_extension", 0.1)])
def test_the_gyration_tensor_of_rouse_chains_in_flow(tmp_path, kind, rate):
    settings = {
        "system": {"chains": 60, "beads": BEADS, "concentration": 0.01},
        "model": {"spring": "hookean", "radius": 0.5},
        "hydrodynamics": {"algorithm": "none"},
        "flow": {"kind": kind, "rate": rate},
        "run": {"dt": 0.02, "equilibrate": 30, "time": 400, "frame_interval": 1, "seed": 1},
    }
    summary = hoomd_ewaldbd.run(settings, tmp_path / "run", engine="builtin", progress=False)
    # Each normal mode is a Hookean dumbbell with its own Weissenberg number.
    size, wi = 1 / (BEADS * stiffnesses(BEADS)), rate * mode_times(BEADS) / 2
    if kind == "shear":
        xx, xy, yy = size @ (1 + 2 * wi**2), size @ wi, size.sum()
        assert_result(summary["diffusion"], 1 / (4 * BEADS), 0.05)
    else:
        xx, xy, yy = size @ (1 / (1 - 2 * wi)), 0, size @ (1 / (1 + 2 * wi))
    exact = np.array([[xx, xy, 0], [xy, yy, 0], [0, 0, size.sum()]])
    tensor = {part: np.array(values) for part, values in summary["gyration_tensor"].items()}
    assert np.abs(score(tensor, exact)).max() < 4
    assert tensor["error"].max() < 0.05 * xx
