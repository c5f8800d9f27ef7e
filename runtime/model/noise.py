"""The forms of bound on D, the error in the logged equations. Each applies to every block.

check/plants.py turns each into a bound on the error's energy, and check/witness.py tests one
plant against it.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar

from ddc.polynomials import number_text
from ddc.runtime.model.context import Context
from ddc.runtime.model.sentences import (
    ExactMatrix,
    Formula,
    Sentence,
    Sign,
    listed,
    matrix_bound,
    matrix_text,
)


@dataclass(frozen=True)
class SampleBound:
    """|D[i, k]| <= bounds[i] at every sample k."""

    keyword: ClassVar[str] = "sample"
    bounds: tuple[Fraction, ...]  # one for each state; zero for an exact row

    def statement(self, problem: Context) -> str:
        rows = problem.uncertain_rows
        if len({self.bounds[i] for i in rows}) <= 1:
            return f"noise sample {number_text(max(self.bounds))}"
        each = (f"{problem.states[i]}: {number_text(self.bounds[i])}" for i in rows)
        return f"noise sample {', '.join(each)}"

    def assumption(self, problem: Context) -> Sentence:
        rows = problem.uncertain_rows
        if len({self.bounds[i] for i in rows}) == 1:
            return [" is at most ", (self.bounds[rows[0]],), "."]
        each = listed([(self.bounds[i],), " in ", problem.left_side(i)] for i in rows)
        return [" is at most ", *each, "."]


@dataclass(frozen=True)
class EnergyBound:
    """D D^T <= matrix."""

    keyword: ClassVar[str] = "energy"
    matrix: ExactMatrix  # n by n

    def statement(self, problem: Context) -> str:
        return f"noise energy {matrix_text(self.matrix)}"

    def assumption(self, problem: Context) -> Sentence:
        return [*_energy_within(matrix_bound(self.matrix), problem), "."]


@dataclass(frozen=True)
class RelativeBound:
    """D D^T <= factor X1 X1^T."""

    keyword: ClassVar[str] = "relative"
    factor: Fraction

    def statement(self, problem: Context) -> str:
        return f"noise relative {number_text(self.factor)}"

    def assumption(self, problem: Context) -> Sentence:
        return [*_energy_within((self.factor, Sign.SIGNAL_ENERGY), problem), "."]


@dataclass(frozen=True)
class EstimatedBound:
    """D D^T <= factor^2 E E^T, where E is the least-squares residual."""

    keyword: ClassVar[str] = "estimate"
    factor: Fraction

    def statement(self, problem: Context) -> str:
        return f"noise estimate {number_text(self.factor)}"

    def assumption(self, problem: Context) -> Sentence:
        return [
            *_energy_within((self.factor, Sign.SQUARED, Sign.RESIDUAL_ENERGY), problem),
            ", where ",
            (Sign.RESIDUAL,),
            " is the least-squares residual. This bound was estimated from the data, and the "
            "result is conditional on it.",
        ]


Noise = SampleBound | EnergyBound | RelativeBound | EstimatedBound


def _energy_within(bound: Formula, problem: Context) -> Sentence:
    apart = ", for each group of rows with the same terms" * (len(problem.blocks) > 1)
    return [" ", (Sign.ERROR,), " satisfies ", (Sign.ERROR_ENERGY, *bound), apart]
