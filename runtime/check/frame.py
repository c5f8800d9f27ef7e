"""A problem in the proof's coordinates: x = x_e + s xi, u = u_e + v, and time times `rate`."""

from dataclasses import dataclass
from fractions import Fraction

from flint import fmpq_mat

from ddc.polynomials import ExactPolynomial, Polynomial, degree
from ddc.runtime.check.exact import (
    Mat,
    Poly,
    Rational,
    fraction,
    polynomial,
    rational,
    ring,
)
from ddc.runtime.model.certificate import Scale
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.sentences import Interval
from ddc.runtime.model.uncertainty import Block


@dataclass(frozen=True)
class Field:
    """drift(xi) + sum_j gains[j](xi) v_j, with drift(0) = 0."""

    drift: Poly
    gains: list[Poly]


class Frame:
    def __init__(self, problem: Problem, scale: Scale) -> None:
        self.problem = problem
        self.ring = ring(problem.n)
        self.zero = self.ring.constant(0)
        self.xi = list(self.ring.gens())
        self.s = [rational(s) for s in scale.states]
        self.rate = rational(scale.rate)
        self.e = [rational(e) for e in problem.equilibrium]
        self.d = [s * xi for s, xi in zip(self.s, self.xi, strict=True)]  # x - x_e

    def polynomial(self, p: Polynomial) -> Poly:
        """A polynomial that is already in xi."""
        return polynomial(self.ring, p)

    def field(self, term: ExactPolynomial) -> Field:
        """A polynomial in the user's variables, affine in u, less its value at the set point."""
        n, m = self.problem.n, self.problem.m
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
