"""Sensor errors and disturbances at their bounds, in patterns that are hard on a loop."""

from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np

from ddc.arrays import Array
from ddc.runtime.model.problem import Problem

Pattern = Literal["outward", "high", "low", "alternating", "random"]
PATTERNS: tuple[Pattern, ...] = get_args(Pattern)


def patterns(problem: Problem) -> tuple[Pattern | None, ...]:
    """Those to try. None stands for no errors."""
    return PATTERNS if any(problem.sensor_errors) or any(problem.disturbances) else (None,)


class Errors:
    """The errors of runs that move together, each in its own pattern."""

    def __init__(self, problem: Problem, chosen: Sequence[Pattern | None]) -> None:
        self._sensors = np.array(problem.sensor_errors, dtype=float)
        self._disturbances = np.array(problem.disturbances, dtype=float)
        self._has = {name: np.array([[p == name] for p in chosen]) for name in PATTERNS}
        self._steady = 1.0 * self._has["high"] - self._has["low"]
        self._random = np.random.default_rng(0)

    def at(self, sample: int, d: Array) -> tuple[Array, Array]:
        """The error of each reading, and the disturbances that last until the next sample.

        A reading that is too low makes the controller raise the state, so the two have opposite
        signs where they work together.
        """
        has = self._has
        signs = self._steady + has["alternating"] * (-1.0) ** sample
        signs = signs + has["outward"] * np.copysign(1, d)
        tosses = has["random"] * np.copysign(1, self._random.random((2, *d.shape)) - 0.5)
        return -self._sensors * (signs + tosses[0]), self._disturbances * (signs + tosses[1])
