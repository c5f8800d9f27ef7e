"""The stability conditions, one file a theorem."""

from collections.abc import Callable
from dataclasses import dataclass

from ddc.compiler.theorems import corollary1
from ddc.compiler.theorems.loop import Loop, Unknowns


@dataclass(frozen=True)
class Theorem:
    formulate: Callable[[Unknowns], Loop]
    solves_for_Y: bool = True  # then Z0 Y(x) = H(x) P sets the least degree
    whole_noise: bool = False  # it uses R_D R_D^T where the others subtract the residual


THEOREMS = {
    "corollary1": Theorem(corollary1.formulate, solves_for_Y=False),
}
