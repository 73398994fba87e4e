"""``[obstacles]``: what drives the fluid past the fixed beads."""

import math
from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from .. import _checks, _obstacles
from ..model import Flow, Shear, values


def as_axes(name: str, value: object) -> str:
    """Return the axes that `value` names, in lower case and in order."""
    if not isinstance(value, str) or set(value.lower()) - set("xyz"):
        raise ValueError(
            f"{name} = {value!r} names no axes: give one such as 'z' for a slit, two such as 'xy' "
            "for a tube, 'xyz' for a cavity, or '' for none."
        )
    return "".join(sorted(set(value.lower())))


class ObstacleTable(values.Table):
    """``[obstacles]``: what drives the fluid past the fixed beads, and the axes they confine."""

    velocity: values.Vectors | None = None
    pressure_gradient: values.Vector | None = None
    mean_flow: Annotated[str, values.one_of(*_checks.MEAN_FLOWS)] = "auto"
    across: Annotated[str, values.checked(as_axes)] | None = None

    @model_validator(mode="after")
    def _check_mean_flow(self) -> Self:
        if self.mean_flow == "zero" and any(self.pressure_gradient or ()):
            raise ValueError(
                'mean_flow = "zero" would cancel the pressure_gradient: leave one of them out.'
            )
        return self

    def velocities(self, types: Sequence[str]) -> list[_obstacles.Vector]:
        """Return the velocity of the obstacles of each of `types`."""
        return _obstacles.velocities(self.velocity, types)

    def like_shear(self, fixed: Sequence[str], width: float, viscosity: float) -> Flow | None:
        """Return about the strongest shear that this drives in a box of the least side `width`."""
        speed = float(np.linalg.norm(self.velocities(fixed), axis=1).max())
        push = math.hypot(*self.pressure_gradient or ())
        rate = 2 * speed / width + push * width / (2 * viscosity)
        return Shear(rate) if rate else None
