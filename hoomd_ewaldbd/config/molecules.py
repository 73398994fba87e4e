"""The molecules that a run file can build: chains, rings and stars of any sequence."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import model_validator

from ..model.values import MAX_BEADS, Count, Table, one_of, whole
from ..system import BUILT_BOND as BUILT_BOND
from ..system import Ints
from .sequence import type_names, with_plain_sequence


class Architecture(Table):
    """The keys that say how a molecule's beads are joined, and of which types they are."""

    shape: Annotated[str, one_of("linear", "ring", "star")] | None = None
    arms: Annotated[int, whole(2, MAX_BEADS)] | None = None
    sequence: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _read_sequence(cls, given: Any) -> Any:
        return with_plain_sequence(given)

    @property
    def letters(self) -> list[str]:
        """The types of the sequence: its words, or its letters if it is one word."""
        return type_names(self.sequence or "")

    def check_beads(self, beads: int) -> None:
        """Raise ValueError unless so many beads make such a molecule."""
        if self.arms is not None and self.shape != "star":
            raise ValueError(f'arms = {self.arms} does nothing without shape = "star": add that.')
        if self.shape == "star" and self.arms is None:
            raise ValueError('shape = "star" needs arms, the number of chains on its centre.')
        if self.shape == "ring" and beads < 3:
            raise ValueError(f"beads = {beads} cannot close a ring: give 3 or more.")
        if self.arms and (beads == 1 or (beads - 1) % self.arms):
            fewer = 1 + max(1, (beads - 1) // self.arms) * self.arms
            raise ValueError(
                f"beads = {beads} is not a centre and {self.arms} equal arms: give {fewer} or "
                f"{fewer + self.arms}."
            )
        if self.sequence is not None and not (self.letters and "".join(self.letters).isprintable()):
            raise ValueError(f'sequence = {self.sequence!r} names no types: write it like "AAB".')
        if (
            len(self.letters) == len((self.sequence or "").strip())
            and not "".join(self.letters or "A").isalpha()
        ):
            raise ValueError(
                f"sequence = {self.sequence!r} has more than letters: spell it out, like "
                '"AAABB", or put spaces between names, like "C1 C2".'
            )
        if len(self.letters) > (most := 1 + (beads - 1) // (self.arms or 1)):
            raise ValueError(
                f"sequence has {len(self.letters)} types, but only {most} beads to name"
                f"{', from the centre outwards' * bool(self.arms)}: shorten it, or give more beads."
            )


class Species(Architecture):
    """Molecules of one kind. Without a sequence, the species' name is their particle type."""

    chains: Count
    beads: Count

    @model_validator(mode="after")
    def _check_beads(self) -> Self:
        self.check_beads(self.beads)
        return self

    @property
    def arm_bonds(self) -> int:
        """The bonds of a chain, of a ring, or of one arm of a star."""
        return self.beads if self.shape == "ring" else (self.beads - 1) // (self.arms or 1)

    def bonds(self) -> Ints:
        """Return one molecule's bonds. A star has its centre first, and then arm after arm."""
        first = np.arange(self.arm_bonds * (self.arms or 1), dtype=np.int32)
        starts = np.where(first % max(1, self.arm_bonds), first, 0)
        return np.column_stack([starts, (first + 1) % self.beads])

    def places(self) -> Ints:
        """Return each bead's place in the sequence, which repeats from a star's centre outwards."""
        along = np.arange(self.beads - 1, dtype=np.int32) % max(1, self.arm_bonds) + 1
        return np.insert(along, 0, 0) % max(1, len(self.letters))

    def bonded(self, name: str) -> set[tuple[str, str]]:
        """Return the pairs of types that a bond joins."""
        types = self.letters or [name]
        firsts = [*range(min(self.arm_bonds, len(types))), self.arm_bonds - 1][: self.arm_bonds]
        return {(types[n % len(types)], types[(n + 1) % self.beads % len(types)]) for n in firsts}
