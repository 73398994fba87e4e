"""Brownian dynamics with full hydrodynamic interactions, for HOOMD-blue."""

import sys
from importlib import import_module
from typing import Any

from ._moved import MOVED, MovedModules

__version__ = "0.2.0"
sys.meta_path.insert(0, MovedModules())

# Each name is imported on first use, so that the package needs no HOOMD and starts quickly.
_HOMES = {
    "EwaldBrownian": "method",
    "Mobility": "mobility",
    "Oscillatory": "model",
    "PlanarExtension": "model",
    "PlanarMixed": "model",
    "Shear": "model",
    "UniaxialExtension": "model",
    "add_walls": "walls",
    "analyze": "analysis",
    "build_system": "builder",
    "load_config": "config",
    "make_engine": "engines",
    "run": "runner",
}

__all__ = sorted(name for name in _HOMES if name != "EwaldBrownian")


def __getattr__(name: str) -> Any:
    if name in MOVED:
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted([*globals(), *_HOMES])
