"""Homogeneous flows: the velocity gradient κ of the equation of motion."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, fields
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .. import _checks
from .values import register

# The components of a stress, as weights that can be added and scaled.
XX, XY, XZ, YY, YZ, ZZ = np.eye(6)
_SHEAR = np.outer([1.0, 0, 0], [0, 1, 0])
_PLANAR_EXTENSION = np.diag([1.0, -1, 0])
_UNIAXIAL = np.diag([1.0, -0.5, -0.5])
# The narrowest that a box becomes in extension, over its starting side; rounded down.
EXTENSION_NARROWING = 0.6
# With this much shear for each unit of extension, a box becomes 10 times narrower still.
MOST_SHEAR = 100


class MaterialFunction(NamedTuple):
    """A result of a flow: the mean of the six polymer stresses, with these weights.

    Example:
        >>> Shear(rate=0.5).material_functions()["viscosity"].weights.tolist()
        [0.0, 2.0, 0.0, 0.0, 0.0, 0.0]
    """

    label: str
    weights: np.ndarray


@dataclass(frozen=True)
class Flow(ABC):
    """The base of all flows. A subclass is a frozen dataclass, whose fields are its run-file keys.

    The fluid moves with::

        v = κ·r,      κ = strength × pattern × (ω cos ωt, if the flow oscillates)

    Attributes:
        kind: The flow's name in a run file.
        code: The number that trajectories store for it. It never changes; 0 means rest.
        pattern: The velocity gradient ∂vᵢ/∂xⱼ at unit strength.
    """

    kind: ClassVar[str]
    code: ClassVar[int]
    pattern: ClassVar[np.ndarray]
    kinds: ClassVar[dict[str, type["Flow"]]] = {}

    def __init_subclass__(cls) -> None:
        if "kind" not in vars(cls):
            return
        other = Flow.of_code(cls.code)
        if cls.code == 0 or (other and other.kind != cls.kind):
            taken = other.kind if other else "rest"
            raise ValueError(f"code = {cls.code} is that of {taken!r}: give another.")
        register(Flow.kinds, cls.kind, cls)

    def __post_init__(self) -> None:
        for field in fields(self):
            _checks.finite(f"flow {field.name}", getattr(self, field.name))

    @staticmethod
    def of_code(code: float) -> type["Flow"] | None:
        """Return the flow that a trajectory's number stands for."""
        return next((flow for flow in Flow.kinds.values() if flow.code == code), None)

    @classmethod
    def stretches(cls) -> bool:
        """Tell whether the flow pulls points apart exponentially, as extension does."""
        return bool(np.trace(cls.pattern @ cls.pattern) > 0)

    @property
    @abstractmethod
    def strength(self) -> float:
        """The rate of a steady flow [1/time], or the largest strain of an oscillation."""

    @property
    def angular_frequency(self) -> float:
        """ω [radians/time], or 0 for a steady flow."""
        return 0.0

    @property
    def gradient(self) -> np.ndarray:
        """The velocity gradient at unit strength: `pattern`, unless other keys shape it."""
        return self.pattern

    @property
    def peak_rate(self) -> float:
        """The largest element that κ ever has [1/time]."""
        return (
            abs(self.strength) * float(np.abs(self.gradient).max()) * (self.angular_frequency or 1)
        )

    @property
    def stretch_rate(self) -> float:
        """The rate at which points part exponentially [1/time]."""
        return float(np.max(self.strength * np.diag(self.gradient)))

    @property
    def tumbles(self) -> bool:
        """Whether a periodic box turns about other axes than z."""
        return bool(self.gradient[2, 2])

    @property
    def narrowing(self) -> float:
        """The least width of a stretched box, over its starting side."""
        between_axes = math.atan2(2 * abs(self.gradient[0, 0]), abs(self.gradient[0, 1]))
        return EXTENSION_NARROWING * math.sqrt(math.tan(between_axes / 2))

    def box_needs(self, box: Sequence[float]) -> str | None:
        """Return what a periodic box, [Lx, Ly, Lz] and any tilts, lacks to start this flow."""
        sides = ["Lx", "Ly", "Lz"][: 2 + self.tumbles]
        if not self.stretches() or (len(set(box[: len(sides)])) == 1 and not any(box[3:])):
            return None
        return " = ".join(sides)

    @abstractmethod
    def material_functions(self) -> dict[str, MaterialFunction]:
        """Return what the flow measures, by its key in a summary.

        An oscillation has one, ``"modulus"``, whose parts in and out of phase are G′ and G″.
        """


@dataclass(frozen=True)
class Shear(Flow):
    """Steady shear, in a box that tilts and flips (Lees-Edwards).

    With γ̇ the rate, it measures::

        v = (γ̇ y, 0, 0),    η = σxy/γ̇,    Ψ₁ = (σxx − σyy)/γ̇²,    Ψ₂ = (σyy − σzz)/γ̇²

    Args:
        rate: The shear rate [1/time].

    Example:
        >>> list(Shear(rate=0.5).material_functions())
        ['viscosity', 'psi1', 'psi2']
    """

    kind, code, pattern = "shear", 1, _SHEAR
    rate: float

    @property
    def strength(self) -> float:
        return self.rate

    def material_functions(self) -> dict[str, MaterialFunction]:
        return {
            "viscosity": MaterialFunction("Viscosity", XY / self.rate),
            "psi1": MaterialFunction("Normal stress coefficient Ψ₁", (XX - YY) / self.rate**2),
            "psi2": MaterialFunction("Normal stress coefficient Ψ₂", (YY - ZZ) / self.rate**2),
        }


@dataclass(frozen=True)
class PlanarExtension(Flow):
    """Planar extension, in Kraynik-Reinelt boxes.

    With ε̇ the rate, it measures::

        v = ε̇ (x, −y, 0),    η_E = (σxx − σyy)/ε̇

    The box must start square in x and y, without tilt. Positions are then held in a frame that
    is rotated about z by ``flow_angle``; the stress is reported in the laboratory's frame.

    Args:
        rate: The extension rate [1/time].

    Example:
        >>> list(PlanarExtension(rate=0.1).material_functions())
        ['extensional_viscosity']
    """

    kind, code, pattern = "planar_extension", 2, _PLANAR_EXTENSION
    rate: float

    @property
    def strength(self) -> float:
        return self.rate

    def material_functions(self) -> dict[str, MaterialFunction]:
        viscosity = MaterialFunction("Extensional viscosity", (XX - YY) / self.rate)
        return {"extensional_viscosity": viscosity}


@dataclass(frozen=True)
class UniaxialExtension(Flow):
    """Uniaxial extension in Dobson's boxes. A negative rate is biaxial extension in y and z.

    With ε̇ the rate, it measures::

        v = ε̇ (x, −y/2, −z/2),    η_E = (σxx − σyy/2 − σzz/2)/ε̇

    The box must start as a cube. Positions are then held in a frame that is rotated by
    ``flow_orientation``; the stress is reported in the laboratory's frame.

    Args:
        rate: The extension rate [1/time].

    Example:
        >>> UniaxialExtension(rate=-0.2).stretch_rate
        0.1
    """

    kind, code, pattern = "uniaxial_extension", 4, _UNIAXIAL
    rate: float

    @property
    def strength(self) -> float:
        return self.rate

    def material_functions(self) -> dict[str, MaterialFunction]:
        weights = (XX - (YY + ZZ) / 2) / self.rate
        return {"extensional_viscosity": MaterialFunction("Extensional viscosity", weights)}


@dataclass(frozen=True)
class PlanarMixed(Flow):
    """Planar extension and shear together. The box starts and turns as in `PlanarExtension`.

    With ε̇ the rate, γ̇ the shear rate and Γ = κ + κᵀ, it measures::

        v = (ε̇ x + γ̇ y, −ε̇ y, 0),    η = σ:Γ / Γ:Γ,    η_E = (σxx − σyy)/ε̇

    Args:
        rate: The extension rate [1/time].
        shear_rate: The shear rate [1/time], up to 100 times `rate` in size.

    Example:
        >>> PlanarMixed(rate=0.5, shear_rate=2).gradient[0].tolist()
        [1.0, 4.0, 0.0]
    """

    kind, code, pattern = "planar_mixed", 5, _PLANAR_EXTENSION + _SHEAR
    rate: float
    shear_rate: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if abs(self.shear_rate) > MOST_SHEAR * abs(self.rate):
            raise ValueError(
                f"shear_rate = {self.shear_rate} is over {MOST_SHEAR} times rate = {self.rate}, "
                "and the box would grow too thin: raise rate, or use plain shear."
            )

    @property
    def strength(self) -> float:
        return self.rate

    @property
    def gradient(self) -> np.ndarray:
        return _PLANAR_EXTENSION + _SHEAR * (self.shear_rate and self.shear_rate / self.rate)

    def material_functions(self) -> dict[str, MaterialFunction]:
        power = self.rate * (XX - YY) + self.shear_rate * XY
        return {
            "viscosity": MaterialFunction(
                "Viscosity", power / (4 * self.rate**2 + self.shear_rate**2)
            ),
            "extensional_viscosity": MaterialFunction(
                "Extensional viscosity", (XX - YY) / self.rate
            ),
        }


@dataclass(frozen=True)
class Oscillatory(Flow):
    """Oscillatory shear.

    With γ₀ the amplitude and ω the frequency, it measures::

        strain = γ₀ sin ωt,    σxy = γ₀ (G′ sin ωt + G″ cos ωt)

    t counts while the flow acts, and `EwaldBrownian` logs it as ``flow_time``. It starts from 0 at
    a new frequency or after another kind of flow, and goes on through a change of amplitude. Such
    a change in mid-cycle leaves a constant strain beside the oscillating one.

    Args:
        amplitude: The largest strain.
        frequency: The angular frequency ω [radians/time].

    Example:
        >>> Oscillatory(amplitude=0.5, frequency=4.0).peak_rate
        2.0
    """

    kind, code, pattern = "oscillatory", 3, _SHEAR
    amplitude: float
    frequency: float

    def __post_init__(self) -> None:
        _checks.positive("flow amplitude", self.amplitude)
        _checks.positive("flow frequency", self.frequency)

    @property
    def strength(self) -> float:
        return self.amplitude

    @property
    def angular_frequency(self) -> float:
        return self.frequency

    def material_functions(self) -> dict[str, MaterialFunction]:
        return {"modulus": MaterialFunction("Modulus", XY / self.amplitude)}


def keys_of(flow: type[Flow]) -> list[str]:
    """Return the keys that a run file's ``[flow]`` has beside ``kind``."""
    return [field.name for field in fields(flow)]


def as_flow(value: Flow | Mapping[str, Any] | None) -> Flow | None:
    """Return the flow that `value` describes: a flow, a run file's ``[flow]`` table, or None."""
    if value is None or isinstance(value, Flow):
        return value
    if not isinstance(value, Mapping):
        calls = ", ".join(f"{f.__name__}({', '.join(keys_of(f))})" for f in Flow.kinds.values())
        raise TypeError(
            f"flow = {value!r} is not a flow: give {calls}, a dict with 'kind', or None."
        )
    given = dict(value)
    kind = _checks.choice("flow kind", given.pop("kind", None), list(Flow.kinds))
    wanted = keys_of(Flow.kinds[kind])
    needed = {field.name for field in fields(Flow.kinds[kind]) if field.default is MISSING}
    if not needed <= set(given) <= set(wanted):
        raise ValueError(f"A {kind!r} flow was given {list(given)}: give exactly {wanted}.")
    return Flow.kinds[kind](**given)


def core_flow(flow: Flow | None) -> tuple[str, float, float]:
    """Return how the core is to deform the box for this gradient, how strongly, and a third number.

    That is ω, or the shear for each unit of planar extension.
    """
    if flow is None:
        return ("none", 0.0, 0.0)
    pattern, omega = flow.gradient, float(flow.angular_frequency)
    if np.array_equal(pattern, pattern[0, 1] * _SHEAR):
        return ("oscillatory" if omega else "shear", float(flow.strength * pattern[0, 1]), omega)
    stretch, shear = float(pattern[0, 0]), float(pattern[0, 1])
    if np.array_equal(pattern, stretch * _PLANAR_EXTENSION + shear * _SHEAR) and not omega:
        return ("planar_extension", flow.strength * stretch, shear / stretch)
    if np.array_equal(pattern, stretch * _UNIAXIAL) and not omega:
        return ("uniaxial_extension", flow.strength * stretch, 0.0)
    raise ValueError(
        f"{flow} has the velocity gradient {pattern.tolist()}, and the core has periodic boxes "
        "only for shear along x, steady planar extension in x and y, their sum, and steady "
        "uniaxial extension along x. Use one of those."
    )
