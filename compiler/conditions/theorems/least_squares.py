"""Remark 3, the least-squares design, in P and Y(x).

With Z0 Y = H P, K = U0 Y and S = X1 W0bar^+, the closed loop is (S - D0 W0bar^+) W0(x) Y y, and

    [ -(S W0 Y + Y^T W0^T S^T) - eps2 R_D R_D^T - eps1 I    (W0bar^+ W0 Y)^T ]
    [  W0bar^+ W0 Y                                          eps2 I          ]

is a sum of squares. W0bar^+ has T rows; L, with the same Gram matrix, stands in for it. Unlike
Theorem 2, this takes no credit for the noise that the residual has already spent.
"""

from ddc.compiler.conditions.theorems.closed_loop import Loop, Unknowns, centred
from ddc.compiler.conditions.theorems.row_space import W0_Y


def formulate(unknowns: Unknowns) -> Loop:
    assert unknowns.model.plants.whole_noise  # so each block's R is R_D
    K = unknowns.gain()
    return K, [
        centred(block, W0_Y(unknowns, b, K)) for b, block in enumerate(unknowns.model.blocks)
    ]
