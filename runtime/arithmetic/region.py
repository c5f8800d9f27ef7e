"""The extent of the certified region, in exact arithmetic."""

from fractions import Fraction
from math import isqrt

from ddc.polynomials import round_up
from ddc.runtime.model.certificate import Certificate, Matrix
from ddc.runtime.model.sentences import ExactMatrix, Interval


def inverse(matrix: Matrix) -> ExactMatrix | None:
    """The inverse of the symmetric part, or None if that is not positive definite."""
    size = range(len(matrix))
    rows = [
        [(Fraction(matrix[i][j]) + Fraction(matrix[j][i])) / 2 for j in size]
        + [Fraction(i == j) for j in size]
        for i in size
    ]
    for i in size:
        if rows[i][i] <= 0:
            return None
        pivot = [value / rows[i][i] for value in rows[i]]
        rows = [
            [a - row[i] * b if b else a for a, b in zip(row, pivot, strict=True)] for row in rows
        ]
        rows[i] = pivot
    return tuple(tuple(row[len(size) :]) for row in rows)


def working_box(cert: Certificate) -> list[Interval]:
    """A box that holds the certified region or, for a global claim, the data."""
    problem = cert.problem
    centre = problem.equilibrium[: problem.n]
    if problem.region is None:
        reach = [
            max(abs(Fraction(end) - e) for end in ends) or Fraction(1)
            for e, ends in zip(centre, cert.data.ranges, strict=False)
        ]
        return [_around(e, r) for e, r in zip(centre, reach, strict=True)]
    P = inverse(cert.controller.P_inverse)
    if P is None:
        return list(problem.region)
    # V <= 1 gives d[i]^2 <= P[i][i], which may be far inside the box that the spec allows.
    tight = [_around(e, root_above(P[i][i])) for i, e in enumerate(centre)]
    return [(max(a, c), min(b, d)) for (a, b), (c, d) in zip(tight, problem.region, strict=True)]


def _around(centre: Fraction, radius: Fraction) -> Interval:
    radius = round_up(radius, 3)
    return centre - radius, centre + radius


def root_above(value: Fraction) -> Fraction:
    square = (value.numerator * value.denominator) << 64
    root = isqrt(square)
    return Fraction(root + (root * root < square), value.denominator << 32)
