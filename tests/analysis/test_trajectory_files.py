"""Files that are cut short, damaged, changing, too large or not trajectories at all."""

import re
import struct
import tracemalloc

import gsd.fl
import gsd.hoomd
import numpy as np
import pytest
import synthetic
from hypothesis import given, settings
from hypothesis import strategies as st
from synthetic import chain_bonds, rouse, write

from hoomd_ewaldbd.analysis import analyze, reader

POSITIONS = rouse(1, 200, 4, 5, 1.0)


@pytest.fixture(scope="module")
def intact(tmp_path_factory):
    return write(tmp_path_factory.mktemp("cut") / "intact.gsd", POSITIONS, flush=True)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.floats(0.1, 0.9999))
def test_a_file_cut_anywhere_gives_its_first_frames(intact, share):
    data = intact.read_bytes()
    path = intact.with_name("cut.gsd")
    path.write_bytes(data[: int(share * len(data))])
    summary = analyze(path).summary
    # At worst the latest index is lost, and the one before holds half as much.
    assert 0.4 * share * 200 < summary["frames"] < 200
    assert summary["rg2"]["mean"] == pytest.approx(synthetic.rg2(POSITIONS[: summary["frames"]]))
    assert "cut short" in summary["warnings"][0]
    assert path.read_bytes() == data[: int(share * len(data))]


@pytest.mark.parametrize(
    ("size", "message"), [(0, "not a GSD"), (100, "cut short"), (3000, "cut short")]
)
def test_a_file_without_a_whole_frame_is_refused(intact, tmp_path, size, message):
    (tmp_path / "t.gsd").write_bytes(intact.read_bytes()[:size])
    with pytest.raises(ValueError, match=message):
        analyze(tmp_path / "t.gsd")


def test_an_old_schema_in_single_precision_reads_under_any_name(tmp_path):
    path = write(tmp_path / "très vieux run.gsd", POSITIONS, schema=(1, 0))
    assert analyze(str(path)).summary["rg2"]["mean"] == pytest.approx(synthetic.rg2(POSITIONS))


def append(path, positions, bonds):
    frame = gsd.hoomd.Frame()
    frame.configuration.box = [200, 200, 200, 0, 0, 0]
    frame.particles.N, frame.particles.position = len(positions), positions
    frame.bonds.N, frame.bonds.group, frame.bonds.types = len(bonds), bonds, ["b"]
    with gsd.hoomd.open(path, "a") as file:
        frame.configuration.step = len(file)
        file.append(frame)


def test_the_analysis_stops_where_the_number_of_particles_changes(tmp_path):
    path, later = tmp_path / "t.gsd", rouse(2, 3, 3, 5, 1.0)
    for positions in [*POSITIONS[:4], *later]:
        append(path, positions.reshape(-1, 3), chain_bonds(*positions.shape[:2]))
    summary = analyze(path).summary
    assert summary["frames"] == 4
    assert "particles" in summary["warnings"][0]
    rest = analyze(path, skip=4).summary
    assert rest["rg2"]["mean"] == pytest.approx(synthetic.rg2(later), rel=1e-5)


def test_the_analysis_stops_at_a_position_that_is_not_finite(tmp_path):
    positions = POSITIONS.copy()
    positions[150:, 1, 2, 0] = np.nan
    path = write(tmp_path / "t.gsd", positions)
    summary = analyze(path).summary
    assert summary["rg2"]["mean"] == pytest.approx(synthetic.rg2(POSITIONS[:150]))
    assert re.match("Particle 7 .* in frame 150", summary["warnings"][0])
    with pytest.raises(ValueError, match="Particle 7"):
        analyze(path, skip=150)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"dt": 0}, ValueError, "dt = 0"),
        ({"dt": float("nan")}, ValueError, "dt = nan"),
        ({"skip": -1}, ValueError, "skip = -1"),
        ({"skip": 200}, ValueError, "0 to 199"),
        ({"skip": 1.5}, TypeError, "skip = 1.5"),
    ],
)
def test_bad_arguments_are_named(intact, arguments, error, message):
    with pytest.raises(error, match=message):
        analyze(intact, **arguments)


@pytest.mark.parametrize(
    ("schema", "chunks", "message"),
    [
        ("other", {"x": [1]}, "schema 'other'"),
        ("hoomd", {}, "no frames"),
        ("hoomd", {"configuration/step": [1]}, "0 particles"),
        ("hoomd", {"particles/N": [4_000_000_000]}, "20,000,000"),
        ("hoomd", {"particles/N": [2], "particles/position": [[0, 0, 0]]}, "shape"),
        ("hoomd", {"particles/N": [2], "bonds/N": [1], "bonds/group": [[0, 2]]}, "Bond 0"),
        ("hoomd", {"particles/N": [2], "configuration/box": [0, 1, 1, 0, 0, 0]}, "box"),
        ("hoomd", {"particles/N": [2], "configuration/box": [1, 1]}, "box"),
    ],
)
def test_files_that_cannot_be_analysed_say_why(tmp_path, schema, chunks, message):
    with gsd.fl.open(str(tmp_path / "t.gsd"), "w", "tests", schema, (1, 4)) as file:
        for name, values in chunks.items():
            file.write_chunk(name, np.array(values, np.uint32))
        if chunks:
            file.end_frame()
    with pytest.raises(ValueError, match=message):
        analyze(tmp_path / "t.gsd")


def test_an_index_that_points_nowhere_is_not_followed(intact, tmp_path):
    data = bytearray(intact.read_bytes())
    data[8:16] = struct.pack("<Q", 1 << 62)
    (tmp_path / "t.gsd").write_bytes(data)
    summary = analyze(tmp_path / "t.gsd").summary
    assert summary["rg2"]["mean"] == pytest.approx(synthetic.rg2(POSITIONS[: summary["frames"]]))


def test_paths_that_are_not_files_are_refused(tmp_path):
    with pytest.raises(ValueError, match="does not exist"):
        analyze(tmp_path / "absent.gsd")
    with pytest.raises(ValueError, match="not a file"):
        analyze(tmp_path)


def test_too_many_frames_are_refused(intact, monkeypatch):
    monkeypatch.setattr(reader, "MAX_FRAMES", 199)
    with pytest.raises(ValueError, match="200 frames, and the limit is 199"):
        analyze(intact)


def test_memory_does_not_follow_the_length_of_the_file(tmp_path):
    positions = np.cumsum(np.random.default_rng(1).uniform(-1, 1, (2000, 20, 50, 3)), axis=2)
    path = write(tmp_path / "t.gsd", positions, schema=(1, 4))
    analyze(path, skip=1990)
    peaks = []
    for skip in (1600, 0):
        tracemalloc.start()
        analyze(path, skip=skip)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 0.05 * path.stat().st_size
