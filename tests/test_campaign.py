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
from campaign.algebra import Poly, exact, variables
from campaign.builds import basis_terms
from campaign.case import Case, Loop, Row
from campaign.experiments import with_bound
from campaign.fitting import fits
from campaign.functions import KINDS, Factor, Function, draw_function
from campaign.oracle import faults
from campaign.refusals import refusal_faults
from campaign.table import complaints
from campaign.trial import emitted, loosened, trial

SLICE = (2, 6, 8, 12, 14, 18, 22, 26, 30, 36, 48, 9, 11, 53)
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
    assert {done.traits["theorem"] for done in trials} >= set(generator.THEOREMS)
    assert {done.traits["noise"] for done in trials} == set(generator.NOISES)


def test_the_true_noise_meets_each_stated_bound():
    for seed in range(25):
        family, case = generator.draw(seed)
        if case.noise != "estimate":
            assert fits(case, case.plant) == (family != "understated noise")


def test_ranges_of_seeds_merge_and_a_seed_stands_alone(tmp_path):
    def script(*words):
        command = [sys.executable, "benchmarks/campaign", *words]
        return subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout

    first, second = tmp_path / "first", tmp_path / "second"
    script("--first", "14", "--count", "2", "--time-limit", "60", "--json", first)
    line = first.read_text().splitlines()[-1]
    assert json.loads(line)["runs"][0]["spec"] == wording.spec(generator.draw(15)[1])
    second.write_text(f"{line}\n{json.dumps(json.loads(line) | {'seed': 99})}\n{line[:50]}")
    assert b"| **All** | 3 | 3 | 3 | 0 | 0 | 0 | 0 | 0 |" in script("--merge", first, second)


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
        _, case = generator.draw(2)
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


def scalar(functions=(), **facts):
    """x' = x + u, plus half of each function, with x within 1."""
    count = 2 + len(functions)
    terms = tuple(tuple(int(i == j) for j in range(count)) for i in range(count))
    row = Row(Poly(count), terms, (Fraction(1),) * 2 + (Fraction(1, 2),) * len(functions), True)
    rng = np.random.default_rng(0)
    signals = rng.uniform(-1, 1, (2, 40))
    rates = signals.sum(axis=0) + sum(f.values(signals[:1].T) / 2 for f in functions)
    rates = rates + rng.uniform(-0.01, 0.01, (1, 40))
    case = Case((row,), False, (Fraction(0),) * 2, signals, rates, functions=functions, **facts)
    return with_bound(Random(0), replace(case, region={0: SQUARE[0]}), 1.1, alike=True)


def passed(case):
    controller = compiled(case)
    law = emitted(case, controller)
    assert not faults(case, law)
    assert [build.precision for build in law.builds] == ["double", "float"]
    return case, law, controller


def promising(law, name, factor):
    """The same code, with one constant of its header scaled."""
    scaled = [{**b.constants, name: b.constants[name] * factor} for b in law.builds]
    builds = [replace(b, constants=c) for b, c in zip(law.builds, scaled, strict=True)]
    return replace(law, builds=builds)


def in_both(claim):
    return {f"{claim} in double", f"{claim} in float"}


@pytest.fixture(scope="module")
def looped():
    small = {0: Fraction(1, 100)}
    loop = Loop(Fraction(1, 10), Fraction(1, 20), sensor_error=small, disturbance=small)
    return passed(scalar(loop=loop, cost=(Fraction(1),) * 2))[:2]


class TestInALoopTheOracleCatches:
    def test_a_smaller_settle(self, looped):
        case, law = looped
        found = faults(case, promising(law, "SETTLE", 0.7))
        assert found.keys() == in_both("SETTLE") | {"SETTLE differs in the C"}

    def test_a_smaller_cost_rate(self, looped):
        case, law = looped
        assert "cost in double" in faults(case, promising(law, "COST_RATE", 0.2))

    @pytest.mark.parametrize(
        ("claim", "truth"),
        [
            ("box", {"delay": Fraction(7, 10)}),
            ("box", {"lag": Fraction(7, 10)}),
            ("box", {"period": Fraction(3, 2)}),
            ("SETTLE", {"sensor_error": {0: Fraction(2, 100)}}),
            ("SETTLE", {"disturbance": {0: Fraction(4, 100)}}),
            ("integral", {"integral": True}),
        ],
    )
    def test_a_loop_that_was_not_designed_for(self, looped, claim, truth):
        case, law = looped
        assert in_both(claim) <= faults(replace(case, loop=replace(case.loop, **truth)), law).keys()

    def test_requirements_that_were_not_designed_for(self, looped):
        case, law = looped
        loop = replace(case.loop, settle={0: Fraction(1, 1000)})
        unsafe = {0: (Fraction("0.3"), Fraction("0.4"))}
        found = faults(replace(case, loop=loop, avoid=(unsafe,), limits={1: SQUARE[0]}), law)
        assert found.keys() == {"settle"} | in_both("avoid") | in_both("limit")

    def test_a_plant_that_fits_a_larger_noise_bound(self, looped):
        case, law = looped
        assert any(claim.startswith("SETTLE") for claim in faults(loosened(case, 50), law))

    def test_a_python_step_that_is_not_the_c(self, looped):
        case, law = looped

        class Offset(law.module["Controller"]):
            def step(self, y):
                return [u + 1e-9 for u in super().step(y)]

        spoiled = replace(law, module=law.module | {"Controller": Offset})
        assert faults(case, spoiled).keys() == {"the double C is not the Python"}


@pytest.fixture(scope="module")
def tuned():
    limits = {1: (Fraction(-3, 2), Fraction(4))}
    return passed(scalar(cost=(Fraction(1),) * 2, limits=limits, saturate=True))[:2]


class TestInATunedLawTheOracleCatches:
    def test_a_cost_above_its_bound(self, tuned):
        case, law = tuned
        dearer = replace(case, cost=(Fraction(2),) * 2)
        assert faults(dearer, law).keys() == in_both("cost")

    def test_a_clamp_that_is_too_tight(self, tuned):
        case, law = tuned
        spoiled = replace(law, clamps=[(Fraction(-1, 2), Fraction(4))])
        assert "decay of the true plant" in faults(case, spoiled)

    def test_a_clamp_beyond_the_limit(self, tuned):
        case, law = tuned
        narrower = replace(case, limits={1: (Fraction(-3, 2), Fraction(3, 2))})
        assert faults(narrower, law).keys() == {"limit"} | in_both("limit")


@pytest.fixture(scope="module")
def sine():
    return passed(scalar((Function("sin", (Factor(("sin",), variables(1)[0]),)),)))


class TestWithFunctions:
    def test_the_oracle_catches_a_narrow_bump_that_no_sample_shows(self, sine):
        case, law, _ = sine
        distance = (variables(1)[0] - Fraction(1, 2)) * 1000
        bump = Function("bump", (Factor(("exp",), -distance * distance),))
        (row,) = case.rows
        terms, known = tuple((*p, 0) for p in row.terms), variables(4)[3] * 9
        functions = (*case.functions, bump)
        bumpy = replace(case, rows=(Row(known, terms, row.truth, True),), functions=functions)
        found = faults(bumpy, replace(emitted(bumpy, sine[2]), builds=law.builds[:1]))
        assert found["decay of the true plant"] == pytest.approx([0.5], abs=0.002)

    def test_the_oracle_catches_a_wrong_function(self, sine):
        other = scalar((Function("exp", (Factor(("exp",), variables(1)[0] * 4),)),))
        found = faults(other, emitted(other, sine[2]))
        assert {"decay of the true plant", "box in double"} <= found.keys()

    def test_the_oracle_has_one_value_for_each_function(self, sine):
        functions = tuple(draw_function(Random(0), kind, [Fraction(1)]) for kind in KINDS)
        case, signals = scalar(functions), np.array([0.7, 0.0] + [0.0] * len(KINDS))
        terms = np.zeros(len(basis_terms(case)))
        emitted(case, sine[2]).builds[0].library.basis(signals.ctypes, terms.ctypes)
        precise = [float(f.precise(exact([0.7]))) for f in functions]
        assert signals[2:] == pytest.approx(precise)
        assert [f.values(np.array([[0.7]]))[0] for f in functions] == pytest.approx(precise)
