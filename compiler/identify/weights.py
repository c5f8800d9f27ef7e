"""Weights that turn a bound on each sample into a small ellipsoid.

Any w >= 0 gives sum_k w_k (d_k^2 - 1) <= 0, in units of the bound. That is an ellipsoid with
A = sum_k w_k z_k z_k^T and Q = sum_k w_k (1 - e_k^2), where e is the weighted least-squares
residual. Its volume is least where the concave function log det A - r Q is greatest, for r
regressors. With G = Z^T A^-1 Z, the gradient is diag G + r (e^2 - 1) and the Hessian is
-G o (G + 2 r e e^T).
"""

import numpy as np

from ddc.arrays import Array
from ddc.compiler.identify.chebyshev import largest

RESOLUTION = 2**24  # weights are whole numbers up to this
MOST_SAMPLES = 900  # in the working set, whose cube is the cost of a step


def minimum_volume_weights(Z: Array, y: Array) -> dict[int, int] | None:
    """Z has orthonormal rows, and y is in units of the bound. None if no better than uniform."""
    r, count = Z.shape
    batch = min(max(12 * r, 250), MOST_SAMPLES // 2)
    working = np.union1d(largest(np.abs(y), batch), _spanning(Z))
    try:
        for _ in range(12):
            w = _maximise(Z[:, working], y[working])
            lifted, e = _state(Z[:, working], y[working], w, Z, y)
            gain = np.einsum("ik,ik->k", lifted, lifted) / r + e**2 - 1
            chosen, kept = working, w > 1e-5 * w.max()
            fresh = np.setdiff1d(largest(gain, batch // 2), working)
            fresh = fresh[gain[fresh] > 0.01 * (w @ (1 - e[working] ** 2)) / w.sum()]
            if not len(fresh) or kept.sum() > MOST_SAMPLES:
                break
            working = np.union1d(working[kept], fresh)
        whole = np.rint(w * kept / w.max() * RESOLUTION)
        if _volume(Z[:, chosen], y[chosen], whole) >= _volume(Z, y, np.ones(count)):
            return None
    except np.linalg.LinAlgError:
        return None
    return {int(k): int(weight) for k, weight in zip(chosen, whole, strict=True) if weight}


def _spanning(Z: Array) -> list[int]:
    """Samples that span the regressors, by pivoting."""
    left, directions, chosen = np.einsum("ik,ik->k", Z, Z), np.zeros((0, len(Z))), []
    for _ in range(len(Z)):
        chosen.append(int(left.argmax()))
        direction = Z[:, chosen[-1]] - directions.T @ (directions @ Z[:, chosen[-1]])
        directions = np.vstack([directions, direction / np.linalg.norm(direction)])
        left -= (directions[-1] @ Z) ** 2
    return chosen


def _state(Z: Array, y: Array, w: Array, at_Z: Array, at_y: Array) -> tuple[Array, Array]:
    """A^(-1/2) z and e, at the samples `at_Z` and `at_y`."""
    root = np.linalg.inv(np.linalg.cholesky((Z * w) @ Z.T))
    lifted = root @ at_Z
    return lifted, at_y - (root @ (Z @ (w * y))) @ lifted


def _volume(Z: Array, y: Array, w: Array) -> float:
    """Twice its logarithm, and infinite if rounding has made the ellipsoid empty."""
    Q = float(w @ (1 - _state(Z, y, w, Z, y)[1] ** 2))
    if 1e-9 * w.sum() >= Q:
        return np.inf
    return float(len(Z) * np.log(Q) - np.linalg.slogdet((Z * w) @ Z.T)[1])


def _maximise(Z: Array, y: Array) -> Array:
    """A primal-dual interior-point iteration; `slack` is minus the gradient at the optimum."""
    r, count = Z.shape
    w = np.ones(count)
    w /= max(float(w @ (1 - _state(Z, y, w, Z, y)[1] ** 2)), 1e-12)  # Q is one at the optimum
    slack = r / (count * w)
    for _ in range(60):
        lifted, e = _state(Z, y, w, Z, y)
        G = lifted.T @ lifted
        gradient = G.diagonal() + r * (e**2 - 1)
        if w @ slack < 1e-4 * r and w @ np.abs(gradient + slack) < 1e-3 * r:
            break
        target = 0.2 * (w @ slack) / count
        system = G * (G + 2 * r * np.outer(e, e)) + np.diag(slack / w)
        dw = np.linalg.solve(system, gradient + target / w)
        ds = (target - slack * (w + dw)) / w
        step = 1 / max(1, (-dw / w).max() / 0.95, (-ds / slack).max() / 0.95)
        w, slack = w + step * dw, slack + step * ds
    return w
