"""The loop that `ddc init` reads from a raw log."""

from fractions import Fraction

import numpy as np
import pytest
from plants import EXAMPLES
from springs import STEP, K, T, levels, noise, relaxations_of, response, spring, write

import ddc
from ddc.compiler.sysid.sensors import count_of, sensor_of
from ddc.dsl import parse
from ddc.runtime.model.requirements import Cost, Integral

ENCODER = 2 * np.pi / 4096


def motion(length=10):
    u = levels(0, length)
    return response([[0, 1], [-30, -2]], [0, 15], lambda k, _: u[k])


@pytest.mark.parametrize(("count", "digits"), [(ENCODER, 4), (ENCODER, 15), (0.01, 2), (0, 15)])
def test_a_count_is_found_however_it_is_printed(count, digits):
    pos = motion()[0] + 0.123
    read = ((pos / count).round() * count if count else pos).round(digits)
    assert count_of(read) == pytest.approx(count, rel=2e-3)


@pytest.mark.parametrize("length", [1, 10])
@pytest.mark.parametrize("state", [0, 1])
@pytest.mark.parametrize(("count", "size"), [(0.002, 0), (0, 1e-3), (0.002, 2e-3)])
def test_a_sensors_bound_is_near_its_largest_error(count, size, state, length):
    signals = motion(length)
    read = signals[state] + noise(1, size)
    read = (read / count).round() * count if count else read
    largest = np.abs(read - signals[state]).max()
    assert 0.8 * largest <= sensor_of(read, signals[2:]).bound <= 1.4 * largest


def test_the_loop_of_an_encoder_log(init):
    pos, _, u = motion()
    clock = T * 1.001 + noise(3, 0.02 * STEP)
    made = init(write({"t": clock, "pos": (500 * pos).round() / 500, "u": 2 * u}))
    problem = made["loaded"].problem
    assert (problem.step, problem.measured, problem.clamped) == (Fraction("0.01"), (0,), [0])
    assert problem.sensor_errors == (Fraction("0.001"), 0)
    low, high = map(float, problem.limits[0])
    assert 0 <= low - 2 * u.min() < 0.02 and 0 <= 2 * u.max() - high < 0.02
    assert problem.is_tuned


def test_a_steady_load_is_held_at_zero(init):
    u = levels(0, 10)
    pos, _, _ = response([[0, 1], [-30, -2]], [0, 15], lambda k, _: u[k] + 0.3)
    made = init(write({"t": T, "pos": pos + noise(1, 2e-4), "u": u}))
    assert "equilibrium u = ?\n" in made["spec"] and not made["warnings"]
    law = ddc.compile("log.ddc").start()
    pos, _, sent = response([[0, 1], [-30, -2]], [0, 15], lambda _, x: law.step(x[:1])[0] + 0.3)
    assert abs(pos[-1]) < 1e-3 and sent[-1] == pytest.approx(0, abs=5e-3)


def test_the_integrated_state_is_one_that_can_rest_anywhere(init):
    u = levels(0, 10)
    pos, vel, _ = response([[0, 1], [-30, -2]], [0, 15], lambda k, _: u[k] + np.sin(k / 40) / 20)
    made = init(write({"t": T, "vel": vel + noise(2, 1e-3), "pos": pos + noise(1, 2e-4), "u": u}))
    assert "integral    pos\n" in made["spec"]
    assert "integral    pos\n" in init(write(spring()), "-o", "clean.ddc")["spec"]


@pytest.mark.parametrize(("load", "warned"), [(0, False), (0.15, True)])
def test_a_load_that_wanders_in_the_log_is_warned_of(load, warned):
    u = levels(0, 10)
    pos, vel, _ = response([[0, 1], [-30, -2]], [0, 15], lambda k, _: u[k] + load * np.sin(k / 40))
    spec = "states pos, vel\ninputs u\nhold\nmodel pos' = vel\nmonomials degree 1..1\nperiod 0.01\n"
    spec += "noise estimate 1.2\nregion pos in [-1, 1], vel in [-5, 5]\n"
    made = ddc.compile_string(spec, {"t": T, "pos": pos + noise(1, 1e-3), "vel": vel, "u": u})
    assert ("`disturbance vel: " in " ".join(made.summary().split())) == warned


def test_a_long_lag_lengthens_the_period(init):
    made = init(write(spring(7)))
    assert made["loaded"].problem.step == Fraction("0.02")


def test_a_saturating_input_is_limited_to_what_acts(init):
    u = levels(0, 10)
    pos, vel, _ = response([[0, 1], [-30, -2]], [0, 15], lambda k, _: u[k].clip(-0.6, 0.6))
    made = init(write({"t": T, "pos": pos, "vel": vel, "u": u}))
    assert list(map(float, made["loaded"].problem.limits[0])) == pytest.approx([-0.6, 0.6], 0.03)


def test_only_a_raw_log_gets_a_loop(init):
    unclocked = write({name: values for name, values in spring().items() if name != "t"})
    for data in (unclocked, EXAMPLES / "vanderpol.csv"):
        problem = init(data)["loaded"].problem
        assert not problem.loop_statements and not any(problem.limits)


def test_feedback_does_not_hide_a_sensors_noise():
    errors, dither = noise(1, 2e-3), levels(0, 10)
    pos, _, u = response(
        [[0, 1], [-30, -8]], [0, 15], lambda k, x: dither[k] / 10 - 8 * (x[0] + errors[k])
    )
    assert sensor_of(pos + errors, u[None]).noise == pytest.approx(2e-3, rel=0.15)


def test_a_square_wave_does_not_test_the_input_at_rest(init):
    u = np.sign(levels(0, 10))
    pos, _, _ = response([[0, 1], [-30, -2]], [0, 15], lambda k, _: u[k])
    assert "integral    pos\n" in init(write({"t": T, "pos": pos + noise(1, 1e-5), "u": u}))["spec"]


def test_a_slow_clock_with_fractions_stays_in_seconds(init):
    made = init(write(spring() | {"t": 6170 + 500 * T + noise(3, 0.01)}), "--states", "pos")
    assert made["loaded"].problem.step == 5
    assert 'if it counts milliseconds, write `column t = "t" * 0.001`' in made["warnings"][0]


def test_a_smooth_column_that_is_left_out_draws_a_warning(init):
    drift = np.cumsum(noise(4, 1))
    made = init(write(spring() | {"other": drift}))
    assert made["states"] == ["pos", "vel"] and "explains other" in made["warnings"][0]


def test_relaxations_give_up_least_first(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    u = levels(0, 10)
    pos, _, _ = response([[0, 1], [-30, -2]], [0, 15], lambda k, _: u[k] + np.sin(k / 40) / 20)
    options = relaxations_of(write({"t": T, "pos": pos, "u": u}))
    problems = [parse(option.text).problem for option in options]
    widths = [problem.region[0][1] / problems[0].region[0][1] for problem in problems]
    assert widths == pytest.approx([1, 2, 4, 1, 4, 1], rel=0.1)
    assert [bool(problem.find(Integral)) for problem in problems] == [True] * 3 + [False] * 3
    assert [bool(problem.find(Cost)) for problem in problems] == [False] * 3 + [True] * 3
    weight = problems[3].find(Cost).weights[0]
    assert float(weight * problems[3].region[0][1] ** 2) == pytest.approx(1, 0.05)
    assert "mainly adds damping" in options[5].warnings[1]
    assert "4 times as wide" in options[2].warnings[0]
    assert "with `integral`, so it is left out" in options[3].warnings[0]


def test_a_load_as_strong_as_the_input_rules_out_integral_action(init):
    push = levels(0, 10)
    pos, _ = response([[-3]], [3], lambda k, _: push[k] + np.sin(k / 29))
    made = init(write({"t": T, "pos": pos, "u": push, "wind": np.sin(K / 29)}), trial=True)
    assert "with `integral`, so it is left out" in made["warnings"][0] and ddc.compile("log.ddc")


def test_the_trial_is_a_real_compile(init):
    assert not init(write(spring()), trial=True)["warnings"]
    push = levels(0, 10)
    pos, _, u = response([[0, 1], [30, 0]], [0, 15], lambda k, x: push[k] - 6 * x[0] - x[1])
    log = write({"t": T, "pos": pos + noise(1, 0.04), "u": u})
    made = init(log, "-o", "noisy.ddc", trial=True)
    assert "proved no loop" in made["warnings"][0]


def test_a_state_that_settles_within_a_sample_is_no_lag(init):
    u = 6 + 6 * levels(0, 20)
    current, speed, _ = response([[-500, -12.5], [250, -0.5]], [250, 0], lambda k, _: u[k])
    log = {"t": T, "current": current + noise(1, 0.02), "speed": speed + noise(2, 0.5), "u": u}
    assert "\nlag" not in init(write(log))["spec"]


def test_a_zero_that_the_log_never_reaches_is_not_the_set_point(init):
    push = levels(0, 10)
    pos, _, u = response([[0, 1], [0, -5]], [0, 15], lambda k, x: push[k] - 2 * x[0])
    pos += 0.05 * np.ptp(pos) - pos.min()
    point = init(write({"t": T, "pos": pos + noise(1, 1e-4), "u": u}))["loaded"].problem.equilibrium
    assert pos.min() < point[0] < pos.max()


def test_a_deep_clip_is_written_beside_a_derived_velocity(init):
    u = 3 * levels(0, 10)
    pos, _, _ = response([[0, 1], [-30, -2]], [0, 15], lambda k, _: np.clip(u[k], -1, 1))
    assert "\nclip " in init(write({"t": T, "pos": pos + noise(1, 2e-4), "u": u}))["spec"]
