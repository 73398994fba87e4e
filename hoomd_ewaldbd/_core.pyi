from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

MAX_RADII: int  # on a GPU
MAX_RADIUS_RATIO: int
MAX_BOXES: int
MAX_BEADS: int
LONGEST_INTERVAL: int
ALGORITHMS: tuple[str, ...]
SCHEMES: tuple[str, ...]
WAVES: tuple[str, ...]
MEAN_FLOWS: tuple[str, ...]

# The fixed beads, the velocity of each, the pressure gradient, and the rule for the mean flow.
_Fixture = tuple[ArrayLike, ArrayLike, Sequence[float], str]

def instruction_sets() -> list[str]: ...
def instruction_set() -> str: ...
def available_threads() -> int: ...
def available_memory() -> float: ...

class Mobility:
    def __init__(
        self,
        *,
        box: Sequence[float] | None,
        positions: ArrayLike,
        radii: ArrayLike,
        tolerance: float,
        algorithm: str,
        threads: int,
        cutoff: float,
        wave: str,
        whiten: bool | None = None,
        device: object = None,
    ) -> None: ...
    def update(self, box: Sequence[float] | None, positions: ArrayLike) -> None: ...
    def forget(self) -> None: ...
    def apply(self, forces: ArrayLike) -> NDArray[np.float64]: ...
    def sqrt_apply(self, w: ArrayLike) -> NDArray[np.float64]: ...
    def polynomial_apply(self, w: ArrayLike) -> NDArray[np.float64]: ...
    def sample(self, seed: int, step: int) -> NDArray[np.float64]: ...
    @property
    def info(self) -> dict[str, Any]: ...

class Resisted:
    def __init__(
        self,
        *,
        box: Sequence[float] | None,
        positions: ArrayLike,
        radii: ArrayLike,
        fixture: _Fixture,
        tolerance: float,
        algorithm: str,
        threads: int,
        cutoff: float,
        wave: str,
    ) -> None: ...
    def update(self, box: Sequence[float] | None, positions: ArrayLike) -> None: ...
    def forget(self) -> None: ...
    def apply(self, forces: ArrayLike) -> NDArray[np.float64]: ...
    def sqrt_apply(self, w: ArrayLike) -> NDArray[np.float64]: ...
    def sample(self, seed: int, step: int) -> NDArray[np.float64]: ...
    @property
    def info(self) -> dict[str, Any]: ...

class Engine:
    step: int
    state: NDArray[np.float64]
    def __init__(
        self,
        *,
        box: Sequence[float] | None,
        positions: ArrayLike,
        images: ArrayLike,
        bonds: ArrayLike,
        radii: ArrayLike,
        viscosity: float,
        kT: float,
        dt: float,
        seed: int,
        springs: Sequence[tuple[Any, ...]],
        spring_of_bond: ArrayLike | None = None,
        bends: tuple[ArrayLike, ArrayLike] | None = None,
        wca_epsilon: float = 0.0,
        wca_sigma: float = 0.0,
        typed_pairs: tuple[Sequence[Any], ArrayLike, ArrayLike] | None = None,
        pair_table: tuple[float, ArrayLike] | None = None,
        gaussian: tuple[float, float] = (0.0, 0.0),
        algorithm: str,
        tolerance: float,
        scheme: str,
        mobility_interval: int = 0,
        threads: int,
        flow: tuple[str, float, float],
        flow_steps: tuple[int, int | None] = (0, None),
        cutoff: float = 0.0,
        wave: str = "auto",
        whiten: bool | None = None,
        device: object = None,
        fixture: _Fixture | None = None,
    ) -> None: ...
    def advance(self, steps: int, stress_every: int = 0) -> NDArray[np.float64]: ...
    @property
    def box(self) -> list[float] | None: ...
    @property
    def positions(self) -> NDArray[np.float64]: ...
    @property
    def images(self) -> NDArray[np.int32]: ...
    @property
    def forces(self) -> NDArray[np.float64]: ...
    @property
    def loads(self) -> NDArray[np.float64]: ...
    @property
    def energy(self) -> float: ...
    @property
    def stress(self) -> NDArray[np.float64]: ...
    @property
    def info(self) -> dict[str, Any]: ...
