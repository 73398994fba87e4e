"""Units of work that survive an interruption and can be extended, each in a folder of its own."""

import json
import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import hoomd_ewaldbd

Result = dict[str, Any]
State = dict[str, np.ndarray]
Record = dict[str, float]

CHECKPOINT_SECONDS = 60


@dataclass(frozen=True)
class Job:
    """One measurement.

    Attributes:
        name: The name of its folder, which also seeds it.
        work: Brings the folder up to an amount, such as a simulated time, and returns the result.
        full: The amount at an effort of 1.
        least: The smallest amount that gives a result.
        quick: Whether the quick mode does it, with the least amount.
        timed: Whether it reads a clock, and so must run alone.
        problem: Why it cannot run here.
    """

    name: str
    work: Callable[[Path, float], Result]
    full: float
    least: float
    quick: bool = False
    timed: bool = False
    problem: str | None = None

    def amount(self, effort: float) -> float:
        return self.least if self.timed else max(self.least, math.ceil(effort * self.full))

    def result(self, runs: Path) -> Result | None:
        """Return the result of the largest amount that has been finished."""
        path = runs / self.name / "result.json"
        return json.loads(path.read_text(encoding="utf-8")) if path.exists() else None

    def is_done(self, runs: Path, effort: float) -> bool:
        result = self.result(runs)
        return result is not None and result["amount"] >= self.amount(effort)

    def do(self, runs: Path, effort: float) -> None:
        folder, amount = runs / self.name, self.amount(effort)
        folder.mkdir(parents=True, exist_ok=True)
        result = {"amount": amount, **self.work(folder, amount)}
        partial = folder / "result.partial"
        partial.write_text(json.dumps(result, indent=1), encoding="utf-8")
        partial.replace(folder / "result.json")


def seed_of(folder: Path) -> int:
    return zlib.crc32(folder.name.encode())


def simulate(tables: dict[str, Any], folder: Path, time: float) -> Result:
    """Run or extend a run file's `tables` to at least `time`, and return the summary."""
    run = {"stress_interval": 0, "checkpoint_interval": CHECKPOINT_SECONDS, **tables["run"]}
    if (path := folder / "summary.json").exists():
        # A run that was interrupted at a larger effort may be past `time` already.
        steps = json.loads(path.read_text(encoding="utf-8"))["steps"]
        time = max(time, steps * run["dt"] - run.get("equilibrate", 0))
    run |= {"time": time, "seed": seed_of(folder)}
    summary = hoomd_ewaldbd.run(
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
    advance: Callable[[State, int], tuple[State, Record]],
) -> list[Record]:
    """Return the records of at least `count` pieces of work, saving the state after each.

    A record with the key "failed" is the last.
    """
    path, partial = folder / "pieces.npz", folder / "partial.npz"
    records: list[Record] = []
    if path.exists():
        with np.load(path) as saved:
            state = dict(saved)
        records = json.loads(str(state.pop("records")))
    else:
        state = start()
    while len(records) < count and not (records and "failed" in records[-1]):
        state, record = advance(state, len(records))
        records.append(record)
        np.savez(partial, records=json.dumps(records), allow_pickle=False, **state)
        partial.replace(path)
    return records
