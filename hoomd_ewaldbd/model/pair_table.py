"""The pair laws between all particle types, with each distinct one made once."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from ..system import Floats

if TYPE_CHECKING:
    from .pairs import PairLaw


@dataclass(frozen=True, eq=False)
class PairTable:
    """Which laws act between which types. Types that no law tells apart are of one kind.

    Attributes:
        laws: The distinct sets of laws.
        kind_of: The kind of each type.
        law_of: For two kinds, the index into `laws`.
    """

    laws: list[tuple["PairLaw", ...]]
    kind_of: NDArray[np.intp]
    law_of: NDArray[np.intp]

    @classmethod
    def of(
        cls, laws: Sequence["PairLaw"], types: Sequence[str], inert: Collection[str] = ()
    ) -> Self:
        """Return the table for these types. No law acts between two of those that are `inert`."""
        inert = set(inert)
        kind_of, names = _kinds(laws, types, inert)
        is_inert = np.array([name in inert for name in names], bool)
        acts = ~np.outer(is_inert, is_inert)
        values = [{key: _values(law, key, names, acts) for key in law.tables} for law in laws]
        codes = acts.ravel().astype(np.int64)
        for matrix in (matrix for own in values for matrix in own.values()):
            levels, level = np.unique(matrix.ravel(), return_inverse=True)
            codes = np.unique(codes * len(levels) + level, return_inverse=True)[1]
        _, firsts, codes = np.unique(codes, return_index=True, return_inverse=True)
        distinct = [
            tuple(
                law.model_copy(update={key: matrix.item(at) for key, matrix in own.items()})
                for law, own in zip(laws, values, strict=True)
                if acts.item(at)
            )
            for at in np.sort(firsts)
        ]
        return cls(distinct, kind_of, firsts.argsort().argsort()[codes].reshape(acts.shape))

    def shares(self, counts: Sequence[int]) -> dict["PairLaw", float]:
        """Return the share of all pairs that each law acts on, for so many beads of each type."""
        of_kind = np.bincount(self.kind_of, counts) / sum(counts)
        of_laws = np.bincount(self.law_of.ravel(), np.outer(of_kind, of_kind).ravel())
        shares: dict[PairLaw, float] = {}
        for laws, share in zip(self.laws, of_laws.tolist(), strict=True):
            for law in laws:
                shares[law] = shares.get(law, 0) + share
        return shares


def named_pairs(key: str, types: Collection[str]) -> list[tuple[str, str]]:
    """Return the pairs of `types` that a key like "A-B" stands for. A type may have a hyphen."""
    halves = ((key[:at], key[at + 1 :]) for at, letter in enumerate(key) if letter == "-")
    return [(first, second) for first, second in halves if first in types and second in types]


def _kinds(
    laws: Sequence["PairLaw"], types: Sequence[str], inert: set[str]
) -> tuple[NDArray[np.intp], list[str]]:
    """Return the kind of each type, and one type of each kind."""
    known, special = set(types), set[str]()
    by_type: list[Mapping[str, Any]] = []
    for law in laws:
        for key, table in law.tables.items():
            if key in law.pair_keys:
                special.update(*(pair for name in table for pair in named_pairs(name, known)))
            else:
                by_type.append(table)
    traits = [
        (name if name in special else None, name in inert, *(one.get(name) for one in by_type))
        for name in types
    ]
    names: dict[Any, str] = {}
    for own, name in zip(traits, types, strict=True):
        names.setdefault(own, name)
    number = {own: index for index, own in enumerate(names)}
    return np.array([number[own] for own in traits], np.intp), list(names.values())


def _values(law: "PairLaw", key: str, names: list[str], acts: NDArray[np.bool_]) -> Floats:
    """Return the value of one key between each two of `names`, and 0 where no law `acts`."""
    table, index = law.tables[key], {name: at for at, name in enumerate(names)}
    if key in law.pair_keys:
        values = np.full(acts.shape, table.get("default", np.nan), float)
        for first, second in (pair for name in table for pair in named_pairs(name, index)):
            i, j = index[first], index[second]
            values[i, j] = values[j, i] = law.value_between(key, first, second)
    else:
        own = np.array([table.get(name, np.nan) for name in names], float)
        values = np.add.outer(own, own) / 2
    for i, j in np.argwhere(np.isnan(values) & acts)[:1]:
        law.value_between(key, names[i], names[j])  # which says what is missing
    return np.where(acts, values, 0.0)
