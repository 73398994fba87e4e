"""Trajectories that HOOMD itself writes, with and without images."""

import gsd.hoomd
import numpy as np
import pytest
from synthetic import GAMMA, assert_result, mode_times, rouse, write

from hoomd_ewaldbd.analysis import analyze


@pytest.mark.hoomd
def test_free_draining_chains_in_hoomd(tmp_path):
    import hoomd

    start = write(tmp_path / "start.gsd", rouse(1, 1, 30, 3, 1.0), 14.0)
    with gsd.hoomd.open(start) as file:
        frame = file[0]
    frame.bonds.types = ["bond"]
    frame.particles.image = np.zeros((90, 3), int)
    simulation = hoomd.Simulation(hoomd.device.CPU(), seed=1)
    simulation.create_state_from_snapshot(frame)
    springs = hoomd.md.bond.Harmonic()
    springs.params["bond"] = {"k": 1, "r0": 0}
    method = hoomd.md.methods.Brownian(hoomd.filter.All(), kT=1, default_gamma=GAMMA)
    simulation.operations.integrator = hoomd.md.Integrator(0.01, methods=[method], forces=[springs])
    for name, dynamic in (("default", None), ("images", ["property", "particles/image"])):
        writer = hoomd.write.GSD(100, str(tmp_path / f"{name}.gsd"), dynamic=dynamic)
        simulation.operations.writers.append(writer)
    simulation.run(50_000)
    for writer in simulation.operations.writers:
        writer.flush()

    default, images = (analyze(tmp_path / f"{n}.gsd", 0.01).summary for n in ("default", "images"))
    exact = {"rg2": 4 / 3, "re2": 6, "diffusion": 1 / 12, "relaxation_time": mode_times(3)[0]}
    shares = {"rg2": 0.02, "re2": 0.025, "diffusion": 0.05, "relaxation_time": 0.065}
    for key, value in exact.items():
        assert_result(default[key], value, shares[key])
        assert default[key]["mean"] == pytest.approx(images[key]["mean"], rel=1e-6)
