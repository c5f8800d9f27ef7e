"""Kinds of fault that rigs show, each on a small plant."""

import numpy as np
import pytest
from scipy.signal import lfilter
from springs import K, T, levels, noise, response

import ddc
from ddc.compiler.identify.least_squares import fit_regression
from ddc.compiler.inputs import load_inputs
from ddc.compiler.sysid.findings import CurvedInput
from ddc.compiler.sysid.residuals import makeup
from ddc.compiler.timer import Timer
from ddc.dsl import parse
from ddc.runtime.estimates.margins import dynamics

SPRING = [[0, 1], [-30, -2]], [0, 15]
LINEAR = "states x, v\ninputs u\nhold\nmodel x' = v\nmonomials degree 1..1\nnoise estimate 1.5\n"
PUSH = levels(0, 10)


def examined(log, *lines):
    return load_inputs(parse(LINEAR + "\n".join(lines), needs_data=False), log, Timer())


def test_an_input_that_acts_through_its_square_is_not_taken_to_saturate():
    x, _, _ = response(*SPRING, lambda k, _: PUSH[k] + 0.4 * (PUSH[k] ** 2 - 1 / 3))
    found = examined({"t": T, "x": x + noise(1, 1e-4), "u": PUSH}).findings
    assert list(map(type, found)) == [CurvedInput]


def test_a_long_window_does_not_fit_the_feedback_in_place_of_the_plant():
    load = lfilter([0.1], [1, -0.98], noise(2, 0.7))
    x, _, felt = response(
        [[0, 1], [30, 0]], [0, 15], lambda k, x: PUSH[k] + load[k] - 6 * x[0] - x[1]
    )
    dataset = examined({"t": T, "x": x + noise(1, 1e-4), "u": felt - load}).dataset
    gain = fit_regression(dataset.regressions[0]).coefficients[0, -1]
    assert gain == pytest.approx(15, rel=0.25)


@pytest.mark.parametrize(
    ("error", "load", "is_noise", "is_slow"),
    [
        (2e-3, 0, True, False),
        (0, 0.1 * np.sin(K / 40), False, True),
        (0, noise(2, 0.3), False, False),
    ],
)
def test_the_makeup_of_a_residual(error, load, is_noise, is_slow):
    x, _, _ = response(*SPRING, lambda k, _: (PUSH + load)[k])
    inputs = examined({"t": T, "x": x + noise(1, error), "u": PUSH}, "window 0.2")
    found = makeup(inputs.spec, inputs.experiments, inputs.dataset)
    assert (found.noise > 0.5, found.is_slow) == (is_noise, is_slow)


def test_a_refusal_says_that_the_set_of_plants_is_too_large():
    x, v, _ = response(*SPRING, lambda k, _: PUSH[k] + 0.3 * np.sin(k / 40))
    loop = "period 0.01\nequilibrium u = ?\nregion x in [-1, 1], v in [-5, 5]\n"
    loop += "limit u in [-0.1, 0.1]\nsettle x: 0.1"
    with pytest.raises(ddc.NotCertified, match=r"(?s)residual is \d times smaller.*too slowly"):
        ddc.compile_string(LINEAR + loop, {"t": T, "x": x, "v": v, "u": PUSH})


def test_an_integrator_does_not_force_an_overshoot():
    spec = "states x\ninputs u\nmodel x' = -x + u\nperiod 0.01\nregion x in [-1, 1]\nintegral x\n"
    made = ddc.compile_string(
        spec + "cost x: 1, u: 1\nnoise sample 0", dict.fromkeys(["x", "u"], 0 * T)
    )
    law = made.start()
    x, _ = response([[-1]], [1], lambda k, x: law.step(x + 0.5 * np.exp(-T[k]))[0])
    x += 0.5 * np.exp(-T)
    assert x.min() > -0.01 and np.abs(x).sum() < 0.5 * np.exp(-T).sum()
    assert "slower than" not in made.summary()


def test_an_estimator_on_a_short_period():
    """With X linear in the clock, no loop of this cart and pole is proved."""
    rng = np.random.default_rng(0)
    x, th, v, w, u = rng.uniform(-1, 1, (5, 60)) * np.array([[0.2], [0.1], [0.4], [0.4], [0.1]])
    rates = np.array([-3.6 * v + 14 * u, 19 * th + 5.4 * v - 23 * u]) + rng.normal(0, 0.13, (2, 60))
    log = {"x": x, "th": th, "v": v, "w": w, "u": u, "v_dot": rates[0], "w_dot": rates[1]}
    spec = """
    states x, th, v, w
    inputs u
    model x' = v
    model th' = w
    monomials degree 1..1
    noise estimate 1.5
    period 0.01
    measure x, th
    region x in [-0.2, 0.2], th in [-0.1, 0.1], v in [-0.4, 0.4], w in [-0.4, 0.4]
    """
    assert ddc.compile_string(spec, log).in_region([0.001, 0, 0, 0])


@pytest.mark.parametrize("pole", [-1, -100])
@pytest.mark.parametrize(("line", "warned"), [("", True), ("sensor_error x: 0.02", False)])
def test_a_noisy_map_needs_a_sensor_error(line, warned, pole):
    x, u = response([[pole]], [-pole], lambda k, _: levels(0, 50)[k])
    spec = "states x\ninputs u\ntime discrete\nmonomials x\nnoise estimate 1.5\nperiod 0.01\n"
    log = {"t": T, "x": x + noise(1, 5e-3), "u": u}
    made = ddc.compile_string(f"{spec}region x in [-0.5, 0.5]\n{line}", log)
    assert ("dd `sensor_error`" in " ".join(made.summary().split())) == warned


def test_a_settle_that_is_far_too_tight_gets_a_value():
    spec = "states x\ninputs u\nmodel x' = x + u\nnoise sample 0\nperiod 0.1\nregion x in [-1, 1]\n"
    spec += "sensor_error x: 0.1\nsettle x: 1e-6"
    with pytest.raises(ddc.NotCertified, match=r"`settle x: 0\.[1-3]\d?`"):
        ddc.compile_string(spec, dict.fromkeys(["x", "u"], 0 * T))


def test_an_input_that_moves_in_steps_is_never_called_smooth():
    x, _, u = response(*SPRING, lambda k, _: PUSH[k])
    said = " ".join(examined({"t": T, "x": x, "u": np.roll(u, 1)}).dataset.record.warnings)
    assert "each input is logged late" in said and "remove `hold`" not in said


def test_the_estimator_of_a_stable_plant_does_not_ignore_its_sensor():
    spec = """
    states T, q
    inputs u
    model T' = -0.05*T + 0.05*q
    model q' = -q + u
    noise sample 0
    period 0.5
    measure T
    sensor_error T: 0.003
    region T in [-1, 1], q in [-2, 2]
    cost T: 1, u: 1
    """
    made = ddc.compile_string(spec, dict.fromkeys(["T", "q", "u"], 0 * T))
    offset = dynamics(made._certificate).offsets[0][0]
    assert offset < 0.85  # it is 1 with no feedback, and 0.71 with both states read


@pytest.mark.parametrize(("friction", "warned"), [(0.02, False), (0.4, True)])
def test_friction_that_leaves_a_wide_settle_is_warned_of(friction, warned):
    spec = f"states x, v\ninputs u\nmodel x' = v\nmodel v' = -v - {friction}*sign(v) + u\n"
    spec += "noise sample 0\nregion x in [-1, 1], v in [-1, 1]\ncost x: 1, v: 1, u: 1"
    made = ddc.compile_string(spec, dict.fromkeys(["x", "v", "u"], 0 * T))
    assert ("stick or hunt" in " ".join(made.summary().split())) == warned
