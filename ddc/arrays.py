"""The array types that the numerical layers share."""

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ddc.polynomials import ExactPolynomial, degree, evaluate, floats, monomial_value

Array = NDArray[np.float64]
Complex = NDArray[Any]  # or real
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

_CANCELLED = 1e-6  # a sum this small beside its terms has fewer than ten digits left


def frozen(array: Array) -> tuple[tuple[float, ...], ...]:
    """A matrix as a certificate holds it."""
    return tuple(map(tuple, array.tolist()))


def monomial_values(monomials: Sequence[Iterable[int]], points: Array) -> Array:
    """Points lie along the last axis, and so do the monomials' values."""
    values = np.empty((*points.shape[:-1], len(monomials)))
    coordinates = list(np.moveaxis(points, -1, 0))
    for k, monomial in enumerate(monomials):
        values[..., k] = monomial_value(monomial, coordinates)
    return values


def accurate_value(polynomial: ExactPolynomial, point: Sequence[Any]) -> Any:
    """On arrays. Multiplied out, (x - 1e5)^4 cancels near 1e5, so there it is summed exactly."""
    value = evaluate(rounded := floats(polynomial), point)
    if degree(polynomial) < 2 or np.iscomplexobj(value):
        return value
    size = sum(np.abs(c * monomial_value(e, point)) for e, c in rounded.items())
    value, columns = np.array(value, dtype=float), np.broadcast_arrays(value, *point)[1:]
    used = [any(powers) for powers in zip(*polynomial, strict=True)]
    for k in np.flatnonzero(np.isfinite(size) & (np.abs(value) < _CANCELLED * size)):
        exact = [need and Fraction(float(x.flat[k])) for x, need in zip(columns, used, strict=True)]
        value.flat[k] = float(evaluate(polynomial, exact))
    return value[()]


def _sign(x: Any) -> Any:
    return np.sign(np.real(x))


# A model's functions, on arrays. `abs` and `sign` go by the real part, so a complex step works.
FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    name: getattr(np, name) for name in ("sin", "cos", "tan", "tanh", "exp", "log", "sqrt")
} | {"abs": lambda x: x * _sign(x), "sign": _sign, "reciprocal": lambda x: np.divide(1, x)}
