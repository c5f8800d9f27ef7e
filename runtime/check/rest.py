"""A bound on V at rest from the measured states alone, which `can_start` evaluates.

The plant is at rest if its state does not move, under some inputs within their limits, and some
loads and disturbances within their bounds. Each row of its motion is then zero, so minus its square
is one more constraint for dissipation.py. With r the measured states, that proves

    lambda V(xi) - W(r) <= b

at rest, for every plant that fits, wherever xi is in the domain. If 1 + b <= lambda, then W(r) <= 1
gives V <= 1. The domain must hold each r with W(r) <= 1, and the whole of the region's box along
each other state. That the state is in that box is the one premise which no reading can show.
"""

from collections.abc import Sequence

from ddc.runtime.check import exact
from ddc.runtime.check.dissipation import Inequality, Plant, mix
from ddc.runtime.check.enclosure import check_enclosures
from ddc.runtime.check.exact import Rational, rational, require
from ddc.runtime.check.frame import Frame
from ddc.runtime.model.certificate import Certificate, RestBound


def check_rest(cert: Certificate, bound: RestBound) -> None:
    problem, frame = cert.problem, Frame(cert.problem, cert.proof.scale, bound.enclosed)
    domain = list(map(rational, bound.domain))
    units, read = exact.diagonal(frame.s), exact.diagonal([frame.s[i] for i in problem.measured])
    V, W = (
        units * exact.matrix(cert.controller.P_inverse) * units,
        read * exact.matrix(bound.form) * read,
    )
    require(exact.is_positive_definite(W), "the bound on V at rest is not positive definite")
    sides, shadow = covered(frame, domain), W.inv()
    inside = all(shadow[k, k] <= domain[i] ** 2 for k, i in enumerate(problem.measured))
    inside &= all(max(map(abs, side)) <= b for side, b in zip(sides, domain, strict=True))
    require(inside, "the bound on V at rest is used outside the domain on which it is proved")
    check_enclosures(frame, sides)
    F, weight = Inequality("rest", problem.n, bound.multipliers), rational(bound.weight)
    constrain_to_rest(F, cert, frame, domain)
    r = [F.z[i] for i in problem.measured]
    F.add(F.z, V * weight, F.z)
    F.add(r, -W, r)
    F.check()
    require(1 + F.bound <= weight, "the bound on V at rest is too small")


def covered(frame: Frame, domain: Sequence[Rational]) -> list[tuple[Rational, Rational]]:
    """The box in xi that the proof is for."""
    return [
        (-domain[i], domain[i]) if i in frame.problem.measured else frame.interval(i, side)
        for i, side in enumerate(frame.problem.region or ())
    ]


def constrain_to_rest(
    F: Inequality, cert: Certificate, frame: Frame, domain: Sequence[Rational]
) -> None:
    """The inputs are the first variables after z."""
    problem = cert.problem
    v = [
        F.error(f"input {j}", max(map(abs, frame.interval(j, side)))) if side else F.variable()
        for j, side in enumerate(problem.limits, problem.n)
    ]
    for i, row in enumerate(Plant(cert, frame).motion(F, F.z, v, domain)):
        change = mix([1, -int(problem.discrete)], [row, F.z[i]])
        F.constraint(f"rest {i}", [change], [mix([-1], [change])])
