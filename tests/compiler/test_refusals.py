"""Each kind of refusal is told apart, and its advice is true."""

import re
from fractions import Fraction

import numpy as np
import picos
import pytest
from plants import BOX, CUBIC, EXAMPLES, coupled, design, experiment, spec, van_der_pol

import ddc
from ddc.compiler.timer import Timer
from ddc.polynomials import evaluate, floats

TERMS = "monomials x1, x2, x1^2*x2"  # only those of the oscillator, which keeps the advice quick
QUADRATIC = "monomials degree 1..2\nnoise sample 0.01"


def quadratic(x, u):
    return np.array([x[1], -x[0] + (1 - x[0] / 4) * x[1] + u[0]])


def refused(text, data, **options):
    with pytest.raises(ddc.Error) as caught:
        ddc.compile_string(text, data, **options)
    return caught.value


def quoted(text, word):
    return re.search(rf"`({word} [^`]*)`", text)[1]


def residual(witness, signals, rates):
    return rates - np.array([evaluate(floats(p), signals) for p in witness.values()])


class TestContradiction:
    @pytest.mark.parametrize(
        "noise", ["sample 0.01", "energy 0.01", "energy [[1, 0], [0, 0.1]]", "relative 1e-5"]
    )
    def test_the_missing_term_is_named(self, noise):
        error = refused(spec("monomials degree 1..2", f"noise {noise}"), experiment(van_der_pol))
        assert (type(error), error.kind) == (ddc.InputError, "contradiction")
        assert error.fix == "add x1^2*x2 to the candidate terms"

    @pytest.mark.parametrize("kind", ["sample", "energy", "relative"])
    def test_the_smallest_bound_fits_and_a_smaller_one_does_not(self, kind):
        def plant(x, u):
            return x + u

        data = experiment(plant, n=1)
        error = refused(spec("monomials x1", f"noise {kind} 1e-9", n=1), data)
        least = float(quoted(error.details[0], "noise").split()[-1])
        assert "add" not in error.fix.split()
        assert ddc.compile_string(spec("monomials x1", f"noise {kind} {least}", n=1), data)
        smaller = refused(spec("monomials x1", f"noise {kind} {0.985 * least}", n=1), data)
        assert smaller.kind == "contradiction"

    def test_an_offset_points_to_the_equilibrium(self):
        data = experiment(lambda x, u: van_der_pol(x, u + 0.3))
        assert "`equilibrium`" in refused(spec(CUBIC, BOX), data).fix

    def test_a_missing_input_term_is_named(self):
        data = experiment(lambda x, u: van_der_pol(x, u * (1 + x[0])))
        assert "x1*u" in refused(spec(CUBIC, BOX), data).fix

    @pytest.mark.parametrize("noise", ["sample 0.01", "energy 0.01"])
    def test_a_gain_bound_that_no_fitting_plant_meets(self, noise):
        lines = "monomials degree 1..2", f"noise {noise}", "theorem theorem1"
        data = experiment(coupled, m=2)
        error = refused(spec(*lines, "gain_bound 0.9", m=2), data)
        assert (error.kind, error.span.line) == ("contradiction", 6)
        assert ddc.compile_string(spec(*lines, quoted(error.fix, "gain_bound"), m=2), data)


class TestExcitation:
    def logged(self, law, samples=100):
        x = np.random.default_rng(0).uniform(-2, 2, (2, samples))
        u = np.array([[float(f"{v:.10g}") for v in law(x)]])
        names = ["x1", "x2", "u", "x1_dot", "x2_dot"]
        return dict(zip(names, [*x, *u, *van_der_pol(x, u)], strict=True))

    def test_no_input(self):
        error = refused(spec(CUBIC, BOX), self.logged(lambda x: 0 * x[0]))
        assert error.kind == "unexcited"
        assert error.details == ("u is dependent: in the data it is zero in every sample",)
        assert "add to u a signal" in error.fix

    def test_pure_feedback(self):
        error = refused(spec(CUBIC, BOX), self.logged(lambda x: -2.1 * x[0] - 0.7 * x[1]))
        assert error.kind == "unexcited"
        assert "u is dependent: in the data it is close to -2.1*x1 - 0.7*x2" in error.details

    def test_too_few_samples(self):
        error = refused(spec(CUBIC, BOX), self.logged(lambda x: np.sin(x[0]), samples=7))
        assert error.kind == "unexcited"
        assert "7 samples" in error.cause
        assert "10 terms" in error.cause


class TestImpossible:
    def test_the_papers_example(self):
        with pytest.raises(ddc.NotCertified) as caught:
            ddc.compile(EXAMPLES / "paper.ddc")
        witness = caught.value.witness
        assert caught.value.kind == "impossible"
        table = np.loadtxt(EXAMPLES / "paper.csv", delimiter=",", skiprows=1).T
        D, X1 = residual(witness, table[1:4], table[4:]), table[4:]
        assert np.linalg.eigvalsh(0.1 * X1 @ X1.T - D @ D.T)[0] > 0
        assert not any(e[2] for p in witness.values() for e in p)
        A = [[float(p.get(e, 0)) for e in [(1, 0, 0), (0, 1, 0)]] for p in witness.values()]
        assert np.linalg.eigvals(A).real.min() > 0.5

    @pytest.mark.parametrize("noise", ["sample 0.01", "energy 0.01", "estimate 1.5"])
    def test_a_mode_that_the_input_cannot_reach(self, noise):
        def plant(x, u):  # x1 - 2 x2 grows on its own
            return np.array([0.5 * x[0] - 3 * x[1] + 2 * u[0], -x[1] + u[0]])

        data = experiment(plant)
        error = refused(spec("monomials degree 1..2", f"noise {noise}", BOX), data)
        assert error.kind == "impossible"
        table = np.array(list(data.values()))
        assert np.abs(residual(error.witness, table[:3], table[3:])).max() < 0.02
        (a, b, p), (c, d, q) = (
            [row.get(tuple(e), 0) for e in np.eye(3, dtype=int)] for row in error.witness.values()
        )
        assert p * (c * p + d * q) == q * (a * p + b * q)  # B and A B are exactly parallel

    def test_uncertain_terms_beyond_the_inputs_reach_rule_out_a_global_claim(self):
        data = experiment(quadratic)
        error = refused(spec(QUADRATIC), data)
        assert error.kind == "impossible"
        table = np.array(list(data.values()))
        assert np.abs(residual(error.witness, table[:3], table[3:])).max() <= 0.01
        level = Fraction(re.search(r"Wherever x1 = (\S+)", error.details[-1])[1])
        for x2 in range(-100_000, 100_000, 97):
            assert level * evaluate(error.witness["x1'"], [level, x2, 10**9]) > 0
        assert ddc.compile_string(spec(QUADRATIC, quoted(error.fix, "region")), data)

    def test_a_smaller_noise_bound_is_offered(self):
        data = experiment(van_der_pol)
        error = refused(spec(TERMS, "noise sample 3", BOX), data)
        text = spec(TERMS, quoted(error.fix, "noise"), BOX)
        assert ddc.compile_string(text, data)

    def test_a_witness_that_fails_its_check_is_not_shown(self, monkeypatch):
        from ddc.compiler.identify import members

        monkeypatch.setattr(members, "fits", lambda *_: False)
        with pytest.raises(ddc.NotCertified) as caught:
            design(van_der_pol, TERMS, "noise energy 1e4", BOX)
        assert (caught.value.kind, caught.value.witness) == ("not_found", None)


def test_degrees_that_are_too_low():
    lines = "monomials degree 1..2", "noise energy 0.01", "degree controller 1"
    error = refused(spec(*lines, m=2), experiment(coupled, m=2))
    assert error.kind == "not_found"
    assert "controller 1" in error.details[0]
    assert "remove the `degree` line" in error.fix


def test_Y_must_have_the_degree_of_H():
    error = refused(spec(CUBIC, "theorem remark1", "degree controller 1"), experiment(van_der_pol))
    assert "`degree controller 2`" in error.fix


def test_a_failing_solver_is_not_called_infeasible(monkeypatch):
    monkeypatch.setattr(picos.Problem, "solve", lambda *_, **__: 1 / 0)
    error = refused(spec(CUBIC, BOX), experiment(van_der_pol))
    assert error.kind == "solver"
    assert "ZeroDivisionError" in error.details[0]


def test_running_out_of_time(monkeypatch):
    said = []
    monkeypatch.setattr(Timer, "elapsed", property(lambda _: 2e3 * ("trying" in "".join(said))))
    error = refused(spec(CUBIC, BOX), experiment(van_der_pol), time_limit=1e3, progress=said.append)
    assert (type(error), error.kind) == (ddc.NotCertified, "time")


def test_a_witness_meets_the_bound_on_all_rows_together():
    """Each row alone allows its input gain to be zero, but both at once break the bound."""

    def plant(x, u):
        return np.array([0.01 * x[0] + x[1] + u[0], -x[0] + 0.1 * x[1] + u[0]])

    data = experiment(plant, noise=0)
    energy = 1.2 * data["u"] @ data["u"]
    lines = "model x1' = 0.01*x1 + x2 + ?*u", "model x2' = -x1 + ?*x2 + ?*u"
    error = refused(spec(*lines, f"noise energy {energy}"), data)
    if error.witness is not None:
        table = np.array(list(data.values()))
        D = residual(error.witness, table[:3], table[3:])
        assert np.linalg.eigvalsh(D @ D.T)[-1] <= energy
    else:
        assert error.kind == "not_found"


def test_impossible_says_when_it_rests_on_the_inputs_set_point():
    data = experiment(lambda x, u: x + x * u, n=1)
    lines = "monomials x1", "input_monomials 1, x1", "noise sample 0.01"
    error = refused(spec(*lines, n=1), data)
    assert "with the inputs at their set point" in error.cause
    assert "`equilibrium`" in error.fix
    assert ddc.compile_string(spec(*lines, "equilibrium u = -2", n=1), data)


@pytest.mark.parametrize(
    "lines", [("model x1' = ?*x1", "decay 0.75"), ("model x1' = 0.4*x1 + ?*x1^3",)]
)
@pytest.mark.parametrize("region", ["", BOX])
def test_an_unstable_equation_with_no_input_is_impossible(lines, region):
    data = experiment(lambda x, u: np.array([0.4 * x[0], x[1] + u[0]]))
    assert refused(spec(CUBIC, region, *lines), data).kind == "impossible"


@pytest.mark.parametrize(("a", "b", "c"), [(1e3, 1e3, 1e3), (1e-3, 1e3, 1e-3)])
@pytest.mark.parametrize(("known", "kind"), [(True, None), (False, "impossible")])
def test_units_do_not_change_a_global_verdict(a, b, c, known, kind):
    units = {"x1": a, "x2": b, "u": c, "x1_dot": a, "x2_dot": b}
    data = {name: units[name] * values for name, values in experiment(quadratic).items()}
    noise = f"x2: {0.01 * b}" + f", x1: {0.01 * a}" * (not known)
    text = spec("monomials degree 1..2", f"noise sample {noise}", f"model x1' = {a / b}*x2" * known)
    if kind is None:
        assert ddc.compile_string(text, data).level == np.inf
    else:
        assert refused(text, data).kind == kind


def test_a_controller_of_odd_degree():
    """Its top coefficients would make the matrix odd, so they are removed."""
    lines = "monomials degree 1..2", "noise energy 0.01", "degree controller 3"
    assert design(coupled, *lines, m=2).level == np.inf
