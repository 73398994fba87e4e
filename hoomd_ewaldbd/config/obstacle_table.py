"""``[obstacles]``: what drives the fluid past the fixed beads."""

import math
from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from .. import _checks, _obstacles
from ..model import Flow, Shear, values


class ObstacleTable(values.Table):
    """``[obstacles]``: what drives the fluid past the fixed beads."""

    velocity: values.Vectors | None = None
    pressure_gradient: values.Vector | None = None
    mean_flow: Annotated[str, values.one_of(*_checks.MEAN_FLOWS)] = "auto"
    across: str | None = None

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
