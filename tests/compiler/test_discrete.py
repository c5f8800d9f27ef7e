from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from plants import UNIT_BOX, assert_decays, claimed_states, design, experiment, fill, spec

import ddc
from ddc.runtime.check import verify
from ddc.runtime.model.requirements import Decay

QUADRATIC = "monomials degree 1..2"


def henon(x, u):
    return np.array([-1.4 * x[0] ** 2 - 1.77 * x[0] + x[1] + u[0], 0.3 * x[0]])


def linear(x, u):
    return np.array([x[0] + 0.1 * x[1], 0.2 * x[0] + x[1] + 0.1 * u[0]])


def stepped(plant, *lines, **options):
    return design(plant, "time discrete", "noise sample 0.01", *lines, suffix="_next", **options)


@pytest.mark.parametrize(
    "theorem", ["theorem1", "remark1", "theorem2", "least_squares", "corollary1"]
)
def test_a_polynomial_map_on_a_region(theorem):
    controller = stepped(henon, QUADRATIC, UNIT_BOX, f"theorem {theorem}", "gain_bound 1.1")
    assert_decays(controller, henon, size=1, discrete=True)
    assert fill(controller, size=1) > 0.6


def test_a_linear_map_globally_and_at_a_given_rate():
    controller = stepped(linear, "monomials degree 1..1", "decay 0.1")
    assert (controller.level, controller.decay) == (np.inf, 0.1)
    assert_decays(controller, linear, discrete=True)
    with pytest.raises(ddc.ProofError):
        cert = controller._certificate
        verify(replace(cert, problem=cert.problem.having(Decay(Fraction(1, 5)))))


def test_a_known_term_is_cancelled_exactly_for_a_global_claim():
    controller = stepped(henon, "model x1+ = -1.4*x1^2 + ?*x1 + ?*x2 + u", "model x2+ = ?*x1")
    assert controller.level == np.inf
    (u,) = controller.u
    assert u.as_poly().coeff_monomial("x1**2") == Fraction(7, 5)
    assert_decays(controller, henon, discrete=True)


def test_an_uncertain_nonlinear_term_needs_a_region():
    with pytest.raises(ddc.NotCertified) as caught:
        stepped(henon, QUADRATIC)
    assert "`region x1 in" in caught.value.fix


def test_limit_initial_and_avoid_about_a_set_point():
    data = experiment(henon, suffix="_next")
    data |= {name: data[name] + 5 for name in ("x1", "x1_next", "u")}
    text = spec(
        "time discrete",
        "monomials x1, x2, x1^2",
        "noise sample 0.01",
        "equilibrium x1 = 5, u = 5",
        "region x1 in [4, 6], x2 in [-1, 1]",
        "limit u in [4, 6.5]",
        "initial x1 in [4.8, 5.2], x2 in [-0.2, 0.2]",
        "avoid x1 in [5.3, 6], x2 in [0.5, 1]",
    )
    controller, centre = ddc.compile_string(text, data), np.array([5.0, 0])
    x = claimed_states(controller, 1, centre)
    assert controller.in_region(np.array(list(product((4.8, 5.2), (-0.2, 0.2))))).all()
    assert not ((x[:, 0] >= 5.3) & (x[:, 1] >= 0.5)).any()
    assert 4 <= controller.control(x).min() < controller.control(x).max() <= 6.5

    def shifted(x, u):
        return henon(x - centre[:, None], u - 5) + centre[:, None]

    assert_decays(controller, shifted, 1, centre, discrete=True)


def test_an_unreachable_unstable_mode():
    with pytest.raises(ddc.NotCertified) as caught:
        stepped(lambda x, u: np.array([-1.1 * x[0], x[1] + u[0]]), "monomials degree 1..1")
    assert caught.value.kind == "impossible"
    assert "-1.1" in caught.value.details[-1]
