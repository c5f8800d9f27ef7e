"""The exact check refuses a certificate whose claim has been changed, with no help from a hash."""

import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from plants import BOX, CUBIC, coupled, design, experiment, save, spec, van_der_pol

import ddc
from ddc.compiler.conditions.theorems import closed_loop as loop
from ddc.compiler.sos.solver import Solver
from ddc.compiler.synthesis import rounding
from ddc.runtime.check import verify
from ddc.runtime.model import storage
from ddc.runtime.model.requirements import Decay, Initial, Limits, Region


def changed(whole, path, change):
    """A copy with `change` applied at a path of fields, indices and keys."""
    if not path:
        return change(whole)
    step, *rest = path
    if isinstance(whole, tuple):
        return (*whole[:step], changed(whole[step], rest, change), *whole[step + 1 :])
    if isinstance(whole, dict):
        return whole | {step: changed(whole[step], rest, change)}
    return replace(whole, **{step: changed(getattr(whole, step), rest, change)})


def times(factor):
    return lambda rows: tuple(tuple(v * factor for v in row) for row in rows)


def having(part):
    return lambda problem: problem.having(part)


DECREASE = ("proof", "squares", "decrease")
CHANGES = {
    "gain": (("controller", "law", 0), lambda law: {e: c / 2 for e, c in law.items()}, "decrease"),
    "offset": (("controller", "law", 0), lambda law: law | {(0, 0, 0, 0): 1e-9}, "vanish"),
    "divisor": (("controller", "divisor"), lambda _: 2.0, "decrease"),
    "larger V region": (("controller", "P_inverse"), times(0.9), "region leaves"),
    "indefinite V": (("controller", "P_inverse"), times(-1), "not positive definite"),
    "Gram entry": ((*DECREASE, "square", "upper", 0, 3), lambda v: v + 5, "Gram matrix"),
    "multiplier": ((*DECREASE, "multipliers", 0, "upper", 0, 0), lambda v: -v, "multiplier"),
    "no multiplier": ((*DECREASE, "multipliers"), lambda m: m[:1], "number of multipliers"),
    "smaller box": (("problem",), having(Region(((Fraction(-1), Fraction(2)),) * 2)), "its box"),
    "made global": (("problem",), lambda problem: problem.without(Region), "global claim"),
    "two boxes": (("problem", "requirements"), lambda asked: asked + asked[-1:], "requirements"),
    "domain": (("proof", "condition", "domain", 0), times(1.1), "leaves the domain"),
    "larger noise": (
        ("problem", "noise", "bounds", 0),
        lambda v: v * Fraction(101, 100),
        "not contain",
    ),
    "smaller noise": (("problem", "noise", "bounds", 0), lambda v: v / 2, "breaks the noise"),
    "moments": (("evidence", 1, "moments"), times(Fraction(99, 100)), "not contain"),
    "negative weight": (("evidence", 0, "weights"), lambda w: w | {999: -1}, "negative"),
    "smaller ellipsoid": (("plants", 0, "R"), times(0.99), "not contain"),
    "faster decay": (("problem", "requirements", 0, "rate"), lambda rate: 2 * rate, "decrease"),
    "no decay": (("problem",), lambda problem: problem.without(Decay), "not positive"),
    "negative eps1": (("proof", "condition", "eps1"), lambda _: {(0, 0): -1.0}, "eps1"),
    "missing proof": (("proof", "squares"), lambda _: {}, "no proof"),
    "unproved limit": (("problem",), having(Limits(((Fraction(-9), Fraction(9)),))), "limit"),
    "initial box": (("problem",), having(Initial(((Fraction(-2), Fraction(2)),) * 2)), "hold"),
    "model": (("problem", "known", 0), lambda _: {(1, 0, 0): Fraction(1)}, "decrease"),
    "input squared": (("problem", "known", 0), lambda _: {(0, 0, 2): Fraction(1)}, "inputs"),
    "huge power": (("problem", "known", 0), lambda _: {(10**6, 0, 0): Fraction(1)}, "model"),
    "huge number": (("problem", "known", 0), lambda _: {(0, 0, 0): Fraction(10**400)}, "numbers"),
    "negative time": (("proof", "scale", "rate"), lambda rate: -rate, "scale"),
}


@pytest.mark.parametrize("name", CHANGES)
def test_a_changed_certificate_is_refused(vanderpol, name):
    path, change, message = CHANGES[name]
    verify(vanderpol._certificate)
    with pytest.raises(ddc.ProofError, match=message):
        verify(changed(vanderpol._certificate, path, change))


def test_a_tiny_term_of_high_degree_breaks_a_global_proof(coupled_global):
    cert = changed(
        coupled_global._certificate,
        ("controller", "law", 0),
        lambda law: law | {(6, 0, 1, 0): 1e-300},
    )
    with pytest.raises(ddc.ProofError, match="no square produces"):
        verify(cert)


def test_the_file_holds_the_certificate_exactly(vanderpol, coupled_global):
    for controller in (vanderpol, coupled_global):
        assert storage.loads(storage.dumps(controller._certificate)) == controller._certificate


def test_any_edit_of_the_file_is_noticed(vanderpol):
    tree = json.loads(storage.dumps(vanderpol._certificate))
    assert storage.loads(json.dumps(tree, indent=4)) == vanderpol._certificate
    tree["proof"]["squares"]["decrease"]["square"]["upper"][0][0] *= 1 + 1e-12
    with pytest.raises(ddc.ProofError, match="changed after it was written"):
        storage.loads(json.dumps(tree))


@pytest.fixture(scope="module")
def from_a_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plant")
    return ddc.compile(save(folder, spec(CUBIC, BOX), experiment(van_der_pol)))


class TestCoverage:
    @pytest.fixture
    def made(self, from_a_file, tmp_path):
        data = experiment(van_der_pol)
        return save(tmp_path, spec(CUBIC, BOX), data), from_a_file.write(tmp_path, [])[0], data

    def test_its_own_spec_is_covered(self, made):
        path, cert, _ = made
        assert ddc.verify(cert, spec=path).name == "plant"

    def test_other_data_are_not(self, made):
        path, cert, data = made
        data["x2_dot"][7] += 1e-9
        save(path.parent, spec(CUBIC, BOX), data)
        with pytest.raises(ddc.ProofError, match="other data"):
            ddc.verify(cert, spec=path)

    def test_nor_are_they_with_a_forged_digest(self, made):
        path, cert, _ = made
        other = save(path.parent, spec(CUBIC, BOX), experiment(van_der_pol, seed=1), "other")
        digest = ddc.compile(other)._certificate.data.digest
        forged = changed(storage.load(cert), ("data", "digest"), lambda _: digest)
        cert.write_text(storage.dumps(forged))
        with pytest.raises(ddc.ProofError, match="does not cover"):
            ddc.verify(cert, spec=other)

    def test_a_bound_that_only_forged_moments_support_is_not(self, tmp_path):
        text = spec("monomials x1", "noise energy 0.02", n=1)
        path = save(tmp_path, text, experiment(lambda x, u: x + u, n=1))
        cert = ddc.compile(path)._certificate
        cert = changed(cert, ("problem", "noise", "matrix", 0, 0), lambda v: v + 10**6)
        cert = changed(cert, ("evidence", 0, "moments", 0, 0), lambda v: v + 10**6)
        (tmp_path / "forged.json").write_text(storage.dumps(cert))
        with pytest.raises(ddc.ProofError, match="does not cover"):
            ddc.verify(tmp_path / "forged.json", spec=path)

    @pytest.mark.parametrize(
        ("old", "new", "message"),
        [
            ("sample 0.01", "sample 0.011", "does not cover"),
            ("sample 0.01", "sample 0.005", "does not cover"),
            ("1..3", "1..4", "candidate terms"),
            ("x1 in [-2, 2]", "x1 in [-1, 1]", "region"),
            ("noise", "decay 50\nnoise", "slower decay"),
        ],
    )
    def test_another_spec_is_not(self, made, old, new, message):
        path, cert, _ = made
        path.write_text(path.read_text().replace(old, new))
        with pytest.raises(ddc.ProofError, match=message):
            ddc.verify(cert, spec=path)


LIES = {
    "zeros": lambda v, rng: 0 * v,
    "tiny": lambda v, rng: 1e-9 * rng.normal(size=len(v)),
    "random": lambda v, rng: rng.normal(size=len(v)),
    "negated": lambda v, rng: -v,
    "off by a third": lambda v, rng: v * rng.choice([0.67, 1.33], len(v)) + rng.normal(size=len(v)),
}


@pytest.mark.parametrize("lie", LIES)
@pytest.mark.parametrize("regional", [True, False])
def test_a_solver_that_lies_gives_no_controller(monkeypatch, lie, regional):
    honest, rng = Solver.solve, np.random.default_rng(0)

    def solve(self, sdp, gap):
        self.work += 2  # so that the search soon gives up
        v = honest(self, sdp, gap)
        return None if v is None else np.append(1.0, LIES[lie](v[1:], rng))

    monkeypatch.setattr(Solver, "solve", solve)
    with pytest.raises(ddc.NotCertified) as refusal:
        if regional:
            design(van_der_pol, "monomials x1, x2, x1^2*x2", "noise sample 0.01", BOX)
        else:
            design(coupled, "monomials degree 1..2", "noise energy 0.02", m=2)
    assert refusal.value.kind != "impossible"


def test_a_solution_that_is_slightly_wrong_gives_no_controller(monkeypatch):
    """The plants are the unit disc about (a, b) = (1, 0.999), which holds one with b = 0."""
    data = {"x1": [1.0, 0], "u": [0, 1.0], "x1_dot": [1.0, 0.999]}
    text = spec("model x1' = ?*x1 + ?*u", "noise energy 1", n=1)
    channel, checked = loop.Channel, []
    monkeypatch.setattr(loop, "Channel", lambda F, Q, B: channel(F, 0.95 * Q, B))
    monkeypatch.setattr(rounding, "verify", lambda cert: (checked.append(cert), verify(cert)))
    with pytest.raises(ddc.NotCertified):
        ddc.compile_string(text, data)
    assert checked  # the solver did find a solution, and only the exact check stopped it
