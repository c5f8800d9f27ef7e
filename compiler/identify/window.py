"""The length of the window, chosen to leave the smallest ellipsoid of plants.

A short window lets the noise through, and a long one blurs the terms into one another. Both
enlarge the ellipsoid of plants, whose mean radius for a row with residual e and r regressors W
is |e| det(W W^T)^(-1/2r). That does not depend on the units, or on the number of windows.
A window so long that it filters the dynamics away also has a small radius, about a wrong centre.
It shows in the fit's normalised rms error, and is passed over. Under feedback, with a
load that wanders, the error is large under every window, and what is left of the rest shows it.

Under `noise confidence` the radius also grows with the root of the length, as the windows get few.
"""

from collections.abc import Sequence

import numpy as np

from ddc.compiler.identify.dataset import monomials_of, on_table
from ddc.compiler.identify.least_squares import least_squares, sampled
from ddc.compiler.signals.filtering import Log
from ddc.compiler.signals.weak_form import OVERLAP
from ddc.runtime.check.regression import Regression
from ddc.runtime.model.problem import Problem

SHORTEST = 4  # steps
EXPLAINS = 0.9  # of the energy that the fit explains under the best window, at least
NEARLY = 1.25  # times the least radius, for which the shortest window is taken
EXCERPT = 100_000  # samples of each log


def choose_window(logs: Sequence[Log], regressions: Sequence[Regression]) -> float:
    logs = [log.excerpt(EXCERPT) for log in logs]
    terms = max((len(r.terms) for r in regressions), default=1)
    problem = logs[0].spec.problem
    shortest = shortest_window(problem, max(log.step for log in logs))
    longest = sum(log.duration for log in logs) / ((1 if problem.by_outputs else 2) * terms + 8)
    count = max(int(2 * np.log2(max(longest / shortest, 1))) + 1, 1)
    windows = [float(f"{shortest * 2 ** (k / 2):.2g}") for k in range(count)]
    scores, errors = [], []
    for window in windows:
        rows = _filtered_rows(logs, regressions, window)
        errors.append(max((error for _, error in rows), default=0.0))
        blurred = errors[-1] > max(2 * min(errors), 0.02)
        blurred |= 1 - errors[-1] ** 2 < EXPLAINS * (1 - min(errors) ** 2) and min(errors) < 1
        fewer = np.log(window) / 2 if logs[0].spec.confidence else 0
        scores.append(np.inf if blurred else sum(radius + fewer for radius, _ in rows))
        if len(scores) - int(np.argmin(scores)) > 5:
            break
    # An output's equation must hold at high frequencies too, which a long window hides.
    slack = len(regressions) * np.log(NEARLY) * problem.by_outputs
    return windows[int(np.argmax(np.array(scores) <= min(scores) + slack))]


def shortest_window(problem: Problem, step: float) -> float:
    """An output's windows are narrower, and wave more."""
    order = max(block.order for block in problem.blocks) if problem.by_outputs else 0
    return SHORTEST * step * (1 + order)


def worst_error(logs: Sequence[Log], regressions: Sequence[Regression], window: float) -> float:
    """The normalised rms error of the worst row."""
    return max((error for _, error in _filtered_rows(logs, regressions, window)), default=0.0)


def radii_of(regressions: Sequence[Regression]) -> list[float]:
    """For each row, the logarithm of that radius."""
    return [radius for regression in regressions for radius, _ in _rows(regression)]


def _filtered_rows(
    logs: Sequence[Log], regressions: Sequence[Regression], window: float
) -> list[tuple[float, float]]:
    monomials = monomials_of(regressions)
    table = np.hstack([log.filtered(monomials, window).table for log in logs])
    return [row for r in on_table(regressions, monomials, table) for row in _rows(r)]


def _rows(regression: Regression) -> list[tuple[float, float]]:
    """For each row, the logarithm of that radius, and the normalised rms error."""
    W, Y = sampled(regression)
    r, count = W.shape
    if count < OVERLAP * r:
        return [(np.inf, 1.0)] * len(Y)
    freedom = 1 - OVERLAP / 2 * r / count  # overlapping windows are not independent
    sizes = np.linalg.norm(least_squares(W, Y).residual, axis=1) / freedom + 1e-300
    spread = np.abs(np.asarray(np.linalg.qr(W.T, mode="r")).diagonal()) + 1e-300
    errors = sizes / np.linalg.norm(Y, axis=1).clip(min=1e-300)
    return list(zip(np.log(sizes) - np.log(spread).mean(), errors, strict=True))
