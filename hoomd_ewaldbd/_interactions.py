"""An integrator's forces, described for the rule that says how many steps may share a mobility.

The core needs the energy of each type of bond and pair against distance, to find its length, its
stiffness and any well. A force that is not described here makes it take single steps.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import hoomd
import numpy as np

from .system import Floats

_NODES = 1024
# A hard core is sampled from this share of its σ, where it has 16,000 ε.
_DEEPEST = 0.5

# The least and greatest distance and the energies between; k, the span, the rest length, ε and σ.
Table = tuple[float, float, tuple[float, ...]]
Spring = tuple[float, float, float, float, float]


class Description(NamedTuple):
    """The arguments of the core's ``Interactions``."""

    bonds: tuple[tuple[tuple[Spring, ...], tuple[Table, ...]], ...] = ()
    pairs: tuple[tuple[Table, ...], ...] = ()
    bonded_pairs: tuple[tuple[Table, ...], ...] = ()
    bending: float = 0.0
    unknown: str = ""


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


def describe(forces: Iterable[Any], state: Any, types: Sequence[str]) -> Description:
    """Return what these forces do to particles of these types."""
    found: dict[str, list[tuple[str, Any]]] = {family: [] for family in _KINDS}
    for force in forces:
        known = next((_KNOWN[kind] for kind in type(force).__mro__ if kind in _KNOWN), None)
        if known is None or getattr(force, "mode", None) == "xplor":
            return Description(unknown=f"the force {type(force).__name__}")
        found[known[0]].append((known[1], force))

    bonds = {_bond(found["bond"], kind) for kind in state.bond_types} if found["bond"] else set()
    bonds = bonds - {((), ())} if bonds and state.N_bonds else set()
    kinds = state.angle_types if found["angle"] and state.N_angles else ()
    bending = max((_bending(found["angle"], kind) for kind in kinds), default=0.0)
    if bending == math.inf or (bending and not bonds):
        return Description(unknown="a force on angles")
    pairs, bonded = set(), set()
    for key in combinations_with_replacement(types, 2):
        tables = [(_pair(name, one, key), one) for name, one in found["pair"]]
        pairs.add(tuple(table for table, _ in tables if table))
        bonded.add(tuple(t for t, one in tables if t and "bond" not in one.nlist.exclusions))
    return Description(
        tuple(sorted(bonds)), tuple(sorted(pairs - {()})), tuple(sorted(bonded)), bending
    )


def _bond(
    forces: Iterable[tuple[str, Any]], kind: str
) -> tuple[tuple[Spring, ...], tuple[Table, ...]]:
    springs, tables = [], []
    for name, force in forces:
        p = force.params[kind]
        if name == "Table":
            tables.append(_of_forces(p["r_min"], p["r_max"], np.asarray(p["F"]).tobytes()))
        elif name == "Harmonic" and p["k"]:
            springs.append((p["k"], math.inf, p["r0"], 0.0, 0.0))
        elif name == "FENEWCA" and (p["k"] or p["epsilon"]):
            springs.append((p["k"], abs(p["r0"]), p["delta"], p["epsilon"], p["sigma"]))
    return tuple(springs), tuple(filter(None, tables))


def _pair(name: str, force: Any, key: tuple[str, str]) -> Table | None:
    if (cutoff := force.r_cut[key]) <= 0:
        return None
    p: Mapping[str, Any] = force.params[key]
    if name == "Table":
        return _of_forces(p["r_min"], cutoff, np.append(p["F"], 0.0).tobytes())
    return _of_formula(name, cutoff, **p)


def _bending(forces: Iterable[tuple[str, Any]], kind: str) -> float:
    """Return the greatest U″ of this type of angle, or infinity if it has several wells."""
    total = 0.0
    for name, force in forces:
        if name != "Table":
            total += abs(force.params[kind]["k"])
            continue
        torque = np.asarray(force.params[kind]["tau"])
        signs = np.sign(torque[np.abs(torque) > 1e-9 * np.abs(torque).max()])
        if (np.diff(signs) > 0).any():
            return math.inf
        total += float(np.abs(np.diff(torque)).max(initial=0)) * (len(torque) - 1) / math.pi
    return total


@lru_cache(maxsize=1024)
def _of_formula(name: str, cutoff: float, **params: float) -> Table | None:
    core = params.get("delta", 0) + _DEEPEST * params["sigma"] if name in _CORES else 0
    r = np.linspace(max(core, cutoff / _NODES), cutoff, _NODES)
    with np.errstate(all="ignore"):
        energy = np.nan_to_num(_PAIR_ENERGIES[name](r, **params))
    return (r[0], cutoff, tuple(energy)) if core < cutoff and np.ptp(energy) else None


@lru_cache(maxsize=64)
def _of_forces(least: float, greatest: float, values: bytes) -> Table | None:
    """Integrate from the weakest force outwards, or a core's would swamp the rest."""
    force = np.frombuffer(values)
    if not force.any():
        return None
    r = np.linspace(least, greatest, len(force))
    steps, start = (force[1:] + force[:-1]) / 2 * (r[1] - r[0]), int(np.abs(force[1:]).argmin()) + 1
    energy = np.r_[steps[:start][::-1].cumsum()[::-1], 0, -steps[start:].cumsum()]
    nodes = np.linspace(least, greatest, np.clip(len(r), 3, _NODES))
    return least, greatest, tuple(np.interp(nodes, r, energy))
