"""A controller as SymPy expressions. Each coefficient is the exact value of its double."""

from fractions import Fraction
from typing import Any

import sympy

from ddc.polynomials import evaluate, monomial_value
from ddc.runtime.model.certificate import Certificate


def expressions(cert: Certificate) -> tuple[tuple[Any, ...], Any]:
    """The inputs, of which a recurrence has none, and V, in plain symbols named as the states."""
    problem, controller = cert.problem, cert.controller
    point = list(map(sympy.Rational, problem.equilibrium))
    d = [sympy.Symbol(name) - e for name, e in zip(problem.states, point, strict=False)]
    z = sympy.Matrix([monomial_value(e, d) for e in controller.monomials])
    y = sympy.Matrix(controller.P_inverse).applyfunc(sympy.Rational) * z
    inputs = [
        e
        + evaluate(
            {k: Fraction(c) / Fraction(controller.divisor) for k, c in law.items()}, [*d, *y]
        )
        for law, e in zip(controller.law, point[problem.n :], strict=False)
    ]
    inputs = list(map(sympy.expand, inputs))
    for j, clamp in enumerate(controller.clamps[: len(inputs)]):
        if clamp:
            low, high = map(sympy.Rational, clamp)
            inputs[j] = sympy.Min(sympy.Max(inputs[j], low), high)
    return tuple(inputs), sympy.expand(evaluate(controller.V, d))
