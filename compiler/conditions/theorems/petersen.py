"""Petersen's condition (Bisoffi, De Persis and Tesi), for a polynomial V and a law k.

With g the gradient of V, f the fitted closed loop and w_b the regressors of block b,

    [ -g^T f - 2 decay V       *             *          ]
    [  L_b w_b                 lambda_b I    0          ]    >= 0 on {V <= 1}.
    [  lambda_b R_b^T g / 2    0             lambda_b I ]

It is affine in V for fixed k and lambda, and affine in those for fixed V. The paper's matrices
must hold for every direction y at each x; this one only for the gradient that x really has.
"""

from collections.abc import Sequence

import numpy as np

from ddc.compiler.identify.model import Model
from ddc.compiler.sos.affine import PolyMatrix, bordered, vertical


def decrease(
    model: Model, V: PolyMatrix, k: PolyMatrix, lambdas: Sequence[PolyMatrix], decay: float
) -> PolyMatrix:
    """The matrix, for a decay rate in the model's time."""
    g = vertical([V.derivative(i) for i in range(V.n)])
    fitted, borders = model.fitted, []
    for block, multiplier in zip(model.spreads, lambdas, strict=True):
        w = block.terms.drift + block.terms.gains @ k
        border = vertical([block.L @ w, multiplier * (block.R.T / 2 @ g)])
        borders.append((border, multiplier * np.eye(border.shape[0])))
    return bordered(-(g.T @ (fitted.drift + fitted.gains @ k)) - V * (2 * decay), borders)
