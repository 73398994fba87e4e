"""The tables and the kinds of value that a run file holds, each with its check."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationInfo
from pydantic.fields import FieldInfo

from .. import _checks, _core
from .._radii import DIAMETER

MAX_BEADS = _core.MAX_BEADS
MAX_SEED = 2**48 - 1


class Table(BaseModel):
    """A table that refuses keys it does not know."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    @classmethod
    def known_keys(cls) -> dict[str, FieldInfo]:
        """Return the keys that the table takes."""
        return cls.model_fields

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A pickle of an earlier release lacks the newer keys."""
        defaults = {key: field.default for key, field in type(self).model_fields.items()}
        super().__setstate__(state | {"__dict__": defaults | state["__dict__"]})

    def given(self, *keys: str) -> list[str]:
        """Return those of `keys` that have a value."""
        return [key for key in keys if getattr(self, key) is not None]

    def at_most_one(self, *keys: str) -> None:
        """Refuse two keys that say the same thing."""
        if len(given := self.given(*keys)) > 1:
            raise ValueError(f"{' and '.join(given)} are both given: keep one of them.")


def register(kinds: dict[str, Any], name: str, new: type) -> None:
    """Give run files a class under `name`. Defining a class again, as notebooks do, replaces it."""
    if not (name.isidentifier() and name == name.lower()):
        raise TypeError(f"{name!r} cannot be a run file's word: use lower case, digits and _.")
    old = kinds.get(name, new)
    if (old.__module__, old.__qualname__) != (new.__module__, new.__qualname__):
        raise TypeError(f"{name!r} is taken by {old.__name__}: give {new.__name__} another name.")
    kinds[name] = new


def checked(check: Callable[[str, Any], Any]) -> BeforeValidator:
    """Return a validator that hands `check` the key and its value."""

    def validate(value: Any, info: ValidationInfo) -> Any:
        try:
            return check(str(info.field_name), value)
        except TypeError as error:
            # pydantic collects only ValueError.
            raise ValueError(str(error)) from None

    return BeforeValidator(validate)


def one_of(*options: str) -> BeforeValidator:
    """Return a validator for a word from `options`."""
    return checked(lambda name, value: _checks.choice(name, value, options))


def _number(name: str, value: Any) -> float:
    """Return `value`, which may be quoted, as a finite float."""
    if isinstance(value, str) or type(value) is int:
        with suppress(ValueError):
            value = float(str(value))
    if isinstance(value, str):
        raise ValueError(f"{name} = {value!r} is not a number: write it like 1250.5 or 1e-3.")
    return _checks.in_range(name, _checks.finite(name, value))


def _positive(name: str, value: Any) -> float:
    return _checks.positive(name, _number(name, value))


def _not_negative(name: str, value: Any) -> float:
    number = _number(name, value)
    if number < 0:
        raise ValueError(f"{name} = {number} is negative: give 0 or more.")
    return number


def whole(lowest: int, highest: int) -> BeforeValidator:
    """Return a validator for an integer, which may be written like 1e4."""

    def check(name: str, value: Any) -> int:
        number = _number(name, value)
        return _checks.whole(name, int(number) if number.is_integer() else number, lowest, highest)

    return checked(check)


def _box(name: str, value: Any) -> Any:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if value == "open":
        return value
    is_word = isinstance(value, str) and value.isalpha()
    is_list = isinstance(value, Sequence) and not isinstance(value, str)
    if is_word or (is_list and len(value) != 3):
        raise ValueError(f'{name} = {value!r} is not a box: give a length, [Lx, Ly, Lz] or "open".')
    return [_positive(name, side) for side in value] if is_list else _positive(name, value)


def _by_type(name: str, value: Any, check: Callable[[str, Any], Any] = _positive) -> Any:
    if not isinstance(value, Mapping):
        return check(name, value)
    if not value:
        raise ValueError(f"{name} = {{}} is empty: give a value, or one for each type.")
    return {kind: check(f"{name}.{kind}", size) for kind, size in value.items()}


def _strengths(name: str, value: Any) -> Any:
    return _by_type(name, value, _not_negative)


def flat_pairs(table: Mapping[Any, Any]) -> dict[str, Any]:
    """Return a table by pair of types with keys like "A-B", which may have come nested."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= (
            {f"{key}-{k}": v for k, v in value.items()} if isinstance(value, dict) else {key: value}
        )
    return flat


def _by_pair(name: str, value: Any) -> Any:
    if isinstance(value, Mapping):
        value = {"-".join(map(str, k)) if isinstance(k, tuple) else k: v for k, v in value.items()}
    return _by_type(name, value, _strengths)


def _radius(name: str, value: Any) -> Any:
    is_word = isinstance(value, str) and value.strip().lower() == DIAMETER
    return DIAMETER if is_word else _by_type(name, value)


def _vector(name: str, value: Any) -> list[float]:
    if isinstance(value, list | tuple):
        value = [_number(f"{name}[{index}]", part) for index, part in enumerate(value)]
    return list(_checks.vector(name, value))


def _vectors(name: str, value: Any) -> Any:
    return _by_type(name, value, _vector)


def _type_names(name: str, value: Any) -> list[str]:
    names = list(value) if isinstance(value, list | tuple) else [value]
    if not all(isinstance(one, str) for one in names):
        raise TypeError(f'{name} = {value!r} names no particle types: write it like ["W"].')
    return sorted(set(names))


Number = Annotated[float, checked(_number)]
Positive = Annotated[float, checked(_positive)]
NotNegative = Annotated[float, checked(_not_negative)]
Count = Annotated[int, whole(1, MAX_BEADS)]
Tolerance = Annotated[float, checked(lambda name, value: _checks.tolerance(_number(name, value)))]
Box = Annotated[float | list[float] | str, checked(_box)]
Radius = Annotated[float | dict[str, float] | str, checked(_radius)]
Vector = Annotated[list[float], checked(_vector)]
Vectors = Annotated[list[float] | dict[str, list[float]], checked(_vectors)]
TypeNames = Annotated[list[str], checked(_type_names)]
Strengths = Annotated[float | dict[str, float], checked(_strengths)]
# A pair law's formulas see only numbers: `PairLaw.between` takes them from the tables.
if TYPE_CHECKING:
    ByType = float
    ByPair = float
else:
    ByType = Annotated[float | dict[str, float], checked(_by_type)]
    ByPair = Annotated[float | dict[str, float | dict[str, float]], checked(_by_pair)]
