"""The fit with the smallest largest error: min over s of max_k |y_k - s . w_k|.

That is the smallest bound on each sample that the data allow.
"""

import cvxopt
import numpy as np

from ddc.arrays import Array, Indices


def chebyshev(W: Array, y: Array, enough: float = 0.0) -> Array:
    """The residual of that fit, or of any fit whose errors are all below `enough`.

    W has orthonormal rows. The linear program is solved on a growing set of the worst samples.
    """
    size = float(np.abs(y).max())
    if size <= enough or not len(W):
        return y
    W, y = W * np.sqrt(W.shape[1]), y / size
    batch = 20 * (len(W) + 1)
    working, best = largest(np.abs(y), batch), y
    for _ in range(40):
        residual = y - _solve(W[:, working], y[working]) @ W
        error = np.abs(residual)
        if error.max() < np.abs(best).max():
            best = residual
        if error.max() <= max(enough / size, error[working].max() * (1 + 1e-9)):
            break
        working = np.union1d(working, largest(error, batch))
    return best * size


def largest(scores: Array, count: int) -> Indices:
    if count >= len(scores):
        return np.arange(len(scores))
    return np.sort(np.argpartition(scores, -count)[-count:])


def _solve(W: Array, y: Array) -> Array:
    """With |s| bounded loosely, in case these samples alone leave a direction free."""
    r, ones = len(W), np.ones((len(y), 1))
    box = np.eye(r, r + 1)
    G = np.vstack([np.hstack([W.T, -ones]), np.hstack([-W.T, -ones]), box, -box])
    h = np.concatenate([y, -y, np.full(2 * r, 2.0)])
    options = {"show_progress": False, "abstol": 1e-9, "reltol": 1e-9}
    try:
        found = cvxopt.solvers.lp(*map(cvxopt.matrix, (np.eye(r + 1)[r], G, h)), options=options)
    except (ArithmeticError, ValueError):
        return np.zeros(r)
    return np.zeros(r) if found["x"] is None else np.array(found["x"])[:r, 0]
