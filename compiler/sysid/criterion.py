"""The one criterion by which any two models of a log are compared. The lower score wins.

    score = sum over the equations of log(normalised rms error) + parameters * price

The price is that of the extended Bayesian information criterion, (log N + 2 log C) / (2 N), for N
independent equations and C rival models. With many samples that lets in any effect, however slight,
and each parameter widens the set of plants that a proof must cover. So the price has a floor: a
parameter must also remove a fifth of the error. A term must not raise it on held-out samples.
"""

import numpy as np

from ddc.arrays import Array
from ddc.compiler.identify.least_squares import LeastSquares

WORTH = 1.25  # the factor by which a parameter must cut the error
RIVALS = 100  # about the number of delays, levels or terms that one choice is made among
FOLDS = 5
ROUNDING = 1e-6  # a normalised error below this leaves nothing to explain
ADEQUATE = 0.05  # a fit within this calls for no further state
UNEXPLAINED = 0.5  # and one beyond this does not describe its signal


def significance(freedom: float) -> float:
    """What chance can remove from the logarithm of the error, given these independent equations."""
    return float(np.log(freedom * RIVALS**2) / (2 * freedom)) if freedom >= 1 else np.inf


def price(freedom: float) -> float:
    return max(float(np.log(WORTH)), significance(freedom))


def score(errors: Array, parameters: int, freedom: float) -> float:
    cost = parameters * price(freedom) if parameters else 0.0
    return float(np.log(np.hypot(errors, ROUNDING)).sum()) + cost


def nrmse(residual: Array, signal: Array) -> Array:
    """The root mean square of each row of the residual, over that of the signal."""
    sizes = np.linalg.norm(signal, axis=-1)
    return np.asarray(np.linalg.norm(residual, axis=-1) / np.maximum(sizes, 1e-300))


def held_out_errors(fit: LeastSquares) -> Array:
    """The errors when each of five stretches is predicted from a fit to the other four.

    With Q a stretch's columns of the fit's basis, they are e (I - Q^T Q)^-1 for its residual e.
    """
    errors = []
    for Q, e in zip(
        *(np.array_split(M, FOLDS, axis=1) for M in (fit.basis, fit.residual)), strict=True
    ):
        others = (1 + 1e-9) * np.eye(
            len(Q)
        ) - Q @ Q.T  # singular if no other stretch excites a term
        errors.append(e + np.linalg.solve(others, Q @ e.T).T @ Q)
    return np.hstack(errors)


def independent(residual: Array) -> float:
    """How many independent samples a residual is worth, by Bartlett's formula for AR(1) errors."""
    correlation = residual[1:] @ residual[:-1] / (residual @ residual or 1)
    return float(len(residual) * (1 - correlation**2) / (1 + correlation**2))
