"""An emitted Python file, read back as exact polynomials by running it on symbols."""

import re
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from pathlib import Path

import numpy as np

from campaign.algebra import Batch, Poly, variables
from campaign.builds import Build
from campaign.case import Case
from campaign.functions import Function, extended


@dataclass(frozen=True)
class Law:
    """V and the inputs before any clamp, in deviations from the set point, which is `centre`.

    A claim about a loop is judged by running the code, so it has no `inputs` here.
    """

    V: Poly
    inputs: list[Poly]
    level: float
    decay: Fraction
    module: dict
    centre: list[float]
    builds: list[Build]
    clamps: list[tuple[Fraction, Fraction]]  # for each input, or none
    functions: tuple[Function, ...]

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
        """The states, the inputs that the law gives there, and the plant's functions."""
        inputs = self._batches[2](points)
        if self.clamps:
            inputs = inputs.clip(*np.array(self.clamps, dtype=float).T)
        return extended(self.functions, self.V.count, np.hstack([points, inputs]))

    def exact_signals(self, point: np.ndarray) -> list[Fraction]:
        inputs = [u(point) for u in self.inputs]
        for j, (low, high) in enumerate(self.clamps):
            inputs[j] = min(max(inputs[j], low), high)
        return [*point, *inputs, *(f.precise(point) for f in self.functions)]


def read_law(case: Case, path: Path, builds: list[Build]) -> Law:
    """The file holds the set point as doubles, which stand for the spec's exact one."""
    module: dict = {}
    exec(compile(path.read_bytes(), path.name, "exec"), module)
    centre = [float(e) for e in case.set_point]
    for i in case.loop.unknown_rest if case.loop else ():
        centre[i] = (module["SET_POINT"] + module["SET_INPUT"])[i]
    x = [d + e for d, e in zip(variables(case.n), centre, strict=False)]
    inputs, clamps, decay = [], [], Fraction(0)
    if "SETTLE" not in module:
        wanted, ends = _unclamped(module, x)
        inputs = [0 * x[0] + u - e for u, e in zip(wanted, centre[case.n :], strict=True)]
        rests = case.set_point[case.n :]
        clamps = [(low - e, high - e) for (low, high), e in zip(ends, rests, strict=False)]
        decay = Fraction(re.search(r"<=\s+(?:exp\()?-2\*([0-9.e+-]+)\)?\*V", module["__doc__"])[1])
    V, level = module["_lyapunov"](x), module["LEVEL"]
    return Law(V, inputs, level, decay, module, centre, builds, clamps, case.functions)


def _unclamped(module: dict, x: list[Poly]) -> tuple[list[Poly], list[tuple[Fraction, Fraction]]]:
    """The inputs before their clamps, and the ends of each clamp."""
    ends, clamp = [], module.get("_clamp")

    def noted(value: Poly, low: float, high: float) -> Poly:
        ends.append((Fraction(low), Fraction(high)))
        return value

    module["_clamp"] = noted
    wanted = module["_control"](x)
    module["_clamp"] = clamp
    return wanted, ends
