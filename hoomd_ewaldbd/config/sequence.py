"""A sequence as it is pasted from a FASTA file or a database's page."""

import re
from collections.abc import Mapping
from typing import Any

# Databases group letters by tens, and no name of a type is as long as a line of them.
_GROUP, _LINE = 10, 20
# Shorter words are names, such as "ALA" and "head".
_BLOCK = 5


def type_names(sequence: str) -> list[str]:
    """Return the types of a sequence: its words, or its letters if it is one word."""
    words = re.findall(r"[^\s,]+", sequence)
    return list(words[0]) if len(words) == 1 else words


def with_plain_sequence(given: Any) -> Any:
    """Return a molecule's keys with a pasted sequence as one word, and its `beads`."""
    if not (isinstance(given, Mapping) and isinstance(given.get("sequence"), str)):
        return given
    if given.get("file") is not None or given.get("species") is not None:
        return given
    sequence = _joined(given["sequence"], _count(given.get("beads")))
    if given.get("beads") is not None:
        return {**given, "sequence": sequence}
    length = max(1, len(type_names(sequence)))
    beads = 1 + (_count(given.get("arms")) or 1) * (length - 1)
    return {**given, "sequence": sequence, "beads": beads}


def _count(value: Any) -> int | None:
    """Whatever is no count is left for its own key to refuse."""
    try:
        return max(1, int(float(value)))
    except (TypeError, ValueError, OverflowError):
        return None


def _joined(sequence: str, beads: int | None) -> str:
    lines = [line.strip() for line in sequence.splitlines()]
    headers = [line for line in lines if line.startswith(">")]
    if len(headers) > 1:
        raise ValueError(
            f"sequence has {len(headers)} FASTA records: give each its own entry in "
            "[system.species]."
        )
    body = " ".join(line for line in lines if not line.startswith(">"))
    # GenBank's first and last lines, and FASTA's stop.
    words = re.sub(r"^\s*ORIGIN\s+(?=\d)|(\*|//)\s*$", "", body).split()
    blocks = [word for word in words if not word.isdecimal()]
    is_numbered = len(blocks) < len(words)
    if headers or _are_blocks(blocks, is_numbered, beads) or _are_lines(blocks, beads):
        return "".join(blocks)
    if beads is None and len(words) > 1 and "," not in body and _may_be_blocks(blocks):
        raise ValueError(
            f"sequence = {sequence[:60]!r} may be {len(words)} names of types, or a type for each "
            'letter: put commas between names, or a line ">name" above a pasted sequence.'
        )
    return sequence


def _are_lines(words: list[str], beads: int | None) -> bool:
    """Tell whether these are lines of a sequence, of which some may be cut short."""
    letters = "".join(words)
    if "," in letters or not any(re.search(f"[A-Za-z]{{{_LINE}}}", word) for word in words):
        return False
    is_plain = letters.isalpha() and (letters.isupper() or _are_bases(letters))
    return beads is None or is_plain


def _may_be_blocks(words: list[str]) -> bool:
    is_long = any(len(word) >= _BLOCK and word.isalpha() and not word.istitle() for word in words)
    are_codons = set(map(len, words)) == {3} and _are_bases("".join(words))
    return is_long or are_codons


def _are_bases(letters: str) -> bool:
    return set(letters.upper()) <= set("ACGTUN")


def _are_blocks(words: list[str], is_numbered: bool, beads: int | None) -> bool:
    """Tell blocks of letters from the names of types."""
    letters = "".join(words)
    if not (letters.isalpha() and (letters.isupper() or letters.islower())):
        return False
    *full, last = map(len, words)
    if min(full or [last]) >= _LINE:
        return True
    if set(full or [last]) != {_GROUP} or last > _GROUP:
        return False
    # Names may have this form by chance, as in "headgroups tail".
    is_protein = letters.isupper() and len(set(words)) > 2
    return is_numbered or is_protein or beads is None or beads % len(letters) == 0
