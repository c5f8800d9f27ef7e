"""Petersen's condition, for any polynomial V and law k.

With g the gradient of V, f the fitted closed loop and w_b the regressors of block b, if

    [ -g^T f - 2 decay V       *             *          ]
    [  L_b w_b                 lambda_b I    0          ]
    [  lambda_b R_b^T g / 2    0             lambda_b I ]

is positive semidefinite at xi, its corner is at least sum_b |R_b^T g| |L_b w_b|, the most that
any fitting plant adds to g^T f. So V' <= -2 decay V there. It is required on {V <= 1}.
"""

from collections.abc import Iterator

from ddc.runtime.check.enclosure import check_enclosures, remainders
from ddc.runtime.check.exact import Poly, matrix, polynomial, rational, require, ring
from ddc.runtime.check.frame import Field, Frame
from ddc.runtime.check.requirements import SublevelRegion
from ddc.runtime.check.sos import Entry, Obligation
from ddc.runtime.model.certificate import Certificate, ScalarCondition


def obligations(cert: Certificate, condition: ScalarCondition) -> Iterator[Obligation]:
    problem, controller = cert.problem, cert.controller
    frame, n = Frame(problem, cert.proof.scale, cert.proof.enclosed), problem.n
    require(not problem.discrete, "Petersen's condition is for continuous time")
    z = [frame.polynomial({e: 1}).compose(*frame.d) for e in controller.monomials]
    y = [row[0] for row in frame.product(matrix(controller.P_inverse), [[p] for p in z])]
    V = frame.dot(z, y)
    k = [
        polynomial(ring(n + len(y)), law).compose(*frame.d, *y, ctx=frame.ring)
        / rational(controller.divisor)
        for law in controller.law
    ]
    require(all(p(*[0] * n) == 0 for p in k), "the law does not vanish at the set point")
    if frame.enclosed is not None:
        check_enclosures(frame, [frame.interval(*side) for side in enumerate(problem.region or ())])
    inside = [] if problem.region is None else [1 - V]
    yield Obligation("decrease", _decrease(cert, condition, frame, V, k), inside)
    for requirement in problem.requirements:
        yield from SublevelRegion(cert, frame, V, k).obligations(requirement)


def _decrease(
    cert: Certificate, condition: ScalarCondition, frame: Frame, V: Poly, k: list[Poly]
) -> dict[Entry, Poly]:
    def closed(field: Field) -> Poly:
        return field.drift + frame.dot(field.gains, k)

    problem = cert.problem
    g = [V.derivative(i) for i in range(problem.n)]
    f = [closed(frame.field(p)) * frame.row_scale(i) for i, p in enumerate(problem.known)]
    corner = -frame.dot(g, f) - V * (2 * rational(cert.decay) / frame.rate)
    whole: dict[Entry, Poly] = {}
    at, channels = 1, []
    for block, plants in zip(problem.blocks, cert.plants, strict=True):
        E = frame.embedding(block)
        w = [[closed(frame.field(term))] for term in block.terms]
        corner -= frame.dot(g, [row[0] for row in frame.product(E * matrix(plants.centre), w)])
        channels.append((E * matrix(plants.R), [p for (p,) in frame.product(matrix(plants.L), w)]))
    channels += [(rest.R, list(map(closed, rest.terms))) for rest in remainders(frame, cert.plants)]
    for multiplier, (R, border) in zip(
        map(frame.polynomial, condition.lambdas), channels, strict=True
    ):
        pushed = frame.product(R.transpose(), [[multiplier * p] for p in g])
        for p in border + [row[0] / 2 for row in pushed]:
            whole |= {(0, at): p, (at, at): multiplier}
            at += 1
    return whole | {(0, 0): corner}
