"""Lists of walls: which surfaces get beads, and what is told of particles behind them."""

import math
import warnings

import gsd.hoomd
import numpy as np
import pytest
from fixed_beads import FLOOR, slit, wall_beads
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree

from hoomd_ewaldbd import _compartments, _sheets, _surfaces, add_walls
from hoomd_ewaldbd.system import wrap

SIDE, A = 24, 0.5
BOX, AXES = [SIDE] * 3, np.eye(3)
UP = (0, 0, 1)


def plane(axis, place, sign):
    return {"origin": place * AXES[axis], "normal": sign * AXES[axis]}


def ball(radius, x=0, *, inside=True, **more):
    return {"radius": radius, "origin": (x, 0, 0), "inside": inside} | more


def height(wall, points):
    """HOOMD's signed distance."""
    offsets = points - wall["origin"]
    if "normal" in wall:
        return offsets @ wall["normal"]
    offsets = np.cross(offsets, wall["axis"]) if "axis" in wall else offsets
    return (wall["radius"] - np.linalg.norm(offsets, axis=-1)) * (1 if wall["inside"] else -1)


def frame_of(points, box=BOX):
    frame = gsd.hoomd.Frame()
    frame.configuration.box = [*box, 0, 0, 0][:6]
    frame.particles.N, frame.particles.position = len(points), np.array(points, float)
    return frame


def told(frame, walls, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        add_walls(frame, walls, A, **options)
    return [str(one.message) for one in caught]


SLAB, TWO_SIDED = [plane(2, 2, 1), plane(2, -2, -1)], [plane(2, 0, 1), plane(2, 0, -1)]
CAVITIES, TUBES = [ball(4, 6), ball(4, -6)], [ball(4, 6, axis=UP), ball(4, -6, axis=UP)]


@pytest.mark.parametrize(
    "walls",
    [
        SLAB,
        CAVITIES,
        TUBES,
        [*SLAB, *slit(16)],
        [ball(9), ball(4)],
        [ball(9, inside=False), ball(5)],
        [ball(11), ball(7, inside=False), ball(4)],
        [ball(5, 6), ball(2, 6, inside=False), ball(5, -6)],
        [ball(5, 6, axis=UP), ball(2, 6, axis=UP, inside=False), ball(3, -6, open=False)],
        [ball(3), *slit(16)],
        [plane(0, 0, 1), ball(4, -6)],
    ],
)
def test_walls_that_do_not_meet_get_the_beads_that_each_would_alone(walls):
    alone = np.vstack([wall_beads(BOX, wall, A) for wall in walls])
    assert np.array_equal(wall_beads(BOX, walls, A), alone)


@pytest.mark.parametrize("thickness", [0, 0.2, 0.4])
def test_a_wall_too_thin_for_two_sheets_gets_one(thickness):
    beads = wall_beads(BOX, [plane(2, thickness / 2, 1), plane(2, -thickness / 2, -1)], A)
    assert len(beads) == SIDE**2 and np.abs(beads[:, 2]).max() < 0.05


def test_a_two_sided_sphere_gets_one_sheet_on_its_surface():
    beads = wall_beads(BOX, [ball(5), ball(5, inside=False)], A)
    assert len(beads) == math.ceil(100 * math.pi)
    assert np.linalg.norm(beads, axis=1) == pytest.approx(5)


def test_lids_close_each_tube_and_end_beside_it():
    beads = wall_beads(BOX, [*TUBES, *slit(10)], A)
    each = [wall_beads(BOX, [tube, *slit(10)], A) for tube in TUBES]
    assert {*map(tuple, beads)} == {*map(tuple, np.vstack(each))}
    assert np.abs(beads[:, 2]).max() < 6.6 and np.abs(beads[:, 1]).max() < 5.6


def test_a_buried_solid_gets_no_beads():
    outer = ball(8, inside=False)
    beads = wall_beads(BOX, [outer, ball(2, inside=False)], A)
    assert np.array_equal(beads, wall_beads(BOX, outer, A))


PLACE, AXIS = st.integers(-5, 5), st.integers(0, 2)
CURVED = {"radius": st.integers(2, 6), "origin": st.tuples(*[PLACE] * 3), "inside": st.booleans()}
WALL = st.one_of(
    st.builds(plane, AXIS, st.integers(-9, 9), st.sampled_from([-1, 1])),
    st.fixed_dictionaries(CURVED, optional={"axis": AXIS.map(AXES.__getitem__)}),
)


def turned(wall):
    return wall | (
        {"normal": -wall["normal"]} if "normal" in wall else {"inside": not wall["inside"]}
    )


@st.composite
def wall_lists(draw):
    walls = draw(st.lists(WALL, min_size=1, max_size=5))
    return walls + [turned(wall) for wall in walls[: draw(st.integers(0, 2))]]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(wall_lists())
def test_any_list_seals_the_particles_that_it_does_not_warn_of(walls):
    beads = wall_beads(BOX, walls, A)
    assert np.array_equal(wall_beads(BOX, walls * 2, A), beads)
    tree = KDTree((beads + SIDE) % SIDE, boxsize=SIDE)
    assert tree.query(tree.data, 2)[0][:, 1].min() >= 0.2 * A

    rng = np.random.default_rng(0)
    points = rng.uniform(-11, 11, (120, 3))
    shapes = [_surfaces.surface(wall, SIDE * AXES) for wall in walls]
    is_fluid = _compartments.Compartments(shapes, SIDE * AXES, 2 * A).barriers(points, 0) < 0
    assert is_fluid[np.all([height(wall, points) > 0 for wall in walls], axis=0)].all()
    assert told(frame_of(points[is_fluid]), walls) == []
    # Each walks straight on, and must find beads at the first surface that it meets.
    ways = rng.uniform(-11, 11, (is_fluid.sum(), 1, 3)) - points[is_fluid, None]
    paths = points[is_fluid, None] + np.linspace(0, 1, 250)[:, None] * ways
    sides = np.array([height(wall, paths) > 0 for wall in walls])
    has_met = (sides != sides[..., :1]).any(axis=0)
    met = paths[np.arange(len(paths)), has_met.argmax(axis=1)][has_met.any(axis=1)]
    assert tree.query((met + SIDE) % SIDE)[0].max(initial=0) < 2 * A


def test_the_work_grows_as_the_number_of_walls(monkeypatch):
    calls = []
    for owner, name in ((_compartments.Compartments, "_distance"), (_surfaces.Sphere, "height")):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, real=real: calls.append(1) or real(*given))
    real_tree = KDTree.__init__

    def counted_tree(tree, points, **options):
        calls.extend([1] * (len(points) // 100))
        real_tree(tree, points, **options)

    monkeypatch.setattr(KDTree, "__init__", counted_tree)

    def work(count, kinds):
        calls.clear()
        walls = [ball(x=8 * i - 4 * count, **kind) for i in range(count) for kind in kinds]
        wall_beads([8 * count, 8, 8], walls + slit(6), A)
        return len(calls)

    solid, tube = {"radius": 3, "inside": False}, {"radius": 3.6, "axis": UP}
    for kinds in ([solid], [tube], [tube, solid | {"radius": 1.5}], [solid, {"radius": 2}]):
        assert 0 < work(80, kinds) < 10 * work(10, kinds)


@pytest.mark.parametrize(
    ("walls", "right", "wrong"),
    [
        (slit(10), [(0, 0, 4.9), (0, 0, -5), (0, 0, SIDE)], (0, 0, 5.1)),
        (SLAB, [(0, 0, 3), (0, 0, -3)], (0, 0, 1)),
        (CAVITIES, [(6, 0, 0), (-6, 0, 3)], (0, 0, 0)),
        ([ball(8, axis=UP), ball(2, inside=False)], [(0, 0, 11), (3, 0, 0)], (1, 0, 0)),
        ([ball(5, 10)], [(10, 0, 0), (-11, 0, 0)], (-8, 0, 0)),
        ([ball(5, 10, inside=False)], [(0, 0, 0), (-8, 0, 0)], (-11, 0, 0)),
        ([plane(2, 5, 1), plane(2, 15, -1)], [(0, 0, 6), (0, 0, -10)], (0, 0, 0)),
    ],
)
def test_particles_on_the_wrong_side_are_told(walls, right, wrong):
    assert told(frame_of(right), walls) == []
    (text,) = told(frame_of([*right, wrong]), walls)
    assert f"1 of {len(right) + 1} particles" in text and f"is particle {len(right)}," in text


@pytest.mark.parametrize("types", ["W", "second"])
def test_the_beads_of_an_earlier_call_are_not_told(types):
    frame = frame_of([(0, 0, 0)])
    assert told(frame, slit(10)) == told(frame, ball(8, axis=UP), types=types) == []


def test_new_types_get_a_shape_if_the_others_have_one():
    frame = frame_of([(0, 0, 1)])
    frame.particles.type_shapes = [{"type": "Sphere", "diameter": 3}]
    add_walls(frame, FLOOR, A)
    assert [shape["diameter"] for shape in frame.particles.type_shapes] == [3, 1]


def test_a_refusal_leaves_the_frame_as_it_was():
    frame = frame_of([(0, 0, -1)])
    with warnings.catch_warnings(action="error"), pytest.raises(RuntimeWarning):
        add_walls(frame, FLOOR, A)
    frame.particles.mass = [1, 2]
    with pytest.raises(ValueError, match="mass has 2 rows"):
        add_walls(frame, FLOOR, A)
    assert (frame.particles.N, frame.particles.types, len(frame.particles.position)) == (1, None, 1)


def threaded(walls, starts, ends, box=BOX, **more):
    """Return what a run would tell of these bonds."""
    box, count = [*box, 0, 0, 0][:6], len(starts)
    beads = wall_beads(box, walls, A)
    positions = np.vstack([wrap(box, np.vstack([starts, ends]).astype(float))[0], beads])
    fixed, bonds = 2 * count + np.arange(len(beads)), np.arange(2 * count).reshape(2, -1).T
    bonds = np.vstack([bonds, [0, fixed[0]]])  # a tether
    state = np.full(len(beads), A), np.zeros(beads.shape), False, "auto"
    scene = _sheets.Scene(box[:3], positions, fixed, *state, bonds, box[3:], **more)
    return dict(scene.doubts()).get("threaded walls", "")


@pytest.mark.parametrize(
    "wall", [plane(2, 3, 1), ball(7), ball(3, inside=False), ball(5, axis=AXES[1]), ball(2)]
)
@pytest.mark.parametrize("box", [BOX, [*BOX, 0.4, 0, 0.3]])
def test_every_bond_through_a_wall_is_found_and_no_other(wall, box):
    box = BOX if "axis" in wall else box
    rng = np.random.default_rng(1)
    starts = rng.uniform(-1, 1, (4000, 3)) * (wall.get("radius", 7) + 2)
    ways = rng.normal(0, 1.3, starts.shape)
    heights = height(wall, starts[:, None] + np.linspace(0, 1, 30)[:, None] * ways[:, None])
    crosses = (heights[:, 0] > A) & (heights[:, -1] < -2 * A)
    stays = (heights > A).all(axis=1) | (heights < -2 * A).all(axis=1)
    assert crosses.sum() > 5 and stays.sum() > 500
    assert threaded(wall, starts[stays], (starts + ways)[stays], box) == ""
    assert f"({crosses.sum()})" in threaded(wall, starts[crosses], (starts + ways)[crosses], box)


def test_bonds_across_the_faces_of_the_box():
    box = [*BOX, 0, 0.3, 0]
    assert "particles 0 and 1" in threaded(slit(23), [(0, 0, 10.5)], [(0, 0, 13.5)], box)
    # In an upright box, the second bead's image would lie beyond the post.
    post = ball(2, inside=False, axis=AXES[1], origin=(-2, 0, 11))
    assert threaded(post, [(1.5, 0, 11.5)], [(1.5, 0, 12.5)], box) == ""
    long = {"bond_vectors": np.array([[0.0, 0, 20], [0, 0, 0]])}
    assert threaded(slit(23), [(0, 0, -10)], [(0, 0, 10)], **long) == ""


def test_a_chain_may_pass_through_a_pore():
    beads = wall_beads(BOX, TWO_SIDED, A)
    for pore, is_told in ((0, True), (1.5, False)):
        positions = np.vstack(
            [[0, 0, -0.5], [0, 0, 0.5], beads[np.linalg.norm(beads, axis=1) > pore]]
        )
        fixed = np.arange(2, len(positions))
        state = np.full(len(fixed), A), np.zeros((len(fixed), 3)), False, "auto"
        scene = _sheets.Scene(None, positions, fixed, *state, np.array([[0, 1]]))
        assert ("threaded walls" in dict(scene.doubts())) == is_told
