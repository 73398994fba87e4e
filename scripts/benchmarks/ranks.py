"""The good solvent on MPI ranks of one thread each, as a HOOMD script with default settings."""

import ctypes
import os
import pickle
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import gsd.hoomd
import numpy as np
from harness import rank_model
from harness.cases import Benchmark
from harness.children import in_child
from harness.costs import resident
from harness.jobs import Result
from harness.paper import GAMMA
from harness.simulations import forces, hoomd_problem
from harness.timing import Batch, seconds_of
from harness.workloads import DEFAULT, Solution

import hoomd_ewaldbd as bd
from hoomd_ewaldbd.engines.hoomd_limits import BEST_BUFFER

SETTLING_STEPS, TIMED_STEPS, ROUNDS = 72, 24, 19
COUNTED_STEPS = 24


def _started(path: str, beads: int, ours: bool, copies: bool = False) -> tuple[Any, Any]:
    import hoomd

    solution, everything = Solution("good", beads), hoomd.filter.All()
    communicator = hoomd.communicator.Communicator(ranks_per_partition=1 if copies else None)
    simulation = hoomd.Simulation(hoomd.device.CPU(communicator=communicator, notice_level=0), 1)
    simulation.create_state_from_gsd(path)
    config = bd.load_config(solution.tables(DEFAULT))
    model, dt = solution.model, config.schedule.dt if ours else solution.workload.brownian_dt
    viscosity = config.model.solvent_viscosity
    method = (
        bd.EwaldBrownian(everything, 1, model["radius"], viscosity=viscosity, threads=1)
        if ours
        else hoomd.md.methods.Brownian(everything, 1, default_gamma=GAMMA)
    )
    nlist = hoomd.md.nlist.Cell(BEST_BUFFER * model["wca"]["sigma"], exclusions=())
    simulation.operations.integrator = hoomd.md.Integrator(
        dt, methods=[method], forces=forces(model, nlist)
    )
    return simulation, method


def _of_each_rank(own: Any) -> list[Any]:
    import hoomd

    from hoomd_ewaldbd import _component

    ranks = _component.load().Ranks(hoomd.communicator.Communicator().cpp_mpi_conf)
    joined = [ranks.join(pickle.dumps(own) * (ranks.rank == n)) for n in range(ranks.size)]
    return list(map(pickle.loads, joined))


def _timed(path: str, beads: int) -> Result:
    """Two ranks take turns at three ways to run, so that a slow spell falls on all of them."""
    (shared, method), (own, _) = (_started(path, beads, True, copies) for copies in (False, True))
    world, pipe = shared.device.communicator, Path(path).with_name("turn")

    def alone(steps: int) -> None:  # the other rank sleeps on a pipe, where MPI would spin
        if world.rank == 0:
            own.run(steps)
        pipe.open("r" if world.rank else "w").close()

    def seconds(batch: Batch) -> float:
        """Leaves out the start of a run, at which HOOMD's ranks build their lists anew."""
        world.barrier()
        whole, start = (max(_of_each_rank(seconds_of(batch, n))) for n in (TIMED_STEPS, 0))
        return (whole - start) / TIMED_STEPS

    if world.rank == 0:
        os.mkfifo(pipe)
    shared.run(SETTLING_STEPS)
    fft = max(_of_each_rank(method.info["seconds"]["fft"] / shared.walltime))
    own.run(SETTLING_STEPS)
    rounds = np.array([list(map(seconds, [alone, shared.run, own.run])) for _ in range(ROUNDS)])
    one, two, copies = rounds.T
    return {
        "seconds": np.median(rounds, axis=0).tolist(),
        "gain": np.percentile(one / two, [25, 50, 75]).tolist(),
        "fft": fft,
        "ceiling": float(np.median(2 * one / copies)),
    }


def _counted(path: str, beads: int, ours: bool) -> Result:
    """Return each rank's bytes in memory while it steps, and what it sends in a step."""
    import hoomd

    hoomd.device.CPU(notice_level=0)
    _of_each_rank(bd.EwaldBrownian.__name__)
    empty = resident("VmRSS")
    simulation, method = _started(path, beads, ours)
    if ours:
        method.mobility_interval = rank_model.BLOCK
    simulation.run(rank_model.BLOCK)
    # Rank 0 has read the whole file, and the allocator may keep what it has freed since.
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
    before = method.info.get("traffic", {}) if ours else {}
    simulation.run(COUNTED_STEPS if before else rank_model.BLOCK)
    sent = {key: (method.info["traffic"][key] - before[key]) / COUNTED_STEPS for key in before}
    ranks = _of_each_rank(sent | {"memory": resident("VmRSS") - empty})
    plan = {key: method.info[key] for key in rank_model.PLAN_KEYS} if ours else {}
    return plan | {key: max(one[key] for one in ranks) for key in ranks[0]}


def _on_ranks(function: str, ranks: int, path: Path, *arguments: Any) -> Result:
    case = in_child(f"{__name__}:{function}", str(path), *arguments, ranks=ranks)
    if "problem" in case:
        raise RuntimeError(case["problem"])
    return case


def _stored(beads: int, folder: str) -> Path:
    with gsd.hoomd.open(path := Path(folder, "start.gsd"), "w") as file:
        file.append(Solution("good", beads).system().to_frame())
    return path


def step_times(beads: int) -> Result:
    with TemporaryDirectory() as folder:
        return _on_ranks("_timed", 2, _stored(beads, folder), beads)


def counts(beads: int, ranks: int, ours: bool) -> Result:
    with TemporaryDirectory() as folder:
        return _on_ranks("_counted", ranks, _stored(beads, folder), beads, ours)


def benchmark(page: Benchmark) -> None:
    if problem := hoomd_problem():
        return page.write(f"Left out: {problem}")
    import hoomd

    if not hoomd.version.mpi_enabled:
        return page.write("Left out: this HOOMD was built without MPI.")
    timed, counted = (10_000, 100_000) if page.quick else (100_000, 1_000_000)
    times = page.measure(step_times, timed)
    low, gain, high = times["gain"]
    page.table(
        f"A step of {timed:,} beads in ms, and the gain of two cores.",
        ["One rank", "Two ranks", "Two copies at once", "Gain", "Its quartiles", "Of the copies"],
        [
            [
                *(1e3 * s for s in times["seconds"]),
                gain,
                f"{low:.2f} to {high:.2f}",
                times["ceiling"],
            ]
        ],
    )
    page.target("Two ranks' speed / one's", gain, "≥", 1.6)

    ours = {ranks: page.measure(counts, counted, ranks, True) for ranks in (1, 8, 27)}
    plain = {ranks: page.measure(counts, counted, ranks, False)["memory"] for ranks in (1, 8)}
    page.table(
        f"MB on the fullest rank for {counted:,} beads, beyond a process without a simulation.",
        ["Ranks", "EwaldBrownian", "Brownian", "Difference"],
        [
            [n, *(1e-6 * b for b in (ours[n]["memory"], m, ours[n]["memory"] - m))]
            for n, m in plain.items()
        ],
    )
    page.target(
        "Memory on one of 8 ranks / on one", ours[8]["memory"] / ours[1]["memory"], "≤", 0.25
    )
    added = {ranks: ours[ranks]["memory"] - plain[ranks] for ranks in plain}
    page.target("The same beyond Brownian's", added[8] / added[1], "≤", 0.25)
    rank_model.report(
        page, counted, {n: ours[n] for n in (8, 27)}, 2 * times["seconds"][1] / timed, times["fft"]
    )
