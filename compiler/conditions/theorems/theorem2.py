"""Theorem 2, in P and Y(x). With Z0 Y = H P, K = U0 Y and W0(x) = [W(x) U0; Z0],

    [ eps2 (X1 X1^T - R_D R_D^T) - eps1 I    -Y^T W0^T - eps2 X1 W0bar^T ]
    [ *                                       eps2 W0bar W0bar^T         ]

is a sum of squares. It is solved after the constant congruence that centres it on the
least-squares plant S, as the printed form subtracts two nearly equal matrices.
"""

from ddc.compiler.conditions.theorems.closed_loop import Loop, Unknowns, centred
from ddc.compiler.conditions.theorems.row_space import W0_Y


def formulate(unknowns: Unknowns) -> Loop:
    K = unknowns.gain()
    return K, [
        centred(block, W0_Y(unknowns, b, K)) for b, block in enumerate(unknowns.model.blocks)
    ]
