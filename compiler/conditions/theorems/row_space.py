"""The paper's T-row unknown Y(x), in a number of unknowns that does not grow with T.

The conditions see Y only through the data, and through Y^T Y, so nothing is lost by keeping Y in
the data's row space. With E the least-squares residual and E E^T = C C^T, that is

    Y = W0bar^+ Theta + E^T C^-T N,    so that

    W0bar Y = Theta,    X1 Y = S Theta + C N,    Y^T Y = (L Theta)^T (L Theta) + N^T N.

Z0 Y = H P and U0 Y = K are then linear equalities on rows of Theta.
"""

from collections.abc import Sequence

import numpy as np

from ddc.compiler.conditions.theorems.closed_loop import Channel, Free, Unknowns
from ddc.compiler.identify.fit import matrix_root
from ddc.compiler.sos.affine import PolyMatrix, vertical


def tied_Y(unknowns: Unknowns, b: int, K: PolyMatrix, loose: Sequence[int] = ()) -> PolyMatrix:
    """Theta for block b. Its rows equal those of [W(x) K(x); H(x) P], but for the loose ones."""
    terms = unknowns.model.blocks[b].terms
    Theta = unknowns.polynomial(terms.drift.shape[0])
    tied = [j for j in range(Theta.shape[0]) if j not in loose]
    unknowns.program.equal(Theta.rows(tied), unknowns.lift(terms, K).rows(tied))
    return Theta


def W0_Y(unknowns: Unknowns, b: int, K: PolyMatrix) -> PolyMatrix:
    """W0(x) Y(x) = [W(x) U0 Y(x); Z0 Y(x)], where the rows of Z0 Y are tied to H(x) P."""
    terms, varying = unknowns.model.blocks[b].terms, varying_gains(unknowns, b)
    chosen = np.diag([float(j in varying) for j in range(terms.drift.shape[0])])
    Theta = tied_Y(unknowns, b, K, varying)
    return (np.eye(len(chosen)) - chosen) @ Theta + unknowns.lift(terms.left(chosen), K)


def varying_gains(unknowns: Unknowns, b: int) -> list[int]:
    """The terms in which an input is multiplied by a function of the state."""
    gains = unknowns.model.blocks[b].terms.gains
    return sorted(set(gains.degrees(1, gains.degree).row.tolist()))


def X1_Y(unknowns: Unknowns, b: int, Theta: PolyMatrix) -> Channel:
    """The closed loop (X1 - D0) Y: its known part X1 Y, the bound R_D R_D^T, and Y itself."""
    block = unknowns.model.blocks[b]
    residual = block.balance * matrix_root(unknowns.model.plants.fits[b].residual)
    C, N = block.embedding @ residual, unknowns.polynomial(len(residual))
    return Channel(
        F=block.centre @ Theta + C @ N,
        Q=block.R @ block.R.T + C @ C.T,
        border=vertical([block.L @ Theta, N]),
        free=Free(residual, N),
    )
