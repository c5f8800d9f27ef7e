"""A slice of the soundness campaign, and proof that its oracle can fail."""

import json
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from random import Random

import numpy as np
import pytest
from plants import ROOT

import ddc

sys.path.insert(0, str(ROOT / "benchmarks"))

from campaign import generator, wording
from campaign.algebra import Poly, variables
from campaign.case import Case, Row
from campaign.experiments import with_bound
from campaign.fitting import fits
from campaign.oracle import faults
from campaign.refusals import refusal_faults
from campaign.table import complaints
from campaign.trial import emitted, loosened, trial

SLICE = (1, 3, 4, 5, 6, 7, 9, 11, 13, 15, 18, 24)
SQUARE = {0: (Fraction(-1), Fraction(1)), 1: (Fraction(-1), Fraction(1))}
TERMS = ((1, 0, 0), (0, 1, 0), (2, 0, 0), (0, 0, 1))


def oscillator(noise="energy", discrete=False, gain=1, **facts):
    """x1' = x2 exactly, and x2' = x1 + 1.2 x2 + 0.5 x1^2 + gain u."""
    truth = tuple(map(Fraction, ["1", "1.2", "0.5", gain]))
    rows = Row(variables(3)[1], (), (), True), Row(Poly(3), TERMS, truth, True)
    rng = np.random.default_rng(0)
    x1, x2, u = signals = rng.uniform(-1, 1, (3, 60))
    pushed = x1 + 1.2 * x2 + 0.5 * x1**2 + gain * u + rng.uniform(-0.01, 0.01, 60)
    case = Case(rows, discrete, (Fraction(0),) * 3, signals, np.array([x2, pushed]), noise, **facts)
    return with_bound(Random(0), case, 1.1, alike=True)


def compiled(case):
    return ddc.compile_string(wording.spec(case), wording.columns(case))


@pytest.fixture(scope="module")
def designed():
    case = oscillator(region=SQUARE, limits={2: (Fraction(-3), Fraction(3))})
    law = emitted(case, compiled(case))
    assert not faults(case, law)
    return case, law


def test_a_slice_has_no_false_answer():
    trials = [trial(seed, time_limit=60) for seed in SLICE]
    assert [complaint for done in trials for complaint in complaints(done)] == []
    verdicts = {run.verdict for done in trials for run in done.runs}
    assert verdicts >= {"certified", "impossible", "contradiction"}
    assert {done.traits["theorem"] for done in trials} == set(generator.THEOREMS)
    assert {done.traits["noise"] for done in trials} == set(generator.NOISES)


def test_the_true_noise_meets_each_stated_bound():
    for seed in range(25):
        family, case = generator.draw(seed)
        if case.noise != "estimate":
            assert fits(case, case.plant) == (family != "understated noise")


def test_the_script_prints_counts_and_a_seed_stands_alone(tmp_path):
    words = ["benchmarks/campaign", "--first", "6", "--count", "2", "--json", tmp_path / "runs"]
    done = subprocess.run([sys.executable, *words], cwd=ROOT, capture_output=True, check=True)
    assert b"| **All** | 2 | 2 | 2 | 0 | 0 | 0 | 0 | 0 |" in done.stdout
    last = json.loads((tmp_path / "runs").read_text())[-1]
    assert last["runs"][0]["spec"] == wording.spec(generator.draw(7)[1])


class TestTheOracleCatches:
    def test_a_spoiled_gain(self, designed):
        case, law = designed
        found = faults(case, replace(law, inputs=[law.inputs[0] / 2]))
        assert {"decay of the true plant", "decay of a fitting plant"} <= found.keys()

    def test_an_enlarged_region(self, designed):
        case, law = designed
        assert {"box", "limit"} <= faults(case, replace(law, level=2.0)).keys()

    def test_an_indefinite_V(self, designed):
        case, law = designed
        assert "positivity" in faults(case, replace(law, V=law.V - variables(2)[0] ** 4 * 100))

    def test_an_offset(self, designed):
        case, law = designed
        assert "set point" in faults(case, replace(law, inputs=[law.inputs[0] + 1e-12]))

    @pytest.mark.parametrize(
        ("claim", "facts"),
        [
            ("initial", {"initial": SQUARE}),
            ("avoid", {"avoid": ({0: (Fraction("0.1"), Fraction("0.101"))},)}),
            ("decay of the true plant", {"decay": Fraction(30)}),
            ("level", {"region": None}),
        ],
    )
    def test_a_requirement_that_was_not_designed_for(self, designed, claim, facts):
        case, law = designed
        assert claim in faults(replace(case, **facts), law)

    @pytest.mark.parametrize("discrete", [False, True])
    @pytest.mark.parametrize("noise", generator.NOISES)
    def test_a_design_for_a_smaller_noise_bound(self, noise, discrete):
        case = oscillator(noise, discrete, region=SQUARE)
        law = emitted(case, compiled(case))
        assert not faults(case, law)
        assert faults(loosened(case, 30), law).keys() == {"decay of a fitting plant"}

    def test_a_global_claim_that_fails_only_far_away(self):
        _, case = generator.draw(1)
        law = emitted(case, compiled(case))
        x = variables(case.n)[0] / (1e4 * np.abs(case.signals[0]).max())
        spoiled = replace(law, inputs=[u * (1 - x**2) for u in law.inputs])
        assert "decay of a fitting plant" in faults(case, spoiled)

    def test_a_false_contradiction(self):
        case, refusal = oscillator(), ddc.InputError("no plant fits", kind="contradiction")
        assert refusal_faults(case, refusal)
        assert not refusal_faults(loosened(case, 0.5), refusal)

    def test_a_false_witness(self):
        case = oscillator(gain=0, region=SQUARE)
        with pytest.raises(ddc.NotCertified) as caught:
            compiled(case)
        refusal = caught.value
        assert (refusal.kind, refusal_faults(case, refusal)) == ("impossible", [])
        honest = refusal.witness
        for fault, change in [
            ("does not fit", {(2, 0, 0): Fraction(1)}),
            ("lacks its obstruction", {(0, 0, 1): Fraction(1, 10**30)}),
            ("not of the spec's form", {(0, 2, 0): Fraction(1, 10**30)}),
        ]:
            refusal.witness = honest | {"x2'": honest["x2'"] | change}
            assert fault in refusal_faults(case, refusal)[0]
