"""Controllers are tested on a high-order model of the raw log, as well as proved on the spec's."""

import json
import re

import numpy as np
import pytest
from linear_rigs import LinearRig
from plants import save
from rigs import clean_rig

import ddc
from ddc.compiler.inputs import load_inputs
from ddc.compiler.sysid.loop_test import SecondOpinion
from ddc.compiler.timer import Timer
from ddc.dsl import parse
from ddc.runtime.model.certificate import Recurrence

# A slow lag, and then a mode at 10 rad/s that a long window hides.
MODE = LinearRig([[0, 1, 0], [-100, -1, 100], [0, 0, -1]], [0, 0, 2], step=0.02, dwell=25)
FIRST_ORDER = """
states y
inputs u
hold
monomials y
noise estimate 1.5
region y in [-1.5, 1.5]
limit u in [-1, 1]
saturate
"""


def examined(text, log):
    return load_inputs(parse(text, needs_data=False), log, Timer())


def warnings(controller):
    return " ".join(controller._certificate.data.warnings)


def gain(k):
    return Recurrence(((-k,),), (), ())


@pytest.mark.parametrize("period", [0.02, 0.06, 0.007, 0.13])
def test_the_verdict_agrees_with_the_true_loop(period):
    inputs = examined(f"{FIRST_ORDER}period {period}", MODE.log())
    opinion, seen = SecondOpinion(inputs.reference), set()
    for k in (-0.3, 0.02, 0.1, 1.5, 4.0):
        verdict = opinion.on_recurrence(inputs.problem, gain(k))
        is_unstable = MODE.radius(k, period) > 1
        assert bool(verdict and verdict.unstable) == is_unstable
        assert not is_unstable or verdict.frequency == pytest.approx(10, rel=0.05)
        seen.add(is_unstable)
    assert seen == {True, False}


def test_a_loop_just_short_of_instability_is_fragile():
    inputs = examined(f"{FIRST_ORDER}period 0.02", MODE.log())
    edge = max(k for k in np.linspace(0, 1, 100) if MODE.radius(k, 0.02) < 1)
    verdict = SecondOpinion(inputs.reference).on_recurrence(inputs.problem, gain(0.8 * edge))
    z = np.exp(0.02j * np.linspace(8, 12, 400))[:, None, None]
    A, B = np.split(MODE.sampled(0.02), [3], axis=1)
    peak = abs(1 / (1 + 0.8 * edge * np.linalg.solve(z * np.eye(3) - A, B[None])[:, 0, 0])).max()
    assert not verdict.unstable and verdict.peak == pytest.approx(peak, rel=0.3)


def test_the_search_passes_over_a_loop_that_would_oscillate():
    made = ddc.compile_string(f"{FIRST_ORDER}period 0.02\ncost y: 1, u: 1", MODE.log())
    assert abs(MODE.run(made.start().step, [0.2, 0, 0.2], 40)[-100:]).max() < 1e-3
    assert re.search(r"passed over, as it is unstable .* near (9\.9|10)", warnings(made))


def test_a_spec_that_leaves_no_other_loop_is_refused():
    with pytest.raises(ddc.NotCertified, match=r"log contradicts .* near (9\.9|10)"):
        ddc.compile_string(f"{FIRST_ORDER}period 0.02\ndecay 4", MODE.log())


def test_a_continuous_law_draws_a_warning_with_a_line_that_mends_it():
    said = warnings(ddc.compile_string(f"{FIRST_ORDER}cost y: 1, u: 0.1", MODE.log()))
    assert "this loop is unstable" in said
    lines = re.search("write `(outputs y)`, `(order 3)` and `(period .*?)`", said).groups()
    mended = re.sub("states +y", "\n".join(lines), FIRST_ORDER) + "cost y: 1, u: 0.1"
    made = ddc.compile_string(mended, MODE.log())
    assert "high-order" not in warnings(made)
    assert abs(MODE.run(made.start().step, [0.2, 0, 0.2], 40)[-100:]).max() < 1e-2


def test_check_gives_the_frequency(tmp_path, run):
    said = json.loads(run("check", save(tmp_path, FIRST_ORDER, MODE.log()), "--json")[1])
    assert re.search(r"differ most at (9\.9|10)", said["second_opinion"])


def test_a_poor_fit_that_does_not_harm_the_loop_draws_no_word_of_distrust():
    rig = LinearRig([[-1]], [1], step=0.02, dwell=25, push=0.8)
    made = ddc.compile_string(f"{FIRST_ORDER}period 0.02\ndisturbance y: 0.1", rig.log())
    assert not re.search("trust|poor|high-order", warnings(made))


@pytest.mark.parametrize("seed", range(24))
def test_the_right_model_is_never_contradicted(seed):
    rig = clean_rig(seed)
    rig.signal = (
        "steps" if rig.feedback else rig.signal
    )  # sines leave a loop unexcited between them
    reference = examined(rig.spec(), rig.log()).reference
    assert reference is not None and reference.difference is None
