"""Plain polynomials, as specs and certificates hold them: a map from exponents to coefficients."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from decimal import ROUND_CEILING, Context, Decimal
from fractions import Fraction
from itertools import combinations_with_replacement
from math import prod
from operator import add
from typing import Any

Monomial = tuple[int, ...]
ExactPolynomial = Mapping[Monomial, Fraction]
Polynomial = Mapping[Monomial, float]

PI = Fraction("3.141592653589793238462643383279502884197")


def unit(size: int, index: int) -> Monomial:
    """The monomial that is one variable."""
    return tuple(int(i == index) for i in range(size))


def times(a: Monomial, b: Monomial) -> Monomial:
    return tuple(map(add, a, b))


def monomials(size: int, low: int, high: int) -> list[Monomial]:
    """Every monomial in `size` variables of degree `low` to `high`, lowest first."""
    return [
        tuple(factors.count(i) for i in range(size))
        for degree in range(low, high + 1)
        for factors in combinations_with_replacement(range(size), degree)
    ]


def graded(monomial: Monomial) -> tuple[int, list[int]]:
    """The sort key that gives the order of `monomials`."""
    return sum(monomial), [-e for e in monomial]


def degree(polynomial: Mapping[Monomial, object]) -> int:
    return max(map(sum, polynomial), default=0)


def monomial_value(monomial: Iterable[int], point: Iterable[Any]) -> Any:
    """The value at a point, whose coordinates may be numbers, arrays or symbols."""
    return prod(x**e for x, e in zip(point, monomial, strict=True) if e)


def evaluate(polynomial: ExactPolynomial | Polynomial, point: Collection[Any]) -> Any:
    """The value at a point whose coordinates mix with the coefficients' type."""
    return sum(c * monomial_value(monomial, point) for monomial, c in polynomial.items())


def combine(parts: Sequence[ExactPolynomial], weights: Sequence[Fraction | int]) -> ExactPolynomial:
    """The weighted sum."""
    total: dict[Monomial, Fraction] = {}
    for p, weight in zip(parts, weights, strict=True):
        for e, c in p.items():
            total[e] = total.get(e, Fraction(0)) + weight * c
    return {e: c for e, c in total.items() if c}


def multiplied_out(z: Sequence[Monomial], form: Sequence[Sequence[float]]) -> ExactPolynomial:
    """z^T form z, exactly."""
    total: dict[Monomial, Fraction] = {}
    for a, row in zip(z, form, strict=True):
        for b, entry in zip(z, row, strict=True):
            total[times(a, b)] = total.get(times(a, b), 0) + Fraction(entry)
    return total


def floats(polynomial: ExactPolynomial) -> Polynomial:
    return {monomial: float(c) for monomial, c in polynomial.items()}


def significant(value: Fraction | float, digits: int) -> Fraction:
    """The nearest decimal with that many significant digits."""
    return Fraction(f"{float(value):.{digits}g}")


def round_up(value: Fraction, digits: int) -> Fraction:
    """The least decimal with that many significant digits that is not below the value."""
    context = Context(prec=digits, rounding=ROUND_CEILING)
    return Fraction(context.divide(Decimal(value.numerator), Decimal(value.denominator)))


def number_text(value: Fraction | float) -> str:
    """The shortest decimal that reads back as the same double, with no needless `.0`."""
    try:
        return repr(float(value)).removesuffix(".0")
    except OverflowError:
        return f"{Decimal(int(value)):.6g}"


def value_text(value: Fraction | int) -> str:
    """The same, but `pi` is given by its name."""
    return {PI: "pi", -PI: "-pi"}.get(Fraction(value)) or number_text(value)


def monomial_text(monomial: Monomial, names: Sequence[str]) -> str:
    """The monomial as a spec would write it. There may be names to spare."""
    pairs = zip(names[: len(monomial)], monomial, strict=True)
    factors = [v if e == 1 else f"{v}^{e}" for v, e in pairs if e]
    return "*".join(factors).replace("*1/", "/") or "1"


def derivative_text(term: str, order: int) -> str:
    return (term if term.isidentifier() or not order else f"({term})") + "'" * order


def polynomial_text(
    polynomial: ExactPolynomial | Polynomial, names: Sequence[str], digits: int | None = None
) -> str:
    """The polynomial as a spec would write it, in full or to some significant digits."""
    text = ""
    for monomial in sorted(polynomial, key=graded):
        if not (c := polynomial[monomial]):
            continue
        size = _size_text(abs(c), digits)  # type: ignore[arg-type]
        factors = [f for f in (size, monomial_text(monomial, names)) if f != "1"]
        sign = (" - " if c < 0 else " + ") if text else ("-" if c < 0 else "")
        text += sign + ("*".join(factors).replace("*1/", "/") or "1")
    return text or "0"


def _size_text(size: Fraction | float, digits: int | None) -> str:
    """In full, a fraction that no short decimal equals is shown as a fraction."""
    if digits is not None:
        return f"{float(number_text(size)):.{digits}g}"
    text = number_text(size)
    short = isinstance(size, Fraction) and size.denominator < 10**30  # and so is not from pi
    return f"({size})" if short and Fraction(text) != size else text
