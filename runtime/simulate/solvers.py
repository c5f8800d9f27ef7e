"""Two integrators, each with a budget of steps so that no run can hang."""

import warnings
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from ddc.arrays import Array, Mask

Ending = Literal["finished", "diverged", "stalled"]
Field = Callable[[Array], Array]
Test = Callable[[Array], Any]

TOLERANCE = 1e-9  # relative
STEP_TOLERANCE = 1e-7  # the same, between two samples
FLOOR = 1e-13  # absolute, as a share of each state's scale
STEPS = 5000  # of one continuous run
STRIDE = 0.02  # a move by this share of the scale is recorded even between the times asked for

# Dormand and Prince's pair: each stage's weights, the last of which give the step, and its error's.
_STAGES = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
_ERROR = (-71 / 57600, 0, 71 / 16695, -71 / 1920, 17253 / 339200, -22 / 525, 1 / 40)


def constant(value: Array) -> Field:
    return lambda _: value


def flow(
    field: Field, start: Array, times: Array, scale: Array, escaped: Test
) -> tuple[Array, Array, Ending]:
    """Times and states of one run, stiff or not, from time 0."""
    from scipy.integrate import LSODA  # takes 0.25 s, which a compile must not wait for

    solver = LSODA(lambda _, d: field(d), 0, start, times[-1], rtol=TOLERANCE, atol=FLOOR * scale)
    t, d, done = [0.0], [start], 1
    ending: Ending = "stalled"
    with warnings.catch_warnings(action="ignore"):  # a failure shows in the solver's status
        for _ in range(STEPS):
            solver.step()
            if solver.status == "failed" or np.isnan(solver.y).any():
                break
            if escaped(solver.y):
                ending = "diverged"
                break
            if (due := int(np.searchsorted(times, solver.t, "right"))) > done:
                t.extend(times[done:due])
                d.extend(solver.dense_output()(times[done:due]).T)
                done = due
            if solver.status == "finished":
                ending = "finished"
                break
            if solver.t > t[-1] and (abs(solver.y - d[-1]) > STRIDE * (scale + abs(d[-1]))).any():
                t.append(solver.t)
                d.append(solver.y.copy())
    return np.array(t), np.array(d), ending


def advance(
    field: Field,
    d: Array,
    span: float,
    scale: Array,
    escaped: Test,
    budget: int,
    tolerance: float = STEP_TOLERANCE,
) -> tuple[Array, Mask, int]:
    """A batch of states after `span`, which of them got that far, and the steps that it took.

    Each row has its own step size. Restarting SciPy's solvers at every sample of every run would
    take minutes, so this applies the tableau of its RK45 to the whole batch.
    """
    left, h = np.full(len(d), span), np.full(len(d), span)
    moving, steps = ~escaped(d), 0
    while moving.any() and steps < budget:
        h = np.minimum(h, left)
        new, error = _step(field, d, h[:, None])
        size = np.maximum(abs(d), abs(new)) / scale
        ratio = (abs(error) / scale).max(axis=1) / (FLOOR + tolerance * size.max(axis=1))
        taken = moving & (ratio <= 1)
        d, left = np.where(taken[:, None], new, d), np.where(taken, left - h, left)
        h = h * np.fmin(np.fmax(0.9 * ratio**-0.2, 0.1), 5)
        moving, steps = left > 0, steps + 1
        if moving.any():
            moving &= ~escaped(d)
    return d, left <= 0, steps


def _step(field: Field, d: Array, h: Array) -> tuple[Array, Array]:
    """One step, and an estimate of its error."""
    K = np.empty((*d.shape, 7))
    K[..., 0] = field(d)
    for stage, weights in enumerate(_STAGES, 1):
        new = d + h * (K[..., :stage] @ weights)
        K[..., stage] = field(new)
    return new, h * (K @ _ERROR)
