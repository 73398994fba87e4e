"""The set-up is checked as each run starts. Reading changes nothing, and nor does a refusal."""

import numpy as np
import pytest
from set_ups import (
    constant,
    dumbbells,
    harmonic,
    hoomd,
    integrate,
    method,
    scattered,
    simulation,
    told,
    unwrapped,
)

from hoomd_ewaldbd import Oscillatory, PlanarExtension, Shear

pytestmark = [pytest.mark.hoomd, pytest.mark.filterwarnings("ignore:EwaldBrownian")]


def in_a_block(steps=7):
    sim = dumbbells(30, 12, 1)
    mover = method(1.0, gamma=4, flow=Oscillatory(0.3, 2.0), mobility_interval=4)
    integrate(sim, 0.01, mover, forces=[harmonic(), constant((1, 0, 0))])
    sim.run(steps)
    return sim, mover


def among_obstacles():
    sim = simulation(scattered(30, 12), 12, typeid=np.arange(30) >= 25)
    mover = method(1.0, obstacles=hoomd.filter.Type(["B"]))
    integrate(sim, 0.01, mover, forces=[constant((1, 0, 0))])
    sim.run(3)
    return sim, mover


def ending(sim):
    sim.run(9)
    return unwrapped(sim)


@pytest.mark.parametrize("start", [in_a_block, among_obstacles])
@pytest.mark.parametrize("appended", [False, True])
def test_reading_anything_leaves_a_changed_force_as_it_was(start, appended):
    ends = []
    for reads in (False, True):
        sim, mover = start()
        forces = sim.operations.integrator.forces
        if appended:
            forces.append(constant((0, 5, 0)))
        else:
            forces[-1].constant_force["A"] = (-5, 0, 0)
        for name in [*mover.loggables, "info", "state"] * reads:
            getattr(mover, name)
        ends.append(ending(sim))
    np.testing.assert_array_equal(*ends)


def test_reading_the_stress_turns_no_swimmer_on_a_manifold():
    sim = simulation([[3, 0, 0]], 20)
    active = hoomd.md.force.ActiveOnManifold(hoomd.filter.All(), hoomd.md.manifold.Sphere(3))
    active.active_force.default = (1, 1, 0)
    mover = integrate(sim, 0.01, method(), forces=[active])
    sim.run(1)
    snapshot = sim.state.get_snapshot()
    snapshot.particles.orientation[:] = [1, 0, 0, 0]
    sim.state.set_snapshot(snapshot)
    assert mover.stress == [0] * 6
    assert sim.state.get_snapshot().particles.orientation.tolist() == [[1, 0, 0, 0]]


def other_state(change):
    return change(in_a_block(22)[1].state)


REFUSED = {
    "short state": ("state", lambda: other_state(lambda s: s[:-1]), "cut short"),
    "half a state": ("state", lambda: other_state(lambda s: s[: len(s) // 2]), "cut short"),
    "long state": ("state", lambda: other_state(lambda s: np.r_[s, 0]), "ends after"),
    "foreign state": ("state", lambda: among_obstacles()[1].state, "30 beads, not 60"),
    "radius of no type": ("radius", lambda: {"B": 0.5}, "has no radius"),
    "flow for another box": ("flow", lambda: PlanarExtension(0.1), "cannot start in the box"),
}


@pytest.mark.parametrize(("name", "value", "words"), REFUSED.values(), ids=REFUSED)
def test_a_refusal_leaves_the_run_as_it_was(name, value, words):
    sim, mover = in_a_block()
    state = mover.state
    with pytest.raises(ValueError, match=words):
        setattr(mover, name, value())
    np.testing.assert_array_equal(mover.state, state)
    np.testing.assert_array_equal(ending(sim), ending(in_a_block()[0]))


def test_a_refused_flow_leaves_a_run_among_obstacles_as_it_was():
    sim, mover = among_obstacles()
    with pytest.raises(ValueError, match="would carry the obstacles"):
        mover.flow = Shear(1.0)
    np.testing.assert_array_equal(ending(sim), ending(among_obstacles()[0]))


def constrain(snapshot):
    snapshot.constraints.N = 1
    snapshot.constraints.group[:], snapshot.constraints.value[:] = [[0, 1]], 1.0


def number_molecules(snapshot):
    snapshot.particles.body[:] = 0


@pytest.mark.parametrize(
    ("change", "words"), [(constrain, "distance constraint"), (number_molecules, "particles.body")]
)
def test_what_is_refused_at_first_is_refused_later(change, words):
    sim = simulation([[0, 0, 0], [1, 0, 0]], 10)
    integrate(sim, 0.01, method())
    sim.run(1)
    good, bad = sim.state.get_snapshot(), sim.state.get_snapshot()
    change(bad)
    sim.state.set_snapshot(bad)
    with pytest.raises(ValueError, match=words):
        sim.run(1)
    sim.state.set_snapshot(good)
    sim.run(1)
    assert sim.timestep == 2


def test_a_method_that_joins_later_reports_the_scheme_that_it_runs():
    sim = simulation(scattered(100, 20), 20)
    integrate(sim, 0.05, hoomd.md.methods.Brownian(hoomd.filter.All(), kT=1))
    sim.run(1)
    sim.operations.integrator.methods[0] = mover = method(1.0)
    reports = []
    for steps in (0, 1):
        sim.run(steps)
        reports.append((mover.active_scheme, mover.active_algorithm, mover.cutoff))
    assert reports[0] == reports[1]


@pytest.mark.parametrize("obstacles", [False, True])
def test_it_runs_beside_an_alchemostat(obstacles):
    grid = np.indices((3, 3, 3)).reshape(3, -1).T * 2.5 - 3
    sim = simulation(grid, 12, types=["A"])  # with more, HOOMD's alchemical force crashes
    pair = hoomd.md.alchemy.pair.LJGauss(hoomd.md.nlist.Cell(0.4), default_r_cut=3.0)
    pair.params["A", "A"] = {"epsilon": 1.0, "sigma": 0.5, "r0": 1.8}
    alchemostat = hoomd.md.alchemy.methods.NVT(1.0, [pair.r0["A", "A"]], period=5)
    mover = method(1.0, obstacles=hoomd.filter.Tags([0]) if obstacles else None)
    integrate(sim, 1e-4, alchemostat, mover, forces=[pair])
    with told() as texts:
        sim.run(10)
    assert not texts and (unwrapped(sim) != grid).any(axis=1).sum() == 27 - obstacles


def test_the_phase_goes_on_through_a_new_amplitude_alone():
    sim = simulation([[0, 0, 0]], 10)
    mover = integrate(sim, 0.1, method(algorithm="none"))
    sim.run(7)
    strain, time = 0.0, 0.0
    for amplitude, frequency, restarts in ((0.2, 2, True), (0.1, 2, False), (0.1, 3, True)):
        mover.flow, began = Oscillatory(amplitude, frequency), 0.0 if restarts else time
        sim.run(5)
        time = began + 0.5
        strain += amplitude * (np.sin(frequency * time) - np.sin(frequency * began))
        found = mover.flow_time, mover.flow_phase, sim.state.box.xy
        assert found == pytest.approx((time, frequency * time, strain))
    mover.flow_steps = (0, sim.timestep + 2)
    sim.run(5)
    assert mover.flow_time == pytest.approx(time + 0.2)
