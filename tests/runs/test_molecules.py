"""Rings, stars and sequences: their bonds, their sizes, and how near equilibrium they start."""

import gsd.hoomd
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from run_cases import GOOD, THETA, case

from hoomd_ewaldbd import build_system, load_config, make_engine, run
from hoomd_ewaldbd.config.makeup import Makeup
from hoomd_ewaldbd.runner.summary import setup_warnings

STAR, RING = {"shape": "star", "arms": 4, "beads": 13}, {"shape": "ring", "beads": 12}
WORMLIKE = {"spring": "wormlike", "b": 30, "radius": 0.5}


def star_size(arms, length):
    """Rg² is the sum of all pairs' squared distances over N², and each bond between adds 3."""
    within = arms * length * (length + 1) * (length + 2) / 6
    across = arms * (arms - 1) / 2 * length**2 * (length + 1)
    return 3 * (within + across) / (1 + arms * length) ** 2


def sizes(system, beads):
    return system.unwrapped.reshape(-1, beads, 3).var(axis=1).sum(axis=1)


@pytest.mark.parametrize(
    ("shape", "exact", "name"), [(RING, 143 / 48, "A ring"), (STAR, star_size(4, 3), "A branched")]
)
def test_theta_molecules_have_their_sizes_with_hydrodynamics(shape, exact, name, tmp_path):
    start = sizes(build_system(case(THETA, shape | {"chains": 4000, "box": 50})), shape["beads"])
    assert abs(start.mean() - exact) < 4 * start.std() / np.sqrt(4000) < 0.03 * exact
    system = shape | {"chains": 50, "box": 30}
    tables = case(THETA, system, equilibrate=20, time=1600, frame_interval=2)
    summary = run(tables, tmp_path, engine="builtin", progress=False)
    assert abs(summary["rg2"]["mean"] - exact) < 4 * summary["rg2"]["error"] < 0.05 * exact
    assert summary["species"][0]["name"] == name


@settings(max_examples=40)
@given(
    shape=st.sampled_from(["linear", "ring", "star"]),
    arms=st.integers(2, 5),
    length=st.integers(3, 8),
    sequence=st.text("ABC", min_size=1, max_size=4),
)
def test_bonds_and_types_follow_the_shape(shape, arms, length, sequence):
    arms = arms if shape == "star" else 1
    keys = {"chains": 2, "beads": 1 + arms * length, "shape": shape, "sequence": sequence}
    keys |= {"arms": arms} if shape == "star" else {}
    species = {"X": {"chains": 1, "beads": 2}, "M": keys}
    tables = case(WORMLIKE | {"bending": 1}, {"species": species, "box": 30})
    system = build_system(tables)
    names, repeated = [system.types[kind] for kind in system.typeid], sequence * 9
    assert "".join(names) == "XX" + 2 * (repeated[0] + repeated[1 : length + 1] * arms)
    degrees = np.bincount(system.bonds.ravel())[2:].reshape(2, -1)
    assert np.all(degrees[:, 0] == (2 if shape == "ring" else arms))
    assert np.sum(degrees == 1) == {"ring": 0, "linear": 4, "star": 2 * arms}[shape]
    assert len(system.angles) == np.sum(degrees == 2)
    assert np.bincount(system.molecules()).tolist() == [2, keys["beads"], keys["beads"]]
    assert np.linalg.norm(system.bond_vectors, axis=1).max() < 30**0.5
    assert Makeup.of_table(load_config(tables).system).bonded == Makeup.of_system(system).bonded


def test_a_sequence_may_have_words():
    system = build_system(case(THETA, {"chains": 1, "beads": 3, "sequence": "Ala, Gly", "box": 9}))
    assert (system.types, system.typeid.tolist()) == (["Ala", "Gly"], [0, 1, 0])


@pytest.mark.parametrize(
    ("model", "shape"),
    [
        (WORMLIKE | {"gaussian": {"z_star": 3}}, {"beads": 12}),
        (WORMLIKE | {"gaussian": {"z_star": 3}, "bending": 2}, STAR),
        (WORMLIKE | {"sdk": {"sigma": 2, "depth": 0.45}}, {"beads": 12}),
        (GOOD | {"bending": 5}, {"beads": 12}),
        (GOOD, RING),
        (GOOD, STAR),
        (GOOD | {"bending": 20}, RING),
        ({"spring": "fene_fraenkel", "b": 9, "rest_length": 4, "radius": 1}, RING),
    ],
)
def test_molecules_start_near_their_equilibrium_size(model, shape):
    tables = case(model, shape | {"chains": 100, "box": 300}, "none", frame_interval=50)
    start, steps = build_system(tables), load_config(tables).schedule.frame_every
    engine, later = make_engine(tables, start, "builtin", 1), []
    for _ in range(4):
        engine.advance(steps)
        later.append(sizes(engine.snapshot(), shape["beads"]).mean())
    assert sizes(start, shape["beads"]).mean() == pytest.approx(np.mean(later[1:]), rel=0.15)
    assert not engine.info["guard_biases"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"shape": "comb"}, "'linear', 'ring', 'star'"),
        ({"shape": "star"}, "needs arms"),
        ({"arms": 3}, 'without shape = "star"'),
        ({"shape": "star", "arms": 4}, "give 9 or 13"),
        ({"shape": "ring", "beads": 2}, "3 or more"),
        ({"sequence": " "}, "names no types"),
        ({"sequence": "A5B5"}, "spell it out"),
        ({"sequence": "A" * 11}, "only 10 beads"),
    ],
)
def test_bad_shapes(keys, message):
    molecules = {"chains": 2, "beads": 10} | keys
    for system in (molecules, {"species": {"M": molecules}}):
        with pytest.raises(ValueError, match=message):
            load_config(case(THETA, system | {"box": 20}))


def test_a_shape_does_not_go_with_a_file():
    with pytest.raises(ValueError, match="shape and file are both given"):
        load_config(case(THETA, {"file": "start.gsd", "shape": "ring"}))


def test_a_star_from_a_file_gets_the_step_of_a_built_one_and_a_note_in_extension(tmp_path):
    built = case(THETA, {"chains": 1, "beads": 61, "shape": "star", "arms": 60, "box": 30}, "none")
    with gsd.hoomd.open(tmp_path / "start.gsd", "w") as file:
        file.append(build_system(built).to_frame())
    read = built | {"system": {"file": tmp_path / "start.gsd"}}
    assert load_config(read).schedule.dt == load_config(built).schedule.dt == 0.005
    config = load_config(read | {"flow": {"kind": "uniaxial_extension", "rate": 1e-4}})
    assert "askew" in "".join(setup_warnings(config, build_system(config)))
