"""Units of work that survive an interruption and can be extended, each in a folder of its own."""

import json
import math
import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import hoomd_ewaldbd as bd

Result = dict[str, Any]
State = dict[str, np.ndarray | int]

CHECKPOINT_SECONDS = 60


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a file to write, which then takes the place of `path` in one step."""
    path.parent.mkdir(parents=True, exist_ok=True)
    yield (partial := path.with_stem(f"{path.stem}.{os.getpid()}"))
    partial.replace(path)


def read_json(path: Path) -> Result:
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


def write_json(path: Path, content: Result) -> None:
    with replacing(path) as partial:
        partial.write_text(json.dumps(content, indent=1), encoding="utf-8")


def cached(path: Path, make: Callable[[], np.ndarray]) -> np.ndarray:
    """Return an array that is made once and kept on disk."""
    if not path.exists():
        with replacing(path) as partial:
            np.save(partial, make())
    return np.load(path)


@dataclass(frozen=True)
class Job:
    """One measurement.

    Attributes:
        name: The name of its folder, which also seeds it.
        work: Brings the folder up to an amount, such as a simulated time, and returns the result.
            A timing takes no arguments.
        full: The amount at an effort of 1. A timing has none, and runs alone.
        least: The smallest amount that gives a result.
        quick: Whether the quick mode does it, with the least amount.
        problem: Why it cannot run here.
    """

    name: str
    work: Callable[..., Result]
    full: float = 0
    least: float = 1
    quick: bool = True
    problem: str | None = None

    def amount(self, effort: float) -> float:
        return max(self.least, math.ceil(effort * self.full))

    def result(self, runs: Path) -> Result:
        """Return the result of the largest amount that has been finished, or an empty one."""
        return read_json(runs / self.name / "result.json")

    def is_done(self, runs: Path, effort: float) -> bool:
        return self.result(runs).get("amount", 0) >= self.amount(effort)

    def do(self, runs: Path, effort: float) -> None:
        folder, amount = runs / self.name, self.amount(effort)
        result = self.work(folder, amount) if self.full else self.work()
        write_json(folder / "result.json", {"amount": amount, **result})


def seed_of(folder: Path) -> int:
    return zlib.crc32(folder.name.encode())


def simulate(tables: dict[str, Any], folder: Path, time: float) -> Result:
    """Run or extend a run file's `tables` to at least `time`, and return the summary."""
    run = {"stress_interval": 0, "checkpoint_interval": CHECKPOINT_SECONDS, **tables["run"]}
    # A run that was interrupted at a larger effort may be past `time` already.
    done = read_json(folder / "summary.json").get("steps", 0) * bd.load_config(tables).schedule.dt
    run |= {"time": max(time, done - run.get("equilibrate", 0)), "seed": seed_of(folder)}
    summary = bd.run(
        {**tables, "run": run}, folder, engine="builtin", threads=1, resume=True, progress=False
    )
    # Where a signal is ignored, as in the workers, a run that gets it saves itself and returns.
    if not summary["complete"]:
        raise RuntimeError(f"{summary['stopped_by']} stopped it: the same command goes on.")
    return summary


def in_pieces(
    folder: Path,
    count: float,
    start: Callable[[], State],
    advance: Callable[[State, int], tuple[State, Result]],
) -> list[Result]:
    """Return the records of at least `count` pieces of work, saving the state after each.

    A record with the key "failed" is the last.
    """
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "pieces.npz"
    state = dict(np.load(path)) if path.exists() else start()
    records = json.loads(str(state.pop("records", "[]")))
    while len(records) < count and not (records and "failed" in records[-1]):
        state, record = advance(state, len(records))
        records.append(record)
        with replacing(path) as partial:
            np.savez(partial, records=json.dumps(records), **state)
    return records
