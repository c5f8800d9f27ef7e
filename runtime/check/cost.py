"""A bound on the cost that follows from the decay of V alone. It is loose, but always there.

With X the matrix of V = z^T X z, any row a has (a . z)^2 <= (a^T X^-1 a) V. So each state is at
most r_i sqrt(V), and each input at most sum_d k_d V^(d/2): its linear part by the same rule, and
each higher monomial by the product of the r_i. Clamping only brings an input nearer to its set
point. Since 2 V^(p + 1/2) <= V^p + V^(p + 1), the running cost is at most sum_p a_p V^p. And V^p
falls at the rate 2 p decay, so the total is at most sum_p a_p V^p / (2 p decay); in discrete time
the divisor is 1 - exp(-2 p decay).
"""

from collections import defaultdict
from itertools import product

from flint import fmpq

from ddc.polynomials import monomial_value, unit
from ddc.runtime.check import exact
from ddc.runtime.check.exact import Rational, rational, require, root_above
from ddc.runtime.check.frame import Frame
from ddc.runtime.model.certificate import Certificate
from ddc.runtime.model.requirements import Cost


def running_weights(frame: Frame) -> list[Rational]:
    """On the square of each xi and then each v, in the frame's time."""
    cost, units = frame.problem.find(Cost), [*frame.s, *[fmpq(1)] * frame.problem.m]
    pairs = zip(cost.weights if cost else (), units, strict=True)
    return [rational(weight) * size**2 / frame.rate for weight, size in pairs]


def check_cost_from_decay(cert: Certificate, frame: Frame) -> None:
    """A bound with a quadratic form of its own is proved by its condition instead."""
    bound = cert.controller.cost_bound
    if bound is not None and bound.form is None:
        least = least_factors(cert, frame)
        pairs = zip(least, bound.factors, strict=False)
        enough = len(least) <= len(bound.factors) and all(a <= rational(b) for a, b in pairs)
        require(enough, "the bound on the cost is too small")


def least_factors(cert: Certificate, frame: Frame) -> list[Rational]:
    """The coefficients of V, V^2 and so on in the bound."""
    controller, n = cert.controller, cert.problem.n
    X = exact.matrix(controller.P_inverse)
    P = exact.part(X.inv(), range(n), range(n))
    reach = [root_above(P[i, i]) for i in range(n)]
    d = exact.ring(n).gens()
    z = [[monomial_value(e, d)] for e in controller.monomials]
    y = [row[0] for row in frame.product(X, z)]
    signals = [*d] + [
        exact.polynomial(exact.ring(n + len(y)), law).compose(*d, *y, ctx=frame.ring)
        / rational(controller.divisor)
        for law in controller.law
    ]
    cost, running = cert.problem.find(Cost), defaultdict[int, Rational](fmpq)
    for weight, signal in zip(cost.weights if cost else (), signals, strict=True):
        terms = exact.coefficients(signal)
        row = exact.matrix([[exact.fraction(terms.get(unit(n, i), fmpq(0))) for i in range(n)]])
        sizes = defaultdict(fmpq, {1: root_above((row * P * row.transpose())[0, 0])})
        for e, c in terms.items():
            if sum(e) != 1:
                require(any(e), "the law does not vanish at the set point")
                sizes[sum(e)] += abs(c) * monomial_value(e, reach)
        for (a, left), (b, right) in product(sizes.items(), repeat=2):
            for power in ((a + b) // 2, (a + b + 1) // 2):
                running[power] += rational(weight) * left * right / 2
    rates = [2 * p * rational(cert.decay) for p in range(1, max(running) + 1)]
    falls = [1 - exact.exp_above(-r) for r in rates] if cert.problem.discrete else rates
    require(all(fall > 0 for fall in falls), "the decay is too slow to bound the cost")
    return [running[p] / fall for p, fall in enumerate(falls, 1)]
