"""A problem in the proof's coordinates: x = x_e + s xi, u = u_e + v, and time times `rate`.

Here u holds the inputs and then the loads.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from operator import add, sub

from flint import fmpq_mat

from ddc.polynomials import ExactPolynomial, Monomial, Polynomial, degree, monomial_value
from ddc.runtime.check.balls import Factor
from ddc.runtime.check.exact import (
    Mat,
    Poly,
    Rational,
    coefficients,
    fraction,
    polynomial,
    rational,
    require,
    ring,
)
from ddc.runtime.check.factors import factor_of
from ddc.runtime.model.certificate import Enclosed, Enclosure, Scale
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.sentences import Interval
from ddc.runtime.model.uncertainty import Block


@dataclass(frozen=True)
class Field:
    """drift(xi) + sum_j gains[j](xi) v_j, with drift(0) = 0."""

    drift: Poly
    gains: list[Poly]


class Frame:
    def __init__(self, problem: Problem, scale: Scale, enclosed: Enclosed | None = None) -> None:
        """With `enclosed`, each of its monomials is replaced by its polynomial."""
        self.problem, self.enclosed = problem, enclosed
        self.ring = ring(problem.n)
        self.zero = self.ring.constant(0)
        self.xi = list(self.ring.gens())
        self.s = [rational(s) for s in scale.states]
        self.rate = rational(scale.rate)
        self.e = [rational(e) for e in problem.equilibrium]
        self.d = [s * xi for s, xi in zip(self.s, self.xi, strict=True)]  # x - x_e
        self._expansions: dict[int, tuple[ExactPolynomial, dict[Monomial, Rational]]] = {}

    def polynomial(self, p: Polynomial) -> Poly:
        """A polynomial that is already in xi."""
        return polynomial(self.ring, p)

    def field(self, term: ExactPolynomial) -> Field:
        """A polynomial in the user's variables, affine in u, less its value at the set point."""
        n, m = self.problem.n, len(self.problem.drives)
        if self.problem.functions or self.enclosed:
            return self._enclosed_field(term)
        p = polynomial(ring(n + m), term)
        point = [d + e for d, e in zip(self.d + [self.zero] * m, self.e, strict=True)]
        gains = [p.derivative(n + j) for j in range(m)]
        return Field(
            p.compose(*point, ctx=self.ring) - p(*self.e),
            [g.compose(*point, ctx=self.ring) if g else self.zero for g in gains],
        )

    def regressor(self, term: ExactPolynomial) -> Field:
        """A block's term. The constant 1 of an unknown rest point stays as it is."""
        field = self.field(term)
        return (
            field if degree(term) else Field(self.zero + rational(sum(term.values())), field.gains)
        )

    def expansion(self, p: ExactPolynomial) -> dict[Monomial, Rational]:
        """A polynomial in the user's variables, as one in xi, v and the functions."""
        if id(p) not in self._expansions:  # the entry keeps p, and so its id, alive
            wide = ring(len(self.problem.variables))
            point = list(wide.gens())
            for k, e in enumerate(self.e):
                point[k] = point[k] * (self.s[k] if k < self.problem.n else 1) + e
            self._expansions[id(p)] = p, coefficients(polynomial(wide, p).compose(*point))
        return self._expansions[id(p)][1]

    def factor(self, enclosure: Enclosure) -> Factor:
        return self.factor_of(tuple(map(sub, enclosure.term, enclosure.cofactor)))

    def factor_of(self, monomial: Monomial) -> Factor:
        problem, needed = self.problem, self.problem.variables_in(monomial)
        steps = {
            k: (f.name, {e: fraction(c) for e, c in self.expansion(f.argument).items()})
            for k, f in enumerate(problem.functions, len(problem.names))
            if k in needed
        }
        return factor_of(problem.n, monomial, steps)

    def times_cofactor(self, enclosure: Enclosure, p: Mapping[Monomial, Rational]) -> Field:
        """p is in the coordinates of the enclosure's factor."""
        forms = self.factor(enclosure).coordinates
        eta = [self.dot([self.zero + rational(a) for a in form], self.xi) for form in forms]
        whole = sum((c * monomial_value(e, eta) for e, c in p.items()), self.zero)
        return self._times_monomial(whole, enclosure.cofactor)

    def _times_monomial(self, p: Poly, e: Monomial) -> Field:
        n, m = self.problem.n, len(self.problem.drives)
        p, inputs = p * monomial_value(e[:n], self.xi), e[n : n + m]
        return Field(self.zero if any(inputs) else p, [p * power for power in inputs])

    def _enclosed_field(self, term: ExactPolynomial) -> Field:
        enclosures = {e.term: e for e in (self.enclosed.enclosures if self.enclosed else ())}
        total = Field(self.zero, [self.zero] * len(self.problem.drives))
        for e, c in self.expansion(term).items():
            if found := enclosures.get(e):
                part = self.times_cofactor(
                    found, {k: c * rational(a) for k, a in found.polynomial.items()}
                )
            else:
                require(not self.problem.has_functions([e]), "a function has no enclosure")
                part = self._times_monomial(self.zero + c * int(any(e)), e)
            total = Field(total.drift + part.drift, list(map(add, total.gains, part.gains)))
        return total

    def slopes(self, term: ExactPolynomial) -> list[float]:
        """Its derivative by each xi and each v at the set point, for estimates."""
        field, origin = self.field(term), [0] * self.problem.n
        parts = [field.drift.derivative(i) for i in range(self.problem.n)] + field.gains
        return [float(fraction(p(*origin))) for p in parts]

    def row_scale(self, i: int) -> Rational:
        """What turns row i of the plant into the derivative, or successor, of xi[i]."""
        return 1 / (self.s[i] * self.rate)

    def embedding(self, block: Block) -> Mat:
        """The n-row matrix that places and scales a block's rows."""
        n = self.problem.n
        return fmpq_mat([[self.row_scale(i) * (i == k) for k in block.rows] for i in range(n)])

    def offset(self, i: int, value: Fraction) -> Rational:
        """A value of state i as xi, or of input i - n as v."""
        return (rational(value) - self.e[i]) / (self.s[i] if i < self.problem.n else 1)

    def interval(self, i: int, interval: Interval) -> tuple[Rational, Rational]:
        return self.offset(i, interval[0]), self.offset(i, interval[1])

    def dot(self, a: list[Poly], b: list[Poly]) -> Poly:
        return sum((p * q for p, q in zip(a, b, strict=True)), self.zero)

    def product(self, A: Mat, M: list[list[Poly]]) -> list[list[Poly]]:
        """A matrix of numbers times a matrix of polynomials."""
        columns = [[(k, p) for k, p in enumerate(c) if p] for c in zip(*M, strict=True)]
        return [
            [sum((row[k] * p for k, p in column if row[k]), self.zero) for column in columns]
            for row in A.tolist()
        ]
