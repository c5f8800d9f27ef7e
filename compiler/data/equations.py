"""Samples to each block's equations, as exact polynomials in the measured doubles."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ddc.arrays import Array
from ddc.compiler.data.dataset import Regression
from ddc.compiler.data.samples import Samples
from ddc.polynomials import ExactPolynomial, Monomial, evaluate, unit
from ddc.runtime.problem import Problem


def signals_of(samples: Sequence[Samples], problem: Problem) -> Array:
    """A row for each state, each input, and the X1 of each row that is not exact."""
    rows = _uncertain_rows(problem)
    parts = [[*s.variables, *(x for i in rows if (x := s.X1[i]) is not None)] for s in samples]
    signals = np.empty((len(parts[0]), sum(len(part[0]) for part in parts)))
    for signal, pieces in zip(signals, zip(*parts, strict=True), strict=True):
        np.concatenate(pieces, out=signal)
    signals += 0.0  # -0 becomes 0, since not every format keeps the sign
    signals.flags.writeable = False
    return signals


def regressions_of(signals: Array, problem: Problem) -> tuple[Regression, ...]:
    size = len(signals)
    X1 = {
        i: {unit(size, j): Fraction(1)}
        for j, i in enumerate(_uncertain_rows(problem), problem.n + problem.m)
    }
    return tuple(
        Regression(
            signals=signals,
            targets=tuple(_less(X1[i], known_row(problem, i, size)) for i in block.rows),
            terms=tuple(_centred(term, problem, size) for term in block.terms),
            X1=tuple(X1[i] for i in block.rows),
        )
        for block in problem.blocks
    )


def known_row(problem: Problem, row: int, size: int) -> ExactPolynomial:
    """The derivative or successor that a row's known part gives, in `size` variables."""
    centred = _centred(problem.known[row], problem, size)
    return _less(centred, _constant(-_origin(problem, row), size))


def _uncertain_rows(problem: Problem) -> list[int]:
    return sorted(i for block in problem.blocks for i in block.rows)


def _origin(problem: Problem, row: int) -> Fraction:
    """The derivative or successor of a state at the set point."""
    return problem.equilibrium[row] if problem.discrete else Fraction(0)


def _centred(polynomial: ExactPolynomial, problem: Problem, size: int) -> ExactPolynomial:
    """The polynomial less its value at the set point, in `size` variables."""
    padding = (0,) * (size - problem.n - problem.m)
    widened = {monomial + padding: c for monomial, c in polynomial.items()}
    return _less(widened, _constant(Fraction(evaluate(polynomial, problem.equilibrium)), size))


def _constant(value: Fraction, size: int) -> ExactPolynomial:
    return {(0,) * size: value}


def _less(a: ExactPolynomial, b: ExactPolynomial) -> dict[Monomial, Fraction]:
    zero = Fraction(0)
    return {e: c for e in {**a, **b} if (c := a.get(e, zero) - b.get(e, zero))}
