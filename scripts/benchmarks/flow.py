"""A step in each flow beside one at rest."""

from functools import partial

from harness.cases import Benchmark
from harness.jobs import Result
from harness.simulations import ENGINES, can_run
from harness.stepping import stepper, warmed
from harness.timing import seconds_of
from harness.workloads import DEFAULT, Solution

RATE = 0.01  # times the relaxation time of the good workload's chains, about 3
FLOWS = {
    "Shear": {"kind": "shear", "rate": RATE},
    "Planar": {"kind": "planar_extension", "rate": RATE},
    "Uniaxial": {"kind": "uniaxial_extension", "rate": RATE},
    "Biaxial": {"kind": "uniaxial_extension", "rate": -RATE},
    "Mixed": {"kind": "planar_mixed", "rate": RATE, "shear_rate": RATE},
}
# The cost follows the box's shape, so it is summed over a strain in which every box is remapped.
STRAIN, TURNS = 1.2, 12
SIZES = (10_000, 2000)  # built in, and in HOOMD


def flow_cost(beads: int, engine: str, name: str, strain: float) -> Result:
    """Return the seconds of a step at `rest` and `flowing`, with the same Δt."""
    solution = Solution("good", beads)
    flowing = solution.tables(DEFAULT) | {"flow": FLOWS[name]}
    moving = stepper(warmed(solution, flowing, engine), flowing)
    resting = solution.tables(DEFAULT._replace(dt=moving.dt))
    resting["run"]["mobility_interval"] = moving.block
    steppers = {"rest": stepper(warmed(solution, resting, engine), resting), "flowing": moving}
    steps, seconds = round(strain / TURNS / (RATE * moving.dt)), dict.fromkeys(steppers, 0.0)
    shares = {"rest": max(1, steps // 16) * 4, "flowing": steps}
    for _ in range(TURNS):
        for key, one in steppers.items():
            seconds[key] += seconds_of(partial(one.advance, shares[key])) / shares[key] / TURNS
    return seconds


def benchmark(page: Benchmark) -> None:
    rows = []
    for engine, beads in zip(ENGINES, (320, 320) if page.quick else SIZES, strict=True):
        if can_run(engine):
            strain = STRAIN / (30 if page.quick else 1)
            cases = [page.measure(flow_cost, beads, engine, name, strain) for name in FLOWS]
            rows.append([ENGINES[engine], beads, *(one["flowing"] / one["rest"] for one in cases)])
    page.table(
        f"A step in the good solvent at a rate of {RATE}, over one at rest with the same Δt and "
        f"block; on one core, and averaged over a strain of {STRAIN}.",
        ["Engine", "N", *FLOWS],
        rows,
    )
    page.target("Step in flow / step at rest, worst case", max(max(r[2:]) for r in rows), "≤", 1.3)
