"""The rms noise of each state's sensor, measured on the log."""

from collections.abc import Sequence
from math import sqrt

import numpy as np

from ddc.compiler.signals.experiment import Experiment
from ddc.compiler.signals.lag import lags_of
from ddc.compiler.sysid.even_runs import even_runs
from ddc.compiler.sysid.sensors import FEWEST_ROWS, sensor_of
from ddc.dsl.spec import Spec
from ddc.runtime.estimates.performance import BOUND_OVER_RMS


def logged_noise(spec: Spec, experiments: Sequence[Experiment]) -> tuple[float, ...]:
    """With the rounding, and 0 for a state that is not logged. Empty if there is no run in time."""
    runs = sorted((e for e in experiments if e.length >= FEWEST_ROWS), key=lambda e: -e.length)
    with np.errstate(all="ignore"):
        # The samples are taken as they were logged: an even clock would smooth them.
        if (run := next((run for run in runs if even_runs([run], spec)), None)) is None:
            return ()
        sizes = tuple(_noise(spec, run, i) for i in range(spec.problem.n))
    return sizes if np.isfinite(sizes).all() else ()


def _noise(spec: Spec, run: Experiment, i: int) -> float:
    if (readings := run.states[i]) is None:
        return 0.0
    lags = [int(lags_of(spec).get(j, 0) / (run.step or 1) + 1e-6) for j in range(len(run.inputs))]
    sensor = sensor_of(readings, np.array(run.inputs), lags)
    if not spec.discrete:
        return sensor.rms
    # A map's own motion need not be smooth, so only as much is noise as `sensor_error` allows.
    stated = float(spec.problem.sensor_errors[i]) / BOUND_OVER_RMS
    return max(min(sensor.rms, stated), sensor.count / sqrt(12))
