"""A plant with functions, as a polynomial plant with one more block of uncertainty for each.

About the set point, the model is a sum of monomials M in xi, v and the functions. An enclosure
writes M = mu G, where the cofactor mu is a monomial in xi and v, and the factor G holds every
function and no input or load. balls.py proves on a box, with eta the coordinates that G depends on,

    M - M(0) = mu (p(eta) + r),    |r| <= |(N eta, c)|.

If mu is not 1, then M(0) = 0 and r = G - p. Otherwise r = G - G(0) - p, and p(0) must be 0. So the
irrational G(0) is never needed as a number. The frame puts mu p in place of M in every term.

What is left out is a mu r, where the vector a holds the coefficient of M in each row. With the
terms' coefficients of M in the column t_b of block b,

    a = known + sum_b centre_b t_b + sum_b R_b Delta_b L_b t_b = sum_k A_k d_k,    |d_k| <= 1,

where A_0 is the first two parts, and A_b = R_b |L_b t_b|. For any weights w_k > 0 with sum W, the
columns A_k sqrt(W / w_k) make a matrix R with a = R d and |d| <= 1. So a mu r = R Delta z for some
|Delta| <= 1, where z = mu (N eta, c). That is a block with centre 0 and L = I. Each condition holds
state by state, so Delta may depend on the state.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import inf, nextafter

from flint import ctx, fmpq, fmpq_mat

from ddc.polynomials import ExactPolynomial, Monomial, unit
from ddc.runtime.check import exact
from ddc.runtime.check.balls import MOST_WORK, Cell, Factor, Failure, attempt, value_at_zero
from ddc.runtime.check.exact import Mat, Rational, rational, require, root_above
from ddc.runtime.check.frame import Field, Frame
from ddc.runtime.model.certificate import Ellipsoid, Enclosure
from ddc.runtime.model.sentences import Interval

AT_REST = fmpq(1, 10**30)  # an exact row may be this far from rest, as `pi` is a rational
NO_OFFSET = fmpq(1, 10**20)  # and in any units, this share of the region times the decay rate
MOST_WORK_IN_ALL = 4 * MOST_WORK  # on the enclosures of one box


@dataclass(frozen=True)
class Remainder:
    """It adds R Delta terms to the derivative, or successor, of xi."""

    R: Mat
    terms: list[Field]


def check_enclosures(frame: Frame, reached: Sequence[tuple[Rational, Rational]]) -> None:
    """`reached` is a box in xi, on which they must hold."""
    if (enclosed := frame.enclosed) is None:
        return
    for (low, high), (least, most) in zip(enclosed.box, reached, strict=True):
        inside = rational(low) <= least and most <= rational(high)
        require(inside, "the region leaves the box on which the functions are enclosed")
    spent = 0
    for enclosure in enclosed.enclosures:
        failure, work = _attempt(frame, enclosure, enclosed.box)
        spent += work
        require(
            spent <= MOST_WORK_IN_ALL,
            "the certificate is too large to check: its enclosures need too many cells",
        )
        if failure:
            require(failure.step is None, "a function is not defined on the whole of its box")
            require(False, "the bound on a function's remainder is not proved")


def failure_of(frame: Frame, enclosure: Enclosure, box: Cell) -> Failure | None:
    return _attempt(frame, enclosure, box)[0]


def _attempt(frame: Frame, enclosure: Enclosure, box: Cell) -> tuple[Failure | None, int]:
    factor, centred = frame.factor(enclosure), not any(enclosure.cofactor)
    p = tuple((e, Fraction(c)) for e, c in enclosure.polynomial.items())
    return attempt(factor, ranges(factor, box), p, enclosure.slopes, enclosure.bound, centred)


def ranges(factor: Factor, box: Sequence[Interval | tuple[float, float]]) -> Cell:
    """Of each coordinate over a box in xi, rounded outward."""
    sides = []
    for form in factor.coordinates:
        ends = [
            sorted(a * Fraction(end) for end in side) for a, side in zip(form, box, strict=True)
        ]
        low, high = (sum(pair[k] for pair in ends) for k in (0, 1))
        sides.append((nextafter(float(low), -inf), nextafter(float(high), inf)))
    return tuple(sides)


def remainders(frame: Frame, plants: Sequence[Ellipsoid]) -> list[Remainder]:
    enclosures = frame.enclosed.enclosures if frame.enclosed else ()
    return [_remainder(frame, plants, enclosure) for enclosure in enclosures]


def is_at_rest(frame: Frame, i: int) -> bool:
    """Whether row i's known part, which has functions, is at rest but for rounded constants."""
    problem, before = frame.problem, ctx.prec
    assert problem.region is not None and problem.decay is not None
    low, high = problem.region[i]
    speed = rational(high - low) * rational(problem.decay)
    ctx.prec = 512
    try:
        total = -rational(problem.at_rest(i))
        for e, c in frame.expansion(problem.known[i]).items():
            if not any(e[: len(problem.names)]):
                total += c * value_at_zero(frame.factor_of(e))
        return bool(abs(total) < min(AT_REST, NO_OFFSET * speed))
    finally:
        ctx.prec = before


def _remainder(frame: Frame, plants: Sequence[Ellipsoid], enclosure: Enclosure) -> Remainder:
    problem, balance = frame.problem, rational(enclosure.balance)

    def column(polynomials: Sequence[ExactPolynomial]) -> Mat:
        return fmpq_mat([[frame.expansion(p).get(enclosure.term, 0)] for p in polynomials])

    fitted = exact.diagonal(list(map(frame.row_scale, range(problem.n)))) * column(problem.known)
    parts = []
    for block, ellipsoid in zip(problem.blocks, plants, strict=True):
        if any((t := column(block.terms)).entries()):
            E = frame.embedding(block)
            fitted += E * exact.matrix(ellipsoid.centre) * t
            parts.append(E * exact.matrix(ellipsoid.R) * _length(exact.matrix(ellipsoid.L) * t))
    sized = [(A, w) for A in (fitted, *parts) if (w := _length(A))]
    total = sum(w for _, w in sized)
    R = exact.join([A * root_above(total / w) for A, w in sized]) if sized else fitted
    if sum(map(any, R.tolist())) == 1:  # one row needs only one column
        R = fmpq_mat([[_length(fmpq_mat([row]))] for row in R.tolist()])
    sizes = [*enclosure.slopes, enclosure.bound]
    count = len(enclosure.slopes)
    powers: list[Monomial] = [*(unit(count, k) for k in range(count)), (0,) * count]
    terms = [
        frame.times_cofactor(enclosure, {e: rational(size) * balance})
        for e, size in zip(powers, sizes, strict=True)
        if size
    ]
    return Remainder(R / balance, terms)


def _length(A: Mat) -> Rational:
    """At least the Frobenius norm."""
    return root_above(sum(v * v for v in A.entries()))
