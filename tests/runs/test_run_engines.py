"""Both engines take a run file to mean the same physics."""

import numpy as np
import pytest
from run_cases import ENGINES, GOOD, THETA, case

from hoomd_ewaldbd import Mobility, build_system, load_config, make_engine
from hoomd_ewaldbd.engines import choose_engine

MIXTURE = {"species": {"a": {"chains": 3, "beads": 4}, "b": {"chains": 2, "beads": 1}}, "box": 20}
UNEQUAL = {"radius": {"a": 0.5, "b": 1.2}, "viscosity": 0.4}


def forces(system, model):
    """Springs, and WCA once between every pair, summed directly."""
    vectors = system.bond_vectors
    pull = model.get("stiffness", 1) * vectors
    pull /= 1 - (vectors**2).sum(axis=1, keepdims=True) / model.get("b", np.inf)
    total = np.zeros_like(system.positions)
    np.add.at(total, system.bonds[:, 0], pull)
    np.add.at(total, system.bonds[:, 1], -pull)
    gaps = system.positions[:, None] - system.positions
    gaps -= system.box[0] * np.round(gaps / system.box[0])
    r2 = (gaps**2).sum(axis=2) + 1e9 * np.eye(len(gaps))
    s6 = (model["wca"]["sigma"] ** 2 / r2) ** 3
    push = np.where(s6 > 0.5, 24 * model["wca"]["epsilon"] * s6 * (2 * s6 - 1) / r2, 0)
    return total + (push[..., None] * gaps).sum(axis=1)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("springs", [GOOD, {"wca": GOOD["wca"], "stiffness": 2}])
def test_one_cold_step_is_mobility_times_force(engine, springs):
    model = springs | UNEQUAL | {"kT": 0}
    tables = case(model, MIXTURE, dt=1e-3, scheme="euler")
    tables["hydrodynamics"]["tolerance"] = 1e-8
    system = build_system(tables)
    stepper = make_engine(tables, system, engine, threads=1)
    stepper.advance(1)
    mobility = Mobility(20, [0.5] * 12 + [1.2] * 2, viscosity=0.4, tolerance=1e-8)
    mobility.update(system.positions)
    velocities = (stepper.snapshot().unwrapped - system.unwrapped) / 1e-3
    np.testing.assert_allclose(velocities, mobility.apply(forces(system, model)), atol=1e-5)


@pytest.mark.hoomd
@pytest.mark.parametrize(
    "flow",
    [
        None,
        {"kind": "shear", "rate": 3},
        {"kind": "planar_extension", "rate": 1},
        {"kind": "oscillatory", "amplitude": 0.3, "frequency": 9},
    ],
)
def test_the_engines_agree_on_positions_and_stress(flow):
    tables = case(GOOD | UNEQUAL, MIXTURE, flow=flow, dt=0.005, seed=2**40 + 70_000)
    tables["hydrodynamics"]["tolerance"] = 1e-8
    system = build_system(tables)
    ours, theirs = (make_engine(tables, system, name, threads=1) for name in ("builtin", "hoomd"))
    stress = ours.advance(50, 7)
    assert stress.shape == (7, 6)
    np.testing.assert_allclose(theirs.advance(50, 7), stress, atol=1e-7)
    np.testing.assert_allclose(theirs.snapshot().box, ours.snapshot().box, atol=1e-9)
    np.testing.assert_allclose(theirs.snapshot().unwrapped, ours.snapshot().unwrapped, atol=1e-5)


@pytest.mark.hoomd
@pytest.mark.parametrize(
    ("box", "flow"), [(7.4, None), (8.5, None), (9.5, {"kind": "shear", "rate": 3})]
)
def test_hoomds_list_fits_a_box_with_no_room_for_the_fastest_buffer(box, flow):
    beads = {"species": {"a": {"chains": 6, "beads": 1}}, "box": box}
    tables = case(GOOD | {"radius": 0.5}, beads, flow=flow, dt=0.005)
    tables["hydrodynamics"]["tolerance"] = 1e-8
    system = build_system(tables)
    ours, theirs = (make_engine(tables, system, name, threads=1) for name in ("builtin", "hoomd"))
    ours.advance(150)
    theirs.advance(150)
    np.testing.assert_allclose(theirs.snapshot().unwrapped, ours.snapshot().unwrapped, atol=1e-4)


def choice(tables, engine):
    return choose_engine(load_config(tables), build_system(tables), engine)


OPEN = case(THETA, {"chains": 1, "beads": 5, "box": "open"})
SMALL = case(THETA, {"chains": 4, "beads": 5, "box": 6})
THIN = case(GOOD, {"chains": 2, "beads": 5, "box": [6, 30, 30]})
PULLED = case(THETA, {"chains": 4, "beads": 20, "box": 20}, flow={"kind": "shear", "rate": 1})


@pytest.mark.parametrize(
    ("tables", "reason"),
    [(OPEN, "no open box"), (SMALL, "nearest image"), (THIN, "neighbour"), (PULLED, "nearest")],
)
def test_auto_takes_the_builtin_engine_where_hoomd_cannot_do_the_job(tables, reason):
    name, why = choice(tables, "auto")
    assert name == "builtin"
    assert reason in why


def test_asking_hoomd_for_an_open_box_is_refused():
    with pytest.raises(ValueError, match=r"no open box\. The builtin engine can"):
        choice(OPEN, "hoomd")


@pytest.mark.hoomd
def test_hoomd_is_the_default_and_warns_of_a_small_box():
    stepper = make_engine(case(), build_system(case()))
    assert (stepper.name, stepper.notes) == ("hoomd", [])
    assert "nearest image" in make_engine(SMALL, build_system(SMALL), "hoomd").notes[0]
