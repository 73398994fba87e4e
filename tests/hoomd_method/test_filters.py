"""Beads that enter and leave the filter, and what the fluid leaves out."""

import numpy as np
import pytest
from agreement import assert_mean
from set_ups import hoomd, integrate, method, scattered, simulation, told, unwrapped

pytestmark = pytest.mark.hoomd


def taking_turns(count, type_at, snapshot=None, step=0, **options):
    """Type A is in the filter."""

    class Retype(hoomd.custom.Action):
        def act(self, timestep):
            with self._state.cpu_local_snapshot as now:
                now.particles.typeid[:] = type_at(np.array(now.particles.tag), timestep)

    sim = hoomd.Simulation(hoomd.device.CPU(notice_level=1), seed=1)
    sim.timestep = step
    fresh = simulation(scattered(count, 100), 100)
    sim.create_state_from_snapshot(snapshot or fresh.state.get_snapshot())
    moving = hoomd.filter.Type(["A"])
    made = integrate(sim, 0.01, method(kT=1.0, filter=moving, **{"algorithm": "none"} | options))
    sim.operations.updaters.append(hoomd.update.CustomUpdater(1, Retype()))
    sim.operations.updaters.append(hoomd.update.FilterUpdater(1, [moving]))
    return sim, made


def squared_moves(sim, steps):
    start = unwrapped(sim)
    sim.run(steps)
    return ((unwrapped(sim) - start) ** 2).ravel() / 0.02


@pytest.mark.parametrize(
    "type_at",
    [
        lambda tag, step: (tag + step) % 2,
        lambda tag, step: (tag + step // 3) % 2,
        lambda tag, step: step // 2 % 2,  # the filter is empty in between
    ],
)
def test_short_stays_diffuse_as_one_long_one(type_at):
    """The averaged noise of n steps has the variance of n − 1/2."""
    assert_mean(squared_moves(taking_turns(2000, type_at)[0], 36), 17.5, 0.35)


def test_a_newcomer_starts_as_the_first_beads_did():
    sim, _ = taking_turns(4000, lambda tag, step: (tag > 0) * (step < 3))
    assert_mean(squared_moves(sim, 4)[3:], 0.5, 0.007)


@pytest.mark.filterwarnings("ignore:.*no method moves")
def test_restart_knows_the_beads_that_are_away():
    def type_at(tag, step):
        return (tag + step // 3) % 3 > 0

    options = {"algorithm": "split", "tolerance": 1e-6}
    sim, made = taking_turns(12, type_at, **options)
    sim.run(4)
    later, again = taking_turns(12, type_at, sim.state.get_snapshot(), 4, **options)
    again.state = made.state
    for one in (sim, later):
        one.run(10)
    np.testing.assert_allclose(unwrapped(later), unwrapped(sim), atol=1e-9)


def only(name):
    return hoomd.filter.Type([name])


def walls():
    force = hoomd.md.external.wall.Gaussian([hoomd.wall.Plane((0, 0, -9), (0, 0, 1))])
    force.params.default = {"epsilon": 1, "sigma": 1, "r_cut": 3}
    return force


def warnings_of(*methods, **options):
    sim = simulation([[0, 0, 0], [2, 0, 0]], 20, typeid=[0, 1])
    with told() as texts:
        integrate(sim, 0.01, *methods, **options)
        sim.run(2)
        sim.run(2)
    return texts


@pytest.mark.parametrize("algorithm", ["auto", "none"])
def test_what_the_fluid_leaves_out_gets_one_warning(algorithm):
    def ours(**options):
        return method(algorithm=algorithm, **options)

    brownian = hoomd.md.methods.Brownian(only("B"), 1.0)
    for texts, words in [
        (warnings_of(ours(), forces=[walls()]), ["flows through", "add_walls"]),
        (warnings_of(ours(filter=only("A"))), ["no method moves (1)", "as obstacles"]),
        (warnings_of(ours(filter=only("A")), ours(filter=only("B"))), ["Use one method"]),
        (warnings_of(brownian, ours(filter=only("A"))), ["other methods move (1)"]),
        (warnings_of(ours(), integrate_rotational_dof=True), ["not coupled"]),
        (warnings_of(ours(filter=only("A")), forces=[walls()]), ["Walls", "no method moves"]),
    ]:
        assert len(texts) == (algorithm != "none")
        assert all(word in text for word in words for text in texts)


def test_a_bulk_solution_gets_no_warning():
    assert not warnings_of(method())


def test_what_comes_later_is_told_later():
    sim, _ = taking_turns(4, lambda tag, step: (tag == 0) * (step > 2), algorithm="auto")
    with told() as texts:
        sim.run(5)
        sim.operations.integrator.forces.append(walls())
        sim.run(1)
    assert ["no method moves" in text for text in texts] == [True, False]
    assert "Walls" in texts[1]


def test_a_custom_filter_serves_as_it_does_for_brownian():
    class First(hoomd.filter.CustomFilter):
        __hash__, __eq__ = object.__hash__, object.__eq__

        def __call__(self, state):
            return np.array([0], dtype=np.uint32)

    snapshot = hoomd.Snapshot()
    snapshot.configuration.box = [10, 10, 10, 0, 0, 0]
    snapshot.particles.N, snapshot.particles.types = 2, ["A"]
    snapshot.particles.position[:] = [[0, 0, 0], [3, 0, 0]]
    sim = hoomd.Simulation(hoomd.device.CPU(notice_level=0), seed=1)
    sim.create_state_from_snapshot(snapshot)
    integrate(sim, 0.01, method(kT=1.0, filter=First(), algorithm="none"))
    sim.run(3)
    moves = sim.state.get_snapshot().particles.position - snapshot.particles.position
    assert moves[0].all() and not moves[1].any()
