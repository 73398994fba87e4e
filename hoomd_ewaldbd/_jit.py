"""numba's compiler, with a cache on disk wherever one can be kept."""

from collections.abc import Callable
from typing import Any

import numba


def compiler(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Return a decorator like `numba.njit` with these options, and NumPy's rules for errors."""

    def compiled(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(cache=True, error_model="numpy", **options)(function)
        except RuntimeError:  # No folder can be written, as in a read-only container.
            return numba.njit(error_model="numpy", **options)(function)

    return compiled
