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
    InputNoise,
    Integral,
    Limits,
    Region,
    Requirement,
    Saturate,
    Sensitivity,
    Settle,
)
from ddc.runtime.model.sentences import Box, Interval, PartialBox

OUTSIDE = 1 + Fraction(1, 2**30)  # V is at least this where the region must not reach


@dataclass(frozen=True)
class EllipsoidalRegion:
    cert: Certificate
    frame: Frame
    P: Mat
    K: list[list[Poly]]  # the law or, for an input whose clamp may act, the auxiliary law
    domain: list[Poly]  # each is nonnegative on the region
    separators: Matrix

    def obligations(self, requirement: Requirement) -> Iterator[Obligation]:
        """What needs no sum of squares is checked at once."""
        frame, problem = self.frame, self.frame.problem
        match requirement:
            case Decay():
                pass  # it is part of the decrease of V
            case Region(box):
                _check_inside(frame, self.P, box)
            case Limits():
                ends = enumerate(input_ends(self.cert))
                yield from (self._limit(j, side) for j, side in ends if side)
            case Saturate():
                pass  # `input_ends` holds the clamps to the limits
            case Cost():
                check_cost_from_decay(self.cert, frame)  # matrix.py proves a bound with a form
            case Initial(box):
                if problem.region is not None:
                    _check_holds(frame, self.P.inv(), box)
            case Avoid(boxes):
                _check_misses(frame, self.P, boxes, self.separators)
            case Sensitivity() | InputNoise():
                pass  # they claim nothing
            case Settle() | Integral():
                require(False, f"this condition does not prove `{requirement.keyword}`")
            case _:
                assert_never(requirement)

    def _limit(self, j: int, side: Interval) -> Obligation:
        frame, n = self.frame, self.frame.problem.n
        reach = _reach(frame, n + j, side)
        F = {(a, b): frame.zero + self.P[a, b] for a in range(n) for b in range(a, n)}
        F |= {(a, n): self.K[j][a] / reach for a in range(n)} | {(n, n): frame.zero + 1}
        return Obligation(f"limit {j + 1}", F, self.domain)


@dataclass(frozen=True)
class SublevelRegion:
    cert: Certificate
    frame: Frame
    V: Poly
    law: list[Poly]

    def obligations(self, requirement: Requirement) -> Iterator[Obligation]:
        frame, outside = self.frame, {(0, 0): self.V - rational(OUTSIDE)}
        match requirement:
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
            case Sensitivity() | InputNoise():
                pass  # they claim nothing
            case Settle() | Integral():
                require(False, f"this condition does not prove `{requirement.keyword}`")
            case _:
                assert_never(requirement)

    def _limit(self, j: int, side: Interval) -> Iterator[Obligation]:
        low, high = self.frame.interval(self.frame.problem.n + j, side)
        require(low < 0 < high, "the set point is outside an input's limits")
        for word, end in (("low", low), ("high", high)):
            yield Obligation(f"limit {j + 1} {word}", {(0, 0): 1 - self.law[j] / end}, [1 - self.V])

    def _inside(self, box: PartialBox) -> list[Poly]:
        frame = self.frame
        sides = [(frame.xi[i], *frame.interval(i, side)) for i, side in enumerate(box) if side]
        return [(xi - low) * (high - xi) for xi, low, high in sides]


@dataclass(frozen=True)
class LoopRegion:
    """What loop.py has proved of a loop with memory or errors."""

    cert: Certificate
    frame: Frame
    start: Mat  # the form in xi of the region that it starts from
    shadows: list[Mat]  # xi stays in the convex hull of the ellipsoids with these P
    separators: Matrix
    peaks: list[Rational]  # of each input or, where it is clamped, of its auxiliary law
    settle: tuple[Fraction, ...]
    acting: list[int]  # the inputs whose clamps may act however long the loop runs

    def check(self, requirement: Requirement) -> None:
        frame, problem = self.frame, self.frame.problem
        match requirement:
            case Decay() | Saturate() | Cost():
                pass  # they are part of the inequalities
            case Sensitivity() | InputNoise():
                pass  # they are aims on the fitted plant, and no part of the claim
            case Region(box):
                for P in self.shadows:
                    _check_inside(frame, P, box)
            case Limits():
                for j, side in enumerate(input_ends(self.cert)):
                    within = side is None or self.peaks[j] <= _reach(frame, problem.n + j, side)
                    require(within, f"the condition 'limit {j + 1}' is not proved")
            case Initial(box):
                _check_holds(frame, self.start, box)
            case Avoid(boxes):
                for P in self.shadows:
                    _check_misses(frame, P, boxes, self.separators)
            case Settle(bounds):
                for name, size, most in zip(problem.states, self.settle, bounds, strict=True):
                    require(
                        most is None or size <= most, f"{name} is not proved to end within `settle`"
                    )
            case Integral(states):
                require(
                    not self.acting, "a clamp may act for ever, which voids the integral action"
                )
                for i in states:
                    require(
                        self._integrates(i),
                        f"the controller does not integrate {problem.states[i]}",
                    )
            case _:
                assert_never(requirement)

    def _integrates(self, i: int) -> bool:
        """Whether some memory is its last value plus a multiple of this reading, clamps apart."""
        problem, recurrence = self.cert.problem, self.cert.controller.recurrence
        reading, first = problem.measured.index(i), len(problem.measured)
        return any(
            row[first + k] == 1
            and {c for c, value in enumerate(row[: -problem.m]) if value} == {reading, first + k}
            for k, row in enumerate(recurrence.update if recurrence else ())
        )


def _check_inside(frame: Frame, P: Mat, box: Box) -> None:
    for i, side in enumerate(box):
        inside = P[i, i] <= _reach(frame, i, side) ** 2
        require(inside, f"the region leaves its box along {frame.problem.states[i]}")


def _check_holds(frame: Frame, X: Mat, box: Box) -> None:
    corners = product(*(frame.interval(*pair) for pair in enumerate(box)))
    require(all(_form(X, c) <= 1 for c in corners), "the region does not hold the initial box")


def _check_misses(frame: Frame, P: Mat, boxes: Sequence[PartialBox], planes: Matrix) -> None:
    for box, normal in zip(boxes, planes, strict=True):
        a, nearest = list(map(rational, normal)), fmpq(0)
        for i, side in enumerate(box):
            require(side is not None or a[i] == 0, "a plane cuts through a box to avoid")
            if side is not None:
                nearest += min(a[i] * end for end in frame.interval(i, side))
        require(nearest > 0 and _form(P, a) < nearest**2, "the region meets a box to avoid")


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
