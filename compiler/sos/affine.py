"""Matrix polynomials whose coefficients are affine in the unknowns of a program.

    F(x; v) = sum_k value[k] * v[variable[k]] * x^monomials[power[k]] * E[row[k], column[k]]

with v[0] = 1. They are held as sparse coordinate arrays, so that algebra is a few NumPy calls.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ddc.arrays import Array, Indices
from ddc.polynomials import Monomial, Polynomial, times

CANCELLED = 1e-12  # a sum this small beside its terms is a zero that rounding has blurred


@dataclass(frozen=True)
class PolyMatrix:
    shape: tuple[int, int]
    n: int  # the number of indeterminates
    monomials: tuple[Monomial, ...]
    row: Indices
    column: Indices
    power: Indices
    variable: Indices
    value: Array

    __array_ufunc__ = None  # so that `array @ self` comes here

    @staticmethod
    def constant(values: Any, n: int) -> "PolyMatrix":
        array = np.atleast_2d(np.asarray(values, dtype=float))
        row, column = np.nonzero(array)
        zeros = np.zeros_like(row)
        shape = array.shape[0], array.shape[1]
        return PolyMatrix(shape, n, ((0,) * n,), row, column, zeros, zeros, array[row, column])

    @staticmethod
    def of(entries: Sequence[Sequence[Polynomial]], n: int) -> "PolyMatrix":
        index: dict[Monomial, int] = {}
        terms = [
            (i, j, index.setdefault(e, len(index)), 0, c)
            for i, row in enumerate(entries)
            for j, p in enumerate(row)
            for e, c in p.items()
            if c
        ]
        table = np.array(terms, dtype=float).reshape(-1, 5)
        row, column, power, variable = table[:, :4].astype(np.int64).T
        shape = len(entries), len(entries[0])
        return PolyMatrix(shape, n, tuple(index), row, column, power, variable, table[:, 4])

    @staticmethod
    def column_of(powers: Sequence[Monomial]) -> "PolyMatrix":
        """The monomials, a row each."""
        return PolyMatrix.of([[{e: 1.0}] for e in powers], len(powers[0]))

    @property
    def T(self) -> "PolyMatrix":
        return replace(self, shape=self.shape[::-1], row=self.column, column=self.row)

    @property
    def degree(self) -> int:
        return max((sum(self.monomials[k]) for k in set(self.power.tolist())), default=0)

    def __add__(self, other: "PolyMatrix | Array | float") -> "PolyMatrix":
        other = self._wrap(other)
        assert self.shape == other.shape
        return stack(self.shape, [(0, 0, self), (0, 0, other)]).merged()

    __radd__ = __add__

    def __neg__(self) -> "PolyMatrix":
        return self * -1.0

    def __sub__(self, other: "PolyMatrix | Array | float") -> "PolyMatrix":
        return self + -other

    def __rsub__(self, other: Array | float) -> "PolyMatrix":
        return -self + other

    def __mul__(self, other: "PolyMatrix | Array | float") -> "PolyMatrix":
        """The product with a number, or of a 1 by 1 matrix and any other."""
        if isinstance(other, int | float):
            return replace(self, value=self.value * other).where(self.value * other != 0)
        other = self._wrap(other)
        scalar, matrix = (self, other) if self.shape == (1, 1) else (other, self)
        assert scalar.shape == (1, 1)
        a, b = join(scalar.row, np.zeros_like(matrix.row))
        return _product(scalar, a, matrix, b, matrix.shape, matrix.row[b])

    __rmul__ = __mul__

    def __matmul__(self, other: "PolyMatrix | Array") -> "PolyMatrix":
        other = self._wrap(other)
        assert self.shape[1] == other.shape[0]
        a, b = join(self.column, other.row)
        return _product(self, a, other, b, (self.shape[0], other.shape[1]), self.row[a])

    def __rmatmul__(self, other: Array) -> "PolyMatrix":
        return self._wrap(other) @ self

    def rows(self, chosen: Sequence[int]) -> "PolyMatrix":
        place = np.full(self.shape[0], -1)
        place[list(chosen)] = np.arange(len(chosen))
        moved = replace(self, shape=(len(chosen), self.shape[1]), row=place[self.row])
        return moved.where(moved.row >= 0)

    def columns(self, chosen: Sequence[int]) -> "PolyMatrix":
        return self.T.rows(chosen).T

    def entry(self, i: int, j: int) -> "PolyMatrix":
        return self.rows([i]).T.rows([j])

    def trace(self) -> "PolyMatrix":
        on = self.where(self.row == self.column)
        return replace(on, shape=(1, 1), row=0 * on.row, column=0 * on.row).merged()

    def degrees(self, low: int, high: int) -> "PolyMatrix":
        """The terms of degree `low` to `high`."""
        wanted = np.array([low <= sum(e) <= high for e in self.monomials], dtype=bool)
        return self.where(wanted[self.power])

    def coefficients(self) -> "PolyMatrix":
        """A constant column of the coefficients that are not identically zero."""
        cells, row = np.unique(self.cell, return_inverse=True)
        zeros = np.zeros_like(row)
        return PolyMatrix(
            (len(cells), 1), self.n, ((0,) * self.n,), row, zeros, zeros, self.variable, self.value
        )

    def derivative(self, i: int) -> "PolyMatrix":
        exponents = np.array([e[i] for e in self.monomials], dtype=float)
        lowered = tuple((*e[:i], max(e[i] - 1, 0), *e[i + 1 :]) for e in self.monomials)
        value = self.value * exponents[self.power]
        derived = replace(self, monomials=lowered, value=value).where(value != 0)
        return stack(self.shape, [(0, 0, derived)])

    def at(self, v: Array) -> "PolyMatrix":
        """The matrix polynomial that these values of the unknowns give."""
        fixed = replace(self, variable=0 * self.variable, value=self.value * v[self.variable])
        return fixed.merged()

    def array(self) -> Array:
        """The value at x = 0 of a matrix with no unknowns."""
        assert not self.variable.any()
        constant, result = self.degrees(0, 0), np.zeros(self.shape)
        np.add.at(result, (constant.row, constant.column), constant.value)
        return result

    def polynomials(self) -> tuple[tuple[Polynomial, ...], ...]:
        """The entries of a matrix with no unknowns."""
        assert not self.variable.any()
        height, width = self.shape
        table: list[list[dict[Monomial, float]]] = [
            [{} for _ in range(width)] for _ in range(height)
        ]
        for i, j, k, c in zip(self.row, self.column, self.power, self.value, strict=True):
            table[i][j][self.monomials[k]] = float(c)
        return tuple(map(tuple, table))

    @property
    def cell(self) -> Indices:
        """For each term, a number that is shared by the terms of the same coefficient."""
        return (self.row * self.shape[1] + self.column) * len(self.monomials) + self.power

    def where(self, chosen: NDArray[Any]) -> "PolyMatrix":
        """Some of the terms, by a mask or by their indices."""
        columns = (self.row, self.column, self.power, self.variable, self.value)
        return PolyMatrix(self.shape, self.n, self.monomials, *(c[chosen] for c in columns))

    def merged(self) -> "PolyMatrix":
        """Like terms added up and zeros dropped, sorted by cell."""
        key = self.cell * (self.variable.max(initial=0) + 1) + self.variable
        _, first, group = np.unique(key, return_index=True, return_inverse=True)
        total = np.bincount(group, self.value).astype(float)
        kept = np.abs(total) > CANCELLED * np.bincount(group, np.abs(self.value))
        return replace(self.where(first[kept]), value=total[kept])

    def _wrap(self, other: "PolyMatrix | Array | float") -> "PolyMatrix":
        return other if isinstance(other, PolyMatrix) else PolyMatrix.constant(other, self.n)


def stack(shape: tuple[int, int], pieces: Sequence[tuple[int, int, PolyMatrix]]) -> PolyMatrix:
    """A matrix with each piece placed at a row and a column."""
    index: dict[Monomial, int] = {}
    parts = []
    for top, left, piece in pieces:
        renumbered = [index.setdefault(e, len(index)) for e in piece.monomials]
        power = np.array(renumbered, dtype=np.int64)[piece.power]
        parts.append((piece.row + top, piece.column + left, power, piece.variable, piece.value))
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    return PolyMatrix(shape, pieces[0][2].n, tuple(index), *columns)


def vertical(parts: Sequence[PolyMatrix]) -> PolyMatrix:
    tops = np.cumsum([0, *(part.shape[0] for part in parts)]).tolist()
    pieces = [(top, 0, part) for top, part in zip(tops, parts, strict=False)]
    return stack((tops[-1], parts[0].shape[1]), pieces)


def bordered(corner: PolyMatrix, borders: Sequence[tuple[PolyMatrix, PolyMatrix]]) -> PolyMatrix:
    """[corner, B^T; B, D] for each pair (B, D), with zeros between the pairs."""
    pieces, at = [(0, 0, corner)], corner.shape[0]
    for B, D in borders:
        pieces += [(at, 0, B), (0, at, B.T), (at, at, D)]
        at += B.shape[0]
    return stack((at, at), pieces)


def join(left: Indices, right: Indices) -> tuple[Indices, Indices]:
    """Every pair (a, b) with left[a] == right[b]."""
    order = np.argsort(right, kind="stable")
    starts = np.searchsorted(right[order], left, "left")
    counts = np.searchsorted(right[order], left, "right") - starts
    a = np.repeat(np.arange(len(left)), counts)
    within = np.arange(len(a)) - np.repeat(np.cumsum(counts) - counts, counts)
    return a, order[starts[a] + within]


def _product(
    A: PolyMatrix, a: Indices, B: PolyMatrix, b: Indices, shape: tuple[int, int], row: Indices
) -> PolyMatrix:
    assert not (A.variable.any() and B.variable.any()), "a product of unknowns is not affine"
    width = max(len(B.monomials), 1)
    pairs, pair = np.unique(A.power[a] * width + B.power[b], return_inverse=True)
    index: dict[Monomial, int] = {}
    products = [
        index.setdefault(times(A.monomials[k // width], B.monomials[k % width]), len(index))
        for k in pairs.tolist()
    ]
    power = np.array(products, dtype=np.int64)[pair]
    variable, value = A.variable[a] + B.variable[b], A.value[a] * B.value[b]
    return PolyMatrix(shape, A.n, tuple(index), row, B.column[b], power, variable, value).merged()
