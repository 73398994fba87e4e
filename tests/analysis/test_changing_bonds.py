"""Bonds that come and go: molecules from those that last, and clusters from the others."""

import gsd.hoomd
import numpy as np
import pytest
from agreement import assert_agrees
from hypothesis import given, settings
from hypothesis import strategies as st
from synthetic import chain_bonds, rg2, rouse

from hoomd_ewaldbd.analysis import analyze, format_summary
from hoomd_ewaldbd.report import write_report

KEYS = ("temporary_bonds", "bridging_bonds", "clusters", "cluster_size", "largest_cluster")
CHAINS, BEADS = 6, 4
BACKBONE = chain_bonds(CHAINS, BEADS)


def stored(path, others, *, sticker=1, backbone=BACKBONE, typeid=None):
    """Write each frame's `others` among the backbone's bonds, in any order and either way round."""
    positions, rng = rouse(1, len(others), CHAINS, BEADS, 1.0), np.random.default_rng(0)
    with gsd.hoomd.open(path, "w") as file:
        for step, (points, extra) in enumerate(zip(positions, others, strict=True)):
            frame, order = gsd.hoomd.Frame(), rng.permutation(len(backbone) + len(extra))
            frame.configuration.box, frame.configuration.step = [300] * 3 + [0] * 3, step
            frame.particles.N, frame.particles.position = CHAINS * BEADS, points.reshape(-1, 3)
            frame.particles.types, frame.particles.typeid = ["A", "B"], typeid
            frame.bonds.N, frame.bonds.types = len(order), ["backbone", "sticker"]
            bonds = np.vstack([backbone, np.reshape(extra, (-1, 2))])
            frame.bonds.group = rng.permuted(bonds[order], axis=1)
            frame.bonds.typeid = sticker * (order >= len(backbone))
            file.append(frame)
    return analyze(path), positions


def counted(bonds):
    groups = [{chain} for chain in range(CHAINS)]
    bridges = [{a // BEADS, b // BEADS} for a, b in bonds if a // BEADS != b // BEADS]
    for pair in bridges:
        joined = set().union(*(group for group in groups if group & pair))
        groups = [joined, *(group for group in groups if not group & pair)]
    sizes = np.array([len(group) for group in groups])
    return len(bonds), len(bridges), sum(sizes > 1), sum(sizes**2) / CHAINS, max(sizes)


def assert_counts(summary, others):
    exact = np.mean([counted(bonds) for bonds in others], axis=0)
    assert [summary[key]["mean"] for key in KEYS] == pytest.approx(exact)


def told(summary, words):
    return [warning for warning in summary["warnings"] if words in warning]


PAIRS = st.lists(st.integers(0, CHAINS * BEADS - 1), min_size=2, max_size=2, unique=True)


@settings(max_examples=30)
@given(
    others=st.lists(st.lists(PAIRS, min_size=1, max_size=7), min_size=1, max_size=5),
    free=st.integers(0, 5),
    sticker=st.integers(0, 1),
)
def test_any_stickers_leave_the_chains_as_they_are(tmp_path, others, free, sticker):
    others = [*others[:free], [], *others[free:]]
    analysis, positions = stored(tmp_path / "t.gsd", others, sticker=sticker)
    summary = analysis.summary
    assert (summary["frames"], summary["chains"]) == (len(others), CHAINS)
    assert summary["rg2"]["mean"] == pytest.approx(rg2(positions), rel=1e-5)
    assert not told(summary, "types of bonds") and not told(summary, "count as temporary")
    assert_counts(summary, others)


@pytest.mark.parametrize(
    "others",
    [
        [[(0, 4), (8, 12), (1, 5)], [(0, 4), (8, 12)], [(0, 4), (8, 12), (3, 20)]],
        [[(0, 1), (2, 9)], [(0, 1)], [(0, 1), (0, 1)]],
    ],
    ids=["most stickers last", "a sticker doubles the backbone throughout"],
)
def test_stickers_that_happen_to_last_are_temporary(tmp_path, others):
    summary = stored(tmp_path / "t.gsd", others)[0].summary
    assert [(one["shape"], one["count"]) for one in summary["species"]] == [("linear", CHAINS)]
    assert_counts(summary, others)


def test_stickers_that_last_are_told_of(tmp_path):
    others = [[(0, 4), (8, 12), (1, 5)], [(0, 4), (8, 12), (3, 20)]]
    summary = stored(tmp_path / "t.gsd", others)[0].summary
    assert "(2 of them)" in told(summary, "count as temporary")[0] and not told(summary, "one way")


@pytest.mark.parametrize("order", [1, -1], ids=["breaks", "forms"])
@pytest.mark.parametrize("every", [2, 3], ids=["alternating backbone", "end groups"])
def test_one_bond_that_changes_leaves_the_others_of_its_type(tmp_path, order, every):
    special = np.arange(len(BACKBONE)) % 3 % every == 0
    links = BACKBONE[special]
    others = [links, links, links[1:], links[1:]][::order]
    summary = stored(tmp_path / "t.gsd", others, backbone=BACKBONE[~special])[0].summary
    assert sorted((one["beads"], one["count"]) for one in summary["species"]) == [
        (1, 1),
        (3, 1),
        (4, CHAINS - 1),
    ]
    assert summary["temporary_bonds"]["mean"] == 0.5 and not told(summary, "count as temporary")


@pytest.mark.parametrize(("order", "chains"), [(1, CHAINS), (-1, CHAINS // 2)])
def test_changes_one_way_name_the_frames_to_skip(tmp_path, order, chains):
    links = [(3, 4), (11, 12), (19, 20)]
    others = [links, links, links[1:], [], []][::order]
    summary = stored(path := tmp_path / "t.gsd", others, sticker=0)[0].summary
    (warning,) = told(summary, "one way")
    assert "first at frame 2" in warning and "skip 3 frames" in warning
    after = analyze(path, skip=3).summary
    assert after["chains"] == chains and not told(after, "one way")


def test_bonds_that_only_change_their_order_are_not_temporary(tmp_path):
    summary = stored(tmp_path / "t.gsd", [[(3, 4), (7, 7)], [(3, 4), (9, 9)]])[0].summary
    assert summary["chains"] == CHAINS - 1 and "temporary_bonds" not in summary


def test_a_backbone_that_breaks_stays_one_beside_a_type_that_never_changes(tmp_path):
    spine = [(bead, bead + 2) for bead in range(0, 22, 2)]
    others, side_beads = [spine, spine[:5] + spine[6:]], np.arange(24).reshape(12, 2)
    summary = stored(tmp_path / "t.gsd", others, backbone=side_beads)[0].summary
    assert (summary["chains"], summary["temporary_bonds"]["mean"]) == (2, 0.5)


def test_linkers_count_as_molecules_and_solvent_does_not(tmp_path):
    others = [[(0, 16), (16, 4)], [(0, 16)], [(0, 16), (8, 17), (12, 18)]]
    typeid = np.arange(24) // 4 == 4
    backbone = BACKBONE[:12]
    summary = stored(tmp_path / "t.gsd", others, backbone=backbone, typeid=typeid)[0].summary
    assert summary["chains"] == 4
    assert summary["cluster_size"]["mean"] == pytest.approx((14 + 10 + 14) / 8 / 3)


def test_errors_text_and_report(tmp_path):
    bound = np.repeat(np.random.default_rng(3).random((100, 3)) < 0.3, 4, axis=0)
    pairs = np.array([(0, 4), (8, 12), (16, 20)])
    analysis, _ = stored(tmp_path / "t.gsd", [pairs[row] for row in bound])
    found, exact_error = analysis.summary["temporary_bonds"], np.sqrt(3 * 0.3 * 0.7 / 100)
    assert_agrees(found["mean"], found["error"], 0.9, 1.5 * exact_error)
    assert found["error"] > exact_error / 1.5
    write_report(tmp_path / "r.html", analysis)
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert 'alt="Temporary bonds"' in page
    for text in (page, format_summary(analysis.summary)):
        assert "Largest cluster" in text and f"{found['mean']:.3f}"[:3] in text


@pytest.mark.hoomd
@pytest.mark.parametrize("backbone", [BACKBONE, BACKBONE[:0]], ids=["chains", "particles"])
def test_bonds_that_a_hoomd_script_changes(tmp_path, backbone):
    import hoomd

    sim, snapshot = hoomd.Simulation(hoomd.device.CPU(), seed=1), hoomd.Snapshot()
    snapshot.configuration.box, snapshot.particles.N = [300] * 3 + [0] * 3, CHAINS * BEADS
    snapshot.particles.types, snapshot.bonds.types = ["A"], ["backbone", "sticker"]
    snapshot.particles.position[:] = rouse(1, 1, CHAINS, BEADS, 1.0).reshape(-1, 3)
    sim.create_state_from_snapshot(snapshot)
    writer = hoomd.write.GSD(1, str(tmp_path / "t.gsd"), dynamic=["property", "topology"])
    sim.operations.writers.append(writer)
    others = [[(0, 4), (5, 9)], [(5, 9)], [], [(1, 3), (12, 20), (0, 4)]]
    for extra in others:
        snapshot.bonds.N = len(backbone) + len(extra)
        snapshot.bonds.group[:] = np.vstack([backbone, np.reshape(extra, (-1, 2))])
        snapshot.bonds.typeid[:] = np.arange(snapshot.bonds.N) >= len(backbone)
        sim.state.set_snapshot(snapshot)
        sim.run(1)
    writer.flush()
    summary = analyze(tmp_path / "t.gsd").summary
    assert (summary["chains"], summary["temporary_bonds"]["mean"]) == (len(backbone) // 3, 1.5)


@pytest.mark.hoomd
@pytest.mark.parametrize(
    ("stages", "chains", "temporary"),
    [
        ("bound bound free free", 0, 2),
        ("bound free bound bound", 0, 3),
        ("bound bound fixed", 4, 0),
        ("fixed fixed bound bound", 4, 0),
        ("compact fixed bound bound", 4, 0),
    ],
)
def test_frames_for_which_hoomd_writes_no_bonds(tmp_path, stages, chains, temporary):
    import hoomd

    sim, snapshot = hoomd.Simulation(hoomd.device.CPU(), seed=1), hoomd.Snapshot()
    snapshot.configuration.box, snapshot.particles.N = [300] * 3 + [0] * 3, 8
    snapshot.particles.types, snapshot.bonds.types = ["A"], ["b"]
    sim.create_state_from_snapshot(snapshot)
    for stage in stages.split():
        snapshot.particles.position[:, 0] = np.arange(8) * {"free": 5, "compact": 0.3}.get(stage, 1)
        snapshot.bonds.N = 0 if stage == "free" else 4
        snapshot.bonds.group[:] = np.arange(2 * snapshot.bonds.N).reshape(-1, 2)
        sim.state.set_snapshot(snapshot)
        dynamic = ["property"] + ["topology"] * (stage != "fixed")
        writer = hoomd.write.GSD(1, str(tmp_path / "t.gsd"), dynamic=dynamic)
        sim.operations.writers.clear()
        sim.operations.writers.append(writer)
        sim.run(1)
        writer.flush()
    summary = analyze(tmp_path / "t.gsd").summary
    assert summary["chains"] == chains
    assert summary.get("temporary_bonds", {"mean": 0})["mean"] == temporary
    assert analyze(tmp_path / "t.gsd", skip=2).summary["chains"] == 4 * ("free free" not in stages)
