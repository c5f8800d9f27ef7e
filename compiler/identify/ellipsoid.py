"""A fit as an ellipsoid of doubles, centre + R Delta L, that is proved to contain it.

R c and L / c give the same set. c is chosen to make them the same size in the proof's
coordinates, so that eps2 is near one. Very thin directions are widened: that keeps the
program well conditioned, and covers the rounding of the centre.
"""

import numpy as np

from ddc.arrays import Array, frozen
from ddc.compiler.identify.fit import Fit
from ddc.errors import ProofError
from ddc.runtime.check.plants import check_plants
from ddc.runtime.model.certificate import Ellipsoid
from ddc.runtime.model.noise import Noise
from ddc.runtime.model.uncertainty import Block


def enclose(
    noise: Noise,
    block: Block,
    fit: Fit,
    samples: int,
    rows: Array,
    terms: Array,
    Q: Array,
    beside: Array,
) -> tuple[Ellipsoid, float]:
    """The ellipsoid, with R R^T at least c^2 Q, and c.

    `rows` scales each row of the plant, and `terms` holds each term's coefficients, in the
    proof's coordinates. `beside` is what the theorem will add to Q.
    """
    scaled = Q * np.outer(rows, rows)
    spread = float(np.linalg.norm(fit.L @ terms, 2))
    unit = np.linalg.inv(np.linalg.qr(terms.T, mode="r")).T  # makes the terms orthonormal
    for slack in (1e-6, 1e-4, 1e-2, 1.0):
        floor = 1e-3 * slack  # the least uncertainty of any coefficient
        size = max(float(np.sqrt(np.linalg.norm(scaled, 2))), floor / spread)
        lift = np.diag(scaled.diagonal().clip(min=0) * slack + (1e-4 * size) ** 2)
        lift += np.eye(len(rows)) * max(size**2 - np.linalg.norm(scaled, 2), 0)
        R = np.linalg.cholesky((scaled + lift) * (1 + 3 * slack)) / rows[:, None]
        L = _lower(np.vstack([fit.L, max(floor / size, 1e-7 * spread) * unit])) * (1 + slack)
        total = np.linalg.norm(scaled + lift + beside * np.outer(rows, rows), 2)
        c = float(np.sqrt(np.linalg.norm(L @ terms, 2) / np.sqrt(total)))
        ellipsoid = Ellipsoid(
            frozen(fit.centre), frozen(R * c), frozen(L / c), c * c / fit.mean_weight
        )
        try:
            check_plants(noise, block, fit.evidence, samples, ellipsoid)
        except ProofError:
            if slack == 1:
                raise
        else:
            break
    return ellipsoid, c


def _lower(stacked: Array) -> Array:
    """A lower triangular L with the same L^T L. The inputs come last, and so meet few rows."""
    return np.asarray(np.linalg.qr(stacked[:, ::-1], mode="r"))[::-1, ::-1]
