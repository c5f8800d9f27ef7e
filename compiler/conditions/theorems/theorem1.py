"""Theorem 1, in P and Y(x), for a plant with B B^T <= R_B R_B^T.

With Z0 Y = H P and K = U0 Y, the closed loop is (X1 - [B, D0] U) Y y for
U = [U0bar - W(x) U0; I], and

    [ -(X1 Y + Y^T X1^T) - eps2 (R_B R_B^T + R_D R_D^T) - eps1 I    Y^T U^T ]
    [  U Y                                                          eps2 I  ]

is a sum of squares. The paper's eps2 is a constant; here it may be a polynomial.
"""

from dataclasses import replace

import numpy as np

from ddc.compiler.conditions.theorems.closed_loop import Channel, Loop, Unknowns
from ddc.compiler.conditions.theorems.row_space import X1_Y, tied_Y, varying_gains
from ddc.compiler.sos.affine import PolyMatrix, vertical


def formulate(unknowns: Unknowns) -> Loop:
    K = unknowns.gain()
    return K, [_channel(unknowns, b, K) for b in range(len(unknowns.model.blocks))]


def _channel(unknowns: Unknowns, b: int, K: PolyMatrix) -> Channel:
    problem, block = unknowns.model.problem, unknowns.model.blocks[b]
    rows, inputs = problem.blocks[b].rows, problem.input_terms(problem.blocks[b])
    varying = varying_gains(unknowns, b)
    Theta = tied_Y(unknowns, b, K, varying)
    noise = X1_Y(unknowns, b, Theta)
    if not inputs:
        return noise
    # W(x) U0 Y - U0bar Y, which is zero by construction where W is constant.
    sizes = np.diag([size * (j in varying) for j, size in enumerate(block.sizes)])
    mismatch = (sizes @ (unknowns.lift(block.terms, K) - Theta)).rows(inputs)
    bound = np.array(problem.gain_bound, dtype=float)[np.ix_(rows, rows)]
    assert noise.free is not None
    return Channel(
        F=noise.F,
        Q=noise.Q + block.balance**2 * block.embedding @ bound @ block.embedding.T,
        border=vertical([noise.border, mismatch * (1 / block.balance)]),
        free=replace(noise.free, mismatch=mismatch),
    )
