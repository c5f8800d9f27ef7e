"""Least squares on exact data products.

With A = W W^T, the plants that fit are centre + Q^(1/2) Delta A^(-1/2), |Delta| <= 1, where the
centre is X1 W^T A^-1 and Q is the noise bound less the residual's energy. Squaring the condition
number costs nothing here, because A is exact: each estimate is refined against it.
"""

from dataclasses import dataclass, replace

import numpy as np

from ddc.arrays import Array
from ddc.compiler.identify.chebyshev import chebyshev
from ddc.compiler.identify.least_squares import fit_regression
from ddc.compiler.identify.weights import minimum_volume_weights
from ddc.runtime.check import exact
from ddc.runtime.check.plants import noise_bound, residual_moments
from ddc.runtime.check.regression import Regression, evidence_of
from ddc.runtime.model.certificate import Evidence
from ddc.runtime.model.noise import Noise, SampleBound
from ddc.runtime.model.uncertainty import Block


@dataclass(frozen=True)
class Fit:
    """One block. Sums over the samples are divided by the mean weight."""

    evidence: Evidence
    mean_weight: float
    centre: Array
    L: Array  # L^T L = A^-1
    residual: Array  # the energy of the centre's residual
    Q: Array
    consistent: bool  # whether any plant meets the noise bound


class Dependent(Exception):
    """The regressors are linearly dependent on these samples."""


def fit_block(noise: Noise, block: Block, regression: Regression, weigh: bool = True) -> Fit:
    """`weigh` allows unequal weights, where the noise bound is on each sample."""
    weights, within = None, True
    if isinstance(noise, SampleBound):
        Z, residual, bound = _within_bound(noise, block, regression)
        within = residual is not None
        if weigh and residual is not None and bound > 0 and len(Z) == len(block.terms):
            weights = minimum_volume_weights(Z, residual / bound)
    evidence = evidence_of(noise, regression, weights)
    fit = fit_evidence(noise, block, evidence, regression.signals.shape[1])
    if weights is not None and not fit.consistent:  # the floating-point search was misled
        return fit_block(noise, block, regression, weigh=False)
    return replace(fit, consistent=fit.consistent and within)


def some_plant_meets(noise: Noise, block: Block, regression: Regression) -> bool:
    """The part of consistency that the moments do not show: a bound on each sample."""
    return (
        not isinstance(noise, SampleBound) or _within_bound(noise, block, regression)[1] is not None
    )


def _within_bound(
    noise: SampleBound, block: Block, regression: Regression
) -> tuple[Array, Array | None, float]:
    """The whitened regressors, the residual of a plant within the bound if any, and the bound."""
    bound = float(noise.bounds[block.rows[0]])
    fit = fit_regression(regression)
    Z, smallest = fit.basis, chebyshev(fit.basis, fit.residual[0], enough=bound)
    rounding = 1e-17 * float(np.abs(regression.signals).max())
    return Z, smallest if np.abs(smallest).max() <= bound * (1 + 1e-7) + rounding else None, bound


def fit_evidence(noise: Noise, block: Block, evidence: Evidence, samples: int) -> Fit:
    Phi = exact.matrix(evidence.moments)
    centre = np.zeros((len(block.rows), len(block.terms)))
    Ree, Rew, A = residual_moments(exact.matrix(centre), Phi)
    L, sizes = whiten(A), np.sqrt(exact.approximate(A).diagonal())
    exact_L = exact.matrix(L)
    for _ in range(6):
        step = exact.approximate(Rew * exact_L.transpose()) @ L
        if np.array_equal(centre + step, centre):
            break
        centre = centre + step
        effect = np.abs(centre) * sizes  # refinement would only approach an exact zero
        centre[effect < 1e-25 * effect.max(axis=1, keepdims=True)] = 0
        Ree, Rew, _ = residual_moments(exact.matrix(centre), Phi)
    room = noise_bound(noise, block, evidence, samples, Ree) - Ree
    mean = 1.0 if evidence.weights is None else sum(evidence.weights.values()) / samples
    return Fit(
        evidence,
        mean,
        centre,
        L * np.sqrt(mean),
        exact.approximate(Ree) / mean,
        exact.approximate(room) / mean,
        exact.is_positive_semidefinite(room),
    )


def whiten(A: exact.Mat) -> Array:
    """L with L A L^T near to I, for an exact A that may be far too ill-conditioned to round."""
    sizes = np.sqrt(exact.approximate(A).diagonal())
    if not sizes.all():
        raise Dependent
    L = np.diag(1 / sizes)
    for _ in range(4):
        exact_L = exact.matrix(L)
        values, vectors = np.linalg.eigh(exact.approximate(exact_L * A * exact_L.transpose()))
        L = (vectors / np.sqrt(np.maximum(values, 1e-14 * values[-1]))).T @ L
        if np.linalg.cond(L * sizes) > 1e14:
            break
        if values[0] > 1e-7 * values[-1]:
            return np.asarray(L, dtype=float)
    raise Dependent


def matrix_root(energy: Array) -> Array:
    """C with C C^T = energy, found with each row at its own scale."""
    sizes = np.sqrt(energy.diagonal().clip(min=1e-300))
    values, vectors = np.linalg.eigh(energy / np.outer(sizes, sizes))
    root: Array = sizes[:, None] * vectors * np.sqrt(values.clip(min=0))
    return root
