"""The regressions are exact, and the record describes what was read."""

from fractions import Fraction

import numpy as np
import pytest

from ddc.compiler.inputs import load_inputs
from ddc.compiler.timer import Timer
from ddc.polynomials import evaluate

X, V, U, Y = map(Fraction, (0.7, -1.3, 0.2, 5.1))
MODEL = "model v' = -2*x + ?*x^2*v + ?*u"
SET_POINT = "equilibrium x = 0.1, v = 0.3, u = 0.7"
TERMS = {X**2 * V - Fraction(3, 1000), U - Fraction(7, 10)}


def values(regression, polynomials):
    point = [Fraction(value) for value in regression.signals[:, 0]]
    return [evaluate(polynomial, point) for polynomial in polynomials]


def test_continuous_time_about_a_set_point(bench):
    bench.write("x,v,u,v_dot\n0.7,-1.3,0.2,5.1\n")
    (block,) = bench.read("model x' = v - 0.3", MODEL, SET_POINT).regressions
    assert values(block, block.X1) == [Y]
    assert values(block, block.targets) == [Y + 2 * (X - Fraction(1, 10))]
    assert set(values(block, block.terms)) == TERMS


def test_discrete_time_about_a_set_point(bench):
    bench.write("x,v,u,v_next\n0.7,-1.3,0.2,5.1\n")
    model = ("model x+ = v - 0.2", MODEL.replace("'", "+"))
    (block,) = bench.read("time discrete", *model, SET_POINT).regressions
    assert values(block, block.X1) == [Y]
    assert values(block, block.targets) == [Y - Fraction(3, 10) + 2 * (X - Fraction(1, 10))]
    assert set(values(block, block.terms)) == TERMS


def test_blocks_share_their_signals(bench):
    first, second = bench.write("x,v,u,dx,dv\n1,2,3,4,5\n").read().regressions
    assert first.signals is second.signals
    assert (values(first, first.targets), values(second, second.targets)) == ([4], [5])


def test_the_record_and_the_spread(bench):
    x = np.linspace(1, 3, 1001)
    arrays = {"x": x, "u": np.full(1001, -4), "dx": x}
    dataset = bench.read("states x", "equilibrium x = 2", arrays=arrays)
    assert dataset.spread == pytest.approx([x.std(), 4])
    record = dataset.record
    assert (record.samples, record.ranges) == (1001, ((1, 3), (-4, -4)))
    assert [(len(row), row[0], row[-1]) for row in record.preview] == [(400, 1, 3), (400, -4, -4)]


def test_the_digest_ignores_the_sign_of_zero(bench):
    digest = bench.write("x,u,dx\n0,1,2\n").read("states x").record.digest
    assert bench.write("x,u,dx\n-0.0,1,2\n").read("states x").record.digest == digest


@pytest.mark.parametrize(("logged", "warned"), [("2.01", False), ("-2", True), ("NaN", False)])
def test_the_column_of_an_exact_row_is_only_a_check(bench, logged, warned):
    digest = bench.write("x,v,u,dv\n1,2,3,4\n").read("model x' = v").record.digest
    bench.write(f"x,v,u,dv,dx\n1,2,3,4,{logged}\n")
    record = load_inputs(bench.spec("model x' = v"), None, Timer()).dataset.record
    assert record.digest == digest
    assert any("x' is taken as exact" in warning for warning in record.warnings) == warned
