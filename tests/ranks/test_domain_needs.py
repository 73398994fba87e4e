"""What a run file asks of HOOMD's domains. These need no MPI."""

import numpy as np
import pytest

import hoomd_ewaldbd as bd
from hoomd_ewaldbd.engines import hoomd_limits

RODS = {"spring": "fene_fraenkel", "rest_length": 5, "b": 0.25, "stiffness": 20}


def needs_of(box, model):
    system = {"chains": 40, "beads": 6, "box": box}
    config = bd.load_config(
        {"system": system, "model": {"radius": 0.5, **model}, "run": {"time": 1}}
    )
    system = bd.build_system(config)
    return hoomd_limits.DomainNeeds.of(config, system), system.with_angles()


@pytest.mark.parametrize("box", [30, 34, 43])
def test_bending_is_refused_where_an_angle_can_span_half_a_domain(box):
    bent, straight = needs_of(box, RODS | {"bending": 5})[0], needs_of(box, RODS)[0]
    with pytest.raises(
        ValueError, match=r"bending needs 22, since an angle may span 11\. Use fewer"
    ):
        bent.most_buffer((2, 1, 1))
    assert bent.most_buffer((1, 1, 1)) > 0 and straight.most_buffer((2, 1, 1)) > 0


def test_the_buffer_leaves_angles_their_room():
    assert needs_of(45, RODS | {"bending": 5})[0].most_buffer((2, 2, 2)) == pytest.approx(0.5)


def test_soft_springs_are_expected_to_span_more_than_they_do():
    needs, system = needs_of(60, {"bending": 20})
    ends = system.unwrapped[system.angles]
    assert 1.3 < needs.angle / np.linalg.norm(ends[:, 2] - ends[:, 0], axis=1).max() < 2.5


def test_more_particles_than_hoomd_can_share_are_refused(monkeypatch):
    monkeypatch.setattr(hoomd_limits, "MOST_SHARED_PARTICLES", 239)
    with pytest.raises(ValueError, match="240 beads, and HOOMD can share at most 239"):
        needs_of(30, {})


@pytest.mark.parametrize(
    ("words", "outgrew"),
    [
        ("Error: bond 3 4 is incomplete.", True),
        ("bond.table: bond 3 4 incomplete.", True),
        ("Error in angle calculation", True),
        ("Table bond out of bounds.", False),
    ],
)
def test_each_of_hoomds_words_for_a_missing_ghost_is_known(words, outgrew):
    assert hoomd_limits.outgrew_domains(RuntimeError(words)) == outgrew
