"""The length of the window, chosen to leave the smallest ellipsoid of plants.

A short window lets the noise through, and a long one blurs the terms into one another. Both
enlarge the ellipsoid of plants, whose mean radius for a row with residual e and r regressors W
is |e| det(W W^T)^(-1/2r). That does not depend on the units, or on the number of windows.
A window so long that it filters the dynamics away also has a small radius, about a wrong centre.
It shows in the fit's normalised rms error, and is passed over. Under feedback, with a
load that wanders, the error is large under every window, and what is left of the rest shows it.

The radius does not show the bias of least squares either. That grows with the window, as a
disturbance gets time to move the terms. So, by Lepski's method, the search for `outputs` ends at
the first window whose fit is not near to that of every shorter one, in the shorter one's ellipsoid.
With `states` a short window is no such witness, since a derived state is then mostly noise.

For `outputs`, and under `noise confidence`, the radius is multiplied by the root of the length, as
a standard error is when the windows get few.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ddc.arrays import Array
from ddc.compiler.identify.dataset import monomials_of, on_table
from ddc.compiler.identify.least_squares import least_squares, sampled
from ddc.compiler.signals.filtering import Log
from ddc.compiler.signals.weak_form import OVERLAP
from ddc.runtime.check.regression import Regression
from ddc.runtime.model.problem import Problem

SHORTEST = 4  # steps
EXPLAINS = 0.9  # of the energy that the fit explains under the best window, at least
DRIFT = 0.2  # of a shorter window's residual: how far a fit may move, beside chance
SLIGHT = 0.02  # of a signal: an error that is no sign of blurring or of bias
EXCERPT = 100_000  # samples of each log


@dataclass(frozen=True)
class _Row:
    """One equation's fit under one window."""

    radius: float  # its logarithm
    error: float  # normalised rms
    coefficients: Array
    metric: Array  # from a change in those to the change in the fit, over what is allowed

    def admits(self, other: "_Row") -> bool:
        return bool(np.linalg.norm(self.metric @ (other.coefficients - self.coefficients)) <= 1)


def choose_window(logs: Sequence[Log], regressions: Sequence[Regression]) -> float:
    logs = [log.excerpt(EXCERPT) for log in logs]
    terms = max((len(r.terms) for r in regressions), default=1)
    problem = logs[0].spec.problem
    shortest = shortest_window(problem, max(log.step for log in logs))
    longest = sum(log.duration for log in logs) / ((1 if problem.by_outputs else 2) * terms + 8)
    count = max(int(2 * np.log2(max(longest / shortest, 1))) + 1, 1)
    windows = [float(f"{shortest * 2 ** (k / 2):.2g}") for k in range(count)]
    scores, errors = [], []
    shorter: list[list[_Row]] = []
    for window in windows:
        rows = _filtered_rows(logs, regressions, window)
        if not all(all(map(_Row.admits, each, rows)) for each in shorter):
            break
        shorter += [rows] * problem.by_outputs
        errors.append(max((row.error for row in rows), default=0.0))
        blurred = errors[-1] > max(2 * min(errors), SLIGHT)
        blurred |= 1 - errors[-1] ** 2 < EXPLAINS * (1 - min(errors) ** 2) and min(errors) < 1
        fewer = np.log(window) / 2 if problem.by_outputs or logs[0].spec.confidence else 0
        scores.append(np.inf if blurred else sum(row.radius + fewer for row in rows))
        if len(scores) - int(np.argmin(scores)) > 5:
            break
    return windows[int(np.argmin(scores))]


def shortest_window(problem: Problem, step: float) -> float:
    """An output's windows are narrower, and wave more."""
    order = max(block.order for block in problem.blocks) if problem.by_outputs else 0
    return SHORTEST * step * (1 + order)


def worst_error(logs: Sequence[Log], regressions: Sequence[Regression], window: float) -> float:
    """The normalised rms error of the worst row."""
    return max((row.error for row in _filtered_rows(logs, regressions, window)), default=0.0)


def radii_of(regressions: Sequence[Regression]) -> list[float]:
    """For each row, the logarithm of that radius."""
    return [row.radius for regression in regressions for row in _rows(regression)]


def _filtered_rows(
    logs: Sequence[Log], regressions: Sequence[Regression], window: float
) -> list[_Row]:
    monomials = monomials_of(regressions)
    table = np.hstack([log.filtered(monomials, window).table for log in logs])
    return [row for r in on_table(regressions, monomials, table) for row in _rows(r)]


def _rows(regression: Regression) -> list[_Row]:
    W, Y = sampled(regression)
    r, count = W.shape
    if count < OVERLAP * r:
        return [_Row(np.inf, 1.0, np.zeros(r), np.zeros((r, r)))] * len(Y)
    freedom = 1 - OVERLAP / 2 * r / count  # overlapping windows are not independent
    fit, root = least_squares(W, Y), np.asarray(np.linalg.qr(W.T, mode="r"))
    sizes = np.linalg.norm(fit.residual, axis=1) / freedom + 1e-300
    radii = np.log(sizes) - np.log(np.abs(root.diagonal()) + 1e-300).mean()
    signals = np.linalg.norm(Y, axis=1).clip(min=1e-300)
    allowed = np.hypot(sizes * np.sqrt(DRIFT**2 + OVERLAP * r / count), SLIGHT * signals)
    metrics = root / allowed[:, None, None]
    return list(map(_Row, radii, sizes / signals, fit.coefficients, metrics))
