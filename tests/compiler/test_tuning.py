"""`cost`, `saturate` and the default: near to LQR, with a bound that simulation cannot break."""

from fractions import Fraction

import numpy as np
import pytest
from check.test_tampering import changed, having, times
from emit.samples import Library, run
from plants import BOX, assert_decays, claimed_states, coupled, design, fill
from scipy.integrate import solve_ivp
from scipy.linalg import solve_continuous_are, solve_continuous_lyapunov, solve_discrete_are

import ddc
from ddc.runtime.arithmetic.precision import FORMATS
from ddc.runtime.check import verify
from ddc.runtime.estimates.linear import local_gain
from ddc.runtime.estimates.margins import dynamics
from ddc.runtime.model import storage
from ddc.runtime.model.requirements import Cost, Limits, Saturate

COST, LIMIT = "cost x1: 0.25, x2: 0.25, u: 0.1", "limit u in [-3, 3]"
WEIGHTS = np.array([0.25, 0.25, 0.1])
LINEAR = "monomials degree 1..1\nnoise sample 0.001"
DUFFING = "model x1' = x2\nmodel x2' = ?*x1 + ?*x2 + ?*x1^3 + ?*u\nnoise sample 0.01"
A, B = np.array([[0, 1], [1, -0.3]]), np.array([[0.0], [1.0]])


def linear(x, u):
    return A @ x + B @ u


def duffing(x, u):
    return linear(x, u) - B * x[0] ** 3


def excess(controller, weights=WEIGHTS):
    Q, R, K = np.diag(weights[:2]), np.diag(weights[2:]), local_gain(controller._certificate)
    spent = solve_continuous_lyapunov((A + B @ K).T, -Q - K.T @ R @ K)
    return np.trace(spent) / np.trace(solve_continuous_are(A, B, Q, R))


def slack(controller, plant, starts, weights=WEIGHTS):
    """The bound over the cost that the true plant runs up, from each start."""

    def field(_, z):
        x = z[:-1]
        u = controller.control(x)
        return [*plant(x[:, None], u[:, None])[:, 0], weights @ np.r_[x, u] ** 2]

    ends = (solve_ivp(field, (0, 30), [*x, 0], "LSODA", rtol=1e-7, atol=1e-10) for x in starts)
    return controller.cost_bound(starts) / [end.y[-1, -1] for end in ends]


@pytest.fixture(scope="module")
def clamped():
    return design(duffing, DUFFING, BOX, COST, LIMIT, "saturate")


@pytest.mark.parametrize("lines", [[BOX], [], [BOX, "theorem remark1"], [BOX, "theorem theorem2"]])
def test_on_a_linear_plant_the_law_and_the_bound_are_lqrs(lines):
    controller = design(linear, LINEAR, COST, *lines, noise=0.001)
    ratios = slack(controller, linear, np.array([[0.5, 0], [0, 0.5], [0.3, -0.3]]))
    assert excess(controller) < 1.001
    assert ratios.min() >= 1 and ratios.max() < 1.05


def test_in_discrete_time_too():
    controller = design(linear, LINEAR, COST, "time discrete", noise=0.001, suffix="_next")
    P = solve_discrete_are(A, B, np.diag(WEIGHTS[:2]), np.diag(WEIGHTS[2:]))
    x = np.array([0.5, -1])
    assert 1 <= controller.cost_bound(x) / (x @ P @ x) < 1.02


def test_a_clamped_map_keeps_its_bound():
    lines = LINEAR, COST, "time discrete", BOX, "limit u in [-0.5, 0.5]", "saturate"
    controller = design(linear, *lines, noise=0.001, suffix="_next")
    assert_decays(controller, linear, discrete=True)
    x = start = claimed_states(controller)
    paid = 0
    for _ in range(200):
        u = controller.control(x)
        paid, x = paid + np.c_[x, u] ** 2 @ WEIGHTS, linear(x.T, u.T).T
    assert (paid <= controller.cost_bound(start)).all()
    assert np.abs(controller.control(start)).max() == 0.5


def test_clamping_keeps_lqr_and_enlarges_the_region(clamped):
    plain = design(duffing, DUFFING, BOX, COST, LIMIT)
    assert max(excess(plain), excess(clamped)) < 1.01
    assert fill(clamped) > 1.4 * fill(plain)
    assert_decays(clamped, duffing)
    x = claimed_states(clamped)
    assert slack(clamped, duffing, x[np.argsort(clamped.lyapunov(x))[-8:]]).min() >= 1
    assert clamped.cost_bound([2, 2]) == np.inf


def test_each_side_of_a_limit_is_used():
    controller = design(duffing, DUFFING, BOX, COST, "limit u in [-2, 2.7]", "saturate")
    u = controller.control(claimed_states(controller))
    assert (u.min(), u.max()) == (-2, pytest.approx(2.7)) and Fraction(u.max()) <= Fraction("2.7")
    assert_decays(controller, duffing)


def test_a_global_bound_grows_faster_than_a_quadratic():
    lines = "monomials degree 1..2", "noise energy 0.01", "cost x1: 1, x2: 1, u1: 1, u2: 1"
    controller = design(coupled, *lines, m=2)
    starts = np.array([[0.1, 0], [3, -2], [-30, 20]])
    assert slack(controller, coupled, starts, np.ones(4)).min() >= 1
    assert len(controller._certificate.controller.cost_bound.factors) > 1


def test_a_bound_from_the_decay_alone():
    controller = design(duffing, DUFFING, COST, BOX, LIMIT, "theorem petersen")
    cert = controller._certificate
    assert cert.theorem == "petersen" and excess(controller) < 1.001
    assert slack(controller, duffing, claimed_states(controller)[:4]).min() >= 1
    with pytest.raises(ddc.ProofError, match="too small"):
        verify(changed(cert, ("controller", "cost_bound", "factors", 0), lambda c: 0.9 * c))


def test_the_default_is_near_to_lqr_for_brysons_weights():
    controller = design(duffing, DUFFING, BOX, LIMIT)
    assert excess(controller, np.array([1 / 4, 1 / 4, 1 / 9])) < 1.5
    assert fill(controller) > 0.4
    assert not controller._certificate.data.warnings


def test_a_decay_beyond_lqrs_is_met():
    cert = design(linear, LINEAR, "decay 3", BOX, COST, noise=0.001)._certificate
    assert 3 < dynamics(cert).closed_loop_rate < 7


def test_a_trade_is_stated():
    """Only a gentle law holds this initial box within the limit."""

    def plant(x, u):
        return -0.01 * x + 10 * u

    lines = "monomials x1", "noise sample 0.001", "limit u in [-1, 1]", "region x1 in [-2, 2]"
    lines += ("initial x1 in [-1.9, 1.9]", "cost x1: 100, u: 1")
    controller = design(plant, *lines, n=1, noise=0.001)
    assert controller.in_region([1.9])
    assert "times what LQR's does" in " ".join(controller._certificate.data.warnings)


SECTOR = ("proof", "condition", "sector")
CHANGES = {
    "smaller bound": (("controller", "cost_bound", "form"), times(0.9), "cost"),
    "smaller factor": (("controller", "cost_bound", "factors"), lambda _: (0.9,), "cost"),
    "negative factor": (("controller", "cost_bound", "factors"), lambda _: (1.0, -0.1), "cost"),
    "no bound": (("controller", "cost_bound"), lambda _: None, "cost"),
    "no storage": (("proof", "condition", "storage"), lambda _: None, "cost"),
    "dearer input": (("problem",), having(Cost((Fraction(1, 4),) * 3)), "cost"),
    "wider clamp": (("controller", "clamps"), lambda _: ((-3.0, 3.1),), "beyond"),
    "tighter clamp": (("controller", "clamps"), lambda _: ((-2.0, 3.0),), "limit 1"),
    "no clamp": (("controller", "clamps"), lambda _: (), "clamps"),
    "clamp unasked": (("problem",), lambda problem: problem.without(Saturate), "clamps"),
    "tighter limit": (("problem",), having(Limits(((Fraction(-2), Fraction(2)),))), "beyond"),
    "no sector": (SECTOR, lambda _: None, "cost"),
    "negative multiplier": ((*SECTOR, "T", 0), lambda t: -t, "not positive"),
    "idle auxiliary law": ((*SECTOR, "Z"), lambda _: (({}, {}),), "decrease"),
}


@pytest.mark.parametrize("name", CHANGES)
def test_a_changed_certificate_is_refused(clamped, name):
    path, change, message = CHANGES[name]
    assert storage.loads(storage.dumps(clamped._certificate)) == clamped._certificate
    with pytest.raises(ddc.ProofError, match=message):
        verify(changed(clamped._certificate, path, change))


@pytest.mark.parametrize("precision", FORMATS)
def test_the_c_clamps_within_the_limit(tmp_path, precision):
    controller = design(
        linear, LINEAR, BOX, COST, "limit u in [-0.7, 1.1]", "saturate", noise=0.001
    )
    controller.write(tmp_path, ["c"], precision=precision, self_test=True)
    run(tmp_path, "gcc", "controller.c", "controller_test.c", "-o", "test")
    run(tmp_path, str(tmp_path / "test"))
    library = Library(controller._certificate, tmp_path, FORMATS[precision])
    (low,), (high,) = library.control([9, 9]), library.control([-9, -9])
    assert Fraction("-0.7") <= low < -0.6999 and 1.0999 < high <= Fraction("1.1")
    assert library.cost_bound([0.1, 0]) == pytest.approx(controller.cost_bound([0.1, 0]), rel=1e-6)
    assert library.cost_bound([9, 9]) > 1e38


def test_the_margins_agree_with_python_control(clamped):
    import control

    cert = clamped._certificate
    found, loop = dynamics(cert), control.ss(A, B, -local_gain(cert), 0)
    gain, phase, _, _, crossover, _ = control.stability_margins(loop)
    (margins,) = found.margins
    assert margins.gain == (pytest.approx(gain, rel=0.02), None)
    assert margins.phase == pytest.approx(phase, rel=0.02)
    assert margins.delay == pytest.approx(np.radians(phase) / crossover, rel=0.02)
    assert found.offsets[0][0] == pytest.approx(-1 / (1 + local_gain(cert)[0, 0]), rel=0.02)


@pytest.mark.parametrize(
    ("plant", "cost", "warning"),
    [
        (lambda x, u: linear(x, u) - 2 * B * x[0], "x1: 1, u: 1e5", "in effect no feedback"),
        (lambda x, u: B @ u + [x[1], -x[0] - 0.02 * x[1]], "x1: 1, u: 100", "barely damped"),
        (linear, "x1: 1, x2: 1, u: 1e-3", "far more than the log ever used"),
        (lambda x, u: B @ u + [x[1], -x[0] - 2 * x[1]], "x2: 50, u: 1", "slower than the plant"),
    ],
)
def test_a_poor_loop_draws_its_warning(plant, cost, warning):
    assert warning in " ".join(
        design(plant, LINEAR, BOX, f"cost {cost}", noise=0.001).summary().split()
    )
