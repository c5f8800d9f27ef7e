"""The array types that the numerical layers share."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ddc.polynomials import monomial_value

Array = NDArray[np.float64]
Complex = NDArray[Any]  # or real
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]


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


def _sign(x: Any) -> Any:
    return np.sign(np.real(x))


# A model's functions, on arrays. `abs` and `sign` go by the real part, so a complex step works.
FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    name: getattr(np, name) for name in ("sin", "cos", "tan", "tanh", "exp", "log", "sqrt")
} | {"abs": lambda x: x * _sign(x), "sign": _sign, "reciprocal": lambda x: np.divide(1, x)}
