"""`noise confidence`: a factor that holds the true plant, or the test that the residual fails."""

import sys
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from linear_rigs import LinearRig
from plants import ROOT

import ddc
from ddc.compiler.inputs import load_inputs, plants_of
from ddc.compiler.pipeline import compile_spec
from ddc.compiler.timer import Timer
from ddc.dsl import load, parse
from ddc.errors import InputError, ProofError
from ddc.runtime.model import storage
from ddc.runtime.model.claims import assumptions, worded

sys.path.insert(0, str(ROOT / "benchmarks"))
from confidence import CASES, trial

LAG = LinearRig([[-2]], [2], noise=0.05)
SPEC = """
states y
inputs u
monomials y
hold
noise confidence {}
region y in [-1, 1]
"""


def inputs_of(log, level=0.99, more=""):
    return load_inputs(parse(SPEC.format(level) + more, needs_data=False), log, Timer())


def factor_of(log, level=0.99):
    inputs = inputs_of(log, level, "window 0.2")
    assert inputs.failed is None
    return inputs.problem.noise.factor


def test_the_true_plant_meets_the_bound():
    results = [trial(case, seed, 2000, Fraction("0.99")) for case in CASES for seed in (100, 101)]
    covered = [factor >= needed for factor, needed in results if isinstance(factor, Fraction)]
    assert len(covered) >= len(results) / 2 and sum(covered) >= len(covered) - 1


def test_the_factor_shrinks_with_the_samples_and_grows_with_the_level():
    short, long = LAG.log(), replace(LAG, rows=16_000).log()
    assert 1 < factor_of(long) < factor_of(short) < factor_of(short, 0.9999) < 1.5


def echoing():
    """The sensor's noise comes back 0.5 s later."""
    log = replace(LAG, noise=0, rows=6000).log()
    noise = 0.02 * np.random.default_rng(1).standard_normal(6000)
    return log | {"y": log["y"] + noise + np.roll(noise, 50)}


@pytest.mark.parametrize(
    ("log", "words"),
    [
        (echoing, "correlated over time"),
        (LinearRig([[0, 1], [-100, -2]], [0, 100], rows=6000).log, "correlated with past inputs"),
        (replace(LAG, rows=70, dwell=5).log, "too few independent samples"),
    ],
)
def test_a_residual_that_is_not_noise_is_bad_input(log, words):
    with pytest.raises(InputError, match=words) as caught:
        plants_of(inputs_of(log(), more="window 0.2"), Timer())
    assert "`noise estimate 1.5`" in caught.value.fix and caught.value.span.line == 6


@pytest.mark.parametrize("level", ["99", "1", "0.1"])
def test_the_level_is_a_probability(level):
    with pytest.raises(InputError, match="probability"):
        parse(SPEC.format(level), needs_data=False)


def test_the_certificate_states_the_level_and_covers_no_higher_one(tmp_path):
    log, path = LAG.log(), tmp_path / "lag.ddc"
    table = np.transpose(list(log.values()))
    np.savetxt(tmp_path / "lag.csv", table, delimiter=",", header=",".join(log), comments="")
    path.write_text(SPEC.format(0.9) + 'data "lag.csv"')
    cert, stored = (
        compile_spec(load(path), None, "cvxopt", Timer()).certificate,
        tmp_path / "c.json",
    )
    stored.write_text(storage.dumps(cert))
    assert "about 90% or more" in " ".join(worded(assumptions(cert), cert.problem))
    ddc.verify(stored, spec=path)
    path.write_text(SPEC.format(0.9999) + 'data "lag.csv"')
    with pytest.raises(ProofError, match="does not cover"):
        ddc.verify(stored, spec=path)
