"""The commented run file that ``ewaldbd init`` writes."""

import os
from pathlib import Path

_TEMPLATE = """\
# A run file for `ewaldbd run`: the paper's chains in a good solvent, at 1.2 c*.
# Units are the paper's unless you change them: kT = 1, stiffness = 1, gamma = 4.

[system]
chains = 32
beads = 10                  # in each chain
# shape = "ring"            # or "star", with arms
box = 21.737                # or [Lx, Ly, Lz], or "open" for an unbounded fluid
# concentration = 0.0311    # beads per volume, in place of box
# file = "start.gsd"        # in place of chains, beads and box; or LAMMPS data, PDB, GRO, XYZ
# link = 10                 # the beads in each of its chains, if it has no bonds
# fixed = ["W"]             # its particle types that are obstacles

[model]
spring = "fene"             # or "wormlike", "langevin"; or "hookean", without b
b = 23.33                   # squared maximum length of a bond
wca = { epsilon = 0.8333, sigma = 2.4152 }    # omit for a theta solvent
# gaussian = { z = 1 }      # a soft repulsion, in place of wca
# bending = 2
radius = 0.82               # hydrodynamic radius; or h_star = radius / sqrt(pi kT / stiffness)

[hydrodynamics]
algorithm = "auto"          # or "hma", "lma", "split"; "none" is free draining
tolerance = 1e-3            # relative error of the mobility and of the noise

# [flow]
# kind = "shear"            # or "planar_extension", "uniaxial_extension"
# rate = 0.01
# start = 0                 # at this time after equilibration; stop ends it

[run]
equilibrate = 200           # times, not steps
time = 2000                 # raise it and say --resume to extend a run
frame_interval = 5
seed = 1
# dt = 0.02                 # chosen for you when left out
# stress_interval = 0.2     # 0 records no stress
# checkpoint_interval = 300 # seconds on the clock
"""


def write_run_file(path: str | os.PathLike[str] = "run.toml") -> Path:
    """Write a commented run file at `path`, which must not exist yet, and return that path."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        with target.open("x", encoding="utf-8") as file:
            file.write(_TEMPLATE)
    except FileExistsError:
        raise FileExistsError(f"{target} exists already: give another name.") from None
    return target
