"""Polynomials as rows of coefficients over shared monomials, to be evaluated on batches."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import product
from math import comb, prod

import numpy as np

from ddc.arrays import Array, monomial_values
from ddc.polynomials import ExactPolynomial, Monomial


class Basis:
    """Monomials in `size` variables. A point lies along the last axis of an array."""

    def __init__(self, monomials: Iterable[Monomial], size: int) -> None:
        self.monomials, self.size = tuple(monomials), size

    def values(self, points: Array) -> Array:
        return monomial_values(self.monomials, points)

    def slopes(self, points: Array) -> Array:
        """Each monomial's derivative by each variable, of shape (..., monomials, size)."""
        columns = []
        for i in range(self.size):
            lower = [(*e[:i], max(e[i] - 1, 0), *e[i + 1 :]) for e in self.monomials]
            columns.append(Basis(lower, self.size).values(points) * [e[i] for e in self.monomials])
        return np.stack(columns, axis=-1)

    def coefficients(self, polynomials: Sequence[ExactPolynomial]) -> Array:
        return np.array([[float(p.get(e, 0)) for e in self.monomials] for p in polynomials])


def shifted(polynomial: ExactPolynomial, point: Sequence[Fraction]) -> dict[Monomial, Fraction]:
    """p(point + d) as a polynomial in d, exactly."""
    result: dict[Monomial, Fraction] = defaultdict(Fraction)
    for e, c in polynomial.items():
        kept = [range(k + 1) if at else (k,) for k, at in zip(e, point, strict=True)]
        for f in product(*kept):
            parts = zip(e, f, point, strict=True)
            result[f] += c * prod(comb(k, j) * at ** (k - j) for k, j, at in parts)
    return {e: c for e, c in result.items() if c}


def change(polynomial: ExactPolynomial, point: Sequence[Fraction]) -> ExactPolynomial:
    """p(point + d) - p(point)."""
    return {e: c for e, c in shifted(polynomial, point).items() if any(e)}


def unit_rows(rows: Array) -> Array:
    """Each row at length one. A zero row becomes the first axis."""
    peak = np.abs(rows).max(axis=-1, keepdims=True)
    scaled = np.where(peak > 0, rows / np.where(peak > 0, peak, 1), np.eye(1, rows.shape[-1]))
    result: Array = scaled / np.linalg.norm(scaled, axis=-1, keepdims=True)
    return result
