"""A loop with `integral` and no `cost` is tuned for a load. Each figure is the true plant's."""

from functools import cache

import numpy as np
import pytest
from linear_rigs import LinearRig

import ddc

LAG = LinearRig([[-1]], [1], step=0.02, dwell=50, noise=2e-3, late=5)
SERVO = LinearRig([[0, 1], [0, -2]], [0, 8], step=0.02, noise=2e-3, pilot=lambda y: -y)
COMMON = """
inputs u
hold
noise estimate 1.5
region y in [-1, 1]
limit u in [-1, 1]
saturate
period 0.02
sensor_error y: 0.007
integral y
"""
OWN = {"lag": (LAG, "states y\nmonomials y\nlag u: 0.1"), "servo": (SERVO, "outputs y\norder 2")}


@cache
def tuned(name, more=""):
    rig, text = OWN[name]
    return ddc.compile_string(text + COMMON + more, rig.log())


def load_error(name, more=""):
    """The integral of the error's size, after a small step in the load."""
    rig = OWN[name][0]
    y = rig.run(tuned(name, more).start().step, np.zeros(len(rig.A)), 30, load=0.05)
    assert abs(y[-1]) < 1e-3
    return abs(y).sum() * rig.step / 0.05


def pulse_response(name, more, at_the_input):
    """Of the input that the plant gets, to a small pulse on it or on the reading."""
    rig, step, size, given = OWN[name][0], tuned(name, more).start().step, 1e-3, []
    step([0.0])

    def law(y):
        pulse = size * (not given)
        given.append(step([y[0] + pulse * (not at_the_input)])[0] + pulse * at_the_input)
        return given[-1:]

    rig.run(law, np.zeros(len(rig.A)), 60)
    return np.array(given) / size


def peak(name, more=""):
    return abs(np.fft.rfft(pulse_response(name, more, True))).max()


def input_noise(name, more=""):
    return np.linalg.norm(pulse_response(name, more, False)) * OWN[name][0].noise


@pytest.mark.parametrize("name", OWN)
def test_the_defaults_are_met_and_a_useful_start_is_covered(name):
    assert peak(name) < 1.8 * 1.03 and input_noise(name) < 0.04 * 1.1
    assert tuned(name).can_start([0.3]) and tuned(name).can_start([-0.3])


def test_it_beats_the_rule_of_thumb_for_a_lag_with_dead_time():
    gain, reset = 1 / (2 * 0.1), 8 * 0.1  # Skogestad's PI, whose integrated error is their ratio
    assert load_error("lag") < reset / gain


def test_a_stated_sensitivity_is_met_and_costs_stiffness():
    assert 1.2 < peak("lag", "sensitivity 1.3") < 1.3 * 1.03
    assert load_error("lag", "sensitivity 1.3") > 1.3 * load_error("lag")


def test_a_stated_input_noise_is_met_and_is_named_as_the_limit():
    line = "input_noise u: 0.005"
    assert 0.003 < input_noise("servo", line) < 0.005 * 1.1
    assert "the sensors' noise" in tuned("servo", line)._certificate.limited_by


def test_the_line_for_a_stiffer_loop_gives_one():
    said = tuned("lag", "sensitivity 1.3")._certificate.limited_by
    assert "dead time" in said
    assert load_error("lag", said.split("`")[1]) < 0.9 * load_error("lag", "sensitivity 1.3")


def test_a_stated_start_is_covered():
    assert tuned("servo", "initial y in [-0.7, 0.7]").can_start([0.7])


def test_a_cost_still_chooses_the_gain():
    more = "cost y: 1, u: 1"
    assert load_error("lag", more) > 3 * load_error("lag")
    assert not tuned("lag", more)._certificate.limited_by
