"""What each requirement obliges a proof to show, for each shape of the region {V <= 1}.

The ellipsoid {xi^T P^-1 xi <= 1} reaches as far as sqrt(a^T P a) along a, holds a box if it holds
the corners, and misses one that lies beyond a plane which it does not reach. For v = K P^-1 xi,
[P, K^T; K, r^2] >= 0 gives v^2 <= r^2 V by a Schur complement.

For a polynomial V, each requirement is that one polynomial is nonnegative wherever some others
are, which a sum of squares shows (Putinar's form of the S-procedure).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import product
from typing import assert_never

from flint import fmpq, fmpq_mat

from ddc.runtime.check.cost import check_cost_from_decay
from ddc.runtime.check.exact import Mat, Poly, Rational, rational, require
from ddc.runtime.check.frame import Frame
from ddc.runtime.check.sos import Obligation
from ddc.runtime.model.certificate import Certificate, Matrix
from ddc.runtime.model.requirements import (
    Avoid,
    Cost,
    Decay,
    Initial,
    Limits,
    Region,
    Requirement,
    Saturate,
)
from ddc.runtime.model.sentences import Interval, PartialBox

OUTSIDE = 1 + Fraction(1, 2**30)  # V is at least this where the region must not reach


@dataclass(frozen=True)
class EllipsoidalRegion:
    cert: Certificate
    frame: Frame
    P: Mat
    K: list[list[Poly]]  # the law or, for an input whose clamp may act, the auxiliary law
    domain: list[Poly]  # each is nonnegative on the region
    separators: Matrix

    def obligations(self, wish: Requirement) -> Iterator[Obligation]:
        """What needs no sum of squares is checked at once."""
        frame, problem = self.frame, self.frame.problem
        match wish:
            case Decay():
                pass  # it is part of the decrease of V
            case Region(box):
                for i, side in enumerate(box):
                    inside = self.P[i, i] <= _reach(frame, i, side) ** 2
                    require(inside, f"the region leaves its box along {problem.states[i]}")
            case Limits():
                ends = enumerate(input_ends(self.cert))
                yield from (self._limit(j, side) for j, side in ends if side)
            case Saturate():
                pass  # `input_ends` holds the clamps to the limits
            case Cost():
                check_cost_from_decay(self.cert, frame)  # matrix.py proves a bound with a form
            case Initial(box):
                corners = product(*(frame.interval(*pair) for pair in enumerate(box)))
                held = problem.region is None or all(_form(self.P_inverse, c) <= 1 for c in corners)
                require(held, "the region does not hold the initial box")
            case Avoid(boxes):
                for sides, normal in zip(boxes, self.separators, strict=True):
                    self._check_separated(sides, list(map(rational, normal)))
            case _:
                assert_never(wish)

    @cached_property
    def P_inverse(self) -> Mat:
        return self.P.inv()

    def _limit(self, j: int, side: Interval) -> Obligation:
        frame, n = self.frame, self.frame.problem.n
        reach = _reach(frame, n + j, side)
        F = {(a, b): frame.zero + self.P[a, b] for a in range(n) for b in range(a, n)}
        F |= {(a, n): self.K[j][a] / reach for a in range(n)} | {(n, n): frame.zero + 1}
        return Obligation(f"limit {j + 1}", F, self.domain)

    def _check_separated(self, box: PartialBox, a: Sequence[Rational]) -> None:
        nearest = fmpq(0)
        for i, side in enumerate(box):
            require(side is not None or a[i] == 0, "a plane cuts through a box to avoid")
            if side is not None:
                nearest += min(a[i] * end for end in self.frame.interval(i, side))
        require(nearest > 0 and _form(self.P, a) < nearest**2, "the region meets a box to avoid")


@dataclass(frozen=True)
class SublevelRegion:
    cert: Certificate
    frame: Frame
    V: Poly
    law: list[Poly]

    def obligations(self, wish: Requirement) -> Iterator[Obligation]:
        frame, outside = self.frame, {(0, 0): self.V - rational(OUTSIDE)}
        match wish:
            case Decay():
                pass  # it is part of the decrease of V
            case Region(box):
                for i, interval in enumerate(box):
                    low, high = frame.interval(i, interval)
                    yield Obligation(f"region {i + 1} low", outside, [low - frame.xi[i]])
                    yield Obligation(f"region {i + 1} high", outside, [frame.xi[i] - high])
            case Limits():
                for j, side in enumerate(input_ends(self.cert)):
                    yield from self._limit(j, side) if side else ()
            case Saturate():
                pass  # the law stays within its clamps on the region, so they never act
            case Cost():
                check_cost_from_decay(self.cert, frame)
            case Initial(box):
                if frame.problem.region is not None:
                    yield Obligation("initial", {(0, 0): 1 - self.V}, self._inside(box))
            case Avoid(boxes):
                for index, sides in enumerate(boxes):
                    yield Obligation(f"avoid {index + 1}", outside, self._inside(sides))
            case _:
                assert_never(wish)

    def _limit(self, j: int, side: Interval) -> Iterator[Obligation]:
        low, high = self.frame.interval(self.frame.problem.n + j, side)
        require(low < 0 < high, "the set point is outside an input's limits")
        for word, end in (("low", low), ("high", high)):
            yield Obligation(f"limit {j + 1} {word}", {(0, 0): 1 - self.law[j] / end}, [1 - self.V])

    def _inside(self, box: PartialBox) -> list[Poly]:
        frame = self.frame
        sides = [(frame.xi[i], *frame.interval(i, side)) for i, side in enumerate(box) if side]
        return [(xi - low) * (high - xi) for xi, low, high in sides]


def input_ends(cert: Certificate) -> PartialBox:
    """Each input's limits or, where it is clamped, the clamp's ends, which must lie within them."""
    ends = list(cert.problem.limits)
    for j, clamp in enumerate(cert.controller.clamps):
        if clamp is not None and (limit := ends[j]):
            low, high = ends[j] = Fraction(clamp[0]), Fraction(clamp[1])
            require(limit[0] <= low and high <= limit[1], "a clamp is beyond its input's limit")
    return tuple(ends)


def _reach(frame: Frame, i: int, interval: Interval) -> Rational:
    low, high = frame.interval(i, interval)
    require(low < 0 < high, f"the set point is outside the bounds on {frame.problem.names[i]}")
    return min(-low, high)


def _form(A: Mat, point: Sequence[Rational]) -> Rational:
    row = fmpq_mat([list(point)])
    return (row * A * row.transpose())[0, 0]
