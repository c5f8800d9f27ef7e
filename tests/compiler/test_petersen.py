from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from plants import (
    BOX,
    OSCILLATOR,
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
from ddc.compiler.synthesis import alternation
from ddc.compiler.timer import OutOfTime
from ddc.runtime.check import verify
from ddc.runtime.model.requirements import Avoid, Initial, Limits, Region

LIMITED = OSCILLATOR, BOX, "limit u in [-5, 5]"
PETERSEN = "theorem petersen"
ONE = "monomials x1", "noise sample 0.01", "region x1 in [-5, 5]", "limit u in [-1, 3]", PETERSEN


def changed(problem, field, value):
    kind = {"limits": Limits, "region": Region, "initial": Initial, "avoid": Avoid}.get(field)
    return problem.having(kind(value)) if kind else replace(problem, **{field: value})


def unstable(x, u):
    return x + u


@pytest.fixture(scope="module")
def lopsided():
    sets = "initial x1 in [-1.5, 0.5]", "avoid x1 in [-3, -2]"
    return design(unstable, *ONE, "lyapunov x1, x1^2", *sets, n=1)


def test_it_reaches_the_largest_ellipse():
    controller = design(van_der_pol, *LIMITED, PETERSEN)
    assert controller._certificate.proof.condition.keyword == "scalar"
    assert fill(controller) > 0.775
    assert np.abs(controller.control(claimed_states(controller))).max() <= 5
    assert_decays(controller, van_der_pol)


def test_a_quartic_V_uses_both_sides_of_an_asymmetric_limit(lopsided):
    """x' = x + u can be held on (-3, 1) at most, and a symmetric region only on (-1, 1)."""
    x = claimed_states(lopsided, size=5)
    u = lopsided.control(x)
    assert -2 < x.min() < -1.9
    assert 0.85 < x.max() < 1
    assert -1 <= u.min() < u.max() <= 3
    assert_decays(lopsided, unstable, size=5)


@pytest.mark.parametrize(
    ("field", "value", "condition"),
    [
        ("limits", ((Fraction(-1), Fraction(3, 2)),), "limit 1 high"),
        ("region", ((Fraction(-5), Fraction(1, 2)),), "region 1 high"),
        ("initial", ((Fraction(-3, 2), Fraction(1)),), "initial"),
        ("avoid", (((Fraction(-3), Fraction(-1)),),), "avoid 1"),
        ("known", ({(1, 0): Fraction(1, 2)},), "decrease"),
    ],
)
def test_each_scalar_condition_is_checked(lopsided, field, value, condition):
    cert = lopsided._certificate
    with pytest.raises(ddc.ProofError, match=condition):
        verify(replace(cert, problem=changed(cert.problem, field, value)))


def test_a_scalar_certificate_is_stored_and_emitted(lopsided, tmp_path):
    cert = lopsided.write(tmp_path, precision="float")[-1]
    assert ddc.verify(cert).control([0.5]) == lopsided.control([0.5])


def test_the_convex_start_is_kept_when_nothing_beats_it(monkeypatch):
    monkeypatch.setattr(alternation, "prove", lambda *_: None)
    controller = design(unstable, *ONE, n=1)
    assert_decays(controller, unstable)
    assert "by Corollary 1" in controller.summary()
    assert "did not improve" in controller.summary()


def test_the_time_limit_returns_the_best_proved_iterate():
    def progress(doing):
        if "step 6" in doing:
            raise OutOfTime

    lines = OSCILLATOR, BOX, "limit u in [-1, 1]"
    data = experiment(van_der_pol)
    controller = ddc.compile_string(spec(*lines, PETERSEN), data, progress=progress)
    assert controller._certificate.theorem == "petersen"
    assert fill(controller) > 1.05 * fill(ddc.compile_string(spec(*lines), data))
    assert_decays(controller, van_der_pol)


def test_a_V_that_stays_quadratic_is_remarked_on():
    lines = "monomials x1", "noise sample 0.01", PETERSEN, "lyapunov x1, x1^2"
    (warning,) = design(unstable, *lines, n=1)._certificate.data.warnings
    assert "V is quadratic" in warning and "were not tried" in warning


def test_a_global_claim():
    controller = design(coupled, "monomials degree 1..2", "noise energy 0.01", PETERSEN, m=2)
    assert (controller.level, controller._certificate.theorem) == (np.inf, "petersen")
    assert_decays(controller, coupled)
