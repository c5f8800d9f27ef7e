"""The stability conditions, one file a theorem."""

from collections.abc import Callable
from dataclasses import dataclass

from ddc.compiler.conditions.theorems import corollary1, least_squares, remark1, theorem1, theorem2
from ddc.compiler.conditions.theorems.closed_loop import Loop, Unknowns


@dataclass(frozen=True)
class Theorem:
    formulate: Callable[[Unknowns], Loop]
    solves_for_Y: bool = True  # then Z0 Y(x) = H(x) P sets the least degree
    whole_noise: bool = False  # it uses R_D R_D^T where the others subtract the residual


THEOREMS = {
    "theorem1": Theorem(theorem1.formulate),
    "remark1": Theorem(remark1.formulate),
    "theorem2": Theorem(theorem2.formulate),
    "least_squares": Theorem(least_squares.formulate, whole_noise=True),
    "corollary1": Theorem(corollary1.formulate, solves_for_Y=False),
    # Petersen's condition is not convex. This is the program that its alternation starts from.
    "petersen": Theorem(corollary1.formulate, solves_for_Y=False),
}
