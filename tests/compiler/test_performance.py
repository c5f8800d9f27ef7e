"""The sensors' noise and the figures of a sampled loop, against known values and simulation."""

import numpy as np
import pytest

from ddc.compiler.inputs import load_inputs
from ddc.compiler.timer import Timer
from ddc.dsl import parse
from ddc.runtime.estimates.performance import sensor_noise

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
