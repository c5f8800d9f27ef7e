"""A program: unknown polynomials, and matrices of them that must be sums of squares.

F >= 0 on {g_j >= 0} is asked as F - sum_j g_j S_j = Z^T G Z, with each S_j a sum of squares.
That is the S-procedure, in Putinar's form.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ddc.arrays import Array, Indices
from ddc.compiler.sos.affine import PolyMatrix, bordered, stack, vertical
from ddc.polynomials import Monomial, monomials, times

RowBasis = Sequence[tuple[int, Monomial]]


@dataclass(frozen=True)
class Constraint:
    F: PolyMatrix  # the upper triangle
    strict: bool  # its Gram matrix must exceed the margin, because the proof will need it
    regular: bool = False  # no row may vanish
    hint: "Hint | None" = None


@dataclass(frozen=True)
class Hint:
    """A part of F whose Gram matrix has a natural form: G, on this basis."""

    basis: RowBasis
    G: PolyMatrix


@dataclass(frozen=True)
class Named:
    """Where the parts of one proof are among the constraints."""

    square: int
    multipliers: tuple[tuple[int, RowBasis], ...]


class Program:
    def __init__(self, n: int) -> None:
        self.n = n
        self.count = 1  # unknown 0 is the constant one
        self.constraints: list[Constraint] = []
        self.equalities: list[PolyMatrix] = []
        self.inequalities: list[PolyMatrix] = []
        self.named: dict[str, Named] = {}

    def constant(self, values: Array | float) -> PolyMatrix:
        return PolyMatrix.constant(values, self.n)

    def unknown(
        self, shape: tuple[int, int] = (1, 1), powers: Sequence[Monomial] | None = None
    ) -> PolyMatrix:
        """A matrix of polynomials, or of numbers, with a new unknown for each coefficient."""
        powers = ((0,) * self.n,) if powers is None else tuple(powers)
        power, row, column = np.indices((len(powers), *shape)).reshape(3, -1)
        new = self._new(len(row))
        return PolyMatrix(shape, self.n, powers, row, column, power, new, np.ones(len(row)))

    def symmetric(self, size: int) -> PolyMatrix:
        upper = self.triangular(size)
        return upper + upper.where(upper.row != upper.column).T

    def diagonal(self, size: int) -> PolyMatrix:
        column = self.unknown((size, 1))
        return replace(column, shape=(size, size), column=column.row)

    def triangular(self, size: int) -> PolyMatrix:
        row, column = np.triu_indices(size)
        new, one = self._new(len(row)), ((0,) * self.n,)
        return PolyMatrix((size, size), self.n, one, row, column, 0 * row, new, np.ones(len(row)))

    def equal(self, left: PolyMatrix, right: PolyMatrix) -> None:
        self.equalities.append(left - right)

    def nonnegative(self, column: PolyMatrix) -> None:
        """Each entry of a constant column."""
        self.inequalities.append(column)

    def semidefinite(self, F: PolyMatrix) -> None:
        self._add(Constraint(_upper(F), strict=False))

    def definite(self, F: PolyMatrix) -> None:
        self._add(Constraint(_upper(F), strict=True, regular=True))

    def sos(
        self,
        name: str,
        F: PolyMatrix,
        domain: Sequence[PolyMatrix] = (),
        basis: RowBasis = (),
        regular: bool = False,
    ) -> list[PolyMatrix]:
        """F >= 0 on the domain. Returns the multipliers, whose rows and monomials are `basis`."""
        multipliers, products, expanded = [], [], []
        for g in domain:
            G = self.symmetric(len(basis))
            if basis:
                expanded.append(expand(basis, G, F.shape[0]))
                F = F - g * expanded[-1]
                products += [(-g, G)] if g.degree <= 2 else []
            multipliers.append((self._add(Constraint(_upper(G), True)), basis))
        square = Constraint(_upper(F), True, regular, _hint(products, basis) if products else None)
        self.named[name] = Named(self._add(square), tuple(multipliers))
        return expanded

    def absolute_sum(self, F: PolyMatrix) -> PolyMatrix:
        """An upper bound on the sum of the sizes of F's coefficients."""
        column = F.coefficients()
        bounds = self.unknown(column.shape)
        self.nonnegative(vertical([bounds - column, bounds + column]))
        return np.ones((1, column.shape[0])) @ bounds

    def bound(self, F: PolyMatrix, largest: PolyMatrix | float) -> None:
        """No coefficient of F is larger than this."""
        column = F.coefficients()
        bounds = largest * self.constant(np.ones(column.shape))
        self.nonnegative(vertical([bounds - column, bounds + column]))

    def root_determinant(self, P: PolyMatrix) -> PolyMatrix:
        """A lower bound on det(P)^(1/n), which can reach it.

        [diag T, T; T^T, P] >= 0 with T triangular gives det P >= prod T[i, i]. A tree of 2 by 2
        blocks then bounds the geometric mean.
        """
        size = P.shape[0]
        T, root = self.triangular(size), self.unknown()
        self.semidefinite(bordered(T.where(T.row == T.column), [(T.T, P)]))
        level = [T.entry(i, i) for i in range(size)]
        level += [root] * (2 ** (size - 1).bit_length() - size)
        while len(level) > 1:
            means = [self.unknown() for _ in level[::2]]
            for mean, a, b in zip(means, level[::2], level[1::2], strict=True):
                self.semidefinite(bordered(a, [(mean, b)]))
            level = means
        self.nonnegative(level[0] - root)
        return root

    def _new(self, count: int) -> Indices:
        self.count += count
        return np.arange(self.count - count, self.count)

    def _add(self, constraint: Constraint) -> int:
        self.constraints.append(constraint)
        return len(self.constraints) - 1


def expand(basis: RowBasis, G: PolyMatrix, size: int) -> PolyMatrix:
    """Z^T G Z."""
    Z = PolyMatrix.of([[{e: 1.0} if i == j else {} for j in range(size)] for i, e in basis], G.n)
    return Z.T @ G @ Z


def _upper(F: PolyMatrix) -> PolyMatrix:
    return F.where(F.row <= F.column).merged()


def _hint(products: Sequence[tuple[PolyMatrix, PolyMatrix]], basis: RowBasis) -> Hint:
    """A quadratic q = [1; x]^T C [1; x] times Z^T G Z has the Gram matrix C (x) G."""
    n = products[0][0].n
    factors = monomials(n, 0, 1)
    pairs = [(i, times(e, factor)) for factor in factors for i, e in basis]
    index = {pair: k for k, pair in enumerate(dict.fromkeys(pairs))}
    places = np.array([index[pair] for pair in pairs]).reshape(len(factors), -1)
    pieces = []
    for q, G in products:
        for e, c in q.polynomials()[0][0].items():
            a, b = ([0, 0] + [k + 1 for k in range(n) for _ in range(e[k])])[-2:]
            for left, right in ((a, b), (b, a)):
                moved = replace(
                    G * (c / 2), row=places[left, G.row], column=places[right, G.column]
                )
                pieces.append((0, 0, moved))
    return Hint(list(index), stack((len(index), len(index)), pieces).merged())
