"""The ellipsoid of a block contains every S that fits the block's data.

A fitting S has [I, -S] Phi [I, -S]^T <= N, for the moments Phi and the noise bound N. Write
S = centre + F L, and let Ree, Rew and A be the moments of the centre's residual e and of the
regressors w. If

    [ R R^T - tau (N - Ree)    -tau Rew L^T      ]
    [ *                         tau L A L^T - I  ]

is positive semidefinite, with tau > 0, then L is invertible and [I, F] on both sides gives
F F^T <= R R^T, so F = R Delta with |Delta| <= 1. The set is not empty if Ree <= N.
"""

from ddc.runtime.certificate import Ellipsoid, Evidence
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
from ddc.runtime.problem import Block, Noise


def about(centre: Mat, Phi: Mat) -> tuple[Mat, Mat, Mat]:
    """Ree, Rew and A."""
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
    if noise.kind == "sample":
        require(len(block.rows) == 1, "a bound on each sample needs one block for each row")
        require(weights is None or all(w >= 0 for w in weights.values()), "a weight is negative")
        total = samples if weights is None else sum(weights.values())
        return diagonal([total * rational(noise.values[0][block.rows[0]]) ** 2])
    require(weights is None, "only a bound on each sample allows weights")
    if noise.kind == "energy":
        return part(matrix(noise.values), block.rows, block.rows)
    if noise.kind == "relative":
        require(evidence.X1_moments is not None, "a relative bound needs X1 X1^T")
        return matrix(evidence.X1_moments or ()) * rational(noise.values[0][0])
    # No residual is below the least-squares one, so this is at least the estimated bound.
    return Ree * rational(noise.values[0][0]) ** 2


def check_plants(
    noise: Noise, block: Block, evidence: Evidence, samples: int, ellipsoid: Ellipsoid
) -> None:
    Ree, Rew, A = about(matrix(ellipsoid.centre), matrix(evidence.moments))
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
