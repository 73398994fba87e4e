"""Tags, rows, images, degrees of freedom and domains, as HOOMD has them."""

import numpy as np
import pytest
from set_ups import constant, hoomd, integrate, method, scattered, simulation, told, unwrapped

pytestmark = pytest.mark.hoomd


@pytest.mark.parametrize("removed", [[0], [3, 4, 17], [19]])
def test_gaps_in_the_tags_change_no_result(removed):
    positions, typeid = scattered(20, 10), np.arange(20) >= 15
    diameters, kept = np.linspace(0.5, 1, 20), np.delete(np.arange(20), removed)
    found = []
    for rows, gaps in ((np.arange(20), removed), (kept, [])):
        sim = simulation(positions[rows], 10, typeid=typeid[rows], diameter=diameters[rows])
        for tag in gaps:
            sim.state._cpp_sys_def.getParticleData().removeParticle(tag)
        mover = method(radius="diameter", viscosity=1, obstacles=hoomd.filter.Type(["B"]))
        mover.mean_flow = "zero"
        integrate(sim, 0.01, mover, forces=[constant((1, 0, 0))])
        sim.run(3)
        found.append((unwrapped(sim), mover.obstacle_forces))
    np.testing.assert_allclose(found[0], found[1], atol=1e-9)
    assert (found[0][1].any(axis=1) == typeid[kept]).all()


def test_obstacles_have_no_degrees_of_freedom_and_no_spin():
    inertia, typeid = np.tile([1, 1, 0], (10, 1)), np.arange(10) >= 6
    sim = simulation(scattered(10, 12), 12, typeid=typeid, moment_inertia=inertia, angmom=1)
    mover = method(1.0, obstacles=hoomd.filter.Type(["B"]))
    integrate(sim, 1e-3, mover, integrate_rotational_dof=True)
    thermo = hoomd.md.compute.ThermodynamicQuantities(hoomd.filter.All())
    sim.operations.computes.append(thermo)
    with told():
        sim.run(1)
    assert (thermo.translational_degrees_of_freedom, thermo.rotational_degrees_of_freedom) == (
        18,
        12,
    )
    assert (sim.state.get_snapshot().particles.angmom.any(axis=1) == ~typeid).all()


@pytest.mark.parametrize(
    ("positions", "image", "is_told"),
    [
        ([[0, 0, 0], [0, 1.2, 0]], (0, -1, 0), True),
        ([[0, 0, 9.5], [0, 0, -9.5]], (0, 0, 0), True),
        ([[0, 0, 9.5], [0, 0, -9.5]], (0, 0, 1), False),
        ([[0, 0, 0], [0, 1.2, 0]], (0, 0, 0), False),
    ],
)
def test_beads_that_touch_in_the_box_alone_are_told(positions, image, is_told, capfd):
    sim = simulation(positions, 20, image=[(0, 0, 0), image])
    integrate(sim, 1e-3, method(periodic=False))
    sim.run(0)
    assert ("particles.image" in "".join(capfd.readouterr())) == is_told


def test_a_large_bead_in_a_roomy_box_is_not(capfd):
    sim = simulation([[0, 0, 0], [10.5, 0, 0]], 50, typeid=[1, 0])
    integrate(sim, 1e-3, method(radius={"A": 0.5, "B": 10}, viscosity=1, periodic=False))
    sim.run(1)
    assert "particles.image" not in "".join(capfd.readouterr())


@pytest.mark.parametrize("has_gap", [False, True])
def test_forces_that_take_images_within_a_domain_are_told_of_narrow_ones(has_gap):
    from hoomd_ewaldbd import _domains, _snapshots

    sim = simulation([[0, 0, 0], [14, 0, 0], [-13, 0, 0], [-13, 3, 0], [-13, 3, 3]], 30)
    snapshot = sim.state.get_snapshot()
    for part, group in ((snapshot.angles, [1, 2, 3]), (snapshot.dihedrals, [1, 2, 3, 4])):
        part.N, part.types = 1, ["a"]
        part.group[:] = group
    sim = hoomd.Simulation(sim.device)
    sim.create_state_from_snapshot(snapshot)
    if has_gap:
        sim.state._cpp_sys_def.getParticleData().removeParticle(0)
    kinds = ["angles", "dihedrals", "impropers"]
    spans = _domains.measure(_snapshots.by_rows(sim.state), kinds)
    assert [span.straight for span in spans.values()] == pytest.approx([6, 9, 0])
    assert spans["angles"].shares == pytest.approx((0.1, 0.1, 0))

    def topics(shares, buffer=0):
        width = _domains.narrowest(sim.state.box, np.array(shares))
        return [topic.split()[-1] for topic, _ in _domains.too_wide(spans, width, buffer)]

    assert topics([np.inf] * 3) == []
    assert topics([0.5, np.inf, np.inf]) == ["dihedrals"]
    assert topics([0.5, np.inf, 0.35]) == topics([0.5] * 3, 3.5) == ["angles", "dihedrals"]
