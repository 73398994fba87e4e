"""Sequences as they come from FASTA files and databases."""

from textwrap import wrap

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from run_cases import THETA, case

from hoomd_ewaldbd import build_system, load_config


def read(sequence, **keys):
    system = {"chains": 1, "sequence": sequence, "box": "open", **keys}
    return load_config(case(THETA, system)).system


def numbered(letters):
    lines = (" ".join(wrap(line, 10)) for line in wrap(letters, 60))
    return "\n".join(f"{60 * n + 1:9} {line}" for n, line in enumerate(lines))


@settings(derandomize=True, max_examples=10, deadline=None)
@given(st.text("ACDEFGHIKLMNPQRSTVWY", min_size=11, max_size=200))
def test_every_layout_gives_the_same_beads(letters):
    for pasted in (
        letters,
        ">sp|P37840|SYUA_HUMAN Alpha-synuclein, 140 aa\r\n" + "\r\n".join(wrap(letters, 7)) + "*",
        "\n".join(wrap(letters, 60)) + "\n",
        " ".join(wrap(letters, 10)),
        f"ORIGIN\n{numbered(letters)}\n//",
        "        10         20\n" + " ".join(wrap(letters, 10)),
    ):
        for keys in ({}, {"beads": len(letters)}):
            table = read(pasted, **keys)
            assert (table.letters, table.beads) == (list(letters), len(letters))


@pytest.mark.parametrize(
    "names",
    [
        "Ala Gly",
        "ALA GLY SER",
        "1 2 1",
        "A 1",
        "hydrophobic hydrophilic",
        "headgroups linkerbead tail",
    ],
)
def test_names_of_types_stay_names(names):
    assert read(names, beads=20).letters == names.split()
    assert read(names.replace(" ", ", ")).beads == len(names.split())


@pytest.mark.parametrize(
    "pasted",
    ["KEGVVAAAE\nKTKQGVAEAAGKTKEGVLYVGSKTKEGVVHGVAT\nVAEKTKEQV", "ATGCATGCATgcatgcatgcATGCA\nATG"],
)
def test_lines_may_be_uneven_and_in_mixed_case(pasted):
    letters = list(pasted.replace("\n", ""))
    assert read(pasted).letters == read(pasted, beads=len(letters)).letters == letters


@pytest.mark.parametrize("words", ["MDVFM KGLSK AKEGV", "1 mdvfmkg", "ATG GCC", "linker tail"])
def test_words_that_may_be_either_need_beads_commas_or_a_header(words):
    with pytest.raises(ValueError, match='commas between names, or a line ">name"'):
        read(words)
    assert read(words, beads=30).letters == read(words.replace(" ", ",")).letters == words.split()
    assert read(f">name\n{words}").letters == list(filter(str.isalpha, words))


@pytest.mark.parametrize("names", ["Monomer Linker", "ALA GLY", "head tail", "bead1 bead2"])
def test_plain_names_need_no_beads(names):
    assert read(names).letters == names.split()


def test_a_sequence_gives_the_beads_of_species_stars_and_a_solvent():
    species = {"star": {"chains": 1, "sequence": "CAB", "shape": "star", "arms": 3}}
    system = build_system(case(THETA, {"species": species, "box": "open"}))
    assert "".join(system.types[kind] for kind in system.typeid) == "CABABAB"
    model, chain = THETA | {"gaussian": {"z": 1}}, {"chains": 1, "box": "open"}
    implied = load_config(case(model, chain | {"sequence": "A" * 9}))
    assert implied.model == load_config(case(model, chain | {"beads": 9})).model


@pytest.mark.parametrize(
    ("sequence", "keys", "message"),
    [
        (">a\nAAB\n>b\nBBA", {}, "2 FASTA records"),
        (">only a header", {}, "names no types"),
        (">aligned\nAC--DE", {}, "more than letters"),
        ("MDVFMKGLSK AKEGVVAAAE KTKQG", {"beads": 24}, "25 types, but only 24 beads"),
    ],
)
def test_bad_sequences(sequence, keys, message):
    with pytest.raises(ValueError, match=message):
        read(sequence, **keys)
