"""What the course of a signal, or of two, says about them."""

import numpy as np

from ddc.arrays import Array

SHIFTED = 0.2  # of a step: a column this near to another's next row is its successor
FOLLOWS = 0.7  # the least correlation of a derivative with the change from row to row
NEAR = 0.5  # of a state's size: how far it moves in one step of a map that is near the identity
JUMP = 5  # times its steps just before, by which a command moves when its reference does


def is_stepwise(values: Array) -> bool:
    """Mostly constant, and not as a quantised signal is, which moves by its smallest step."""
    steps = np.abs(np.diff(values))
    jumps = steps[steps > 0]
    if not 0 < len(jumps) <= 0.55 * len(steps):
        return False
    return bool(np.median(jumps) > 0.1 * np.ptp(values))


def is_rough(values: Array) -> bool:
    """Whether a sample says so little about the next that no derivative can be had."""
    return bool(np.diff(values).std() > values.std())


def jumps_with(values: Array, steps: Array) -> bool:
    """Whether it jumps in the very rows where `steps` does, and there alone. No state can."""
    changes, at = np.abs(np.diff(values)), np.flatnonzero(np.diff(steps))
    at = at[(at > 0) & (at < len(changes) - 1)]
    if len(at) < 2:
        return False
    before, during, after = (np.median(changes[at + k]) for k in (-1, 0, 1))
    return bool(during > JUMP * before and during > 2 * after and during > 0.05 * np.ptp(values))


def successors_or_rates(X0: Array, X1: Array) -> tuple[bool, str]:
    """Whether X1 holds successors, and not derivatives, and how the data show it, if they do.

    Medians pass over the joints between runs.
    """
    if X0.shape[1] >= 3:
        steps = np.diff(X0)
        usual = np.median(np.abs(steps), axis=1)
        if (np.median(np.abs(X1[:, :-1] - X0[:, 1:]), axis=1) <= SHIFTED * usual).all():
            return True, "each sample of them is the next sample of the states"
        within = (np.abs(steps) <= 10 * np.quantile(np.abs(steps), 0.75, axis=1)[:, None]).all(0)
        rates = (X1[:, 1:] + X1[:, :-1]) / 2
        if not any(map(is_rough, X0)) and all(
            step[within] @ rate[within] > FOLLOWS * _norm(step[within]) * _norm(rate[within])
            for step, rate in zip(steps, rates, strict=True)
        ):
            return False, "they go with the change of the states from sample to sample"
    if all(_norm(x1 - x0) < NEAR * _norm(x0 - x0.mean()) for x0, x1 in zip(X0, X1, strict=True)):
        return True, "they lie close to the states, as after one short step"
    return False, ""


def _norm(values: Array) -> float:
    return float(np.linalg.norm(values))
