"""GSD files as converters and earlier runs write them."""

from dataclasses import replace

import gsd.hoomd
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from run_cases import ENGINES, GOOD, THETA, case, frames

from hoomd_ewaldbd import build_system, load_config, run
from hoomd_ewaldbd.io.checkpoint import Checkpoint, save_checkpoint
from hoomd_ewaldbd.system import box_matrix, wrap

QUIET = {"threads": 1, "progress": False}


def chains(positions, beads, box=None):
    frame = gsd.hoomd.Frame()
    frame.configuration.box = box
    frame.particles.N, frame.particles.position = len(positions), positions
    bonds = [(i, i + 1) for i in range(len(positions) - 1) if (i + 1) % beads]
    frame.bonds.N, frame.bonds.group = len(bonds), np.reshape(bonds, (-1, 2))
    return frame


def rods(count=3, beads=5):
    positions = [(i, 3.0 * rod, 0) for rod in range(count) for i in range(beads)]
    return chains(np.array(positions), beads, [20, 20, 20, 0, 0, 0])


def starting(folder, frame, model=THETA, **keys):
    with gsd.hoomd.open(folder / "start.gsd", "w") as file:
        file.append(frame)
    return case(model, {"file": folder / "start.gsd", **keys}, time=0.4)


def walk(seed, beads=40):
    steps = np.random.default_rng(seed).normal(size=(beads, 3))
    return np.cumsum(3.8 * steps / np.linalg.norm(steps, axis=1)[:, None], axis=0)


@pytest.mark.parametrize("side", [None, 0, 0.1, 2, 5, 7])
def test_a_placeholder_cell_folds_no_bond(tmp_path, side):
    frame = chains(walk(1), 40, None if side is None else [side] * 3 + [0] * 3)
    system = build_system(starting(tmp_path, frame, box="open"))
    np.testing.assert_allclose(system.positions, walk(1), atol=1e-5)
    assert not system.notes
    if not side:
        with pytest.raises(ValueError, match=r'placeholder.*box = "open"'):
            build_system(starting(tmp_path, frame))
        return
    system = build_system(starting(tmp_path, frame))
    np.testing.assert_allclose(system.unwrapped, walk(1), atol=1e-5)
    assert "placeholder" in system.notes[0]


def test_a_real_box_of_side_1_still_makes_molecules_whole(tmp_path):
    box, whole = [1, 1, 1, 0, 0, 0], walk(2) / 38 + 0.4
    for keys in ({}, {"box": "open"}):
        system = build_system(starting(tmp_path, chains(wrap(box, whole)[0], 40, box), **keys))
        np.testing.assert_allclose(system.bond_vectors, np.diff(whole, axis=0), atol=1e-6)
        assert not system.notes


def boxed(positions, margin):
    low, high = positions.min(axis=0), positions.max(axis=0)
    sides = high - low + 2 * margin
    return chains(positions - (low + high) / 2, len(positions), [*sides, 0, 0, 0])


ZIGZAG = np.array([[1.257 * n, 0.889 * (n % 2), 0] for n in range(20)])


@pytest.mark.parametrize("margin", [0.001, 0.25])
@pytest.mark.parametrize("positions", [ZIGZAG, walk(3, 12) * [1, 1, 0.1]], ids=["zigzag", "flat"])
def test_a_box_drawn_around_a_molecule_folds_no_bond(tmp_path, positions, margin):
    for keys in ({"box": "open"}, {}):
        system = build_system(starting(tmp_path, boxed(positions, margin), **keys))
        np.testing.assert_allclose(system.bond_vectors, np.diff(positions, axis=0), atol=1e-4)
        assert keys or positions is not ZIGZAG or "keep the lengths" in system.notes[0]
        assert not (keys and system.notes)


@pytest.mark.parametrize("keys", [{}, {"box": "open"}])
def test_a_bond_that_is_folded_in_doubt_is_told(tmp_path, keys):
    positions = np.array([[0, 0, 0], [1, 0, 0], [2, 0, 0], [3, 1, 0], [4, 1, 0.0]])
    system = build_system(starting(tmp_path, boxed(positions, 0.1), **keys))
    assert "particles [2, 3] from 1.414 to 1.02" in system.notes[0]


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.integers(0, 10**6), st.integers(2, 40), st.booleans())
def test_a_wrapped_chain_is_made_whole_in_silence(tmp_path_factory, seed, beads, is_gaussian):
    rng, box = np.random.default_rng(seed), [16, 16, 16, 0.2, 0, 0]
    whole = np.cumsum(rng.normal(size=(beads, 3)), axis=0) if is_gaussian else walk(seed, beads)
    frame = chains(wrap(box, whole + 8)[0], beads, box)
    system = build_system(starting(tmp_path_factory.getbasetemp(), frame))
    np.testing.assert_allclose(system.bond_vectors, np.diff(whole, axis=0), atol=1e-4)
    assert not system.notes


def link_notes(folder, steps):
    frame = chains(np.cumsum([[0, 0, 0], *steps], axis=0), 1)
    return build_system(starting(folder, frame, box="open", link=len(steps) + 1)).notes


@settings(derandomize=True, max_examples=15, deadline=None)
@given(st.integers(0, 10**6), st.integers(20, 200))
def test_a_link_is_judged_by_the_spread_of_the_others(tmp_path_factory, seed, bonds):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.getbasetemp()
    assert not link_notes(folder, rng.normal(size=(bonds, 3)))
    steps = np.diff(walk(seed, bonds + 1), axis=0) * rng.normal(1, 0.03, (bonds, 1))
    for period in (2, 5):
        assert not link_notes(folder, steps * np.where(np.arange(bonds) % period, 1, 2)[:, None])
    steps[7] *= 2
    assert "particles 7 and 8" in link_notes(folder, steps)[0]


@pytest.mark.parametrize("body", [np.repeat([0, 1, 2], 5), np.repeat([7, 99, -1], 5), range(15)])
def test_molecule_numbers_are_no_rigid_bodies(tmp_path, body):
    frame = rods()
    frame.particles.body = list(body)
    system = build_system(starting(tmp_path, frame))
    assert (system.largest_molecule, system.notes) == (5, ())


def test_molecule_numbers_can_link_the_chains(tmp_path):
    frame = rods()
    bonds, frame.bonds = frame.bonds.group, gsd.hoomd.BondData(2)
    frame.particles.body = np.repeat([0, 1, 2], 5)
    assert 'link = "molecules"' in build_system(starting(tmp_path, frame)).notes[0]
    system = build_system(starting(tmp_path, frame, link="molecules"))
    assert (system.bonds.tolist(), system.notes) == (bonds.tolist(), ())


def test_rigid_bodies_are_refused_by_their_field(tmp_path):
    frame = rods(count=1)
    frame.particles.body = np.zeros(5)
    assert build_system(starting(tmp_path, frame)).largest_molecule == 5
    frame.particles.moment_inertia = np.ones((5, 3))
    with pytest.raises(ValueError, match=r"rigid bodies in particles\.body"):
        build_system(starting(tmp_path, frame))


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from([1, 4]))
def test_a_droplet_enters_an_open_fluid_in_one_piece(tmp_path_factory, seed, beads):
    rng, box = np.random.default_rng(seed), [12, 10, 11, 0.3, -0.2, 0.4]
    droplet = 1.1 * np.indices((3, 3, 4)).reshape(3, -1).T + rng.normal(0, 0.05, (36, 3))
    drift = np.repeat(rng.integers(-3, 4, (36 // beads, 3)), beads, axis=0) @ box_matrix(box)
    positions, images = wrap(box, droplet + rng.uniform(-6, 6, 3) + drift)
    frame = chains(positions, beads, box)
    frame.particles.image = images
    system = build_system(starting(tmp_path_factory.getbasetemp(), frame, box="open"))
    np.testing.assert_allclose(
        system.positions - system.positions[0], droplet - droplet[0], atol=1e-4
    )
    assert "different images" in system.notes[0]


def test_molecules_that_do_not_touch_start_as_the_box_shows_them(tmp_path):
    frame = rods()
    frame.particles.image = np.repeat([[0, 0, 0], [2, -1, 0], [0, 0, 5]], 5, axis=0)
    system = build_system(starting(tmp_path, frame, box="open"))
    np.testing.assert_allclose(system.positions, frame.particles.position, atol=1e-5)


def test_a_box_that_was_never_crossed_joins_nothing_but_says_so(tmp_path):
    frame = rods(count=2)
    frame.particles.position[:, 1] = np.repeat([-9.5, 9.5], 5)
    system = build_system(starting(tmp_path, frame, box="open"))
    np.testing.assert_allclose(system.positions, frame.particles.position)
    assert "touch across the faces" in system.notes[0]


def doubled():
    frame = rods()
    frame.bonds.N, frame.bonds.group = 24, np.r_[frame.bonds.group, frame.bonds.group[:, ::-1]]
    frame.angles.N, frame.angles.group = 3, [[0, 1, 2], [2, 1, 0], [1, 2, 3]]
    return frame


def test_what_is_listed_twice_acts_once(tmp_path):
    system = build_system(starting(tmp_path, doubled(), THETA | {"bending": 1}))
    assert system.bonds.tolist() == rods().bonds.group.tolist()
    assert system.angles.tolist() == [[0, 1, 2], [1, 2, 3]]
    assert "repeats 12 of its bonds" in system.notes[0]
    assert "repeats 1 of its angles" in system.notes[1]


def test_bonds_of_two_types_on_one_pair_both_act(tmp_path):
    frame = doubled()
    frame.bonds.types, frame.bonds.typeid = ["a", "b"], np.repeat([0, 1], 12)
    system = build_system(starting(tmp_path, frame))
    assert len(system.bonds) == 24 and "Their forces add" in system.notes[0]


def test_types_of_one_name_are_one_type(tmp_path):
    frame = rods()
    frame.particles.types, frame.particles.typeid = ["A", "B", "C"], np.repeat([0, 1, 2], 5)
    tables = starting(tmp_path, frame)
    # gsd itself refuses to write a name twice.
    path = tables["system"]["file"]
    path.write_bytes(path.read_bytes().replace(b"A\0B\0C\0", b"A\0B\0A\0"))
    system = build_system(tables)
    assert (system.types, system.typeid[::5].tolist()) == (["A", "B"], [0, 1, 0])
    assert "type 'A' twice" in system.notes[0]


@pytest.mark.parametrize(("first", "second"), [((0, 3, 1), (0, 3, 1)), ((1, -10, 2), (1, 10, 2))])
def test_beads_on_one_spot_are_named(tmp_path, first, second):
    frame = rods(count=4, beads=1)
    frame.particles.position[[1, 3]] = first, second
    assert "particles 1 and 3" in build_system(starting(tmp_path, frame)).notes[0]
    with pytest.raises(ValueError, match="particles 1 and 3 lie on one spot"):
        build_system(starting(tmp_path, frame, GOOD))


def as_it_was_read(tmp_path, model):
    """Store a run that took the file word for word, as the releases do."""
    frame = doubled()
    frame.particles.image = np.repeat([[0, 0, 0], [1, 0, 0], [0, 0, 0]], 5, axis=0)
    tables = starting(tmp_path, frame, model, box="open")
    positions = frame.particles.position + 20.0 * frame.particles.image
    old = replace(
        build_system(tables),
        positions=positions,
        bonds=frame.bonds.group.astype(np.int32),
        bond_typeid=np.zeros(24, np.int32),
    )
    if "bending" in model:
        angles = np.array(frame.angles.group, np.int32)
        old = replace(old, angles=angles, angle_typeid=np.zeros(3, np.int32))
    (tmp_path / "out").mkdir()
    saved = Checkpoint(load_config(tables).resolved(), old.digest(), old)
    save_checkpoint(tmp_path / "out" / "checkpoint.npz", saved)
    return tables, positions


@pytest.mark.parametrize("model", [THETA, THETA | {"bending": 1, "bonds": {"spring": {}}}])
def test_a_stored_run_keeps_the_start_that_it_read(tmp_path, model):
    tables, positions = as_it_was_read(tmp_path, model)
    assert run(tables, tmp_path / "out", resume=True, **QUIET)["complete"]
    np.testing.assert_array_equal(frames(tmp_path / "out")[2][0], positions)


def test_a_stored_run_keeps_the_bonds_that_it_folded(tmp_path):
    frame = boxed(ZIGZAG, 0.25)
    tables = starting(tmp_path, frame, box="open")
    positions = frame.particles.position.astype(np.float32).astype(float)
    positions[1::2, 1] -= float(np.float32(frame.configuration.box[1]))
    old = replace(build_system(tables), positions=positions)
    (tmp_path / "out").mkdir()
    saved = Checkpoint(load_config(tables).resolved(), old.digest(), old)
    save_checkpoint(tmp_path / "out" / "checkpoint.npz", saved)
    assert run(tables, tmp_path / "out", resume=True, **QUIET)["complete"]


@pytest.mark.parametrize("engine", ENGINES)
def test_each_run_from_the_last_ones_frame_has_noise_of_its_own(tmp_path, engine):
    system, moves = {"chains": 400, "beads": 1, "box": 50}, []
    for name in "abc":
        tables = case(THETA, system, "none", time=0.4, dt=0.1)
        run(tables, tmp_path / name, engine=engine, **QUIET)
        _, _, positions, images = frames(tmp_path / name)
        moves.append(np.diff((positions + 50 * images)[[0, -1]], axis=0).ravel())
        system = {"file": tmp_path / name / "trajectory.gsd"}
    assert np.abs(np.corrcoef(moves) - np.eye(3)).max() < 4 / np.sqrt(1200)
    for time in (0.2, 0.4):
        tables["run"]["time"] = time
        run(tables, tmp_path / "parts", engine=engine, resume=True, **QUIET)
    np.testing.assert_allclose(frames(tmp_path / "parts")[2], positions, atol=1e-5)


@pytest.mark.parametrize("engine", ENGINES)
def test_frames_carry_sizes_that_a_later_run_does_not_mistake_for_its_own(tmp_path, engine):
    frame = rods()
    frame.particles.types, frame.particles.typeid = ["A", "unused", "W"], np.repeat([0, 0, 2], 5)
    frame.bonds.N, frame.bonds.group = 8, frame.bonds.group[:8]
    model = THETA | {"radius": {"A": 0.3, "W": 0.45}, "viscosity": 1}
    tables = starting(tmp_path, frame, model, fixed=["W"])
    for time in (0.2, 0.4):
        tables["run"] |= {"time": time, "dt": 0.1}
        run(tables, tmp_path / "out", engine=engine, resume=True, **QUIET)
    shapes = [{"type": "Sphere", "diameter": size} for size in (0.6, 1, 0.9)]
    with gsd.hoomd.open(tmp_path / "out" / "trajectory.gsd") as trajectory:
        assert [one.particles.type_shapes for one in trajectory] == [shapes] * 3
        # OVITO prefers a diameter to its type's shape.
        assert not trajectory.file.chunk_exists(0, "particles/diameter")
    assert build_system(tables).to_frame().particles.type_shapes == shapes
    again = build_system(case(THETA, {"file": tmp_path / "out" / "trajectory.gsd"}))
    assert (again.notes, again.type_shapes[2]["diameter"]) == ((), 1)


def test_beads_without_a_radius_are_drawn_as_their_cores():
    model = {key: value for key, value in GOOD.items() if key != "radius"}
    assert build_system(case(model, algorithm="none")).type_shapes[0]["diameter"] == 2.4152
