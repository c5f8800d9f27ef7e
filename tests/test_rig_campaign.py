"""A slice of the rig campaign, and proof that its verdict can fail."""

import sys
from dataclasses import replace
from itertools import cycle

import pytest
from plants import ROOT

sys.path.insert(0, str(ROOT / "benchmarks"))

from rig_campaign import trial as trials
from rig_campaign.closed_loop import Wiring, tried
from rig_campaign.experiment import logged
from rig_campaign.rig import draw

FAN, SERVO = 3, 26


def test_a_rig_works():
    done = trials.trial(FAN)
    assert done.outcome == trials.WORKS, done.attempt


@pytest.mark.parametrize(
    ("gain", "pushes", "fault"),
    [
        (0.5, [0], ""),
        (0.5, [20], "it ends too far off"),
        (0.5, [15, -15], "the input chatters"),
        (-0.1, [0], "it does worse than no feedback"),
        (0, [float("nan")], "it runs away"),
    ],
)
def test_the_verdict_on_a_law_written_by_hand(gain, pushes, fault):
    rig = replace(draw(FAN), friction=0, drift=0)
    speed, duty = rig.plant.rest[0] + rig.sensors[0].offset, 100 * rig.plant.hold

    push = cycle(pushes)

    class Controller:
        def step(self, y):
            return [duty + next(push) + gain * (speed - y[0])]

    code = {"STATES": ["w"], "MEASURED": ["w"], "INPUTS": ["u"], "PERIOD": rig.period}
    code |= {"SET_POINT": [speed], "SET_INPUT": [duty], "SETTLE": [0], "Controller": Controller}
    wires = {"w": Wiring(rig.sensors[0].header, 1), "u": Wiring(rig.command[0], 1)}
    assert tried(rig, logged(rig), code, wires).fault == fault


@pytest.mark.parametrize(
    ("message", "refused", "outcome"),
    [
        ("dry friction", False, trials.WARNED),
        ("dry friction", True, trials.REFUSED),
        ("the log may be too noisy", False, trials.UNWARNED),
        ("", True, trials.UNWARNED),
    ],
)
def test_a_cause_is_true_only_if_its_removal_cures(monkeypatch, message, refused, outcome):
    def attempt(rig, _):
        return trials.Attempt("", refused, "it sticks" * bool(rig.friction), [message])

    monkeypatch.setattr(trials, "attempt", attempt)
    assert trials.trial(SERVO).outcome == outcome


def test_a_flaw_that_another_hides_counts_only_if_it_is_then_named(monkeypatch):
    def attempts(second):
        def attempt(rig, _):
            if rig.friction:
                return trials.Attempt("", True, "refused: conflict", ["dry friction"])
            coarse = rig.sensors == draw(SERVO).sensors
            return trials.Attempt("", False, "it ends too far off" * coarse, [second])

        monkeypatch.setattr(trials, "attempt", attempt)
        return trials.trial(SERVO)

    named = attempts("mostly the sensors' noise")
    assert (named.outcome, named.rounds) == (trials.REFUSED, 2)
    assert attempts("").outcome == trials.UNWARNED
