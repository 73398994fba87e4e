"""The default's bias where a force holds a few beads, against exact answers."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from harness.estimates import Estimate, text
from harness.jobs import Job, Result, seed_of
from harness.output import Page

from .named import NAMED
from .networks import FAMILIES, network
from .specimen import Specimen

NETWORKS = 12
SPECIMENS: dict[str, Callable[[], Specimen]] = {
    **{make.__name__.replace("_", "-"): make for make in NAMED},
    **{f"{FAMILIES[seed % 3]}-{seed}": partial(network, seed) for seed in range(NETWORKS)},
}
# The longest block that the beads' motion alone allows: a thermal step of 0.4 radii, or 32 steps.
LOOSE_TIME, LOOSE_STEPS = 0.02, 32


def loose_interval(specimen: Specimen) -> int:
    """Return the block of a rule that takes no account of the forces."""
    time = LOOSE_TIME * (2 * min(specimen.radii.values())) ** 3
    return max(1, min(int(time / specimen.dt), LOOSE_STEPS))


def _measure(name: str, is_loose: bool, folder: Path, percent: float) -> Result:
    specimen = SPECIMENS[name]()
    options = {"mobility_interval": loose_interval(specimen)} if is_loose else {}
    return specimen.measure(seed_of(folder), percent / 100, **options)


def jobs(name: str) -> list[Job]:
    """Return the run at default settings, and one with loose blocks."""
    problem = None if find_spec("hoomd") else "HOOMD is not installed"
    return [
        Job(f"zoo-{name}-{rule}", partial(_measure, name, rule == "loose"), 100, 10, False, problem)
        for rule in ("default", "loose")
    ]


JOBS = [job for name in SPECIMENS for job in jobs(name)]


def _percent(error: Result) -> str:
    return text(Estimate(error["mean"], error["error"]).scaled(100), "+")


def report(page: Page) -> None:
    lines = []
    for name in SPECIMENS:
        ours, loose = map(page.result, jobs(name))
        if not (ours and loose):
            continue
        errors = ours["errors"]
        worst = max(errors, key=lambda key: abs(errors[key]["mean"]) / errors[key]["promise"])
        for key in [worst] if name[-1].isdigit() else errors:
            values = [_percent(one["errors"][key]) for one in (ours, loose)]
            block = f"{ours['block']:.2g}, `{ours['limit']}`"
            lines.append([name, key, f"{100 * errors[key]['promise']:g}", block, *values])
    page.table(
        "The error in % against the exact answer. A random network shows its worst bond. Loose "
        "blocks are as long as the beads' motion alone allows.",
        ["System", "Quantity", "Promise", "Block, limit", "Default", "Loose blocks"],
        lines,
    )
