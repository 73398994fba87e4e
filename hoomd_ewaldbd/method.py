"""The HOOMD-blue integration method."""

import copy
import math
import warnings
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from itertools import compress
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import (
    _checks,
    _component,
    _friction,
    _gpu_device,
    _long_steps,
    _obstacles,
    _radii,
    _releases,
)
from .model.flows import Flow, as_flow, core_flow

_hoomd = _component.load()

import hoomd  # noqa: E402  (after the load, whose errors say how to get HOOMD)
from hoomd.data.parameterdicts import ParameterDict  # noqa: E402
from hoomd.logging import log  # noqa: E402

from . import _domains, _force_free, _interactions, _snapshots, _survey  # noqa: E402

# How each simulation's box lies in the laboratory, which outlives the method whose flow turned it.
_PLACEMENTS: weakref.WeakKeyDictionary[Any, Any] = weakref.WeakKeyDictionary()
_NO_FRICTION = _friction.ByType(None)
# Tells the core to take 8πηa³ for each particle.
_SPHERE = (-1.0, -1.0, -1.0)


class _Refusal(hoomd.error.SimulationDefinitionError, ValueError):
    """Bad input found while attaching. HOOMD undoes an attachment for its own error alone."""


def _as_filter(value: Any, name: str = "filter", example: str = "All()") -> Any:
    if not isinstance(value, hoomd.filter.ParticleFilter | hoomd.filter.CustomFilter):
        raise TypeError(
            f"{name} = {value!r} is not a filter: give one such as hoomd.filter.{example}."
        )
    return value


def _as_obstacles(value: Any) -> Any:
    return None if value is None else _as_filter(value, "obstacles", "Type(['W'])")


def _as_kT(value: Any) -> Any:
    if not isinstance(value, hoomd.variant.Variant):
        value = hoomd.variant.Constant(_checks.finite("kT", value))
    if isinstance(value, hoomd.variant.Constant) and not 0 <= value.value < math.inf:
        raise ValueError(f"kT = {value.value} is out of range: give a finite number from 0 up.")
    return value


def _as_nlist(value: Any) -> Any:
    if value is not None and not isinstance(value, hoomd.md.nlist.NeighborList):
        raise TypeError(f"nlist = {value!r} is not a neighbour list: give one, or None.")
    return value


def _as_viscosity(value: Any) -> float | None:
    return None if value is None else _checks.positive("viscosity", value)


def _as_threads(value: Any) -> int | None:
    return _checks.threads(value) or None


def _as_flow_steps(value: Any) -> slice | None:
    """A slice, since HOOMD would wrap a tuple in a type of its own."""
    if value is None:
        return None
    if not isinstance(value, Sequence) or len(value) != 2:
        raise TypeError(
            f"flow_steps = {value!r} is not a pair: give (first, last) or (first, None)."
        )
    first, last = _checks.whole("flow_steps[0]", value[0], 0, 2**63), value[1]
    last = last if last is None else _checks.whole("flow_steps[1]", last, first + 1, 2**63)
    return slice(first, last)


def _as_periodic(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"periodic = {value!r} is neither True nor False: give one of them.")
    return bool(value)


def _refuse_one_gamma(values: Mapping[str, Any]) -> None:
    """Frictions by type are set one by one, so they are checked only when a run starts."""
    if not values["gamma"].own:
        _radii.require_friction(values["radius"], values["viscosity"])


def _unchanged(value: Any) -> Any:
    return value


# HOOMD's own converters would wrap these errors in one that hides the advice.
_PARAMETERS: dict[str, Callable[[Any], Any]] = {
    "filter": _as_filter,
    "kT": _as_kT,
    "radius": _radii.as_radius,
    "viscosity": _as_viscosity,
    "nlist": _as_nlist,
    "tolerance": _checks.tolerance,
    "algorithm": partial(_checks.choice, "algorithm", options=_checks.ALGORITHMS),
    "scheme": partial(_checks.choice, "scheme", options=_checks.SCHEMES),
    "mobility_interval": _checks.mobility_interval,
    "flow": as_flow,
    "flow_steps": _as_flow_steps,
    "periodic": _as_periodic,
    "threads": _as_threads,
    "stream": partial(_checks.whole, "stream", lowest=0, highest=2**48 - 1),
    "obstacles": _as_obstacles,
    "obstacle_velocity": _obstacles.as_velocity,
    "pressure_gradient": _obstacles.as_gradient,
    "mean_flow": partial(_checks.choice, "mean_flow", options=_checks.MEAN_FLOWS),
    "force_free": _force_free.as_chosen,
}


def _surveyed(reference: Callable[[], "EwaldBrownian | None"]) -> float:
    """Check the set-up as a run starts. Returns the reach of the lists, where that matters."""
    method = reference()
    assert method is not None
    simulation = method._simulation
    _survey.refuse_deformer(simulation.operations.integrator)
    _survey.refuse_unknown_types(simulation.operations.integrator, simulation.state)
    _survey.refuse_misused_obstacles(method, simulation)
    _force_free.refuse_strangers(method.force_free, simulation.operations.integrator.forces)
    method._tell(_survey.omissions(method, simulation) | _domains.check(method, simulation))
    info = method.info
    notes = {
        "slow": _long_steps.warning(info, method.algorithm),
        "interval": info["block_warning"],
        "loose rule": _releases.loose_rule_warning(info),
    }
    method._tell({topic: text for topic, text in notes.items() if text})
    matters = method.flow or not method.periodic
    return _survey.list_reach(simulation.operations.integrator) if matters else 0.0


def _described(
    reference: Callable[[], "EwaldBrownian | None"], counted: Sequence[bool], matter: bool
) -> tuple[Any, int, list[int]]:
    """Describe the forces on the types that count, as the component's `Describe` asks."""
    method = reference()
    assert method is not None
    simulation, state = method._simulation, method._simulation.state
    operations = simulation.operations
    free = _force_free.places(method.force_free, operations.integrator.forces)
    if not matter or method.scheme not in ("auto", "multirate") or method.algorithm == "none":
        return None, 0, free
    if free:
        return _for_core(_interactions.Reading(unknown="the forces in force_free")), 0, free
    types = list(compress(state.particle_types, counted))
    reading = _interactions.read(operations.integrator.forces, state, types)
    custom = hoomd.custom.CustomOperation
    may_change = any(isinstance(one, custom) for one in (*operations.updaters, *operations.tuners))
    return _for_core(reading), may_change * reading.steps_to_next, free


@lru_cache(maxsize=8)
def _for_core(reading: _interactions.Reading) -> Any:
    return _hoomd.Interactions(*_interactions.describe(reading))


def _logged(key: str, doc: str, category: str = "scalar") -> Any:
    def getter(self: "EwaldBrownian") -> Any:
        return self.info[key]

    getter.__name__ = f"active_{key}" if key in _PARAMETERS else key
    getter.__doc__ = doc
    return log(getter, category=category, requires_run=True)


class EwaldBrownian(hoomd.md.methods.Method):
    """Brownian dynamics with hydrodynamic interactions, in place of `hoomd.md.methods.Brownian`.

    Each step moves the particles by::

        r' = r + κ·r Δt + (Δt/γ) D·F + √(2 kT Δt/γ) B·w,      B Bᵀ = D

    F is HOOMD's net force, κ is the flow's velocity gradient, and w is Gaussian noise of unit
    variance. D is the Rotne-Prager-Yamakawa mobility of `Mobility`, summed over periodic images
    (Jain, Sunthar, Dünweg and Prakash, Phys. Rev. E 85, 066703, 2012).

    All parameters but `filter`, `obstacles` and `nlist` can be changed between runs. Every property
    but `info` and `state` can be logged with `hoomd.logging.Logger`; those of obstacles by name.

    With ``integrate_rotational_dof``, particles turn under their torques, rotational noise and the
    flow's vorticity. Turning is not coupled through the fluid.

    Under ``mpirun``, the ranks share the simulation on HOOMD's domains, and get the trajectory of
    one rank. All of them must read `stress` and `state`, or set a parameter. See docs/ranks.md.

    On a `hoomd.device.GPU` the step runs on the GPU, or else on the CPU with a warning. The GPU's
    code is tested on CPUs only, and has not run on a GPU: see docs/gpu.md.

    Args:
        filter: The particles to move. Others take no part in the hydrodynamics, unless they are
            `obstacles`.
        kT: The thermal energy [energy]: a number or a variant. It may be 0.
        radius: The hydrodynamic radius [length]: a number, a dict by particle type, or
            ``"diameter"`` for half of each particle's diameter.
        gamma: The friction 6πηa of one bead [mass/time]: a number, or a dict by particle type. It
            is 1, as in `Brownian`, unless this or `viscosity` is given; in run files it is 4.
            ``method.gamma["A"]`` and ``method.gamma.default`` can be set too; all types must share
            one η.
        default_gamma: Brownian's name for `gamma`.
        default_gamma_r: The rotational friction about each body axis [energy time]; by default
            8πηa³. ``method.gamma_r["A"]`` sets it for one type.
        viscosity: The solvent's viscosity η [mass/(length time)], in place of `gamma`.
        nlist: A HOOMD neighbour list to take the real-space pairs from, with its exclusions added
            back. Without one the method finds them itself, which is faster.
        tolerance: The relative error of D·F and of the noise covariance, from 1e-10 to 1e-2.
        algorithm: How D is summed: ``"split"``, on a grid; ``"hma"`` or ``"lma"``, the high- and
            low-memory algorithms of Jain et al.; ``"auto"`` for the cheapest; or ``"none"`` for
            free draining.
        scheme: ``"euler"``; ``"averaged"``, which takes the mean of this step's noise and the last
            (Leimkuhler-Matthews); or ``"guarded"``, which also limits the force of hard collisions
            and keeps ``FENEWCA`` and ``Tether`` bonds within their range. ``"multirate"`` is that
            with several steps for one mobility, and much faster. ``"auto"`` takes ``"multirate"``
            where it holds, or else ``"guarded"`` with such bonds and ``"averaged"`` without.
        mobility_interval: The steps for one mobility. By default the method takes as many as hold
            for every force, logs that as `active_mobility_interval`, and gives the reason in
            `info`. More than that gets a warning.
        flow: A `~.model.Flow`, such as `~.model.Shear` or `~.model.UniaxialExtension`, or a dict
            of its ``kind`` and keys. The method deforms the box.
        flow_steps: The time steps at which the flow starts and stops; the second may be None.
        periodic: False for an unbounded fluid, in which a molecule is alone: it does not feel its
            periodic images. Its particles' images must make it whole.
        threads: The number of threads, which changes no result. By default it grows with the
            number of beads, and is one under MPI.
        stream: Up to 48 more bits of seed, for replicas that share HOOMD's 16-bit seed. The noise
            is keyed by ``sim.seed + 65536 * stream``, and by the filter's first tag.
        obstacles: A filter of fixed beads that resist the flow, such as those of `~.add_walls`.
            They need a radius, and are fixed even if `filter` has them too. See docs/walls.md.
        obstacle_velocity: The velocity at which they move [length/time]: a vector, or a dict of
            vectors by particle type.
        pressure_gradient: A vector ∇p [force/length³], which drives the fluid past them towards
            lower pressure.
        mean_flow: The fluid's mean velocity: ``"zero"``, as in a closed vessel; ``"free"``, so that
            the obstacles take all the force; or ``"auto"``, which frees it for a pressure gradient,
            or if they touch all the way across the box.
        force_free: Those of the integrator's forces that propel a bead but do not push the fluid,
            such as `hoomd.md.force.Active` for swimmers. Each moves its own bead alone, at F/γ.
            A change counts from the next run.

    Example:
        One bead under a unit force, at kT = 0. Its periodic images slow it by about 2.837 a/L:

        >>> import hoomd
        >>> snapshot = hoomd.Snapshot()
        >>> snapshot.configuration.box = [10, 10, 10, 0, 0, 0]
        >>> snapshot.particles.N, snapshot.particles.types = 1, ["A"]
        >>> sim = hoomd.Simulation(hoomd.device.CPU(notice_level=1), seed=1)
        >>> sim.create_state_from_snapshot(snapshot)
        >>> pull = hoomd.md.force.Constant(hoomd.filter.All())
        >>> pull.constant_force["A"] = (1, 0, 0)
        >>> method = EwaldBrownian(hoomd.filter.All(), kT=0, radius=0.5)
        >>> integrator = hoomd.md.Integrator(0.01, methods=[method], forces=[pull])
        >>> sim.operations.integrator = integrator
        >>> sim.run(100)
        >>> print(f"{sim.state.get_snapshot().particles.position[0, 0]:.2f}")
        0.86
    """

    nlist: Any

    _skip_for_equality = hoomd.md.methods.Method._skip_for_equality | {
        "_saved_state",
        "_left",
        "_told",
        "_spans",
    }
    _remove_for_pickling = (
        *hoomd.md.methods.Method._remove_for_pickling,
        "_left",
        "_told",
        "_spans",
    )
    # The topics that the user has been warned of.
    _told: frozenset[str] = frozenset()
    # On several ranks: how far the angles and dihedrals reach that need wide domains.
    _spans: Mapping[str, _domains.Span] = MappingProxyType({})
    # The simulation that the method was last taken out of, and what gives its state then.
    _left: tuple[Callable[[], Any], Callable[..., NDArray[np.float64]]] | None = None

    def __init__(
        self,
        filter: Any,
        kT: Any,
        radius: float | Mapping[str, float] | str,
        *,
        gamma: float | Mapping[str, float] | None = None,
        default_gamma: float | None = None,
        default_gamma_r: tuple[float, float, float] | None = None,
        viscosity: float | None = None,
        nlist: Any = None,
        tolerance: float = 1e-3,
        algorithm: str = "auto",
        scheme: str = "auto",
        mobility_interval: int | None = None,
        flow: Flow | Mapping[str, Any] | None = None,
        flow_steps: tuple[int, int | None] | None = None,
        periodic: bool = True,
        threads: int | None = None,
        stream: int = 0,
        obstacles: Any = None,
        obstacle_velocity: _obstacles.Vector | Mapping[str, _obstacles.Vector] | None = None,
        pressure_gradient: _obstacles.Vector | None = None,
        mean_flow: str = "auto",
        force_free: Iterable[Any] = (),
    ) -> None:
        given = locals()
        frictions = [
            key for key in ("gamma", "default_gamma", "viscosity") if given[key] is not None
        ]
        if len(frictions) > 1 and (viscosity is not None or not isinstance(gamma, Mapping)):
            raise ValueError(
                " and ".join(f"{key} = {given[key]}" for key in frictions)
                + " were both given, but each sets the friction 6πηa: give only one."
            )
        values = {name: check(given[name]) for name, check in _PARAMETERS.items()}
        default = (
            None if default_gamma is None else _friction.as_gamma("default_gamma", default_gamma)
        )
        values["gamma"] = _friction.ByType(default)
        values["gamma_r"] = _friction.assigned("gamma_r", _NO_FRICTION, default_gamma_r)
        if gamma is not None:
            values["gamma"] = _friction.assigned("gamma", values["gamma"], gamma)
            _refuse_one_gamma(values)
        self._saved_state: NDArray[np.float64] | None = None
        self._param_dict.update(ParameterDict(**dict.fromkeys(values, _unchanged)))
        self._store(values)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if "gamma_r" not in self._param_dict:  # Format version 1 has one number for gamma.
            gamma = _friction.ByType(self._param_dict["gamma"])
            self._param_dict.update(ParameterDict(gamma_r=_unchanged))
            self._param_dict.update({"gamma": gamma, "gamma_r": _NO_FRICTION})
        for name, default in {
            "mobility_interval": None,
            "periodic": True,
            "flow_steps": None,
            "obstacles": None,
            "obstacle_velocity": None,
            "pressure_gradient": None,
            "mean_flow": "auto",
            "force_free": _force_free.Chosen(),
        }.items():
            if name not in self._param_dict:
                self._param_dict.update(ParameterDict(**{name: _unchanged}))
                self._param_dict.update({name: default})

    def _store(self, values: dict[str, Any]) -> None:
        """Keep the values, unless the running method refuses them."""
        _checks.interval_suits(values["mobility_interval"], values["scheme"])
        if values["nlist"] is not None and not values["periodic"]:
            raise ValueError("periodic=False cannot take pairs from a periodic list: omit nlist.")
        for name in ("obstacle_velocity", "pressure_gradient"):
            if values[name] is not None and values["obstacles"] is None:
                raise ValueError(
                    f"{name} = {values[name].value} is given, but there are no obstacles to drive "
                    "a flow past: give obstacles, or leave it out."
                )
        if values["viscosity"] is None and values["gamma"].default is None:
            values["gamma"] = _friction.ByType(1.0, values["gamma"].own)
        if self._attached:
            self._configure(values)
        self._param_dict.update(values)

    def _configure(self, values: Mapping[str, Any], state: ArrayLike | None = None) -> None:
        simulation = self._simulation
        types = simulation.state.particle_types
        communicator = simulation.device.communicator
        shared_node = communicator.num_partitions > 1 or communicator.num_ranks > 1
        steps = values["flow_steps"] or slice(0, None)
        velocity, gradient = values["obstacle_velocity"], values["pressure_gradient"]
        self._cpp_obj.configure(
            kT=values["kT"],
            radii=[_radii.of_type(values["radius"], name) for name in types],
            gammas=[self._friction_of("gamma", name, values) for name in types],
            rotational_gammas=[
                self._friction_of("gamma_r", name, values) or _SPHERE for name in types
            ],
            viscosity=values["viscosity"] or 0.0,
            tolerance=values["tolerance"],
            algorithm=values["algorithm"],
            threads=values["threads"] or int(shared_node),
            scheme=values["scheme"],
            mobility_interval=values["mobility_interval"] or 0,
            flow=core_flow(values["flow"]),
            flow_steps=(steps.start, steps.stop),
            stream=values["stream"],
            by_diameter=values["radius"] == _radii.DIAMETER,
            periodic=values["periodic"],
            obstacle_velocities=_obstacles.velocities(velocity and velocity.value, types),
            pressure_gradient=gradient.value if gradient else _obstacles.REST,
            mean_flow=values["mean_flow"],
            state=state,
            device=self._core_device(values),
        )

    def _core_device(self, values: Mapping[str, Any]) -> Any:
        device, algorithm, radius = self._simulation.device, values["algorithm"], values["radius"]
        if not (isinstance(device, hoomd.device.GPU) or _gpu_device.uses_host_build()):
            return None
        if reason := _gpu_device.problem():
            notice: str | None = f"The step runs on the CPU, since {reason}."
        else:
            notice = _gpu_device.notice(
                algorithm,
                periodic=values["periodic"],
                radii=_radii.count(radius),
                obstacles=values["obstacles"] is not None,
            )
        if notice:
            warnings.warn(f"EwaldBrownian: {notice}", RuntimeWarning, stacklevel=1)
            return None
        return _gpu_device.for_core("gpu", algorithm, periodic=True)

    def _getattr_param(self, attr: str) -> Any:
        value = self._param_dict[attr]
        if isinstance(value, _radii.Radii):
            return _radii.RadiiView(value, partial(setattr, self, attr))
        if isinstance(value, _obstacles.Given):
            return value.view()
        if isinstance(value, _force_free.Chosen):
            return value.forces
        if isinstance(value, slice):
            return value.start, value.stop
        if attr == "gamma":
            return None if self.viscosity else _friction.Gamma(self, self._leading_gamma())
        return _friction.TypeView(self, attr) if attr == "gamma_r" else value

    def _setattr_param(self, attr: str, value: Any) -> None:
        if self._attached and attr in ("filter", "obstacles", "nlist"):
            raise hoomd.error.MutabilityError(attr)
        values = dict(self._param_dict)
        if attr in _friction.CHECKS:
            values[attr] = _friction.assigned(attr, values[attr], value)
        else:
            values[attr] = _PARAMETERS[attr](value)
        if attr == "gamma" and value is not None:
            values["viscosity"] = None
        if attr == "viscosity" and value is not None:
            values["gamma"] = _NO_FRICTION
        if attr in ("radius", "gamma", "viscosity"):
            _refuse_one_gamma(values)
        self._store(values)

    def _set_frictions(self, name: str, table: _friction.ByType) -> None:
        self._store(
            dict(self._param_dict)
            | {name: table}
            | ({"viscosity": None} if name == "gamma" else {})
        )

    def _friction_of(
        self, name: str, kind: str | None, values: Mapping[str, Any] | None = None
    ) -> Any:
        """Return the "gamma" or "gamma_r" in effect for a particle type, or by default."""
        values = values or self._param_dict
        radius = _radii.of_type(values["radius"], kind)
        gamma = values["gamma"].of(kind) or 6 * math.pi * values["viscosity"] * radius
        if name == "gamma":
            return gamma
        return values["gamma_r"].of(kind) or (
            _friction.of_sphere(gamma, radius)
            if radius and values["radius"] != _radii.DIAMETER
            else None
        )

    def _leading_gamma(self) -> float:
        """Return the friction of the largest beads or, before they are known, the likeliest."""
        table = self._param_dict["gamma"]
        if self._attached and (largest := self._cpp_obj.largest_type()) is not None:
            return table.of(self._simulation.state.particle_types[largest])
        own = set(table.own.values())
        return own.pop() if len(own) == 1 else table.default

    def _apply_param_dict(self) -> None:
        """The parameters depend on each other, so `_configure` passes them on together."""

    def _attach(self, simulation: Any) -> None:
        super()._attach(simulation)
        # HOOMD attaches a new integrator before it detaches the old, and so skips the hook.
        self._cpp_obj.set_integrator(simulation.operations.integrator._cpp_obj)

    def _attach_hook(self) -> None:
        simulation = self._simulation
        simulation._warn_if_seed_unset()
        if self.nlist is not None:
            if self.nlist._attached and self.nlist._simulation != simulation:
                self.nlist = copy.deepcopy(self.nlist)
            self.nlist._attach(simulation)
        try:
            self._cpp_obj = _hoomd.EwaldBrownian(
                simulation.state._cpp_sys_def,
                simulation.state._get_group(self.filter),
                None if self.obstacles is None else simulation.state._get_group(self.obstacles),
                simulation.operations.integrator._cpp_obj,
                None if self.nlist is None else self.nlist._cpp_obj,
                _PLACEMENTS.setdefault(simulation, _hoomd.Placement()),
                partial(_surveyed, weakref.ref(self)),
                partial(_described, weakref.ref(self)),
            )
            returning = self._saved_state is None and self._left and self._left[0]() is simulation
            # A deformed box suits its flow only once the state is back.
            self._configure(
                {**self._param_dict, "flow": None} if returning else self._param_dict,
                self._saved_state,
            )
            if returning and self._left:
                with suppress(ValueError):  # the particles are no longer the same
                    self._configure(self._param_dict, self._left[1](everywhere=False))
                self._configure(self._param_dict)
            # HOOMD evaluates its forces before the survey, and that may crash.
            self._spans = {}
            _domains.check(self, simulation)
        except (ValueError, RuntimeError) as error:
            self._undo_attach(simulation)
            raise _Refusal(str(error)) from None
        self._saved_state = self._left = None
        super()._attach_hook()

    def _tell(self, findings: Mapping[str, str]) -> None:
        """Give one warning of the findings that are new."""
        new = [text for topic, text in findings.items() if topic not in self._told]
        if new:
            self._told |= set(findings)
            if self._simulation.device.communicator.rank > 0:
                return
            # The level of the script that called Simulation.run, or read a property.
            warnings.warn("EwaldBrownian: " + "\n".join(new), RuntimeWarning, stacklevel=4)

    def _undo_attach(self, simulation: Any) -> None:
        """Leave the simulation such that it runs once the fault is mended."""
        if self._cpp_obj is not None:
            self._cpp_obj.notifyDetach()
        self._cpp_obj = None
        if self.nlist is not None:
            self.nlist._detach()
        # HOOMD leaves an integrator half attached, and would then run it without this method.
        integrator = simulation.operations.integrator
        if not any(method is self for method in integrator.methods) or len(
            integrator._cpp_obj.methods
        ) == len(integrator.methods):
            return
        for method in integrator.methods[: len(integrator._cpp_obj.methods)]:
            method._detach()
        integrator.forces._unsync()
        integrator.constraints._unsync()
        integrator._cpp_obj = None
        simulation.operations._scheduled = False

    def _detach_hook(self) -> None:
        if self.nlist is not None:
            self.nlist._detach()
        # Without its simulation HOOMD's hook has nothing to update, and would detach again.
        if self._simulation_ is not None and self._simulation_() is not None:
            with suppress(ValueError, RuntimeError, ImportError):  # the last while Python exits
                self._left = (self._simulation_, self._parting_state())
            super()._detach_hook()

    def _parting_state(self) -> Callable[..., NDArray[np.float64]]:
        # Ranks let go of a simulation at different times, so they cannot join its state now.
        if self._simulation.device.communicator.num_ranks > 1:
            return partial(self._cpp_obj.state, current=False)
        state = self._cpp_obj.state()
        return lambda **_: state

    @property
    def info(self) -> dict[str, Any]:
        """The chosen parameters, error estimates, guard counts and timings; after ``run(0)``."""
        if not self._attached:
            raise hoomd.error.DataAccessError("info")
        return self._cpp_obj.info()

    @property
    def state(self) -> NDArray[np.float64] | None:
        """What a restart needs beside HOOMD's state: the stored noise, the block and the flow.

        Save it with `numpy.save`, and assign it to the new method before its first run. It suits
        any number of ranks. Each gets all of it; `gather_state` needs less memory.
        """
        return self._state(everywhere=True)

    @state.setter
    def state(self, state: ArrayLike | None) -> None:
        saved = None if state is None else np.array(state, dtype=np.float64)
        if self._attached:
            self._configure(self._param_dict, saved)
        else:
            self._saved_state = saved

    def gather_state(self) -> NDArray[np.float64] | None:
        """Return `state` on rank 0, and None on the others, which may assign that at a restart."""
        state = self._state(everywhere=False)
        return state if state is not None and len(state) else None

    def _state(self, *, everywhere: bool) -> NDArray[np.float64] | None:
        if self._attached:
            return self._cpp_obj.state(everywhere=everywhere)
        if self._left and self._saved_state is None:
            return self._left[1](everywhere=everywhere)
        return self._saved_state

    @log(category="sequence", requires_run=True)
    def stress(self) -> list[float]:
        """The polymer stress −(1/V) Σ r F in the laboratory's frame: xx, xy, xz, yy, yz, zz.

        It is the Kramers-Kirkwood virial of the integrator's forces, on all particles and without
        drawn velocities. It is positive under tension. A force that gives no virial gets a warning.
        """
        simulation = self._simulation
        stress, lacking = self._cpp_obj.stress(simulation.timestep)
        self._tell(_survey.missing_virials(simulation.operations.integrator, lacking))
        return stress

    @log(category="particle", requires_run=True, default=False)
    def obstacle_forces(self) -> NDArray[np.float64]:
        """The (N, 3) force on each obstacle, and zero for other particles [force].

        Its rows are those of a snapshot. It is the fluid's force plus HOOMD's net force, without
        the noise, whose mean is zero.
        """
        state = self._simulation.state
        forces = np.zeros((state.N_particles, 3))
        forces[_snapshots.rows_of(state, self.obstacle_tags)] = self._cpp_obj.loads()
        return forces

    @log(category="sequence", requires_run=True, default=False)
    def obstacle_force(self) -> NDArray[np.float64]:
        """The sum of `obstacle_forces`."""
        return self._cpp_obj.loads().sum(axis=0)

    @log(category="sequence", requires_run=True, default=False)
    def obstacle_force_by_type(self) -> NDArray[np.float64]:
        """Their sum for each particle type, in the order of the state's types."""
        types, typeid = self._simulation.state.particle_types, self._cpp_obj.obstacles()[:, 1]
        return _obstacles.by_type(self._cpp_obj.loads(), typeid, len(types))

    @log(category="sequence", requires_run=True, default=False)
    def obstacle_tags(self) -> NDArray[np.uint32]:
        """The tags of the obstacles. `~.analyze` leaves them out if a trajectory logs this."""
        return self._cpp_obj.obstacles()[:, 0].copy()

    @log(category="sequence", requires_run=True, default=False)
    def driven_axes(self) -> NDArray[np.int64]:
        """1 for each of x, y and z that a flow is driven along; `~.analyze` fits no D along it."""
        each = _obstacles.velocities(self.obstacle_velocity, self._obstacle_types())
        return _obstacles.driven_axes(each, self.pressure_gradient)

    def _obstacle_types(self) -> list[str]:
        types = self._simulation.state.particle_types
        return [types[index] for index in np.unique(self._cpp_obj.obstacles()[:, 1])]

    active_algorithm = _logged("algorithm", "The algorithm that runs.", "string")
    active_scheme = _logged("scheme", "The scheme that runs.", "string")
    active_mobility_interval = _logged("mobility_interval", "The steps of the present block.")
    cutoff = _logged("cutoff", "The real-space cutoff [length].")
    wave_cutoff = _logged("wave_cutoff", "The largest wave number [1/length].")
    grid = _logged("grid", "Grid points along each edge; zeros without a grid.", "sequence")
    error_estimate = _logged("error_estimate", "The expected relative error of D·F.")
    terms = _logged("terms", "The Chebyshev terms of the last step's noise.")
    noise_error = _logged("noise_error", "The last step's fluctuation-dissipation error E_f.")
    eigenvalue_bounds = _logged("eigenvalue_bounds", "Bounds on the eigenvalues.", "sequence")
    limited_forces = _logged("limited_forces", "How often the guard has limited a force.")
    guarded_bonds = _logged("guarded_bonds", "How often the guard has shortened a bond.")
    guard_share = _logged("guard_share", "The guard's weighted actions for each bead and step.")
    guard_worst_share = _logged("guard_worst_share", "The same for the bead that has most.")
    strain = _logged("strain", "The flow's accumulated strain.")
    flow_time = _logged("flow_time", "How long the flow has acted at its present frequency [time].")
    flow_phase = _logged("flow_phase", "An oscillation's phase, frequency × `flow_time` [radians].")
    flow_angle = _logged("flow_angle", "The turn about z from the box's frame to the laboratory's.")
    flow_orientation = _logged(
        "flow_orientation",
        "That turn as a quaternion, which also serves uniaxial flow.",
        "sequence",
    )
