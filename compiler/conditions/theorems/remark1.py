"""Remark 1, in P and Y(x), for an input field that does not depend on the state.

With Z0 Y = H P and K = U0 Y, the closed loop is (X1 - D0) Y y, and

    [ -(X1 Y + Y^T X1^T) - eps2 R_D R_D^T - eps1 I    Y^T    ]
    [  Y                                              eps2 I ]    is a sum of squares.
"""

from ddc.compiler.conditions.theorems.closed_loop import Loop, Unknowns
from ddc.compiler.conditions.theorems.row_space import X1_Y, tied_Y


def formulate(unknowns: Unknowns) -> Loop:
    K = unknowns.gain()
    blocks = range(len(unknowns.model.blocks))
    return K, [X1_Y(unknowns, b, tied_Y(unknowns, b, K)) for b in blocks]
