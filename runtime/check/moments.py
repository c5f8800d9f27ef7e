"""Data products with no rounding: sum_k w_k f(z_k) f(z_k)^T, for polynomials f of samples z_k.

A double is an integer times a power of two, so the sums are sums of integers. These are cut into
short digits, whose products a matrix multiplication adds up quickly and with no rounding.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from ddc.arrays import Array
from ddc.polynomials import ExactPolynomial, Monomial, times, unit
from ddc.runtime.check.exact import Mat, Rational, diagonal, matrix, require

CHUNK = 4096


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
        left = list(map(_digits, values))
        right = left if w is None else [_digits(v * w[piece]) for v in values]
        for e, (a, b) in factors.items():
            sums[e] += _dot(left[a], right[b]) * scales[a] * scales[b]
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


def _digits(integers: Any) -> Array:
    """In base 2^16, a column for each place, lowest first. Only the highest is signed."""
    whole = integers.tolist()
    places = max(max(whole), -min(whole)).bit_length() // 16 + 1
    raw = b"".join([v.to_bytes(2 * places, "little", signed=True) for v in whole])
    digits = np.frombuffer(raw, "<u2").reshape(-1, places).astype(np.float64)
    digits[:, -1] = np.frombuffer(raw, "<i2")[places - 1 :: places]
    return digits


def _dot(a: Array, b: Array) -> int:
    """Every partial sum is a whole number below 2^32 CHUNK, which a double holds exactly."""
    table = (a.T @ b).astype(np.int64)
    by_place = np.zeros(sum(table.shape) - 1, dtype=np.int64)
    for i, row in enumerate(table):
        by_place[i : i + len(row)] += row
    return sum(total << 16 * place for place, total in enumerate(by_place.tolist()))


def _values(signals: Array, monomials: list[Monomial]) -> tuple[list[Any], list[Rational]]:
    """Each monomial at the samples, as Python integers and the power of two that scales them."""
    used = [i for i in range(len(signals)) if any(e[i] for e in monomials)]
    integers = dict(zip(used, _integers(signals[used]), strict=True))
    known: dict[Monomial, Any] = {(0,) * len(signals): np.ones(signals.shape[1], dtype=object)}

    for monomial in monomials:
        e = (0,) * len(signals)
        for i in [k for k in used for _ in range(monomial[k])]:
            lower, e = e, times(e, unit(len(e), i))
            if e not in known:
                known[e] = known[lower] * integers[i][0] if any(lower) else integers[i][0]
    scales = [fmpq(2) ** sum(integers[i][1] * e[i] for i in used) for e in monomials]
    return [known[e] for e in monomials], scales


def _integers(signals: Array) -> Iterator[tuple[Any, int]]:
    """Each row as Python integers, with the power of two that they share."""
    require(bool(np.isfinite(signals).all()), "a sample is not a finite number")
    for row in signals:
        mantissa, exponent = np.frexp(row)
        lowest = int(exponent.min())
        whole = np.ldexp(mantissa, 53).astype(np.int64).astype(object)
        yield whole << (exponent - lowest).astype(object), lowest - 53
