"""Controllers, tested on the plants that made their data."""

import numpy as np
import pytest
import sympy
from plants import (
    BOX,
    CUBIC,
    assert_decays,
    claimed_states,
    coupled,
    design,
    experiment,
    fill,
    spec,
    van_der_pol,
)

import ddc


def test_the_default_is_a_large_region_with_moderate_inputs(vanderpol):
    assert_decays(vanderpol, van_der_pol)
    assert fill(vanderpol) > 0.7
    assert np.abs(vanderpol.control(claimed_states(vanderpol))).max() < 8
    assert vanderpol.decay >= 0.2
    (law,) = vanderpol._certificate.controller.law
    assert all(c == float(f"{c:.4g}") for c in law.values())


def test_a_global_design(coupled_global):
    assert coupled_global.level == np.inf
    assert_decays(coupled_global, coupled)


@pytest.mark.parametrize(
    "noise",
    [
        "sample x1: 0.01, x2: 0.02",
        "energy 0.01",
        "energy [[0.01, 0.001], [0.001, 0.02]]",
        "relative 0.0001",
        "estimate 1.5",
    ],
)
def test_each_form_of_noise(noise):
    controller = design(van_der_pol, "monomials degree 1..3", f"noise {noise}", BOX)
    assert_decays(controller, van_der_pol)
    assert fill(controller) > 0.65


@pytest.mark.parametrize(
    ("a", "b", "c", "time"), [(1e3, 1e3, 1e3, 1), (1e-3, 1e3, 1, 1), (1, 1, 1e-3, 1e3)]
)
def test_units_do_not_change_the_region(a, b, c, time):
    data = experiment(van_der_pol)
    units = {"x1": a, "x2": b, "u": c, "x1_dot": a * time, "x2_dot": b * time}
    text = spec(
        "monomials degree 1..3",
        f"noise sample x1: {0.01 * a * time}, x2: {0.01 * b * time}",
        f"region x1 in [{-2 * a}, {2 * a}], x2 in [{-2 * b}, {2 * b}]",
    )
    plain = ddc.compile_string(spec(CUBIC, BOX), data)
    scaled = ddc.compile_string(text, {name: units[name] * data[name] for name in data})
    x = claimed_states(plain)
    assert scaled.lyapunov(x * [a, b]) == pytest.approx(plain.lyapunov(x), rel=0.02)
    assert scaled.control(x * [a, b]) / c == pytest.approx(plain.control(x), abs=0.1)
    assert scaled.decay == pytest.approx(plain.decay * time)


def test_one_state_with_noise_free_whole_numbers():
    data = {"x1": [1, 2, 3, -1], "u": [0, 1, -2, 5], "x1_dot": [1, 9, 25, 4]}
    controller = ddc.compile_string(spec("monomials x1, x1^3", "noise sample 0", n=1), data)
    assert_decays(controller, lambda x, u: x**3 + u)


def test_the_domain_shrinks_when_the_box_is_out_of_reach():
    def plant(x, u):  # x1 escapes from beyond 1, whatever the input
        return np.array([-x[0] + x[0] ** 3, x[1] + u[0]])

    terms = "monomials x1, x2, x1^3\nnoise sample 0.01"
    controller = design(plant, terms, "region x1 in [-4, 4], x2 in [-4, 4]")
    assert_decays(controller, plant, size=4)
    reach = np.abs(claimed_states(controller, size=4)).max(axis=0)
    assert 0.75 < reach[0] < 1
    assert reach[1] > 2


def test_fixed_degrees_are_used():
    controller = design(van_der_pol, CUBIC, BOX, "degree controller 1, eps1 2, eps2 2")
    condition = controller._certificate.proof.condition
    assert [max(map(sum, p)) for p in (condition.eps1, *condition.eps2)] == [2, 2, 2]
    assert_decays(controller, van_der_pol)


def test_expressions_agree_with_the_callables(coupled_global):
    point = dict(zip(sympy.symbols("x1 x2"), (0.75, -1.5), strict=True))
    assert [float(u.subs(point)) for u in coupled_global.u] == pytest.approx(
        coupled_global.control([0.75, -1.5])
    )
    assert float(coupled_global.V.subs(point)) == pytest.approx(
        coupled_global.lyapunov([0.75, -1.5])
    )


def test_a_tilted_domain_with_fixed_gram_matrices():
    """Too large for free Gram matrices or a multiplier on each side of the box."""

    def cart(x, u):
        return np.array([x[1], u[0] - 0.7 * x[2], x[3], 15 * x[2] - 2.5 * x[2] ** 3 - 1.4 * u[0]])

    lines = "model x1' = x2", "model x3' = x4", "monomials degree 1..3", "noise energy 0.01"
    box = "region x1 in [-1, 1], x2 in [-2, 2], x3 in [-0.5, 0.5], x4 in [-2, 2]"
    controller = design(cart, *lines, box, n=4)
    assert fill(controller, size=np.array([1, 2, 0.5, 2])) > 0.09
    assert_decays(controller, cart, size=np.array([1, 2, 0.5, 2]))
