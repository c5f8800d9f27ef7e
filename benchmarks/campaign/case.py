"""One problem: the facts that its spec states, its data, and the plant that made them.

Polynomials and boxes are in deviations from the set point, in the user's units. Their variables
are the states and then the inputs.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from campaign.algebra import Poly, Powers, exact

Interval = tuple[Fraction, Fraction]
Box = dict[int, Interval]  # by the index of the state or input


@dataclass(frozen=True)
class Row:
    known: Poly
    terms: tuple[Powers, ...]  # those with unknown coefficients
    truth: tuple[Fraction, ...]  # and what the coefficients really are
    modelled: bool  # by a `model` line

    def equation(self, coefficients) -> Poly:
        return self.known + Poly(self.known.count, zip(self.terms, coefficients, strict=True))


@dataclass(frozen=True)
class Case:
    rows: tuple[Row, ...]
    discrete: bool
    set_point: tuple[Fraction, ...]
    signals: np.ndarray  # the logged states and inputs, a row each
    responses: np.ndarray  # the logged derivatives or successors
    noise: str = "sample"
    bound: tuple[Fraction, ...] = ()  # for each row; or one, for all of them or as a factor
    correlation: np.ndarray | None = None  # multiplies a single energy bound, in place of I
    theorem: str = "corollary1"
    gain_bound: Fraction | None = None
    quartic: bool = False
    region: Box | None = None
    limits: Box | None = None
    decay: Fraction | None = None
    initial: Box | None = None
    avoid: tuple[Box, ...] = ()

    @property
    def n(self) -> int:
        return len(self.rows)

    @property
    def m(self) -> int:
        return len(self.set_point) - self.n

    @property
    def names(self) -> list[str]:
        return [f"x{i + 1}" for i in range(self.n)] + [f"u{j + 1}" for j in range(self.m)]

    @property
    def plant(self) -> list[Poly]:
        return [row.equation(row.truth) for row in self.rows]

    @property
    def uncertain(self) -> list[int]:
        return [i for i, row in enumerate(self.rows) if row.terms]

    @property
    def groups(self) -> list[list[int]]:
        """The rows that share a noise bound: those with the same terms, or each alone."""
        groups: dict[object, list[int]] = {}
        for i in self.uncertain:
            groups.setdefault(i if self.noise == "sample" else self.rows[i].terms, []).append(i)
        return list(groups.values())

    @cached_property
    def deviations(self) -> np.ndarray:
        return exact(self.signals) - exact(self.set_point)[:, None]

    def errors(self, plant: list[Poly]) -> np.ndarray:
        """The exact noise that the data hold if this is the plant."""
        offset = exact(self.set_point[: self.n])[:, None] if self.discrete else 0
        return exact(self.responses) - offset - np.array([f(self.deviations) for f in plant])
