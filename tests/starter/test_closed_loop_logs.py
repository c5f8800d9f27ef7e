"""Logs of a loop that was already running, and of sensors that drop out."""

from pathlib import Path

import numpy as np
import pytest
from springs import STEP, K, T, levels, noise, response, write

from ddc.compiler.sysid.causality import feedback_error
from ddc.compiler.sysid.readings import error_codes

TARGET = (40 * levels(1, 70)).round()


def pid(target, load=0 * K, digits=3, seed=1):
    """The columns of a PID loop with a filtered derivative: y, u, the error and the three terms."""
    errors, rows = noise(seed, 0.3), [(0, 0, 0, 0, 0, 0)]

    def law(k, x):
        before, *_, integral, rate = rows[-1]
        y = round(x[0] + errors[k], 2)
        e = target[k] - y
        terms = 2 * e, integral + 6 * STEP * e, 0.8 * rate - 0.5 * (y - before)
        rows.append((y, round(sum(terms), digits), e, *terms))
        return rows[-1][1] + load[k]

    response([[-5]], [4], law)
    return np.array(rows[1:], dtype=float).T


def roles(made):
    return made["states"], made["inputs"], made["loads"]


@pytest.mark.parametrize("digits", [0, 3])
@pytest.mark.parametrize(
    "headers", [("pwm", "error", "P", "I", "D"), ("output", "err", "p_term", "i_term", "d_term")]
)
def test_a_controllers_terms_are_no_states(init, headers, digits):
    y, *rest = pid(TARGET, digits=digits)
    log = {"t": T, "target": TARGET, "rpm": y, **dict(zip(headers, rest, strict=True))}
    assert roles(init(write(log))) == (["rpm"], [headers[0]], [])


@pytest.mark.parametrize(("reading", "drive"), [("Input", "Output"), ("Output", "Input")])
def test_input_and_output_may_be_the_controllers_or_the_plants(init, reading, drive):
    y, u, *_ = pid(TARGET)
    log = {"t": T, "Setpoint": TARGET, reading: y, drive: u}
    assert roles(init(write(log))) == ([reading], [drive], [])


def test_both_sides_of_a_split_range_are_inputs(init):
    target = 30 * np.sin(K / 40)
    y, u, *_ = pid(target)
    log = {"t": T, "setpoint": target, "y": y, "heater": u.clip(min=0), "fan": (-u).clip(min=0)}
    assert roles(init(write(log))) == (["y"], ["heater", "fan"], [])


def test_a_battery_that_sags_and_drains_is_a_load(init):
    pwm = (1 + levels(0, 25)) / 2
    volts = 12.6 - 1.5 * K / len(K) - 0.8 * pwm
    speed, _ = response([[-6]], [60], lambda k, _: volts[k] * pwm[k])
    log = {"t": T, "pwm": pwm, "speed": speed + noise(1, 0.3), "battery": volts + noise(2, 0.01)}
    assert roles(init(write(log))) == (["speed"], ["pwm"], ["battery"])


def test_noise_on_the_logged_input_is_no_excitation():
    y, u, *_ = pid(0 * K, load=20 * np.sin(K / 90), digits=3)
    assert feedback_error(u + noise(5, 0.3 * np.diff(u, 2).std() / 6**0.5), [y]) is not None


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("digits", [0, 3])
def test_only_a_loop_with_a_steady_target_is_unexcited(digits, seed):
    y, u, *_ = pid(0 * K, load=5 * levels(2, 40), digits=digits, seed=seed)
    assert feedback_error(u, [y]) == pytest.approx(0.29 * (not digits) / u.std(), abs=0.015)
    y, u, *_ = pid(30 * np.sin(K / 30), digits=digits, seed=seed)
    assert feedback_error(u, [y]) is None


@pytest.mark.parametrize(("code", "rows"), [(-127, range(200, 450)), (0, range(300, 330))])
def test_a_long_outage_is_an_error_code(code, rows):
    y = 50 + 35 * np.sin(K / 60) + noise(1, 0.03)
    assert error_codes(np.where(np.isin(K, rows), code, y)) == [code]


def test_a_signal_that_is_switched_off_or_restarted_has_no_code():
    assert not error_codes((levels(0, 25) > 0) * (5 + noise(1, 0.05)))
    assert not error_codes(1 - np.exp(-(K % 175) / 60))


def test_one_row_is_refused(init):
    Path("log.csv").write_text("t,y,u\n0,1,2\n", "utf-8")
    assert init("log.csv")["status"] == "bad input"
