"""EwaldBrownian in real HOOMD: each of HOOMD's rules for a method, and its physics."""

import gc
import pickle

import numpy as np
import pytest
from agreement import assert_mean
from chains import GAMMA, GOOD, good_chains, theta_chains
from direct_sum import edges, mobility_matrix, relative_error

import hoomd_ewaldbd
from hoomd_ewaldbd import Oscillatory, PlanarExtension, Shear, _component
from hoomd_ewaldbd.model.flows import core_flow

pytestmark = pytest.mark.hoomd
if _component.problem() is None:
    import hoomd
    import hoomd.conftest


@pytest.fixture(scope="module")
def chains():
    return good_chains(16, 10, 22.0)


def method(**options):
    friction = {} if "viscosity" in options else {"gamma": GAMMA}
    defaults = {"filter": hoomd.filter.All(), "kT": 1.0, "radius": 0.82, **friction}
    return hoomd_ewaldbd.EwaldBrownian(**defaults | options)


def simulation(system, *, dt=0.005, share=False, edit=None, **options):
    """The good model as HOOMD users write it: FENEWCA, and WCA with bond exclusions."""
    snapshot = hoomd.Snapshot()
    snapshot.configuration.box = system.box
    snapshot.particles.N = len(system.positions)
    snapshot.particles.types = ["A", "B"]
    snapshot.particles.position[:] = system.positions
    snapshot.particles.image[:] = system.images
    snapshot.bonds.N = len(system.bonds)
    snapshot.bonds.types = ["b"]
    snapshot.bonds.group[:] = system.bonds
    if edit:
        edit(snapshot)
    sim = hoomd.Simulation(hoomd.device.CPU(), seed=1)
    sim.create_state_from_snapshot(snapshot)
    sim.operations.tuners[0].grid = 16  # the default takes 0.4 s to set up
    nlist = hoomd.md.nlist.Cell(buffer=0.4)
    if system.model is GOOD:
        core = {"epsilon": GOOD["wca_epsilon"], "sigma": GOOD["wca_sigma"]}
        bond = hoomd.md.bond.FENEWCA()
        bond.params["b"] = {"k": 1, "r0": GOOD["max_length"], "delta": 0, **core}
        wca = hoomd.md.pair.LJ(nlist, default_r_cut=2 ** (1 / 6) * core["sigma"], mode="shift")
        wca.params.default = core
        forces = [bond, wca]
    else:
        forces = [hoomd.md.bond.Harmonic()]
        forces[0].params["b"] = {"k": 1, "r0": 0}
    made = method(nlist=nlist if share else None, **{"radius": system.model["radius"]} | options)
    sim.operations.integrator = hoomd.md.Integrator(dt=dt, methods=[made], forces=forces)
    return sim, made


def unwrapped(sim):
    particles = sim.state.get_snapshot().particles
    box = sim.state.box
    return particles.position + particles.image @ edges([*box.L, *box.tilts])


def step_error(sim, radii=0.82, moved=slice(None)):
    """How far one step at kT = 0 is from D·F Δt/γ, by the tests' own sum."""
    sim.run(0)
    integrator, box, before = sim.operations.integrator, sim.state.box, unwrapped(sim)
    made = integrator.methods[0]
    forces = sum(force.forces for force in integrator.forces)
    matrix = mobility_matrix([*box.L, *box.tilts], before[moved], radii)
    friction = made.gamma / radii if made.gamma else 6 * np.pi * made.viscosity
    expected = np.zeros_like(before)
    expected[moved] = (matrix @ forces[moved].ravel()).reshape(-1, 3) * integrator.dt / friction
    sim.run(1)
    return relative_error(unwrapped(sim) - before, expected)


@pytest.mark.parametrize("algorithm", ["auto", "hma", "lma", "split"])
@pytest.mark.parametrize("share", [False, True])
def test_cold_step_is_mobility_times_force(chains, algorithm, share):
    sim, made = simulation(chains, kT=0, algorithm=algorithm, share=share, tolerance=1e-4)
    for _ in range(2):
        assert step_error(sim) < 1e-4
        sim.run(20)
    assert made.info["pair_source"] == ("nlist" if share else "core")
    assert list(sim.operations.integrator.forces[1].nlist.exclusions) == ["bond"]


def test_list_switched_to_full_storage(chains):
    sim, made = simulation(chains, kT=0, share=True)
    sim.run(0)
    made.nlist._cpp_obj.setStorageMode(hoomd.md._md.NeighborList.storageMode.full)
    assert step_error(sim) < 1e-3


@pytest.mark.parametrize("box", [3.0, [3, 4, 9, 0.4, -0.3, 0.2]])
def test_box_too_small_for_a_list(box):
    sim, made = simulation(theta_chains(3, 4, box), kT=0, share=True, tolerance=1e-6)
    assert step_error(sim, 0.5) < 1e-6
    assert made.info["pair_source"] == "core"


@pytest.mark.parametrize("share", [False, True])
def test_box_that_changes(share):
    sim, _ = simulation(theta_chains(8, 8, 14.0), kT=0, share=share)
    for box in [(13.9, 14, 14), (18, 14, 12, 0.3), (6, 6, 6), (15, 15, 15)]:
        sim.run(2)
        hoomd.update.BoxResize.update(sim.state, hoomd.Box(*box))
        assert step_error(sim, 0.5) < 1e-3


FLOWS = [None, Shear(0.3), PlanarExtension(0.3), Oscillatory(0.8, 1.0)]


@pytest.mark.parametrize("flow", FLOWS)
@pytest.mark.parametrize("algorithm", ["hma", "split"])
def test_engines_agree(chains, flow, algorithm):
    """Long enough for a flip or remap, with a tolerance that leaves chaos nothing to grow from."""
    options = {"dt": 0.01, "algorithm": algorithm, "tolerance": 1e-5}
    sim, made = simulation(chains, flow=flow, **options)
    engine = chains.engine(flow=core_flow(flow), **options)
    sim.run(250)
    engine.advance(250)
    np.testing.assert_allclose([*sim.state.box.L, *sim.state.box.tilts], engine.box, atol=1e-10)
    np.testing.assert_allclose(unwrapped(sim), chains.at(engine).unwrapped, atol=1e-5)
    np.testing.assert_allclose(made.stress, engine.stress, atol=1e-5)
    assert made.flow_angle == pytest.approx(engine.info["flow_angle"])
    assert np.linalg.norm(unwrapped(sim) - chains.unwrapped, axis=1).mean() > 0.5


def test_shared_list_follows_flips(chains):
    runs = [
        simulation(chains, flow=Shear(1), share=s, algorithm="hma", tolerance=1e-4) for s in (0, 1)
    ]
    for sim, _ in runs:
        sim.run(120)
    assert runs[1][0].state.box.xy == pytest.approx(-0.4)
    assert relative_error(*(unwrapped(sim) - chains.unwrapped for sim, _ in runs)) < 1e-3


def test_cutting_a_run_changes_nothing(chains):
    whole, halves = simulation(chains)[0], simulation(chains)[0]
    whole.run(100)
    halves.run(50)
    halves.run(50)
    np.testing.assert_array_equal(unwrapped(whole), unwrapped(halves))


@pytest.mark.parametrize("share", [False, True])
def test_sorting_changes_nothing(chains, share):
    often, never = (simulation(chains, share=share, tolerance=1e-5)[0] for _ in range(2))
    often.operations.tuners[0].trigger = 3
    never.operations.tuners.clear()
    often.run(40)
    never.run(40)
    with often.state.cpu_local_snapshot as data:
        assert np.any(np.diff(np.array(data.particles.tag, dtype=int)) < 0)
    np.testing.assert_allclose(unwrapped(often), unwrapped(never), atol=1e-10)


@pytest.mark.parametrize("flow", FLOWS)
def test_restart_from_saved_state(chains, flow):
    first, made = simulation(chains, flow=flow, tolerance=1e-5)
    first.run(30)
    snapshot, state = first.state.get_snapshot(), made.state
    first.run(30)
    second, again = simulation(chains, flow=flow, tolerance=1e-5)
    resumed = hoomd.Simulation(hoomd.device.CPU(), seed=1)
    resumed.timestep = 30
    resumed.create_state_from_snapshot(snapshot)
    resumed.operations.integrator = second.operations.integrator
    again.state = state
    resumed.run(30)
    np.testing.assert_allclose(unwrapped(resumed), unwrapped(first), atol=1e-9)


def test_parameters_take_effect_when_changed(chains):
    sim, made = simulation(chains)
    sim.run(5)
    made.kT = 0
    sim.operations.integrator.dt = 0.001
    assert step_error(sim) < 1e-3
    made.gamma, made.radius, made.tolerance, made.algorithm = 9.0, 0.6, 1e-7, "lma"
    assert step_error(sim, 0.6) < 1e-7
    made.viscosity = 0.5
    assert made.gamma is None
    assert step_error(sim, 0.6) < 1e-7
    assert made.active_algorithm == "lma"


def test_noise_follows_kT_and_dt(chains):
    def kick(kT, dt):
        sim, _ = simulation(chains, kT=kT, dt=dt)
        sim.operations.integrator.forces = []
        sim.run(1)
        return unwrapped(sim) - chains.unwrapped

    ramp = hoomd.variant.Ramp(4, 0, 0, 10)
    np.testing.assert_allclose(kick(ramp, 0.009), 6 * kick(1, 0.001), atol=1e-12)
    assert kick(1, 0.001).std() > 0.005


def test_force_added_later_acts(chains):
    sim, _ = simulation(chains, kT=0)
    sim.run(3)
    pull = hoomd.md.force.Constant(hoomd.filter.Tags(list(range(40))))
    pull.constant_force["A"] = (30, 0, 0)
    sim.operations.integrator.forces.append(pull)
    assert step_error(sim) < 1e-3


def every_third_is_b(snapshot):
    snapshot.particles.typeid[::3] = 1


@pytest.mark.parametrize("share", [False, True])
def test_particles_outside_the_filter_take_no_part(chains, share):
    only_a = hoomd.filter.Type(["A"])
    sim, _ = simulation(chains, kT=0, filter=only_a, edit=every_third_is_b, share=share)
    assert step_error(sim, moved=np.arange(160) % 3 != 0) < 1e-3


def test_radius_by_type(chains):
    radius = {"A": 0.4, "B": 1.5}
    sim, made = simulation(chains, kT=0, radius=radius, viscosity=0.3, edit=every_third_is_b)
    is_b = np.arange(160) % 3 == 0
    assert step_error(sim, np.where(is_b, 1.5, 0.4)) < 1e-3
    made.radius["A"] = 0.7
    assert step_error(sim, np.where(is_b, 1.5, 0.7)) < 1e-3
    with sim.state.cpu_local_snapshot as data:
        data.particles.typeid[:] = 0
    assert step_error(sim, np.full(160, 0.7)) < 1e-3


def test_type_without_radius_is_named_and_can_be_mended(chains):
    sim, made = simulation(chains, kT=0, radius={"A": 0.82}, edit=every_third_is_b, share=True)
    with pytest.raises(ValueError, match="type 'B'"):
        sim.run(0)
    assert made.nlist._use_count == 0
    made.radius = 0.82
    assert step_error(sim) < 1e-3
    with pytest.raises(ValueError, match="type 'A'"):
        made.radius = {"B": 0.5}
    assert step_error(sim) < 1e-3


def test_fene_bonds_are_found_by_themselves(chains):
    sim, made = simulation(chains, scheme="guarded")
    forces = sim.operations.integrator.forces
    sim.run(0)
    assert made.active_scheme == "guarded"
    fene = forces.pop(0)
    sim.run(1)
    assert made.active_scheme == "averaged"
    forces.append(fene)
    sim.run(1)
    assert made.active_scheme == "guarded"


def test_guard_keeps_bonds_whole_and_warns(chains, capfd):
    sim, made = simulation(chains, dt=0.4)
    sim.run(300)
    lengths = np.linalg.norm(np.diff(unwrapped(sim)[chains.bonds], axis=1), axis=2)
    assert lengths.max() < GOOD["max_length"]
    assert made.guarded_bonds > 0 and made.limited_forces > 0
    assert "biases" in "".join(capfd.readouterr())


def test_blow_up_names_the_bond(chains):
    sim, _ = simulation(chains, dt=0.05, scheme="euler")
    with pytest.raises(RuntimeError, match=r"Step \d+ blew up: .*particles? \d+.*Try dt = 0.0125"):
        sim.run(5000)


def test_velocities_report_kT(chains):
    sim, _ = simulation(chains, kT=2.0)
    thermo = hoomd.md.compute.ThermodynamicQuantities(hoomd.filter.All())
    sim.operations.computes.append(thermo)
    samples = []
    for _ in range(50):
        sim.run(1)
        samples.append(thermo.kinetic_temperature)
    assert thermo.translational_degrees_of_freedom == 480
    assert np.mean(samples) == pytest.approx(2, abs=4 * 2 * np.sqrt(2 / (480 * 50)))


def flatten(snapshot):
    snapshot.configuration.box = [22, 22, 0, 0, 0, 0]
    snapshot.particles.position[:, 2] = snapshot.particles.image[:, 2] = 0


def make_rigid(snapshot):
    snapshot.particles.body[:2] = 0


def constrain(snapshot):
    snapshot.constraints.N = 1
    snapshot.constraints.group[0], snapshot.constraints.value[0] = (4, 5), 2.6


def stretch(snapshot):
    snapshot.configuration.box = [23, 22, 22, 0, 0, 0]


@pytest.mark.parametrize(
    ("edit", "flow", "message"),
    [
        (flatten, None, "2D"),
        (make_rigid, None, "Particle 0 .* rigid body"),
        (constrain, None, "Particle 4 .* constraint"),
        (stretch, PlanarExtension(0.1), "Lx = Ly"),
    ],
)
def test_refused_when_attached(chains, edit, flow, message):
    sim, _ = simulation(chains, edit=edit, flow=flow)
    with pytest.raises(ValueError, match=message):
        sim.run(0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kT": -1}, "kT = -1"),
        ({"radius": 0}, "radius = 0"),
        ({"radius": {"A": np.nan}}, "radius.'A'. = nan"),
        ({"radius": {"A": 1, "B": 2}}, "give viscosity"),
        ({"gamma": 1, "viscosity": 1}, "only one"),
        ({"tolerance": 0.1}, "1e-10 to 1e-2"),
        ({"algorithm": "fft"}, "'split'"),
        ({"flow": {"kind": "shear"}}, "rate"),
    ],
)
def test_bad_parameters(options, message):
    with pytest.raises(ValueError, match=message):
        method(**options)


@pytest.mark.parametrize("members", [[], [7]])
def test_no_bead_or_one(chains, members):
    chosen = hoomd.filter.Tags(members) if members else hoomd.filter.Null()
    sim, _ = simulation(chains, filter=chosen)
    sim.run(3)
    moved = np.flatnonzero(np.any(np.abs(unwrapped(sim) - chains.unwrapped) > 1e-12, axis=1))
    assert moved.tolist() == members


def test_pickling(chains):
    sim, made = simulation(chains, share=True, radius={"A": 0.8}, flow=Shear(0.1))
    hoomd.conftest.pickling_check(made)
    sim.run(1)
    hoomd.conftest.pickling_check(made)
    copy = pickle.loads(pickle.dumps(made))
    assert (copy.radius, copy.flow, copy.gamma) == ({"A": 0.8}, Shear(0.1), GAMMA)


def test_logging(chains):
    scalar = {"category": hoomd.logging.LoggerCategories.scalar, "default": True}
    expected = {"terms": scalar, "cutoff": scalar, "stress": None, "active_scheme": None}
    hoomd.conftest.logging_check(hoomd_ewaldbd.EwaldBrownian, ("hoomd_ewaldbd", "method"), expected)
    sim, made = simulation(chains)
    logger = hoomd.logging.Logger()
    logger.add(made)
    sim.run(2)
    values = logger.log()["hoomd_ewaldbd"]["method"]["EwaldBrownian"]
    assert values["terms"][0] >= 2
    assert values["noise_error"][0] ** 2 < 1e-3


def test_detaching_gives_the_list_back(chains):
    sim, made = simulation(chains, share=True)
    sim.run(1)
    nlist = made.nlist
    shared = len(nlist.pair_list)
    sim.operations.integrator.methods = [hoomd.md.methods.Brownian(hoomd.filter.All(), 1.0, GAMMA)]
    sim.run(1)
    assert len(nlist.pair_list) < shared / 3
    sim.operations.integrator.methods = [made]
    sim.run(1)
    del sim
    gc.collect()
    assert made.radius == 0.82


def test_method_moves_to_a_new_integrator(chains):
    if hoomd.version.version.startswith("4."):
        pytest.skip("HOOMD 4 puts nothing that is attached into a new integrator")
    sim, made = simulation(chains)
    sim.run(2)
    before, forces = made.stress, list(sim.operations.integrator.forces)
    sim.operations.integrator = hoomd.md.Integrator(dt=0.02, methods=[made], forces=forces)
    gc.collect()
    sim.run(0)
    np.testing.assert_allclose(made.stress, before)
    assert made.active_scheme == "multirate"


def test_refused_integrator_replaces_the_old_one_once_mended(chains):
    sim, _ = simulation(chains, edit=every_third_is_b)
    sim.run(1)
    made = method(kT=0, radius={"A": 0.82})
    forces = list(sim.operations.integrator.forces)
    if hoomd.version.version.startswith("4."):  # it takes no attached forces
        forces = list(simulation(chains)[0].operations.integrator.forces)
    with pytest.raises(ValueError, match="type 'B'"):
        sim.operations.integrator = hoomd.md.Integrator(dt=0.005, methods=[made], forces=forces)
    made.radius = 0.82
    assert step_error(sim) < 1e-3


def retype(sim, made):
    with sim.state.cpu_local_snapshot as data:
        data.particles.typeid[0] = 1


def rethread(sim, made):
    made.threads = 2


def reinsert(sim, made):
    sim.operations.integrator.methods.remove(made)
    assert made.state is not None
    sim.operations.integrator.methods.append(made)


@pytest.mark.parametrize(
    ("interrupt", "flow"),
    [(retype, None), (rethread, None), *((reinsert, flow) for flow in FLOWS)],
)
def test_stored_noise_and_phase_outlive_changes(chains, interrupt, flow):
    (whole, _), (sim, made) = (simulation(chains, flow=flow, tolerance=1e-5) for _ in range(2))
    whole.run(10)
    sim.run(5)
    interrupt(sim, made)
    sim.run(5)
    np.testing.assert_allclose(unwrapped(sim), unwrapped(whole), atol=1e-5)


def test_two_methods_share_no_noise():
    """Each bead of one group lies on a bead of the other."""
    system = theta_chains(60, 1, 12.0)
    system.positions[1::2] = system.positions[::2]
    sim, _ = simulation(system, dt=1e-8)
    groups = [hoomd.filter.Tags(list(range(first, 60, 2))) for first in (0, 1)]
    sim.operations.integrator.methods = [method(filter=g, scheme="euler") for g in groups]
    path = [unwrapped(sim)]
    for _ in range(200):
        sim.run(1)
        path.append(unwrapped(sim))
    moves = np.diff(path, axis=0)
    products = np.mean(moves[:, ::2] * moves[:, 1::2], axis=(1, 2))
    assert_mean(products / np.mean(moves**2), 0, cap=0.013)


def test_harmonic_bonds_that_blow_up_or_fold_are_reported(capfd):
    dumbbells = theta_chains(10, 2, 20.0)
    with pytest.raises(RuntimeError, match="blew up"):
        simulation(dumbbells, dt=8)[0].run(200)
    simulation(dumbbells, dt=0.01, flow=PlanarExtension(3))[0].run(600)
    assert "nearly half the box" in "".join(capfd.readouterr())
