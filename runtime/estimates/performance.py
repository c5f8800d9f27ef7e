"""How a sampled loop performs on the fitted plant, linearised at the set point. Not proved.

With a load l added to the inputs, and errors e in the readings, the closed loop of cut_loop.py is

    z+ = F z + B l + N e,    v = C z + D e,    where F = A + B C and N = E + B D.

Each input is counted in half-widths of its range. At q = exp(i omega period),

    T = -C (q I - F)^-1 B,    S = I - T.

Sensitivity peak. The largest singular value of S, over all frequencies.
Bandwidth. The first frequency at which the largest singular value of T falls through 1 / sqrt(2).
Load step. From rest, z_k = (I - F^k) z_end, where z_end = (I - F)^-1 B l. The loop has recovered
once the errors stay within a tenth of their peak of where they end.
Input noise. For white errors of covariance R, that of v is C P C^T + D R D^T, where
P = F P F^T + N R N^T.
"""

from dataclasses import astuple, dataclass

import numpy as np

from ddc.arrays import Array
from ddc.runtime.estimates.cut_loop import CutLoop, cut_loop
from ddc.runtime.estimates.linear import covariance, half_widths
from ddc.runtime.estimates.margins import frequencies
from ddc.runtime.model.certificate import Certificate, DataRecord
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.requirements import Integral

BOUND_OVER_RMS = 3  # of a sensor's error, where the log does not show its noise
LOAD = 0.1  # of an input's range
RECOVERED = 0.1  # of the peak error
HALF_POWER = 0.5**0.5
FINER = 33  # frequencies between two of the grid, about a peak or a crossing
DOUBLINGS = 10  # a step response is taken 2^this samples at a time, with ever longer strides
TIME_CONSTANTS = 30  # of the slowest mode, for which it is followed
NO_OFFSET = 1e-6  # of the peak error: what rounding leaves of an offset of zero


@dataclass(frozen=True)
class LoadStep:
    """The response to a step that is added to one input."""

    size: float
    peak_errors: tuple[float, ...]  # of each of `Performance.states`, at the samples
    offsets: tuple[float, ...]  # where each of them ends, from its set point
    recovery_time: float
    meets_limit: bool  # whether an input would, for one sign of the step; the figures ignore that


@dataclass(frozen=True)
class Performance:
    """In the user's units. Time is in seconds, or in steps where there is no `period`."""

    bandwidth: float | None  # in radians; None if the gain of T never reaches 1 / sqrt(2)
    sensitivity_peak: float
    sensitivity_frequency: float  # of that peak
    states: tuple[str, ...]  # those of `integral`, or else those that are measured
    load_steps: tuple[LoadStep, ...]  # for each input
    sensor_noise: tuple[float, ...]  # rms, of each measured state
    input_noise: tuple[float, ...]  # rms, of each input
    input_noise_share: tuple[float, ...]  # of its range
    limited_by: str


def sensor_noise(problem: Problem, record: DataRecord) -> Array:
    """The rms noise of each state's sensor: as measured on the log, or else from `sensor_error`."""
    stated = np.array(problem.sensor_errors, dtype=float) / BOUND_OVER_RMS
    measured = np.array(record.noise or np.zeros(problem.n))
    return np.where(measured > 0, measured, stated)


def performance(cert: Certificate) -> Performance | None:
    """None unless the loop is sampled, and stable on the fitted plant."""
    if not cert.problem.is_sampled:
        return None
    try:
        with np.errstate(all="ignore"):
            found = _performance(cert, cut_loop(cert))
    except (np.linalg.LinAlgError, ArithmeticError, ValueError):  # numbers beyond any real plant's
        return None
    return found if found and _is_finite(astuple(found)) else None


def _performance(cert: Certificate, loop: CutLoop) -> Performance | None:
    problem, read = cert.problem, list(cert.problem.measured)
    if not np.abs(np.linalg.eigvals(loop.closed)).max() < 1:
        return None
    halves = half_widths(problem, cert.data.ranges)[problem.n :]
    watched = list(held.states) if (held := problem.find(Integral)) else read
    per_time = loop.step / float(problem.step)  # a map's own time is in steps
    bandwidth, (peak, frequency) = _bandwidth(loop, halves), _sensitivity_peak(loop, halves)
    sensors = sensor_noise(problem, cert.data)[read]
    noise = _input_noise(loop, sensors / loop.states[read])
    return Performance(
        bandwidth and bandwidth * per_time,
        peak,
        frequency * per_time,
        tuple(problem.states[i] for i in watched),
        tuple(_load_step(problem, loop, watched, j, 2 * LOAD * h) for j, h in enumerate(halves)),
        tuple(sensors.tolist()),
        tuple(noise.tolist()),
        tuple((noise / halves / 2).tolist()),
        cert.limited_by,
    )


def _gains(loop: CutLoop, halves: Array, omega: Array, of_S: bool) -> Array:
    """The largest singular value of S, or else of T, at each frequency."""
    units = loop.inputs / halves
    response = loop.responses(omega)[0] * units[:, None] / units + of_S * np.eye(len(units))
    return np.asarray(np.linalg.norm(response, 2, axis=(1, 2)))


def _sensitivity_peak(loop: CutLoop, halves: Array) -> tuple[float, float]:
    """With its frequency."""
    omega = frequencies(loop)
    k = int(_gains(loop, halves, omega, True).argmax())
    near = omega[max(k - 1, 0) : k + 2]
    omega = np.append(np.linspace(near[0], near[-1], FINER), omega[k])
    gains = _gains(loop, halves, omega, True)
    return float(gains.max()), float(omega[gains.argmax()])


def _bandwidth(loop: CutLoop, halves: Array) -> float | None:
    """It is the Nyquist frequency if the gain has not fallen by then."""
    omega = frequencies(loop)
    for _ in range(3):
        above = _gains(loop, halves, omega, False) >= HALF_POWER
        if not len(falls := np.flatnonzero(above[:-1] & ~above[1:])):
            return float(omega[-1]) if above.any() else None
        omega = np.linspace(omega[falls[0]], omega[falls[0] + 1], FINER)
    return float(omega.mean())


def _input_noise(loop: CutLoop, sensors: Array) -> Array:
    N, D = (loop.E + loop.B @ loop.D) * sensors, loop.D * sensors
    variances = (loop.C @ covariance(loop.closed, N) @ loop.C.T + D @ D.T).diagonal()
    return np.asarray(np.sqrt(variances.clip(min=0)) * loop.inputs)


def _load_step(
    problem: Problem, loop: CutLoop, watched: list[int], j: int, size: float
) -> LoadStep:
    """The states are compared in half-widths of the region, so the largest error sets the time."""
    F, units = loop.closed, loop.states[watched]
    end = np.linalg.solve(np.eye(len(F)) - F, loop.B[:, j] * size / loop.inputs[j])
    steps, left = _free_motion(F, end)
    z = end[:, None] - left
    peaks = np.abs(z[watched]).max(axis=1)
    late = np.flatnonzero(np.abs(left[watched]).max(axis=0) > RECOVERED * peaks.max())
    offsets = np.where(np.abs(end[watched]) > NO_OFFSET * peaks.max(), end[watched], 0.0)
    moves = np.abs(loop.C @ z).max(axis=1) * loop.inputs
    sides = zip(moves.tolist(), problem.limits, problem.set_input, strict=True)
    return LoadStep(
        float(size),
        tuple((peaks * units).tolist()),
        tuple((offsets * units).tolist()),
        float(steps[late].max(initial=-1) + 1) * float(problem.step),
        any(side and move > min(side[1] - e, e - side[0]) for move, side, e in sides),
    )


def _free_motion(F: Array, start: Array) -> tuple[Array, Array]:
    """Steps k, and a column F^k start for each, until the slowest mode has died away."""
    slowest = -np.log(np.abs(np.linalg.eigvals(F)).max())
    steps, columns, stride, first = list[Array](), list[Array](), 1.0, 0.0
    while not steps or first * slowest < TIME_CONSTANTS:
        z, power = start[:, None], F
        for _ in range(DOUBLINGS):
            z, power = np.hstack([z, power @ z]), power @ power
        steps.append(first + stride * np.arange(2**DOUBLINGS))
        columns.append(z)
        start, first, F, stride = power @ start, first + stride * 2**DOUBLINGS, F @ F, 2 * stride
    return np.concatenate(steps), np.hstack(columns)


def _is_finite(value: object) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_finite, value))
    return not isinstance(value, float) or bool(np.isfinite(value))
