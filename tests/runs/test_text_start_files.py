"""Starting from LAMMPS data, PDB, GRO and XYZ files."""

import gzip
import importlib.util
import re
from pathlib import Path

import numpy as np
import pytest
import text_files as files
from run_cases import ENGINES, THETA, case, frames
from text_files import BONDS, BOX, CORNER, EDGES, IMAGES, INSIDE, NAMES, STEPS, WHOLE, atom

from hoomd_ewaldbd import build_system, load_config, run

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("MDAnalysis"), reason="no MDAnalysis")

CENTRE = EDGES.sum(axis=0) / 2
SAMPLES = {
    "a.data": (files.lammps(), {}),
    "a.pdb": (files.pdb(), {}),
    "unlinked.PDB": (files.pdb(conect=False), {"link": "molecules"}),
    "a.gro": (files.gro(), {"link": "Molecules"}),
    "by_bead.gro": (files.gro(residues=[1, 2, 3, 4] * 2), {"link": "molecules"}),
    "a.xyz": (files.xyz(), {"link": 4}),
}


@pytest.fixture
def start(tmp_path):
    def built(name, text, model=THETA, **keys):
        text = text if isinstance(text, str | bytes) else "\n".join(text)
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return build_system(case(model, {"file": tmp_path / name, **keys}))

    return built


def names(system):
    return [system.types[kind] for kind in system.typeid]


def assert_is_the_sample(system):
    # A PDB file has its angles to a hundredth of a degree.
    np.testing.assert_allclose(system.box, BOX, atol=1e-3)
    np.testing.assert_allclose(system.positions, INSIDE - CENTRE, atol=2e-3)
    np.testing.assert_allclose(system.bond_vectors, STEPS, atol=2e-3)
    assert system.bonds.tolist() == BONDS
    assert system.typeid.tolist() == [name == "B" for name in NAMES]


@pytest.mark.parametrize("name", SAMPLES)
def test_each_format_gives_the_same_chains_in_the_same_tilted_box(start, name):
    text, keys = SAMPLES[name]
    system = start(name, text, **keys)
    assert_is_the_sample(system)
    assert name == "a.data" or (names(system), system.notes) == (NAMES, ())


@pytest.mark.parametrize("name", ["a.data", "a.pdb", "a.gro", "a.xyz"])
def test_a_file_may_be_saved_in_any_way(start, name):
    text, keys = SAMPLES[name]
    for saved in (
        (text + "\n\n").replace("\n", "\r\n").encode("utf-8-sig"),
        text.replace("\n", "\r").rstrip().encode("utf-16"),
        text.replace("-", "\u2212").encode(),
    ):
        assert_is_the_sample(start(name, saved, **keys))
    assert_is_the_sample(start(f"{name}.gz", gzip.compress(text.encode()), **keys))


@pytest.mark.parametrize("comment", [True, False])
@pytest.mark.parametrize("style", ["bond", "full"])
def test_lammps_keeps_images_and_the_types_of_bonds_and_angles(start, style, comment):
    system = start("chains.txt", files.lammps(style, comment), THETA | {"bending": {"1": 2}})
    np.testing.assert_array_equal(system.images, IMAGES)
    np.testing.assert_allclose(system.unwrapped, WHOLE - CENTRE, atol=1e-5)
    assert (system.types, system.bond_types) == (["1", "2"], ["1", "2"])
    assert system.bond_typeid.tolist() == [0, 1] * 3
    assert system.angles.tolist() == [[0, 1, 2], [5, 6, 7]]
    assert_is_the_sample(start("data.chains", files.lammps(style, comment, flags=False)))


@pytest.mark.parametrize("style", ["atomic", "charge", "sphere"])
def test_lammps_styles_without_bonds(start, style):
    model = {"radius": "diameter", "viscosity": 1}
    system = start("a.lmp", files.lammps(style, comment=style == "sphere"), model, link=[4, 4])
    assert_is_the_sample(system)
    np.testing.assert_array_equal(system.images, IMAGES)
    assert ("charges" in "".join(system.notes)) == (style == "charge")
    if style == "sphere":
        assert system.diameters.tolist() == [1.5, 2.5, 2.5, 1.5] * 2


def test_a_selection_keeps_the_bonds_among_its_atoms(start):
    system = start("a.data", files.lammps(), select="type 2", box="open")
    assert (system.types, system.bonds.tolist()) == (["2"], [[0, 1], [2, 3]])
    np.testing.assert_allclose(system.bond_vectors, STEPS[[1, 4]], atol=1e-5)
    np.testing.assert_allclose(system.positions[2:], INSIDE[5:7] + CORNER, atol=1e-5)


@pytest.mark.parametrize("kind", ["xyz", "gro", "pdb", "vmd.pdb"])
def test_frame_chooses_among_models(start, kind):
    def written(positions):
        if kind == "vmd.pdb":
            return "\n".join([*files.pdb_atoms(positions), "END", ""])
        if kind == "pdb":
            return "\n".join(["MODEL        1", *files.pdb_atoms(positions), "ENDMDL", ""])
        return getattr(files, kind)(positions)

    text = "".join(written(INSIDE / 4 + step) for step in range(3))
    for keys, step in (({}, 2), ({"frame": 0}, 0), ({"frame": -2}, 1)):
        system = start(f"a.{kind}", text, box="open", link=1, **keys)
        np.testing.assert_allclose(system.positions, INSIDE / 4 + step, atol=1e-3)
    with pytest.raises(ValueError, match="has 3 frames, so there is no frame = 3"):
        start(f"a.{kind}", text, box="open", frame=3)


def protein():
    """Two chains of three residues that only a TER parts, with two locations and two waters."""
    lines = [files.cryst1([1, 1, 1])]
    for n, residue in enumerate(["MET", "GLY", "SER"] * 2):
        for name, offset in (("N", -1), ("CA", 0), ("C", 1)):
            for rank, location in enumerate("AB" if n == 2 else " "):
                position = 3.8 * n + offset, 9 * (n // 3), rank
                lines.append(atom(len(lines), name, residue, "A", n + 1, position, location))
        lines += ["TER"] * (n % 3 == 2)
    return lines + [
        atom(90 + n, "O", "HOH", "A", 90 + n, (n, 5, 5), record="HETATM") for n in (0, 1)
    ]


def test_a_protein_becomes_a_bead_for_each_residue(start):
    system = start("a.pdb", protein(), box="open", select="name CA O", link="molecules")
    assert names(system) == ["MET", "GLY", "SER"] * 2 + ["O", "O"]
    assert system.bonds.tolist() == [[0, 1], [1, 2], [3, 4], [4, 5]]
    np.testing.assert_allclose(system.bond_vectors, [[3.8, 0, 0]] * 4, atol=1e-5)
    assert ["alternate locations" in note for note in system.notes] == [True]
    said = " ".join(start("a.pdb", protein(), box="open").notes)
    assert 'select = "protein and name CA"' in said and 'link = "molecules"' in said
    gap = [line for line in protein() if "GLY A   2" not in line]
    said = " ".join(start("a.pdb", gap, box="open", select="name CA", link="molecules").notes)
    assert "lacks the residues between 1 and 3" in said


def test_the_manuals_examples_build(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "run-files.md").read_text(encoding="utf-8")
    for name, text in re.findall(r"```toml file=(\S+)\n(.*?)```", page, re.S):
        (tmp_path / name).write_text(text)
    (tmp_path / "protein.pdb").write_text("\n".join(protein()))
    assert names(build_system(tmp_path / "protein.toml")) == ["MET", "GLY", "SER"] * 2
    pasted = names(build_system(tmp_path / "pasted.toml"))
    assert "".join(pasted) == "MDVFMKGLSKAKEGVVAAAEKTKQGVAEAAGKTKE"


def test_the_settings_of_a_text_file_load_once_it_has_gone(tmp_path):
    system = {"file": tmp_path / "chains.txt", "box": 50, "select": "type 1"}
    assert load_config(case(THETA, system)).system.lengths == [50] * 3


def test_a_chain_ends_where_its_numbers_repeat_and_not_where_they_jump(start):
    numbers = [601, 602, 1, 2, 9, 1, 2, 3]
    lines = [atom(n + 1, "CA", "GLY", "A", k, (3.8 * n, 0, 0)) for n, k in enumerate(numbers)]
    system = start("a.pdb", lines, box="open", link="molecules")
    assert (system.molecules().tolist(), system.notes) == ([0] * 5 + [1] * 3, ())


def test_a_protein_in_a_gro_file_is_one_chain_and_its_placeholder_no_box(start):
    atoms = [(1 + n // 2, "GLY", "CA" if n % 2 else "N") for n in range(6)]
    atoms += [(4, "SOL", "OW"), (5, "SOL", "OW")]
    rows = [
        f"{number:5}{residue:5}{name:>5}{n + 1:5}{0.19 * n:8.3f}{0:8.3f}{0:8.3f}"
        for n, (number, residue, name) in enumerate(atoms)
    ]
    lines, keys = ["", "8", *rows, "0.1 0.1 0.1"], {"select": "name CA OW", "link": "molecules"}
    system = start("a.gro", lines, box=5, **keys)
    np.testing.assert_allclose(system.bond_vectors, [[0.38, 0, 0]] * 2, atol=1e-6)
    with pytest.raises(ValueError, match="only a placeholder"):
        start("a.gro", lines, **keys)
    singles = start("a.gro", lines, box=5, select="name OW", link="molecules")
    assert "nothing is linked" in singles.notes[0]


def advised(system):
    return dict(re.findall(r'(select|link) = "([^"]*)"', system.notes[0]))


@pytest.mark.parametrize("beads", [("BB", "SC1", "SC2"), ("CA", "N", "C")])
def test_the_advice_for_a_protein_links_its_backbone_and_no_calcium(start, beads):
    rows = [
        (n + 1, "LYS", name, (0.35 * n, 0.3 * rank, 0))
        for n in range(5)
        for rank, name in enumerate(beads)
    ]
    text = files.gro_of([*rows, (6, "CA", "CA", (1.8, 0, 0)), (7, "CA", "CA", (2.2, 0, 0))])
    threaded = start("a.gro", text, link="molecules")
    assert "several beads in a residue" in threaded.notes[0]
    for keys in (advised(start("a.gro", text)), advised(threaded) | {"link": "molecules"}):
        system = start("a.gro", text, **keys)
        np.testing.assert_allclose(system.bond_vectors, [[0.35, 0, 0]] * 4, atol=1e-6)
        assert (len(system.positions), system.notes) == (5, ())


@pytest.mark.parametrize(
    ("last", "chains"), [("OXT", 2), ("OC1", 2), ("O1", 2), ("O O1", 1), ("O", 1)]
)
def test_a_protein_ends_at_its_terminal_oxygen(start, last, chains):
    rows = [
        (n + 1, "ALA", name, (0.38 * n, 0.1 * rank, 0))
        for n in range(6)
        for rank, name in enumerate(["CA", *(last if n == 2 else "O").split()])
    ]
    system = start("a.gro", files.gro_of(rows), select="name CA", link="molecules")
    assert system.molecules().tolist() == [0] * 3 + [chains - 1] * 3


@pytest.mark.parametrize(
    ("residues", "molecules"),
    [
        ("PEO PEO PS W W NA+ CL- PEO PEO", [0, 0, 0, 1, 2, 3, 4, 5, 5]),
        ("M D W W K G", [0] * 6),
        ("E E K K", [0] * 4),
        ("CL PEO CL CL PEO", [0] * 5),
    ],
)
def test_a_solvent_is_in_no_chain(start, residues, molecules):
    rows = [(n + 1, name, name, (0.4 * n, 0, 0)) for n, name in enumerate(residues.split())]
    system = start("a.gro", files.gro_of(rows), link="molecules")
    assert (system.molecules().tolist(), system.notes) == (molecules, ())


@pytest.mark.parametrize("cell", ["10 10 10", "0.1 0.1 0.1", "1 1 1"])
def test_water_beside_one_letter_monomers_is_told_by_its_distance(start, cell):
    rows = [(n + 1, name, name, (0.4 * n, 0, 0)) for n, name in enumerate("ABWAB")]
    rows += [(6 + n, "W", "W", (0.4 * n, 3, 3)) for n in range(3)]
    text = files.gro_of(rows).replace("10 10 10", cell)
    system = start("a.gro", text, link="molecules", box="open")
    assert system.molecules().tolist() == [0] * 5 + [1, 2, 3]


@pytest.mark.parametrize("names", ["BB BB BB", "BA BB BC"])
def test_a_polymer_is_no_protein_for_a_bead_named_bb(start, names):
    rows = [(1, "POL", name, (0.4 * n, 0, 0)) for n, name in enumerate(names.split())]
    assert start("a.gro", files.gro_of(rows), link=3).notes == ()


def test_links_through_an_unknown_solvent_are_told(start):
    positions = np.random.default_rng(1).uniform(0, 10, (60, 3))
    rows = [(n + 1, "XYL", "X", position) for n, position in enumerate(positions)]
    assert "separate molecules" in start("a.gro", files.gro_of(rows), link="molecules").notes[-1]


@pytest.mark.parametrize(("gap", "molecules"), [(0, [0] * 9), (12, [0, 0, 0, 1, 1, 1, 2, 2, 2])])
def test_residues_of_one_chain_id_that_lie_apart_are_molecules(start, gap, molecules):
    lines = [
        atom(n + 1, "EO", "PEO", "A", n // 3 + 1, (4.7 * n, gap * (n // 3), 0)) for n in range(9)
    ]
    system = start("a.pdb", lines, box="open", link="molecules")
    assert (system.molecules().tolist(), system.notes) == (molecules, ())


def test_lammps_type_labels_masses_and_unknown_sections(start):
    text = files.lammps().replace("Masses", "Atom Type Labels\n\n1 A\n2 B\n\nMasses")
    text = text.replace("\nBonds\n", "\nCharges\n\n1 0.5\n\nBonds\n")
    assert "masses" in start("a.data", text.replace("2 1.0", "2 1e1")).notes[0]
    labelled = re.sub(
        r"(?m)^(\d+ \d) ([12])(?= \d+\.)", lambda m: f"{m[1]} {' AB'[int(m[2])]}", text
    )
    assert_is_the_sample(system := start("a.data", labelled))
    assert names(system) == NAMES


def test_the_run_file_gives_the_box_that_a_file_lacks(start):
    keys = {"select": "name CA", "link": "molecules"}
    with pytest.raises(ValueError, match=r"no box.*give \[system\] box"):
        start("a.pdb", protein(), **keys)
    crystal = [files.cryst1([30, 30, 30], group="P 21 21 21"), *protein()[1:]]
    assert "unit cell" in start("a.pdb", crystal, **keys).notes[-1]
    for lines in (protein(), crystal):
        system = start("a.pdb", lines, box=50, **keys)
        assert (system.box, len(system.notes)) == ([50, 50, 50, 0, 0, 0], 1)
        np.testing.assert_allclose(system.positions[:, 0], 3.8 * np.arange(6) - 9.5, atol=1e-5)
    with pytest.raises(ValueError, match=r"span .* more than box = 15"):
        start("a.pdb", crystal, box=15, **keys)
    system = start("a.xyz", files.xyz(WHOLE % 20, "wrapped"), box=20, link=4)
    np.testing.assert_allclose(system.bond_vectors, STEPS, atol=1e-5)


def test_extended_xyz_may_have_an_origin_and_other_columns_first(start):
    lattice = " ".join(map(str, EDGES.ravel()))
    head = f'Properties=id:I:1:pos:R:3:species:S:1 Origin="100 -3 0.5" Lattice="{lattice}"'
    rows = [f"{i} {x} {y} {z} {NAMES[i]}" for i, (x, y, z) in enumerate(INSIDE + CORNER)]
    assert_is_the_sample(start("a.xyz", ["8", head, *rows], link=4))


def test_missing_and_mistaken_links_are_told(start):
    assert "link = 10" in start("a.xyz", files.xyz()).notes[0]
    assert not start("a.xyz", files.xyz(), link=1).notes
    assert "particles 3 and 4" in start("a.xyz", files.xyz(), link=8).notes[0]
    assert start("a.pdb", files.pdb(), link=4).bonds.tolist() == BONDS
    assert start("a.xyz", files.xyz(), link=2, fixed=["B"]).bonds.tolist() == [[0, 3], [4, 7]]


@pytest.mark.parametrize(
    ("name", "old", "new", "keys", "message"),
    [
        ("a.data", "8 atoms", "9 atoms", {}, "9 atoms by its header, and 8"),
        ("a.data", "6 bonds", "7 bonds", {}, "7 bonds by its header, and 6"),
        ("a.data", "2 2 11 21", "2 2 11 22", {}, "`2 2 11 22` among its Bonds"),
        ("a.data", "\n71 2 1", "\n61 2 1", {}, "atom 61 twice"),
        ("a.data", "# molecular", "# full", {}, "the style full has 7 columns"),
        ("a.data", "zlo zhi", "", {}, "no `zlo zhi` line"),
        ("a.data", "118.5", "nan", {}, "positions are finite"),
        ("a.data", "", "", {"frame": 1}, "no frame = 1"),
        ("a.data", "", "", {"select": "name CA"}, "cannot take select"),
        ("a.pdb", "", "", {"select": "name CA"}, "no atom for select .* it has A, B"),
        ("a.pdb", "CONECT    7    8", "CONECT    7    9", {}, "atoms that it lacks"),
        ("a.pdb", "ATOM      8", " ATOM     8", {}, "first column"),
        ("a.pdb", "18.500", "18,500", {}, "cannot be read as a PDB file.*18,500"),
        ("a.gro", "    8\n", "    9\n", {}, "ends at line 11"),
        ("a.xyz", "8\n", "7\n", {}, "on line 10, where a frame's number of atoms"),
        ("a.xyz", "\nB", "\n\nB", {}, "blank line 4"),
        ("a.xyz", "18.5 ", "", {}, "give each 4 columns"),
        ("a.xyz", '"20.0 0.0', '"20.0 1.0', {}, "first edge is along x"),
        ("a.xyz", "", "", {"link": 3}, "8 beads .* 3 at a time"),
        ("a.xyz", "", "", {"link": "molecules"}, "does not number its molecules"),
        ("a.xyz", "", "", {"link": 0}, "link = 0 is not allowed"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(start, name, old, new, keys, message):
    assert old in SAMPLES[name][0]
    with pytest.raises(ValueError, match=message):
        start(name, SAMPLES[name][0].replace(old, new, 1), **keys)


@pytest.mark.parametrize("name", ["a.data", "a.pdb", "a.gro", "a.xyz"])
def test_a_file_that_is_cut_anywhere_raises_nothing_but_value_error(start, name):
    text, keys = SAMPLES[name]
    refused = 0
    for end in range(0, len(text), 17):
        try:
            start(name, text[:end], **keys)
        except ValueError as error:
            refused += name in str(error)
    assert refused > 5


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.data", files.lammps().replace("0.5 18.5 zlo", "0 0 zlo"), "three dimensions"),
        ("a.xyz", files.xyz(WHOLE, 'Lattice="20 0 0 0 20 0 0 0 0"'), "three dimensions"),
        ("a.xyz", files.xyz(WHOLE, 'Lattice="0 9 9 9 0 9 9 9 0"'), "first edge is along x"),
    ],
    ids=["flat", "slab", "fcc"],
)
def test_a_cell_is_refused_only_if_the_run_would_use_it(start, name, text, message):
    with pytest.raises(ValueError, match=rf"{message}.*or give \[system\] box"):
        start(name, text, link=4)
    for box in ("open", 60):
        system = start(name, text, link=4, box=box)
        np.testing.assert_allclose(system.bond_vectors, STEPS, atol=1e-4)


def test_an_off_centre_unit_box_is_a_placeholder(start):
    cell = 'Lattice="1.0000000000000004 0 0 0 1 0 0 0 0.999999" Origin="6.6 3.1 15.2"'
    with pytest.raises(ValueError, match="placeholder box 1 × 1 × 1"):
        start("a.xyz", files.xyz(WHOLE, cell), link=4)


def test_an_axis_that_is_not_periodic_is_told(start):
    text = files.xyz().replace("Properties", 'pbc="T T F" Properties')
    assert "not periodic along z" in start("a.xyz", text, link=4).notes[0]
    assert not start("a.xyz", text.replace("T F", "T T"), link=4).notes


@pytest.mark.parametrize("name", ["a.data", "a.gro", "a.xyz"])
def test_a_selection_that_the_format_lacks_gets_advice_that_works(start, name):
    text, keys = SAMPLES[name]
    with pytest.raises(ValueError, match="this file does not hold") as refusal:
        start(name, text, select="name A and type 1", **keys)
    advice = re.search(r'such as "(.*)"', str(refusal.value))[1]
    assert_is_the_sample(start(name, text, select=advice, **keys))


def test_columns_that_fit_two_styles_are_not_guessed(start):
    text = files.lammps("charge", comment=False).replace(" -0.5 ", " 1 ")
    with pytest.raises(ValueError, match="fit molecular and charge"):
        start("a.data", text)


def test_the_missing_library_is_named(start, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(ValueError, match=r"pip install MDAnalysis.*\[formats\]"):
        start("a.pdb", files.pdb())


@pytest.mark.parametrize("engine", ENGINES)
def test_a_run_from_a_text_file_resumes(tmp_path, engine):
    (tmp_path / "a.gro").write_text(files.gro())
    tables = case(THETA, {"file": tmp_path / "a.gro", "link": "molecules"}, time=0.4)
    options = {"engine": engine, "threads": 1, "progress": False, "resume": True}
    summary = run(tables, tmp_path / "whole", **options)
    run(tables | {"run": tables["run"] | {"time": 0.2}}, tmp_path / "parts", **options)
    run(load_config(summary["settings"]), tmp_path / "parts", **options)
    assert summary["chains"] == 2
    np.testing.assert_allclose(*(frames(tmp_path / n)[2] for n in ("whole", "parts")), atol=1e-5)
    (tmp_path / "a.gro").write_text(files.gro(INSIDE + 0.1))
    with pytest.raises(ValueError, match="another starting state"):
        run(tables, tmp_path / "parts", **options)
