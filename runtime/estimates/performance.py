"""How a sampled loop performs on the fitted plant."""

import numpy as np

from ddc.arrays import Array
from ddc.runtime.model.certificate import DataRecord
from ddc.runtime.model.problem import Problem

BOUND_OVER_RMS = 3  # of a sensor's error, where the log does not show its noise


def sensor_noise(problem: Problem, record: DataRecord) -> Array:
    """The rms noise of each state's sensor: as measured on the log, or else from `sensor_error`."""
    stated = np.array(problem.sensor_errors, dtype=float) / BOUND_OVER_RMS
    measured = np.array(record.noise or np.zeros(problem.n))
    return np.where(measured > 0, measured, stated)
