"""A resonance that the states lack, and that the window hides from the fit.

The fitted equations are tested again under the shortest window. A mode that they lack shows there
as a narrow peak in the residual's spectrum, which they do not explain. Feedback can make it grow.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ddc.arrays import Array
from ddc.compiler.identify.dataset import Dataset, equations_of, monomials_of, on_table
from ddc.compiler.identify.least_squares import fit_regression, sampled
from ddc.compiler.identify.suspicion import Suspicion
from ddc.compiler.identify.window import SHORTEST
from ddc.compiler.signals.experiment import Experiment
from ddc.compiler.signals.filtering import Log
from ddc.compiler.signals.runs import part
from ddc.compiler.signals.weak_form import OVERLAP
from ddc.dsl.spec import Spec

SAMPLES = 20_000
SEGMENTS, FEWEST_SEGMENTS = (256, 1024, 4096), 2.5  # rows in those of a spectrum; they overlap
LOWEST = 8  # lines of that spectrum; a peak below has no band beside it
BESIDE = 1.2, 1.7  # the bands on each side of a peak, as factors on its frequency
PROMINENT = 20.0  # times the power in both of those
UNEXPLAINED = 0.5  # of the power at the peak
VISIBLE = 0.003  # of the state's own size, which the peak must move it by


def hidden_resonance(
    experiments: Sequence[Experiment], spec: Spec, dataset: Dataset
) -> Iterator[Suspicion]:
    problem, window = spec.problem, dataset.record.window
    raw = [e for e in experiments if any(e.X1[i] is None for i in problem.uncertain_rows)]
    if spec.discrete or not (window and raw):
        return
    longest = max(raw, key=lambda e: e.length)
    log = Log(part(longest, 0, min(SAMPLES, longest.length)), spec)
    equations, hop = equations_of(problem), SHORTEST * log.step / OVERLAP
    table = log.filtered(monomials := monomials_of(equations), OVERLAP * hop).table
    lengths = [length for length in SEGMENTS if table.shape[1] >= FEWEST_SEGMENTS * length]
    if not lengths:
        return
    short = on_table(equations, monomials, table)
    for block, fitted, regression in zip(problem.blocks, dataset.regressions, short, strict=True):
        W, Y = sampled(regression)
        for i, y, e in zip(block.rows, Y, Y - fit_regression(fitted).coefficients @ W, strict=True):
            peaks = [peak for length in lengths for peak in _peaks(e, y, length, hop)]
            # A Hann window passes under half of what turns once within it.
            size, speed = max((p for p in peaks if p[1] * window > 2 * np.pi), default=(0, 0))
            if size > VISIBLE * dataset.spread[i]:
                yield _suspicion(spec.states[i], speed, size)
                return


def _peaks(residual: Array, rate: Array, length: int, hop: float) -> Iterator[tuple[float, float]]:
    """For each, the size of the motion in the state, and its frequency."""
    power, speeds = _spectrum(residual, length), 2 * np.pi * np.fft.rfftfreq(length, hop)
    for k in np.flatnonzero(power > UNEXPLAINED * _spectrum(rate, length)).tolist():
        if _is_peak(power, k):
            yield float(np.sqrt(power[k - 1 : k + 2].sum()) / speeds[k]), float(speeds[k])


def _spectrum(signal: Array, length: int) -> Array:
    """Welch's: each line's share of the mean square."""
    segments = np.lib.stride_tricks.sliding_window_view(signal, length)[:: length // 2]
    taper = np.hanning(length)
    lines = np.fft.rfft((segments - segments.mean(axis=1, keepdims=True)) * taper)
    return np.asarray(2 * (np.abs(lines) ** 2).mean(axis=0) / (length * taper @ taper))


def _is_peak(power: Array, k: int) -> bool:
    near, far = BESIDE
    bands = power[int(k / far) : int(k / near)], power[int(k * near) + 2 : int(k * far) + 2]
    if k < LOWEST or not all(map(len, bands)) or power[k] < power[k - 1 : k + 2].max():
        return False
    return bool(power[k] > PROMINENT * max(float(np.mean(band)) for band in bands))


def _suspicion(name: str, speed: float, size: float) -> Suspicion:
    cause = (
        f"The log shows an oscillation near {speed:.3g} rad/s that the model lacks, and that the "
        f"filter hides from the fit: it moves {name} by {size:.2g} rms. If it is a resonance of "
        "the plant, the proof does not cover it, and feedback can make it unstable"
    )
    fix = "log what oscillates and add its states; or, if it is hum, count it in `sensor_error`"
    return Suspicion("resonance", name, cause, fix)
