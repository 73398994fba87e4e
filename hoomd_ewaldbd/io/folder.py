"""The output folder: its file names, its lock, and writes that are whole or not at all."""

import errno
import fcntl
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

CHECKPOINT = "checkpoint.npz"
TRAJECTORY = "trajectory.gsd"
STRESS = "stress.npy"
SUMMARY = "summary.json"
REPORT = "report.html"
TRANSIENT = "transient.csv"
CORRELATIONS = "correlations.npz"
# The checkpoint is written first and removed last, so that a folder can always be resumed.
RUN_FILES = (SUMMARY, REPORT, TRANSIENT, CORRELATIONS, TRAJECTORY, STRESS, CHECKPOINT)
_LOCK = ".lock"


class Busy(RuntimeError):
    """Another process has the folder."""


def run_files(folder: Path) -> list[str]:
    """Return the names of a run's files that are in `folder`."""
    return [name for name in RUN_FILES if os.path.lexists(folder / name)]


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create `folder` and keep other processes out of it. The lock ends with its process."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"The output folder {folder} is a file: give another output.")
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / _LOCK).open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise Busy(
                f"Another process is running in {folder}: wait for it, or give another output."
            ) from None
        except OSError as error:
            if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
                raise
            message = f"The file system of {folder} has no locks: start only one run in it."
            warnings.warn(message, stacklevel=1)
        yield


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write, which then takes the place of `path` in one durable step."""
    partial = path.with_name(f".partial-{path.name}")
    try:
        yield partial
        _sync(partial)
        partial.replace(path)
        _sync(path.parent)
    finally:
        partial.unlink(missing_ok=True)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        # Some network file systems cannot sync a folder.
        if error.errno != errno.EINVAL:
            raise
    finally:
        os.close(descriptor)
