"""What a run that began in an earlier release is told."""

from collections.abc import Mapping
from typing import Any


def loose_rule_warning(info: Mapping[str, Any]) -> str | None:
    """Return a warning if the run in `info` took blocks by the rule of version 0.1."""
    if not (steps := info.get("loose_steps")) or info["block_limit"] == "mobility_interval":
        return None
    return (
        f"The first {steps:,} steps ran in version 0.1, whose blocks could be too long. The run "
        f"goes on by the corrected rule. {info['block_reason']} If that is fewer steps than "
        "before, leave the earlier part out of averages: see docs/upgrading.md."
    )
