"""A block's equations and their least-squares fit in floating point. No proof rests on these."""

from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np

from ddc.arrays import Array
from ddc.compiler.identify.dataset import values
from ddc.runtime.check.regression import Regression


def sampled(regression: Regression, most: int | None = None) -> tuple[Array, Array]:
    """The regressors and the targets as doubles, on at most `most` evenly spaced samples."""
    signals = regression.signals
    if most is not None:
        signals = signals[:, :: ceil(signals.shape[1] / most)]
    W, Y = (values(signals, part).astype(float) for part in (regression.terms, regression.targets))
    return W, Y


@dataclass(frozen=True)
class LeastSquares:
    """Y = coefficients W + residual."""

    coefficients: Array
    residual: Array
    basis: Array  # orthonormal rows that span those of W, less any direction at rounding level
    whitening: Array  # basis = whitening W, so its columns' lengths give standard errors


def least_squares(W: Any, Y: Any, cutoff: float = 1e-15) -> LeastSquares:
    """By a singular value decomposition of the scaled regressors, with iterative refinement."""
    norms = np.abs(W).max(axis=1, keepdims=True, initial=0)
    norms = np.where(norms > 0, norms, 1)
    W = W / norms
    U, sigma, basis = np.linalg.svd(W.astype(float, copy=False), full_matrices=False)
    rank = int((sigma > cutoff * sigma.max(initial=0)).sum())
    basis, back = basis[:rank], (U[:, :rank] / sigma[:rank]).T
    total = np.zeros((len(Y), len(W)))
    for _ in range(3):
        step = Y.astype(float, copy=False) @ basis.T @ back
        Y, total = Y - step @ W, total + step
    scale = norms.T.astype(float)
    return LeastSquares(total / scale, Y.astype(float, copy=False), basis, back / scale)


def fit_regression(regression: Regression) -> LeastSquares:
    W, Y = (values(regression.signals, part) for part in (regression.terms, regression.targets))
    return least_squares(W, Y)
