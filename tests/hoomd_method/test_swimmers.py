"""`force_free`: a swimmer moves at F/γ, and drags nothing along."""

import pickle

import numpy as np
import pytest
from set_ups import constant, hoomd, integrate, method, scattered, simulation, told, unwrapped

pytestmark = pytest.mark.hoomd


def swimming(force=(1, 0, 0)):
    active = hoomd.md.force.Active(hoomd.filter.Type(["A"]))
    active.active_force["A"] = force
    return active


def velocities(sim, dt, steps=1):
    before = unwrapped(sim)
    sim.run(steps)
    return (unwrapped(sim) - before) / (steps * dt)


def test_an_active_force_is_told_and_the_advice_runs():
    sim, active = simulation([[0, 0, 0], [5, 0, 0]], 100, typeid=[0, 1]), swimming()
    mover = integrate(sim, 1e-6, method(periodic=False), forces=[active])
    with told() as texts:
        dragged = velocities(sim, 1e-6)
    assert len(texts) == 1 and "force_free=[active]" in texts[0]
    assert dragged[1, 0] == pytest.approx(1.5 * 0.5 / 5 - (0.5 / 5) ** 3, rel=1e-3)
    mover.force_free = [active]
    np.testing.assert_allclose(velocities(sim, 1e-6), [[1, 0, 0], [0, 0, 0]], atol=1e-8)


@pytest.mark.parametrize(
    ("force", "options"), [((0, 0, 0), {}), ((1, 0, 0), {"algorithm": "none"})]
)
def test_no_warning_where_no_fluid_is_pushed(force, options):
    sim = simulation([[0, 0, 0], [5, 0, 0]], 100)
    integrate(sim, 1e-3, method(**options), forces=[swimming(force)])
    with told() as texts:
        sim.run(1)
    assert not texts


def test_no_warning_of_swimmers_that_another_method_moves():
    sim = simulation([[0, 0, 0], [5, 0, 0]], 100, typeid=[0, 1])
    plain = hoomd.md.methods.Brownian(hoomd.filter.Type(["A"]), kT=0)
    active = hoomd.md.force.Active(hoomd.filter.All())
    active.active_force["B"] = (0, 0, 0)
    integrate(sim, 1e-3, method(filter=hoomd.filter.Type(["B"])), plain, forces=[active])
    with told() as texts:
        sim.run(1)
    assert len(texts) == 1 and "force_free" not in texts[0]


@pytest.mark.parametrize("periodic", [True, False])
def test_swimming_adds_to_what_other_forces_do_through_the_fluid(periodic):
    typeid, radius = np.arange(40) % 2, {"A": 0.25, "B": 0.5}
    found = []
    for free in ([], [swimming((0, 3, 0))]):
        sim = simulation(scattered(40, 8), 20, typeid=typeid)
        mover = method(radius=radius, viscosity=2, force_free=free, periodic=periodic)
        mover.scheme = "euler"
        integrate(sim, 1e-3, mover, forces=[constant((1, 0, 2)), *free])
        found.append(velocities(sim, 1e-3))
    own = np.outer(typeid == 0, [0, 3 / (6 * np.pi * 2 * 0.25), 0])
    np.testing.assert_allclose(found[1] - found[0], own, atol=1e-8)


def test_tracers_rest_while_swimmers_are_turned_and_sorted():
    typeid = np.arange(60) % 2
    sim, active = simulation(scattered(60, 12), 12, typeid=typeid), swimming()
    sim.operations.tuners[0].trigger = 2
    sim.operations.updaters.append(active.create_diffusion_updater(1, 5.0))
    integrate(sim, 0.05, method(force_free=[active]), forces=[active])
    speeds = np.linalg.norm([velocities(sim, 0.05), velocities(sim, 0.05, 40)], axis=2)
    np.testing.assert_allclose(speeds[:, typeid == 1], 0, atol=1e-12)
    np.testing.assert_allclose(speeds[0, typeid == 0], 1, rtol=1e-9)


def test_the_block_rule_does_not_judge_a_force_that_the_fluid_never_feels():
    sim, pull = simulation(scattered(60, 12), 12), constant((1, 0, 0))
    mover = integrate(sim, 1e-4, method(1.0, force_free=[pull]), forces=[pull])
    sim.run(1)
    assert mover.active_mobility_interval == 1 and "force_free" in mover.info["block_reason"]


def test_the_guard_sees_a_swimmer_that_tugs_at_its_bond():
    sim = simulation([[0.5, 0, 0], [-0.5, 0, 0]], 50, [(0, 1)], typeid=[0, 1])
    fene, active = hoomd.md.bond.FENEWCA(), swimming((100, 0, 0))
    fene.params.default = {"k": 1, "r0": 1.5, "epsilon": 0, "sigma": 0, "delta": 0}
    mover = integrate(sim, 0.01, method(force_free=[active]), forces=[fene, active])
    sim.run(20)
    assert mover.guarded_bonds > 0 and np.ptp(unwrapped(sim)[:, 0]) < 1.5


def test_obstacles_do_not_swim_or_feel_a_swimmer():
    sim = simulation([[0, 0, 0], [3, 0, 0], [0, 3, 0]], 20, typeid=[0, 1, 1])
    active = hoomd.md.force.Active(hoomd.filter.All())
    active.active_force.default = (0, 0, 1)
    mover = method(force_free=[active], obstacles=hoomd.filter.Type(["B"]))
    integrate(sim, 0.01, mover, forces=[active])
    np.testing.assert_allclose(velocities(sim, 0.01), [[0, 0, 1], [0] * 3, [0] * 3], atol=1e-9)


def test_force_free_takes_only_the_integrators_forces():
    with pytest.raises(TypeError, match="force_free holds 'a'"):
        method(force_free="active")
    sim = simulation([[0, 0, 0]], 10)
    mover = integrate(sim, 0.01, method(force_free=[swimming()]), forces=[swimming()])
    with pytest.raises(ValueError, match="Active, that is not one of the integrator's"):
        sim.run(1)
    mover.force_free = sim.operations.integrator.forces
    sim.run(1)
    copy = pickle.loads(pickle.dumps(sim.operations.integrator))
    assert copy.methods[0].force_free[0] is copy.forces[0]
