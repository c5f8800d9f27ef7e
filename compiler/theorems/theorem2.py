"""Theorem 2, in P and Y(x). With Z0 Y = H P, K = U0 Y and W0(x) = [W(x) U0; Z0],

    [ eps2 (X1 X1^T - R_D R_D^T) - eps1 I    -Y^T W0^T - eps2 X1 W0bar^T ]
    [ *                                       eps2 W0bar W0bar^T         ]

is a sum of squares. It is solved after the constant congruence that centres it on the
least-squares plant S, as the printed form subtracts two nearly equal matrices.
"""

from ddc.compiler.theorems.loop import Channel, Loop, Unknowns
from ddc.compiler.theorems.row_space import W0_Y


def formulate(unknowns: Unknowns) -> Loop:
    K = unknowns.polynomial(unknowns.model.problem.m)
    channels = []
    for b, block in enumerate(unknowns.model.blocks):
        M = W0_Y(unknowns, b, K)
        channels.append(Channel(block.centre @ M, block.R @ block.R.T, block.L @ M))
    return K, channels
