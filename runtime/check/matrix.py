"""The paper's conditions, in the centred form that they share.

With y = P^-1 xi and v = K(xi) y, each block's regressors are M(xi) y, so that the plant is
xi' = (F + sum_b R_b Delta_b B_b) y, with F the fitted closed loop and B_b = L_b M_b. If

    [ -(F + F^T) - 2 decay P - eps1 I - sum_b eps2_b R_b R_b^T    B_b^T    ]
    [  B_b                                                        eps2_b I ]

is positive semidefinite at xi and eps1 >= 0, a Schur complement and Young's inequality give V' <=
-2 decay V there for every |Delta_b| <= 1. In discrete time, with rho^2 <= exp(-2 decay), the matrix
is

    [ rho^2 P - eps1 I    F^T                             B_b^T    ]
    [ F                   P - sum_b eps2_b R_b R_b^T      0        ]
    [ B_b                 0                               eps2_b I ]

Remark 1 and Theorem 1 have more unknowns, which only widen a block. For any `residual` and N,
S M = S M + residual N - residual N: F gains residual N, R gains `residual` and B gains N. For
any mismatch D on the input terms, S M = S (M - D) + B_true D: M becomes M - D, R R^T gains
c^2 gain_bound and B gains D / c.
"""

from collections.abc import Iterator
from itertools import product

from flint import arb, fmpq

from ddc.runtime.check.exact import (
    Mat,
    Poly,
    Rational,
    coefficients,
    diagonal,
    identity,
    is_positive_definite,
    matrix,
    part,
    rational,
    require,
)
from ddc.runtime.check.frame import Field, Frame
from ddc.runtime.check.requirements import EllipsoidalRegion
from ddc.runtime.check.sos import Entry, Obligation
from ddc.runtime.model.certificate import Certificate, MatrixCondition, PolynomialMatrix

Rows = list[list[Poly]]


def obligations(cert: Certificate, condition: MatrixCondition) -> Iterator[Obligation]:
    loop = _ClosedLoop(cert, condition)
    domain = _domain(loop)
    region = EllipsoidalRegion(
        loop.frame, loop.P, loop.P_inverse, loop.K, domain, condition.separators
    )
    asked = [o for wish in cert.problem.requirements for o in region.obligations(wish)]
    yield Obligation("eps1", {(0, 0): loop.frame.polynomial(condition.eps1)}, [])
    yield Obligation("decrease", _decrease(loop), domain)
    yield from asked


class _ClosedLoop:
    """P and K in the proof's coordinates, from the numbers that are emitted."""

    def __init__(self, cert: Certificate, condition: MatrixCondition) -> None:
        self.cert, self.condition = cert, condition
        self.frame = Frame(cert.problem, cert.proof.scale)
        n, D = cert.problem.n, diagonal(self.frame.s)
        require(len(cert.controller.monomials) == n, "these conditions need a quadratic V")
        self.P_inverse = D * matrix(cert.controller.P_inverse) * D
        self.P = self.P_inverse.inv()
        self.K = [self._gain(j) for j in range(cert.problem.m)]

    def _gain(self, j: int) -> list[Poly]:
        frame, n, controller = self.frame, self.cert.problem.n, self.cert.controller
        plain, K = frame.zero, [frame.zero] * n
        for e, c in controller.law[j].items():
            term = frame.polynomial({e[:n]: c}).compose(*frame.d) / rational(controller.divisor)
            require(sum(e[n:]) <= 1, "the law is not linear in y")
            if any(e[n:]):
                k = e[n:].index(1)
                K[k] = K[k] + term / frame.s[k]  # the emitted y is this frame's, over s
            else:
                plain = plain + term
        return [a + b for a, b in zip(K, self._times_P(plain), strict=True)]

    def _times_P(self, p: Poly) -> list[Poly]:
        """H(xi) P, for a row H with H(xi) xi = p."""
        frame = self.frame
        H = [frame.zero] * len(frame.xi)
        for e, c in coefficients(p).items():
            shares = self.condition.shares.get(e, e)
            total = sum(share for share, power in zip(shares, e, strict=True) if power)
            require(total != 0, "a term does not vanish at the set point, or has no share in H(x)")
            for k, power in enumerate(e):
                if power and shares[k]:
                    lower = (*e[:k], power - 1, *e[k + 1 :])
                    H[k] = H[k] + frame.ring.from_dict({lower: c * fmpq(shares[k], total)})
        return [row[0] for row in frame.product(self.P, [[h] for h in H])]

    def lift(self, field: Field) -> list[Poly]:
        """The row M(xi) with M(xi) y = the field in closed loop."""
        row = self._times_P(field.drift)
        for gain, K in zip(field.gains, self.K, strict=True):
            if gain:
                row = [a + gain * k for a, k in zip(row, K, strict=True)]
        return row

    def rows(self, stored: PolynomialMatrix) -> Rows:
        return [[self.frame.polynomial(p) for p in row] for row in stored]


def _block(loop: _ClosedLoop, b: int) -> tuple[Rows, Mat, Rows]:
    """Block b's share of F, its R R^T and its B."""
    frame, problem = loop.frame, loop.cert.problem
    block, plants, slack = problem.blocks[b], loop.cert.plants[b], loop.condition.slack[b]
    E, R = frame.embedding(block), matrix(plants.R)
    M = [loop.lift(frame.field(term)) for term in block.terms]
    Q, border = R * R.transpose(), []
    if slack is not None and slack.mismatch is not None:
        require(problem.gain_bound is not None, "the proof uses a gain bound that is not stated")
        c = rational(slack.balance)
        Q += part(matrix(problem.gain_bound or ()), block.rows, block.rows) * c * c
        for j, D in zip(problem.input_terms(block), loop.rows(slack.mismatch), strict=True):
            M[j] = [a - d for a, d in zip(M[j], D, strict=True)]
            border.append([d / c for d in D])
    F = frame.product(E * matrix(plants.centre), M)
    if slack is not None and slack.N:
        residual, N = matrix(slack.residual), loop.rows(slack.N)
        F = _sum(F, frame.product(E * residual, N))
        Q += residual * residual.transpose()
        border = N + border
    return F, E * Q * E.transpose(), frame.product(matrix(plants.L), M) + border


def _decrease(loop: _ClosedLoop) -> dict[Entry, Poly]:
    frame, problem, P = loop.frame, loop.cert.problem, loop.P
    n, decay = problem.n, rational(loop.cert.decay) / frame.rate
    F = [
        [p * frame.row_scale(i) for p in loop.lift(frame.field(known))]
        for i, known in enumerate(problem.known)
    ]
    spread = [[frame.zero] * n for _ in range(n)]
    whole: dict[Entry, Poly] = {}
    at = 2 * n if problem.discrete else n
    for b, stored in enumerate(loop.condition.eps2):
        eps2, (share, Q, border) = frame.polynomial(stored), _block(loop, b)
        F, spread = _sum(F, share), _sum(spread, [[eps2 * q for q in row] for row in Q.tolist()])
        for row in border:
            whole |= {(i, at): p for i, p in enumerate(row)} | {(at, at): eps2}
            at += 1
    eps1 = frame.polynomial(loop.condition.eps1)
    rho2 = _exp_from_below(-2 * decay) if problem.discrete else None
    for i, j in product(range(n), repeat=2):
        if rho2 is not None:
            whole[i, n + j] = F[j][i]
        if i <= j and rho2 is not None:
            whole[i, j] = rho2 * P[i, j] - eps1 * int(i == j)
            whole[n + i, n + j] = P[i, j] - spread[i][j]
        elif i <= j:
            corner = F[i][j] + F[j][i] + 2 * decay * P[i, j] + spread[i][j]
            whole[i, j] = -corner - eps1 * int(i == j)
    return whole


def _domain(loop: _ClosedLoop) -> list[Poly]:
    """1 - |G xi|^2 for each G, which is positive on the region because G P G^T < I."""
    frame, domain = loop.frame, []
    for G in map(matrix, loop.condition.domain):
        require(loop.cert.problem.region is not None, "a global claim has a bounded proof")
        require(
            is_positive_definite(identity(G.nrows()) - G * loop.P * G.transpose()),
            "the region leaves the domain on which the decrease is proved",
        )
        rows = frame.product(G, [[xi] for xi in frame.xi])
        domain.append(1 - sum((row[0] ** 2 for row in rows), frame.zero))
    return domain


def _sum(A: Rows, B: Rows) -> Rows:
    return [[p + q for p, q in zip(a, b, strict=True)] for a, b in zip(A, B, strict=True)]


def _exp_from_below(x: Rational) -> Rational:
    if x < -1000:
        return fmpq(0)
    mantissa, exponent = arb(x).exp().lower().man_exp()
    return mantissa * fmpq(2) ** int(exponent)
