"""At default settings, each kind of bead and each force is right, however few beads feel it."""

import pytest
from agreement import assert_agrees
from reproduction.zoo import SPECIMENS, loose_interval

pytestmark = [pytest.mark.hoomd, pytest.mark.validate]

QUICK = ("brush", "elastic-network", "tree-0", "anchored-1", "loops-2")
# Of the relative error, by the promise. Sizes are those of a few soft springs.
CAPS = {0.01: 0.02, 0.03: 0.02, 0.05: 0.0125}


def marked(names):
    return [pytest.param(name, marks=[pytest.mark.quick] * (name in QUICK)) for name in names]


@pytest.mark.parametrize("name", marked(SPECIMENS))
def test_the_default_keeps_its_promise(name):
    for label, error in SPECIMENS[name]().measure(seed=1)["errors"].items():
        print(label)
        promise = error["promise"]
        assert_agrees(error["mean"], error["error"], 0, CAPS[promise], sigmas=3, bias=promise)


@pytest.mark.parametrize(
    "name",
    marked(
        [
            "adsorption",
            "barrier-hopping",
            "brush",
            "monolayer",
            "elastic-network",
            "microgel",
            "two-traps",
            "sticky-colloid",
        ]
    ),
)
def test_blocks_that_ignore_the_forces_break_it(name):
    specimen = SPECIMENS[name]()
    errors = specimen.measure(seed=1, mobility_interval=loose_interval(specimen))["errors"]
    assert any(abs(one["mean"]) > one["promise"] + 3 * one["error"] for one in errors.values())
