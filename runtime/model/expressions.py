"""A model's polynomials and functions as SymPy objects.

Importing this takes a third of a second.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import sympy

from ddc.polynomials import ExactPolynomial, monomial_value
from ddc.runtime.model.functions import Function

DIGITS = 40  # of an irrational constant


def applied(name: str, argument: Any) -> Any:
    if name == "reciprocal":
        return 1 / argument
    return getattr(sympy, "Abs" if name == "abs" else name)(argument)


def expression(polynomial: ExactPolynomial, variables: Sequence[Any]) -> Any:
    return sympy.Add(
        *(sympy.Rational(c) * monomial_value(e, variables) for e, c in polynomial.items())
    )


def variables_of(functions: Sequence[Function], signals: Sequence[Any]) -> list[Any]:
    """The signals, which are symbols or numbers, and after them each function of those."""
    values = [*signals, *[sympy.S.Zero] * len(functions)]
    for k, function in enumerate(functions, len(signals)):
        values[k] = applied(function.name, expression(function.argument, values))
    return values


def decimal(value: Any, digits: int = DIGITS) -> Fraction | None:
    """A rational as it is, and any other real number rounded.

    None for all else, or if it is huge.
    """
    if value.is_Rational:
        return Fraction(int(value.p), int(value.q))
    near = value.evalf(digits)
    if not (near.is_Number and near.is_finite and abs(near) < sympy.Float("1e300")):
        return None
    return Fraction(str(near)) if abs(near) > sympy.Float("1e-300") else Fraction(0)


def values_at(functions: Sequence[Function], point: Sequence[Fraction]) -> list[Fraction]:
    """The point, and after it each function's value, up to the first that is not defined there."""
    values = [*point, *[Fraction(0)] * len(functions)]
    for k, function in enumerate(functions, len(point)):
        argument = expression(function.argument, list(map(sympy.Rational, values)))
        if (value := decimal(applied(function.name, argument), DIGITS + 20)) is None:
            return values[:k]
        values[k] = value
    return values


def slopes(
    functions: Sequence[Function], polynomials: Sequence[ExactPolynomial], point: Sequence[Fraction]
) -> list[list[float]]:
    """The Jacobian at a point. A jump, and a slope that is not finite, count as none."""
    signals = sympy.symbols(f"s:{len(point)}", real=True)
    variables = variables_of(functions, signals)
    J = sympy.Matrix([expression(p, variables) for p in polynomials]).jacobian(signals)
    J = J.replace(sympy.DiracDelta, lambda *_: sympy.S.Zero)
    J = J.replace(sympy.Derivative, lambda *_: sympy.S.Zero)
    at = J.xreplace(dict(zip(signals, map(sympy.Rational, point), strict=True)))
    return [[float(decimal(entry, 17) or 0) for entry in row] for row in at.tolist()]
