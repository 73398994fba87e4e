"""From a sweep file to points, folders and seeds."""

import copy
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hoomd_ewaldbd.sweep.plan import make_plan

ROOT = Path(__file__).parents[2]
BASE = {
    "system": {"chains": 2, "beads": 3, "box": 10},
    "model": {"radius": 0.5},
    "run": {"time": 10},
}
QUICK = settings(derandomize=True, max_examples=30, deadline=None)


def plan_of(sweep, **changes):
    tables = copy.deepcopy(BASE)
    for name, table in changes.items():
        tables[name] = tables.get(name, {}) | table
    return make_plan(tables | {"sweep": sweep})


def seeds(plan):
    return {run.folder: run.seed for run in plan.runs}


def test_lists_are_crossed_and_every_point_has_its_replicas():
    plan = plan_of({"replicas": 2, "system": {"beads": [3, 5]}, "model": {"radius": [0.1, 0.2]}})
    got = [(run.tables["system"]["beads"], run.tables["model"]["radius"]) for run in plan.runs]
    assert got == [(3, 0.1), (3, 0.2), (5, 0.1), (5, 0.2)] * 2
    assert [run.replica for run in plan.runs] == [1] * 4 + [2] * 4


def test_lists_that_go_together_are_paired():
    lists = {"chains": [20, 32], "box": [24, 21], "radius": [0.1, 0.2]}
    plan = plan_of(lists | {"together": ["system.chains", "box"]})
    got = [tuple(point.values.values()) for point in plan.points]
    assert got == [(20, 24, 0.1), (20, 24, 0.2), (32, 21, 0.1), (32, 21, 0.2)]


@pytest.mark.parametrize(
    ("sweep", "model"),
    [
        ({"model.kT": [1, 20]}, {}),
        ({"kt": [1.0, 2e1]}, {}),
        ({"MODEL": {"KT": ["1", "2e1"]}, "Replicas": "1"}, {}),
        ({"replicas": 1.0}, {"kT": [20, 1]}),
    ],
)
def test_every_spelling_gives_the_same_runs(sweep, model):
    assert seeds(plan_of(sweep, model=model)) == seeds(plan_of({"model": {"kT": [1, 20]}}))


def test_three_numbers_are_one_box_in_place_and_three_cubes_under_sweep():
    assert len(plan_of({}, system={"box": [8, 9, 10]}).points) == 1
    assert len(plan_of({}, system={"box": [[8, 9, 10], 12, "open"]}).points) == 3
    assert [p.config.system.box for p in plan_of({"box": [8, 9, 10]}).points] == [8, 9, 10]


def test_fixed_types_and_the_vectors_of_obstacles_are_single_values():
    system = {"file": "slit.gsd", "fixed": ["floor", "ceiling"], "chains": None, "beads": None}
    options = {"system": system | {"box": None}, "run": {"dt": 0.01}}
    obstacles = {"velocity": {"floor": [1, 0, 0]}, "pressure_gradient": [[0, 1, 0], [0, 2, 0]]}
    configs = [point.config for point in plan_of({}, obstacles=obstacles, **options).points]
    assert [config.obstacles.pressure_gradient[1] for config in configs] == [1, 2]
    assert configs[1].system.fixed == ["ceiling", "floor"]
    assert configs[1].obstacles.velocity == {"floor": [1, 0, 0]}


def test_a_key_inside_a_table_is_swept_alone():
    plan = plan_of({"wca.sigma": [1, 2]}, model={"wca": {"epsilon": 0.5}})
    assert [run.tables["model"]["wca"] for run in plan.runs] == [
        {"epsilon": 0.5, "sigma": sigma} for sigma in (1, 2)
    ]


def test_folders_and_seeds_of_finished_sweeps_stay_valid():
    # The seed is the start of: printf '1 {"model.radius": 0.25, "system.beads": 4} 2' | sha256sum
    run = plan_of({"replicas": 2, "beads": [4], "radius": [0.25]}).runs[1]
    assert run.folder == Path("runs/radius=0.25,beads=4/replica-2")
    assert run.seed == 0xA822082E9ADE


@QUICK
@given(st.lists(st.floats(1e-3, 2), min_size=2, max_size=6, unique=True), st.integers(1, 4))
def test_a_sweep_that_grows_keeps_its_runs(radii, replicas):
    before = seeds(plan_of({"replicas": replicas, "radius": radii[1:], "beads": [3]}))
    after = seeds(plan_of({"replicas": replicas + 1, "beads": [4, 3], "radius": radii[::-1]}))
    assert before.items() < after.items()
    assert len(set(after.values())) == 2 * len(radii) * (replicas + 1)


def test_more_runs_than_hoomd_has_seeds_are_all_distinct():
    many = {run.seed for run in plan_of({"replicas": 70_000}).runs}
    assert len(many) == 70_000 and max(many) < 2**48
    others = {run.seed for run in plan_of({"replicas": 1000}, run={"seed": 2}).runs}
    assert many.isdisjoint(others)


@QUICK
@given(st.text(st.characters(exclude_categories=["C"]), min_size=1, max_size=300).map(str.strip))
def test_any_file_name_gives_a_safe_folder_of_its_own(text):
    names = [f"{text}a", f"{text}A", f"../{text}/", f"..\\{text}/"]
    plan = make_plan(BASE | {"system": {"file": names}})
    folders = {point.name.lower() for point in plan.points}
    assert len(folders) == 4
    assert all(f.isascii() and "/" not in f and len(f) < 200 for f in folders)


@pytest.mark.parametrize(
    ("sweep", "changes", "message"),
    [
        ({"radius": [0.5, -1]}, {}, r"At model.radius = -1: .*not positive"),
        ({"raduis": [0.5]}, {}, r"nearest is \[model\] radius"),
        ({"k": [10, 30]}, {}, r"is \[model\] stiffness"),
        ({"model.r0": [1.5]}, {}, r"b = r0² = 2.25"),
        ({}, {"run": {"steps": [10, 20]}}, r"time = steps × dt"),
        ({"replica": 4}, {}, r"replica = 4 is not a list: .* replicas"),
        ({"replicas": 0}, {}, r"replicas = 0 is out of range"),
        ({"replicas": 2.5}, {}, r"replicas = 2.5 is not a count"),
        ({"replicas": True}, {}, r"replicas = True is not a count"),
        ({"replicas": 2, "REPLICAS": 3}, {}, r"replicas is given twice"),
        ({"radius": []}, {}, r"model.radius = \[\] is empty"),
        ({"radius": [1, "1.0"]}, {}, r"model.radius = 1.0 is listed twice"),
        ({"radius": [1]}, {"model": {"radius": [2]}}, r"model.radius is swept twice"),
        ({}, {"system": {"box": [8, 9]}}, r"write system.box = \[8, 9\] under \[sweep\]"),
        ({"beads": [3], "together": ["chains"]}, {}, r"'chains', which has no list"),
        ({"beads": [3], "chains": [1, 2], "together": ["chains", "beads"]}, {}, r"one length"),
        ({"together": "chains"}, {}, r"not a list of keys"),
        ({"replicas": 1e4, "beads": list(range(2, 13))}, {}, r"110,000 runs, and the limit"),
    ],
)
def test_a_wrong_sweep_is_refused_with_its_cause(sweep, changes, message):
    with pytest.raises(ValueError, match=message):
        plan_of(sweep, **changes)


def test_the_example_and_the_manual_hold_valid_sweeps():
    example = make_plan(ROOT / "examples" / "sweep.toml")
    assert len(example.runs) == 12
    page = (ROOT / "docs" / "sweeps.md").read_text(encoding="utf-8")
    sections = [tomllib.loads(part.split("```")[0]) for part in page.split("```toml\n")[1:]]
    assert [
        len(make_plan(BASE | {"system": {"chains": 2, "beads": 3}} | section).runs)
        for section in sections
    ] == [12, 6]


def test_the_lengths_that_link_a_file_are_one_value():
    system = {"file": "beads.xyz", "link": [10, 10, 1], "chains": None, "beads": None}
    assert len(plan_of({}, system=system).runs) == 1
    assert len(plan_of({}, system=system | {"link": [[10, 1], [5]]}).runs) == 2
