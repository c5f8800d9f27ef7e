"""Partly known plants, several inputs, state-dependent input fields and set points."""

import numpy as np
import pytest
from plants import BOX, assert_decays, design, experiment, fill, spec, van_der_pol

import ddc

THEOREMS = ["theorem1", "remark1", "theorem2", "least_squares", "corollary1"]


@pytest.mark.parametrize("theorem", THEOREMS)
def test_a_known_row_allows_a_global_claim(theorem):
    lines = "model x1' = x2", "model x2' = -x1 + ?*x2 + ?*x1^2*x2 + ?*u", "noise sample 0.01"
    controller = design(van_der_pol, *lines, f"theorem {theorem}", "gain_bound 1.5")
    assert controller.level == np.inf
    assert_decays(controller, van_der_pol)


def test_rows_with_different_terms_under_one_energy_bound():
    lines = "model x1' = ?*x2", "model x2' = ?*(x1^2 - 1)*x2 + ?*x1 + u", "noise energy 0.01"
    controller = design(van_der_pol, *lines, BOX)
    assert len(controller._certificate.problem.blocks) == 2
    assert_decays(controller, van_der_pol)


def test_a_state_dependent_input_field():
    def plant(x, u):
        return np.array([x[1] + 0.3 * x[0] ** 2, x[0] - 0.5 * x[1] + (1 + 0.4 * x[0]) * u[0]])

    lines = "monomials degree 1..2", "input_monomials 1, x1, x2", "noise sample 0.01"
    controller = design(plant, *lines, "region x1 in [-1, 1], x2 in [-1, 1]")
    assert_decays(controller, plant, size=1)
    assert fill(controller, size=1) > 0.6


def test_known_terms_that_cancel_only_for_one_ratio_in_P():
    """A rigid body: the gyroscopic terms keep 0.3 x1^2 + 0.7 x2^2, and no other quadratic."""

    def plant(x, u):
        return np.array([0.7 * x[1] * x[2] - x[0], -0.3 * x[0] * x[2] - x[1], x[2] + u[0]])

    lines = (
        "model x1' = 0.7*x2*x3 - x1",
        "model x2' = -0.3*x1*x3 - x2",
        "model x3' = ?*x3 + ?*u",
        "noise sample 0.01",
    )
    controller = design(plant, *lines, n=3)
    X = controller._certificate.controller.P_inverse
    assert 7 * X[0][0] == 3 * X[1][1]
    assert_decays(controller, plant)


def test_another_H_is_tried_when_the_first_fails(monkeypatch):
    """Only x1^2 x2 = (x1^2) x2 shows the damping to a linear law."""
    from ddc.compiler.synthesis import global_search

    def plant(x, u):
        return np.array([x[0] - x[0] ** 3 + u[0], -x[1] - x[0] ** 2 * x[1]])

    lines = "model x1' = ?*x1 + ?*x1^3 + u", "model x2' = -x2 - x1^2*x2", "noise sample 0.01"
    choices = global_search.splittings
    monkeypatch.setattr(
        global_search, "splittings", lambda m: sorted(choices(m), key=lambda s: s[2, 1][1])
    )
    controller = design(plant, *lines, "degree controller 0")
    assert controller._certificate.proof.condition.shares[2, 1][1] > 0
    assert_decays(controller, plant)


@pytest.mark.parametrize("offset", [3.0, 300.0])
def test_a_set_point_far_from_the_origin(offset):
    centre, trim = np.array([offset, -2.0]), 0.5
    data = experiment(van_der_pol)
    data |= {"x1": data["x1"] + offset, "x2": data["x2"] - 2, "u": data["u"] + trim}
    text = spec(
        "monomials degree 1..3",
        "noise sample 0.01",
        f"equilibrium x1 = {offset}, x2 = -2, u = {trim}",
        f"region x1 in [{offset - 2}, {offset + 2}], x2 in [-4, 0]",
    )
    controller = ddc.compile_string(text, data)
    assert controller.control(list(centre)) == [trim]
    assert fill(controller, centre=centre) > 0.65
    assert_decays(
        controller, lambda x, u: van_der_pol(x - centre[:, None], u - trim), centre=centre
    )


def test_a_plant_that_is_known_exactly():
    lines = "model x1' = x2", "model x2' = x1^3 + u", "noise sample 0"
    controller = design(van_der_pol, *lines)
    assert_decays(controller, lambda x, u: np.array([x[1], x[0] ** 3 + u[0]]))
