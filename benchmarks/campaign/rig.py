"""Runs of one plant in closed loop with one build of the emitted C. `rig.c` does the steps."""

import ctypes
from fractions import Fraction
from itertools import pairwise
from math import ceil

import numpy as np

from campaign.algebra import Poly
from campaign.builds import Build, basis_terms, rig_library
from campaign.case import Case, Loop

STRETCHES = 4  # of a period, besides those that dead times cut off


class Rig:
    """`step` is the period or, for a law with none, how long each error is held."""

    def __init__(self, case: Case, build: Build, plant: list[Poly], step: float, fine: int = 1):
        self.case, self.build, self.plant, self.step = case, build, plant, step
        self.rest = np.array(case.set_point, dtype=float)
        stated = [build.constants.get(name) for name in ("SET_POINT", "SET_INPUT")]
        self.target = 0 * self.rest if stated[0] is None else np.concatenate(stated) - self.rest
        lengths, ages = _stretches(case, fine)
        self.lengths, terms = step * lengths, basis_terms(case)
        self._arrays = [
            np.array([[float(f.terms.get(p, 0)) for p in terms] for f in plant]),
            self.rest,
            self.target,
            np.array(case.cost or 0 * self.rest, dtype=float),
            self.lengths,
            ages,
            np.array(case.measured),
        ]
        functions = build.function("act"), build.library.basis
        self._fields = np.array(  # of the struct in rig.c, which are all one word long
            [
                *(ctypes.cast(f, ctypes.c_void_p).value for f in functions),
                *(array.ctypes.data for array in self._arrays),
                *(case.n, case.m, len(terms), len(case.measured), len(lengths)),
                *(case.discrete, case.sampled),
            ]
        )

    def run(self, start: np.ndarray, errors: np.ndarray, cycles: int = 1) -> np.ndarray:
        """A row for each stretch of the last cycle: the states, the cost so far, and the inputs.

        `errors` has a row for each step: the sensors' errors, and then the disturbances. A run in
        which the code rejects a step is all NaN.
        """
        start, errors = np.ascontiguousarray(start), np.ascontiguousarray(errors)
        path = np.empty((len(errors) * len(self.lengths), self.case.n + 1 + self.case.m))
        counts = ctypes.c_long(len(errors)), ctypes.c_long(cycles)
        pointers = self._fields.ctypes, start.ctypes, errors.ctypes
        return path * np.nan if rig_library().run(*pointers, *counts, path.ctypes) else path

    def at_samples(self, path: np.ndarray) -> np.ndarray:
        """The state at the end of each step."""
        return path[len(self.lengths) - 1 :: len(self.lengths), : self.case.n]

    def refined(self) -> "Rig":
        return Rig(self.case, self.build, self.plant, self.step, fine=8)


def _stretches(case: Case, fine: int) -> tuple[np.ndarray, np.ndarray]:
    """Their shares of a step, and the age in steps of each input that acts in each."""
    loop = case.loop or Loop()
    dead = [(loop.delay + loop.lag * (j == 0)) / (loop.period or 1) for j in range(case.m)]
    count = 1 if case.discrete else fine * (STRETCHES if case.sampled else 1)
    cuts = sorted({Fraction(k, count) for k in range(count + 1)} | {time % 1 for time in dead})
    ages = [[ceil(time - cut) for time in dead] for cut in cuts[:-1]]
    return np.array([float(b - a) for a, b in pairwise(cuts)]), np.array(ages)
