"""What is chosen from a log with hidden states, and what is said of it."""

import re
import sys
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from linear_rigs import LinearRig
from plants import ROOT

from ddc.compiler.diagnosis.plant_set import frequencies_to_excite
from ddc.compiler.diagnosis.wording import difference_text, warning
from ddc.compiler.identify.least_squares import least_squares, sampled
from ddc.compiler.inputs import load_inputs, plants_of
from ddc.compiler.sysid.findings import UnheldSteps
from ddc.compiler.sysid.missing_state import missing_states
from ddc.compiler.timer import Timer
from ddc.dsl import parse

sys.path.insert(0, str(ROOT / "benchmarks"))
import confidence

ZERO = LinearRig([[-5, 1], [-4, 0]], [-4, 8], step=0.02, dwell=40)  # an inverse response
SPEC = """
outputs y
inputs u
order {}
noise estimate 1.5
region y in [-1, 1]
period 0.02
"""


def examined(log, order=2, more="hold"):
    return load_inputs(parse(SPEC.format(order) + more, needs_data=False), log, Timer())


@pytest.mark.parametrize("seed", [2, 8, 18])
def test_a_disturbance_does_not_draw_the_window_out_until_the_plant_is_lost(seed):
    rng = np.random.default_rng([seed, 5])
    A, B = confidence.plant_of(rng)
    inputs = examined(confidence.log_of(confidence.CASES[5], A, B, 4000, rng))
    W, Y = sampled(inputs.dataset.regressions[0])
    true = Y - confidence.coefficients_of(inputs.problem, A, B) @ W
    assert np.linalg.norm(true) < 1.5 * np.linalg.norm(least_squares(W, Y).residual)


@pytest.mark.parametrize(("order", "is_high"), [(1, False), (4, True)])
def test_a_wrong_order_is_given_the_right_one(order, is_high):
    inputs = examined(ZERO.log(), order)
    said = warning(missing_states(inputs.experiments, inputs.spec))
    assert "`order 2`" in said and ("too high" in said) == is_high


@pytest.mark.parametrize(("hold", "is_named"), [("hold", True), ("hold u, w", False)])
def test_a_stepped_load_needs_its_hold(hold, is_named):
    log = replace(ZERO, B=[[-4, 0], [8, 6]], inputs=("u", "w"), noise=1e-4).log()
    findings = examined(log, more=f"load w in [-1, 1]\n{hold}").findings
    said = [warning(found) for found in findings if isinstance(found, UnheldSteps)]
    assert len(said) == is_named and all("`hold u, w`" in each for each in said)


def test_the_frequencies_to_excite_are_those_that_the_log_lacks():
    rig = LinearRig([[0, 1], [-100, -4]], [0, 100], step=0.02, noise=0.01)
    t = 0.02 * np.arange(2000)
    slow = sum(np.sin(w * t) for w in (0.3, 0.7, 1.3))
    log = {"t": t, "u": slow, "y": 0.01 * np.random.default_rng(0).standard_normal(2000)}
    x, moved = np.zeros(2), rig.sampled(0.02)
    for k, u in enumerate(slow):
        log["y"][k] += x[0]
        x = moved @ np.r_[x, u]
    said = frequencies_to_excite(plants_of(examined(log, more="hold\nwindow 1"), Timer()))
    low, high = map(Fraction, re.search(r"from (\S+) to (\S+) rad/s", said).groups())
    assert 1.3 < low <= 10 <= high


def test_a_difference_in_phase_is_given_in_degrees():
    text = SPEC.replace("outputs", "states").replace("order {}", "monomials y\nhold\nwindow 4")
    log = LinearRig([[-2]], [2], step=0.02, late=5).log()
    inputs = load_inputs(parse(text, needs_data=False), log, Timer())
    assert re.search(
        r"lags it by \d+ deg", difference_text(inputs.problem, inputs.reference.difference)
    )
