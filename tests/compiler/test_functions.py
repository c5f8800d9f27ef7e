"""Functions in a model: the claim holds for the functions themselves, and not for a stand-in."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from check.test_tampering import changed, having
from emit.samples import Library, run
from loops import Loop, assert_keeps_claim
from plants import BOX, UNIT_BOX, assert_decays, design, example, experiment, fill, save, spec

import ddc
from ddc.compiler.identify.terms import variables_at
from ddc.dsl import parse
from ddc.polynomials import unit
from ddc.runtime.arithmetic.precision import FLOAT
from ddc.runtime.check import verify
from ddc.runtime.check.balls import Factor, undefined, unproved
from ddc.runtime.estimates.margins import dynamics
from ddc.runtime.model import storage
from ddc.runtime.model.certificate import Enclosure
from ddc.runtime.model.functions import Function
from ddc.runtime.model.requirements import Region

SWING = "model x1' = x2\nmodel x2' = ?*sin(x1) + ?*x2 + ?*u\nnoise sample 0.01"
LIMIT = "limit u in [-12, 12]"


def second_order(force):
    return lambda x, u: np.array([x[1], force(*x, u[0])])


pendulum = second_order(lambda x, v, u: 6 * np.sin(x) - 0.2 * v + u)


@pytest.fixture(scope="module")
def upright():
    return design(pendulum, SWING, BOX, LIMIT)


@cache
def swung(more):
    return design(pendulum, SWING, UNIT_BOX, LIMIT, more)


@pytest.mark.parametrize(
    ("row", "force"),
    [
        ("?*tanh(3*x1) + ?*x2*abs(x2) + ?*u", lambda x, v, u: np.tanh(3 * x) - v * abs(v) + u),
        ("?*abs(x1 + 1) + ?*abs(x1) + ?*u", lambda x, v, u: abs(x + 1) - 1 - abs(x) / 2 + u),
        (
            "(?*x1 + ?*u*cos(x1/2))/(2 + x1^2)",
            lambda x, v, u: (x + 3 * u * np.cos(x / 2)) / (2 + x * x),
        ),
        ("?*log(3 + x1) + tan(x1/2) + ?*u", lambda x, v, u: np.log(1 + x / 3) + np.tan(x / 2) + u),
        (
            "?*sin(x1 - x2) + ?*exp(x1*x2/8) + ?*u",
            lambda x, v, u: np.sin(x - v) + np.expm1(x * v / 8) + u,
        ),
        ("?*(x1 + 3)^1.5 + ?*(x1 + 4)^-0.3 + ?*u", lambda x, v, u: (x + 3) ** 1.5 - 3**1.5 + u),
        ("?*sign(x1 - 1) + ?*x1 + ?*u", lambda x, v, u: (np.sign(x - 1) + 1) / 4 + x + u),
    ],
)
def test_v_falls_along_the_true_plant(row, force):
    plant = second_order(force)
    controller = design(plant, "model x1' = x2", f"model x2' = {row}", "noise sample 0.01", BOX)
    assert_decays(controller, plant)
    assert fill(controller) > 0.3


@pytest.mark.parametrize(
    "more",
    [
        "saturate\ncost x1: 1, x2: 1, u: 0.1",
        "initial x1 in [-0.3, 0.3], x2 in [-0.3, 0.3]\navoid x1 in [0.9, 1]\ndecay 0.5",
        *(f"theorem {name}" for name in ("petersen", "theorem2", "remark1", "least_squares")),
        "theorem theorem1\ngain_bound 2",
    ],
)
def test_functions_combine_with_the_other_statements(more):
    controller = swung(more)
    assert_decays(controller, pendulum, size=1.0)
    assert fill(controller, size=1.0) > 0.2


def test_a_map_with_functions():
    def logistic(x, u):
        return np.array([1.3 * np.sin(x[0]) + 0.2 * x[1], np.tanh(x[0]) + u[0]])

    rows = "model x1+ = ?*sin(x1) + ?*x2\nmodel x2+ = ?*tanh(x1) + ?*u\nnoise sample 0.001"
    controller = design(logistic, "time discrete", rows, BOX, noise=0.001, suffix="_next")
    assert_decays(controller, logistic, discrete=True)


def test_the_estimates_use_the_true_slope(upright):
    poles = sorted(pole[0] for pole in dynamics(upright._certificate).open_loop_poles)
    assert poles == pytest.approx(sorted(np.roots([1, 0.2, -6])), abs=0.01)


def test_the_files_state_the_functions_and_verify_against_the_spec(upright, tmp_path):
    path = save(tmp_path, spec(SWING, BOX, LIMIT), experiment(pendulum))
    cert = upright.write(tmp_path, standalone=True, precision="float")[-1]
    assert storage.load(cert) == upright._certificate
    assert "a linear combination of sin(x1), x2, u" in ddc.verify(cert, spec=path).summary()
    assert r"\sin(x_{1})" in (tmp_path / "controller.tex").read_text()
    path.write_text(path.read_text().replace("sin", "tanh"))
    with pytest.raises(ddc.ProofError, match="differ in model"):
        ddc.verify(cert, spec=path)
    run(tmp_path, "pdflatex", "-halt-on-error", "controller.tex")


def test_dry_friction_sticks_within_settle():
    slide = second_order(lambda x, v, u: -v - 0.3 * np.sign(v) + u)
    model = "model x1' = x2\nmodel x2' = ?*x2 + ?*sign(x2) + ?*u\nnoise sample 0.01"
    controller = design(slide, model, BOX, "period 0.01\nsettle x1: 0.1")
    assert 0 < assert_keeps_claim(controller, Loop(slide, 0.01), 8)[0] < controller.settle[0] <= 0.1
    static = design(slide, model, BOX)
    assert static.settle[0] > 0.3 / abs(static.control([1.0, 0.0])[0])


def test_a_log_at_the_bottom_balances_the_top_in_float_c(tmp_path):
    controller = example("pendulum")
    plant = second_order(lambda x, v, u: -40 * np.sin(x) - 0.8 * v + 12 * u)
    loop = Loop(plant, 0.01, read=(0,), errors=[np.pi / 4096, 0], centre=np.array([np.pi, 0]))
    start = Library(controller._certificate, tmp_path, FLOAT).start
    assert_keeps_claim(controller, loop, 5, np.array([0.7, 5]), start, limit=3)
    assert any("outside the data" in warning for warning in controller._certificate.data.warnings)


def test_a_spike_that_no_sample_point_sees_is_found():
    def spiked(x, u):
        return -x + 50 * np.exp(-1e9 * (x - 0.61234) ** 2) + u

    model = "model x1' = ?*x1 + 50*exp(-1e9*(x1 - 0.61234)^2) + ?*u\nnoise sample 0.01"
    controller = design(spiked, model, "region x1 in [-1, 1]\nlimit u in [-1, 1]", n=1)
    assert controller.in_region([0.5]) and not controller.in_region([0.61234])


@pytest.mark.parametrize(
    ("term", "size", "message"),
    [
        ("sqrt(x1 + 1.5)", 1, r"`sqrt\(1.5 \+ x1\)` is not defined.* near x1 = -1\.[5-9]"),
        ("x2/(x1 - 1.3)^2", 1, "near x1 = 1.3, which is inside `region`"),
        ("tan(x1)", 1, r"near x1 = -?1\.571"),
        ("log(x1 + 2.5)", 3, r"at row \d+, where 2.5 \+ x1 is -0"),
    ],
)
def test_a_function_outside_its_domain_is_bad_input(term, size, message):
    with pytest.raises(ddc.InputError, match=message):
        design(pendulum, SWING.replace("sin(x1)", term), BOX, size=size)


def test_arithmetic_stands_wherever_a_number_does():
    lines = (
        "monomials x1, x2\nnoise sample 1/3\nequilibrium x1 = -pi/2, u = sin(pi) + sqrt(9)",
        'column x1 = "a" * 2*pi/4096 - pi + 1\nunwrap x1: 2*pi\nperiod 2^-7\nrows 2*5..',
        "region x1 in [-pi, cos(pi) + 1], x2 in [-exp(1), 2^0.5]",
    )
    found = parse(spec(*lines), needs_data=False)
    problem, column = found.problem, found.data.columns["x1"]
    assert problem.noise.bounds[0] == Fraction(1, 3) and problem.step == Fraction(1, 128)
    assert problem.equilibrium[1:] == (0, 3) and problem.region[0][1] == 0
    numbers = problem.equilibrium[0], column.factor, column.offset, *problem.region[1]
    assert list(map(float, numbers)) == pytest.approx(
        [-math.pi / 2, math.pi / 2048, 1 - math.pi, -math.e, math.sqrt(2)], rel=1e-15
    )


def test_a_declared_name_wins():
    text = "states pi, sin\ninputs u\nmodel pi' = sin\nmodel sin' = ?*pi*sin + ?*u\nnoise sample 1"
    problem = parse(text, needs_data=False).problem
    assert not problem.functions and problem.blocks[0].terms[0] == {(1, 1, 0): 1}


ENCLOSURE = ("proof", "enclosed", "enclosures", 0)
ONE = Fraction(1)


def with_functions(*functions):
    """The certificate's sine, of x1 or of the last of these, which take the first places."""

    def widened(p):
        return {(*e[:3], *[0] * len(functions), *e[3:]): c for e, c in p.items()}

    def change(cert):
        size, problem = 4 + len(functions), cert.problem
        argument = {(1, *[0] * (size - 1)): ONE, (*[0] * (size - 2), 1, 0): ONE / 10**9}
        block = replace(problem.blocks[0], terms=tuple(map(widened, problem.blocks[0].terms)))
        problem = replace(problem, blocks=(block,), known=tuple(map(widened, problem.known)))
        problem = replace(problem, functions=(*functions, Function("sin", argument)))
        for part in ("term", "cofactor"):
            cert = changed(cert, (*ENCLOSURE, part), lambda e: next(iter(widened({e: 1}))))
        return replace(cert, problem=problem)

    return change


def shifted(name, by):
    return Function(name, {(1, 0, 0, 0, 0): ONE, (0,) * 5: Fraction(by)})


CHANGES = {
    "smaller remainder": ((*ENCLOSURE, "slopes", 0), lambda v: 0.8 * v, "remainder"),
    "larger remainder": ((*ENCLOSURE, "slopes", 0), lambda v: 300 * v, "decrease"),
    "a constant remainder": ((*ENCLOSURE, "bound"), lambda _: 1e-9, "vanish"),
    "another polynomial": ((*ENCLOSURE, "polynomial", (1,)), lambda v: v + 0.1, "remainder"),
    "a constant term": ((*ENCLOSURE, "polynomial"), lambda p: p | {(0,): 1e-9}, "enclosure"),
    "a function as cofactor": ((*ENCLOSURE, "cofactor"), lambda _: (0, 0, 0, 1), "enclosure"),
    "another function": (("problem", "functions", 0, "name"), lambda _: "tanh", "remainder"),
    "an input inside": (
        ("problem", "functions", 0, "argument"),
        lambda p: p | {(0, 0, 1, 0): ONE},
        "function",
    ),
    "itself inside": (
        ("problem", "functions", 0, "argument"),
        lambda p: p | {(0, 0, 0, 1): ONE},
        "function",
    ),
    "smaller box": (("proof", "enclosed", "box", 0, 0), lambda v: v / 2, "enclosed"),
    "no enclosure": (("proof", "enclosed"), lambda _: None, "eps2"),
    "made global": (("problem",), lambda problem: problem.without(Region), "global"),
    "a pole": ((), with_functions(shifted("reciprocal", "-0.3")), "not defined|remainder"),
    "a negative root": ((), with_functions(shifted("sqrt", "0.9")), "not defined"),
    "an exact row off rest": (
        ("problem", "known", 0),
        lambda p: p | {(0, 0, 0, 2): ONE, (0,) * 4: ONE},
        "equilibrium",
    ),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_tampered_enclosure_is_refused(upright, change):
    path, how, message = CHANGES[change]
    with pytest.raises(ddc.ProofError, match=message):
        verify(changed(upright._certificate, path, how))


def test_the_same_change_with_no_pole_is_accepted(upright):
    verify(with_functions(shifted("reciprocal", 5))(upright._certificate))


def test_each_kind_of_proof_needs_its_enclosures_on_the_whole_region():
    loop = design(pendulum, SWING, BOX, "period 0.05")._certificate
    scalar = swung("theorem petersen")._certificate
    for cert, path in (
        (loop, ("proof", "condition", "region", "enclosed")),
        (scalar, ("proof", "enclosed")),
    ):
        for where, how in (
            (("box", 0, 1), lambda v: 0.9 * v),
            (("enclosures", 0, "slopes", 0), lambda v: v / 2),
        ):
            with pytest.raises(ddc.ProofError, match=r"enclosed|remainder"):
                verify(changed(cert, (*path, *where), how))
    with pytest.raises(ddc.ProofError, match="enclosed"):
        verify(changed(scalar, ("problem",), having(Region(((-3 * ONE, 3 * ONE),) * 2))))


def test_the_ball_proof_refuses_a_spike_of_any_width_and_accepts_a_true_bound():
    for k in range(2, 14, 2):
        c, w = Fraction(1, 3), Fraction(10**k)
        argument = (((2, 0), -w), ((1, 0), 2 * w * c), ((0, 0), -w * c * c))
        spike = Factor(((ONE,),), (("exp", argument),), (0, 1))
        assert unproved(spike, ((-1.0, 1.0),), (), (0.0,), 0.9, False) is not None
        assert unproved(spike, ((-1.0, 1.0),), (), (0.0,), 1.1, False) is None


@pytest.mark.parametrize(
    "name", ["sin", "cos", "tan", "tanh", "exp", "log", "sqrt", "abs", "sign", "reciprocal"]
)
def test_the_ball_proof_is_sharp_for_each_function(name):
    shift = Fraction(3, 10) if name in ("abs", "sign", "tan") else Fraction(6, 5)
    factor = Factor(((ONE,),), ((name, (((1, 0), ONE), ((0, 0), shift))),), (0, 1))
    x, f = np.linspace(-1, 1, 20_000), getattr(np, name)
    slope = np.abs((f(x + float(shift)) - f(float(shift)) - x / 2) / x).max()
    verdicts = [
        unproved(factor, ((-1.0, 1.0),), (((1,), ONE / 2),), (share * slope,), 0.0, True) is None
        for share in (0.99, 1.01)
    ]
    assert verdicts == [False, True]


def test_a_constant_too_small_to_hold_is_not_taken_for_zero():
    for constant in ("exp(-800)*1e150*1e150*1e50", "sign(exp(-800))"):
        with pytest.raises(ddc.InputError, match="out of range"):
            parse(spec(SWING + f" * {constant}"), needs_data=False)


def test_an_argument_that_cancels_is_right_at_the_samples():
    far, near = np.array([101325.3, 101324.1, np.nan]), "region x1 in [101324, 101326]"
    model = "model x1' = ?*tanh((x1 - 101325)^4) + ?*u\nnoise sample 1\nequilibrium x1 = 101325"
    problem = parse(spec(model, near, n=1), needs_data=False).problem
    values = variables_at(problem, [far, np.zeros(3)])[-1]
    assert values == pytest.approx(np.tanh((far - 101325) ** 4), rel=1e-12, nan_ok=True)


def test_an_exact_row_must_be_at_rest_in_any_units():
    def slow(x, u):
        return np.array([1e-32 * np.sin(x[0]) + 1e-32 * u[0]])

    model = "model x1' = 1e-32*(sin(x1) + u)\nnoise sample 1e-35\nregion x1 in [-1, 1]"
    cert = design(slow, model, n=1, noise=0)._certificate
    with pytest.raises(ddc.ProofError, match="not an equilibrium"):
        verify(changed(cert, ("problem", "known", 0), lambda p: p | {(0, 0, 0): 50 * ONE / 10**32}))


def test_a_function_of_no_state_gets_a_verdict(upright):
    cert = changed(upright._certificate, ("problem", "functions", 0, "argument"), lambda _: {})
    enclosure = Enclosure((1, 0, 0, 1), (1, 0, 0, 0), {(): 1.0}, (), 1.0)
    with pytest.raises(ddc.ProofError, match="no enclosure"):
        verify(changed(cert, ENCLOSURE, lambda _: enclosure))


def test_the_work_of_a_ball_proof_is_bounded(upright, monkeypatch):
    product = (((1,) * 40 + (0,), ONE),)  # about a cell's middle it has 2^40 terms
    axes = tuple(tuple(Fraction(i == k) for i in range(40)) for k in range(40))
    factor, box = Factor(axes, (("sin", product),), (0,) * 40 + (1,)), ((-1.0, 2.0),) * 40
    assert unproved(factor, box, (), (0.0,) * 40, 2.0, False).exhausted
    assert undefined(factor, box) is None
    monkeypatch.setattr("ddc.runtime.check.enclosure.MOST_WORK_IN_ALL", 10)
    with pytest.raises(ddc.ProofError, match="too large to check"):
        verify(upright._certificate)


def test_functions_that_are_too_long_to_write_out_are_refused(upright):
    def doubling(k):
        return Function("sin", {unit(19, i): ONE for i in (0, *range(3, 3 + k))})

    cert = with_functions(*map(doubling, range(15)))(upright._certificate)
    with pytest.raises(ddc.ProofError, match="written out"):
        verify(changed(cert, ("problem", "states", 0), lambda _: "x" * 10_000))
