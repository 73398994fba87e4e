"""The spelling of keys and words, and messages for those that are wrong."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, get_args

from pydantic import ValidationError

from .hints import advice, likeness
from .settings import Config
from .tables import Table

# Keys whose text is a word of ours. A path or a particle type keeps its capitals.
_WORDS = frozenset({"box", "spring", "algorithm", "scheme", "kind", "shape", "mean_flow", "link"})
# Keys that hold a table for each of the user's names.
_NAMED = ("species", "bonds")


def normalised(tables: Mapping[str, Any]) -> dict[str, Any]:
    """Return a copy of `tables` with each known key and word in its usual spelling."""
    return _normalised(tables, Config)


def explain(error: ValidationError) -> str:
    """Return one line for each fault that validation found."""
    faults = error.errors()
    # A misspelt key is the cause of most missing ones, so it comes first.
    faults.sort(key=lambda fault: fault["type"] != "extra_forbidden")
    return "\n".join(_explained(fault) for fault in faults)


def _folded(word: Any) -> str:
    return re.sub(r"[\s-]+", "_", str(word).strip().lower())


def _inner(table: type[Table], key: str) -> type[Table] | None:
    """Return the table that `key` holds, be it alone, optional or one for each name."""
    kinds = [table.known_keys()[key].annotation]
    for kind in kinds:
        if not get_args(kind) and isinstance(kind, type) and issubclass(kind, Table):
            return kind
        kinds.extend(get_args(kind))
    return None


def _normalised(given: Any, table: type[Table], where: tuple[str, ...] = ()) -> Any:
    if not isinstance(given, Mapping):
        return given
    known = {key.lower(): key for key in table.known_keys()}
    result: dict[str, Any] = {}
    for spelt, value in given.items():
        key = known.get(_folded(spelt), _folded(spelt))
        if key in result:
            name = f"[{'.'.join(where)}] {key}" if where else f"[{key}]"
            raise ValueError(f"{name} is given twice, once spelt {spelt!r}: keep one of them.")
        is_known = key in table.known_keys()
        result[key] = _normalised_value(table, (*where, key), value) if is_known else value
    return result


def _normalised_value(table: type[Table], where: tuple[str, ...], value: Any) -> Any:
    key = where[-1]
    inner = _inner(table, key)
    if inner is not None and key in _NAMED and isinstance(value, Mapping):
        return {name: _normalised(one, inner, (*where, str(name))) for name, one in value.items()}
    if inner is not None:
        return _normalised(value, inner, where)
    if key in _WORDS and isinstance(value, str) and value.strip()[:1].isalpha():
        return _folded(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _explained(fault: Mapping[str, Any]) -> str:
    path = [str(part) for part in fault["loc"]]
    if fault["type"] == "extra_forbidden":
        return _unknown(path, fault["input"])
    if fault["type"] == "missing":
        return f"{_named(path)} is missing: add it (`ewaldbd init` writes an example)."
    if fault["type"] == "value_error":
        # A check of one value names its key itself.
        message = str(fault["ctx"]["error"])
        names_key = len(path) > 1 and message.startswith(path[-1])
        where = path if isinstance(fault["input"], Mapping) and not names_key else path[:-1]
        return f"[{'.'.join(where)}] " * bool(where) + message
    if not fault["type"].endswith("_type"):
        return f"{_named(path)} = {fault['input']!r} is not allowed. {fault['msg']}."
    wanted = "text in quotes" if fault["type"] == "string_type" else "a table of keys"
    return f"{_named(path)} = {fault['input']!r} is of the wrong kind: give {wanted}."


def _named(path: Sequence[str]) -> str:
    return f"[{path[0]}]" if len(path) == 1 else f"[{'.'.join(path[:-1])}] {path[-1]}"


def _known_paths(table: type[Table], prefix: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    for key in table.known_keys():
        yield (*prefix, key)
        if (inner := _inner(table, key)) is not None:
            yield from _known_paths(inner, (*prefix, key, *["NAME"] * (key in _NAMED)))


def _unknown(path: Sequence[str], value: Any) -> str:
    if list(path) == ["sweep"]:
        return "[sweep] describes many runs: start them with `ewaldbd sweep`."
    spelt = _named(path) if len(path) > 1 else path[0]
    return f"{spelt} is not a known key: {advice(path[-1], value) or _nearest(path)}."


def _nearest(path: Sequence[str]) -> str:
    """Name the key that `path` may be a slip for, or else the keys of its table."""
    table = list(path[:-1])
    if len(table) > 2 and table[1] in _NAMED:
        table[2] = "NAME"

    def rank(known: tuple[str, ...]) -> tuple[float, bool]:
        return likeness(path[-1], known[-1].lower()), list(known[:-1]) == table

    nearest = max(_known_paths(Config), key=rank)
    if rank(nearest)[0]:
        return f"the nearest is {_named(nearest)}"
    keys = ", ".join(known[-1] for known in _known_paths(Config) if list(known[:-1]) == table)
    return f"[{'.'.join(path[:-1])}] takes {keys}" if table else f"the tables are {keys}"
