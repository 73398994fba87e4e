"""What a step would cost on more ranks than could be run, from the traffic that was counted.

The grid's traffic follows from its layout. The rest goes to the neighbours: it is what was counted
on the most ranks, and its bytes grow with a domain's surface.
"""

import math
from typing import NamedTuple

from .cases import Benchmark
from .jobs import Result

BLOCK = 4
PLAN_KEYS = ("grid", "window")
# Assumed: a cluster whose nodes share 200 Gb/s among 64 ranks.
LATENCY, BYTES_PER_SECOND = 2e-6, 0.4e9
# A point has three floats. One field goes out, and the drift's and the noise's come back.
POINT_BYTES, FIELDS_BACK = 12, 2
# The rows of a plane that lie within the wave cutoff, at the usual oversampling.
KEPT_ROWS = 0.9
CASES = [(10**6, 8), (10**6, 64), (10**6, 1000), (10**7, 64), (10**7, 1000)]


class Traffic(NamedTuple):
    """What the busiest rank sends in a step."""

    messages: float
    bytes: float


def _with_planes(points: float, ranks: int) -> float:
    return min(ranks, points / 2)


def _of_grid(points: float, window: int, ranks: int) -> Traffic:
    side, working = ranks ** (1 / 3), _with_planes(points, ranks)
    brick = (points / side + window) ** 3
    layers = min(side, 1 + side / working + window * side / points)  # of bricks that meet a slab
    brick_peers = min(ranks - 1, layers * side**2 + working / side)
    sent = brick * (1 + FIELDS_BACK * ranks / working) * (1 - 1 / side**2)
    sent += (1 + FIELDS_BACK) * KEPT_ROWS * points**3 / working * (1 - 1 / working)
    return Traffic(
        (1 + FIELDS_BACK) * (brick_peers + working - 1) / BLOCK, POINT_BYTES * sent / BLOCK
    )


def _modelled(counted: Result, beads: int, ranks: int, new_beads: int, new_ranks: int) -> Traffic:
    points, window = counted["grid"][2], counted["window"]
    old = _of_grid(points, window, ranks)
    new = _of_grid(points * (new_beads / beads) ** (1 / 3), window, new_ranks)
    neighbours = min(26, new_ranks - 1) / min(26, ranks - 1)
    surface = (new_beads / new_ranks / (beads / ranks)) ** (2 / 3)
    return Traffic(
        new.messages + neighbours * (counted["messages"] - old.messages),
        new.bytes + surface * (counted["bytes"] - old.bytes),
    )


def report(
    page: Benchmark, beads: int, counts: dict[int, Result], bead_seconds: float, fft_share: float
) -> None:
    """`bead_seconds` is a step's time on a rank, for each of its beads."""
    most = max(counts)
    rows = []
    for ranks, case in counts.items():
        model = _modelled(counts[most], beads, most, beads, ranks)
        sent = [case["messages"], 1e-6 * case["bytes"], case["collectives"]]
        rows.append([ranks, *sent, model.messages, 1e-6 * model.bytes])
    page.table(
        f"The busiest rank's step of {beads:,} beads. The last row sets the model.",
        ["Ranks", "Messages", "MB", "Collectives", "Model's messages", "Model's MB"],
        rows,
    )
    rows = []
    for size, ranks in CASES:
        sent = _modelled(counts[most], beads, most, size, ranks)
        points = counts[most]["grid"][2] * (size / beads) ** (1 / 3)
        ideal = bead_seconds * size / ranks
        work = ideal * (1 + fft_share * (ranks / _with_planes(points, ranks) - 1))
        waits = sent.messages + counts[most]["collectives"] * math.log2(ranks)
        seconds = work + LATENCY * waits + sent.bytes / BYTES_PER_SECOND
        rows.append([size, ranks, sent.messages, 1e-6 * sent.bytes, 1e3 * seconds, ideal / seconds])
    page.table(
        "A model, not a measurement: a step on a cluster.",
        ["Beads", "Ranks", "Messages", "MB", "ms", "Efficiency"],
        rows,
    )
