"""Each point's diffusion, relaxation time and zero-shear viscosity, from all of its replicas."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ..analysis.pooling import Pool
from ..analysis.result import FITTED, Analysis
from ..analysis.stored_curves import read_correlations, write_correlations
from ..config import load_config
from ..runner.summary import analysed, read_summary
from .outcome import COMPLETE, Outcome
from .plan import Plan


def pooled_fits(folder: Path, plan: Plan, outcomes: Sequence[Outcome]) -> list[Outcome | None]:
    """Return the fits of each point, or None for one without a complete run."""
    count, ended = len(plan.points), list(zip(plan.runs, outcomes, strict=True))
    return [
        _fits({folder / run.folder: one for run, one in ended[n::count] if one.status == COMPLETE})
        for n in range(count)
    ]


def _fits(replicas: dict[Path, Outcome]) -> Outcome | None:
    if not replicas:
        return None
    pool = Pool()
    for home, outcome in replicas.items():
        try:
            pool.add(_curves(home))
        except (OSError, ValueError, LookupError, EOFError, RuntimeError) as error:
            reason = (
                f"the curves of {home.name} cannot be read ({error}): restore its folder, or "
                "remove that so that it is run again"
            )
            asked = [key for key in FITTED if key in outcome.results | outcome.reasons]
            return Outcome(COMPLETE, reasons=dict.fromkeys(asked, reason))
    return Outcome.of(pool.summary() | {"complete": True})


def _curves(home: Path) -> Analysis:
    """Return a run's stored curves. Those that it lacks are measured, once."""
    if (summary := read_summary(home)) is None:
        raise ValueError("it has no whole summary")
    if stored := read_correlations(home, summary["steps"]):
        return stored
    analysis = analysed(home, load_config(summary["settings"]), summary["volume"])
    with suppress(OSError):
        write_correlations(home, analysis, summary["steps"])
    return analysis
