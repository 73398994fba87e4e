"""Types that change during a trajectory, and beads of unequal mass."""

import gsd.hoomd
import numpy as np
import pytest
from synthetic import assert_result, chain_bonds, rg2, rouse

from hoomd_ewaldbd.analysis import analyze, shapes


def stored(path, chains, adjust):
    """Write (frames, chains, beads, 3) positions; `adjust(frame, index)` fills in the rest."""
    bonds = chain_bonds(*chains.shape[1:3])
    with gsd.hoomd.open(path, "w") as file:
        for index, points in enumerate(chains.reshape(len(chains), -1, 3)):
            frame = gsd.hoomd.Frame()
            frame.configuration.box, frame.configuration.step = [300] * 3 + [0] * 3, index
            frame.particles.N, frame.particles.position = len(points), points
            frame.particles.types = ["A", "B"]
            frame.bonds.N, frame.bonds.group, frame.bonds.types = len(bonds), bonds, ["a", "b"]
            adjust(frame, index)
            file.append(frame)
    return path


def census(summary):
    return {one["name"]: one["count"] for one in summary["species"]}


def mentions(summary, words):
    return [warning for warning in summary["warnings"] if words in warning]


def test_particles_that_change_type_stay_out_of_their_first_species(tmp_path):
    converted = (np.arange(150)[:, None] >= 30) & (np.arange(90) >= 50)
    moves = np.random.default_rng(1).standard_normal((150, 90, 3))
    paths = np.cumsum(moves * np.where(converted, 0.2, 1)[..., None], axis=0)

    def adjust(frame, index):
        frame.particles.typeid = converted[index].astype(int)

    path = stored(tmp_path / "t.gsd", paths[:, :, None], adjust)
    summary, later = (analyze(path, dt=1, skip=skip).summary for skip in (0, 30))
    assert census(summary) == {"A": 50, "A, changing type": 40}
    assert "skip 30 frames" in mentions(summary, "first at frame 30")[0]
    assert (census(later), mentions(later, "type")) == ({"A": 50, "B": 40}, [])
    for species, exact in ((summary["species"][0], 0.5), (later["species"][1], 0.02)):
        assert_result(species["diffusion"], exact, 0.05)


@pytest.mark.parametrize(
    ("change", "species"),
    [
        ("one bead, briefly", {"A": 3, "A, changing type": 1}),
        ("names", {"A, changing type": 4}),
        ("order of the names", {"A": 4}),
    ],
)
def test_types_are_told_by_their_names_in_every_frame(tmp_path, change, species):
    def adjust(frame, index):
        if index == 3 and change == "one bead, briefly":
            frame.particles.typeid = (np.arange(12) == 4).astype(int)
        elif index >= 3 and change != "one bead, briefly":
            frame.particles.types = ["B", "A"]
            frame.particles.typeid = np.full(12, int(change != "names"))

    chains = rouse(1, 8, 4, 3, 1.0)
    summary = analyze(stored(tmp_path / "t.gsd", chains, adjust)).summary
    assert census(summary) == species
    assert bool(mentions(summary, "first at frame 3")) == (species != {"A": 4})
    assert summary["rg2"]["mean"] == pytest.approx(rg2(chains), rel=1e-5)


def test_bonds_that_change_type_get_a_warning(tmp_path):
    def adjust(frame, index):
        frame.bonds.typeid = np.full(8, int(index >= 5))

    path = stored(tmp_path / "t.gsd", rouse(1, 8, 4, 3, 1.0), adjust)
    assert mentions(analyze(path).summary, "types of bonds change at frame 5")
    assert not mentions(analyze(path, skip=5).summary, "types of bonds")


def test_a_time_step_that_changes_and_comes_back_is_not_used(tmp_path):
    def adjust(frame, index):
        frame.log["mine/dt"] = [0.5 if index == 4 else 0.1]

    summary = analyze(stored(tmp_path / "t.gsd", rouse(1, 8, 4, 3, 1.0), adjust)).summary
    assert summary["dt"] is None
    assert mentions(summary, "from 0.1 to 0.5 at frame 4")


def with_masses(path, chains, masses):
    return analyze(stored(path, chains, lambda frame, _: setattr(frame.particles, "mass", masses)))


@pytest.mark.parametrize("piece", [2, 100])
@pytest.mark.parametrize("masses", [[12, 1, 1, 16, 1], [0, 0, 1, 1, 1e3]])
@pytest.mark.parametrize("by_freud", [True, False])
def test_unequal_masses_add_a_weighted_size(tmp_path, monkeypatch, masses, piece, by_freud):
    if not by_freud:
        monkeypatch.setattr(shapes, "FAST_FREUD", (99, 0))
        monkeypatch.setattr(shapes, "MOST_BEADS_FOR_SLOW_FREUD", 0)
    monkeypatch.setattr(shapes, "PIECE_BEADS", piece)
    chains = rouse(2, 6, 4, 5, 1.0)
    summary = with_masses(tmp_path / "t.gsd", chains, masses * 4).summary
    centres = np.average(chains, axis=2, weights=masses, keepdims=True)
    exact = np.average(np.sum((chains - centres) ** 2, axis=-1), axis=2, weights=masses).mean()
    assert summary["rg2"]["mean"] == pytest.approx(rg2(chains), rel=1e-5)
    assert summary["rg2_mass_weighted"]["mean"] == pytest.approx(exact, rel=1e-5)
    assert mentions(summary, f"{summary['rg2_mass_weighted']['mean']:.6g}")


@pytest.mark.parametrize(
    ("masses", "told"), [([1, 1, 7, 7], False), ([1, -1, 1, 1], True), ([1, np.nan, 1, 1], True)]
)
def test_masses_that_weigh_nothing_differently_or_cannot_be_used(tmp_path, masses, told):
    summary = with_masses(tmp_path / "t.gsd", rouse(2, 3, 2, 2, 1.0), masses).summary
    assert "rg2_mass_weighted" not in summary
    assert len(mentions(summary, "mass")) == len(mentions(summary, "Particle 1 has")) == told
