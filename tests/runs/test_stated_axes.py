"""``[obstacles] across``: checked, used by the run and by its folder, and free to change."""

import gsd.hoomd
import numpy as np
import pytest
from fixed_beads import slit
from run_cases import case

from hoomd_ewaldbd import add_walls, analyze, load_config, run


@pytest.fixture
def tables(tmp_path):
    frame = gsd.hoomd.Frame()
    frame.configuration.box = [8, 8, 12, 0, 0, 0]
    frame.particles.N, frame.particles.position = 2, np.eye(3)[:2]
    frame.bonds.N, frame.bonds.group = 1, [(0, 1)]
    add_walls(frame, slit(8), 0.82)
    with gsd.hoomd.open(tmp_path / "slit.gsd", "w") as file:
        file.append(frame)
    return case(system={"file": str(tmp_path / "slit.gsd"), "fixed": ["W"]})


def resumed(tables, folder, time, across=None):
    stated = {} if across is None else {"obstacles": {"across": across}}
    tables = tables | stated | {"run": tables["run"] | {"time": time}}
    return run(tables, folder, engine="builtin", resume=True, progress=False)


def is_doubted(summary):
    return any("as across" in warning for warning in summary["warnings"])


@pytest.mark.parametrize("across", ["w", "x,y", 2, ["z"], True])
def test_what_names_no_axes_is_refused(tables, across):
    with pytest.raises(ValueError, match=r"across = .* names no axes: give one such as 'z'"):
        load_config(tables | {"obstacles": {"across": across}})


def test_a_resumed_run_may_add_change_and_drop_it(tables, tmp_path):
    folder = tmp_path / "run"
    for time, given, taken in [
        (0.4, None, "z"),
        (0.8, "ZY", "yz"),
        (1.2, "", ""),
        (1.6, None, "z"),
    ]:
        for summary in (resumed(tables, folder, time, given), analyze(folder).summary):
            assert (summary["across"], is_doubted(summary)) == (taken, given is None)
    assert analyze(folder, across="x").summary["msd"]["directions"] == "yz"


def test_a_finished_run_is_analysed_again_with_other_axes(tables, tmp_path):
    resumed(tables, tmp_path / "run", 0.4)
    assert resumed(tables, tmp_path / "run", 0.4, "xz")["across"] == "xz"
    assert analyze(tmp_path / "run").summary["across"] == "xz"
