"""What Mobility does with bad and unusual input."""

import doctest
import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import freud
import numpy as np
import pytest

from hoomd_ewaldbd import Mobility, mobility

POINTS = np.random.default_rng(0).random((5, 3)) * 8


def placed(*arguments, positions=POINTS, **options):
    made = Mobility(*arguments or (8, 0.5), **options)
    made.update(positions)
    return made


def test_docstring_example():
    assert doctest.testmod(mobility) == (0, 3)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((0, 1), ValueError, "box Lx = 0"),
        (([1, np.inf, 1], 1), ValueError, "box Ly = inf"),
        (([1, 1, 0], 1), ValueError, "two-dimensional"),
        (([1, 1, 1, np.nan, 0, 0], 1), ValueError, "box xy = nan"),
        (([1, 1], 1), ValueError, "2 numbers"),
        (("big", 1), TypeError, "box"),
        ((8, -1), ValueError, "radius = -1"),
        ((8, [1, np.nan]), ValueError, r"radius\[1\] = nan"),
        ((8, [1, 2]), ValueError, "give viscosity"),
        ((8, [1, 1e-4], 1), ValueError, "ratio of 1000"),
        ((8, 1, 0), ValueError, "viscosity = 0"),
        ((8, 1, None, 0.1), ValueError, "1e-10 to 1e-2"),
        ((8, 1, None, 1e-11), ValueError, "1e-10 to 1e-2"),
        ((8, 1, None, 1e-3, "pme"), ValueError, "'split'"),
        ((8, 1, None, 1e-3, "auto", 0), ValueError, "threads = 0"),
    ],
)
def test_refused_before_any_work(arguments, error, message):
    with pytest.raises(error, match=message):
        Mobility(*arguments)


@pytest.mark.parametrize("algorithm", ["auto", "lma", "none"])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_the_first_bad_particle_is_named(algorithm, value):
    made, bad = placed(algorithm=algorithm), POINTS.copy()
    before = made.apply(POINTS)
    bad[[2, 4], 1] = value
    for call in (made.update, made.apply, made.sqrt_apply):
        with pytest.raises(ValueError, match="particle 2"):
            call(bad)
    np.testing.assert_array_equal(made.apply(POINTS), before)


def test_wrong_shapes_and_order():
    with pytest.raises(RuntimeError, match="update"):
        Mobility(8, 0.5).apply(POINTS)
    with pytest.raises(ValueError, match=r"shape \(4, 3\): give shape \(5, 3\)"):
        placed().apply(POINTS[:4])
    with pytest.raises(ValueError, match=r"give shape \(2, 3\)"):
        placed(8, [1, 1])
    with pytest.raises(ValueError, match=r"give shape \(N, 3\)"):
        placed(positions=POINTS.T)
    with pytest.raises(ValueError, match="only 'split' has a grid"):
        placed(algorithm="hma", wave="grid")
    with pytest.raises(ValueError, match="particle 0"):
        placed(positions=POINTS + 1e200)


@pytest.mark.parametrize("algorithm", ["hma", "split"])
@pytest.mark.parametrize("box", [1e-4, [1e-3, 1e-3, 1e12]])
def test_a_job_too_large_is_refused_with_its_estimate(algorithm, box):
    with pytest.raises(RuntimeError, match=r"needs about .* GB"):
        placed(box, 1, algorithm=algorithm)


def test_no_beads():
    made = placed(positions=np.empty((0, 3)))
    assert made.apply([]).shape == made.sample(1).shape == made.sqrt_apply([]).shape == (0, 3)
    assert made.matrix().shape == (0, 0)
    made.update(POINTS)
    np.testing.assert_array_equal(made.apply(POINTS), placed().apply(POINTS))


@pytest.mark.parametrize("scale", [0, 1e-200, 1e200])
def test_forces_of_any_size(scale):
    made = placed()
    for product in (made.apply, made.sqrt_apply):
        np.testing.assert_allclose(product(scale * POINTS), scale * product(POINTS), rtol=1e-4)


def test_boxes_and_arrays_of_other_kinds():
    expected = placed([8, 9, 7, 0.25, 0, 0.5], 0.5).apply(POINTS)
    other = placed(freud.Box(8, 9, 7, 0.25, 0, 0.5), 0.5, positions=np.asfortranarray(POINTS))
    np.testing.assert_array_equal(other.apply(POINTS.tolist()), expected)


def test_unknown_instruction_set(monkeypatch):
    monkeypatch.setenv("EWALDBD_ISA", "mmx")
    with pytest.raises(ValueError, match=r"'mmx'.*portable"):
        placed()


def test_shared_between_python_threads():
    made = placed(positions=np.random.default_rng(1).random((300, 3)) * 8)
    with ThreadPoolExecutor(4) as pool:
        samples = list(pool.map(made.sample, range(40)))
    np.testing.assert_array_equal(samples, [made.sample(seed) for seed in range(40)])


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_works_in_a_forked_child():
    made = placed(positions=np.random.default_rng(1).random((3000, 3)) * 8, threads=2)
    context = multiprocessing.get_context("fork")
    results = context.Queue()
    child = context.Process(target=lambda: results.put(made.sample(1)), daemon=True)
    child.start()
    np.testing.assert_array_equal(results.get(timeout=60), made.sample(1))
    child.join()


@pytest.mark.parametrize("radius", [499.0, [0.5, 499.0]])
def test_a_bead_that_dwarfs_the_box_is_refused(radius):
    with pytest.raises(ValueError, match="radius = 499 in a box of 20 × 20 × 20 spans"):
        Mobility(20, radius, 1.0).update([[0, 0, 0], [1, 0, 0]])
