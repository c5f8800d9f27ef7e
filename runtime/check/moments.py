"""Data products with no rounding: sum_k w_k f(z_k) f(z_k)^T, for polynomials f of samples z_k.

A double is an integer times a power of two, so the sums are sums of integers.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from ddc.arrays import Array
from ddc.polynomials import ExactPolynomial, Monomial, times
from ddc.runtime.check.exact import Mat, Rational, diagonal, matrix, require

CHUNK = 2048


def moments(
    signals: Array,
    functions: Sequence[ExactPolynomial],
    weights: Mapping[int, int] | None = None,
) -> Mat:
    """`signals` has a row for each variable. Without `weights`, every sample has weight one."""
    if weights is not None:
        require(all(0 <= k < signals.shape[1] for k in weights), "a weight is on a missing sample")
        signals = signals[:, list(weights)]
    monomials = sorted({e for f in functions for e in f} or {(0,) * len(signals)})
    products = [[times(a, b) for b in monomials] for a in monomials]
    factors = {e: (a, b) for a, row in enumerate(products) for b, e in enumerate(row)}
    sums = dict.fromkeys(factors, fmpq(0))  # each distinct product is summed once
    w = None if weights is None else np.array(list(weights.values()), dtype=object)
    for start in range(0, signals.shape[1], CHUNK):
        piece = slice(start, start + CHUNK)
        values, scales = _values(signals[:, piece], monomials)
        weighted = values if w is None else [v * w[piece] for v in values]
        for e, (a, b) in factors.items():
            sums[e] += values[a].dot(weighted[b]) * scales[a] * scales[b]
    C = matrix([[f.get(e, 0) for e in monomials] for f in functions])
    return C * fmpq_mat([[sums[e] for e in row] for row in products]) * C.transpose()


def peak(signals: Array, function: ExactPolynomial) -> Rational:
    """The largest size of a polynomial over the samples."""
    largest = fmpq(0)
    for start in range(0, signals.shape[1] if function else 0, CHUNK):
        values, scales = _values(signals[:, start : start + CHUNK], list(function))
        row, denominator = (matrix([function.values()]) * diagonal(scales)).numer_denom()
        whole = sum(v * int(c) for v, c in zip(values, row.entries(), strict=True))
        largest = max(largest, fmpq(np.abs(whole).max(), denominator))
    return largest


def _values(signals: Array, monomials: list[Monomial]) -> tuple[list[Any], list[Rational]]:
    """Each monomial at the samples, as Python integers and the power of two that scales them."""
    used = [i for i in range(len(signals)) if any(e[i] for e in monomials)]
    integers = dict(zip(used, _integers(signals[used]), strict=True))
    known: dict[Monomial, Any] = {(0,) * len(signals): np.ones(signals.shape[1], dtype=object)}

    def value(e: Monomial) -> Any:
        if e not in known:
            i = next(i for i in used if e[i])
            rest = (*e[:i], e[i] - 1, *e[i + 1 :])
            known[e] = value(rest) * integers[i][0] if any(rest) else integers[i][0]
        return known[e]

    scales = [fmpq(2) ** sum(integers[i][1] * e[i] for i in used) for e in monomials]
    return [value(e) for e in monomials], scales


def _integers(signals: Array) -> Iterator[tuple[Any, int]]:
    """Each row as Python integers, with the power of two that they share."""
    require(bool(np.isfinite(signals).all()), "a sample is not a finite number")
    for row in signals:
        mantissa, exponent = np.frexp(row)
        lowest = int(exponent.min())
        whole = np.ldexp(mantissa, 53).astype(np.int64).astype(object)
        yield whole << (exponent - lowest).astype(object), lowest - 53
