"""`limit`, `decay`, `initial` and `avoid`, and what is said when they conflict."""

import re
from itertools import product

import numpy as np
import pytest
from plants import (
    BOX,
    CUBIC,
    OSCILLATOR,
    assert_decays,
    claimed_states,
    design,
    experiment,
    spec,
    van_der_pol,
)

import ddc

THEOREMS = ["theorem1", "remark1", "theorem2", "least_squares", "corollary1"]
LINEAR = "monomials degree 1..1\nnoise sample 0.01"
INITIAL = "initial x1 in [-0.5, 0.5], x2 in [-0.5, 0.5]"


def linear(x, u):
    return np.array([x[1], x[0] + u[0]])


def refusal(plant, *lines):
    with pytest.raises(ddc.NotCertified) as caught:
        design(plant, *lines)
    assert caught.value.kind == "conflict"
    return caught.value


@pytest.mark.parametrize("theorem", THEOREMS)
def test_limit_and_decay_with_every_convex_theorem(theorem):
    lines = f"theorem {theorem}", "gain_bound 1.1", "limit u in [-2, 3]", "decay 0.4"
    controller = design(van_der_pol, CUBIC, BOX, *lines, samples=600)
    assert controller.decay == 0.4
    assert_decays(controller, van_der_pol)
    assert 1.5 < np.abs(controller.control(claimed_states(controller))).max() <= 2


def test_a_limit_about_a_set_point():
    data = experiment(linear)
    lines = "equilibrium u = 10", "limit u in [9.5, 12]"
    controller = ddc.compile_string(spec(LINEAR, BOX, *lines), data | {"u": data["u"] + 10})
    assert 9.5 <= controller.control(claimed_states(controller)).min() < 9.55


def test_a_global_decay_far_above_the_plants_own_rate():
    assert_decays(design(van_der_pol, "model x1' = x2", CUBIC, "decay 5"), van_der_pol)


@pytest.mark.parametrize("avoid", ["x1 in [0.8, 2], x2 in [0.8, 2]", "x1 in [-1, -0.7]"])
def test_the_region_holds_the_initial_box_and_misses_the_unsafe_ones(avoid):
    controller = design(
        van_der_pol, OSCILLATOR, BOX, INITIAL, f"avoid {avoid}", "avoid x2 in [1.5, 1.5]"
    )
    assert all(controller.in_region(list(corner)) for corner in product((-0.5, 0.5), repeat=2))
    x = claimed_states(controller)
    assert x[:, 1].max() < 1.5
    assert x.min(axis=1).max() < 0.8 if "x2" in avoid else x[:, 0].min() > -0.7
    assert_decays(controller, van_der_pol)


def test_an_initial_box_with_too_many_corners_to_list():
    sides = [f"x{i + 1} in [-SIZE, SIZE]" for i in range(7)]
    region, initial = (", ".join(sides).replace("SIZE", size) for size in ("1", "0.3"))
    controller = design(
        lambda x, u: x + u, LINEAR, f"region {region}", f"initial {initial}", n=7, m=7
    )
    assert controller.in_region(np.array(list(product((-0.3, 0.3), repeat=7)))).all()


def test_a_decay_beyond_an_unreachable_mode():
    error = refusal(lambda x, u: np.array([-0.3 * x[0], x[1] + u[0]]), LINEAR, BOX, "decay 1")
    assert "`decay 1`" in error.cause
    assert 0.2 < float(re.search(r"`decay ([\d.]+)`", error.fix)[1]) < 0.3


def test_a_limit_against_an_initial_box():
    asked = {"limit": "limit u in [-0.5, 0.5]", "initial": INITIAL}
    error = refusal(linear, LINEAR, BOX, *asked.values())
    assert all(line in error.cause for line in asked.values())
    for keyword in asked:
        offered = re.search(rf"`({keyword} [^`]*)`", error.fix)[1]
        assert design(linear, LINEAR, BOX, *(asked | {keyword: offered}).values())


def test_sets_that_no_symmetric_region_separates():
    lines = "initial x1 in [0.5, 1], x2 in [0.5, 1]", "avoid x1 in [-0.4, -0.3], x2 in [-0.4, -0.3]"
    error = refusal(linear, LINEAR, BOX, *lines)
    assert "symmetric" in error.cause
    assert "x1 = -0.4, x2 = -0.4" in error.details[0]


def test_an_initial_box_that_no_ellipsoid_in_the_region_holds():
    error = refusal(linear, LINEAR, BOX, "initial x1 in [-1.9, 1.9], x2 in [-1.9, 1.9]")
    assert "74%" in error.details[0]  # sqrt(2) / 1.9
