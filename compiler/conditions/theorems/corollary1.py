"""Corollary 1, in P and K(x). With M = [W(x) K(x); H(x) P] and L^T L = (W0bar W0bar^T)^-1,

    [ -(S M + M^T S^T) - eps2 Q - eps1 I    M^T L^T ]
    [  L M                                  eps2 I  ]    is a sum of squares,

where S is the least-squares fit and Q is R_D R_D^T less its residual's energy. The printed
matrix is congruent to this one by a constant matrix, and far worse conditioned.
"""

from ddc.compiler.conditions.theorems.closed_loop import Loop, Unknowns, centred


def formulate(unknowns: Unknowns) -> Loop:
    K = unknowns.gain()
    return K, [centred(block, unknowns.lift(block.terms, K)) for block in unknowns.model.blocks]
