"""A program: unknown polynomials, and matrices of them that must be sums of squares.

F >= 0 on {g_j >= 0} is asked as F - sum_j g_j S_j = Z^T G Z, with each S_j a sum of squares.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ddc.compiler.sos.affine import Array, Indices, PolyMatrix, bordered, vertical
from ddc.polynomials import Monomial

RowBasis = Sequence[tuple[int, Monomial]]


@dataclass(frozen=True)
class Constraint:
    F: PolyMatrix  # the upper triangle
    strict: bool  # its Gram matrix must exceed the margin, because the proof will need it
    regular: bool = False  # no row may vanish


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
        self, shape: tuple[int, int] = (1, 1), monomials: Sequence[Monomial] | None = None
    ) -> PolyMatrix:
        """A matrix of polynomials, or of numbers, with a new unknown for each coefficient."""
        powers = ((0,) * self.n,) if monomials is None else tuple(monomials)
        power, row, column = np.indices((len(powers), *shape)).reshape(3, -1)
        new = self._new(len(row))
        return PolyMatrix(shape, self.n, powers, row, column, power, new, np.ones(len(row)))

    def symmetric(self, size: int) -> PolyMatrix:
        upper = self.triangular(size)
        return upper + upper.where(upper.row != upper.column).T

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
        self._add(F, strict=False)

    def definite(self, F: PolyMatrix) -> None:
        self._add(F, strict=True, regular=True)

    def sos(
        self,
        name: str,
        F: PolyMatrix,
        domain: Sequence[PolyMatrix] = (),
        basis: RowBasis = (),
        regular: bool = False,
    ) -> None:
        """F >= 0 on the domain. `basis` gives the rows and monomials of each multiplier."""
        multipliers = []
        for g in domain:
            G = self.symmetric(len(basis))
            if basis:
                rows = [[{e: 1.0} if i == j else {} for j in range(F.shape[0])] for i, e in basis]
                Z = PolyMatrix.of(rows, self.n)
                F = F - g * (Z.T @ G @ Z)
            multipliers.append((self._add(G, strict=True), basis))
        self.named[name] = Named(self._add(F, True, regular), tuple(multipliers))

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

    def _add(self, F: PolyMatrix, strict: bool, regular: bool = False) -> int:
        self.constraints.append(Constraint(F.where(F.row <= F.column).merged(), strict, regular))
        return len(self.constraints) - 1
