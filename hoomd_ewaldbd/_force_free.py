"""`EwaldBrownian`'s ``force_free``: forces that propel a bead but do not push the fluid."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import hoomd
import numpy as np

from . import _snapshots


@dataclass(frozen=True)
class Chosen:
    """The forces. HOOMD would wrap a tuple in a type of its own."""

    forces: tuple[Any, ...] = ()


def as_chosen(value: Any) -> Chosen:
    """Return the forces that `value` lists."""
    forces = tuple(value) if isinstance(value, Iterable) else () if value is None else (value,)
    for force in (one for one in forces if not isinstance(one, hoomd.md.force.Force)):
        raise TypeError(
            f"force_free holds {force!r}, which is not a force: give a list of the integrator's "
            "forces, such as [active]."
        )
    return Chosen(forces)


def places(chosen: Sequence[Any], forces: Iterable[Any]) -> list[int]:
    """Return where the chosen forces stand among the integrator's."""
    return [place for place, force in enumerate(forces) if _is_among(force, chosen)]


def refuse_strangers(chosen: Sequence[Any], forces: Iterable[Any]) -> None:
    """Refuse a chosen force that the integrator lacks, since it would not act."""
    for force in (one for one in chosen if not _is_among(one, forces)):
        raise ValueError(
            f"force_free holds a force, {type(force).__name__}, that is not one of the "
            "integrator's. Add that same object to its forces, or take it out of force_free."
        )


def omissions(method: Any, forces: Iterable[Any], state: Any) -> Iterator[tuple[str, str]]:
    """Yield a warning, after its topic, for each swimmer's force that pushes the fluid."""
    for force in forces:
        if not isinstance(force, hoomd.md.force.Active) or _is_among(force, method.force_free):
            continue
        tags = (state._get_group(one.filter).member_tags for one in (force, method))
        types = _snapshots.types_of(state, np.intersect1d(*tags))
        if any(any(force.active_force[name]) for name in types):
            yield (
                "active",
                f"{type(force).__name__} acts as a force from outside, so each active particle "
                "drags the fluid along, as a sinking one does. A swimmer exerts no net force on "
                "the fluid: for that, give EwaldBrownian force_free=[active].",
            )


def _is_among(force: Any, others: Iterable[Any]) -> bool:
    """HOOMD's own comparison would take a copy for the force itself."""
    return any(force is other for other in others)
