"""Find the lists of a sweep file, and the combinations of their values."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from .. import _checks
from ..config import normalised
from ..config import tables as schema

MAX_RUNS = 100_000
_TABLES: dict[str, type[schema.Table]] = {
    "system": schema.SystemTable,
    "model": schema.ModelTable,
    "hydrodynamics": schema.HydrodynamicsTable,
    "flow": schema.FlowTable,
    "run": schema.RunTable,
}
Key = tuple[str, ...]


@dataclass(frozen=True)
class Axis:
    """One swept setting. Axes of one `group` move together; groups are crossed."""

    key: Key
    values: list[Any]
    group: int = 0

    @property
    def name(self) -> str:
        """The setting as the table names it, such as ``system.concentration``."""
        return ".".join(self.key)


@dataclass(frozen=True)
class Grid:
    """A sweep file: the tables that all runs share, the axes, and the number of replicas."""

    fixed: dict[str, Any]
    axes: list[Axis]
    replicas: int

    def combinations(self) -> Iterator[list[Any]]:
        """Yield a value for each axis, for every point."""
        sizes = _group_sizes(self.axes)
        for indices in itertools.product(*map(range, sizes.values())):
            index = dict(zip(sizes, indices, strict=True))
            yield [axis.values[index[axis.group]] for axis in self.axes]

    def tables(self, values: list[Any]) -> dict[str, Any]:
        """Return the run file of one point."""
        tables = self.fixed
        for axis, value in zip(self.axes, values, strict=True):
            tables = _with(tables, axis.key, value)
        return tables


def read_grid(tables: Mapping[str, Any]) -> Grid:
    """Return the grid that the tables of a sweep file describe."""
    fixed = normalised(tables)
    section = fixed.pop("sweep", {})
    if not isinstance(section, Mapping):
        raise ValueError(f"sweep = {section!r} is not a table: write [sweep] on a line of its own.")
    section = dict(section)
    replicas = _replicas(_take(section, "replicas", 1))
    together = _take(section, "together", [])
    axes = _grouped([*_lists_in_place(fixed), *_lists_of_section(section)], together)
    runs = replicas * math.prod(_group_sizes(axes).values())
    if runs > MAX_RUNS:
        raise ValueError(
            f"The sweep has {runs:,} runs, and the limit is {MAX_RUNS:,}: give fewer values or "
            "replicas, or split it into several sweeps."
        )
    return Grid(fixed, axes, replicas)


def _take(section: dict[str, Any], key: str, default: Any) -> Any:
    spellings = [spelt for spelt in section if spelt.strip().lower() == key]
    if len(spellings) > 1:
        raise ValueError(f"[sweep] {key} is given twice, as {spellings}: keep one of them.")
    return section.pop(spellings[0]) if spellings else default


def _replicas(value: Any) -> int:
    try:
        number = float(str(value))
    except ValueError:
        number = math.nan
    if not number.is_integer():
        raise ValueError(f"[sweep] replicas = {value!r} is not a count: give a whole number.")
    return _checks.whole("[sweep] replicas", int(number), 1, MAX_RUNS)


def _leaves(table: Mapping[str, Any], prefix: Key = ()) -> Iterator[tuple[Key, Any]]:
    for name, value in table.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, (*prefix, name))
        else:
            yield (*prefix, name), value


def _lists_in_place(tables: Mapping[str, Any]) -> Iterator[Axis]:
    for key, value in _leaves(tables):
        if not isinstance(value, list | tuple):
            continue
        is_flat = not any(isinstance(item, list | tuple) or item == "open" for item in value)
        if is_flat and (
            key in (("system", "fixed"), ("system", "link"))
            or (key[0] == "obstacles" and key[-1] != "mean_flow")
        ):
            continue
        if key != ("system", "box") or not is_flat:
            yield Axis(key, list(value))
        elif len(value) != 3:
            # Taken as a sweep, it would change its meaning on reaching three values.
            raise ValueError(
                f"[system] box = {value} is not [Lx, Ly, Lz]: to sweep the side of a cube, write "
                f"system.box = {value} under [sweep]."
            )


def _lists_of_section(section: Mapping[str, Any]) -> Iterator[Axis]:
    for (first, *rest), value in _leaves(section):
        if not isinstance(value, list | tuple):
            raise ValueError(
                f"[sweep] {'.'.join((first, *rest))} = {value!r} is not a list: [sweep] takes "
                "replicas, together, and lists such as system.concentration = [0.01, 0.02]."
            )
        yield Axis(_full_key((*first.split("."), *rest)), list(value))


def _full_key(key: Key) -> Key:
    """Return `key` in its usual spelling, with the name of its table if that was left out."""
    for name, table in _TABLES.items():
        if _spelt((name, key[0]))[1] in table.known_keys():
            return _spelt((name, *key))
    return _spelt(key)


def _spelt(key: Key) -> Key:
    return next(_leaves(normalised(_with({}, key, None))))[0]


def _with(tables: Any, key: Key, value: Any) -> dict[str, Any]:
    """Return a copy of `tables` that has `value` at `key`."""
    copy = dict(tables) if isinstance(tables, Mapping) else {}
    copy[key[0]] = _with(copy.get(key[0]), key[1:], value) if key[1:] else value
    return copy


def _grouped(axes: list[Axis], together: Any) -> list[Axis]:
    _check_distinct(axes)
    if not isinstance(together, list | tuple) or not all(isinstance(n, str) for n in together):
        raise ValueError(
            f'[sweep] together = {together!r} is not a list of keys: write it like ["system.chains"'
            ', "system.box"].'
        )
    by_key = {axis.key: axis for axis in axes}
    keys = [_full_key(tuple(name.split("."))) for name in together]
    for name, key in zip(together, keys, strict=True):
        if key not in by_key:
            raise ValueError(f"[sweep] together names {name!r}, which has no list: give it one.")
    lengths = {by_key[key].name: len(by_key[key].values) for key in keys}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"[sweep] together needs lists of one length, and they have {lengths}.")
    return [replace(a, group=-1 if a.key in keys else index) for index, a in enumerate(axes)]


def _check_distinct(axes: list[Axis]) -> None:
    for axis in axes:
        if not axis.values:
            raise ValueError(f"{axis.name} = [] is empty: give at least one value.")
    for one, other in itertools.permutations(axes, 2):
        if other.key[: len(one.key)] == one.key:
            raise ValueError(f"{other.name} is swept twice: keep one of its lists.")


def _group_sizes(axes: list[Axis]) -> dict[int, int]:
    return {axis.group: len(axis.values) for axis in axes}
