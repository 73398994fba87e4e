"""Where HOOMD's nearest-image forces cannot do a run's job. Needs no HOOMD."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..config import Config
from ..config.makeup import Makeup
from ..config.timestep import rouse_time
from ..model import WCA, PairLaw, Spring
from ..model.pair_table import PairTable
from ..system import System, box_matrix

# HOOMD's neighbour list reaches this many bead sizes past the cutoff: the fastest buffer at the
# default step, and the least that a small box must have room for.
BEST_BUFFER, BUFFER = 0.8, 0.4
# A Hookean bond passes this many standard deviations along one axis once in 4e11 draws.
BOND_DEVIATIONS = 7.0
# A spring's table reaches this many times the longest bond that is expected.
TABLE_ROOM = 4.0
# HOOMD scatters a snapshot among ranks by byte offsets that are `int`s, at 32 bytes a particle.
MOST_SHARED_PARTICLES = 2**31 // 32
# HOOMD sets a law up for every pair of particle types, and each distinct spring for every bond
# type. With more types or springs than these, that can take it over five seconds.
MOST_TYPES, MOST_SPRINGS = 30, 100


def refusal(config: Config, system: System) -> str | None:
    """Return why HOOMD cannot run this at all, or None."""
    if system.box is None:
        return "HOOMD has no open box"
    width = narrowest_width(config, system.box)
    needed = 2 * (list_reach(config, system) + BUFFER * _bead_size(config, system))
    if width <= needed:
        return (
            f"the box is {width:.4g} across at its narrowest, and HOOMD's neighbour list needs "
            f"more than {needed:.4g}"
        )
    return None


def list_buffer(config: Config, system: System) -> float:
    """Return the fastest buffer of the pair forces' neighbour list that the box has room for."""
    assert system.box is not None
    room = 0.49 * narrowest_width(config, system.box) - list_reach(config, system)
    size = _bead_size(config, system)
    return max(BUFFER * size, min(BEST_BUFFER * size, room))


@dataclass
class DomainNeeds:
    """What a run asks of HOOMD's domains, which are known only once it has a state."""

    widths: list[float]
    reach: float
    least_buffer: float
    bond: float
    angle: float

    @classmethod
    def of(cls, config: Config, system: System) -> "DomainNeeds":
        assert system.box is not None
        if len(system.positions) > MOST_SHARED_PARTICLES:
            raise ValueError(
                f"The system has {len(system.positions):,} beads, and HOOMD can share at most "
                f"{MOST_SHARED_PARTICLES:,} among ranks. Use fewer, or one process with threads."
            )
        bends = config.model.bending is not None and len(system.bonds) > 1
        return cls(
            _narrowest_widths(config, system.box),
            list_reach(config, system),
            BUFFER * _bead_size(config, system),
            _longest_bond(config, system) if len(system.bonds) else 0,
            _widest_angle(config, system.with_angles()) if bends else 0,
        )

    def _width(self, grid: Sequence[int]) -> float:
        return min(
            (w / n for w, n in zip(self.widths, grid, strict=True) if n > 1), default=math.inf
        )

    def most_buffer(self, grid: Sequence[int]) -> float:
        """Return the widest buffer of the neighbour list that such domains have room for."""
        room = 0.49 * self._width(grid) - self.reach
        if room < self.least_buffer:
            raise ValueError(
                f"The box is too small for {math.prod(grid)} ranks: a domain is "
                f"{self._width(grid):.4g} across at its narrowest, and HOOMD's neighbour list "
                f"needs {(self.reach + self.least_buffer) / 0.49:.4g}. Use fewer ranks."
            )
        # HOOMD's tabulated angle is silently wrong once it spans half a domain, and a particle may
        # be half a buffer outside its own.
        room = min(room, self._width(grid) - 2 * self.angle)
        if room < self.least_buffer:
            raise ValueError(
                f"The box is too small for {math.prod(grid)} ranks: a domain is "
                f"{self._width(grid):.4g} across at its narrowest, and HOOMD's bending needs "
                f"{2 * self.angle + self.least_buffer:.4g}, since an angle may span "
                f"{self.angle:.4g}. Use fewer ranks, or one with threads."
            )
        return room

    def doubts(self, grid: Sequence[int]) -> list[str]:
        """Return a warning if a bond may outgrow such domains."""
        if math.prod(grid) == 1 or 2 * self.bond < self._width(grid):
            return []
        return [
            f"A bond may span half of a domain, which is {self._width(grid):.3g} across, and HOOMD "
            "then stops, since the bond is incomplete. If so, resume on fewer ranks."
        ]


def outgrew_domains(error: RuntimeError) -> bool:
    """Whether HOOMD has missed a particle of a bond or an angle. Each force has its own words."""
    return any(words in str(error) for words in ("incomplete", "Error in angle calculation"))


def list_reach(config: Config, system: System) -> float:
    """Return the longest cutoff of a pair force."""
    return max((law.cutoff for law in laws_in_use(config, system)), default=0)


def laws_in_use(config: Config, system: System) -> list[PairLaw]:
    """Return the pair laws between all the types that beads have."""
    table = PairTable.of(config.model.pair_laws, system.types_in_use)
    return [law for laws in table.laws for law in laws]


def _bead_size(config: Config, system: System) -> float:
    return min((law.size for law in laws_in_use(config, system)), default=0)


def doubt(config: Config, system: System) -> str | None:
    """Return why HOOMD's bonds may go wrong here, or None."""
    if system.box is None or len(system.bonds) == 0:
        return None
    width, reach = narrowest_width(config, system.box), _longest_bond(config, system)
    if width > 2 * reach:
        return None
    longest = f"reach {reach:.3g}" if math.isfinite(reach) else "stretch without limit"
    return (
        f"HOOMD's bonds take the nearest image, and here a bond can {longest} in a box that is "
        f"{width:.3g} across"
    )


def slow_start(config: Config, system: System) -> str | None:
    """Return why HOOMD would take long to set this up, or None."""
    if config.model.pair_laws and (types := len(system.types)) > MOST_TYPES:
        return f"HOOMD's set-up grows as the square of the {types} particle types"
    if (springs := len({*map(config.model.spring_of, system.bond_types)})) > MOST_SPRINGS:
        return f"HOOMD's set-up grows as the square of the {springs} springs"
    return None


def table_reach(config: Config, system: System) -> float:
    """Return the longest bond that a table must hold. HOOMD spaces its nodes evenly up to that."""
    assert system.box is not None
    springs = map(config.model.spring_of, system.bond_types)
    thermal = max(spring.thermal_range(config.model.thermal_energy)[2] for spring in springs)
    longest = max(thermal, _longest_bond(config, system) if len(system.bonds) else 0)
    return min(TABLE_ROOM * longest, float(np.linalg.norm(box_matrix(system.box), axis=1).sum()))


def narrowest_width(config: Config, box: list[float]) -> float:
    """Return the least distance between opposite faces of the box in the course of the run."""
    flow = config.imposed_flow
    if flow and flow.stretches():
        return min(flow.narrowing * box[0], box[2])
    return min(_narrowest_widths(config, box))


def _narrowest_widths(config: Config, box: list[float]) -> list[float]:
    """Return that for each pair of faces, at rest or in shear."""
    flow = config.imposed_flow
    lx, ly, lz, xy, xz, yz = box
    xys = [xy] if flow is None else [xy, -lx / ly / 2, lx / ly / 2]
    # Shear moves the third edge too, unless that has no part along y.
    xzs = [xz] if flow is None or yz == 0 else [xz, -lx / lz / 2, lx / lz / 2]
    inverses = [np.linalg.inv(box_matrix([lx, ly, lz, *tilt, yz])) for tilt in product(xys, xzs)]
    return (1 / np.linalg.norm(inverses, axis=1).max(axis=0)).tolist()


def _longest_bond(config: Config, system: System) -> float:
    springs = config.model.springs_at(Makeup.of_system(system).bonded)
    expected = (_longest_of(config, system, *spring) for spring in springs)
    return max(*expected, float(np.abs(system.bond_vectors).max()))


def _widest_angle(config: Config, system: System) -> float:
    """Return the greatest distance to expect between the ends of an angle."""
    if system.angles is None or len(system.angles) == 0:
        return 0.0
    springs = config.model.springs_at(Makeup.of_system(system).bonded)
    expected = (_longest_of(config, system, *spring, bonds=2) for spring in springs)
    ends = system.unwrapped[system.angles[:, 2]] - system.unwrapped[system.angles[:, 0]]
    return max(*expected, float(np.abs(ends).max()))


def _longest_of(
    config: Config, system: System, spring: Spring, core: WCA | None, bonds: int = 1
) -> float:
    """Return the greatest length to expect of so many successive bonds."""
    model, flow = config.model.with_diameters(system.diameters), config.imposed_flow
    variance = model.kT / spring.stiffness
    if flow is not None:
        time = rouse_time(model, max(2, system.largest_molecule))
        time *= model.spring_law.stiffness / spring.stiffness
        # A dumbbell's variance along the flow, at the Weissenberg number of the slowest mode.
        stretching, strain = (
            time * flow.stretch_rate,
            time * abs(flow.strength * flow.gradient[0, 1]),
        )
        if flow.angular_frequency:
            strain = min(time * flow.peak_rate, flow.strength)
        variance = (
            variance * (1 + 2 * strain**2) / (1 - 2 * stretching) if stretching < 0.5 else math.inf
        )
    relaxed = max(spring.thermal_range(model.thermal_energy)[1], core.sigma if core else 0)
    # At rest their lengths are independent. A flow stretches them together.
    variance *= bonds if flow is None else bonds**2
    return min(bonds * spring.max_length, bonds * relaxed + BOND_DEVIATIONS * math.sqrt(variance))
