"""What the paper's conditions share: the closed loop xi' = (F + sum_b R_b Delta_b B_b) y.

Here y = P^-1 xi and v = K(xi) y. A theorem chooses its unknowns, and gives each block's share of
F, its R R^T and its border B. They then meet in one matrix, which must be a sum of squares:

    [ -(F + F^T) - 2 decay P - eps1 I - sum_b eps2_b Q_b    B_b^T    ]
    [  B_b                                                  eps2_b I ]

In discrete time the corner becomes [rho^2 P - eps1 I, F^T; F, P - sum_b eps2_b Q_b].

With clamped inputs y grows by psi, the excess over the clamps; check/matrix.py derives that.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ddc.arrays import Array
from ddc.compiler.identify.model import Fields, Model, Spread
from ddc.compiler.sos.affine import PolyMatrix, bordered, stack
from ddc.compiler.sos.program import Program
from ddc.polynomials import Monomial, monomials

Shares = Mapping[Monomial, tuple[int, ...]]


@dataclass(frozen=True)
class Free:
    """The parts of Y(x) that the certificate needs beside K, in the user's units."""

    residual: Array
    N: PolyMatrix
    mismatch: PolyMatrix | None = None


@dataclass(frozen=True)
class Channel:
    F: PolyMatrix
    Q: Array
    border: PolyMatrix
    free: Free | None = None


@dataclass(frozen=True)
class Unknowns:
    """The start that every theorem is given."""

    program: Program
    model: Model
    P: PolyMatrix
    shares: Shares
    degree: int  # of K(x), or of Y(x)
    T: PolyMatrix | None = None  # diagonal, if clamps may act: the excess over them is T psi
    local_gain: Array | None = None  # the law's linear part, if that is fixed
    thin: bool = False

    def powers(self, low: int, high: int) -> list[Monomial]:
        found = monomials(self.model.problem.n, low, high)
        return [e for e in found if sum(e) == max(e)] if self.thin else found

    @property
    def width(self) -> int:
        """Of y and psi."""
        return self.P.shape[0] + (self.T.shape[0] if self.T else 0)

    def gain(self) -> PolyMatrix:
        """K(x), with the columns by which the clamps take their excess off."""
        n, m = self.model.problem.n, self.model.problem.m
        if self.local_gain is None:
            return self.with_clamps(self.program.unknown((m, n), self.powers(0, self.degree)))
        K = self.local_gain @ self.P
        if self.degree:
            K = K + self.program.unknown((m, n), self.powers(1, self.degree))
        return self.with_clamps(K)

    def with_clamps(self, K: PolyMatrix) -> PolyMatrix:
        if self.T is None:
            return K
        problem = self.model.problem
        excess = -np.eye(problem.m)[:, problem.clamped] @ self.T
        return stack((problem.m, self.width), [(0, 0, K), (0, problem.n, excess)])

    def padded(self, F: PolyMatrix) -> PolyMatrix:
        """A matrix that acts on y, as one that acts on y and psi."""
        return replace(F, shape=(F.shape[0], self.width))

    def polynomial(self, rows: int, degree: int | None = None) -> PolyMatrix:
        n = self.model.problem.n
        powers = monomials(n, 0, self.degree if degree is None else degree)
        return self.program.unknown((rows, self.width), powers)

    def lift(self, fields: Fields, K: PolyMatrix) -> PolyMatrix:
        """M(x) = H(x) P + W(x) K(x), so that the fields are M(x) y in closed loop."""
        return split(fields.drift, self.shares) @ self.padded(self.P) + fields.gains @ K


Loop = tuple[PolyMatrix, list[Channel]]  # K, and a channel for each block


def centred(block: Spread, M: PolyMatrix) -> Channel:
    """The block's ellipsoid, (centre + R Delta L) M."""
    return Channel(block.centre @ M, block.R @ block.R.T, block.L @ M)


def split(Z: PolyMatrix, shares: Shares) -> PolyMatrix:
    """H(x) with H(x) x = Z(x). A monomial with no shares is split in proportion to its powers."""
    rows: list[list[dict[Monomial, float]]] = []
    for (p,) in Z.polynomials():
        rows.append([{} for _ in range(Z.n)])
        for e, c in p.items():
            parts = shares.get(e, e)
            for k, part in enumerate(parts):
                if part:
                    lower, entry = (*e[:k], e[k] - 1, *e[k + 1 :]), rows[-1][k]
                    entry[lower] = entry.get(lower, 0) + c * part / sum(parts)
    return PolyMatrix.of(rows, Z.n)


def decrease(
    unknowns: Unknowns,
    loop: Loop,
    decay: float,
    eps1: PolyMatrix,
    eps2: Sequence[PolyMatrix],
    Z: PolyMatrix | None = None,
    outputs: Sequence[tuple[PolyMatrix, PolyMatrix]] = (),
) -> PolyMatrix:
    """The matrix, for a decay rate in the model's time. Z is the auxiliary law of the clamps."""
    model, P, (K, channels) = unknowns.model, unknowns.P, loop
    n, pairs = model.problem.n, list(zip(channels, eps2, strict=True))
    F = sum((channel.F for channel in channels), unknowns.lift(model.known, K))
    spread = sum((eps * channel.Q for channel, eps in pairs), P * 0.0)
    borders = [(c.border, eps * np.eye(c.border.shape[0])) for c, eps in pairs] + list(outputs)

    def square(part: PolyMatrix) -> PolyMatrix:
        return replace(part, shape=(unknowns.width, unknowns.width))

    if model.problem.discrete:
        corner = square(P * float(np.exp(-2 * decay)) - eps1 * np.eye(n))
        borders.insert(0, (F, P - spread))
    else:
        corner = -(square(F) + square(F).T) - square(P * (2 * decay) + eps1 * np.eye(n) + spread)
    if Z is not None:
        room = np.eye(unknowns.width)[:, n:] @ (unknowns.padded(Z) - K.rows(model.problem.clamped))
        corner = corner + room + room.T
    return bordered(corner, borders)
