"""A block's equations in floating point, for the searches that come before the exact sums."""

from collections.abc import Sequence
from math import ceil
from typing import Any

import numpy as np

from ddc.arrays import Array
from ddc.compiler.data.dataset import Regression
from ddc.polynomials import ExactPolynomial

EXTENDED_UP_TO = 20_000  # samples; extended precision is slow, and large logs are noisy anyway


def values(signals: Array, functions: Sequence[ExactPolynomial]) -> Any:
    """A row for each function. Noise-free data need more than double precision, if there is any."""
    kind = np.longdouble if signals.shape[1] <= EXTENDED_UP_TO else np.float64
    z = signals.astype(kind, copy=False)
    result = np.zeros((len(functions), z.shape[1]), dtype=kind)
    for row, function in zip(result, functions, strict=True):
        for e, c in function.items():
            high = float(c)
            term: Any = kind(high) + kind(float(c - type(c)(high)))
            for i, power in enumerate(e):
                for _ in range(power):
                    term = term * z[i]
            row += term
    return result


def sampled(regression: Regression, most: int | None = None) -> tuple[Array, Array]:
    """The regressors and the targets as doubles, on at most `most` evenly spaced samples."""
    signals = regression.signals
    if most is not None:
        signals = signals[:, :: ceil(signals.shape[1] / most)]
    W, Y = (values(signals, part).astype(float) for part in (regression.terms, regression.targets))
    return W, Y


def whitened(regression: Regression) -> tuple[Array, Array]:
    """An orthonormal basis of the regressors' row space, and the least-squares residuals."""
    return project(
        values(regression.signals, regression.terms), values(regression.signals, regression.targets)
    )


def project(W: Any, Y: Any) -> tuple[Array, Array]:
    """The same, for any regressors W and targets Y. Directions at rounding level are left out."""
    norms = np.abs(W).max(axis=1, keepdims=True, initial=0)
    W = W / np.where(norms > 0, norms, 1)
    U, sigma, basis = np.linalg.svd(W.astype(float, copy=False), full_matrices=False)
    rank = int((sigma > 1e-15 * sigma.max(initial=0)).sum())
    basis, back = basis[:rank], (U[:, :rank] / sigma[:rank]).T
    for _ in range(3):
        Y = Y - (Y.astype(float, copy=False) @ basis.T @ back) @ W
    return basis, Y.astype(float, copy=False)
