"""One problem: the facts that its spec states, its data, and the plant that made them.

Polynomials and boxes are in deviations from the set point, in the user's units. Their variables
are the states, the inputs, and then any functions.
"""

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

import numpy as np

from campaign.algebra import Poly, Powers, exact
from campaign.functions import Function, extended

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
class Loop:
    """The statements about the loop as it runs. Bounds are by the index of the state."""

    period: Fraction | None = None
    delay: Fraction = Fraction(0)
    lag: Fraction = Fraction(0)  # of the first input
    measure: tuple[int, ...] = ()
    integral: bool = False  # of the first state
    sensor_error: dict[int, Fraction] = field(default_factory=dict)
    disturbance: dict[int, Fraction] = field(default_factory=dict)
    settle: dict[int, Fraction] = field(default_factory=dict)
    unknown_rest: tuple[int, ...] = ()  # the signals whose set point is `?`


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
    cost: tuple[Fraction, ...] = ()  # a weight for each signal
    saturate: bool = False
    functions: tuple[Function, ...] = ()
    loop: Loop | None = None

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
    def sampled(self) -> bool:
        """Whether the controller has a step function."""
        return self.loop not in (None, Loop()) and (self.discrete or self.loop.period is not None)

    @property
    def measured(self) -> list[int]:
        return list((self.loop and self.loop.measure) or range(self.n))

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
        signals = exact(self.signals) - exact(self.set_point)[:, None]
        values = extended(self.functions, self.n, signals.T.astype(float)).T[len(signals) :]
        return np.vstack([signals, exact(values)])

    def changed(self, groups, changes) -> list[Poly]:
        """The true plant, with these exact changes to each group's coefficients."""
        plant = self.plant
        for group, change in zip(groups, changes, strict=True):
            for i, row in zip(group.rows, change, strict=True):
                plant[i] = self.rows[i].equation(row + self.rows[i].truth)
        return plant

    def errors(self, plant: list[Poly]) -> np.ndarray:
        """The exact noise that the data hold if this is the plant."""
        offset = exact(self.set_point[: self.n])[:, None] if self.discrete else 0
        return exact(self.responses) - offset - np.array([f(self.deviations) for f in plant])
