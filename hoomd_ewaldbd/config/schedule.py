"""A run's times, counted in steps."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

from ..model import Flow
from .spring_table import Bonded
from .tables import FlowTable, ModelTable, RunTable
from .timestep import safe_dt

MAX_STEPS = 10**13
MAX_FRAMES = 10**7
# Defaults in units of λ = γ/4k. They do not depend on `time`, so that a run can be extended.
FRAME_INTERVAL = 5.0
STRESS_INTERVAL = 0.2
STRESS_SAMPLES_PER_FRAME = 2
STRESS_SAMPLES_PER_PERIOD = 40


@dataclass(frozen=True)
class Schedule:
    """When things happen. Frames fall on step `equilibrate` and every `frame_every` after it.

    A flow acts from the first of `flow_steps` up to the second, if there is one.
    """

    dt: float
    equilibrate: int
    total: int
    frame_every: int
    stress_every: int
    flow_steps: tuple[int, int | None] = (0, None)


def make_schedule(
    run: RunTable,
    model: ModelTable,
    flow: Flow | None,
    chain_beads: int,
    *,
    hydrodynamics: bool,
    bonded: Collection[Bonded] | None = None,
    arms: int = 2,
    bond_density: float = 0.0,
    own_density: float = 0.0,
) -> Schedule:
    """Return the schedule of `run`, with a default for each interval that it leaves out."""
    frame_interval = run.frame_interval or FRAME_INTERVAL * model.bond_time
    dt = run.dt or safe_dt(
        model,
        scheme=run.scheme,
        flow=flow,
        chain_beads=chain_beads,
        frame_interval=frame_interval,
        stress_interval=run.stress_interval,
        hydrodynamics=hydrodynamics,
        bonded=bonded,
        arms=arms,
        bond_density=bond_density,
        own_density=own_density,
    )
    if run.frame_interval is None:
        frame_interval = max(frame_interval, dt)
    frame_every = _steps("frame_interval", frame_interval, dt)
    if run.stress_interval is None:
        stress_every = _default_stress_steps(model, flow, dt, frame_every)
    else:
        stress_every = _steps("stress_interval", run.stress_interval, dt)
    equilibrate = _steps("equilibrate", run.equilibrate, dt)
    production = _steps("time", run.time, dt)
    if production // frame_every > MAX_FRAMES:
        raise ValueError(
            f"[run] time = {run.time} makes {production // frame_every:,} frames, and the limit "
            f"is {MAX_FRAMES:,}: raise frame_interval."
        )
    return Schedule(dt, equilibrate, equilibrate + production, frame_every, stress_every)


def with_flow_steps(plan: Schedule, flow: FlowTable | None) -> Schedule:
    """Return `plan` with the flow's start and stop, which count from the end of equilibration."""
    if flow is None or not flow.given("start", "stop"):
        return plan
    if plan.stress_every:
        plan = _with_stress_at_frames(plan, more=flow.added.get("frequency") is not None)
    first, last = (
        None if time is None else plan.equilibrate + min(round(time / plan.dt), MAX_STEPS)
        for time in (flow.start, flow.stop)
    )
    if first is not None and first >= plan.total:
        raise ValueError(
            f"[flow] start = {flow.start} is not before the run's end, at time = "
            f"{(plan.total - plan.equilibrate) * plan.dt:.6g}: lower it, or raise [run] time."
        )
    if last is not None and last <= (first or 0):
        raise ValueError(
            f"[flow] stop = {flow.stop} is not a step after its start, at {flow.start or 0}: "
            "raise it. Both count from the end of equilibration."
        )
    return replace(plan, flow_steps=(first or 0, last))


def _with_stress_at_frames(plan: Schedule, *, more: bool) -> Schedule:
    """Take `more` or else fewer samples, and equilibrate a little longer, so each frame has one."""
    frame, every = plan.frame_every, min(plan.stress_every, plan.frame_every)
    small = [n for n in range(1, math.isqrt(frame) + 1) if frame % n == 0]
    divisors = [*small, *(frame // n for n in small)]
    every = (
        max(n for n in divisors if n <= every) if more else min(n for n in divisors if n >= every)
    )
    wait = -plan.equilibrate % every
    return replace(
        plan, stress_every=every, equilibrate=plan.equilibrate + wait, total=plan.total + wait
    )


def _steps(name: str, time: float, dt: float) -> int:
    steps = round(time / dt)
    if time > 0 and steps == 0:
        raise ValueError(
            f"[run] {name} = {time} is shorter than a step, dt = {dt:.6g}: raise it, or lower dt."
        )
    if steps > MAX_STEPS:
        raise ValueError(
            f"[run] {name} = {time} is {steps:.3g} steps of dt = {dt:.6g}, and the limit is "
            f"{MAX_STEPS:.0e}: give it in units of time, not in steps, or raise dt."
        )
    return steps


def _default_stress_steps(model: ModelTable, flow: Flow | None, dt: float, frame_every: int) -> int:
    interval = STRESS_INTERVAL * model.bond_time
    if flow is not None and flow.angular_frequency:
        interval = min(interval, 2 * math.pi / flow.angular_frequency / STRESS_SAMPLES_PER_PERIOD)
    return max(1, min(round(interval / dt), frame_every // STRESS_SAMPLES_PER_FRAME))
