"""Every result scales exactly with the units of length, time and energy."""

import re
from functools import cache

import gsd.hoomd
import numpy as np
import pytest
from fixed_beads import slit, wall_beads
from hypothesis import example, given, settings
from hypothesis import strategies as st
from synthetic import chain_bonds, rouse, rouse_stress

from hoomd_ewaldbd.analysis import analyze, format_summary, rheology, text
from hoomd_ewaldbd.report import figures, write_report

# The powers of length, time and energy, by the last key of a result's path that is listed.
NUMBER, LENGTH, AREA, TIME, STRESS = (0, 0, 0), (1, 0, 0), (2, 0, 0), (0, 1, 0), (-3, 0, 1)
DIMENSIONS = {
    key: powers
    for powers, keys in {
        NUMBER: "format_version chains frames obstacles count beads structure_factor"
        " temporary_bonds bridging_bonds clusters cluster_size largest_cluster",
        LENGTH: "stretch position",
        AREA: "rg2 re2 bond2 rg2_mass_weighted gyration_tensor msd rg2_along rg2_across",
        TIME: "dt time unbiased_from relaxation_time",
        STRESS: "relaxation_modulus storage_modulus loss_modulus",
        (-1, 0, 0): "q",
        (-3, 0, 0): "density chain_density",
        (2, -1, 0): "diffusion",
        (-3, 1, 1): "viscosity extensional_viscosity zero_shear_viscosity",
        (-3, 2, 1): "psi1 psi2",
    }.items()
    for key in keys.split()
}
# A result's own curves, such as the time of its points, are listed. Any other key is a new result.
PARTS = {"mean", "error"}
SIDE, FRAMES, CHAINS, BEADS = 24.0, 120, 24, 3


def trajectory(path, length, time):
    """Sticky chains of unequal beads in a slit, whose walls the file logs."""
    chains, walls = rouse(1, FRAMES, CHAINS, BEADS, 1.5), wall_beads([SIDE] * 3, slit(12), 2)
    heights = chains[..., 2].mean(axis=2, keepdims=True)
    chains[..., 2] += np.abs(3 * heights % 8 - 4) - 2 - heights
    with gsd.hoomd.open(path, "w") as file:
        for step, points in enumerate(chains.reshape(FRAMES, -1, 3)):
            frame, points = gsd.hoomd.Frame(), np.vstack([points, walls])
            frame.configuration.box = [SIDE * length] * 3 + [0] * 3
            frame.configuration.step, frame.particles.N = 15 * step, len(points)
            frame.particles.image = np.rint(points / SIDE)
            frame.particles.position = length * (points - SIDE * np.rint(points / SIDE))
            frame.particles.mass = 1 + np.arange(len(points)) % 3
            frame.bonds.group = [*chain_bonds(CHAINS, BEADS), *[(0, 5), (3, 9)][: step % 3]]
            frame.bonds.N = len(frame.bonds.group)
            frame.log["md/dt"] = np.array([0.1 * time])
            frame.log["md/active_mobility_interval"] = np.array([2])
            frame.log["md/obstacle_tags"] = np.arange(CHAINS * BEADS, len(points))
            file.append(frame)
    return analyze(path)


def stresses(length, time, energy):
    times, noise = 0.5 * np.arange(3000), rouse_stress(2, 3000, 8, 2, 0.5, 100.0)
    flows = [
        None,
        {"kind": "shear", "rate": 0.3 / time},
        {"kind": "planar_extension", "rate": 0.1 / time},
        {"kind": "oscillatory", "amplitude": 0.2, "frequency": 0.4 / time},
    ]
    mean = np.outer(1 + np.sin(0.4 * times + 0.5), [0.3, 0.1, 0, 0.1, 0, 0.05])
    stress = energy / length**3
    return [
        rheology(
            times * time,
            (noise + mean * bool(flow)) * stress,
            flow=flow,
            volume=100 * length**3,
            kT=energy,
            relaxation_time=2 * time,
            solvent_viscosity=0.7 * stress * time,
        )
        for flow in flows
    ]


def leaves(value, path=()):
    if isinstance(value, dict):
        for key, part in value.items():
            yield from leaves(part, (*path, key))
    elif isinstance(value, list) and value and isinstance(value[0], dict | str):
        for index, part in enumerate(value):
            yield from leaves(part, (*path, index))
    else:
        yield path, value


def assert_scales(found, reference, units):
    found, reference = dict(leaves(found)), dict(leaves(reference))
    assert found.keys() == reference.keys()
    for path, value in reference.items():
        if isinstance(value, str):
            words = [
                re.sub(r"[-+]?\d+(\.\d+)?(e[-+]\d+)?", "#", one) for one in (found[path], value)
            ]
            assert words[0] == words[1], path
        elif isinstance(value, bool) or value in (None, []):
            assert found[path] == value, path
        else:
            name = path[-2] if path[-1] in PARTS else path[-1]
            assert name in DIMENSIONS, f"{path} has no dimension here: add it."
            back = np.array(found[path], float) / np.prod(np.power(units, DIMENSIONS[name]))
            value = np.array(value, float)
            atol = 1e-6 * np.nanmax(np.abs(value), initial=0)
            np.testing.assert_allclose(back, value, rtol=1e-6, atol=atol, err_msg=str(path))


@cache
def in_units(folder, length, time, energy):
    return [trajectory(folder / "t.gsd", length, time), *stresses(length, time, energy)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("units")


# Powers of two, so that the file's rounding is the same in all units.
SI = (-30, -20, -68)
LONGEST = 100


@settings(max_examples=6)
@example(SI)
@example((LONGEST, 70, 100))
@example((-LONGEST, -70, -100))
@given(st.tuples(st.integers(-LONGEST, LONGEST), st.integers(-70, 70), st.integers(-100, 100)))
def test_every_result_scales_with_the_units(folder, powers):
    units, references = 2.0 ** np.array(powers), in_units(folder, 1.0, 1.0, 1.0)
    for found, reference in zip(in_units(folder, *units), references, strict=True):
        assert reference.summary["reasons"] == {}
        assert_scales(found.summary, reference.summary, units)
    seen = {key for one in references for path, _ in leaves(one.summary) for key in path}
    assert seen >= DIMENSIONS.keys()


def test_a_result_without_a_dimension_fails():
    with pytest.raises(AssertionError, match="no dimension"):
        assert_scales(*[{"profiles": {"new": {"mean": [1.0]}}}] * 2, np.ones(3))


def test_the_text_and_the_figures_scale_too(folder, monkeypatch):
    units, views, image = 2.0 ** np.array(SI), [], figures._image

    def filled(axes, title, caption):
        """Note how much of each axis the data fill."""
        drawn = image(axes, title, caption)
        corners = (axes.transData - axes.transAxes).transform(axes.dataLim.get_points())
        views.append(np.clip(corners, 0, 1))
        return drawn

    monkeypatch.setattr(figures, "_image", filled)
    for scale in (np.ones(3), units):
        chains, at_rest, *_ = in_units(folder, *scale)
        write_report(folder / "r.html", both := chains.merged(at_rest))
    assert len(views) >= 18
    np.testing.assert_allclose(*np.split(np.array(views), 2), atol=0.01)
    page = (folder / "r.html").read_text(encoding="utf-8")
    for row in text.rows(both.summary):
        mean, error, power = re.fullmatch(r"\(?(\S+) ± ([\d.]+)(?:\)(e\S+))?", row.value).groups("")
        exact = both.summary[row.key]
        assert float(error + power) == pytest.approx(exact["error"], rel=0.06, abs=0)
        assert abs(float(mean + power) - exact["mean"]) <= 0.06 * exact["error"]
        assert row.value in page and row.value in format_summary(both.summary)
