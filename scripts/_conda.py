"""Install HOOMD or Clang from conda-forge into the checkout's `.hoomd` folder."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).resolve().parent.parent / ".hoomd"
NEWEST = "7"
PACKAGES = {
    "4.9": ("hoomd=4.9=cpu*", "python=3.11", "eigen=3", "tbb-devel"),
    "4.9-gpu": ("hoomd=4.9=gpu*", "eigen=3", "tbb-devel"),
    "5": ("hoomd=5=cpu*", "eigen=3"),
    "6": ("hoomd=6=cpu*", "eigen=3"),
    "7": ("hoomd=7=cpu*", "eigen"),
}
# It is pinned, because each release warns a little differently.
CLANG = ("clangxx=22", "libcxx-devel=22", "llvm-openmp=22")
# An activated shell has these programs as functions, and their paths in variables.
_PROGRAMS = ("micromamba", "mamba", "conda")
_VARIABLES = ("MAMBA_EXE", "CONDA_EXE")


class InstallError(Exception):
    """A package could not be installed."""


def is_installed(name: str) -> bool:
    return _holds(name, PACKAGES[name])


def install(name: str) -> str:
    """Return the Python of the HOOMD that `PACKAGES` calls `name`, installing it if need be."""
    if not is_installed(name):
        _create(name, f"HOOMD {name}", PACKAGES[name], "python>=3.11")
    return str(FOLDER / name / "bin" / "python")


def install_clang() -> str:
    """Return Clang's C++ compiler, installing it and libc++ if need be."""
    if not _holds("clang", CLANG):
        _create("clang", "Clang", CLANG)
    return str(FOLDER / "clang" / "bin" / "clang++")


def _create(name: str, title: str, packages: tuple[str, ...], *also: str) -> None:
    prefix, program = FOLDER / name, _program(title)
    print(f"== Installing {title} into {prefix} with {program}", file=sys.stderr, flush=True)
    shutil.rmtree(prefix, ignore_errors=True)
    command = [program, "create", "--quiet", "--yes", "--prefix", str(prefix)]
    command += ["--override-channels", "--channel", "conda-forge", *also, *packages]
    # A build for GPUs is offered only where a driver is declared, though it loads without one.
    driver = {"CONDA_OVERRIDE_CUDA": "11.8"} if name.endswith("gpu") else {}
    if subprocess.run(command, env=os.environ | driver, stdout=sys.stderr).returncode:
        raise InstallError(f"{program} could not install {title}: the cause is above")
    (prefix / "packages.stamp").write_text(_record(name, packages), encoding="ascii")


def _holds(name: str, packages: tuple[str, ...]) -> bool:
    stamp = FOLDER / name / "packages.stamp"
    return stamp.is_file() and stamp.read_text(encoding="ascii") == _record(name, packages)


def _record(name: str, packages: tuple[str, ...]) -> str:
    # A conda environment holds its own path, so it does not survive a move.
    return ascii([str(FOLDER / name), *packages])


def _program(title: str) -> str:
    for name in (*_PROGRAMS, *filter(None, map(os.environ.get, _VARIABLES))):
        if path := shutil.which(name):
            return path
    what = title.split()[0]
    raise InstallError(f"{what} cannot be installed without micromamba, mamba or conda on the PATH")
