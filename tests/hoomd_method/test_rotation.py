"""Particles turn under torques, noise and vorticity."""

import numpy as np
import pytest
from agreement import assert_mean
from scipy.spatial.transform import Rotation
from set_ups import constant, hoomd, integrate, method, scattered, simulation

from hoomd_ewaldbd import PlanarExtension, Shear

pytestmark = [pytest.mark.hoomd, pytest.mark.filterwarnings("ignore:.*Turning is not coupled")]


def turning(count, dt, *, forces=(), inertia=1, start=None, turns=True, **options):
    orientation = [1, 0, 0, 0] if start is None else np.roll(start.as_quat(), 1, axis=-1)
    sim = simulation(scattered(count, 30), 30, moment_inertia=inertia, orientation=orientation)
    made = method(**{"algorithm": "none"} | options)
    return sim, integrate(sim, dt, made, forces=forces, integrate_rotational_dof=turns)


def rotations(sim):
    return Rotation.from_quat(np.roll(sim.state.get_snapshot().particles.orientation, -1, axis=1))


@pytest.mark.parametrize("algorithm", ["none", "split"])
def test_torque_turns_a_sphere_at_the_stokes_rate(algorithm):
    start, torque = Rotation.random(5, 0), np.array([0.3, -0.4, 0.1])
    options = {"start": start, "viscosity": 0.2, "radius": 0.7, "algorithm": algorithm}
    sim, _ = turning(5, 0.01, forces=[constant(torque=torque)], **options)
    sim.run(100)
    turned = (rotations(sim) * start.inv()).as_rotvec()
    np.testing.assert_allclose(turned, [torque / (8 * np.pi * 0.2 * 0.7**3)] * 5, atol=1e-6)


def test_frictions_and_inertias_belong_to_the_bodys_axes():
    start, torque = Rotation.random(5, 0), np.array([0.3, -0.4, 0.1])
    options = {"start": start, "inertia": (1, 1, 0), "default_gamma_r": (1, 4, 2)}
    sim, _ = turning(5, 1e-3, forces=[constant(torque=torque)], **options)
    sim.run(1)
    expected = 1e-3 * start.inv().apply(torque) * [1, 1 / 4, 0]
    np.testing.assert_allclose((start.inv() * rotations(sim)).as_rotvec(), expected, atol=1e-9)


@pytest.mark.parametrize("gamma_r", [None, (1.0, 2.0, 4.0)])
def test_axes_forget_their_direction_at_perrins_rate(gamma_r):
    sim, _ = turning(6000, 0.002, kT=1.5, gamma=6.0, default_gamma_r=gamma_r)
    sim.run(200)
    diffusion = 1.5 / np.array(gamma_r or [4 / 3 * 6 * 0.5**2] * 3)
    for axis, kept in enumerate(np.diagonal(rotations(sim).as_matrix(), axis1=1, axis2=2).T):
        assert_mean(kept, np.exp(-0.4 * (diffusion.sum() - diffusion[axis])), 0.007)


def test_dipoles_in_a_field_follow_langevins_function():
    field = hoomd.md.external.field.Magnetic()
    field.params.default = {"B": (0, 0, 2), "mu": (1, 0, 0)}
    sim, _ = turning(4000, 0.004, forces=[field], kT=1.0, default_gamma_r=(1, 0.5, 2))
    sim.run(1000)
    assert_mean(rotations(sim).apply([1, 0, 0])[:, 2], 1 / np.tanh(2) - 1 / 2, 0.007)


def test_angular_momenta_report_kT(tmp_path):
    sim, _ = turning(3000, 0.01, kT=2.0, inertia=(1, 3, 0))
    thermo = hoomd.md.compute.ThermodynamicQuantities(hoomd.filter.All())
    sim.operations.computes.append(thermo)
    logger = hoomd.logging.Logger()
    logger.add(thermo)
    sim.operations.writers.append(hoomd.write.GSD(1, str(tmp_path / "log.gsd"), logger=logger))
    sim.run(1)
    assert thermo.rotational_degrees_of_freedom == 6000
    assert thermo.rotational_kinetic_energy / 3000 == pytest.approx(2, abs=4 * 2 / np.sqrt(3000))


def test_shear_turns_spheres_at_half_its_rate():
    sim, _ = turning(3, 0.01, flow=Shear(0.8))
    sim.run(200)
    np.testing.assert_allclose(rotations(sim).as_rotvec(), [[0, 0, -0.8]] * 3, atol=1e-9)


@pytest.mark.parametrize("turns", [False, True])
def test_extension_turns_nothing_in_the_laboratory(turns):
    sim, made = turning(3, 0.01, flow=PlanarExtension(1.0), turns=turns)
    sim.run(0)
    first = made.flow_angle
    sim.run(170)
    assert abs(made.flow_angle - first) > 0.1
    lab = Rotation.from_rotvec([0, 0, made.flow_angle - first]) * rotations(sim)
    np.testing.assert_allclose(lab.magnitude(), 0, atol=1e-9)


def test_nothing_turns_unless_asked():
    sim, _ = turning(3, 0.01, kT=1.0, turns=False, flow=Shear(1))
    sim.run(5)
    assert not rotations(sim).magnitude().any()
