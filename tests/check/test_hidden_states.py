"""The check refuses a changed proof about hidden states, and one for another spec or log."""

import sys
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from plants import ROOT

from ddc.compiler.inputs import check_coverage
from ddc.compiler.pipeline import compile_spec
from ddc.compiler.timer import Timer
from ddc.dsl import parse
from ddc.errors import ProofError
from ddc.runtime.check import verify
from ddc.runtime.model.certificate import Enclosed, Enclosure
from ddc.runtime.model.observer_form import with_orders
from ddc.runtime.model.requirements import Limits
from ddc.runtime.model.uncertainty import Period, SensorError

sys.path.insert(0, str(ROOT / "benchmarks"))

from hidden_states import KINDS, log_of, plant_of, spec_of

KIND = replace(KINDS["cubic"], lines=KINDS["cost"].lines)
TEXT = spec_of(KIND) + 'data "log.csv"\n'


def write(log, path):
    table = np.transpose(list(log.values()))
    np.savetxt(path, table, delimiter=",", header=",".join(log), comments="")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("hidden"), np.random.default_rng(0)
    log = log_of(KIND, plant_of(KIND, rng), rng)
    write(log, folder / "log.csv")
    log["y"][1000] += 1e-6
    write(log, folder / "other.csv")
    return folder


@pytest.fixture(scope="module")
def cert(folder):
    return compile_spec(parse(TEXT, folder=folder), None, "cvxopt", Timer()).certificate


def changed(whole, path, change):
    """A copy with `change` applied at a path of fields and indices."""
    if not path:
        return change(whole)
    step, *rest = path
    if isinstance(whole, tuple):
        return (*whole[:step], changed(whole[step], rest, change), *whole[step + 1 :])
    return replace(whole, **{step: changed(getattr(whole, step), rest, change)})


def times(factor):
    return lambda rows: tuple(tuple(v * factor for v in row) for row in rows)


def having(part):
    return lambda problem: problem.having(part)


def indefinite(multipliers):
    """Each entry stays positive."""
    first, last = (multipliers[f"block 0, rows {k} and {k}"] for k in (0, 1))
    return {**multipliers, "block 0, rows 0 and 1": 1.001 * (first * last) ** 0.5}


def without_rest(multipliers):
    return {name: value for name, value in multipliers.items() if not name.startswith("rest")}


REGION, COST = (("proof", "condition", stage) for stage in ("region", "cost"))
BLOCK, START, FORM = ("problem", "blocks", 0), "start inside", "equations of the outputs"
CHANGES = {
    "indefinite multiplier": ((*REGION, "multipliers", 0), indefinite, "not positive semidefinite"),
    "indefinite at the start": ((*REGION, "start"), indefinite, "not positive semidefinite"),
    "larger ellipsoid": (("plants", 0, "R"), times(100), "'decrease"),
    "smaller ellipsoid": (("plants", 0, "R"), times(0.9), "not contain"),
    "larger start region": (("controller", "P_inverse"), times(0.95), "'start'|leaves the domain"),
    "larger weight of V": ((*REGION, "start"), lambda m: {**m, "V": 1.001}, START),
    "no start inequality": ((*REGION, "start"), lambda _: None, "'start'"),
    "no start for the cost": ((*COST, "start"), lambda _: None, "'cost at the start'"),
    "not from rest": ((*REGION, "start"), without_rest, "'start'"),
    "negative multiplier": ((*REGION, "start"), lambda m: {**m, "rest 0": -1.0}, "negative"),
    "other first memory": (("controller", "recurrence", "start"), times(-1), "'start'"),
    "smaller cost": (("controller", "cost_bound", "form"), times(0.5), "'cost at the start'"),
    "rest under any input": (("problem",), having(Limits(((-(10**6), 10**6),))), START),
    "larger sensor error": (
        ("problem",),
        having(SensorError((Fraction(1, 2),))),
        "errors can push",
    ),
    "no period": (("problem",), lambda problem: problem.without(Period), FORM),
    "higher order": ((*BLOCK, "order"), lambda order: order + 1, FORM),
    "lower order": ((*BLOCK, "order"), lambda order: order - 1, FORM),
    "no derivatives": ((*BLOCK, "derivatives"), lambda _: (), FORM),
    "other derivatives": ((*BLOCK, "derivatives"), lambda orders: orders[::-1], FORM),
    "direct feedthrough": ((*BLOCK, "derivatives", 5), lambda d: d + 1, FORM),
    "all of a higher order": (("problem",), lambda problem: with_orders(problem, [3]), "moments"),
}


def test_the_proof_holds_as_it_is(cert, folder):
    verify(cert)
    check_coverage(cert, parse(TEXT, folder=folder))
    assert cert.problem.order == 2 and cert.proof.condition.region.start


@pytest.mark.parametrize(("path", "change", "words"), CHANGES.values(), ids=CHANGES)
def test_a_changed_proof_fails(cert, path, change, words):
    with pytest.raises(ProofError, match=words):
        verify(changed(cert, path, change))


def test_an_enclosure_cannot_hide_a_term(cert):
    """The plant's cubic term is negated, and an enclosure with a huge remainder turns it back."""
    signs = np.array([-1 if (3, 0) in term else 1 for term in cert.problem.blocks[0].terms])

    def negated(weights):
        return lambda rows: tuple(map(tuple, (np.array(rows, dtype=object) * weights).tolist()))

    forged = changed(cert, ("plants", 0, "centre"), negated(signs))
    forged = changed(forged, ("plants", 0, "L"), negated(signs))
    both = np.outer(np.r_[1, signs], np.r_[1, signs])
    forged = changed(forged, ("evidence", 0, "moments"), negated(both))
    with pytest.raises(ProofError, match="'decrease"):
        verify(forged)
    enclosed = Enclosed(((-9.0, 9.0),), (Enclosure((3, 0), (0, 0), {(3,): -1.0}, (0.0,), 1e6),))
    with pytest.raises(ProofError, match="an enclosure"):
        verify(changed(forged, (*REGION, "enclosed"), lambda _: enclosed))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("log.csv", "other.csv", "other data"),
        ("hold u\n", "", "other data"),
        ("order 2", "order 3", "differ in order"),
        ("order 2", "order 1", "differ in order"),
        ("monomials y, y^3\n", "", "differ in candidate terms"),
        ("estimate 1.5", "estimate 1.6", "does not cover"),
    ],
)
def test_it_covers_no_other_spec(cert, folder, old, new, words):
    with pytest.raises(ProofError, match=words):
        check_coverage(cert, parse(TEXT.replace(old, new), folder=folder))


def test_the_moments_are_formed_again_from_the_log(cert, folder):
    spec = parse(TEXT, folder=folder)
    with pytest.raises(ProofError, match="other data"):
        check_coverage(changed(cert, ("data", "window"), lambda window: window / 2), spec)
    with pytest.raises(ProofError, match="does not cover"):
        check_coverage(changed(cert, ("plants", 0, "centre"), times(1.01)), spec)
