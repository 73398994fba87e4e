"""The values of ``[system] link``."""

from typing import Annotated, Any

from pydantic import TypeAdapter

from ..io.start.links import MOLECULES
from ..model.values import MAX_BEADS, Count, checked

_COUNT: TypeAdapter[int] = TypeAdapter(Count)


def _link(name: str, value: Any) -> int | list[int] | str:
    if isinstance(value, str) and value in (MOLECULES, "molecule", "chains", "chain"):
        return MOLECULES
    try:
        if isinstance(value, list | tuple) and value:
            return [_COUNT.validate_python(length) for length in value]
        return _COUNT.validate_python(value)
    except ValueError:
        raise ValueError(
            f"{name} = {value!r} is not allowed: give the number of beads in each chain, from 1 to "
            f'{MAX_BEADS:,}, a list of such numbers, or "{MOLECULES}" for the file\'s own.'
        ) from None


Link = Annotated[int | list[int] | str, checked(_link)]
