"""Whether V still falls from sample to sample under a zero-order hold. Estimated, not proved."""

from dataclasses import dataclass
from decimal import ROUND_FLOOR, Context
from functools import partial

import numpy as np

from ddc.runtime.simulate.plants import Plants
from ddc.runtime.simulate.runs import escape_test
from ddc.runtime.simulate.solvers import advance

_DIRECTIONS = 64
_SHELLS = (1.0, 0.7, 0.4, 0.1, 1e-3)  # the innermost stands for the linearisation
_STEPS = 200  # a state that needs more in one period is judged where it stops
_HALVINGS = 40


@dataclass(frozen=True)
class PeriodCheck:
    period: float
    decreases: bool
    longest: float | None  # about the longest period that does; None if none was found


def check_period(plants: Plants, period: float) -> PeriodCheck:
    """Tries states throughout the region, on the fitted plant and on the worst for each."""
    feedback = plants.feedback
    states = np.vstack([share * feedback.boundary(_DIRECTIONS) for share in _SHELLS])
    worst = plants.worst(states)
    C = np.vstack([worst, np.broadcast_to(plants.fitted, worst.shape)])
    d = np.vstack([states, states])
    field, V = partial(plants.motion, C, v=feedback.control(d)), feedback.lyapunov(d)
    escaped = escape_test(feedback, d)

    def falls(span: float) -> bool:
        after, _, _ = advance(field, d, span, feedback.scale, escaped, _STEPS)
        return bool((feedback.lyapunov(after) <= V * (1 + 1e-13)).all())

    # Start from a time in which no state moves far, and work upward to the first failure.
    speed = abs(field(d) / feedback.scale).max(axis=1) / abs(d / feedback.scale).max(axis=1)
    low = 0.1 / speed.max()
    for _ in range(_HALVINGS):
        if falls(low):
            break
        low /= 2
    else:
        return PeriodCheck(period, False, None)
    while low < 100 / float(feedback.cert.decay) and falls(2 * low):
        low *= 2
    for factor in 2 ** (0.5 ** np.arange(1, 8)):
        if falls(low * factor):
            low *= factor
    longest = float(Context(2, ROUND_FLOOR).create_decimal_from_float(float(low)))
    decreases = period <= low or (period < 1.01 * low and falls(period))
    return PeriodCheck(period, bool(decreases), longest)
