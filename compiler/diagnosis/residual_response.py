"""What the fit leaves unexplained, played through the fitted loop. An estimate.

A loop with no `disturbance` is proved on the assumption that the log's equation errors do not recur
at run time. A sensor's noise does not, but friction, a wandering load and a missing term do. The
residual d moves the states by (z I - A)^-1 period d, for the closed loop's A.
"""

from fractions import Fraction

import numpy as np

from ddc.arrays import Array
from ddc.compiler.identify.dataset import Dataset
from ddc.compiler.identify.least_squares import fit_regression
from ddc.compiler.signals.weak_form import OVERLAP
from ddc.polynomials import round_up
from ddc.runtime.estimates.cut_loop import CutLoop, cut_loop
from ddc.runtime.model.certificate import Certificate
from ddc.runtime.model.uncertainty import Disturbance

MOST_WINDOWS = 4096
SLIGHT = 0.01  # of a state's half-width: a move that is not worth a word, whatever SETTLE is
LARGE = 0.03  # of the same: a move that shows on the rig, even within SETTLE

_EXACT_READINGS = (
    "The log was filtered against its sensors' noise, but the proof assumes exact readings, so the "
    "loop will not end within SETTLE. Add `sensor_error`."
)


def with_residual_response(cert: Certificate, dataset: Dataset) -> Certificate:
    problem, window = cert.problem, dataset.record.window
    if not (problem.is_sampled and (window or problem.discrete)) or any(problem.disturbances):
        return cert
    if problem.by_outputs:  # whose errors in high derivatives no statement could cover
        return cert
    if problem.discrete and any(problem.sensor_errors):  # they may be all of a map's residual
        return cert
    if problem.discrete and window:  # a map is filtered only against its sensors' noise
        return cert.with_warnings(_EXACT_READINGS)
    residual = np.zeros((problem.n, min(dataset.record.samples, MOST_WINDOWS)))
    for block, regression in zip(problem.blocks, dataset.regressions, strict=True):
        residual[list(block.rows)] = fit_regression(regression).residual[:, :MOST_WINDOWS]
    loop, read = cut_loop(cert), list(problem.measured)
    moves = _replayed(loop, residual, window / OVERLAP if window else loop.step)
    settle = np.array(cert.controller.settle) / loop.states
    excess = moves / settle.clip(SLIGHT, LARGE)
    if not excess[i := read[int(excess[read].argmax())]] > 1:
        return cert
    bounds = tuple(round_up(Fraction(peak), 2) for peak in np.abs(residual).max(axis=1).tolist())
    source = (
        "Unless that is only the sensors' noise, it will recur: dry friction, a load that wanders "
        "and a missing term all do. Add the term, or cover it with"
    )
    if problem.discrete:
        source = "If that is the sensors' noise, add `sensor_error`. Otherwise cover it with"
    warning = (
        "The proof assumes no disturbance, but what the fit leaves unexplained in the log would "
        f"move {problem.states[i]} by up to {moves[i] * loop.states[i]:.2g} under this controller. "
        f"{source} `{Disturbance(bounds).statements(problem)[0]}`."
    )
    return cert.with_warnings(warning)


def _replayed(loop: CutLoop, residual: Array, hop: float) -> Array:
    """The peak of each state, in its half-width, if the residual repeats for ever."""
    n, count = residual.shape
    spectrum = np.fft.rfft(residual / loop.states[:, None]).T
    z = np.exp(2j * np.pi * (np.fft.rfftfreq(count, hop) * loop.step).clip(max=0.5))
    pushes = loop.step * spectrum @ np.eye(n, len(loop.A))
    shifted = z[:, None, None] * np.eye(len(loop.A)) - loop.closed
    response = np.linalg.solve(shifted, pushes[:, :, None])[:, :n, 0]
    return np.asarray(np.abs(np.fft.irfft(response.T, count)).max(axis=1))
