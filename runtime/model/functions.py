"""The functions in a model. Each is one more variable of its polynomials, after the signals."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal

from ddc.polynomials import ExactPolynomial, Monomial, evaluate, polynomial_text

FunctionName = Literal[
    "sin", "cos", "tan", "tanh", "exp", "log", "sqrt", "abs", "sign", "reciprocal"
]


@dataclass(frozen=True)
class Function:
    name: FunctionName
    argument: ExactPolynomial  # in the states and the earlier functions


@dataclass(frozen=True)
class Equation:
    """A right-hand side with no unknown, in the states, the inputs and then its own functions."""

    polynomial: ExactPolynomial
    functions: tuple[Function, ...]


def extended(
    functions: Sequence[Function], point: Iterable[Any], library: Mapping[str, Callable[[Any], Any]]
) -> list[Any]:
    """The states and inputs, and after them each function's value in floating point."""
    from ddc.arrays import accurate_value  # which imports NumPy

    values = [*point, *[0.0] * len(functions)]
    for k, function in enumerate(functions, len(values) - len(functions)):
        values[k] = library[function.name](accurate_value(function.argument, values))
    return values


def extended_nearly(functions: Sequence[Function], point: Sequence[Fraction]) -> list[Fraction]:
    """The same at one point, with exact arguments. A value that is not defined is given as 0."""
    values = [*point, *[Fraction(0)] * len(functions)]
    for k, function in enumerate(functions, len(point)):
        x = Fraction(evaluate(function.argument, values))
        exact = {"abs": abs(x), "sign": (x > 0) - (x < 0), "reciprocal": x and 1 / x}
        try:
            value = (
                exact[function.name] if function.name in exact else getattr(math, function.name)(x)
            )
            values[k] = Fraction(float(value))
        except (ValueError, OverflowError):
            values[k] = Fraction(0)
    return values


def function_text(function: Function, names: Sequence[str]) -> str:
    """As a spec would write it. `names` include those of the earlier functions."""
    inner = polynomial_text(function.argument, names)
    if function.name != "reciprocal":
        return f"{function.name}({inner})"
    return f"1/{inner}" if inner in names and inner[:2] != "1/" else f"1/({inner})"


def function_texts(functions: Sequence[Function], names: Sequence[str]) -> tuple[str, ...]:
    """The names, and after them each function."""
    texts = [*names, *[""] * len(functions)]
    for k, function in enumerate(functions, len(names)):
        texts[k] = function_text(function, texts)
    return tuple(texts)


def variables_in(functions: Sequence[Function], monomial: Monomial, first: int) -> set[int]:
    """Those that it depends on, itself or through its functions, of which `first` is the first."""
    found = {k for k, power in enumerate(monomial) if power}
    for k, function in reversed(list(enumerate(functions, first))):
        if k in found:
            found |= {i for e in function.argument for i, power in enumerate(e) if power}
    return found
