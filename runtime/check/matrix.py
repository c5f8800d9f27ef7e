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

Clamping. Let k = K y be the law and v = k - T psi its clamped value, for a diagonal T > 0. If an
auxiliary law Z(xi) y is within the clamps, then psi[j] (v - Z y)[j] >= 0: where k is above the
upper clamp, psi > 0 and v is that clamp, and likewise below. So the vector y grows to (y, psi), P
to [P, 0] and K to [K, -T], and 2 psi^T (K y - T psi - Z y) is subtracted from the corner (the
S-procedure). The limits are then asked of Z, and the clamps keep the inputs themselves within
theirs.

Cost. The same matrix for a second form W = xi^T P^-1 xi, with no decay and with the further
border [c_i row_i; theta] for each row of [P; K] with weight c_i^2, gives W' <= -cost / theta. In
discrete time it gives W+ - W <= -cost / theta. Here theta is a polynomial in V with nonnegative
coefficients. V never rises, so nor does theta, and the total cost is at most theta W at the start.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

from flint import fmpq

from ddc.polynomials import Polynomial
from ddc.runtime.check.cost import running_weights
from ddc.runtime.check.enclosure import check_enclosures, remainders
from ddc.runtime.check.exact import (
    Mat,
    Poly,
    Rational,
    coefficients,
    diagonal,
    exp_below,
    identity,
    is_positive_definite,
    matrix,
    part,
    rational,
    require,
    root_above,
)
from ddc.runtime.check.frame import Field, Frame
from ddc.runtime.check.requirements import EllipsoidalRegion
from ddc.runtime.check.sos import Entry, Obligation
from ddc.runtime.model.certificate import (
    Certificate,
    CostBound,
    MatrixCondition,
    PolynomialMatrix,
    Sector,
    Slack,
    Storage,
)

Rows = list[list[Poly]]


def obligations(cert: Certificate, condition: MatrixCondition) -> Iterator[Obligation]:
    loop = closed_loop(cert, condition)
    frame, domain = loop.frame, _domain(loop)
    if frame.enclosed is not None:
        reach = [root_above(loop.P[i, i]) for i in range(cert.problem.n)]
        check_enclosures(frame, [(-r, r) for r in reach])
    auxiliary = dict(zip(cert.problem.clamped, loop.Z, strict=False))
    limited = [auxiliary.get(j, row) for j, row in enumerate(loop.K)]
    region = EllipsoidalRegion(cert, frame, loop.P, limited, domain, condition.separators)
    asked = [
        o for requirement in cert.problem.requirements for o in region.obligations(requirement)
    ]
    eps1, decay = frame.polynomial(condition.eps1), rational(cert.decay) / frame.rate
    yield Obligation("eps1", {(0, 0): eps1}, [])
    yield Obligation(
        "decrease", _decrease(loop, decay, eps1, condition.eps2, condition.slack), domain
    )
    yield from asked
    if (bound := cert.controller.cost_bound) and bound.form and condition.storage:
        yield Obligation("cost", _cost(loop, bound, condition.storage), domain)


@dataclass(frozen=True)
class ClosedLoop:
    """In the proof's coordinates, with y = P^-1 xi."""

    cert: Certificate
    condition: MatrixCondition
    frame: Frame
    P: Mat
    K: Rows
    Z: Rows  # for each clamped input, if the proof lets the clamps act
    T: Sequence[Rational]
    units: Sequence[Rational]  # of those inputs; the sector condition is divided by them

    def lift(self, field: Field) -> list[Poly]:
        """The row M(xi) with M(xi) (y, psi) = the field in closed loop."""
        row = self.times_P(field.drift) + [self.frame.zero] * len(self.T)
        for j, gain in enumerate(field.gains):
            if gain:
                row = [a + gain * k for a, k in zip(row, self.input(j), strict=True)]
        return row

    def input(self, j: int) -> list[Poly]:
        parts = zip(self.cert.problem.clamped, self.T, self.units, strict=False)
        return self.K[j] + [self.frame.zero - t * size * int(i == j) for i, t, size in parts]

    def times_P(self, p: Poly) -> list[Poly]:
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


def closed_loop(cert: Certificate, condition: MatrixCondition) -> ClosedLoop:
    """From the numbers that are emitted."""
    frame, controller, sector = (
        Frame(cert.problem, cert.proof.scale, cert.proof.enclosed),
        cert.controller,
        condition.sector,
    )
    require(len(controller.monomials) == cert.problem.n, "these conditions need a quadratic V")
    P = (diagonal(frame.s) * matrix(controller.P_inverse) * diagonal(frame.s)).inv()
    sector = sector or Sector((), (), ())
    T, units = (list(map(rational, values)) for values in (sector.T, sector.units))
    Z = [[p * size for p in row] for row, size in zip(_rows(frame, sector.Z), units, strict=True)]
    loop = ClosedLoop(cert, condition, frame, P, [], Z, T, units)
    return replace(loop, K=[_gain(loop, law) for law in controller.law])


def _gain(loop: ClosedLoop, law: Polynomial) -> list[Poly]:
    frame, n = loop.frame, loop.cert.problem.n
    plain, K = frame.zero, [frame.zero] * n
    for e, c in law.items():
        term = frame.polynomial({e[:n]: c}).compose(*frame.d) / rational(
            loop.cert.controller.divisor
        )
        require(sum(e[n:]) <= 1, "the law is not linear in y")
        if any(e[n:]):
            k = e[n:].index(1)
            K[k] = K[k] + term / frame.s[k]  # the emitted y is this frame's, over s
        else:
            plain = plain + term
    return [a + b for a, b in zip(K, loop.times_P(plain), strict=True)]


def _block(loop: ClosedLoop, b: int, slack: Slack | None) -> tuple[Rows, Mat, Rows]:
    """Block b's share of F, its R R^T and its B."""
    frame, problem = loop.frame, loop.cert.problem
    block, plants = problem.blocks[b], loop.cert.plants[b]
    E, R = frame.embedding(block), matrix(plants.R)
    M = [loop.lift(frame.field(term)) for term in block.terms]
    Q, border = R * R.transpose(), []
    if slack is not None and slack.mismatch is not None:
        require(problem.gain_bound is not None, "the proof uses a gain bound that is not stated")
        c = rational(slack.balance)
        Q += part(matrix(problem.gain_bound or ()), block.rows, block.rows) * c * c
        for j, D in zip(problem.input_terms(block), _rows(frame, slack.mismatch), strict=True):
            M[j] = [a - d for a, d in zip(M[j], D, strict=True)]
            border.append([d / c for d in D])
    F = frame.product(E * matrix(plants.centre), M)
    if slack is not None and slack.N:
        residual, N = matrix(slack.residual), _rows(frame, slack.N)
        F = _sum(F, frame.product(E * residual, N))
        Q += residual * residual.transpose()
        border = N + border
    return F, E * Q * E.transpose(), frame.product(matrix(plants.L), M) + border


def _decrease(
    loop: ClosedLoop,
    decay: Rational,
    eps1: Poly,
    multipliers: Sequence[Polynomial],
    slacks: Sequence[Slack | None],
    outputs: Sequence[tuple[list[Poly], Poly]] = (),
) -> dict[Entry, Poly]:
    """The upper triangle. Its rows are y, psi, in discrete time y+, and then the borders."""
    frame, problem, P = loop.frame, loop.cert.problem, loop.P
    n, lead = problem.n, problem.n + len(loop.T)
    F = [
        [p * frame.row_scale(i) for p in loop.lift(frame.field(known))]
        for i, known in enumerate(problem.known)
    ]
    whole: dict[Entry, Poly] = {}

    def add(i: int, j: int, p: Poly) -> None:
        """p at (i, j) and, as the matrix is symmetric, at (j, i)."""
        entry = min(i, j), max(i, j)
        whole[entry] = whole.get(entry, frame.zero) + p

    pushed = lead if problem.discrete else 0  # the first of the rows on which the plant acts
    borders = []
    channels = []
    for b, slack in enumerate(slacks):
        share, Q, border = _block(loop, b, slack)
        F = _sum(F, share)
        channels.append((Q, border))
    for rest in remainders(frame, loop.cert.plants):
        channels.append((rest.R * rest.R.transpose(), list(map(loop.lift, rest.terms))))
    for eps2, (Q, border) in zip(map(frame.polynomial, multipliers), channels, strict=True):
        borders += [(row, eps2) for row in border]
        for i, j in product(range(n), repeat=2):
            if i <= j and Q[i, j]:
                add(pushed + i, pushed + j, -eps2 * Q[i, j])
    for at, (row, corner) in enumerate([*borders, *outputs], pushed + n if pushed else lead):
        whole |= {(i, at): p for i, p in enumerate(row)} | {(at, at): corner}
    for i, j in product(range(n), range(lead)):
        if problem.discrete:
            add(lead + i, j, F[i][j])
        else:
            add(i, j, -F[i][j] * (2 if i == j else 1))
    rho2 = exp_below(-2 * decay) if problem.discrete else -2 * decay
    for i in range(n):
        add(i, i, -eps1)
        for j in range(i, n):
            add(i, j, rho2 * P[i, j])
            if problem.discrete:
                add(lead + i, lead + j, P[i, j])
    for at, (j, Z, t) in enumerate(zip(problem.clamped, loop.Z, loop.T, strict=False), n):
        require(t > 0, "a multiplier of the sector condition is not positive")
        add(at, at, 2 * t)
        for i in range(n):
            add(i, at, (Z[i] - loop.K[j][i]) / loop.units[at - n])
    return whole


def _cost(loop: ClosedLoop, bound: CostBound, storage: Storage) -> dict[Entry, Poly]:
    frame, scale = loop.frame, rational(storage.scale)
    X = diagonal(frame.s) * matrix(bound.form or ()) * diagonal(frame.s) / scale
    require(scale > 0 and is_positive_definite(X), "the bound on the cost is not positive definite")
    xi, P_inverse, P = [[p] for p in frame.xi], loop.P.inv(), X.inv()
    V = frame.dot(frame.xi, [row[0] for row in frame.product(P_inverse, xi)])
    theta = sum((V**k * rational(c) for k, c in enumerate(bound.factors)), frame.zero)

    def in_new_y(rows: Rows) -> Rows:
        return [[p for (p,) in frame.product(P * P_inverse, [[k] for k in row])] for row in rows]

    new = replace(
        loop, P=P, K=in_new_y(loop.K), Z=in_new_y(loop.Z), T=list(map(rational, storage.T))
    )
    signals = [new.lift(Field(p, [])) for p in frame.xi] + list(map(new.input, range(len(new.K))))
    roots = [root_above(weight / scale) for weight in running_weights(frame)]
    outputs = [([p * c for p in row], theta) for row, c in zip(signals, roots, strict=True) if c]
    return _decrease(
        new, fmpq(0), frame.zero, storage.eps2, [None] * len(loop.cert.plants), outputs
    )


def _domain(loop: ClosedLoop) -> list[Poly]:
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


def _rows(frame: Frame, stored: PolynomialMatrix) -> Rows:
    return [[frame.polynomial(p) for p in row] for row in stored]


def _sum(A: Rows, B: Rows) -> Rows:
    return [[p + q for p, q in zip(a, b, strict=True)] for a, b in zip(A, B, strict=True)]
