"""The ellipsoid of a block contains every S that fits the block's data.

A fitting S has [I, -S] Phi [I, -S]^T <= N, for the moments Phi and the noise bound N. Write
S = centre + F L, and let Ree, Rew and A be the moments of the centre's residual e and of the
regressors w. If

    [ R R^T - tau (N - Ree)    -tau Rew L^T      ]
    [ *                         tau L A L^T - I  ]

is positive semidefinite with tau > 0 (the matrix S-procedure), then L is invertible and [I, F] on
both sides gives F F^T <= R R^T, so F = R Delta with |Delta| <= 1. The set is not empty if Ree <= N.
"""

from typing import assert_never

from ddc.runtime.check.exact import (
    Mat,
    diagonal,
    identity,
    is_positive_semidefinite,
    join,
    matrix,
    part,
    rational,
    require,
)
from ddc.runtime.model.certificate import Ellipsoid, Evidence
from ddc.runtime.model.noise import EnergyBound, EstimatedBound, Noise, RelativeBound, SampleBound
from ddc.runtime.model.uncertainty import Block


def residual_moments(centre: Mat, Phi: Mat) -> tuple[Mat, Mat, Mat]:
    """The sums of e e^T, e w^T and w w^T, with w the regressors and e = y - centre w."""
    residual = join([identity(centre.nrows()), -centre])
    products = residual * Phi
    w = range(centre.nrows(), Phi.nrows())
    return (
        products * residual.transpose(),
        part(products, range(centre.nrows()), w),
        part(Phi, w, w),
    )


def noise_bound(noise: Noise, block: Block, evidence: Evidence, samples: int, Ree: Mat) -> Mat:
    """N, such that the sum of w_k d_k d_k^T over the block's rows is at most N."""
    weights = evidence.weights
    require(
        weights is None or isinstance(noise, SampleBound),
        "only a bound on each sample allows weights",
    )
    match noise:
        case SampleBound(bounds):
            require(len(block.rows) == 1, "a bound on each sample needs one block for each row")
            require(all(w >= 0 for w in (weights or {}).values()), "a weight is negative")
            total = samples if weights is None else sum(weights.values())
            return diagonal([total * rational(bounds[block.rows[0]]) ** 2])
        case EnergyBound(bound):
            return part(matrix(bound), block.rows, block.rows)
        case RelativeBound(factor):
            require(evidence.X1_moments is not None, "a relative bound needs X1 X1^T")
            return matrix(evidence.X1_moments or ()) * rational(factor)
        case EstimatedBound(factor):
            # No residual is below the least-squares one, so this is at least the estimated bound.
            return Ree * rational(factor) ** 2
        case _:
            assert_never(noise)


def check_plants(
    noise: Noise, block: Block, evidence: Evidence, samples: int, ellipsoid: Ellipsoid
) -> None:
    Ree, Rew, A = residual_moments(matrix(ellipsoid.centre), matrix(evidence.moments))
    room = noise_bound(noise, block, evidence, samples, Ree) - Ree
    require(is_positive_semidefinite(room), "the fitted plant breaks the noise bound")
    R, L, tau = matrix(ellipsoid.R), matrix(ellipsoid.L), rational(ellipsoid.tau)
    cross = -Rew * L.transpose() * tau
    whole = join(
        [R * R.transpose() - room * tau, cross],
        [cross.transpose(), L * A * L.transpose() * tau - identity(L.nrows())],
    )
    require(
        tau > 0 and is_positive_semidefinite(whole),
        "the set of plants in the proof does not contain all that fit the data and the noise bound",
    )
