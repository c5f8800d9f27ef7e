"""The sensors' noise and the figures of a sampled loop, against known values and simulation."""

import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from plants import ROOT
from scipy.linalg import expm

import ddc
from ddc.compiler.diagnosis.behaviour import with_behaviour_warnings
from ddc.compiler.inputs import load_inputs
from ddc.compiler.timer import Timer
from ddc.dsl import parse
from ddc.errors import InputError
from ddc.runtime.estimates.account import estimate
from ddc.runtime.estimates.performance import performance, sensor_noise
from ddc.runtime.estimates.performance_account import TITLE, performance_sentences
from ddc.runtime.model import storage
from ddc.runtime.model.certificate import Recurrence
from ddc.runtime.model.requirements import InputNoise, Sensitivity

STEP, NOISE = 0.02, 0.002
SPEC = """
states sensitivity
inputs volts
model sensitivity' = ?*sensitivity + ?*volts
data "log.csv"
hold
noise estimate 2
region sensitivity in [-3, 3]
limit volts in [-2, 2]
saturate
period 0.02
sensor_error sensitivity: 0.009
integral sensitivity
"""


def log(noise=NOISE, count=0.0):
    """Of x' = -x + 2 u."""
    rng, a = np.random.default_rng(0), np.exp(-STEP)
    u, x = np.repeat(rng.uniform(-2, 2, 100), 30), [0.0]
    for volts in u[:-1]:
        x.append(a * x[-1] + 2 * (1 - a) * volts)
    y = x + noise * rng.standard_normal(len(u))
    y = count * np.round(y / count) if count else y
    return {"t": STEP * np.arange(len(u)), "sensitivity": y, "volts": u}


def noise_of(text, arrays):
    inputs = load_inputs(parse(text), arrays, Timer())
    return inputs.dataset.record.noise, sensor_noise(inputs.problem, inputs.dataset.record)


@pytest.mark.parametrize(("noise", "count"), [(NOISE, 0), (0, 0.005), (NOISE, 0.005)])
def test_the_noise_is_measured_with_the_rounding_counted_once(noise, count):
    logged, used = noise_of(SPEC, log(noise, count))
    assert logged == pytest.approx([np.hypot(noise, count / 12**0.5)], rel=0.08)
    assert used == logged


def test_with_a_cost_the_noise_is_a_third_of_the_sensor_error():
    logged, used = noise_of(SPEC + "cost sensitivity: 1, volts: 1", log())
    assert (logged, used) == ((), pytest.approx([0.003]))


MAP = """
time discrete
states x
inputs u
model x+ = {a}*x + u
noise sample 0
region x in [-1, 1]
limit u in [{low}, 2]
sensor_error x: 0.03
"""
SAMPLED = ROOT / "tests" / "fixtures" / "format2" / "sampled.cert.json"


def proportional(gain, a=1, low=-2, more=""):
    """For x+ = a x + u under u = -gain x. The figures need no proof, so any other will do."""
    cert = storage.load(SAMPLED)
    return replace(
        cert,
        problem=parse(MAP.format(a=a, low=low) + more, needs_data=False).problem,
        plants=(),
        controller=replace(cert.controller, recurrence=Recurrence(((-gain,),), (), ())),
        data=replace(cert.data, ranges=((-1.0, 1.0),) * 2),
    )


def said(cert):
    return " ".join(performance_sentences(performance(cert), cert))


@pytest.mark.parametrize(("period", "more"), [(1, ""), (0.01, "period 0.01")])
@pytest.mark.parametrize("k", [0.5, 0.05, 1e-5])
def test_an_integrator_under_a_gain_has_closed_forms(k, period, more):
    """T = k / (q - 1 + k), and a load l leaves x = l (1 - (1 - k)^n) / k."""
    found = performance(proportional(k, more=more))
    assert found.bandwidth * period == pytest.approx(2 * np.arcsin(k / 2 / (1 - k) ** 0.5), 1e-4)
    assert found.sensitivity_peak == pytest.approx(2 / (2 - k))
    (step,) = found.load_steps
    assert (step.size, *step.peak_errors, *step.offsets) == pytest.approx([0.4, 0.4 / k, 0.4 / k])
    steps = np.ceil(np.log(0.1) / np.log(1 - k))
    assert step.recovery_time == pytest.approx(steps * period, rel=2e-3)
    assert found.input_noise == pytest.approx([0.01 * k * (2 / (2 - k)) ** 0.5])
    assert found.input_noise_share == pytest.approx([found.input_noise[0] / 4])


def test_the_sentences_have_units_and_name_the_edge_cases():
    assert "0.723 rad a step (0.115 cycles a step)" in said(proportional(0.5))
    assert "settles in 4 steps, and keeps an offset of 0.8 in x." in said(proportional(0.5))
    assert "72.3 rad/s (11.5 Hz)" in said(proportional(0.5, more="period 0.01"))
    assert "Nyquist" in said(proportional(1.0))
    assert "Bandwidth: none" in said(proportional(0.1, a=0.5))
    assert "meets its limit" in said(proportional(0.5, low=-0.1))
    assert "meets its limit" not in said(proportional(0.5))
    assert performance(proportional(2.5)) is None


TWO = """
states x, y
inputs u, w
model x' = -x + 0.5*y + u + 0.004*w
model y' = -0.5*y + 0.6*u + 0.02*w
noise sample 0
region x in [-1, 1], y in [-2, 2]
limit u in [-2, 2], w in [-100, 100]
saturate
period 0.1
delay 0.1
sensor_error x: 0.003, y: 0.0015
integral x, y
cost x: 1, y: 1, u: 1, w: 0.0004
"""
HALVES = np.array([2, 100])


@pytest.fixture(scope="module")
def two():
    return ddc.compile_string(TWO, dict.fromkeys("xyuw", np.zeros(9)))


def simulated(made, loads, errors=None):
    """The states, and the emitted code's outputs, on the plant of `TWO`."""
    generator = np.array([[-1, 0.5, 1, 0.004], [0, -0.5, 0.6, 0.02], [0] * 4, [0] * 4])
    move, law = expm(0.1 * generator)[:2], made.start()
    x, waiting, rows = np.zeros(2), np.zeros(2), []
    for load, error in zip(loads, 0 * loads if errors is None else errors, strict=True):
        u = np.array(law.step((x + error).tolist()))
        rows.append([*x, *u])
        x, waiting = move @ [*x, *waiting], u + load
    return np.hsplit(np.array(rows), 2)


@pytest.mark.parametrize("j", [0, 1])
def test_a_load_step_is_that_of_the_emitted_code(two, j):
    step = performance(two._certificate).load_steps[j]
    x, _ = simulated(two, np.tile(0.2 * HALVES * np.eye(2)[j], (2000, 1)))
    assert step.peak_errors == pytest.approx(np.abs(x).max(axis=0), rel=1e-6)
    error = np.abs(x / [1, 2]).max(axis=1)
    last = np.flatnonzero(error > 0.1 * error.max())[-1]
    assert step.recovery_time == pytest.approx(0.1 * (last + 1))
    assert step.offsets == (0, 0)


def test_the_input_noise_is_that_of_the_emitted_code(two):
    errors = np.random.default_rng(0).normal(size=(20_000, 2)) * [0.001, 0.0005]
    _, u = simulated(two, 0 * errors, errors)
    assert performance(two._certificate).input_noise == pytest.approx(u.std(axis=0), rel=0.04)


def test_the_peak_and_the_bandwidth_are_those_of_the_emitted_codes_impulse_response(two):
    pulses = np.zeros((2, 4096, 2))
    pulses[:, 0] = 1e-3 * np.diag(HALVES)
    outputs = np.stack([simulated(two, pulse)[1] / HALVES for pulse in pulses], axis=2)
    T, omega = -1e3 * np.fft.rfft(outputs, 2**15, axis=0), 2 * np.pi * np.fft.rfftfreq(2**15, 0.1)
    gain, sensitivity = (np.linalg.norm(M, 2, axis=(1, 2)) for M in (T, np.eye(2) - T))
    found = performance(two._certificate)
    assert found.sensitivity_peak == pytest.approx(sensitivity.max(), rel=1e-4)
    assert found.sensitivity_frequency == pytest.approx(omega[sensitivity.argmax()], rel=0.01)
    assert found.bandwidth == pytest.approx(omega[np.argmax(gain < 0.5**0.5)], rel=0.01)


@pytest.mark.parametrize(("over", "warned"), [(1.01, False), (1.03, True)])
def test_an_aim_that_is_missed_is_warned_of(two, over, warned):
    cert, estimates = two._certificate, estimate(two._certificate)
    found = estimates.performance
    peak, noise = (Fraction(v / over) for v in (found.sensitivity_peak, found.input_noise[1]))
    problem = cert.problem.having(Sensitivity(peak), InputNoise((None, noise)))
    warnings = with_behaviour_warnings(replace(cert, problem=problem), estimates).data.warnings
    missed = [warning.split()[0] for warning in warnings if "is not met" in warning]
    assert missed == ["`sensitivity", "`input_noise"] * warned


def test_every_output_leads_with_the_figures(run, tmp_path):
    limit = "The noise of <b>x1</b> limits the loop."
    cert = replace(storage.load(SAMPLED), limited_by=limit)
    (path := tmp_path / "c.cert.json").write_text(storage.dumps(cert))
    first = run("verify", path)[1].split("\n\n")[1]
    assert first.startswith(TITLE) and first.endswith(limit)
    fields = json.loads(run("verify", path, "--json")[1])
    assert fields["performance"]["limited_by"] == limit and fields["estimated"]["offsets"]
    assert run("report", path, "-o", tmp_path, "--runs", "1")[0] == 0
    page = (tmp_path / "sampled.html").read_text("utf-8")
    assert page.index("Bandwidth") < page.index("&lt;b&gt;x1") < page.index("Control law")


def test_the_aims_are_stored_only_in_version_3():
    cert = storage.load(SAMPLED)
    cert = replace(cert, problem=cert.problem.having(Sensitivity(Fraction(8, 5))))
    tree = json.loads(text := storage.dumps(cert))
    assert tree["version"] == 3 and storage.loads(text) == cert
    with pytest.raises(InputError, match="requirements"):
        storage.loads(json.dumps(tree | {"version": 2}))
    del tree["problem"]["requirements"][-1]["peak"]
    with pytest.raises(InputError, match="an object with peak"):
        storage.loads(json.dumps(tree))
