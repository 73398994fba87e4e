"""Walls that meet: their joints, their parts beyond the box, and whether they pass for sheets."""

from itertools import product

import numpy as np
import pytest
from fixed_beads import slit, wall_beads
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree
from test_wall_lists import AXES, BOX, A, ball, frame_of, height, plane, threaded, told
from test_walls import own_mobility

from hoomd_ewaldbd._sheets import find_sheets


def facing(width, axes):
    return [plane(axis, -sign * width / 2, sign) for axis in axes for sign in (1, -1)]


def prism(sides, inradius, turn=0.0):
    angles = turn + 2 * np.pi * np.arange(sides) / sides
    normals = np.column_stack([0 * angles, np.cos(angles), np.sin(angles)])
    return [{"origin": -inradius * normal, "normal": normal} for normal in normals]


def clearance(walls, points):
    return np.min([height(wall, points) for wall in walls], axis=0)


def check_lining(walls, box):
    """No bead is in the fluid, none of its surface is bare, and no particle in it is told of."""
    beads, box = wall_beads(box, walls, A), np.array(box)
    assert clearance(walls, beads).max() < -0.24 * A
    tree = KDTree((beads + box) % box, boxsize=box)
    assert tree.query(tree.data, 2)[0][:, 1].min() >= 0.2 * A
    points = np.random.default_rng(0).uniform(-0.5, 0.5, (20_000, 3)) * box
    heights = clearance(walls, points)
    wet = points[(heights > 0) & (heights < 0.1)]
    assert tree.query((wet + box) % box)[0].max() < 2 * A
    assert told(frame_of(points[heights > 0], box), walls) == []
    (text,) = told(frame_of(points[heights < -0.01], box), walls)
    assert f"{np.sum(heights < -0.01)} of" in text


BUMP = ball(3, inside=False, origin=(0, 0, -5))
OCTAHEDRON = [{"origin": -2 * n, "normal": n} for n in np.array([*product((1, -1), repeat=3)])]
RAMP = {"origin": (-6, 0, -3), "normal": np.array([5, 0, -12]) / 13}
CUT = {
    "bump": ([*slit(10), BUMP], [12, 12, 10.5]),
    "sunken bump": ([*slit(10), BUMP | {"origin": (0, 0, -6)}], [12, 12, 11]),
    "ridge": ([*slit(10), BUMP | {"axis": AXES[1]}], [12, 12, 11]),
    "bump in a tube": ([ball(5, axis=AXES[0]), BUMP], [12, 11, 11]),
    "wide bump": ([*slit(10), ball(20, inside=False, origin=(0, 0, -23))], [24, 24, 11]),
    "dome": ([ball(5, origin=(0, 0, -5)), plane(2, -5, 1)], [12, 12, 11]),
    "disc": ([ball(12), *slit(6)], [30, 30, 7]),
    "flat tube": ([ball(20, axis=AXES[0]), *slit(10)], [6, 50, 11]),
    "hexagon": (prism(6, 5), [6, 11, 12]),
    "octahedron": ([one | {"normal": one["normal"] / 3**0.5} for one in OCTAHEDRON], [13] * 3),
    "wedge": ([plane(2, -3, 1), RAMP, plane(0, 6, -1)], [14, 6, 8]),
}


@pytest.mark.parametrize("name", CUT)
def test_walls_that_others_cut_are_lined_where_the_fluid_ends(name):
    check_lining(*CUT[name])


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(3, 8), st.floats(0, 6.3), st.floats(0.6, 4))
def test_any_polygonal_duct_is_lined(sides, turn, room):
    check_lining(prism(sides, 6 * np.cos(np.pi / sides), turn), [4, 12 + room, 12 + room])


def test_an_oblique_duct_hinders_a_bead_as_an_upright_one_does():
    box, found = [16, 24, 24], []
    for turn in (0, 0.4, np.pi / 4):
        walls = prism(4, 6, turn)
        found.append(own_mobility(box, -3 * walls[0]["normal"], wall_beads(box, walls))[0])
    assert found[1:] == pytest.approx([found[0]] * 2, rel=0.01)


@pytest.mark.parametrize(
    ("walls", "box", "message"),
    [
        ([ball(12), *slit(6)], [20, 30, 7], "cut it to fit"),
        ([ball(12), plane(2, -3, 1)], [30, 30, 7], "cut it to fit"),
        ([ball(1e5)], BOX, "cut it to fit"),
        (prism(6, 5), [6, 11, 9], "close it off"),
        ([plane(2, -3, 1), RAMP], BOX, "close it off"),
    ],
)
def test_what_still_meets_its_images_is_refused(walls, box, message):
    with pytest.raises(ValueError, match=message):
        wall_beads(box, walls, A)


def test_a_hidden_wall_that_does_not_fit_gets_no_beads():
    assert np.array_equal(wall_beads(BOX, [ball(20), ball(4)], A), wall_beads(BOX, ball(4), A))


@pytest.mark.parametrize("points", [np.zeros((0, 3)), [(0, 0, 0)]])
@pytest.mark.parametrize("side", [10.2, 11])
def test_reversed_normals_are_told_once(side, points):
    (text,) = told(frame_of(points, [8, 8, side]), slit(-10))
    assert f"only {side - 10:.3g} wide" in text and "reverse both normals" in text
    assert told(frame_of(np.zeros((0, 3)), [8, 8, side + 3]), slit(-10)) == []


CLOSED = {
    "narrow duct": (facing(6, (1, 2)), 3, [False, True, True]),
    "duct": (facing(10, (1, 2)), 5, [False, True, True]),
    "cube": (facing(10, (0, 1, 2)), 5, [True] * 3),
    "wide cube": (facing(18, (0, 1, 2)), 9, [True] * 3),
    "closed tube": ([ball(4, axis=AXES[0]), *facing(10, [0])], 4, [True] * 3),
    "hexagon": (prism(6, 4, np.pi / 2), 4, [False, True, True]),
}


@pytest.mark.parametrize("name", CLOSED)
def test_ducts_and_closed_vessels_are_sheets(name):
    walls, top, axes = CLOSED[name]
    sheets = find_sheets(wall_beads(BOX, walls, A))
    assert sheets.facing.tolist() == axes and sheets.spacing == pytest.approx(2 * A, rel=0.1)
    assert "particles 0 and 1" in threaded(walls, [(0, 0, top - 1)], [(0, 0, top + 1)])
    ends = np.random.default_rng(0).uniform(top - 10, top, (2, 10_000, 3))
    assert threaded(walls, *ends[:, (clearance(walls, ends) > A).all(axis=0)]) == ""
    frame = frame_of([(0, 0, 0)])
    assert told(frame, walls, types="V") == told(frame, plane(2, -2, 1)) == []


def test_porous_media_are_not_sheets():
    rng = np.random.default_rng(0)
    media = [rng.random((count, 3)) for count in [50, 100] * 30 + [1000]]
    for basis in ([[0, 0, 0]], [[0, 0, 0], [0.5] * 3], [[0, 0, 0], *(1 - AXES) / 2]):
        sites = (np.indices((6, 6, 6)).reshape(3, -1).T[:, None] + np.array(basis)).reshape(-1, 3)
        media += [sites + rng.normal(0, jitter, sites.shape) for jitter in (0, 0.1)]
    assert not any(map(find_sheets, media))


def test_a_bond_is_told_of_if_it_passes_through_a_colloids_image():
    colloid, box = ball(1.5, inside=False), [8] * 3
    assert "particles 0 and 1" in threaded(colloid, [(4, 0, 0)], [(7.5, 0, 0)], box)
    assert threaded(colloid, [(2.5, 0, 0)], [(5.5, 0, 0)], box) == ""
