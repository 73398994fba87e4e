"""Many beads or types, lengths that dwarf the box, and a machine without a cache folder."""

import itertools

import gsd.hoomd
import numba.core.caching
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from run_cases import THETA, case
from scipy.spatial import KDTree

from hoomd_ewaldbd import _core, _jit, build_system, load_config, make_engine, run
from hoomd_ewaldbd.builder import relax
from hoomd_ewaldbd.engines import choose_engine
from hoomd_ewaldbd.model import SDK, WCA
from hoomd_ewaldbd.model.pair_table import PairTable

KREMER_GREST = THETA | {"spring": "fene", "b": 2.25, "stiffness": 30}
KREMER_GREST |= {"wca": {"epsilon": 1, "sigma": 1}}
MELT = {"concentration": 0.85}


@pytest.fixture
def visits(monkeypatch):
    """The size of each batch of beads that the push-off visits."""
    sizes, real = [], relax._visit
    monkeypatch.setattr(relax, "_visit", lambda *args: sizes.append(len(args[2])) or real(*args))
    return sizes


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(relax, "VISIT_BUDGET", 0)
    monkeypatch.setattr(relax, "SMALL_SYSTEM", 0)


def assert_no_overlap(system, sigmas=(1,)):
    """A pair has 10 kT at 0.854 σ, and a Kremer-Grest bond with a bead in it is 1.3 long."""
    side, sizes = system.box[0], np.array(sigmas)[system.typeid]
    pairs = KDTree(system.positions % side, boxsize=side).query_pairs(
        max(sigmas), output_type="ndarray"
    )
    gaps = np.diff(system.positions[pairs], axis=1)[:, 0]
    gaps -= side * np.rint(gaps / side)
    assert (np.linalg.norm(gaps, axis=1) / sizes[pairs].mean(axis=1)).min() > 0.85
    assert np.linalg.norm(system.bond_vectors, axis=1).max() < 1.2


@pytest.mark.usefixtures("as_if_large")
@pytest.mark.parametrize(
    "molecules",
    [
        {"chains": 20, "beads": 100},
        {"chains": 40, "beads": 50, "shape": "ring"},
        {"chains": 50, "beads": 41, "shape": "star", "arms": 4},
    ],
)
def test_melts_build_with_the_few_sweeps_of_a_large_system(molecules, visits):
    system = build_system(case(KREMER_GREST, molecules | MELT))
    assert_no_overlap(system)
    assert sum(visits) < 200 * len(system.positions)


@pytest.mark.usefixtures("as_if_large")
def test_chains_keep_clear_of_many_colloids():
    species = {"A": {"chains": 150, "beads": 10}, "C": {"chains": 60, "beads": 1}}
    model = KREMER_GREST | {"wca": {"epsilon": 1, "sigma": {"A": 1, "C": 3}}}
    assert_no_overlap(build_system(case(model, {"species": species, "box": 17})), (1, 3))


@pytest.mark.usefixtures("as_if_large")
def test_beads_that_stay_jammed_are_refused_after_a_bounded_number_of_sweeps(visits):
    star = {"chains": 1, "beads": 61, "shape": "star", "arms": 60, "box": 20}
    with pytest.raises(ValueError, match="fewer arms than 60"):
        build_system(case(KREMER_GREST, star))
    assert len(visits) < 10_000


@pytest.mark.validate
@pytest.mark.parametrize("beads", [10, 100])
def test_a_large_melt_takes_no_more_visits_for_each_bead(beads, visits):
    system = build_system(case(KREMER_GREST, {"chains": 100_000 // beads, "beads": beads} | MELT))
    assert_no_overlap(system)
    assert sum(visits) < 150 * 100_000


NAMES = ["A", "B", "C", "A-B", "D"]
VALUES = st.sampled_from([1.0, 2.0, 4.0])


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.fixed_dictionaries(dict.fromkeys(NAMES, VALUES)),
    st.dictionaries(st.sampled_from(["A-A", "A-B", "C-B", "A-B-D", "D-A"]), VALUES),
    st.sets(st.sampled_from(NAMES)),
)
def test_the_table_of_laws_agrees_with_each_pair(sigma, depths, inert):
    laws = [SDK(sigma=sigma, depth=depths | {"default": 1}), WCA(epsilon=1, sigma=1)]
    table, counts = PairTable.of(laws, NAMES, inert), [1, 2, 3, 4, 10]
    assert len(set(table.laws)) == len(table.laws)
    shares = {}
    for (i, first), (j, second) in itertools.product(enumerate(NAMES), repeat=2):
        expected = [law.between(first, second) for law in laws if not {first, second} <= inert]
        assert list(table.laws[table.law_of[table.kind_of[i], table.kind_of[j]]]) == expected
        for law in expected:
            shares[law] = shares.get(law, 0) + counts[i] * counts[j] / 400
    assert table.shares(counts) == pytest.approx(shares)


def test_types_that_no_law_tells_apart_share_a_row():
    names = [f"t{i}" for i in range(5000)]
    law = SDK(sigma={name: 1 + len(name) % 2 for name in names}, depth={"t1-t2": 1, "default": 0})
    law.check_pairs(names)
    assert PairTable.of([law], names).law_of.shape == (4, 4)


def many_types(count):
    chain = {"chains": 1, "beads": count, "box": 100}
    model = THETA | {"sdk": {"sigma": 1, "depth": {"t1-t2": 1, "default": 0}}}
    return case(model, chain | {"sequence": " ".join(f"t{i}" for i in range(count))})


def test_the_laws_that_a_set_up_makes_grow_as_the_number_of_types(monkeypatch):
    copies, real = [], SDK.model_copy
    monkeypatch.setattr(SDK, "model_copy", lambda *a, **k: copies.append(1) or real(*a, **k))
    counts = []
    for tables in map(many_types, (10, 100)):
        copies.clear()
        make_engine(tables, build_system(tables), "builtin", 1)
        counts.append(len(copies))
    assert 0 < counts[1] < 12 * counts[0]


@pytest.mark.hoomd
def test_many_types_go_to_the_builtin_engine():
    for count, engine in ((30, "hoomd"), (31, "builtin")):
        config = load_config(many_types(count))
        assert choose_engine(config, build_system(config), "auto")[0] == engine


@pytest.mark.parametrize(
    ("system", "model", "message"),
    [
        ({"sequence": "AB"}, {"radius": {"A": 0.5, "B": 499}, "viscosity": 1}, "radius = 499"),
        ({}, {"radius": None, "h_star": 100}, "h_star = 100"),
        ({"box": [1e-4, 20, 20]}, {}, "radius = 0.5 reaches 1 in a box of 0.0001"),
        ({}, {"gaussian": {"z_star": 1, "d_star": 1e6}}, "d_star = 1000000"),
        ({}, {"gaussian": {"z_star": 1e15}}, "z_star = 1000000000000000"),
    ],
)
def test_lengths_that_dwarf_the_box_are_refused_before_building(system, model, message):
    with pytest.raises(ValueError, match=message):
        build_system(case(THETA | model, {"chains": 4, "beads": 4, "box": 20} | system))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"radius": "diameter", "viscosity": 1}, "the file's largest, reaches 900"),
        ({"wca": {"epsilon": 1, "sigma": 1e4}}, "wca, with epsilon = 1.0, sigma = 10000"),
        ({"sdk": {"sigma": {"A": 1e4}, "depth": 1}}, "sdk, with sigma = 10000"),
    ],
)
def test_and_so_are_those_of_a_starting_file(model, message, tmp_path):
    frame = build_system(case(THETA)).to_frame()
    frame.particles.diameter = np.linspace(1, 900, frame.particles.N)
    with gsd.hoomd.open(tmp_path / "start.gsd", "w") as file:
        file.append(frame)
    with pytest.raises(ValueError, match=message):
        run(case(THETA | model, {"file": str(tmp_path / "start.gsd")}), tmp_path / "run")


def test_a_radius_means_nothing_without_hydrodynamics_or_a_box():
    for box, algorithm in ((20, "none"), ("open", "auto")):
        tables = case(THETA | {"radius": 499}, {"chains": 1, "beads": 2, "box": box}, algorithm)
        assert len(build_system(tables).positions) == 2


def test_more_pairs_than_fit_in_memory_are_refused(monkeypatch):
    monkeypatch.setattr(_core, "available_memory", lambda: 1e8)
    model = THETA | {"gaussian": {"z_star": 1, "d_star": 5}}
    with pytest.raises(ValueError, match="pairs of beads in reach"):
        build_system(case(model, {"chains": 1000, "beads": 10, "box": 20}))


def test_kernels_compile_where_no_cache_folder_can_be_made(monkeypatch):
    def refuse(_):
        raise PermissionError

    def inverse(x):
        return 1 / x

    for locator in numba.core.caching.CacheImpl._locator_classes:
        monkeypatch.setattr(locator, "ensure_cache_path", refuse)
    with pytest.raises(RuntimeError, match="cannot cache"):
        numba.njit(cache=True)(inverse)
    assert _jit.compiler()(inverse)(0.0) == np.inf
