"""Decode a run file, however an editor saved it, and explain what TOML cannot parse."""

import re
import tomllib
from pathlib import Path
from typing import Any

from ..io.encoding import PLAIN, encoding_of

MAX_BYTES = 1 << 20

_UNDECODED = "\ufffd"

_HINTS = (
    (r"=\s*[-+]?\d+[, ']\d", "Write numbers with a decimal point and no separators, as in 1250.5."),
    (r"=\s*[-+]?(\.\d|\d+\.(\D|$))", "Put a digit on both sides of the point, as in 0.5 or 2.0."),
    (r'=\s*".*\\', "Put a path with backslashes in single quotes, or write it with /."),
    (r"=\s*[^\W\d]", 'Put words in quotes, as in spring = "fene".'),
    (r"^\s*[^#=\[\s][^=]*$", "Write each setting as key = value, and start a comment with #."),
)


def read_toml(path: Path) -> dict[str, Any]:
    """Return the tables of the TOML file at `path`."""
    with path.open("rb") as file:
        raw = file.read(MAX_BYTES + 1)
    if len(raw) > MAX_BYTES:
        raise ValueError(f"{path} is larger than the 1 MiB limit: give a TOML run file.")
    text = raw.decode(encoding_of(raw), errors="replace")
    if "\0" in text:
        raise ValueError(f"{path} is not text: give a TOML run file (`ewaldbd init` writes one).")
    tables = _parse(path, re.split(r"\r+\n|\r|\n", text))
    _refuse_undecoded(path, tables)
    return tables


def _parse(path: Path, lines: list[str]) -> dict[str, Any]:
    """Parse `lines`. Only a line that fails is made plain, so a valid path never changes."""
    while True:
        try:
            return tomllib.loads("\n".join(lines) + "\n")
        except RecursionError:
            raise ValueError(f"{path} nests too deeply: a run file has three levels.") from None
        except tomllib.TOMLDecodeError as error:
            found = re.search(r"at line (\d+)", str(error))
            if found is None:
                raise ValueError(f"{path} is not valid TOML: {error}. Is it cut short?") from None
            index = int(found[1]) - 1
            line = lines[index]
            lines[index] = line.translate(PLAIN)
            if lines[index] == line:
                hint = next((text for rule, text in _HINTS if re.search(rule, line)), "")
                message = f"{path} is not valid TOML: {error}.\n    {line.strip()[:100]}\n{hint}"
                raise ValueError(message.rstrip()) from None


def _refuse_undecoded(path: Path, value: Any) -> None:
    """A legacy code page is harmless in a comment, but a name in one cannot be trusted."""
    if isinstance(value, dict):
        value = [*value, *value.values()]
    if isinstance(value, list):
        for item in value:
            _refuse_undecoded(path, item)
    elif isinstance(value, str) and _UNDECODED in value:
        raise ValueError(f"{path}: {value!r} is in an unknown code page. Save the file as UTF-8.")
