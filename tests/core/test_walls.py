"""Built walls, against the flows and mobilities of no-slip ones."""

import gsd.hoomd
import numpy as np
import pytest
from fixed_beads import FLOOR, VISCOSITY, engine, joined, slit, wall_beads
from scipy.spatial import KDTree

from hoomd_ewaldbd import Mobility, add_walls


def own_mobility(box, point, beads, radius=1.0):
    positions, fixed = joined([point], beads)
    mobility = Mobility(box, np.where(fixed, radius, 1), VISCOSITY, threads=1, fixed=fixed)
    mobility.update(positions)
    return mobility.apply(np.ones(positions.shape))[0]


def velocities(box, points, beads, **drive):
    running = engine(box, *joined(points, beads), dt=1e-6, **drive)
    before, loads = running.positions, running.loads
    running.advance(1)
    return (running.positions - before)[: len(points)] / 1e-6, loads


@pytest.mark.parametrize("height", [2, 3, 6])
@pytest.mark.parametrize(("side", "radius"), [(48, 1.0), (49, 1.0), (40, 0.5)])
def test_mobilities_near_a_plane(height, side, radius):
    box, x = [side, side, 2 * side], 1 / height
    beads = wall_beads(box, FLOOR, radius)
    along, towards = 1 - 9 * x / 16 + x**3 / 8 - x**5 / 16, 1 - 9 * x / 8 + x**3 / 2 - x**5 / 8
    for above in (beads[0, :2], beads[0, :2] + radius):
        found = own_mobility(box, [*above, height], beads, radius)
        assert found == pytest.approx([along, along, towards], rel=0.03)


def test_a_taut_dumbbell_is_lifted_off_a_plane_as_in_blakes_solution():
    box, height, length = [64, 64, 96], 5, 4
    ends = [[-length / 2, 0, height], [length / 2, 0, height]]
    positions, fixed = joined(ends, wall_beads(box, FLOOR))
    mobility = Mobility(box, np.where(fixed, 1, 0.25), VISCOSITY, 1e-4, threads=1, fixed=fixed)
    mobility.update(positions)
    lift = mobility.apply(np.outer(-np.sign(positions[:, 0]), [1, 0, 0]))[:2, 2]
    exact = 12 * length * height**3 / (length**2 + 4 * height**2) ** 2.5 / (8 * np.pi * VISCOSITY)
    assert lift == pytest.approx([exact, exact], rel=0.03)


def test_mobility_in_the_middle_of_a_cavity():
    # For a sphere in a concentric one, with x their ratio: 1 − 9x/4 + 5x³/2 and higher orders.
    for box in (None, 24):
        found = own_mobility(box, [0, 0, 0], wall_beads([24] * 3, {"radius": 10}))
        assert found == pytest.approx(1 - 0.225 + 0.0025, rel=0.01)


def test_drag_of_a_sphere():
    beads = wall_beads([30] * 3, {"radius": 8, "inside": False})
    _, loads = velocities(None, [[50, 0, 0]], beads, velocities=[0, 0, 1])
    assert -loads.sum(axis=0)[2] == pytest.approx(8, rel=0.01)


HEIGHTS = np.linspace(-13, 13, 9)
ACROSS = np.column_stack([np.linspace(0, 5, 9), np.linspace(-3, 1, 9), HEIGHTS])


@pytest.mark.parametrize("algorithm", ["auto", "none"])
def test_poiseuille_flow_in_a_slit(algorithm):
    box, push = [12, 12, 32], 0.01
    beads = wall_beads(box, slit(30))
    found, loads = velocities(box, ACROSS, beads, gradient=(-push, 0, 0), algorithm=algorithm)
    exact = push / (2 * VISCOSITY) * (15**2 - HEIGHTS**2)
    assert found[:, 0] == pytest.approx(exact, rel=0.03)
    assert np.abs(found[:, 1:]).max() < 0.003 * exact.max()
    assert loads.sum(axis=0) == pytest.approx([push * np.prod(box), 0, 0], abs=1e-4)


def test_poiseuille_flow_in_a_tube():
    box, points = [10, 32, 32], np.outer(HEIGHTS, [0.1, 0.6, 0.8])
    beads = wall_beads(box, {"radius": 15, "axis": (1, 0, 0)})
    found, _ = velocities(box, points, beads, gradient=(-0.01, 0, 0))
    # A bead averages the flow over its surface, which takes 2/3 off the square.
    exact = 0.01 / (4 * VISCOSITY) * (15**2 - HEIGHTS**2 - 2 / 3)
    assert found[:, 0] == pytest.approx(exact, abs=0.03 * exact.max())


def test_couette_flow_and_its_force():
    box = [12, 12, 60]
    beads = wall_beads(box, slit(30))
    is_top = beads[:, 2] > 0
    points, each = np.vstack([ACROSS, [0, 0, 25]]), np.outer(2 * is_top - 1, [0, 1, 0])
    found, loads = velocities(box, points, beads, velocities=each)
    assert found[:-1, 1] == pytest.approx(HEIGHTS / 15, rel=0.03, abs=1e-3)
    # A wall bears the stress of the fluid behind it too, which rests at z = 30.
    rates = found[-2, 1] / 13 + found[-1, 1] / 5
    assert loads[is_top, 1].sum() == pytest.approx(-VISCOSITY * 144 * rates, rel=0.003)


def test_a_floor_does_not_drag_the_ceiling():
    box = [16, 16, 60]
    positions, fixed = joined([[0, 0, -13], [0, 0, 13]], wall_beads(box, slit(30)))
    mobility = Mobility(box, 1.0, threads=1, fixed=fixed)
    mobility.update(positions)
    other = mobility.apply(np.outer(np.arange(len(fixed)) == 0, [1, 0, 0]))[1, 0]
    # Only the force's mean over the plane reaches across, as a flow that is linear on each side.
    assert other == pytest.approx(2 * 2 / 30 / (VISCOSITY * 16**2), rel=0.1)


def test_walls_that_meet_have_no_beads_that_coincide_or_lie_far_behind():
    sides = [{"origin": (0, 5 * s, 0), "normal": (0, -s, 0)} for s in (-1, 1)]
    beads = wall_beads([12, 30, 30], [*slit(10), *sides, FLOOR | {"origin": (0, 0, -5)}])
    assert KDTree(beads).query(beads, 2)[0][:, 1].min() >= 0.2
    assert np.abs(beads[:, 1:]).max() < 8


def test_a_plane_in_a_tilted_box_is_as_dense_as_in_an_upright_one():
    box = [16, 16, 32, 0.4, 0.1, 0.2]
    found = own_mobility(box, [0, 0, 2.5], wall_beads(box, FLOOR))
    upright = own_mobility(box[:3], [0, 0, 2.5], wall_beads(box[:3], FLOOR))
    assert found == pytest.approx(upright, rel=0.01)


def test_a_sphere_across_the_face_of_the_box_is_whole_by_its_images():
    frame = gsd.hoomd.Frame()
    frame.configuration.box = [20, 20, 20, 0, 0, 0]
    add_walls(frame, {"radius": 5, "origin": (9, 0, 0)}, 1.0)
    whole = frame.particles.position + 20 * frame.particles.image
    assert np.linalg.norm(whole - [9, 0, 0], axis=1) == pytest.approx(5.314, abs=0.001)


def test_a_frame_keeps_its_particles():
    frame = gsd.hoomd.Frame()
    frame.configuration.box = [8, 8, 40, 0, 0, 0]
    frame.particles.N, frame.particles.position, frame.particles.mass = 1, [[1, 2, 3]], [5]
    tags = add_walls(frame, slit(8), 1.0, types=["floor", "ceiling"])
    frame.validate()
    particles = frame.particles
    assert tags.tolist() == list(range(1, 33)) and particles.types == ["A", "floor", "ceiling"]
    assert np.bincount(particles.typeid).tolist() == [1, 16, 16]
    assert particles.position[0].tolist() == [1, 2, 3] and particles.mass[:2].tolist() == [5, 1]
    assert particles.diameter[:2].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("walls", "options", "message"),
    [
        (FLOOR | {"normal": (1, 1, 0)}, {}, "parallel to a face"),
        (FLOOR | {"normal": (0, 0, 0)}, {}, "give it a direction"),
        ({"radius": 5, "axis": (1, 1, 0)}, {}, "parallel to an edge"),
        ({"radius": 10}, {}, "make the box at least 21.6"),
        ({"radius": 2}, {}, "a radius of at most 0.6667"),
        ({"radius": 5, "centre": (0, 0, 0)}, {}, "is not a wall"),
        (slit(20), {}, "make that side at least 21"),
        (slit(-20), {}, "must point into the slit"),
        (FLOOR | {"origin": (0, 0, 1e20)}, {}, "give a point in the box"),
        ({"radius": 1e300}, {}, "radius = 1e.300 is out of range"),
        ({"radius": 10**400}, {}, "radius = 10+ is not finite"),
        ({"radius": 5, "inside": "no"}, {}, "give True or False"),
        ({"radius": 5, 1: 2}, {}, "is not a wall"),
        (FLOOR, {"radius": 1e-200}, "radius = 1e-200 is out of range"),
        (FLOOR, {"radius": 50}, "more than the box's shortest side"),
        (FLOOR, {"types": None}, "types = None"),
        (slit(8), {"types": ["W"]}, "a name for each"),
        ([], {}, "at least one wall"),
        (FLOOR, {"spacing": 3}, "a length from 1 to 2.5"),
        (FLOOR, {"radius": 1e-5}, "give a larger radius"),
    ],
)
def test_bad_walls(walls, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        wall_beads([20] * 3, walls, **options)
