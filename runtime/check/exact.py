"""Rational arithmetic: conversions that lose nothing, and proofs of definiteness.

A symmetric G is positive definite if G = C C^T + E for any C, with E strictly diagonally
dominant and of positive diagonal. Floating point only proposes C; E is computed exactly.
"""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from flint import arb, fmpq, fmpq_mat, fmpq_mpoly_ctx, fmpz_mat

from ddc.arrays import Array
from ddc.errors import ProofError
from ddc.polynomials import Monomial

Rational: TypeAlias = Any  # flint.fmpq
Mat: TypeAlias = Any  # flint.fmpq_mat
Poly: TypeAlias = Any  # flint.fmpq_mpoly
Ring: TypeAlias = Any  # flint.fmpq_mpoly_ctx
Number = Fraction | float


def require(holds: bool, failure: str) -> None:
    if not holds:
        raise ProofError(failure)


def rational(value: Number) -> Rational:
    return fmpq(*value.as_integer_ratio())


def fraction(value: Rational) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def exp_below(x: Rational) -> Rational:
    return fmpq(0) if x < -1000 else exact_value(arb(x).exp().lower())


def exp_above(x: Rational) -> Rational:
    return exact_value(arb(max(x, fmpq(-1000))).exp().upper())


def root_above(x: Rational) -> Rational:
    return exact_value(arb(x).sqrt().upper()) if x else fmpq(0)


def root_below(x: Rational) -> Rational:
    return exact_value(arb(x).sqrt().lower()) if x > 0 else fmpq(0)


def exact_value(point: Any) -> Rational:
    mantissa, exponent = point.man_exp()
    return mantissa * fmpq(2) ** int(exponent)


def matrix(rows: Iterable[Iterable[Number]]) -> Mat:
    return fmpq_mat([[rational(value) for value in row] for row in rows])


def fractions(m: Mat) -> tuple[tuple[Fraction, ...], ...]:
    return tuple(tuple(map(fraction, row)) for row in m.tolist())


def approximate(m: Mat) -> Array:
    values = [int(v.p) / int(v.q) for v in m.entries()]
    return np.array(values, dtype=float).reshape(m.nrows(), m.ncols())


def diagonal(values: Sequence[Rational]) -> Mat:
    return fmpq_mat([[v * (i == j) for j in range(len(values))] for i, v in enumerate(values)])


def identity(size: int) -> Mat:
    return diagonal([fmpq(1)] * size)


def part(m: Mat, rows: Iterable[int], columns: Sequence[int]) -> Mat:
    return fmpq_mat([[m[i, j] for j in columns] for i in rows])


def join(*bands: Sequence[Mat]) -> Mat:
    """A matrix from rows of blocks."""
    return fmpq_mat(
        [
            [value for piece in pieces for value in piece]
            for band in bands
            for pieces in zip(*(block.tolist() for block in band), strict=True)
        ]
    )


def ring(size: int) -> Ring:
    return fmpq_mpoly_ctx.get(("x", size), "lex")


def polynomial(context: Ring, coefficients: Mapping[Monomial, Number]) -> Poly:
    return context.from_dict({e: rational(c) for e, c in coefficients.items() if c})


def coefficients(p: Poly) -> dict[Monomial, Rational]:
    return {tuple(map(int, e)): c for e, c in p.terms()}


def is_positive_definite(G: Mat) -> bool:
    """True only if the symmetric G is. A nearly singular G may be turned down."""
    size = G.nrows()
    if size == 0:
        return True
    if G.transpose() != G or any(G[i, i] <= 0 for i in range(size)):
        return False
    N = _equilibrated(G.numer_denom()[0])
    top = max(int(N[i, i]).bit_length() for i in range(size))
    if any(int(v).bit_length() > top for v in N.entries()):
        return False
    bits = top // 2 + 1  # N / 4^bits has entries below one
    estimate = np.array([int(v) / (1 << 2 * bits) for v in N.entries()]).reshape(size, size)
    try:
        shift = max(np.linalg.eigvalsh(estimate)[0], 0.0) / 2
        factor = np.linalg.cholesky(estimate - shift * np.eye(size))
    except np.linalg.LinAlgError:
        return False
    C = fmpz_mat(np.rint(np.ldexp(factor, 56)).astype(np.int64).tolist())
    E = N * (1 << 112) - C * C.transpose() * (1 << 2 * bits)
    return all(2 * row[i] > sum(map(abs, row)) for i, row in enumerate(E.tolist()))


def _equilibrated(N: Any) -> Any:
    """D N D for a diagonal D of powers of two that evens out the positive diagonal of N."""
    halves = [int(N[i, i]).bit_length() // 2 for i in range(N.nrows())]
    D = [1 << (max(halves) - half) for half in halves]
    return fmpz_mat(
        [
            [v * (a * b) for b, v in zip(D, row, strict=True)]
            for a, row in zip(D, N.tolist(), strict=True)
        ]
    )


def is_positive_semidefinite(G: Mat, singular_up_to: int = 64) -> bool:
    """True only if the symmetric G is. A large G must be definite: the singular case is slow."""
    if is_positive_definite(G):
        return True
    if G.nrows() > singular_up_to or G.transpose() != G:
        return False
    return all(c >= 0 for c in (-G).charpoly().coeffs())  # det(t I + G) has no positive root
