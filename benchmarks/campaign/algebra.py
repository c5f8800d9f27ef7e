"""Exact polynomials and matrices on Python's own fractions, so that no code is shared with ddc."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from math import lcm, prod

import numpy as np

Powers = tuple[int, ...]


class Poly:
    """A polynomial in `count` variables. A float that meets it counts as its exact value."""

    def __init__(self, count: int, pairs: Iterable[tuple[Powers, Fraction]] = ()) -> None:
        sums: dict[Powers, Fraction] = {}
        for powers, value in pairs:
            sums[powers] = sums.get(powers, 0) + value
        self.count, self.terms = count, {p: value for p, value in sums.items() if value}

    def _lift(self, other) -> "Poly":
        if isinstance(other, Poly):
            return other
        return Poly(self.count, [((0,) * self.count, Fraction(other))])

    def __add__(self, other) -> "Poly":
        return Poly(self.count, [*self.terms.items(), *self._lift(other).terms.items()])

    def __mul__(self, other) -> "Poly":
        right = self._lift(other).terms.items()
        pairs = (
            (tuple(i + j for i, j in zip(p, q, strict=True)), a * b)
            for p, a in self.terms.items()
            for q, b in right
        )
        return Poly(self.count, pairs)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Poly":
        return self * -1

    def __sub__(self, other) -> "Poly":
        return self + -other

    def __rsub__(self, other) -> "Poly":
        return -self + other

    def __truediv__(self, number) -> "Poly":
        return self * (1 / Fraction(number))

    def __pow__(self, power: int) -> "Poly":
        return prod([self] * power, start=self._lift(1))

    def __call__(self, point: Sequence):
        """The exact value at fractions, at arrays of them, or at other polynomials."""
        zero = 0 * point[0]
        return sum((value * monomial(p, point) for p, value in self.terms.items()), zero)

    def slope(self, i: int) -> "Poly":
        pairs = (((*p[:i], p[i] - 1, *p[i + 1 :]), p[i] * c) for p, c in self.terms.items())
        return Poly(self.count, pairs)

    def coefficient(self, *variables: int) -> Fraction:
        """Of the product of these variables; with none, the constant term."""
        return self.terms.get(powers_of(self.count, *variables), Fraction(0))


class Batch:
    """Polynomials in floating point: maps a point in each row to their values in each row."""

    def __init__(self, polys: Sequence[Poly]) -> None:
        self.powers = sorted({p for poly in polys for p in poly.terms})
        self.weights = np.array([[float(f.terms.get(p, 0)) for f in polys] for p in self.powers])
        self.weights = self.weights.reshape(len(self.powers), len(polys))

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return monomials(self.powers, points) @ self.weights


def powers_of(count: int, *variables: int) -> Powers:
    return tuple(variables.count(i) for i in range(count))


def variables(count: int) -> list[Poly]:
    return [Poly(count, [(powers_of(count, i), Fraction(1))]) for i in range(count)]


def monomial(powers: Powers, point: Sequence):
    return prod(x**k for x, k in zip(point, powers, strict=True) if k)


def monomials(terms: Sequence[Powers], points: np.ndarray) -> np.ndarray:
    """A row for each point, and a column for each term."""
    values = np.ones((len(terms), len(points)))
    for row, powers in zip(values, terms, strict=True):
        for i, power in enumerate(powers):
            for _ in range(power):
                row *= points[:, i]
    return values.T


def exact(numbers) -> np.ndarray:
    return np.frompyfunc(Fraction, 1, 1)(np.asarray(numbers, dtype=object))


def outer_sum(rows: np.ndarray) -> np.ndarray:
    """rows @ rows.T for fractions, by way of whole numbers, which is far quicker."""
    units = np.array([lcm(*(x.denominator for x in row)) for row in rows], dtype=object)
    whole = np.frompyfunc(int, 1, 1)(rows * units[:, None])
    return exact(whole @ whole.T) / np.outer(units, units)


def eliminate(matrix: np.ndarray, steps: int) -> np.ndarray | None:
    """The Schur complement of the first rows, or None if they show a negative direction."""
    for _ in range(steps):
        pivot, column, matrix = matrix[0, 0], matrix[1:, 0], matrix[1:, 1:]
        if pivot < 0 or (pivot == 0 and any(column)):
            return None
        if pivot:
            matrix = matrix - np.outer(column, column / pivot)
    return matrix


def semidefinite(matrix: np.ndarray) -> bool:
    return eliminate(matrix, len(matrix)) is not None
