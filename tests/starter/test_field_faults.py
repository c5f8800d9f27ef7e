"""Faults from the field: what `ddc init` makes of each, and what `ddc compile` says of a spec."""

import re

import numpy as np
import pytest
from linear_rigs import LinearRig
from springs import STEP, K, T, levels, noise, response, spring, write

import ddc
from ddc.compiler.diagnosis.wording import warning
from ddc.compiler.inputs import load_inputs
from ddc.compiler.sysid import findings as kinds
from ddc.compiler.sysid.readings import error_codes, refresh_rows
from ddc.compiler.timer import Timer
from ddc.dsl import parse

LAG = "states y\ninputs u\nhold\nmonomials y\nnoise estimate 1.5\n"
BOTH = "states pos, vel\ninputs u\nhold\nmonomials degree 1..1\nnoise estimate 1.5\n"
PUSH, OTHER = levels(0, 25), levels(5, 35)
SWELL = np.sin(K / 55) + 0.5 * np.sin(K / 23 + 1)


def found(text, log):
    return load_inputs(parse(text, needs_data=False), log, Timer()).findings


def lagged(drive, seed=1):
    return response([[-4]], [4], lambda k, _: drive[k])[0] + noise(seed, 2e-3)


def roles(made):
    return made["states"], made["inputs"], made["loads"]


def test_a_relay_test_is_held_where_it_has_been(init):
    """The fit also rests at the relay's mean, far above anything that the log saw."""
    A, on = [[-30, 30, 0], [0, -1.2, 1.15], [0, 5, -5]], [1.0]

    def relay(k, x):
        on[0] = 0.0 if x[0] > 181 else 1.0 if x[0] < 179 else on[0]
        return on[0]

    temp, _, _, pwm = response(A, [0, 0, 400], relay)
    made = init(write({"t": 30 * T, "temp": 24 + temp + noise(1, 0.05), "pwm": pwm}))
    assert 190 < made["loaded"].problem.equilibrium[0] < 24 + temp.max()


@pytest.mark.parametrize("seed", range(6))
def test_a_guessed_set_point_is_always_among_the_data(init, seed):
    rng = np.random.default_rng(seed)
    pole, offset = rng.choice([-0.05, -0.3, -3]), rng.uniform(-3, 3)
    y, _ = response([[pole]], [1], lambda k, _: 1.5 + PUSH[k] / 3)
    y += offset + noise(seed, 1e-3)
    point = init(write({"t": T, "y": y, "u": 1.5 + PUSH / 3}))["loaded"].problem.equilibrium
    assert y.min() <= point[0] <= y.max()


@pytest.mark.parametrize("exact", ["", "model pos' = vel"])
def test_one_late_sensor_is_no_late_input(exact):
    log = spring() | {"vel": np.roll(spring()["vel"], 4) * (K >= 4)}
    (late,) = [f for f in found(BOTH + exact, log) if not isinstance(f, kinds.WrongExactRow)]
    assert (type(late), late.signal, late.rate_of) == (kinds.LateSensor, "vel", "pos")
    assert late.samples == pytest.approx(4, abs=0.25)


def test_a_late_input_is_no_late_sensor():
    assert list(map(type, found(BOTH, spring(4)))) == [kinds.LateInput]


def test_init_does_without_a_late_sensor(init):
    made = init(write(spring() | {"vel": np.roll(spring()["vel"], 4) * (K >= 4)}))
    assert made["states"] == ["pos", "pos_rate"] and "\nlag" not in made["spec"]


def test_a_second_order_plant_is_not_taken_for_dead_time():
    log = LinearRig([[-1, 1], [0, -2]], [0, 2], dwell=150, rows=3000).log()
    loop = "period 0.01\nregion y in [-1, 1]\n"
    (finding,) = found(LAG + loop, log)
    lines = [edit.line for edit in finding.edits]
    assert not any(line.startswith("lag") for line in lines)
    replaced = tuple(line.split()[0] for line in lines)
    kept = [line for line in (LAG + loop).splitlines() if not line.startswith(replaced)]
    mended = "\n".join(kept + lines)
    assert not found(mended, log) and ddc.compile_string(mended, log)


def test_a_long_dead_time_comes_with_a_period_that_can_be_proved():
    log = LinearRig([[-0.5]], [0.5], dwell=100, rows=3000, late=60).log()
    (finding,) = found(f"{LAG}period 0.01\nregion y in [-1, 1]", log)
    assert [edit.line for edit in finding.edits] == ["lag u: 0.6", "period 0.15"]


@pytest.mark.parametrize(
    "names", [("pwm", "motor2"), ("throttle", "flap"), ("heater", "chiller"), ("left", "right")]
)
@pytest.mark.parametrize("feedback", [0, 1])
def test_a_second_input_is_one_whatever_its_name(init, names, feedback):
    def pilot(y):
        return -feedback * y

    A, B = [[-2, 1], [0.5, -3]], [[3, 1], [-1, 4]]
    log = LinearRig(A, B, outputs=("a", "b"), inputs=names, pilot=pilot, rows=1200).log()
    assert roles(init(write(log))) == (["a", "b"], list(names), [])


@pytest.mark.parametrize("name", ["outdoor", "T2", "battery_voltage", "volts"])
def test_a_signal_that_no_input_moves_is_a_load(init, name):
    log = {"t": T, "y": lagged(PUSH + SWELL / 2), name: 12 + SWELL + noise(2, 5e-3), "pwm": PUSH}
    made = init(write(log))
    assert roles(made) == (["y"], ["pwm"], [name])
    ((low, high),) = made["loaded"].problem.load_ranges
    assert low <= log[name].min() and log[name].max() <= high and not made["warnings"]


def test_a_battery_that_only_sags_is_no_input(init):
    log = {"t": T, "y": lagged(PUSH), "Battery voltage": 12 - PUSH**2 + noise(2, 0.02), "pwm": PUSH}
    assert init(write(log))["inputs"] == ["pwm"]


def test_a_reading_that_is_named_after_the_input_is_a_state(init):
    block, y, _ = response([[-9, 0], [3, -3]], [9, 0], lambda k, _: PUSH[k])
    log = {"t": T, "heater": PUSH, "heater_temp": block + noise(1, 1e-3), "y": y + noise(2, 1e-3)}
    assert roles(init(write(log))) == (["heater_temp", "y"], ["heater"], [])


def test_a_heading_error_is_a_state_and_a_tracking_error_is_not(init):
    t, pos, vel, u = spring().values()
    log = {"t": t, "offset": pos, "heading_error": vel, "u": u, "err": (K % 300 == 0) * 1}
    assert init(write(log))["states"] == ["offset", "heading_error"]
    log = {"t": t, "error": OTHER - pos, "pos": pos, "vel": vel, "u": u}
    assert init(write(log), "-o", "other.ddc")["states"] == ["pos", "vel"]


def test_a_refusal_after_a_doubtful_guess_names_the_options(init):
    log = {"t": T, "a": np.cumsum(noise(1, 1)), "b": np.cumsum(noise(2, 1))}
    assert "--inputs and --states" in " ".join(init(write(log), trial=True)["warnings"])


def test_a_refusal_names_a_state_that_acts_like_an_input():
    log = {"t": T, "y": lagged(PUSH + OTHER), "w": OTHER, "u": PUSH}
    text = "states y, w\ninputs u\nhold\nmonomials y, w\nnoise estimate 1.5\nperiod 0.01\n"
    with pytest.raises(ddc.NotCertified, match=r"state w jumps .* --inputs and --states"):
        ddc.compile_string(text + "region y in [-1, 1], w in [-1, 1]", log)


def test_init_writes_clip(init):
    made = init(write({"t": T, "y": lagged(PUSH.clip(-0.5, 0.7)), "u": PUSH}))
    assert list(map(float, made["loaded"].data.clips[0])) == pytest.approx([-0.5, 0.7], abs=0.01)
    assert not made["warnings"]


@pytest.mark.parametrize("codes", [[-127], [85], [-127, 85], [65535], [0]])
def test_error_codes_are_named_and_passed_over(init, codes):
    y = 40 + 10 * lagged(PUSH)
    for k, code in enumerate(codes):
        y[[50 + k, 300 + 9 * k, 301 + 9 * k, 555 + 7 * k]] = code
    log = {"t": T, "y": y, "u": PUSH}
    assert sorted(finding.code for finding in found(LAG, log)) == codes
    made = init(write(log))
    assert sorted(made["loaded"].data.error_codes[0]) == codes and not made["warnings"]
    assert all(f"leaps to {code} " in " ".join(made["assumptions"]) for code in codes)


@pytest.mark.parametrize(
    "signal", [PUSH, lagged(PUSH), lagged(PUSH).round(1), noise(1, 1).round(1), np.sin(K), K % 256]
)
def test_ordinary_signals_have_no_codes_and_no_repeats(signal):
    assert not error_codes(signal) and refresh_rows(signal) is None


@pytest.mark.parametrize("rows", [2, 5, 7.5])
def test_a_slow_sensor_is_recognised(init, rows):
    y = lagged(levels(0, 60))[np.ceil(K // rows * rows).astype(int)]
    log = {"t": T, "y": y, "u": levels(0, 60)}
    (finding,) = found(LAG, log)
    assert finding.period == pytest.approx(rows * STEP, rel=0.01)
    assert re.search("`sensor_period y: ", warning(finding))
    spec = init(write(log))["loaded"]
    assert spec.problem.step == spec.data.sensor_periods[0] and spec.states == ("y",)


@pytest.mark.parametrize("integral", [0, 0.05])
def test_routine_feedback_with_no_excitation_is_refused(integral):
    load, errors, total = noise(3, 0.3), noise(1, 2e-3), [0.0]
    sent = []

    def routine(k, x):
        total[0] += x[0] + errors[k]
        sent.append(-2 * (x[0] + errors[k]) - integral * total[0])
        return sent[-1] + load[k // 5]

    y, _ = response([[-4]], [4], routine)
    with pytest.raises(ddc.InputError, match=r"feedback loop with no excitation|does not excite"):
        ddc.compile_string(LAG, {"t": T, "y": y + errors, "u": np.round(sent, 3)})
