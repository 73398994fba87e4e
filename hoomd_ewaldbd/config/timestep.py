"""A safe time step for a run file that gives none."""

import math
from collections.abc import Callable, Collection
from functools import partial

import numpy as np

from ..model import WCA, Bending, Flow, Spring
from .spring_table import Bonded
from .tables import ModelTable

# Hookean springs, in units of λ = γ/4k: the fastest Rouse mode decays by 5 % in a step.
HOOKEAN_DT = 0.05
# Beads that overlap feel D change on the scale of their radius, which biases sizes in first order:
# Δt kT/γa² of this keeps the thermal step to a quarter of the radius.
OVERLAP_DT = 1 / 32
# That bias also grows with Δt k/γ, however large the beads; and in a dense solution with
# Δt kT a n/γ, for n bonds in a volume. Each of these limits leaves about 0.5 % in a bond's square.
OVERLAPPING_SPRING_DT, CROWDED_DT = 1 / 128, 0.0035
# The guard lets a force move a bead by a tenth of a spring's range. From this many σ up, that
# stops no collision.
GUARDING_RANGE = 10
# Without the guard, one hard collision or one overstretched bond ends the run.
UNGUARDED_FACTOR = 0.1
# Euler's error in static averages is of first order in the step.
EULER_FACTOR = 0.1
EULER_STIFF_FACTOR = 0.05
# The stress feels deep collisions more than sizes do: the step at rest adds 2 % to a viscosity.
COLLISIONS_IN_FLOW = 2 / 3
STRAIN_PER_STEP = 0.01
# The centre of a star with more arms than this is stiffer than any bead of a chain.
EASY_ARMS = 6
STEPS_PER_PERIOD = 200
# A taut chain is stable for Δt < 2λk/K, with K the bond's stiffness at its mean tension.
# Thermal motion takes K to several times that mean.
TAUT_DT = 0.5
# In a solution, long waves of the fluid stretch many taut bonds at once. That is stiffer than one
# chain by 1 + (3π/8) a n L², for n bonds of length L in a volume. It averages thermal motion out,
# so this much of the factor does no harm; at 7, wormlike chains at c* became unstable.
HARMLESS_CROWDING = 3
# A step up to this much above the limit is kept when it divides the frame interval.
FIT_SLACK = 1.001


def safe_dt(
    model: ModelTable,
    *,
    scheme: str,
    flow: Flow | None,
    chain_beads: int,
    frame_interval: float,
    hydrodynamics: bool,
    stress_interval: float | None = None,
    bonded: Collection[Bonded] | None = None,
    arms: int = 2,
    bond_density: float = 0.0,
    own_density: float = 0.0,
) -> float:
    """Return the longest step that is safe for `model` in `flow` and divides `frame_interval`.

    Args:
        model: The springs, excluded volume and friction.
        scheme: The integration scheme.
        flow: The flow, or None at rest.
        chain_beads: The beads in the largest molecule, which sets the tension in a flow.
        frame_interval: The time between frames.
        hydrodynamics: Whether the beads interact through the fluid.
        stress_interval: The time between stress samples, if the run file gives one.
        bonded: The pairs of types that springs join, and the types of those bonds. None if
            that is not known, which stands for chains of the model's own spring.
        arms: The most bonds on one bead.
        bond_density: The bonds in a volume; 0 in an open box.
        own_density: The beads that a bead finds of its own branched molecule, in a cube whose side
            is a bond's spread along one axis.
    """
    bonds = model.springs_at(bonded or ())
    has_bonds = bonded is None or len(bonded) > 0
    limit = _dt_at_rest(model, scheme, bonds, hydrodynamics=hydrodynamics, has_bonds=has_bonds)
    limit *= min(1, EASY_ARMS / arms)
    if flow is not None and hydrodynamics and model.core is not None:
        limit *= COLLISIONS_IN_FLOW
    limit = min(limit, stress_interval or math.inf)
    if hydrodynamics and model.core is None and model.kT > 0:
        density = bond_density
        for spring, _ in bonds if own_density else ():
            r, weights = spring.length_distribution(model.kT)
            density = max(
                density, own_density * float(np.average(r**2, weights=weights) / 3) ** -1.5
            )
        limit = min(limit, _dt_of_overlaps(model, bonds if has_bonds else [], density))
    if flow is not None:
        crowding = 3 * math.pi / 8 * model.smallest_radius * bond_density * hydrodynamics
        limit = min(
            limit, *(_dt_in_flow(model, one, flow, chain_beads, crowding) for one, _ in bonds)
        )
    return frame_interval / math.ceil(frame_interval / (limit * FIT_SLACK))


def peak_rate(flow: Flow) -> float:
    """Return the largest strain rate of `flow`."""
    return flow.peak_rate


def rouse_time(model: ModelTable, chain_beads: int) -> float:
    """Return the longest stress relaxation time of a free-draining Hookean chain."""
    return model.bond_time / (2 * math.sin(math.pi / (2 * chain_beads)) ** 2)


def _dt_at_rest(
    model: ModelTable,
    scheme: str,
    bonds: list[tuple[Spring, WCA | None]],
    *,
    hydrodynamics: bool,
    has_bonds: bool,
) -> float:
    gentle = EULER_FACTOR if scheme == "euler" else 1
    friction, kT = model.friction, model.thermal_energy
    # As in the core, the guard takes its scale from the bonds that there are.
    is_guarding = has_bonds and scheme in ("auto", "guarded", "multirate")
    scale = min(spring.span for spring, _ in bonds) if is_guarding else math.inf

    def step_of(limit: Callable[[float], float], core: WCA | None, *, guarded: bool) -> float:
        if not guarded:
            return limit(1.0) * (EULER_STIFF_FACTOR if scheme == "euler" else UNGUARDED_FACTOR)
        return limit(_contact_mobility(model, core.sigma) if core and hydrodynamics else 1.0)

    limits = []
    for law in model.extreme_pair_laws:
        core = law.core(kT) or model.core
        guarded = scale < (GUARDING_RANGE * core.sigma if core else math.inf)
        for one in filter(None, (law, core)):
            limits.append(step_of(partial(one.step_limit, friction, kT), core, guarded=guarded))
    strengths = model.bending.values() if isinstance(model.bending, dict) else [model.bending or 0]
    bending = Bending(strength=max(strengths))
    for spring, core in bonds:
        if has_bonds or not limits:
            limit = partial(spring.step_limit, friction, kT, core)
            limits.append(step_of(limit, core, guarded=scale < math.inf))
        if not (model.core and spring.max_length < math.inf):
            limits.append(gentle * HOOKEAN_DT * friction / (4 * spring.stiffness))
        if bending.strength:
            limits.append(gentle * bending.step_limit(friction, kT, spring, core))
    return min(limits)


def _dt_of_overlaps(
    model: ModelTable, bonds: list[tuple[Spring, WCA | None]], bond_density: float
) -> float:
    a, kT = model.smallest_radius, model.kT
    limits = [
        OVERLAP_DT * a**2 / kT,
        CROWDED_DT / (kT * a * bond_density) if bond_density else math.inf,
    ]
    limits += [OVERLAPPING_SPRING_DT / s.stiffness for s, _ in bonds if s.thermal_range(kT)[1] < a]
    return model.friction * min(limits)


def _contact_mobility(model: ModelTable, distance: float) -> float:
    """Return how fast a force parts the smallest beads, over how fast when free draining."""
    # Overlapping beads are slower still, but the guard's force limit takes no account of that.
    ratio = min(model.smallest_radius / distance, 0.5)
    return 1 - 1.5 * ratio + ratio**3


def _dt_in_flow(
    model: ModelTable, spring: Spring, flow: Flow, chain_beads: int, crowding: float
) -> float:
    rate = flow.peak_rate
    limits = [STRAIN_PER_STEP / rate if rate else math.inf]
    if flow.angular_frequency:
        limits.append(2 * math.pi / flow.angular_frequency / STEPS_PER_PERIOD)
    if spring.max_length < math.inf:
        # The drag on a straight chain pulls its middle bond with γ·rate·√b·N²/8; here over k√b.
        bond_time = model.friction / (4 * spring.stiffness)
        drag = bond_time * chain_beads**2 / 2
        # Shear stretches at half its rate at most, and less as chains align with it.
        sheared = drag * rate * abs(flow.gradient[0, 1]) / np.abs(flow.gradient).max()
        tension = max(drag * flow.stretch_rate, min(sheared, sheared ** (2 / 3)) / 2)
        together = (1 + crowding * spring.squared_max_length * (tension > 1)) / HARMLESS_CROWDING
        limits.append(TAUT_DT * bond_time / spring.stiffening(float(tension)) / max(1, together))
    return min(limits)
