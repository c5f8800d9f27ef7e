"""Sensor errors, disturbances and loads at their bounds, in patterns that are hard on a loop."""

from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np

from ddc.arrays import Array
from ddc.runtime.model.problem import Problem

Pattern = Literal["outward", "high", "low", "alternating", "random"]
PATTERNS: tuple[Pattern, ...] = get_args(Pattern)


def patterns(problem: Problem) -> tuple[Pattern | None, ...]:
    """Those to try. None stands for no errors."""
    bounds = (*problem.sensor_errors, *problem.disturbances, *problem.load_bounds)
    return PATTERNS if any(bounds) else (None,)


class Errors:
    """The errors of runs that move together, each in its own pattern."""

    def __init__(self, problem: Problem, chosen: Sequence[Pattern | None]) -> None:
        self._sensors = np.array(problem.sensor_errors, dtype=float)
        self._disturbances = np.array(problem.disturbances, dtype=float)
        ends = np.array(problem.load_ranges, dtype=float).reshape(-1, 2).T
        self._below, self._above = abs(ends - np.array(problem.set_load, dtype=float))
        self._has = {name: np.array([[p == name] for p in chosen]) for name in PATTERNS}
        self._steady = 1.0 * self._has["high"] - self._has["low"]
        self._random = np.random.default_rng(0)

    def at(self, sample: int, d: Array) -> tuple[Array, Array]:
        """The error of each reading, and the disturbances that last until the next sample.

        A reading that is too low makes the controller raise the state, so the two have opposite
        signs where they work together.
        """
        signs = self._signs(sample, np.array([d, d]))
        return -self._sensors * signs[0], self._disturbances * signs[1]

    def loads(self, sample: int, outward: Array) -> Array:
        """Each load less its set point. `outward` is positive where more of it raises V."""
        signs = self._signs(sample, outward)
        return np.asarray(signs * np.where(signs > 0, self._above, self._below))

    def _signs(self, sample: int, outward: Array) -> Array:
        has = self._has
        signs = self._steady + has["alternating"] * (-1.0) ** sample
        signs = signs + has["outward"] * np.copysign(1, outward)
        tosses = np.copysign(1, self._random.random(outward.shape) - 0.5)
        return np.asarray(signs + has["random"] * tosses)
