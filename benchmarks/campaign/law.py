"""An emitted Python file, read back as exact polynomials by running it on symbols."""

import re
import runpy
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from pathlib import Path

import numpy as np

from campaign.algebra import Batch, Poly, variables
from campaign.case import Case


@dataclass(frozen=True)
class Law:
    """V and the inputs, in deviations from the set point."""

    V: Poly
    inputs: list[Poly]
    level: float
    decay: Fraction
    module: dict

    @cached_property
    def gradient(self) -> list[Poly]:
        return [self.V.slope(i) for i in range(self.V.count)]

    @cached_property
    def _batches(self) -> tuple[Batch, Batch, Batch]:
        return Batch([self.V]), Batch(self.gradient), Batch(self.inputs)

    def values(self, points: np.ndarray) -> np.ndarray:
        return self._batches[0](points)[:, 0]

    def slopes(self, points: np.ndarray) -> np.ndarray:
        return self._batches[1](points)

    def signals(self, points: np.ndarray) -> np.ndarray:
        """The states, and then the inputs that the law gives there."""
        return np.hstack([points, self._batches[2](points)])

    def exact_signals(self, point: np.ndarray) -> list[Fraction]:
        return [*point, *(u(point) for u in self.inputs)]


def read_law(case: Case, path: Path) -> Law:
    """The file holds the set point as doubles, which stand for the spec's exact one."""
    module = runpy.run_path(str(path))
    centre = [float(e) for e in case.set_point]
    x = [d + e for d, e in zip(variables(case.n), centre, strict=False)]
    inputs = [
        0 * x[0] + u - e for u, e in zip(module["_control"](x), centre[case.n :], strict=True)
    ]
    promise = re.search(r"<=\s+(?:exp\()?-2\*([0-9.e+-]+)\)?\*V", module["__doc__"])
    return Law(module["_lyapunov"](x), inputs, module["LEVEL"], Fraction(promise[1]), module)
