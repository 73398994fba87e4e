"""One sample of two chains, written in each text format by the formats' own rules."""

import numpy as np

# As rows, from the corner.
EDGES = np.array([[20.0, 0, 0], [4, 16, 0], [-2, 3, 18]])
BOX = [20, 16, 18, 4 / 16, -2 / 18, 3 / 18]
STEPS = np.array([[1.25, 0.5, 0], [1, -0.5, 0.75], [1.5, 0, -0.25]] * 2)
NAMES = ["A", "B", "B", "A"] * 2
BONDS = [[0, 1], [1, 2], [2, 3], [4, 5], [5, 6], [6, 7]]
# From the corner. The first chain crosses a face, and the second has gone round the box.
WHOLE = np.concatenate(
    [
        start + np.cumsum([[0, 0, 0], *STEPS[:3]], axis=0)
        for start in ([18.5, 4, 5], np.array([6.0, 9, 9]) + [0, -1, 2] @ EDGES)
    ]
)
IMAGES = np.floor(WHOLE @ np.linalg.inv(EDGES)).astype(int)
INSIDE = WHOLE - IMAGES @ EDGES
CORNER = np.array([100.0, -3, 0.5])


def lammps(style="molecular", comment=True, flags=True):
    """Return a data file whose atoms are out of order, with gaps in their IDs."""
    rows = []
    for bead in (3, 0, 7, 1, 2, 6, 5, 4):
        molecule, kind = bead // 4 + 1, {"A": 1, "B": 2}[NAMES[bead]]
        middle = {
            "full": [molecule, kind, 0.0],
            "atomic": [kind],
            "charge": [kind, -0.5],
            "sphere": [kind, kind + 0.5, 1.0],
        }.get(style, [molecule, kind])
        row = [10 * bead + 1, *middle, *(INSIDE[bead] + CORNER), *(IMAGES[bead] if flags else ())]
        rows.append(" ".join(map(str, row)))
    head = ["Bonds and atoms of two chains", "", "8 atoms", "2 atom types"]
    box = [f"{CORNER[i]} {CORNER[i] + EDGES[i, i]} {x}lo {x}hi" for i, x in enumerate("xyz")]
    body = ["4 -2 3 xy xz yz", "", "Masses", "", "1 1.0", "2 1.0", ""]
    body += ["Atoms" + f" # {style}" * comment, "", *rows]
    if style not in ("atomic", "charge", "sphere"):
        head += ["6 bonds", "2 bond types", "2 angles", "1 angle types"]
        body += ["", "Bonds", ""]
        body += [f"{n + 1} {n % 2 + 1} {10 * i + 1} {10 * j + 1}" for n, (i, j) in enumerate(BONDS)]
        body += ["", "Angles", "", "1 1 1 11 21", "2 1 51 61 71"]
    return "\n".join([*head, "", *box, *body, ""])


def atom(serial, name, residue, chain, number, position, location=" ", record="ATOM"):
    x, y, z = position
    return (
        f"{record:6}{serial:5} {name:^4}{location}{residue:3} {chain}{number:4}    "
        f"{x:8.3f}{y:8.3f}{z:8.3f}  1.00  0.00"
    )


def cryst1(sides, angles=(90, 90, 90), group="P 1"):
    numbers = [f"{side:9.3f}" for side in sides] + [f"{angle:7.2f}" for angle in angles]
    return f"CRYST1{''.join(numbers)} {group:11}   1"


def pdb_atoms(positions=INSIDE, chains="AB"):
    return [
        atom(i + 1, NAMES[i], "POL", chains[i // 4], i + 1, position)
        for i, position in enumerate(positions)
    ]


def pdb(conect=True):
    sides = np.linalg.norm(EDGES, axis=1)
    a, b, c = EDGES / sides[:, None]
    cell = cryst1(sides, np.degrees(np.arccos([b @ c, a @ c, a @ b])))
    links = [f"CONECT{i + 1:5}{j + 1:5}" for bond in BONDS for i, j in (bond, bond[::-1], bond)]
    return "\n".join([cell, *pdb_atoms(), *links * conect, "END", ""])


def gro(positions=INSIDE, residues=(1, 1, 1, 1, 2, 2, 2, 2)):
    rows = [
        f"{residues[i]:5}POL  {NAMES[i]:>5}{i + 1:5}{x:8.3f}{y:8.3f}{z:8.3f}"
        for i, (x, y, z) in enumerate(positions)
    ]
    box = "".join(f"{value:10.5f}" for value in (20, 16, 18, 0, 0, 4, 0, -2, 3))
    return "\n".join(["two chains", "    8", *rows, box, ""])


def gro_of(atoms):
    """Return a cube of side 10 with these (residue number, residue, name, position)."""
    rows = [
        f"{number:5}{residue:5}{name:>5}{n + 1:5}{x:8.3f}{y:8.3f}{z:8.3f}"
        for n, (number, residue, name, (x, y, z)) in enumerate(atoms)
    ]
    return "\n".join(["", str(len(rows)), *rows, "10 10 10", ""])


def xyz(positions=INSIDE, comment=None):
    if comment is None:
        comment = f'Lattice="{" ".join(map(str, EDGES.ravel()))}" Properties=species:S:1:pos:R:3'
    rows = [f"{name} {x} {y} {z}" for name, (x, y, z) in zip(NAMES, positions, strict=True)]
    return "\n".join(["8", comment, *rows, ""])
