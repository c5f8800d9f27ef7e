"""Each block's equations y = S w + d, exact in the measured doubles, and their moments.

With e the set point, w holds each term less its value at e, and y is the logged derivative or
successor less its value at rest and less the row's known part, also counted from e.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from ddc.arrays import Array
from ddc.polynomials import ExactPolynomial, combine, degree, evaluate, unit
from ddc.runtime.check.exact import fractions
from ddc.runtime.check.moments import moments
from ddc.runtime.model.certificate import Evidence
from ddc.runtime.model.noise import Noise, RelativeBound
from ddc.runtime.model.problem import Problem


@dataclass(frozen=True)
class Regression:
    """One block's equations, with y and w given as exact polynomials of measured doubles.

    Keeping them as polynomials lets the data products be formed with no rounding.
    """

    signals: Array  # a row for each variable of the polynomials, a column for each equation
    targets: tuple[ExactPolynomial, ...]  # y: the block's rows of X1, less their known part
    terms: tuple[ExactPolynomial, ...]  # w: each term, less its value at the set point
    X1: tuple[ExactPolynomial, ...]  # the block's rows of X1 themselves


def regressions_of(signals: Array, problem: Problem) -> tuple[Regression, ...]:
    """`signals` has a row for each of the problem's variables, and the X1 of each uncertain row."""
    size, first = len(signals), len(problem.variables)
    X1 = {i: {unit(size, j): Fraction(1)} for j, i in enumerate(problem.uncertain_rows, first)}
    return tuple(
        Regression(
            signals=signals,
            targets=tuple(
                combine([X1[i], known_row(problem, i, size)], [1, -1]) for i in block.rows
            ),
            terms=tuple(_regressor(term, problem, size) for term in block.terms),
            X1=tuple(X1[i] for i in block.rows),
        )
        for block in problem.blocks
    )


def known_row(problem: Problem, row: int, size: int) -> ExactPolynomial:
    """The derivative or successor that a row's known part gives, in `size` variables."""
    return _from_set_point(problem.known[row], problem, size, problem.at_rest(row))


def evidence_of(
    noise: Noise, regression: Regression, weights: Mapping[int, int] | None
) -> Evidence:
    signals = regression.signals
    return Evidence(
        fractions(moments(signals, regression.targets + regression.terms, weights)),
        fractions(moments(signals, regression.X1)) if isinstance(noise, RelativeBound) else None,
        weights,
    )


def _regressor(term: ExactPolynomial, problem: Problem, size: int) -> ExactPolynomial:
    """The constant 1 of an unknown rest point stays as it is."""
    return _from_set_point(term, problem, size, Fraction(0 if degree(term) else sum(term.values())))


def _from_set_point(
    polynomial: ExactPolynomial, problem: Problem, size: int, there: Fraction = Fraction(0)
) -> ExactPolynomial:
    """The polynomial in `size` variables, moved so that its value at the set point is `there`."""
    padding = (0,) * (size - len(problem.variables))
    widened = {monomial + padding: c for monomial, c in polynomial.items()}
    shift = there - evaluate(polynomial, problem.rest_point)
    return combine([widened, {(0,) * size: shift}], [1, 1])
