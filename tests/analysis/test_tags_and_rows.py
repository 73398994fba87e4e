"""HOOMD's files under a writer's filter, and with gaps in the tags."""

import gsd.fl
import gsd.hoomd
import numpy as np
import pytest

from hoomd_ewaldbd import analyze

pytestmark = pytest.mark.hoomd
NAMES = ["S", "floor", "A", "ceiling", "B"]
COUNTS = [10, 36, 24, 36, 12]
TYPEID = np.repeat(range(5), COUNTS)
FIRST_A, FIRST_B = 46, 106
CHAINS = np.arange(FIRST_A, FIRST_A + 24).reshape(6, 4)


def start(*, bonded):
    rng, row = np.random.default_rng(1), np.arange(6) * 2.0 - 5
    frame = gsd.hoomd.Frame()
    frame.configuration.box = [12, 12, 12, 0, 0, 0]
    frame.particles.N, frame.particles.types, frame.particles.typeid = len(TYPEID), NAMES, TYPEID
    positions = rng.uniform(-1, 1, (len(TYPEID), 3)) * [5.9, 5.9, 3]
    for kind, z in ((1, -4), (3, 4)):
        positions[kind == TYPEID] = [(x, y, z) for x in row for y in row]
    positions[CHAINS] = 0.8 * positions[CHAINS[:, :1]] + np.outer(range(4), [0.3, 0, 0])
    frame.particles.position = positions
    if bonded:
        frame.bonds.group = np.stack([CHAINS[:, :-1], CHAINS[:, 1:]], axis=-1).reshape(-1, 2)
        frame.bonds.N, frame.bonds.types = 18, ["b"]
    return frame


def written(path, *, kept=None, removed=(), bonded=False, frames=4, slide=0.0, logged=True):
    """Run HOOMD's Brownian method, and log the walls' tags as `EwaldBrownian` does."""
    import hoomd

    sim = hoomd.Simulation(hoomd.device.CPU(), seed=1)
    sim.create_state_from_snapshot(start(bonded=bonded))
    for tag in removed:
        sim.state._cpp_sys_def.getParticleData().removeParticle(int(tag))
    pull = hoomd.md.force.Constant(hoomd.filter.Type(["ceiling"]))
    pull.constant_force["ceiling"] = (slide, 0, 0)
    methods = [
        hoomd.md.methods.Brownian(hoomd.filter.Type(["S", "A", "B"]), kT=1),
        hoomd.md.methods.OverdampedViscous(hoomd.filter.Type(["ceiling"])),
    ]
    sim.operations.integrator = hoomd.md.Integrator(1e-4, methods=methods, forces=[pull])
    logger, tags = hoomd.logging.Logger(), np.setdiff1d(np.flatnonzero(TYPEID % 2), removed)
    if logged:
        logger["md", "obstacle_tags"] = (lambda: tags.astype(np.uint32), "sequence")
    chosen = hoomd.filter.All() if kept is None else hoomd.filter.Tags(list(map(int, kept)))
    sim.operations.writers.append(writer := hoomd.write.GSD(5, str(path), chosen, logger=logger))
    sim.run(5 * frames)
    writer.flush()
    return path


def census(summary):
    return {one["name"]: one["count"] for one in summary["species"]}, summary.get("obstacles", 0)


def expected(tags):
    counts = np.bincount(TYPEID[tags], minlength=5)
    return {NAMES[k]: counts[k] for k in (0, 2, 4) if counts[k]}, counts[1] + counts[3]


def doubts(summary):
    return [warning for warning in summary["warnings"] if "obstacle_tags" in warning]


EVERY = np.arange(len(TYPEID))
FILTERS = {
    "all": EVERY,
    "no walls": EVERY[TYPEID % 2 == 0],
    "no floor": EVERY[TYPEID != 1],
    "no ceiling": EVERY[TYPEID != 3],
    "no solvent": EVERY[TYPEID != 0],
    "no last type": EVERY[TYPEID != 4],
    "every third": EVERY[::3],
    "one of each wall": np.r_[:11, FIRST_A:71, FIRST_B:118],
}


@pytest.mark.parametrize("slide", [0.0, 3000.0])
@pytest.mark.parametrize("name", FILTERS)
def test_a_filtered_writer(tmp_path, name, slide):
    summary = analyze(written(tmp_path / "t.gsd", kept=FILTERS[name], slide=slide)).summary
    assert (census(summary), doubts(summary)) == (expected(FILTERS[name]), [])


@pytest.mark.parametrize("name", FILTERS)
def test_one_frame_is_right_or_doubted(tmp_path, name):
    path = written(tmp_path / "t.gsd", kept=FILTERS[name], frames=1)
    summary = analyze(path).summary
    if name in ("all", "no walls", "no solvent", "no last type"):
        assert census(summary) == expected(FILTERS[name])
    assert bool(doubts(summary)) == (name != "all")
    told = analyze(path, obstacles=["floor", "ceiling"]).summary
    assert (census(told), doubts(told)) == (expected(FILTERS[name]), [])


@pytest.mark.parametrize(
    ("removed", "logged"),
    [
        ([3], True),
        ([3, 20, 80, 110], True),
        ([117], True),
        ([117], False),
        (np.r_[:FIRST_A], False),
        (np.r_[:FIRST_A, 70:118], False),
    ],
)
def test_gaps_in_the_tags_of_obstacles_and_bonds(tmp_path, removed, logged):
    path = written(tmp_path / "t.gsd", removed=removed, bonded=True, logged=logged)
    summary = analyze(path, obstacles=None if logged else ["floor", "ceiling"]).summary
    species, obstacles = expected(np.setdiff1d(EVERY, removed))
    assert census(summary) == (species | {"A": 6}, obstacles)
    with gsd.hoomd.open(path) as file:
        chains = np.array([f.particles.position[f.particles.typeid == 2] for f in file])
    rg2 = chains.reshape(-1, 4, 3).var(axis=1).sum(axis=1).mean()
    assert summary["rg2"]["mean"] == pytest.approx(rg2, rel=1e-4)


def test_a_few_gaps_among_unbonded_particles_without_obstacle_tags(tmp_path):
    path = written(tmp_path / "t.gsd", removed=[2, 3], bonded=True, logged=False)
    summary = analyze(path, obstacles=["floor", "ceiling"]).summary
    assert census(summary) == ({"A": 6, "S": 8, "B": 12}, 72)
    assert summary["bond2"]["mean"] == pytest.approx(0.3**2, abs=0.04)
    assert any("renumbered" in warning for warning in summary["warnings"])


@pytest.mark.parametrize("frames", [1, 20])
@pytest.mark.parametrize("step", [0.0, 0.5])
def test_a_long_bond_after_many_tracers_shows_no_gaps(tmp_path, frames, step):
    rng, box = np.random.default_rng(0), np.array([60, 8, 8])
    paths = rng.random((202, 3)) * box + rng.normal(0, step, (frames, 202, 3)).cumsum(axis=0)
    paths[:, 201] = paths[:, 200] + [6, 0, 0]
    with gsd.fl.open(str(path := tmp_path / "t.gsd"), "w", "HOOMD-blue", "hoomd", (1, 4)) as file:
        file.write_chunk("configuration/box", np.float32([*box, 0, 0, 0]))
        for name, data in {
            "particles/N": [202],
            "bonds/N": [1],
            "bonds/group": [[200, 201]],
        }.items():
            file.write_chunk(name, np.uint32(data))
        for points in paths:
            file.write_chunk("particles/position", np.float32(points % box - box / 2))
            file.end_frame()
    summary = analyze(path).summary
    assert summary["bond2"]["mean"] == pytest.approx(36, rel=1e-4)
    assert not any("renumbered" in warning for warning in summary["warnings"])


def test_gaps_that_cannot_be_placed_are_refused(tmp_path):
    removed = [0, *range(FIRST_B, 118)]
    path = written(tmp_path / "t.gsd", removed=removed, bonded=True)
    with gsd.fl.open(str(path), "r") as file:
        application = file.application
        chunks = {name: file.read_chunk(0, name) for name in file.find_matching_chunk_names("")}
    del chunks["log/md/obstacle_tags"]
    chunks["bonds/group"] = 7 * chunks["bonds/group"] % 113
    with gsd.fl.open(str(path := tmp_path / "u.gsd"), "w", application, "hoomd", (1, 4)) as file:
        for name, data in chunks.items():
            file.write_chunk(name, data)
        file.end_frame()
    with pytest.raises(ValueError, match="tags with gaps"):
        analyze(path)


def test_obstacles_that_a_script_moves_about_keep_their_tags(tmp_path):
    frame, rng = start(bonded=False), np.random.default_rng(2)
    with gsd.hoomd.open(tmp_path / "t.gsd", "w") as file:
        for frame.configuration.step in range(4):
            frame.particles.position = rng.uniform(-5, 5, (len(TYPEID), 3))
            frame.log["md/obstacle_tags"] = np.flatnonzero(TYPEID % 2)
            file.append(frame)
    summary = analyze(tmp_path / "t.gsd").summary
    assert census(summary) == expected(EVERY) and len(doubts(summary)) == 1
