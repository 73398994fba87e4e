"""An integrator's forces, described for the rule that says how many steps may share a mobility.

The core needs the energy of each type of bond and pair against distance, to find its length, its
stiffness and any well. A force that is not described here makes it take single steps.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import hoomd
import numpy as np

from .system import Floats

_NODES = 1024
# A hard core is sampled from this share of its σ, where it has 16,000 ε.
_DEEPEST = 0.5

# Where an updater may change them, parameters are read this often, and less often if they are many.
_STEPS_TO_NEXT, _TYPES_IN_A_STEP = 100, 20

# One force on one type: its class's name, its parameters, a pair's cutoff, and whether bonded
# beads feel that pair force.
Term = tuple[str, tuple[tuple[str, Any], ...], float, bool]
# The least and greatest distance and the energies between; k, the span, the rest length, ε and σ.
Table = tuple[float, float, list[float]]
Spring = tuple[float, float, float, float, float]


class Reading(NamedTuple):
    """The forces on each distinct type of bond, pair and angle. It is quick to read and compare."""

    bonds: tuple[tuple[Term, ...], ...] = ()
    pairs: tuple[tuple[Term, ...], ...] = ()
    angles: tuple[tuple[Term, ...], ...] = ()
    unknown: str = ""
    steps_to_next: int = 0


class Description(NamedTuple):
    """The arguments of the core's ``Interactions``."""

    bonds: list[tuple[list[Spring], list[Table]]]
    pairs: list[list[Table]]
    bonded_pairs: list[list[Table]]
    bending: float
    unknown: str


def _mie(
    r: Floats, epsilon: float, sigma: float, n: float = 12, m: float = 6, delta: float = 0
) -> Floats:
    x = sigma / (r - delta)
    return n / (n - m) * (n / m) ** (m / (n - m)) * epsilon * (x**n - x**m)


_CORES = ("LJ", "ExpandedLJ", "Mie", "ExpandedMie")
_PAIR_ENERGIES: dict[str, Callable[..., Floats]] = dict.fromkeys(_CORES, _mie) | {
    "Gaussian": lambda r, epsilon, sigma: epsilon * np.exp(-0.5 * (r / sigma) ** 2),
    "Yukawa": lambda r, epsilon, kappa: epsilon * np.exp(-kappa * r) / r,
    "DPDConservative": lambda r, A: A * (r[-1] - r) ** 2 / (2 * r[-1]),
}
_KINDS = {"pair": (*_PAIR_ENERGIES, "Table"), "bond": ("Harmonic", "FENEWCA", "Table")}
_KINDS |= {"angle": ("Harmonic", "CosineSquared", "Table"), "force": ("Constant",)}
_KNOWN = {
    getattr(getattr(hoomd.md, family), name): (family, name)
    for family, names in _KINDS.items()
    for name in names
}


def read(forces: Iterable[Any], state: Any, types: Sequence[str]) -> Reading:
    """Return the parameters of these attached forces, for particles of these types."""
    rows: dict[str, defaultdict[Any, list[Term]]] = {family: defaultdict(list) for family in _KINDS}
    keys = {
        "bond": state.bond_types if state.N_bonds else (),
        "angle": state.angle_types if state.N_angles else (),
        "pair": list(combinations_with_replacement(types, 2)),
        "force": (),
    }
    for force in forces:
        known = next((_KNOWN[kind] for kind in type(force).__mro__ if kind in _KNOWN), None)
        if known is None or getattr(force, "mode", None) == "xplor":
            return Reading(unknown=f"the force {type(force).__name__}")
        # HOOMD's `params` would take ten times as long.
        (family, name), own = known, force._cpp_obj
        on_bonds = family == "pair" and "bond" not in force.nlist.exclusions
        for key in keys[family]:
            params = own.getParams(key)
            if name == "Table":
                params = {
                    word: np.asarray(value, float).tobytes() for word, value in params.items()
                }
            cutoff = own.getRCut(key) if family == "pair" else 0.0
            rows[family][key].append((name, tuple(params.items()), cutoff, on_bonds))
    bonds, pairs, angles = (
        tuple(dict.fromkeys(map(tuple, rows[one].values()))) for one in ("bond", "pair", "angle")
    )
    steps = _STEPS_TO_NEXT * (1 + sum(map(len, rows.values())) // _TYPES_IN_A_STEP)
    return Reading(bonds, pairs, angles, steps_to_next=steps)


def describe(reading: Reading) -> Description:
    """Return the energies that these parameters give."""
    bonds = [one for one in map(_bond, reading.bonds) if any(one)]
    bending = max((sum(map(_bending, terms)) for terms in reading.angles), default=0.0)
    if reading.unknown or bending == math.inf or (bending and not bonds):
        return Description([], [], [], 0.0, reading.unknown or "a force on angles")
    pairs, bonded = [], []
    for terms in reading.pairs:
        tables = [(table, term[3]) for term in terms if (table := _pair(term))]
        pairs += [[table for table, _ in tables]] if tables else []
        bonded.append([table for table, on_bonds in tables if on_bonds])
    return Description(bonds, pairs, bonded if bonds else [], bending, "")


def _params(term: Term) -> dict[str, Any]:
    name, items, *_ = term
    return {
        key: np.frombuffer(value) if name == "Table" else np.float64(value) for key, value in items
    }


def _bond(terms: Iterable[Term]) -> tuple[list[Spring], list[Table]]:
    springs, tables = [], []
    for term in terms:
        name, p = term[0], _params(term)
        if name == "Table":
            tables.append(_of_forces(p["r_min"][0], p["r_max"][0], p["F"]))
        elif name == "Harmonic" and p["k"]:
            springs.append((p["k"], math.inf, p["r0"], 0.0, 0.0))
        elif name == "FENEWCA" and (p["k"] or p["epsilon"]):
            springs.append((p["k"], abs(p["r0"]), p["delta"], p["epsilon"], p["sigma"]))
    return springs, [table for table in tables if table]


def _pair(term: Term) -> Table | None:
    (name, _, cutoff, _), p = term, _params(term)
    if cutoff <= 0:
        return None
    if name == "Table":
        return _of_forces(p["r_min"][0], cutoff, np.append(p["F"], 0.0))
    core = p.get("delta", 0) + _DEEPEST * p["sigma"] if name in _CORES else 0
    r = np.linspace(max(core, cutoff / _NODES), cutoff, _NODES)
    with np.errstate(all="ignore"):
        energy = np.nan_to_num(_PAIR_ENERGIES[name](r, **p))
        return (r[0], cutoff, energy.tolist()) if core < cutoff and np.ptp(energy) else None


def _bending(term: Term) -> float:
    """Return the greatest U″ of an angle, or infinity if it has several wells."""
    if term[0] != "Table":
        return abs(_params(term)["k"])
    torque = _params(term)["tau"]
    signs = np.sign(torque[np.abs(torque) > 1e-9 * np.abs(torque).max()])
    if (np.diff(signs) > 0).any():
        return math.inf
    return float(np.abs(np.diff(torque)).max(initial=0)) * (len(torque) - 1) / math.pi


def _of_forces(least: float, greatest: float, force: Floats) -> Table | None:
    """Integrate from the weakest force outwards, or a core's would swamp the rest."""
    if not force.any() or len(force) < 2:
        return None
    r = np.linspace(least, greatest, len(force))
    steps, start = (force[1:] + force[:-1]) / 2 * (r[1] - r[0]), int(np.abs(force[1:]).argmin()) + 1
    energy = np.r_[steps[:start][::-1].cumsum()[::-1], 0, -steps[start:].cumsum()]
    nodes = np.linspace(least, greatest, np.clip(len(r), 3, _NODES))
    return least, greatest, np.interp(nodes, r, energy).tolist()
